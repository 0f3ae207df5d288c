"""Worlds one step away from the simulator's: feedback, noise, trims, trends and the paper's extensions."""

import numpy as np
import pandas as pd
import pytest

from hedonic_spark.estimators.prices.expectations import method
from hedonic_spark.estimators.prices.protocol import Terms, fit_whole
from hedonic_spark.study.expectations import RationalExpectations
from tests.price_checks import assert_same_fit, by_term, draw_and_repeated_fit, notes_by_code

TERMS = Terms(0.07, {})
YEARS, SLOPE = 9, -0.005


def world(houses=12_000, sales=2, lags=(0.93, 0), own=0.7, feedback=0, noise=0, trend=0, slopes=SLOPE):
    """`own` is the level's persistence, and `feedback` its response to last year's unobserved attribute."""
    random = np.random.default_rng(0)
    unobserved, level = np.zeros((2, 40 + YEARS, houses))
    for year in range(2, len(level)):
        shock, apart = random.normal(size=(2, houses))
        unobserved[year] = lags[0] * unobserved[year - 1] + lags[1] * unobserved[year - 2] + 0.05 * shock
        level[year] = own * level[year - 1] + feedback * unobserved[year - 1] + shock + 2 * apart
    year = random.random((houses, YEARS)).argsort(axis=1)[:, :sales].ravel()
    house = np.repeat(np.arange(houses), sales)
    smog = 30 + trend * year + level[40 + year, house]
    log_price = 12 + 0.04 * year + np.broadcast_to(slopes, 3)[year // 3] * smog + unobserved[40 + year, house]
    price = np.exp(log_price + noise * random.normal(size=len(house)))
    columns = {"property_id": house.astype(str), "year": 2000 + year, "market": (year // 3).astype(str)}
    return pd.DataFrame(columns | {"real_price": price, "smog": smog})


def model(**settings):
    return RationalExpectations(method="rational_expectations", amenity="smog", **settings)


def fit(sales, **settings):
    return fit_whole(method.start(model(**settings), TERMS), sales)


def is_near(row, truth):
    return abs(row["estimate"] - truth) < 3 * row["std_error"]


@pytest.mark.parametrize(("own", "feedback"), [(0.7, 12), (0.8, -9), (0.98, 4)])
def test_feedback_gives_both_roots_and_a_stated_rule_picks_the_true_one(own, feedback):
    sales = world(own=own, feedback=feedback)
    result = fit(sales)
    found = by_term(result)
    roots = found.loc[["coefficient:smog", "rival:1:coefficient:smog"]].sort_values("estimate")
    expected = sorted([SLOPE, SLOPE + (0.93 - own) / feedback])  # the transition's two eigenvectors
    assert all(is_near(row, truth) for (_, row), truth in zip(roots.iterrows(), expected, strict=True))
    assert notes_by_code(result)["several_solutions"].severity == "warning"
    rent = 0.07 * sales["real_price"].mean()
    low, high = found.loc["mean_gradient", ["ci_low", "ci_high"]]
    assert low < rent * roots["estimate"].min() < rent * roots["estimate"].max() < high

    told = fit(sales, root="most_persistent" if own < 0.93 else "least_persistent")
    assert is_near(by_term(told).loc["coefficient:smog"], SLOPE)
    assert notes_by_code(told)["several_solutions"].severity == "info"


def test_a_draw_follows_every_root():
    assert_same_fit(*draw_and_repeated_fit(method, world(4000, feedback=12), model(), TERMS), 1e-7)


def test_a_plain_world_raises_only_the_doubt_that_two_sales_leave():
    warnings = {note.code for note in fit(world()).notes if note.severity == "warning"}
    assert warnings == {"price_noise_untested"}
    assert "price_noise_untested" not in notes_by_code(fit(world(3000, sales=4)))


def test_the_stated_noise_is_taken_out_of_the_answer():
    clean, noisy = (
        by_term(fit(world(40_000, noise=noise), price_noise=0.08))["estimate"] for noise in (0, 0.08)
    )
    bias = noisy["coefficient:smog"] - clean["coefficient:smog"]
    left = noisy["price_noise:coefficient:smog"] - clean["coefficient:smog"]
    assert abs(bias) > 0.003 and abs(left) < 0.2 * abs(bias)


def test_a_trim_on_gains_is_seen():
    sales = world(3000).sort_values(["property_id", "year"])
    first, last = sales[::2].reset_index(), sales[1::2].reset_index()
    gain = np.log(last["real_price"] / first["real_price"]) / (last["year"] - first["year"])
    gain -= gain.groupby([first["year"], last["year"]]).transform("mean")
    kept = first.loc[gain.between(*gain.quantile([0.1, 0.9])), "property_id"]
    assert "trimmed_appreciation" in notes_by_code(fit(sales[sales["property_id"].isin(kept)]))


def test_years_as_instruments_are_doubted_under_a_trend():
    result = fit(world(trend=-0.5), year_effects="instruments")
    assert "trend_as_instrument" in notes_by_code(result)
    assert is_near(by_term(result).loc["years_as_controls:coefficient:smog"], SLOPE)
    flat = world().assign(real_price=lambda rows: rows["real_price"] / np.exp(0.04 * (rows["year"] - 2000)))
    assert "trend_as_instrument" not in notes_by_code(fit(flat, year_effects="instruments"))


def test_each_period_gets_its_own_coefficient():
    slopes = [-0.002, -0.008, -0.014]
    sales = world(30_000, sales=3, slopes=slopes)
    result = fit(sales, coefficients="by_period")
    for period, truth in enumerate(slopes):
        row = by_term(result, str(period)).loc["coefficient:smog"]
        assert is_near(row, truth) and row["std_error"] < 0.001
        own = sales["market"] == str(period)
        expected = 0.07 * row["estimate"] * sales["real_price"][own]
        np.testing.assert_allclose(result.gradients["gradient"][own], expected)
    assert by_term(result).loc["mean_gradient", "estimate"] == pytest.approx(
        result.gradients["gradient"].mean()
    )


def test_a_second_order_process_needs_its_second_lag():
    sales = world(sales=YEARS, lags=(0.5, 0.45)).query("year < 2004")
    sales = sales.assign(market=sales["year"].astype(str))
    found = by_term(fit(sales, order=2))
    assert is_near(found.loc["coefficient:smog"], SLOPE)
    assert is_near(found.loc["persistence:2000 to 2001 to 2002"], 0.5)
    assert is_near(found.loc["second_persistence:2000 to 2001 to 2002"], 0.45)
    assert not is_near(by_term(fit(sales)).loc["coefficient:smog"], SLOPE)
