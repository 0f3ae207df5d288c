import pandas as pd

import hedonic_spark as hs
from tests.maps.drawn import close, houses, kilometres, levels, refusal, table

PLACE = {"latitude": "lat", "longitude": "lon"}


def test_readings_reach_a_frame_on_its_own_index(tmp_path):
    path = table(tmp_path / "r.csv", "lat,lon,pm2010", "40,-100,10", "40,-99,20")
    frame = houses(
        (40, -100), (40, -99.5), (None, None), (40, -99), date=["3/15/2010"] * 3 + [None]
    ).set_axis(list("dcba"))
    before = frame.copy()
    found = hs.expose(frame, name="pm", readings={"path": path, "columns": PLACE | {"value": "pm{year}"}})
    assert found.level.tolist() == close(10, 15, None, None)
    assert (found.level.name, list(found.level.index)) == ("pm", list("dcba"))
    assert repr(found).startswith("pm: 2 of 4 houses have a level, from 10 to 15\nwarning: 2 of 4")
    pd.testing.assert_frame_equal(frame, before)


def test_distance_to_sites_needs_no_year(tmp_path):
    sites = {"path": table(tmp_path / "s.csv", "lat,lon", "40,-100"), "columns": PLACE}
    assert levels(houses((40, -99)), sites=sites, measure="distance") == close(kilometres(40, -99, 40, -100))


def test_what_is_lacking_is_named(tmp_path):
    assert "lacks 'latitude', 'longitude'" in refusal(pd.DataFrame({"year": [2010]}), grid={"path": "a.tif"})
    assert "has no level" in refusal(houses((40, -99)))
    assert "a{year}.tif: matches no file" in refusal(
        houses((40, -99)), grid={"path": tmp_path / "a{year}.tif"}
    )
    assert "Did you mean `variable`?" in refusal(houses((40, -99)), grid={"path": "a.nc", "varable": "pm"})
