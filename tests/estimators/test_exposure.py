import math

import numpy as np
import pandas as pd
import pytest
from hedonic_udfs.distance import EARTH_RADIUS_KM, interpolate
from hypothesis import given
from hypothesis import strategies as st

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.exposure import expose_houses, leave_one_site_out, sites_by_year
from hedonic_spark.study.amenities import SiteAmenity


def kilometres(a, b):
    north, east, site_north, site_east = map(math.radians, (a[0], a[1], b[0], b[1]))
    half = math.sin((north - site_north) / 2) ** 2
    half += math.cos(north) * math.cos(site_north) * math.sin((east - site_east) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(half))


def direct(house, sites, power=2, radius_km=None, nearest=None):
    near = sorted((kilometres(house, site), site[2]) for site in sites)[:nearest]
    near = [(km, level) for km, level in near if radius_km is None or km <= radius_km]
    return (
        sum(km**-power * level for km, level in near) / sum(km**-power for km, _ in near) if near else np.nan
    )


def amenity(**keys):
    return SiteAmenity.model_construct(kind="bad", **keys)


@given(
    seed=st.integers(0, 10_000),
    spread=st.sampled_from([0.05, 2, 20, 45]),
    power=st.sampled_from([0, 0.5, 1, 2, 2, 2, 7]),
    radius=st.sampled_from([None, None, 40]),
    nearest=st.sampled_from([None, None, 1, 3, 50]),
)
def test_levels_equal_haversine_weights(seed, spread, power, radius, nearest):
    random = np.random.default_rng(seed)
    box = (40 - spread, 170 - 2 * spread, 1), (40 + spread, 170 + 2 * spread, 9)  # across the date line
    houses, sites = random.uniform(*box, (15, 3)), random.uniform(*box, (12, 3))
    radius = radius and radius * spread
    level, distance = interpolate(houses[:, 0], houses[:, 1], *sites.T, power, radius, nearest)
    np.testing.assert_allclose(level, [direct(h, sites, power, radius, nearest) for h in houses], rtol=1e-9)
    np.testing.assert_allclose(distance, [min(kilometres(h, s) for s in sites) for h in houses], rtol=1e-9)


@pytest.mark.parametrize("power", [0, 1, 2, 400])
def test_a_house_at_a_site_takes_its_value(power):
    level, distance = interpolate([47.6], [-122.3], [47.6, 47.7], [-122.3, -122.3], [5.0, 50.0], power)
    assert (level[0], distance[0]) == (5.0, 0.0)


SITE_LEVELS = pd.DataFrame(
    [("a", 2000, 1.0, 0.0), ("a", 2001, 3.0, 0.0), ("b", 2001, 10.0, 1.0)],
    columns=["site", "year", "level", "longitude"],
).assign(amenity="ozone", latitude=0.0)


def test_a_window_averages_each_site_over_the_years_it_has():
    sites = sites_by_year("ozone", amenity(window=2), SITE_LEVELS, [2001])
    assert sites[2001]["level"].to_dict() == {"a": 2.0, "b": 10.0}


def test_a_window_year_with_no_readings_is_an_error():
    with pytest.raises(InputError, match="no readings in 1999"):
        sites_by_year("ozone", amenity(window=2), SITE_LEVELS, [2000])


def test_distance_is_to_the_nearest_site_of_that_year():
    rule = amenity(measure="distance")
    houses = pd.DataFrame({"latitude": [0.0, 0.0], "longitude": [0.9, 0.9]})
    sites = sites_by_year("ozone", rule, SITE_LEVELS, [2000, 2001])
    level, _ = expose_houses(houses, np.array([2000, 2001]), sites, rule)
    np.testing.assert_allclose(level, [kilometres((0, 0.9), (0, 0)), kilometres((0, 0.9), (0, 1))])


def test_leaving_a_site_out_equals_predicting_it_from_the_rest():
    points = np.random.default_rng(1).uniform((47, -123, 1), (48, -122, 9), (9, 3))
    sites = pd.DataFrame(points, columns=["latitude", "longitude", "level"])
    scores = leave_one_site_out([(sites, np.ones(9, bool))], amenity(power=1.5, nearest=4))
    errors = [direct(p, np.delete(points, i, 0), 1.5, nearest=4) - p[2] for i, p in enumerate(points)]
    (chosen,) = scores[scores["chosen"]].itertuples()
    assert chosen.rule == "power = 1.5, nearest = 4"
    assert chosen.rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))))
