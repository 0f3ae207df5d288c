import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS

import hedonic_spark as hs
from benchmarks.demand_stress import repeat_buyers
from tests.estimators.demand.economies import assert_not_identified, note, term


@pytest.mark.parametrize(("drift", "is_biased"), [(0, False), (15, False), (60, True), (120, True)])
def test_the_warning_follows_the_bias_and_the_correction_removes_it(drift, is_biased):
    result = hs.fit_demand(repeat_buyers(drift), method="panel")
    assert (term(result, "slope") > -180) == is_biased
    assert bool(note(result, "tastes_drift")) == is_biased
    assert term(result, "slope_drift_corrected") == pytest.approx(-200, rel=0.07)
    assert np.isnan(term(result, "taste_drift"))


@pytest.mark.parametrize("drift", [0, 50, 100])
def test_three_purchases_give_the_size_of_the_drift(drift):
    result = hs.fit_demand(repeat_buyers(drift, purchases=3), method="panel")
    assert term(result, "taste_drift") == pytest.approx(drift, abs=5)


def test_the_corrected_slope_is_two_stage_least_squares_and_welfare_follows_it():
    choices = repeat_buyers(100, count=1500)
    result = hs.fit_demand(choices, method="panel", correct_drift=True)
    columns = choices[["gradient", "level"]].join(
        pd.get_dummies(choices["year"], "in", dtype=float).iloc[:, 1:]
    )
    changes = columns.groupby(choices["household_id"]).diff().dropna()
    peer = IV2SLS(changes["gradient"], None, changes["level"], changes.filter(like="in_")).fit()
    assert term(result, "slope") == pytest.approx(peer.params.item())
    assert term(result, "slope", column="std_error") == pytest.approx(peer.std_errors.item())
    assert set(result.demands["slope"]) == {term(result, "slope")}
    assert len(hs.value_policy(result, scale=0.9).households) == 1500


def test_without_shifts_of_prices_drift_cannot_be_corrected_and_violations_warn():
    choices = repeat_buyers(50, shifts=1)
    result = hs.fit_demand(choices, method="panel")
    assert note(result, "drift_unchecked")
    assert note(result, "second_order_violated").severity == "warning"
    assert_not_identified(hs.fit_demand(choices, method="panel", correct_drift=True), "shifted too little")


def test_trimmed_slopes_leave_the_curves_and_welfare_but_not_the_median():
    choices = repeat_buyers(0)
    whole = hs.fit_demand(choices, method="panel", min_gap=0)
    result = hs.fit_demand(choices, method="panel", min_gap=0, trim_steepest=0.01, trim_flattest=0.025)
    slopes = whole.demands["slope"]
    expected = ~slopes.between(*slopes.quantile([0.01, 0.975]))
    assert (result.demands["status"] == "slope_trimmed").equals(expected)
    assert term(result, "slope") == term(whole, "slope")
    valued = hs.value_policy(result, scale=0.9)
    assert note(valued, "welfare_slope_trimmed").count == 4000 - len(valued.households) == 140


def test_three_purchases_give_each_households_income_elasticity():
    random = np.random.default_rng(0)
    level, income = random.uniform(4, 9, 300), random.uniform(6e4, 1e5, 300)

    def mwtp(income):
        return (100 - 200 * level - 0.003 * (income - 20_000)) / (1 - 0.003 * level)

    frame = {"household_id": np.arange(300) // 3, "market": np.arange(300) % 3, "level": level}
    choices = pd.DataFrame(frame | {"income": income, "rent": 20_000, "gradient": mwtp(income)})
    result = hs.fit_demand(choices, method="panel", form="income", min_gap=0)
    expected = (mwtp(1.01 * income) / mwtp(income) - 1)[2::3] / 0.01
    assert result.demands["income_elasticity"].to_numpy() == pytest.approx(expected)
