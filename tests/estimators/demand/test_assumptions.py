"""Worlds that break the pooled methods' assumptions, or whose gradients differ by house or are estimates."""

import json

import numpy as np
import pandas as pd
import pytest

import hedonic_spark as hs
from benchmarks.demand_stress import CURVATURES, SLOPE, straight_markets
from hedonic_spark.estimators.demand.methods import fit_demand
from hedonic_spark.study.demand import Gmm, Likelihood
from tests.estimators.demand import economies as made
from tests.estimators.demand.economies import assert_not_identified, note, term


def houses(count=30_000, seed=0, taste_with_value=0.0, value_error=0.0):
    """Gradients in proportion to value, which the frame knows only up to `value_error`."""
    random = np.random.default_rng(seed)
    market = random.integers(6, size=count)
    known = random.normal(0, 0.35, count)
    log_value = known + value_error * random.normal(size=count) - value_error**2 / 2
    taste = 400 * (taste_with_value * log_value / 0.35 + random.normal(size=count))
    height, decay = -500 - 120 * market, 0.1 + 0.01 * market
    level = np.full(count, 9.0)
    for _ in range(20):
        gradient = height * np.exp(log_value - decay * (level - 9))
        level += (1000 + taste + SLOPE * level - gradient) / (-decay * gradient - SLOPE)
    gradient = height * np.exp(known - decay * (level - 9))
    frame = {"market": market, "level": level, "gradient": gradient, "curvature": -decay * gradient}
    return pd.DataFrame(frame | {"base_price": 4e5 * np.exp(known), "value_error": value_error})


def fit(choices, method="likelihood", **settings):
    return hs.fit_demand(choices, method=method, **{"spread_departure": 0} | settings)


def errors_off(result, name="slope"):
    return abs(term(result, name) - SLOPE) / term(result, "slope", column="std_error")


def test_truncation_follows_each_houses_own_curve():
    choices = houses(200_000).drop(columns=["base_price", "value_error"])
    result = fit(choices, trim=0.03)
    assert errors_off(result) < 3
    assert term(result, "slope") == pytest.approx(term(fit(choices, trim=0), "slope"), rel=0.02)


def test_value_is_no_instrument_unless_a_warning_says_so():
    choices = houses(taste_with_value=0.3)
    controlled = fit(choices)
    assert errors_off(controlled) < 3
    assert errors_off(controlled, "slope_value_as_instrument") > 6
    assert note(controlled, "value_no_instrument")
    assert not [each for each in controlled.notes if each.severity == "warning"]
    leaning = fit(choices.drop(columns="base_price"))
    assert note(leaning, "value_as_instrument").severity == "warning"
    assert term(leaning, "slope_value_controlled") == pytest.approx(term(controlled, "slope"), rel=1e-3)


@pytest.mark.parametrize("method", ["likelihood", "gmm"])
def test_value_is_an_instrument_with_a_warning_until_the_data_contradict_it(method):
    valid = fit(houses(), method)
    assert errors_off(valid) < 3
    assert note(valid, "value_as_instrument").severity == "warning"
    invalid = houses(taste_with_value=-0.2)
    assert errors_off(fit(invalid, method)) < 3
    assert errors_off(fit(invalid, method, house_value="instrument")) > 6


def test_a_base_price_that_the_gradients_do_not_follow_plays_no_part():
    choices = straight_markets(3000)
    priced = choices.assign(base_price=np.exp(12 - 0.1 * choices["level"]))
    pd.testing.assert_frame_equal(fit(priced).estimates, fit(choices).estimates)


def test_the_error_of_fitted_values_is_allowed_for_in_fits_and_in_draws():
    choices = houses(80_000, value_error=0.15)
    model = Likelihood(method="likelihood", house_value="control", spread_departure=0)
    result = fit_demand(choices, model)
    assert errors_off(result) < 3
    assert errors_off(fit_demand(choices.drop(columns="value_error"), model)) > 4
    draw = fit_demand(choices, model, tuning=json.loads(json.dumps(result.tuning)))
    assert term(draw, "slope") == pytest.approx(term(result, "slope"), rel=1e-6)


def test_a_few_noisy_curvatures_below_the_slope_do_not_decide_it():
    choices = straight_markets(20_000).assign(gradient_error=0.0, curvature_error=0.0)
    # Each house has a curve of its own, so no market's tail can be judged wild.
    moved = np.random.default_rng(5).normal(0, 0.5, len(choices))
    choices = choices.assign(level=choices["level"] + moved, gradient=choices["gradient"] + SLOPE * moved)
    rank = choices.groupby("market")["level"].rank(pct=True)
    choices.loc[choices.index[rank.between(0.97, 0.98)][:3], "curvature"] = -300.0
    assert_not_identified(fit(choices.drop(columns="curvature_error")), "slope is not identified")
    model = Likelihood(method="likelihood", spread_departure=0)
    result = fit_demand(choices, model)
    assert note(result, "trim_raised")
    assert errors_off(result) < 3
    draw = fit_demand(choices, model, tuning=json.loads(json.dumps(result.tuning)))
    assert term(draw, "slope") == pytest.approx(term(result, "slope"), rel=1e-6)


@pytest.mark.parametrize("method", ["likelihood", "gmm"])
def test_standard_errors_carry_the_error_of_the_curve(method):
    choices = straight_markets(6000).assign(weight=100)
    distance = choices["level"] - choices.groupby("market")["level"].transform("mean")
    known = {"gradient_error": 5.0, "curvature_error": 4.0, "own_error_share": 1.0}
    random, slopes = np.random.default_rng(1), []
    for _ in range(40):
        tilt = random.normal(0, 4, 6)[choices["market"]]
        noisy = choices.assign(
            gradient=choices["gradient"] + tilt * distance, curvature=choices["curvature"] + tilt
        )
        slopes.append(term(fit(noisy, method), "slope"))
    result = fit(choices.assign(**known), method)
    assert term(result, "slope", column="std_error") == pytest.approx(np.std(slopes), rel=0.3)
    assert term(fit(choices, method), "slope", column="std_error") < np.std(slopes) / 3
    low, high = (term(result, "slope", column=name) - term(result, "slope") for name in ("ci_low", "ci_high"))
    assert -low > high
    assert_not_identified(
        fit(choices.assign(**known | {"curvature_error": 80.0}), method), "fitted gradients"
    )


@pytest.mark.parametrize("method", ["likelihood", "gmm"])
def test_a_spread_that_moves_with_the_curvature_is_flagged_and_its_effect_is_stated(method):
    position = 2 * (CURVATURES - 20) / 90 - 1
    result = hs.fit_demand(straight_markets(60_000, spreads=1 + 0.05 * position), method=method)
    assert term(result, "slope") < 1.3 * SLOPE
    assert term(result, "slope_if_spread_rises") == pytest.approx(SLOPE, rel=0.08)
    assert term(result, "slope_from_market_means") == pytest.approx(SLOPE, rel=0.05)
    assert note(result, "slopes_disagree").severity == "warning"
    assert "5% wider" in note(result, "spread_assumed").message


@pytest.mark.parametrize("model", [Likelihood, Gmm])
def test_the_test_of_one_spread_has_power_and_keeps_its_size(model):
    method = model.__name__.lower()
    uneven = fit(straight_markets(6000, spreads=[1, 1.15, 0.9, 1, 1.1, 0.9]), method)
    assert note(uneven, "spread_differs")
    p_values = [term(fit(straight_markets(3000, seed), method), "spread_p_value") for seed in range(30)]
    assert np.mean(np.array(p_values) < 0.05) <= 0.1


def test_a_few_rows_that_decide_the_slope_are_reported():
    choices = made.linear(3000)
    for method in ("likelihood", "gmm", "bounds"):
        assert not note(hs.fit_demand(choices, method=method), "few_purchases_decide")
    choices.loc[(choices["level"] - choices["level"].median()).abs().idxmin(), "gradient"] *= 3
    assert note(fit(choices, intercepts="common"), "few_purchases_decide").severity == "warning"
    choices.loc[0, "gradient"] *= 30
    assert note(hs.fit_demand(choices, method="bounds", slopes_down=False), "few_purchases_decide")


def test_income_elasticities_match_their_formula():
    result = made.likelihood(made.linear(3000))
    demands = result.demands
    expected = term(result, "income") * demands["income"] / demands["mwtp"]
    assert demands["income_elasticity"].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-4)
    assert term(result, "income_elasticity_median") == pytest.approx(expected.median(), rel=1e-4)
    assert "income_elasticity" not in fit(made.linear(3000)).demands


@pytest.mark.parametrize("method", ["likelihood", "gmm", "rosen", "panel", "flat", "unitary_elasticity"])
def test_a_factor_common_to_all_weights_moves_no_point_estimate(method):
    choices = made.linear(1500, purchases=2)
    weight = choices["household_id"] % 3 + 1
    once, many = (hs.fit_demand(choices.assign(weight=weight * each), method=method) for each in (1, 25))
    counts = "households|purchases|log_lik|j_|spread_p|iterations|last_step"
    kept = ~once.estimates["term"].str.contains(counts)
    np.testing.assert_allclose(many.estimates["estimate"][kept], once.estimates["estimate"][kept], rtol=1e-4)
    curves = [each.curves.query("curve != 'profile'")[["x", "estimate"]] for each in (once, many)]
    np.testing.assert_allclose(*curves, rtol=1e-4)
