import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

from hedonic_spark.readers.draft.naming import amenity_name
from hedonic_spark.readers.draft.study import draft_study
from hedonic_spark.stages.ingest.preflight import inspect
from hedonic_spark.study.load import load_study
from tests.maps.drawn import geojson, geotiff, square, table


def drafted(folder, *maps):
    lines = [
        f"p{at % 3},{2009 + at % 2}-06-01,{200_000 + 1500 * at},40.05,{-99.95 + at % 2 / 10},{10301 + at % 2}"
        for at in range(8)
    ]
    sales = table(folder / "sales.csv", "parcel,sale_date,price,latitude,longitude,zip", *lines)
    text = draft_study([str(each) for each in (sales, *maps)], folder)
    study = load_study(table(folder / "draft.toml", text))
    assert not list(map(str, inspect(study).problems)), text
    return study, text


def test_grids(tmp_path):
    years = [geotiff(tmp_path / f"no2{year}.tif", [[year, 2.0]], (-100, 40.1)) for year in (2009, 2010)]
    axes = {"lat": [40.05, 40.15], "lon": [-99.95, -99.85]}
    xr.DataArray(np.ones((2, 2)), axes, name="GWRPM25").to_netcdf(tmp_path / "v5.nc")
    cells = table(
        tmp_path / "heat.csv",
        "lat,lon,value",
        *(f"{40 + at // 6 / 10},{-100 + at % 6 / 10},{at % 5}.5" for at in range(36)),
    )
    study, _ = drafted(tmp_path, *years, tmp_path / "v5.nc", cells)
    assert set(study.amenities) == {"no2", "pm25", "heat"}
    assert study.amenities["no2"].grid.path.endswith("no2{year}.tif")
    assert study.amenities["heat"].grid.columns.value == "value"


def test_tables_by_area_find_the_sales_column_or_the_polygons(tmp_path):
    by_zip = table(tmp_path / "air.csv", "code,lead.09,lead.10,lead.11", "10301,1.5,2,3", "10302,4.5,5,6")
    by_ward = table(
        tmp_path / "w.csv", "ward,year,radon", "1,2009,3.5", "2,2009,4.5", "1,2010,5.5", "2,2010,6.5"
    )
    wards = geojson(tmp_path / "wards.geojson", [square(0), square(1)], NUMBER=[1, 2])
    study, _ = drafted(tmp_path, by_zip, by_ward, wards)
    assert set(study.amenities) == {"lead", "radon"}
    lead, radon = study.amenities["lead"].areas, study.amenities["radon"].areas
    assert (lead.match, lead.columns.area, lead.columns.value) == ("zip", "code", "lead.{yy}")
    assert (radon.boundaries.id, radon.columns.value) == ("NUMBER", "radon")


def test_incidents_are_events_whatever_numbers_they_carry(tmp_path):
    random = np.random.default_rng(0)
    rows = {
        "incident_key": np.arange(300) // 2,
        "date": random.choice(pd.date_range("2009", "2011"), 300),
        "victim_age": 30,
    }
    place = {"lat": random.uniform(40, 40.1, 300), "lon": random.uniform(-100, -99.8, 300)}
    pd.DataFrame(rows | place).to_csv(tmp_path / "shootings.csv", index=False)
    study, _ = drafted(tmp_path, tmp_path / "shootings.csv")
    assert study.amenities["shootings"].events.columns.event == "incident_key"


def test_a_map_that_never_changes_gets_a_cross_section(tmp_path):
    flood = geojson(tmp_path / "flood_zones.geojson", [square(0)])
    road = geojson(tmp_path / "highway.geojson", [shapely.LineString([(-100, 40), (-99, 40)])])
    study, text = drafted(tmp_path, flood, road)
    assert {name: each.measure for name, each in study.amenities.items()} == {
        "flood_zones": "inside",
        "highway": "distance",
    }
    assert study.prices["cross_section"].method == "log_linear" and "The map never changes" in text


@pytest.mark.parametrize(
    ("column", "file", "name"),
    [
        ("Lead (ppb)", "school-water.csv", "lead_ppb"),
        ("value", "Radon 2019.csv", "radon"),
        ("val{year}", "lead/*.csv", "lead"),
        ("income", "acs.csv", "income_level"),
        ("value", "data.csv", "amenity"),
    ],
)
def test_an_amenity_is_named_after_its_column_or_file(column, file, name):
    assert amenity_name(column, file) == name
