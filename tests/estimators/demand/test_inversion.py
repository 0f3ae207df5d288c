import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.demand.household_curves import two_purchase_variances
from hedonic_spark.estimators.demand.methods import fit_demand
from hedonic_spark.study.demand import OnePurchase, Panel
from tests.estimators.demand import economies as made
from tests.estimators.demand.economies import assert_not_identified, note, term

PANEL = Panel(method="panel")


def purchases(**households):
    """Each household's (level, gradient) pairs, in successive markets whose curvature is 1."""
    rows = [
        (name, market, *pair, 1.0) for name, pairs in households.items() for market, pair in enumerate(pairs)
    ]
    return pd.DataFrame(rows, columns=["household_id", "market", "level", "gradient", "curvature"])


def latest(choices):
    return choices.groupby("household_id").tail(1)


def test_flat_takes_each_households_latest_gradient():
    choices = purchases(a=[(1, -10), (2, -20)], b=[(3, -30), (4, np.nan)])
    result = fit_demand(choices, OnePurchase(method="flat"))
    assert result.demands[["intercept", "slope"]].to_numpy().tolist() == [[-20, 0], [-30, 0]]
    assert term(result, "mwtp_mean") == -25
    assert note(result, "missing_gradient").count == 1
    by_year = fit_demand(choices.assign(year=[2005, 2001, 2001, 2002]), OnePurchase(method="flat"))
    assert term(by_year, "mwtp_mean") == -20


@pytest.mark.parametrize("method", ["unitary_elasticity", "cobb_douglas"])
def test_one_purchase_recovers_the_taste_for_avoiding_a_bad(method):
    frame = made.people(200).assign(income=30_000.0)
    taste = np.exp(0.1 * frame["taste"].to_numpy()) * (0.2 if method == "cobb_douglas" else 5000)

    def mwtp(level, premium):
        return -taste * (30_000 - premium if method == "cobb_douglas" else 1) / (210 - level)

    choices = made.choose(frame, mwtp).rename(columns={"premium": "rent"})
    result = fit_demand(choices, OnePurchase(method=method, ceiling=210))
    np.testing.assert_allclose(result.demands["taste"], taste)
    level, rent = choices["level"], choices["rent"]
    np.testing.assert_allclose(
        result.demands["slope"], (mwtp(level + 1e-6, rent) - mwtp(level, rent)) / 1e-6, rtol=1e-5
    )
    for at, mean in result.curves.query("curve == 'mwtp' and series == 'all'")[["x", "estimate"]].to_numpy():
        assert mean == pytest.approx(np.mean(mwtp(at, rent)))


def test_a_good_needs_no_ceiling_and_a_bad_needs_one_above_every_level():
    model, good = OnePurchase(method="unitary_elasticity"), purchases(a=[(4, 100)], b=[(0, 50)])
    result = fit_demand(good, model)
    assert result.demands[["form", "shape", "slope", "taste"]].to_numpy().tolist() == [
        ["power", -1, -25, 400]
    ]
    assert note(result, "unfit").count == 1
    assert term(fit_demand(good, model, kind="bad"), "ceiling") == 6
    with pytest.raises(EstimationError, match="does not exceed the highest level"):
        fit_demand(good, OnePurchase(method="unitary_elasticity", ceiling=4), kind="bad")


@pytest.mark.parametrize("count", [2, 4])
def test_panel_recovers_each_households_own_line(count):
    frame = made.people(300, purchases=count)
    intercept, slope = made.shift(frame), -0.3 * np.exp(0.2 * frame["taste"].to_numpy())
    choices = made.choose(frame, lambda level, _: intercept + slope * level)
    result = fit_demand(choices, Panel(method="panel", min_gap=0, covariates=["income", "race"]))
    np.testing.assert_allclose(result.demands["slope"], slope[::count])
    np.testing.assert_allclose(result.demands["intercept"], intercept[::count])
    assert term(result, "slope") == pytest.approx(np.median(slope))
    elasticity = latest(choices.assign(value=slope * choices["level"] / choices["gradient"]))["value"]
    assert term(result, "elasticity_median") == pytest.approx(elasticity.median())
    assert term(result, "intercept:race:asian") == pytest.approx(made.ASIAN)
    peer = smf.ols("slope ~ income + I(1 * (race == 'asian'))", result.demands).fit(cov_type="HC1")
    for name, estimate, error in zip(["base", "income", "race:asian"], peer.params, peer.bse, strict=True):
        assert term(result, f"slope:{name}") == pytest.approx(estimate)
        assert term(result, f"slope:{name}", column="std_error") == pytest.approx(error)


@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize("form", ["quadratic", "interaction", "income"])
def test_three_purchases_recover_a_third_parameter(form, count):
    frame, random = made.people(200, purchases=count), np.random.default_rng(1)
    intercept, rooms = made.shift(frame), random.normal(6, 1, len(frame))
    income = random.uniform(8000, 12_000, len(frame))
    effect = {"quadratic": -0.001, "interaction": -0.4, "income": -2e-4}[form]

    def mwtp(level, premium):
        if form == "income":
            return (intercept - 0.3 * level + effect * (income - premium)) / (1 + effect * level)
        return intercept - 0.3 * level + effect * (level**2 if form == "quadratic" else rooms)

    choices = made.choose(frame, mwtp).assign(rooms=rooms, income=income, rent=lambda rows: rows["premium"])
    attribute = "rooms" if form == "interaction" else None
    result = fit_demand(choices, Panel(method="panel", form=form, attribute=attribute, min_gap=0))
    demands, last = result.demands, slice(count - 1, None, count)
    np.testing.assert_allclose(demands["shape" if form == "quadratic" else "effect"], effect, rtol=1e-5)
    # Follow the true indifference curve, along which rent rises by MWTP, for five units of level.
    level, premium = choices["level"].to_numpy(), choices["premium"].to_numpy()
    for _ in range(500):
        level, premium = level + 0.01, premium + 0.01 * mwtp(level + 0.005, premium)
    ours = demands["mwtp"] + 5 * demands["slope"] + 25 * demands["shape"].fillna(0)
    np.testing.assert_allclose(ours, mwtp(level, premium)[last], rtol=2e-6)


@given(
    st.lists(
        st.tuples(st.integers(0, 50), st.integers(-99, -1)),
        min_size=2,
        max_size=6,
        unique_by=lambda pair: pair[0],
    )
)
def test_more_purchases_are_least_squares(pairs):
    demands = fit_demand(purchases(a=pairs), Panel(method="panel", min_gap=0)).demands
    assert demands[["slope", "intercept"]].iloc[0].tolist() == pytest.approx(
        np.polyfit(*np.array(pairs).T, 1), abs=1e-8
    )


def test_statuses_shares_and_who_enters_the_median():
    choices = purchases(
        fine=[(1, -10), (3, -14)],
        rising=[(1, -10), (3, -9)],
        violated=[(1, -10), (3, -4)],
        close=[(2, -10), (2.01, -9.9)],
        same=[(2, -10), (2, -12)],
        once=[(2, -10)],
    )
    result = fit_demand(choices, PANEL)
    assert result.demands["status"].tolist() == [
        "fine",
        "fine",
        "second_order_violated",
        *["levels_too_close"] * 2,
    ]
    assert result.demands["slope"].tolist() == pytest.approx([-2, 0.5, 3, np.nan, np.nan], nan_ok=True)
    assert [
        term(result, f"share_{name}") for name in ("fine", "second_order_violated", "levels_too_close")
    ] == [0.4, 0.2, 0.4]
    assert (term(result, "slope"), term(result, "slope_fine")) == (1.75, -0.75)
    assert note(result, "too_few_purchases").count == 1


def test_the_median_survives_noise_that_biases_the_fine_households():
    choices = made.linear(20_000, purchases=2)
    choices["gradient"] += np.random.default_rng(0).normal(0, 3, len(choices))
    result = fit_demand(choices, PANEL)
    assert term(result, "slope") == pytest.approx(made.SLOPE, rel=0.1)
    assert term(result, "slope_fine") < 1.25 * made.SLOPE


def test_purchases_on_one_gradient_curve_say_nothing_of_demand():
    choices = purchases(a=[(1, -10), (3, -14)], b=[(1, -10), (3, -8)]).assign(market=[0, 1, 0, 0])
    result = fit_demand(choices, PANEL)
    assert (term(result, "slope"), note(result, "one_market").count) == (-2, 1)
    assert_not_identified(fit_demand(choices[2:], PANEL), "different prices")


def test_no_panel_is_read_from_single_or_doubted_purchases():
    choices = purchases(a=[(1, -10), (3, -14)], b=[(1, -10), (3, -18)])
    result = fit_demand(choices.assign(trusted=[True, None, False, False]), PANEL)
    assert result.demands["household_id"].tolist() == ["a"]
    assert note(result, "unfit").count == 2
    assert_not_identified(fit_demand(latest(choices), PANEL), "no household has 2")
    assert_not_identified(fit_demand(choices, Panel(method="panel", form="quadratic")), "no household has 3")


def test_a_household_counts_as_often_as_its_latest_purchase():
    choices = purchases(a=[(1, -10), (3, -14)], b=[(1, -10), (3, -18)], c=[(1, -10), (3, -22)])
    result = fit_demand(choices.assign(weight=[0, 3, 2, 0, 1, 1]), PANEL)
    assert result.demands[["household_id", "weight"]].to_numpy().tolist() == [["a", 3], ["c", 1]]
    assert term(result, "slope") == -2


def test_equation_15_is_the_variance_of_equation_14():
    gradients = np.random.default_rng(0).multivariate_normal([-10, -14], [[0.5, 0.2], [0.2, 0.8]], 200_000)
    slope, intercept = np.polyfit([1, 3], gradients.T, 1)
    variances = two_purchase_variances(1, 3, 0.5, 0.8, 0.2)
    assert variances == pytest.approx((intercept.var(), slope.var()), rel=0.01)
    choices = purchases(a=[(1, -10), (3, -14)]).assign(
        gradient_variance=[0.5, 0.8], gradient_covariance=[None, 0.2]
    )
    errors = fit_demand(choices, PANEL).demands[["intercept_std_error", "slope_std_error"]].iloc[0]
    assert errors.tolist() == pytest.approx(np.sqrt(variances))
