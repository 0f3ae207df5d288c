import json

import pandas as pd
import pytest

from hedonic_spark.readers.files import find_files
from hedonic_spark.readers.tracts import read_boundaries
from hedonic_spark.stages.ingest import loading, stage
from hedonic_spark.stages.ingest.sources import list_sources
from hedonic_spark.study.load import parse
from hedonic_spark.study.schema import Study
from tests.memory_context import MemoryContext
from tests.readers.files import written
from tests.readers.hmda_records import LENDERS, LOANS

DEEDS = """parcel,sold,price,last,first,seller,metro,valid
001,2011-05-01,100,LEE,AL,FOX,north,Y
002,2011-05-01,100,LEE,AL,FOX,north,Y
003,2011-05-01,100,RAY,BO,FOX,north,Y
003,2013-05-01,150,KIM,,RAY,north,Y
003,2013-05-01,150,KIM,,RAY,north,Y
004,2013-06-01,1,KIM,,KIM,south,N
005,2013-06-01,170,ITO,JO,KIM,south,Y
006,2013-06-01,170,ITO,JO,KIM,,Y
"""
HOUSES = "pin,lat,lon,beds\n1,0.5,0.5,2\n2,0.5,5,3\n2,0.5,5,4\n3.0,0.5,0.5,05\n"


def ingested(spark, folder, only=None, tables=None, **settings):
    study = parse(Study, {"name": "test", **settings}, folder=folder)
    units = [each.id for each in list_sources(study) if only is None or each.label in only]
    context = MemoryContext(spark, study, units, **(tables or {}))
    stage.run(context)
    return context


def boundary(tract):
    square = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]}
    return json.dumps({"features": [{"properties": {"GEOID10": tract}, "geometry": square}]})


def test_sales_with_houses_tracts_and_derived_ids(spark, tmp_path):
    files = {
        "deeds.csv": DEEDS,
        "houses.csv": HOUSES,
        "a.json": boundary("06001000100"),
        "b.json": boundary(6001000200),
    }
    for name, content in files.items():
        written(tmp_path, content, name)
    columns = {
        "property_id": "parcel",
        "date": "sold",
        "price": "price",
        "region": "metro",
        "seller": "seller",
    }
    sales = {
        "path": "deeds.csv",
        "columns": columns | {"buyer_last": "last", "buyer_first": "first"},
        "attributes": ["beds"],
        "keep": {"valid": True},
        "houses": {
            "path": "houses.csv",
            "columns": {"property_id": "pin", "latitude": "lat", "longitude": "lon"},
        },
        "tracts": {"2000": "a.json", "2010": "b.json"},
    }
    context = ingested(spark, tmp_path, sales=sales, max_reject_share=0.2)
    rows = context.small("sales").sort_values(["property_id", "date"])
    assert rows["sale_id"].is_unique
    assert rows["multi_parcel"].tolist() == [True, True, False, False, False, False]
    assert rows["buyer"].tolist() == ["LEE, AL", "LEE, AL", "RAY, BO", "KIM", "KIM", "ITO, JO"]
    assert rows["tract"].tolist() == ["06001000100", None, "06001000100", "06001000200", "06001000200", None]
    assert rows["county"].dropna().unique().tolist() == ["06001"]
    assert [each["beds"] for each in rows["attributes"]] == ["2", None, "5", "5", "5", None]
    counted = {note.code: note.count for _, _, note in context.notes}
    assert counted == {"rejected_rows": 1, "no_house": 1, "house_conflict": 1, "no_tract": 1}
    assert context.small("rejects")[["line", "record", "column"]].to_numpy().tolist() == [[9, "6", "metro"]]
    account = context.small("files").set_index("file").loc["deeds.csv"]
    assert account[["lines", "kept", "filtered", "rejected"]].tolist() == [8, 6, 1, 1]

    header, *lines = DEEDS.replace("005,2013-06-01,170", "005,2013-06-01,171").splitlines(True)
    written(tmp_path, header + "".join(reversed(lines)), "deeds.csv")
    again = ingested(spark, tmp_path, sales=sales, max_reject_share=0.2).small("sales")
    assert set(rows["sale_id"]) - set(again["sale_id"]) == {rows["sale_id"].iloc[-1]}


def test_ids_and_flags_are_the_same_on_the_driver_and_on_spark(spark, tmp_path, monkeypatch):
    written(tmp_path, DEEDS.replace("003,2013", ",2013").replace("005,", "001,"), "deeds.csv")
    written(tmp_path, LOANS[2021] * 2 + LOANS[2021].replace("1111", "-5"), "loans.txt")
    columns = {
        "sale_id": "parcel",
        "property_id": "last",
        "date": "sold",
        "price": "price",
        "buyer": "seller",
    }
    settings = {"sales": {"path": "deeds.csv", "columns": columns, "attributes": ["metro", "price"]}}
    here = ingested(None, tmp_path, mortgages={"path": "loans.txt"}, **settings)
    monkeypatch.setattr(loading, "DRIVER_BYTES", 0)
    there = ingested(spark, tmp_path, mortgages={"path": "loans.txt"}, **settings)
    for name, key in (("sales", "sale_id"), ("mortgages", "mortgage_id")):
        pd.testing.assert_frame_equal(
            *(each.small(name).sort_values(key, ignore_index=True) for each in (here, there))
        )
    assert here.notes == there.notes
    assert "001#2" in set(here.small("sales")["sale_id"])


def test_a_newer_edition_replaces_its_year_and_split_files_stay(spark, tmp_path):
    def loans(amounts, year=2021):
        return "".join(
            LOANS[2021].replace("205000", f"{amount}5000").replace("2021", str(year)) for amount in amounts
        )

    written(tmp_path, loans([1, 2, 3, 4, 5]) + loans([1, 1], 2020), "hmda/snapshot.txt")
    written(tmp_path, loans([1, 2, 3, 4, 6]), "hmda/one_year.txt")
    written(tmp_path, loans([4, 7, 8, 9]), "hmda/second-half.txt")
    written(tmp_path, LENDERS["panel 2018"], "lenders.txt")
    mortgages = {"path": "hmda/*", "lenders": "lenders.txt"}
    context = ingested(spark, tmp_path, mortgages=mortgages)
    rows = context.small("mortgages")
    assert rows["mortgage_id"].is_unique
    assert sorted(rows["loan_amount"] // 10_000) == [1, 1, 1, 2, 3, 4, 4, 6, 7, 8, 9]
    assert [(note.code, note.count) for _, _, note in context.notes] == [("replaced_edition", 5)]
    assert context.small("files").set_index("file").loc["snapshot.txt", ["kept", "filtered"]].tolist() == [
        2,
        5,
    ]
    assert len(context.small("lenders")) == 4

    stored = {name: context.tables[name] for name in ("mortgages", "files")}
    alone = ingested(spark, tmp_path, ["snapshot.txt"], stored, mortgages=mortgages).small("mortgages")
    assert set(alone["mortgage_id"]) == set(rows.loc[rows["year"] == 2020, "mortgage_id"])


@pytest.mark.parametrize("driver_bytes", [10**6, 0])
def test_readings_become_site_levels(spark, tmp_path, monkeypatch, driver_bytes):
    monkeypatch.setattr(loading, "DRIVER_BYTES", driver_bytes)
    lines = [
        "07,1,2013-01-05,2",
        "7,1,2013-01-20,1",
        "7,1,2013-02-01,-1",
        "7,1,2013-03-01,",
        "7,2,2013,20",
        "9,1,2013,5",
    ]
    written(tmp_path, "\n".join(["site,poc,day,n", *lines]), "readings.csv")
    written(tmp_path, "site,lat,lon\n007,47,-122\n", "sites.csv")
    sites = {"path": "sites.csv", "columns": {"site": "site", "latitude": "lat", "longitude": "lon"}}
    readings = {
        "path": "readings.csv",
        "columns": {"site": "site", "instrument": "poc", "date": "day", "value": "n"},
    }
    amenities = {
        "crime": {"kind": "bad", "annual": "sum", "min_coverage": 0, "readings": readings, "sites": sites},
        "dump": {"kind": "good", "measure": "distance", "sites": sites},
    }
    context = ingested(spark, tmp_path, amenities=amenities)
    crime, dump = context.small("site_levels").to_dict("records")
    assert (crime["site"], crime["year"], crime["level"]) == ("007", 2013, (2 * 12 / 2 + 20) / 2)
    assert (pd.isna(dump["year"]), dump["latitude"]) == (True, 47)
    assert {"blank_readings", "unplaced_readings"} <= {note.code for _, _, note in context.notes}
    assert len(context.small("readings")) == 6


def test_choices_a_crosswalk_and_new_levels(spark, tmp_path):
    written(tmp_path, "h,m,z,g\n01,a,1,-2\n", "choices/2.csv")
    written(tmp_path, "g,z,m,h\n-3,5,b,1.0\n", "choices/1.csv")
    written(tmp_path, "from_tract,to_tract\n6001000100,06001000201\n", "crosswalk.csv")
    written(tmp_path, "h,z\n001,0.5\n", "levels.csv")
    context = ingested(
        spark,
        tmp_path,
        choices={
            "path": "choices",
            "columns": {"household_id": "h", "market": "m", "level": "z", "gradient": "g"},
        },
        link={"crosswalk": {"path": "crosswalk.csv"}},
        policies={
            "it's ${new}": {"levels": {"path": "levels.csv", "columns": {"household_id": "h", "level": "z"}}}
        },
    )
    choices = context.small("choices").sort_values("position")
    assert choices[["region", "household_id", "market"]].to_numpy().tolist() == [
        ["all", "1", "b"],
        ["all", "1", "a"],
    ]
    assert context.small("crosswalk").iloc[0].tolist()[1:] == ["06001000100", "06001000201"]
    assert context.small("new_levels").iloc[0].tolist()[1:] == ["it's ${new}", "1", 0.5]


def test_a_year_stands_for_the_date(shared):
    sales = {
        "path": "kiel-mcclain.csv",
        "columns": {"date": "year", "price": "price"},
        "attributes": ["dist"],
    }
    rows = ingested(None, shared / "data/hedonic", sales=sales).small("sales")
    assert (rows["sale_id"].nunique(), set(rows["year"]), rows["multi_parcel"].any()) == (
        321,
        {1978, 1981},
        False,
    )
    assert rows["price"].mean() == pytest.approx(96100.660436)


def test_seattle_sales_fall_in_their_tracts(shared):
    sales = pd.read_csv(shared / "data/seattle/sales.csv")
    boundaries = read_boundaries(find_files(str(shared / "data/census/seattle-tracts-2010.geojson"), ""))
    tracts = pd.Series(boundaries.tracts_at(sales["latitude"].to_numpy(), sales["longitude"].to_numpy()))
    assert (len(boundaries.tracts), tracts.count(), tracts.eq("53033000100").sum()) == (136, 43312, 296)
