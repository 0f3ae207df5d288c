import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

from hedonic_spark.estimators.demand.methods import fit_demand
from hedonic_spark.study.demand import Likelihood
from tests.estimators.demand import economies as made
from tests.estimators.demand.economies import assert_not_identified, assert_recovers, likelihood, note, term

TRUTH = {"slope": made.SLOPE, "sigma": made.SIGMA, "income": made.INCOME, "race:asian": made.ASIAN}


@pytest.fixture(scope="module")
def choices():
    return made.linear()


def direct(choices, limits):
    """Eq. 9 as printed, in (slope, sigma, intercept, income), with the true gradient at any limits."""
    bounds = np.array([limits.get(str(market), (-1e3, 1e3)) for market in choices["market"]]).T
    inside = choices["level"].between(*bounds).to_numpy()
    rows, bounds = choices[inside], bounds[:, inside]
    edges = made.price(bounds, rows["market"].to_numpy())[1]
    level, gradient, curvature, income = rows[["level", "gradient", "curvature", "income"]].to_numpy().T

    def value(point):
        slope, sigma, mean = point[0], point[1], point[2] + point[3] * income
        density = norm.logpdf(gradient - slope * level, mean, sigma) + np.log(np.abs(curvature - slope))
        return np.sum(density - np.log(np.diff(norm.cdf(edges - slope * bounds, mean, sigma), axis=0)))

    return value


@pytest.mark.parametrize("trim", [0, 0.05])
def test_peak_and_profile_match_the_printed_likelihood(choices, trim):
    result = likelihood(choices, covariates=["income"], intercepts="common", trim=trim)
    value = direct(choices, result.tuning["limits"])
    ours = np.array([term(result, name) for name in ("slope", "sigma", "intercept", "income")])
    errors = result.estimates.set_index("term")["std_error"][
        ["slope", "sigma", "intercept", "income"]
    ].to_numpy()
    peer = minimize(lambda step: -value(ours + errors * step), np.ones(4), method="BFGS")
    assert np.abs(peer.x).max() < 0.01
    assert term(result, "log_likelihood") == pytest.approx(-peer.fun, abs=0.01)
    profile = result.curves.query("curve == 'profile'")
    assert profile["estimate"].max() == pytest.approx(0, abs=1e-6)
    for slope, height in profile[["x", "estimate"]].to_numpy()[[0, 6, -1]]:
        held = minimize(lambda step, at=slope: -value([at, *(ours[1:] + errors[1:] * step)]), np.zeros(3))
        assert height == pytest.approx(peer.fun - held.fun, rel=0.03 if trim else 1e-4)


@pytest.mark.parametrize("intercepts", ["common", "market"])
def test_recovers_linear_mwtp(intercepts):
    result = likelihood(made.linear(20_000), intercepts=intercepts)
    assert_recovers(result, TRUTH)
    assert term(result, "converged") == 1
    assert term(result, "share_second_order_violated") == 0
    line = result.demands["intercept"] + result.demands["slope"] * result.demands["level"]
    np.testing.assert_allclose(line, result.demands["mwtp"])


def test_recovers_intercepts_and_coefficients_by_market():
    frame = made.people(40_000)
    intercept = (
        -18 + frame["market"] - 0.01 * (1 + frame["market"]) * frame["income"] + 2 * frame["taste"]
    ).values
    choices = made.choose(frame, lambda level, _: intercept - 0.3 * level)
    result = likelihood(choices, covariates=["income"], covariates_by_market=True)
    assert_recovers(result, {"slope": -0.3})
    for market in range(4):
        for name, truth in (("intercept", -18 + market), ("income", -0.01 * (1 + market))):
            assert abs(term(result, name, str(market)) - truth) < 3.5 * term(
                result, name, str(market), "std_error"
            )


def test_truncation_removes_the_bias_of_trimming():
    choices = made.linear(40_000)
    assert_recovers(likelihood(choices, trim=0.1), TRUTH)
    printed = likelihood(choices, trim=0.1, truncated=False)
    assert term(printed, "sigma") < 0.8 * made.SIGMA
    assert note(printed, "trimming_uncorrected").severity == "warning"
    assert note(printed, "trimmed").count == pytest.approx(8000, abs=8)


@pytest.mark.parametrize("purchases", [1, 3])
def test_standard_errors_match_the_spread_over_samples(purchases):
    fits = [
        likelihood(made.linear(600, seed, purchases=purchases), intercepts="common", trim=0.05)
        for seed in range(80)
    ]
    for name in ("slope", "sigma", "intercept", "income"):
        spread = np.std([term(fit, name) for fit in fits])
        assert np.mean([term(fit, name, column="std_error") for fit in fits]) == pytest.approx(
            spread, rel=0.25
        )


@pytest.mark.parametrize("kind", ["bad", "good"])
def test_recovers_a_constant_elasticity(kind):
    frame = made.people(20_000)
    size = np.exp(1.7 + 0.001 * frame["income"] + 0.1 * frame["taste"]).to_numpy()
    choices = made.choose(frame, lambda level, _: -size * level**0.45)
    sign = 1
    if kind == "good":  # the same choices, with the inverse of the level as the good
        level, gradient, curvature = (choices[name] for name in ("level", "gradient", "curvature"))
        bend = curvature * level**4 + 2 * gradient * level**3
        choices, sign = choices.assign(level=1 / level, gradient=-gradient * level**2, curvature=bend), -1
    result = likelihood(choices, covariates=["income"], intercepts="common", form="constant_elasticity")
    elasticity = 0.45 if sign > 0 else -2.45
    assert_recovers(result, {"elasticity": elasticity, "sigma": 0.1, "intercept": 1.7, "income": 0.001})
    assert set(result.demands["form"]) == {"power"}
    truth = np.median(elasticity * choices["gradient"] / choices["level"])
    assert term(result, "slope") == pytest.approx(truth, rel=0.05)
    profile = result.curves.query("curve == 'profile'")
    assert profile["x"].is_monotonic_increasing
    assert profile["x"][profile["estimate"].idxmax()] == pytest.approx(term(result, "elasticity"))


def test_recovers_slopes_that_vary_with_attributes():
    frame = made.people(20_000)
    slope = (-0.25 - 0.0005 * frame["income"] - 0.1 * (frame["race"] == "asian")).to_numpy()
    intercept = made.shift(frame) + 2 * frame["taste"].to_numpy()
    choices = made.choose(frame, lambda level, _: intercept + slope * level)
    result = likelihood(choices, intercepts="common", slope_covariates=["income", "race"])
    assert_recovers(result, {"slope:base": -0.25, "slope:income": -0.0005, "slope:race:asian": -0.1})
    assert term(result, "slope") == pytest.approx(np.median(slope), rel=0.03)
    np.testing.assert_allclose(result.demands["slope"], slope, rtol=0.1)


@pytest.mark.parametrize(("form", "squared", "tilt"), [("non_quasilinear", -2e-5, 0), ("income", 0, -2e-4)])
def test_recovers_utility_that_is_not_linear_in_spending(form, squared, tilt):
    frame = made.people(40_000).assign(income=np.random.default_rng(4).uniform(6000, 18_000, 40_000))
    crossed = (-4e-4 + tilt * (frame["race"] == "asian")).to_numpy()
    other_rent = np.random.default_rng(5).uniform(500, 1500, len(frame))
    budget, taste = frame["income"].to_numpy() - other_rent, 2 * frame["taste"].to_numpy()

    def mwtp(level, spending):
        return (-12 + taste - 0.3 * level + crossed * spending) / (1 + crossed * level + squared * spending)

    choices = made.choose(frame, lambda level, premium: mwtp(level, budget - premium))
    choices["rent"] = choices["premium"] + other_rent
    tilts = ["race"] if tilt else []
    result = likelihood(
        choices, covariates=[], intercepts="common", form=form, slope_covariates=tilts, trim=0.05
    )
    truth = {"utility:level_squared": -0.3, "utility:level_spending": -4e-4, "sigma": 2, "intercept": -12}
    truth |= {"utility:level_spending:race:asian": tilt} if tilt else {"utility:spending_squared": squared}
    assert_recovers(result, truth)
    level, spending, step = choices["level"], budget - choices["premium"], 1e-4
    along = (mwtp(level + step, spending - step * choices["gradient"]) - choices["gradient"]) / step
    np.testing.assert_allclose(result.demands["slope"], along, rtol=0.08)


def test_houses_with_their_own_gradients_are_truncated_on_their_own_curves():
    frame = made.people(30_000)
    height = np.random.default_rng(3).normal(-50, 3, len(frame))
    curvature = 0.3 + 0.1 * frame["market"]
    level = (made.shift(frame) + made.SIGMA * frame["taste"] - height) / (curvature - made.SLOPE)
    choices = frame.assign(level=level, gradient=height + curvature * level, curvature=curvature)
    assert_recovers(likelihood(choices, trim=0.1), TRUTH)


def test_pseudo_r_squared_is_against_an_intercept_alone(choices):
    result = likelihood(choices, trim=0)
    gradient = choices["gradient"]
    null = np.sum(norm.logpdf(gradient, gradient.mean(), gradient.std(ddof=0)) + np.log(choices["curvature"]))
    assert term(result, "pseudo_r_squared") == pytest.approx(1 - term(result, "log_likelihood") / null)


@pytest.mark.parametrize("trim", [0, 0.01])
@pytest.mark.parametrize("curvatures", [[0.5], [0.5, 0.5, 0.5], [0.0, 0.0]])
def test_parallel_straight_gradients_are_not_identified(curvatures, trim):
    result = likelihood(made.straight(curvatures), trim=trim)
    assert_not_identified(result, "flat")
    assert np.abs(result.curves["estimate"]).max() < 1e-3


def test_a_barely_bent_profile_is_not_identified_except_in_a_draw():
    choices, model = made.straight([0.5, 0.52], seed=1), Likelihood(method="likelihood", trim=0)
    result = fit_demand(choices, model)
    assert_not_identified(result, "95% interval reaches minus infinity")
    assert np.isfinite(term(fit_demand(choices, model, tuning=result.tuning), "slope"))


def test_a_profile_that_rises_without_end_is_not_identified():
    choices = made.straight([0.2, 0.8])
    swapped = 1.0 - choices["curvature"]
    result = likelihood(choices.assign(curvature=swapped, gradient=-50 + swapped * choices["level"]))
    assert_not_identified(result, "keeps rising")
    assert result.curves["estimate"].is_monotonic_decreasing


def test_a_peak_against_one_wild_curvature_is_not_a_number(choices):
    wild = choices.copy()
    wild.loc[wild["level"].idxmax(), "curvature"] = -0.6
    assert_not_identified(likelihood(wild, intercepts="common", trim=0), "smallest curvature")
    result = likelihood(wild, intercepts="common")
    assert_recovers(result, TRUTH)
    assert result.demands["status"].value_counts()["second_order_violated"] == 1
    assert note(result, "second_order_violated").count == 1


def test_wild_tails_beyond_the_trim_are_cut_too():
    choices = made.linear(20_000)
    beyond = (choices["level"] - choices.groupby("market")["level"].transform("quantile", 0.96)).clip(lower=0)
    bent = choices.assign(
        gradient=choices["gradient"] - 0.3 * beyond**3, curvature=choices["curvature"] - 0.9 * beyond**2
    )
    result = likelihood(bent, intercepts="common")
    assert_recovers(result, TRUTH)
    assert 200 < note(result, "wild_curvature").count < 600


def test_an_outlying_income_does_not_break_the_truncation(choices):
    rich = pd.concat([choices, choices.iloc[[0]].assign(household_id=-1, income=9999.0)])
    assert term(likelihood(rich, intercepts="common"), "slope") == pytest.approx(made.SLOPE, rel=0.1)


def test_units_do_not_matter(choices):
    scaled = choices.assign(
        level=1e4 * choices["level"] + 1e8,
        gradient=1e-3 * choices["gradient"],
        curvature=1e-7 * choices["curvature"],
        income=1e6 * choices["income"],
    )
    assert 1e7 * term(likelihood(scaled), "slope") == pytest.approx(
        term(likelihood(choices), "slope"), rel=1e-6
    )
