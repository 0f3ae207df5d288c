import numpy as np
import pandas as pd
import pytest
from hedonic_udfs.distance import interpolate

from hedonic_spark.estimators.site_weights import site_notes, site_weights
from tests.studies import sales_study

RANDOM = np.random.default_rng(0)
CELLS = pd.DataFrame(RANDOM.uniform(0, 0.1, (50, 2)), columns=["latitude", "longitude"]).assign(
    houses=RANDOM.integers(1, 99, 50)
)
SITES = pd.DataFrame({"latitude": [0.05, 0.3, -0.2, 0.1], "longitude": [0.05, 0, 0.1, 0.25]}, list("abcd"))


def amenity_of(**rule):
    readings = {
        "path": "a.csv",
        "columns": {name: name for name in ("site", "latitude", "longitude", "date", "value")},
    }
    return sales_study(amenities={"haze": {"kind": "bad", "readings": readings, **rule}}).amenities["haze"]


@pytest.mark.parametrize("rule", [{}, {"power": 1, "nearest": 2}, {"radius_km": 25}])
def test_a_sites_weight_is_what_its_reading_adds_to_the_mean_level(rule):
    places = (CELLS["latitude"], CELLS["longitude"], SITES["latitude"], SITES["longitude"])
    expected = [
        np.average(interpolate(*places, alone, **rule)[0], weights=CELLS["houses"]) for alone in np.eye(4)
    ]
    found = site_weights(amenity_of(**rule), CELLS, {2020: SITES}).reindex(SITES.index, fill_value=0)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_one_site_among_the_houses_outweighs_three_beyond_them():
    notes = site_notes("haze", amenity_of(), CELLS, {2020: SITES})
    assert [(note.code, note.count) for note in notes] == [("effective_sites", 1), ("few_sites", 1)]
    assert "of 4 in reach" in notes[0].message
