"""Ids and dates in parts, stated formats, labels that look alike, and places that are not degrees."""

import datetime
import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hedonic_spark.errors import InputError
from hedonic_spark.readers import values
from hedonic_spark.readers.date_formats import stated_date
from hedonic_spark.readers.expressions import column, evaluate
from hedonic_spark.readers.hmda.lenders import LENDERS, lender_names
from hedonic_spark.readers.hmda.loans import LOANS
from hedonic_spark.study.load import parse
from hedonic_spark.study.sources import Sales
from tests.readers.files import assert_routes_agree, read, reader_of, typed, written

NEEDED = {"date": "sold", "price": "price"}
# The origin of New York's Long Island zone is 40°10' N, 74° W, with a false easting of 300 km.
ORIGIN_FEET, ORIGIN = (984_250, 0), (40 + 10 / 60, -74)


def sales(path, columns, **settings):
    return read(reader_of(columns=NEEDED | columns, attributes=[], **settings), path)


def field(reading, name):
    return [row[name] for row in typed(reading)]


def test_an_id_in_parts_ignores_padding_and_cannot_collide(tmp_path):
    parts = ["000501,0010", "501,10.0", "50,110", "1-2,3", "1,2-3", "501,"]
    path = written(tmp_path, "a,b,sold,price\n" + "".join(f"{each},2011,5\n" for each in parts))
    ids = field(sales(path, {"property_id": ["a", "b"]}), "property_id")
    assert ids == ["501-10", "501-10", "50-110", "1--2-3", "1-2--3", None]


def test_a_county_in_parts_is_five_digits(tmp_path):
    path = written(tmp_path, "st,co,sold,price\n6,1,2011,5\n53,033,2011,5\nWA,King,2011,5\n")
    assert field(sales(path, {"county": ["st", "co"]}), "county") == ["06001", "53033", "WA-King"]


def test_a_date_in_parts(tmp_path):
    path = written(tmp_path, "y,m,d,price\n2011,03,15,5\n2011.0,March,15.0,5\n2011,2,30,5\n2011,,,5\n")
    reading = sales(path, {"date": ["y", "m", "d"]})
    assert field(reading, "date") == [datetime.date(2011, 3, 15)] * 2 + [None]
    assert reading.rejects.select(["column", "value"]).to_pylist() == [
        {"column": "y + m + d", "value": "2011-2-30"}
    ]
    assert [date and date.month for date in field(sales(path, {"date": ["y", "m"]}), "date")] == [
        3,
        3,
        2,
        None,
    ]


@pytest.mark.parametrize(
    ("date_format", "text", "date"),
    [
        ("unix_milliseconds", "1300147200000", "2011-03-15"),
        ("unix_seconds", "1300233599", "2011-03-15"),
        ("days_since_1960", "18701", "2011-03-15"),
        ("%m%d%Y", "1112011", "2011-01-11"),
        ("%Y%m", "201103.0", "2011-03-01"),
        ("%b-%y", "Mar-55", "1955-03-01"),
        ("FY%Y", "FY2011", "2011-07-01"),
        ("%m%d%Y", "112011", None),
        ("unix_seconds", "1300147200000", None),
        ("unix_seconds", "1e999", None),
    ],
)
def test_a_stated_date_format(tmp_path, date_format, text, date):
    reading = sales(written(tmp_path, f"sold,price\n{text},5\n"), {}, date_format=date_format)
    assert [str(each) for each in field(reading, "date")] == ([date] if date else [])


@given(
    st.dates(datetime.date(1950, 1, 1), datetime.date(2049, 12, 31)),
    st.sampled_from(["%m%d%Y", "%d%m%y", "%y-%m-%d", "%Y%j", "%d %B %Y"]),
)
def test_a_format_reads_what_it_writes(date, date_format):
    table = pa.table({"text": [date.strftime(date_format)]})
    assert evaluate({"date": stated_date(column("text"), date_format)}, table)["date"].to_pylist() == [date]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"date_format": "MMDDYYYY"}, "no format of a date"),
        ({"date_format": "%m%d"}, "no format of a date"),
        ({"columns": NEEDED | {"x": "x", "y": "y"}}, "Add `crs`"),
        ({"columns": NEEDED | {"x": "x"}, "crs": 2263}, "Map both"),
        ({"crs": 2263}, "has a `crs`"),
    ],
)
def test_settings_that_cannot_work(settings, message):
    with pytest.raises(InputError, match=message):
        parse(Sales, {"path": "x", "columns": NEEDED, **settings})


def test_labels_that_look_the_same_are_one(tmp_path):
    spellings = ["Peña Park", "Peña\u00a0Park", "Pen\u0303a  Park", "\u200bPeña Park"]
    path = written(tmp_path, "area,sold,price\n" + "".join(f"{each},2011,5\n" for each in spellings))
    reading = sales(path, {"region": "area"}, keep={"area": "peña park"})
    assert field(reading, "region") == ["Peña Park"] * 4


def test_ids_that_went_through_floats_are_rejects(tmp_path):
    long = 281_930_450_012_000_001
    frame = pd.DataFrame(
        {"sold": "2011", "price": 20_000_000.0, "double": [7.0, long], "single": [7, 2**24 + 1]}
    )
    frame = frame.astype({"single": "float32", "price": "float32"})
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    written(tmp_path, f"sold,price,double\n2011,2e7,7.0\n2011,2e7,{long}.0\n", "a.csv")
    for file, name in [
        ("a.parquet", "double"),
        ("a.parquet", "single"),
        ("a.xlsx", "double"),
        ("a.csv", "double"),
    ]:
        reading = sales(tmp_path / file, {"property_id": name})
        assert (field(reading, "property_id"), field(reading, "price"), reading.tally.rejected) == (
            ["7"],
            [2e7],
            1,
        )


def test_projected_coordinates(tmp_path):
    path = written(
        tmp_path, "e,n,sold,price\n{},{},2011,5\n".format(*ORIGIN_FEET) + "984250,1,2011,5\n0,0,2011,5\n"
    )
    first, _, unplaced = typed(sales(path, {"x": "e", "y": "n"}, crs="EPSG:2263"))
    assert (first["latitude"], first["longitude"]) == pytest.approx(ORIGIN, abs=2e-5)
    assert unplaced["latitude"] is None
    with pytest.raises(InputError, match=r"(?s)feet or metres.*sales\.crs"):
        sales(path, {"longitude": "e", "latitude": "n"})
    with pytest.raises(InputError, match="has degrees"):
        sales(written(tmp_path, "e,n,sold,price\n-74,40.6,2011,5\n"), {"x": "e", "y": "n"}, crs=2263)


def geoparquet(path, shapes, crs=None):
    import pyproj
    import shapely

    about = {"encoding": "WKB"} | ({"crs": pyproj.CRS(crs).to_json_dict()} if crs else {})
    table = pa.table({"shape": shapely.to_wkb(shapely.from_wkt(shapes)), "sold": ["2011"] * len(shapes)})
    table = table.append_column("price", pa.array([250_000] * len(shapes)))
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps({"columns": {"shape": about}})}), path)
    return path


def test_a_geometry_gives_the_place_in_the_files_own_projection(tmp_path):
    lot = "POLYGON ((984200 -50, 984300 -50, 984300 50, 984200 50, 984200 -50))"
    files = [
        geoparquet(tmp_path / "feet.parquet", [lot, None], 2263),
        geoparquet(tmp_path / "degrees.parquet", [f"POINT (-74 {ORIGIN[0]})", "POINT EMPTY"]),
        written(tmp_path, f"shape,sold,price\nPOINT (-74 {ORIGIN[0]}),2011,5\n,2011,5\nhere,2011,5\n"),
    ]
    for path in files:
        placed, unplaced = typed(sales(path, {"geometry": "shape"}))
        assert (placed["latitude"], placed["longitude"]) == pytest.approx(ORIGIN, abs=2e-5)
        assert unplaced["latitude"] is None


def test_executors_read_parts_formats_and_geometries_alike(spark, tmp_path):
    geoparquet(tmp_path / "feet.parquet", ["POINT (984250 1000)"], 2263)
    written(tmp_path, "shape,sold,price\nPOINT (-74 40),2011,5\nPOINT (-74 40),11,5\n")
    columns = NEEDED | {"geometry": "shape", "property_id": ["sold", "price"]}
    tallies = assert_routes_agree(
        spark, reader_of(columns=columns, attributes=[], date_format="%Y"), tmp_path
    )
    assert sum(tally.kept for tally in tallies) == 2


def test_words_for_no_number_are_blanks(tmp_path):
    header = "activity_year,lei,census_tract,action_taken,loan_purpose,loan_amount,income\n"
    lines = [
        f"2019,{'A' * 20},53033000100,1,1,305000,{income}\n" for income in ("Not Applicable", "UNKNOWN", "85")
    ]
    assert field(read(LOANS, written(tmp_path, header + "".join(lines))), "income") == [None, None, 85_000]


def test_a_panel_keeps_the_parent_and_the_top_holder(tmp_path):
    path = written(tmp_path, f"LEI,NAME20,PARENT20,NAMEOR20\n{'A' * 20},ELM BANK,ELM HOLDINGS,OAK GROUP\n")
    names = lender_names(read(LENDERS, path).rows.to_pandas())
    assert dict(zip(names["name"], names["is_parent"], strict=True)) == {
        "ELM BANK": False,
        "ELM HOLDINGS": True,
        "OAK GROUP": True,
    }


def test_an_id_that_may_be_a_name_is_masked():
    assert [values.masked(key) for key in ("A-17", "Peña", "LEE AL 2")] == ["A-17", "xxxx", "xxx xx 2"]


@pytest.mark.parametrize(("figures", "remedy"), [("305,85", "in dollars"), ("305000,85000", "in thousands")])
def test_loans_that_confuse_dollars_and_thousands_are_refused(tmp_path, figures, remedy):
    header = "activity_year,lei,census_tract,action_taken,loan_purpose,loan_amount,income\n"
    with pytest.raises(InputError, match=remedy):
        read(LOANS, written(tmp_path, f"{header}2019,{'A' * 20},53033000100,1,1,{figures}\n"))
