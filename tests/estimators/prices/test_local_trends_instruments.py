"""The default model with instruments, against known effects and plain two-stage least squares."""

import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS

import hedonic_spark as hs
from hedonic_spark.estimators.prices import methods
from hedonic_spark.estimators.prices.local_trends import instrumented
from hedonic_spark.estimators.prices.protocol import Terms, fit_whole
from hedonic_spark.study.local_trends import LocalTrends
from tests.price_checks import by_term, fit_in_parts, notes_by_code

EFFECT = -0.01
TERMS = Terms(0.05, {})


def city(seed=0, houses=6000, strength=1.0):
    """Streets that gentrify get more traffic. A rule and the wind move the level from outside."""
    random = np.random.default_rng(seed)
    place = random.uniform(0, 0.15, (houses, 2))
    street = (place // 0.01 @ [15, 1]).astype(int)
    house = np.repeat(np.arange(houses), 2)
    first = random.integers(5, size=houses)
    year = np.column_stack([first, random.integers(first + 1, 6)]).ravel()
    drift, rule, wind, other = random.normal(size=(4, 225, 6)).cumsum(axis=2)[:, street[house], year]
    sales = pd.DataFrame({"property_id": house.astype(str).astype(object), "year": 2010 + year})
    sales[["latitude", "longitude"]] = place[house]
    sales = sales.assign(market=sales["year"].astype(str), rule=rule, wind=wind)
    sales["ozone"] = 40 + strength * (rule + 0.5 * wind) + drift
    sales["noise"] = 50 + wind - rule + other
    value = random.normal(0, 0.3, houses)[house] + 0.03 * year + 0.02 * drift
    noise = random.normal(0, 0.03, len(sales))
    return sales.assign(real_price=5e5 * np.exp(value + EFFECT * sales["ozone"] + noise))


def fit(sales, **settings):
    return hs.fit_prices(sales, **{"amenity": "ozone", "instruments": ["rule"], **settings})


def truth(sales):
    return 0.05 * EFFECT * sales["real_price"].mean()


def test_it_finds_an_effect_that_local_trends_hide_whatever_the_wild_prices():
    sales = city()
    expected = truth(sales)
    sales.loc[::97, "real_price"] *= 0.02
    assert by_term(fit(sales, instruments=[])).loc["mean_gradient", "ci_low"] > expected / 2
    result = fit(sales, instruments=["rule", "wind"])
    terms = by_term(result)
    mean = terms.loc["mean_gradient"]
    assert abs(mean["estimate"] - expected) < 3 * mean["std_error"] < abs(expected) / 2
    assert mean["estimate"] == pytest.approx(result.gradients["gradient"].mean())
    assert terms.loc[
        ["first_stage:ozone:rule", "first_stage:ozone:wind"], "estimate"
    ].tolist() == pytest.approx([1, 0.5], abs=0.15)
    assert terms.loc["anderson_rubin_low:mean_gradient", "estimate"] < expected
    assert terms.loc["anderson_rubin_high:mean_gradient", "estimate"] > expected
    assert terms.loc["overidentification_p_value", "estimate"] > 0.01
    assert "coefficient:rule" not in terms.index
    assert not {"weak_price_instruments", "instruments_disagree", "absorbed_control"} & set(
        notes_by_code(result)
    )


def test_without_coordinates_it_is_close_to_two_stage_least_squares_on_changes():
    sales = city().drop(columns=["latitude", "longitude"])
    terms = by_term(fit(sales))
    columns = pd.get_dummies(sales[["year", "ozone", "rule"]], columns=["year"], drop_first=True, dtype=float)
    changes = columns.assign(price=np.log(sales["real_price"])).diff().iloc[1::2]
    peer = IV2SLS(changes["price"], changes.filter(like="year"), changes["ozone"], changes["rule"]).fit()
    slope = terms.loc["reduced_form:rule", "estimate"] / terms.loc["first_stage:ozone:rule", "estimate"]
    assert slope == pytest.approx(peer.params["ozone"], abs=2 * peer.std_errors["ozone"])
    mean = terms.loc["mean_gradient"]
    assert mean["std_error"] / mean["estimate"] * slope == pytest.approx(peer.std_errors["ozone"], rel=0.3)


def test_two_amenities_controls_and_the_additive_form():
    sales = city().eval("age = year - 1990").assign(rooms=np.random.default_rng(1).normal(size=12_000))
    sales["real_price"] = (
        1e6 + 3e5 * np.log(sales["real_price"] / 5e5) - 900 * sales["noise"] + 5000 * sales["rooms"]
    )
    result = fit(
        sales,
        other_amenities=["noise"],
        controls=["age", "rooms"],
        instruments=["rule", "wind"],
        form="additive",
    )
    found = by_term(result).loc[["mean_gradient", "mean_gradient:noise", "coefficient:rooms"]]
    assert (abs(found["estimate"] - [-150, -45, 5000]) < 3 * found["std_error"]).all()
    assert (found["std_error"] < [30, 30, 300]).all()
    assert "'age'" in notes_by_code(result)["absorbed_control"].message


def test_a_weak_instrument_widens_the_interval_to_the_anderson_rubin_set():
    result = fit(city(strength=0.02))
    assert "weak_price_instruments" in notes_by_code(result)
    assert by_term(result).loc["mean_gradient", ["ci_low", "ci_high"]].tolist() == [-np.inf, np.inf]


def test_parts_change_nothing_and_a_draw_of_ones_is_the_estimate():
    sales = city(houses=3000)
    model = LocalTrends(amenity="ozone", instruments=["rule"])
    start = instrumented.start(model, TERMS, most_sampled=4000)
    pd.testing.assert_frame_equal(
        fit_in_parts(start, sales)[0].estimates, fit_whole(start, sales).estimates, rtol=1e-6
    )
    whole = methods.fit_prices(sales, model, TERMS)
    weights = np.array([np.ones(6000, dtype=int), np.random.default_rng(0).poisson(1, 3000).repeat(2)])
    same, other = methods.replicator(sales, model, TERMS, whole.tuning).draws(weights, np.arange(6000))
    np.testing.assert_allclose(same.gradients["gradient"], whole.gradients["gradient"], rtol=1e-8)
    mean = by_term(whole).loc["mean_gradient"]
    assert 0 < abs(by_term(other).loc["mean_gradient", "estimate"] - mean["estimate"]) < 4 * mean["std_error"]


@pytest.mark.parametrize(
    ("rule", "settings", "said"),
    [
        ("0.3", {}, "constant"),
        ("latitude", {}, "absorbed"),
        ("year ** 2", {}, "absorbed"),
        ("ozone", {}, "equal to 'ozone'"),
        ("rule", {"other_amenities": ["noise"]}, "fewer instruments"),
    ],
)
def test_instruments_that_cannot_serve_are_refused(rule, settings, said):
    with pytest.raises(hs.HedonicError, match=said):
        fit(city(houses=1000).eval(f"rule = {rule}"), **settings)
