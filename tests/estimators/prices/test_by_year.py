import json

import numpy as np
import pandas as pd
import pytest

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.by_year import method
from hedonic_spark.estimators.prices.by_year.series import Series
from hedonic_spark.estimators.prices.protocol import Terms, fit_whole
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.study.by_year_prices import ByYear
from tests.price_checks import assert_same_fit, fit_in_parts, notes_by_code

MODEL, TERMS = ByYear(method="by_year", amenity="ozone"), Terms(0.05, {"ozone": "bad"})


@pytest.fixture(scope="module")
def sales():
    return sales_frame(Simulation(seed=100, sales=40_000))


def fit(sales):
    return fit_whole(method.start(MODEL, TERMS), sales)


@pytest.mark.parametrize("years", [range(2012, 2022), (2012, 2013, 2017, 2021), (2014, 2015)])
def test_parabolas_are_found_exactly_under_any_price_index(sales, years):
    sales = sales[sales["year"].isin(years)]
    index, slope = np.random.default_rng(0).normal([[0], [-2000]], [[80_000], [300]], (2, 10))
    year, level = sales["year"] - 2012, sales["ozone"]
    rent = slope[year] * level + (100 + 5 * year) * level**2 / 2
    found = fit(sales.assign(real_price=sales["square_feet"] * 200 + index[year] + rent / 0.05)).gradients
    np.testing.assert_allclose(found["gradient"], slope[year] + (100 + 5 * year) * level, atol=1e-3)
    np.testing.assert_allclose(found["curvature"], 100 + 5 * year, atol=1e-3)


def test_it_follows_the_simulated_gradients(sales):
    found = fit(sales).gradients
    assert (found["gradient"] - sales["gradient"]).std() < 0.3 * sales["gradient"].std()
    assert found["curvature"].mean() == pytest.approx(sales["curvature"].mean(), rel=0.2)


def test_slopes_are_the_derivatives_of_the_terms_in_the_tails_too():
    series, level, step = Series(9.0, 2.0, [2012]), np.linspace(0, 20, 37), 1e-3
    coefficients = np.random.default_rng(1).normal(size=(5, 1))
    below, here, above = (series.terms(level + shift) @ coefficients[:, 0] for shift in (-step, 0, step))
    gradient, curvature = series.slopes(coefficients, level, np.zeros(37, dtype=int))
    np.testing.assert_allclose(gradient, (above - below) / (2 * step), atol=1e-5)
    np.testing.assert_allclose(curvature, (above - 2 * here + below) / step**2, atol=1e-5)


def test_a_smaller_scale_lets_curvature_vary_more(sales):
    model = ByYear(amenity="ozone", bandwidth={"scale": 0.1})
    rough = fit_whole(method.start(model, TERMS), sales)
    assert rough.gradients["curvature"].std() > fit(sales).gradients["curvature"].std()


def test_parts_give_the_whole(sales):
    assert_same_fit(fit_in_parts(method.start(MODEL, TERMS), sales)[0], fit(sales), 1e-9)


def test_a_draw_equals_a_fit_on_repeated_houses(sales):
    tuning = json.loads(json.dumps(fit(sales).tuning))
    houses = pd.factorize(sales["property_id"])[0]
    weights = np.random.default_rng(2).poisson(1, houses.max() + 1)[houses]
    repeated = sales.loc[sales.index.repeat(weights)]
    repeated["property_id"] += "/" + repeated.groupby(level=0).cumcount().astype(str)
    at, ones = np.repeat(np.arange(len(sales)), weights), np.ones((1, len(repeated)))
    (draw,) = method.replicator(sales, MODEL, TERMS, tuning).draws(weights[None], at)
    (refit,) = method.replicator(repeated, MODEL, TERMS, tuning).draws(ones, np.arange(len(repeated)))
    assert_same_fit(draw, refit, 1e-8)
    (whole,) = method.replicator(sales, MODEL, TERMS, tuning).draws(np.ones((1, len(sales))), sales.index)
    pd.testing.assert_frame_equal(whole.gradients, fit(sales).gradients)


def test_a_thin_year_has_no_gradient_and_is_counted(sales):
    result = fit(pd.concat([sales[sales["year"] != 2016], sales[sales["year"] == 2016].head(20)]))
    assert (
        notes_by_code(result)["too_few_repeat_sales"].count == result.gradients["gradient"].isna().sum() == 20
    )


def test_prices_that_ignore_the_level_are_called_noise(sales):
    result = fit(sales.assign(real_price=np.random.default_rng(3).normal(4e5, 3e4, len(sales))))
    assert notes_by_code(result)["noisy_gradient"].count >= 7


def test_levels_that_move_in_step_are_refused(sales):
    with pytest.raises(EstimationError, match="only in step"):
        fit(sales.assign(ozone=sales["latitude"] * 10 + sales["year"] % 3))
