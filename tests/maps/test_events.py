from unittest.mock import patch

import numpy as np
import pandas as pd
import pyproj
import shapely
from hedonic_udfs import neighbours
from hypothesis import given
from hypothesis import strategies as st

from tests.maps.drawn import close, geojson, houses, kilometres, levels, notes, refusal

COLUMNS = {"date": "day", "latitude": "lat", "longitude": "lon"}
CENTRE = houses((40.1, -99.9), year=2010)


@given(
    seed=st.integers(0, 10_000),
    north=st.sampled_from([0, 40, -55, 89.5]),
    east=st.sampled_from([-100, 0, 180]),
    radius_km=st.sampled_from([0.02, 2, 300, 9000, 30_000]),
    timed=st.booleans(),
)
def test_sums_equal_those_of_every_pair(seed, north, east, radius_km, timed):
    random = np.random.default_rng(seed)

    def places(count):
        latitude, longitude = random.normal(0, min(radius_km / 100, 60), (2, count))
        return np.clip(north + latitude, -90, 90), (east + longitude + 180) % 360 - 180

    homes, points, weights = places(20), places(500), random.uniform(size=500)
    day, first = random.integers(0, 30, 500), random.integers(0, 30, 20)
    counts = kilometres(homes[0][:, None], homes[1][:, None], *points) <= radius_km
    if timed:
        counts &= (day >= first[:, None]) & (day <= first[:, None] + 9)
    with patch.object(neighbours, "_POINTS_AT_ONCE", 200):
        found = neighbours.sums_within(
            homes, points, radius_km, weights, (day, first, first + 9) if timed else None
        )
    np.testing.assert_allclose(found, counts @ weights, atol=1e-9)


def city(last="2010-12-31", count=3000):
    random = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "day": random.choice(pd.date_range("2009-01-01", last), count),
            "lat": random.uniform(40, 40.2, count),
            "lon": random.uniform(-100, -99.8, count),
            "type": random.choice(["theft", "arson"], count),
        }
    )


def saved(tmp_path, rows, name="events.csv", **keys):
    rows.to_csv(tmp_path / name, index=False)
    return {"path": tmp_path / name, "columns": COLUMNS, **keys}


def near(rows, radius_km=3):
    return rows[kilometres(40.1, -99.9, rows["lat"], rows["lon"]) <= radius_km]


def test_counts_by_year_type_window_and_days(tmp_path):
    rows = city()
    events, own = saved(tmp_path, rows), near(rows)
    in_2010 = own[own["day"].dt.year == 2010]
    assert levels(CENTRE, events=events, radius_km=3) == [len(in_2010)]
    assert not notes(CENTRE, events=events, radius_km=3)
    assert levels(CENTRE, events=events, radius_km=3, window=2) == [len(own) / 2]
    assert levels(CENTRE, events=events | {"keep": {"type": "ARSON"}}, radius_km=3) == [
        (in_2010["type"] == "arson").sum()
    ]
    sold = in_2010["day"].iloc[:20]
    before = [(day - own["day"]).dt.days.between(1, 90).sum() for day in sold]
    assert (
        levels(houses(*[(40.1, -99.9)] * 20, date=sold.to_numpy()), events=events, radius_km=3, days=90)
        == before
    )


def test_zero_is_only_inside_the_area(tmp_path):
    rows = city()
    rows.loc[0, ["lat", "lon", "type"]] = 36.6, -91.7, "treason"  # a stray geocode
    events = saved(tmp_path, rows, keep={"type": "treason"})
    frame = houses((40.1, -99.9), (40.1, -99.801), (40.1, -99.7), (38.4, -95.8), year=2010)
    assert levels(frame, events=events, radius_km=1) == close(0, 0, None, None)
    assert notes(frame, events=events, radius_km=1)["circle_partly_outside"].count == 1
    county = geojson(tmp_path / "county.geojson", [shapely.box(-99.85, 40, -99, 41)])
    assert levels(frame, events=events | {"boundaries": {"path": county}}, radius_km=1) == close(
        None, 0, 0, None
    )
    assert "gives no sale a level" in refusal(frame[2:], events=events, radius_km=1)


def test_zero_is_only_inside_the_dates(tmp_path):
    rows = city(last="2012-03-31")
    events = saved(tmp_path, rows[rows["day"].dt.year != 2011])
    for year in (2008, 2011):
        assert f"for {year}" in refusal(CENTRE.assign(year=year), events=events, radius_km=3)
    frame = houses(*[(40.1, -99.9)] * 4, date=["2009-01-10", "2009-03-20", "2009-06-01", "2012-09-01"])
    assert np.isnan(levels(frame, events=events, radius_km=3, days=90)).tolist() == [True, False, False, True]
    assert notes(frame, events=events, radius_km=3, days=90)["window_partly_outside"].count == 3
    assert np.isnan(levels(frame, events=events, radius_km=3)).tolist() == [False, False, False, True]
    assert levels(
        CENTRE.assign(year=2011), events=events | {"period": ["2009-01-01", "2012-03-31"]}, radius_km=3
    ) == [0]


def test_an_event_counts_once(tmp_path):
    rows = city().rename_axis("key").reset_index()
    expected = levels(CENTRE, events=saved(tmp_path, rows), radius_km=3)
    victims = saved(tmp_path, pd.concat([rows, rows[::2]]), columns=COLUMNS | {"event": "key"})
    assert levels(CENTRE, events=victims, radius_km=3) == expected
    saved(tmp_path, rows[rows["day"] < "2010-07-01"], "part1.csv")
    saved(tmp_path, rows[rows["day"] > "2010-02-01"], "part2.csv")
    downloads = {"path": tmp_path / "part*.csv", "columns": COLUMNS}
    assert levels(CENTRE, events=downloads, radius_km=3) == expected
    assert "repeated_readings" in notes(CENTRE, events=downloads, radius_km=3)


def test_events_in_feet_or_in_a_gis_file(tmp_path):
    rows = city(count=400)
    expected = levels(CENTRE, events=saved(tmp_path, rows), radius_km=3)
    rows["x"], rows["y"] = pyproj.Transformer.from_crs(4326, 3419, always_xy=True).transform(
        rows["lon"], rows["lat"]
    )
    feet = saved(tmp_path, rows, columns={"date": "day", "x": "x", "y": "y"})
    assert "names no projection" in refusal(CENTRE, events=feet, radius_km=3)
    assert levels(CENTRE, events=feet | {"crs": "EPSG:3419"}, radius_km=3) == expected
    points = geojson(
        tmp_path / "a.geojson", shapely.points(rows["lon"], rows["lat"]), day=rows["day"].astype(str)
    )
    assert levels(CENTRE, events={"path": points, "columns": {"date": "day"}}, radius_km=3) == expected
    assert "go under `areas`" in refusal(CENTRE, events=feet | {"columns": {"date": "day"}}, radius_km=3)


def test_doubtful_lists_are_named(tmp_path):
    rows = city()
    rows.loc[:299, ["lat", "lon"]] = 40.05, -99.95
    rows.loc[300:304, ["lat", "lon"]] = 0, 0
    said = notes(
        CENTRE, events=saved(tmp_path, rows, keep={"type": ["theft", "arson", "fraud"]}), radius_km=3
    )
    assert (said["events_at_one_point"].count, said["unplaced_events"].count) == (300, 5)
    assert "'fraud'" in said["unmatched_filter"].message
    yearly = saved(tmp_path, rows.assign(day=rows["day"].dt.year))
    assert levels(CENTRE, events=yearly, radius_km=3) == [(near(rows)["day"].dt.year == 2010).sum()]
    assert "days cannot be counted" in refusal(CENTRE, events=yearly, radius_km=3, days=30)
