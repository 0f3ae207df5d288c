import tomllib

import pandas as pd
import pytest

import hedonic_spark as hs
from tests.maps.drawn import close, houses, levels


@pytest.fixture(scope="module")
def sales(shared):
    return pd.read_csv(
        shared / "data/new-york/staten-island-sales.csv", index_col="sale_id", parse_dates=["date"]
    )


@pytest.mark.parametrize("name", ["no2", "pm25", "ozone", "shootings", "in_120th"])
def test_five_maps_give_the_reference_levels(shared, sales, monkeypatch, name):
    monkeypatch.chdir(shared / "studies")
    settings = tomllib.loads((shared / "studies/five-maps.toml").read_text())["amenities"][name]
    expected = pd.read_csv(shared / "reference/amenities.csv", index_col="sale_id")[name]
    assert levels(sales.loc[expected.index], **settings) == close(*expected, rel=1e-6)


@pytest.mark.parametrize("annual", ["mean", "sum"])
def test_felonies_by_precinct(shared, sales, annual):
    areas = {
        "path": shared / "data/new-york/felonies-by-precinct.xls",
        "columns": {"area": "PCT", "value": "{year}"},
        "boundaries": {"path": shared / "data/new-york/precincts.geojson", "id": "precinct"},
    }
    own = sales[sales["date"].dt.year.isin([2012, 2013])]
    found = hs.expose(own, areas=areas, annual=annual)
    typical = found.level.groupby([own["precinct"], own["date"].dt.year]).median()
    assert typical[[120, 121]].tolist() == close(1873, 1601, None, 548)
    assert "121 appears in 2013" in {note.code: note for note in found.notes}["areas_change"].message


def test_a_global_satellite_grid(shared):
    found = levels(
        houses((47.61, -122.33), (40.84, -73.87)), grid={"path": shared / "data/grids/pm25-global-2021.nc"}
    )
    assert found == close(5.5, 8.1, rel=1e-6)


def test_tracts_in_a_zipped_shapefile(shared):
    seattle = pd.read_csv(shared / "data/seattle/sales.csv", usecols=["latitude", "longitude"]).assign(
        year=2016
    )
    areas = {
        "path": shared / "data/grids/pm25-by-tract-2015-2018.csv",
        "columns": {"area": "GEOID", "date": "year", "value": "Particulate.Matter"},
    }
    shapefile = {"path": shared / "data/census/king-county-tracts-2010.zip", "id": "GEOID10"}
    other_copy = {"path": shared / "data/census/seattle-tracts-2010.geojson", "id": "geoid"}
    one, other = (
        hs.expose(seattle, areas=areas | {"boundaries": each}).level for each in (shapefile, other_copy)
    )
    assert one.notna().all() and (one == other).mean() > 0.98
