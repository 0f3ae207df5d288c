"""Small economies with known truth. Each level solves its buyer's first-order condition by bisection."""

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.methods import fit_demand
from hedonic_spark.study.demand import Likelihood

SLOPE, SIGMA, INTERCEPT, INCOME, ASIAN = -0.3, 2.0, -18.0, -0.02, 1.5


def price(level, market):
    """The level's part of rent, the gradient and the curvature."""
    decay = 0.012 + 0.006 * market
    gradient = -(24 + 3 * market) * np.exp(-decay * (level - 35))
    return -gradient / decay, gradient, -decay * gradient


def people(count, markets=4, seed=0, purchases=1):
    random = np.random.default_rng(seed)
    household = np.repeat(np.arange(count), purchases)
    return pd.DataFrame(
        {
            "household_id": household,
            "market": random.random((count, markets)).argsort()[:, :purchases].ravel(),
            "income": random.lognormal(4.3, 0.4, count)[household],
            "race": random.choice(["white", "asian"], count, p=[0.7, 0.3])[household].astype(object),
            "taste": random.normal(size=count)[household],
            "weight": 1.0,
        }
    )


def choose(frame, mwtp):
    """`mwtp(level, premium)` is each row's MWTP, given what the level adds to its rent."""
    market = frame["market"].to_numpy()
    low, high = np.full(len(frame), 1e-3), np.full(len(frame), 200.0)
    for _ in range(60):
        level = (low + high) / 2
        premium, gradient, curvature = price(level, market)
        wants_more = mwtp(level, premium) > gradient
        low, high = np.where(wants_more, level, low), np.where(wants_more, high, level)
    assert 0.01 < level.min() < level.max() < 199
    return frame.assign(level=level, gradient=gradient, curvature=curvature, premium=premium)


def shift(frame):
    return (INTERCEPT + INCOME * frame["income"] + ASIAN * (frame["race"] == "asian")).to_numpy()


def linear(count=4000, seed=0, markets=4, purchases=1, taste=lambda normal: normal):
    frame = people(count, markets, seed, purchases)
    intercept = shift(frame) + SIGMA * taste(frame["taste"].to_numpy())
    return choose(frame, lambda level, _: intercept + SLOPE * level).assign(intercept=intercept)


def straight(curvatures, count=4000, seed=0):
    frame = people(count, len(curvatures), seed)
    curvature, height = np.array(curvatures)[frame["market"]], -50.0 - 3 * frame["market"]
    level = (shift(frame) + SIGMA * frame["taste"] - height) / (curvature - SLOPE)
    return frame.assign(level=level, gradient=height + curvature * level, curvature=curvature)


def likelihood(choices, **settings):
    return fit_demand(
        choices, Likelihood(**{"method": "likelihood", "covariates": ["income", "race"], **settings})
    )


def term(result, name, market=None, column="estimate"):
    table = result.estimates
    in_market = table["market"].isna() if market is None else table["market"] == market
    return table.loc[in_market & (table["term"] == name), column].item()


def note(result, code):
    return next((each for each in result.notes if each.code == code), None)


def assert_recovers(result, truth, precision=0.25):
    """Each estimate is within 3.5 standard errors of the truth, and those errors are small."""
    for name, value in truth.items():
        error = term(result, name, column="std_error")
        assert abs(term(result, name) - value) < 3.5 * error, name
        assert error < precision * abs(value), name


def assert_not_identified(result, cause):
    assert np.isnan(term(result, "slope"))
    assert result.demands.empty
    assert note(result, "not_identified").severity == "warning"
    assert cause in note(result, "not_identified").message
