"""Placebos of a model with instruments."""

import pickle

import numpy as np

from hedonic_spark.estimators.placebo.refits import PlaceboRefit
from hedonic_spark.study.parametric_prices import Parametric
from tests.estimators.prices.test_local_trends_instruments import TERMS, city, truth


def test_the_instruments_move_with_the_level_so_that_placebos_are_precise_and_centre_on_zero():
    sales = city(houses=3000).assign(market="all")
    effects = {"fixed_effects": ["property_id", "year"], "conley_km": 2}
    model = Parametric(method="log_linear", amenity="ozone", instruments=["rule"], **effects)
    refit = pickle.loads(pickle.dumps(PlaceboRefit.of(sales, model, TERMS, {})))
    real = refit.real()
    made_up = np.array([refit.made_up(0, draw)[:2] for draw in range(8)])
    assert abs(real.estimate - truth(sales)) < 3 * real.std_error
    assert (made_up[:, 1] < 2 * real.std_error).all()
    assert abs(made_up[:, 0].mean()) < abs(real.estimate) / 4
