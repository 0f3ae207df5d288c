"""Maps through the preflight, ingest and expose."""

import numpy as np
import pandas as pd
import pytest

import hedonic_spark as hs
from hedonic_spark.stages.expose import stage as expose
from hedonic_spark.stages.ingest import loading
from hedonic_spark.stages.ingest.inputs import Finder
from hedonic_spark.stages.ingest.maps import MAPS
from hedonic_spark.stages.ingest.preflight import inspect
from hedonic_spark.stages.welfare import with_policy_levels
from hedonic_spark.study.load import parse
from hedonic_spark.study.schema import Study
from tests.maps.drawn import geojson, geotiff, square, table
from tests.memory_context import MemoryContext

SALES = pd.DataFrame(
    {
        "sale_id": list("abcde"),
        "property_id": list("ppqqr"),
        "date": pd.to_datetime(["2009-06-01", "2010-06-01", "2009-09-01", "2010-09-01", "2010-01-20"]),
        "price": 1e5,
        "latitude": [40.05, 40.05, 40.05, 40.05, 40.5],
        "longitude": [-99.95, -99.95, -99.85, -99.85, -99.5],
        "it's zip": ["007", "007", "8", "8", "9"],
    }
)


def every_form(folder):
    random = np.random.default_rng(0)
    for year in (2009, 2010):
        geotiff(folder / f"pm{year}.tif", [[year - 2000.0, year - 1999.0]], corner=(-100, 40.1))
    table(folder / "areas.csv", "id,n2009,n2010", "7,1,2", "8,3,4")
    table(folder / "cells.csv", "lat,lon,n", "40.05,-99.95,1", "40.05,-99.85,2", "40.15,-99.85,3")
    geojson(folder / "shapes.geojson", [square(0), square(1)], id=[7, 8])
    events = {"day": random.choice(pd.date_range("2009", "2011"), 900), "lat": random.uniform(40, 40.1, 900)}
    pd.DataFrame(events).assign(lon=random.uniform(-100, -99.8, 900)).to_csv(folder / "events.csv")
    areas = {"path": "areas.csv", "columns": {"area": "id", "value": "n{year}"}}
    place = {"latitude": "lat", "longitude": "lon"}
    return {
        "grid": {"grid": {"path": "pm{year}.tif"}},
        "cells": {"grid": {"path": "cells.csv", "columns": {"value": "n", **place}}},
        "matched": {"areas": areas | {"match": "it's zip"}},
        "placed": {"areas": areas | {"boundaries": {"path": "shapes.geojson", "id": "id"}}},
        "events": {
            "events": {"path": "events.csv", "columns": {"date": "day", **place}},
            "radius_km": 6,
            "days": 200,
        },
        "zones": {"zones": {"path": "shapes.geojson", "keep": {"id": 7}}},
    }


def study_of(folder, amenities, attributes=("it's zip",), **sections):
    SALES.assign(tract="53033900100").to_csv(folder / "sales.csv", index=False)
    columns = {
        name: name for name in ("sale_id", "property_id", "date", "price", "latitude", "longitude", "tract")
    }
    sales = {"path": "sales.csv", "columns": columns, "attributes": list(attributes)}
    amenities = {name: {"kind": "bad", **each} for name, each in amenities.items()}
    return parse(Study, {"name": "maps", "sales": sales, "amenities": amenities, **sections}, folder=folder)


def ingested(study, spark=None):
    inputs = MAPS.inputs(study, Finder())
    reading = loading.Loading(context := MemoryContext(spark, study, [each.id for each in inputs]))
    MAPS.load(reading, inputs)
    reading.finish()
    return context


def test_check_gives_projection_years_range_and_share(tmp_path):
    found = inspect(study_of(tmp_path, every_form(tmp_path)))
    assert not found.problems
    assert found.detected["amenities.grid.grid"][:3] == [
        "GeoTIFF, 1 by 2 cells, in WGS 84 (EPSG:4326)",
        "years 2009-2010",
        "4 of 5 sales (80.0%) get a level, from 9 to 11",
    ]
    assert "4 of 5 sales (80.0%) get a level, from 1 to 4" in found.detected["amenities.matched.areas"]


def test_check_refuses_what_cannot_work(tmp_path):
    forms = every_form(tmp_path)

    def problems(name, changes=(), **sections):
        return "\n".join(
            map(str, inspect(study_of(tmp_path, {name: forms[name] | dict(changes)}, **sections)).problems)
        )

    assert 'method = "log_linear"' in problems("zones", prices={"p": {"amenity": "zones"}})
    assert not problems("zones", prices={"p": {"amenity": "zones", "method": "log_linear"}})
    assert "never changes" in problems("grid", {"year": 2009}, prices={"p": {"amenity": "grid"}})
    assert not problems("grid", prices={"p": {"amenity": "grid"}})
    assert "has no grid for 2008" in problems("grid", {"window": 2})
    assert "Add it to `sales.attributes`" in problems("matched", attributes=())
    assert "gives no sale a level" in problems("grid", {"grid": {"path": "pm{year}.tif", "crs": 2263}})


def test_readings_by_tract_are_matched_to_the_sales_tract(tmp_path):
    table(tmp_path / "pm.csv", "Tract,year,pm", "53033900100,2009,6", "53033900100,2010,7")
    readings = {"path": "pm.csv", "columns": {"site": "Tract", "date": "year", "value": "pm"}}
    found = inspect(study_of(tmp_path, {"pm": {"readings": readings}}))
    assert "5 of 5 sales (100.0%) get a level, from 6 to 7" in found.detected["amenities.pm.areas"]


def test_a_new_or_changed_year_leaves_the_others_digests(tmp_path):
    study = study_of(
        tmp_path, {name: each for name, each in every_form(tmp_path).items() if name in ("grid", "placed")}
    )

    def layers():
        return ingested(study).small("map_layers").set_index(["amenity", "year"])["digest"].to_dict()

    before = layers()
    geotiff(tmp_path / "pm2011.tif", [[1.0, 2.0]])
    table(tmp_path / "areas.csv", "id,n2009,n2010", "8,3,5", "7,1,2")
    assert {key for key, digest in layers().items() if before.get(key) != digest} == {
        ("grid", 2011),
        ("placed", 2010),
    }


def test_the_stage_gives_the_levels_of_the_python_function(spark, tmp_path, monkeypatch):
    forms = every_form(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(loading, "DRIVER_BYTES", 10_000)  # the events are parsed by Spark
    policies = {
        "seen": {"amenity": "grid", "observed": [2009, 2010]},
        "rule": {"amenity": "grid", "map": "cells", "baseline_map": "matched"},
    }
    context = ingested(study_of(tmp_path, forms, policies=policies), spark)
    attributes = [{"it's zip": each} for each in SALES["it's zip"]]
    context.write("sample", SALES.assign(region="all", year=SALES["date"].dt.year, attributes=attributes))
    context.units = ("all",)
    expose.run(context)

    rows = context.small("exposures").set_index(["amenity", "sale_id"]).sort_index()
    for name, settings in forms.items():
        expected = hs.expose(SALES, name=name, **settings)
        assert rows.loc[name, "level"].tolist() == pytest.approx(expected.level.tolist(), nan_ok=True)
        assert set(expected.notes) <= {note for _, _, note in context.notes}
    assert rows.loc[("grid", "a"), "other_years"] == {"2009": 9, "2010": 10}
    assert set(context.small("exposure_cells")["amenity"]) == set(forms)
    cells = context.small("exposure_cells").query("amenity == 'grid'").sort_values("longitude")
    assert cells["level"].tolist() == pytest.approx([9.5, 10.5])
    under_rule = with_policy_levels(context, context.regional("sample")).where("sale_id = 'd'").first()
    assert (under_rule["before_1"], under_rule["after_1"]) == (4, 2)
