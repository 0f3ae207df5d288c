import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

from hedonic_spark.estimators.placebo.maps import MovedMaps

KM = 111.195


def field(houses, years):
    east, north = KM * houses["longitude"].to_numpy(), KM * houses["latitude"].to_numpy()
    return 3.0 * years + np.sin(east / 2 + years) * np.cos(north / 3)


@pytest.fixture(scope="module")
def sales():
    """Every house sells in each of three years, in a rectangle of 30 by 20 km."""
    east, north = np.random.default_rng(0).uniform(0, (30, 20), (4_000, 2)).T
    houses = pd.DataFrame({"latitude": north / KM, "longitude": east / KM})
    return pd.concat([houses.assign(year=year) for year in range(3)], ignore_index=True)


def roughness(sales, level):
    """Mean squared differences: from the thirtieth nearest house, and from the same house a year before."""
    by_year = level.reshape(3, -1)
    places = sales[["latitude", "longitude"]].to_numpy()[: by_year.shape[1]]
    neighbour = KDTree(places).query(places, k=[30])[1][:, 0]
    return np.mean((by_year - by_year[:, neighbour]) ** 2), np.diff(by_year, axis=0).var(axis=1).mean()


@pytest.mark.parametrize("source", [field, None])
def test_made_up_maps_are_as_smooth_as_the_real_one_and_unrelated_to_it(sales, source):
    real = field(sales, sales["year"].to_numpy())
    maps = MovedMaps.of(sales, real, source)
    made_up = [maps.made_up(np.random.default_rng(draw)) for draw in range(30)]
    found = np.mean([roughness(sales, level) for level in made_up], axis=0)
    np.testing.assert_allclose(found, roughness(sales, real), rtol=0.15)
    trend = 3.0 * sales["year"].to_numpy()
    assert np.abs(np.mean(made_up, axis=0) - trend).mean() < 0.1
    assert np.mean([np.corrcoef(level - trend, real - trend)[0, 1] ** 2 for level in made_up]) < 0.1


def test_a_source_with_gaps_gives_every_sale_a_level(sales):
    def gappy(houses, years):
        return np.where(houses["longitude"] * KM < 10, np.nan, field(houses, years))

    real = field(sales, sales["year"].to_numpy())
    assert np.isfinite(MovedMaps.of(sales, real, gappy).history).all()


def test_one_stray_coordinate_does_not_flatten_the_maps(sales):
    real = field(sales, sales["year"].to_numpy())
    stray = sales.assign(longitude=sales["longitude"].mask(sales.index == 5, 120.0))
    assert len(MovedMaps.of(stray, real).history) > 3_500


@settings(max_examples=10)
@given(st.lists(st.tuples(st.floats(-90, 90), st.floats(-180, 180), st.integers(0, 2)), min_size=1))
def test_any_places_get_levels_that_some_house_had_that_year(rows):
    sales = pd.DataFrame(rows, columns=["latitude", "longitude", "year"])
    level = MovedMaps.of(sales, sales.index.to_numpy(float)).made_up(np.random.default_rng(0))
    np.testing.assert_array_equal(sales["year"].to_numpy()[level.astype(int)], sales["year"])
