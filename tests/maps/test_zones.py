import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from hedonic_spark import SetupError
from hedonic_spark.estimators.levels.shapes import Shapes
from hedonic_spark.readers.maps import gis
from hedonic_spark.readers.projection import map_library
from tests.maps.drawn import close, geojson, houses, kilometres, levels, notes, refusal, square, table

THREE = houses((40.05, -99.95), (40.05, -99.85), (40.05, -99.75), year=2010)


@given(seed=st.integers(0, 10_000))
def test_holding_agrees_with_shapely(seed):
    random = np.random.default_rng(seed)
    circles = shapely.buffer(
        shapely.points(random.uniform(-3, 3, (12, 2))), random.uniform(0.01, 2, 12), quad_segs=1
    )
    shapes = np.append(shapely.symmetric_difference(circles[:6], circles[6:]), shapely.box(-1, -1, 1, 1))
    longitude, latitude = random.uniform(-4, 4, (2, 200)).round(1)  # some are on the box's border
    expected = shapely.intersects_xy(shapes[None], longitude[:, None], latitude[:, None])
    assert set(zip(*Shapes(shapes).holding(latitude, longitude), strict=True)) == set(
        zip(*np.nonzero(expected), strict=True)
    )


def test_inside_a_kept_zone_or_not_on_the_map(tmp_path):
    zones = {
        "path": geojson(tmp_path / "a.geojson", [square(0), square(1)], zone=["AE", "X"]),
        "keep": {"ZONE": "ae"},
    }
    assert levels(
        houses(*THREE.to_numpy()[:, :2], (40.05, -99.9), (34, -118), (None, None)), zones=zones
    ) == close(1, 0, 0, 1, None, None)
    assert "all_levels_zero" in notes(THREE[1:], zones=zones)
    assert "gives no sale a level" in refusal(houses((34, -118)), zones=zones)
    assert "values such as: AE, X" in refusal(THREE, zones=zones | {"keep": {"zone": "V"}})


def test_distance_is_the_least_to_any_point_of_a_shape(tmp_path):
    shapes = [square(0), shapely.LineString([(-99.5, 39.5), (-99, 40.6)]), shapely.Point(-99.7, 40.5)]
    frame = houses(*np.random.default_rng(0).uniform((39.5, -100.3), (40.7, -98.8), (60, 2)), (40.05, -99.95))
    east, north = shapely.get_coordinates(shapely.segmentize(shapes, 5e-5)).T
    expected = [kilometres(*house, north, east).min() for house in frame.to_numpy()]
    expected = np.where(shapely.contains_xy(shapes[0], frame["longitude"], frame["latitude"]), 0, expected)
    zones = {"path": geojson(tmp_path / "a.geojson", shapes)}
    assert levels(frame, zones=zones, measure="distance") == close(*expected, rel=1e-4)
    assert levels(frame, zones=zones, radius_km=10) == (expected <= 10).tolist()
    assert "only points or lines" in refusal(
        frame, zones={"path": geojson(tmp_path / "b.geojson", shapes[1:])}
    )


def test_zones_start_and_end(tmp_path):
    path = geojson(
        tmp_path / "a.geojson", [square(0), square(1)], opened=["2010-06-01", "2008"], closed=[None, 2010]
    )
    zones = {"path": path, "start": "opened", "end": "closed"}
    for date, expected in {
        "2007-12-31": [0, 0, 0],
        "2010-05-31": [0, 1, 0],
        "2010-06-01": [1, 1, 0],
        "2011-01-01": [1, 0, 0],
    }.items():
        assert levels(THREE.drop(columns="year").assign(date=date), zones=zones) == expected
    assert levels(THREE, zones=zones, window=4) == [0.25, 0.75, 0]
    assert levels(THREE, zones=zones, measure="start") == close(2010, 2008, None)
    assert not notes(THREE, zones=zones, measure="start")
    assert levels(THREE.assign(year=[2011, 2012, 2012]), zones={"path": path, "start": 2012}) == [0, 1, 0]
    assert notes(THREE, zones={"path": path, "start": "closed"})["undated_zones"].count == 1


def test_a_file_a_year(tmp_path):
    for year in (2010, 2011):
        geojson(tmp_path / f"z{year}.geojson", [square(year - 2010)])
    zones = {"path": tmp_path / "z{year}.geojson"}
    assert (levels(THREE, zones=zones), levels(THREE.assign(year=2011), zones=zones)) == (
        [1, 0, 0],
        [0, 1, 0],
    )
    assert "for 2012" in refusal(THREE.assign(year=2012), zones=zones)


def test_dated_sites_in_a_table(tmp_path):
    path = table(tmp_path / "plants.csv", "lat,lon,opened", "40.05,-99.95,3/15/2009", "40.05,-99.75,2011")
    zones = {"path": path, "columns": {"latitude": "lat", "longitude": "lon"}, "start": "opened"}
    assert levels(THREE, zones=zones, radius_km=1) == [1, 0, 0]
    assert levels(THREE, zones=zones, radius_km=1, measure="start") == close(2009, None, 2011)
    far = kilometres(40.05, -99.95, 40.05, -99.75)
    assert levels(THREE.assign(year=[2008, 2011, 2010]), zones=zones, measure="distance") == close(
        None, far / 2, far, rel=1e-6
    )


def in_feet():
    return gpd.GeoDataFrame(
        {"n": [1, 2], "name": ["Cañon", "b"]}, geometry=[square(0), square(1)], crs=4326
    ).to_crs(3419)


@pytest.mark.parametrize("name", ["a.geojson", "a.shp", "a.gpkg", "a.parquet", "a.zip"])
@pytest.mark.parametrize("address", ["{}", "file://{}"])
def test_every_gis_format_in_a_state_plane(tmp_path, name, address):
    if name == "a.zip":
        in_feet().to_file(tmp_path / "b.shp")
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for part in tmp_path.glob("b.*"):
                archive.write(part, f"folder/{part.name}")
    else:
        (in_feet().to_parquet if name == "a.parquet" else in_feet().to_file)(tmp_path / name)
    zones = {"path": address.format(tmp_path / name), "keep": {"n": 1, "name": "Cañon"}}
    assert levels(THREE, zones=zones) == [1, 0, 0]


def test_bad_gis_files_are_refused(tmp_path):
    in_feet().to_file(shapefile := tmp_path / "a.shp")
    (tmp_path / "a.prj").unlink()
    assert "names no projection" in refusal(THREE, zones={"path": shapefile})
    assert levels(THREE, zones={"path": shapefile, "crs": 3419}) == [1, 1, 0]
    (tmp_path / "a.dbf").unlink()
    assert "lacks its .dbf" in refusal(THREE, zones={"path": shapefile})
    assert "impossible in WGS 84" in refusal(
        THREE, zones={"path": geojson(tmp_path / "a.geojson", in_feet().geometry)}
    )
    for layer in ("parks", "lakes"):
        in_feet()[: 1 if layer == "lakes" else 2].to_file(tmp_path / "a.gpkg", layer=layer)
    assert "to one of: parks, lakes" in refusal(THREE, zones={"path": tmp_path / "a.gpkg"})
    assert levels(THREE, zones={"path": tmp_path / "a.gpkg", "layer": "lakes"}) == [1, 0, 0]
    assert "damaged" in refusal(
        THREE, zones={"path": table(tmp_path / "cut.json", '{"type": "FeatureCollection", "features": [{')}
    )
    assert "ogr2ogr" in refusal(THREE, zones={"path": table(tmp_path / "a.kml", "<kml/>")})


def test_geojson_in_degrees_needs_no_extra(tmp_path, monkeypatch):
    monkeypatch.setattr(gis, "find_spec", lambda _: None)
    monkeypatch.setattr(gis, "map_library", None)
    assert levels(THREE, zones={"path": geojson(tmp_path / "a.geojson", [square(0), None])}) == [1, 0, 0]
    with pytest.raises(SetupError, match=r"hedonic-spark\[maps\]"):
        map_library("a_library_that_is_absent")
