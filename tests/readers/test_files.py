import datetime
import gzip

import openpyxl
import pytest

from hedonic_spark.errors import InputError
from hedonic_spark.readers import limits
from hedonic_spark.readers.files import arrow_uri, find_files, fingerprint
from hedonic_spark.readers.tally import notes_of
from tests.readers.files import CLEAN, read, reader_of, typed, written
from tests.readers.spellings import TEXTS, TYPED, changed, saved, zipped

HEADER = CLEAN.splitlines(True)[0]


def test_the_clean_file_has_these_values(tmp_path):
    first = typed(read(reader_of(), written(tmp_path, CLEAN)))[0]
    assert {name: value for name, value in first.items() if value is not None} == {
        "region": "all",
        "property_id": "12",
        "date": datetime.date(2013, 1, 31),
        "year": 2013,
        "price": 289000,
        "latitude": 47.56,
        "longitude": -122.31,
        "buyer": "PEÑA, JOSÉ",
        "attribute0": "2.5",
    }


def test_a_formulas_error_in_an_attribute_is_blank_and_counted(tmp_path):
    reading = read(reader_of(), written(tmp_path, changed(baths=["#DIV/0!", "2", "inf"])))
    assert [row["attribute0"] for row in typed(reading)] == [None, "2", None]
    assert [(note.code, note.count) for note in notes_of(reader_of(), [reading.tally])] == [
        ("failed_formula", 2)
    ]


@pytest.mark.parametrize("name", [*TEXTS, *TYPED])
def test_another_spelling_gives_the_clean_rows(tmp_path, name):
    reading = read(reader_of(), saved(tmp_path, name))
    assert sorted(typed(reading), key=str) == sorted(
        typed(read(reader_of(), written(tmp_path, CLEAN))), key=str
    )
    assert reading.tally.rejected == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (changed(sold=["01/02/2013", "02/03/2014", "03/03/2015"]), "day_first"),
        (changed(sold=["13/02/2013", "02/13/2014", "03/04/2015"]), "mixes day-first"),
        (changed(";", price=["1,234"] * 3, lat=["47"] * 3, lon=["-122"] * 3, baths=["1"] * 3), "decimal"),
        (CLEAN.replace("lat,lon", "lon,lat"), "swapped"),
        (changed(lat=["-75.1"] * 3, lon=["40.0"] * 3), "swapped"),
        (CLEAN.replace("price", "prices"), "Did you mean `prices`"),
        (CLEAN.replace("buyer", "price"), "2 columns `price`"),
        (gzip.compress(CLEAN.encode() * 99)[:-20], "cut short"),
        (zipped(**{"a.csv": CLEAN})[:-20], "cut short"),
        ("<!DOCTYPE html><html>", "web page"),
        (HEADER + "9" * (limits.LINE_CHARACTERS + 1), "line of over"),
        (HEADER.strip() + ",x" * limits.COLUMNS, "columns"),
        (bytes(range(256)) * 9, "no known format"),
        (b"\xd0\xcf\x11\xe0 broken", "not a workbook"),
        (b"PAR1 broken", "Parquet"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(reader_of(), written(tmp_path, content))


def test_expansion_and_workbook_size_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "EXPANSION_FLOOR_BYTES", 10_000)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1_000)
    bomb = HEADER + ("," * 999 + "\n") * 2_000
    for content in (zipped(**{"a.csv": bomb}), gzip.compress(bomb.encode())):
        with pytest.raises(InputError, match="times its size"):
            read(reader_of(), written(tmp_path, content))
    with pytest.raises(InputError, match="workbook of over"):
        read(reader_of(), saved(tmp_path, "sales.xlsx"))


def test_a_key_settles_what_the_file_cannot(tmp_path):
    path = written(tmp_path, changed(sold=["01/02/2013"] * 3))
    assert [typed(read(reader_of(day_first=each), path))[0]["date"].month for each in (True, False)] == [2, 1]


def test_blanks_are_nulls_and_unreadable_values_are_rejects_without_names(tmp_path):
    lines = [
        "1,,NA,0,0,LEE AL,n/a",
        "2,2013-02-30,5,47,-122,LEE AL,1",
        "3,2013-02-03,LEE AL 5,47,-122,,1",
        "4,2013-02-03,5,47,-122,LEE, AL,1",
        '5,2013-02-03,5,47,-122,"LEE AL,1',
        "LEE AL wrote this",
        "1.23E+11,2013-02-03,5,47,-122,LEE AL,1",
        "6,2013-02-03,-999,47,,LEE AL,1",
    ]
    reading = read(reader_of(), written(tmp_path, HEADER + "\n".join(lines)))
    assert [(row["price"], row["latitude"]) for row in typed(reading)] == [(None, None)] * 2
    assert [
        (each["line"], each["column"], each["reason"], each["value"]) for each in reading.rejects.to_pylist()
    ] == [
        (3, "sold", "is not a date", "2013-02-30"),
        (4, "price", "is not a number", "xxx xx 5"),
        (5, None, "has 8 fields, not 7", None),
        (6, None, "has a quote that never closes", None),
        (7, None, "is not a row of the table", None),
        (8, "parcel", "is an id that a spreadsheet has rounded", "1.23x+11"),
    ]
    assert "LEE" not in str(reading.rejects.to_pylist())


def test_a_file_with_no_header_does_not_show_its_first_row(tmp_path):
    with pytest.raises(InputError, match="header row") as raised:
        read(reader_of(), written(tmp_path, CLEAN.removeprefix(HEADER)))
    assert "JOS" not in str(raised.value)


def test_filters_ignore_case_and_idle_zeros(tmp_path):
    path = written(tmp_path, CLEAN + "7,2013-01-01,oops,47,-122,,\n")
    for settings, kept in (
        ({"keep": {"parcel": [12, "345"]}}, ["12", "345"]),
        ({"keep": {"BUYER": "li bo"}}, ["6789"]),
        ({"drop": {"baths": ["", 2.5, True]}}, ["6789"]),
    ):
        reading = read(reader_of(**settings), path)
        assert reading.rows["property_id"].to_pylist() == kept
        assert (reading.tally.filtered, reading.tally.rejected) == (4 - len(kept), 0)


def test_globs_folders_and_uris(tmp_path):
    for name in ("a [1]/x/s1.csv", "a [1]/y/S2.CSV", "a [1]/y/.hidden.csv", "a [1]/y/README.md"):
        written(tmp_path, CLEAN, name)
    root = tmp_path / "a [1]"
    for pattern in (f"{root}/*/*.csv", f"{root}/**/*.csv", str(root), f"file://{root}/?/s*.csv"):
        files = find_files(pattern, "sales.path")
        assert [file.name for file in files] == ["x/s1.csv", "y/S2.CSV"]
        assert fingerprint(files[0]) == fingerprint(files[1])
    with pytest.raises(InputError, match="matches no file"):
        find_files(f"{root}/*.xls", "sales.path")
    assert arrow_uri("s3a://bucket/key") == "s3://bucket/key"


@pytest.mark.parametrize("stated", [{}, {"decimal": ","}])
def test_a_workbooks_numbers_keep_their_value_beside_text_with_decimal_commas(tmp_path, stated):
    book = openpyxl.Workbook()
    book.active.append(HEADER.strip().split(","))
    for parcel, price, baths in [(1.5, "350.000,50", 1.125), (2, 410.125, 2.375), (3, "289.125", "2,5")]:
        book.active.append([parcel, "2013-01-31", price, 47.561, -122.312, "LI BO", baths])
    book.save(tmp_path / "sales.xlsx")
    rows = read(reader_of(**stated), tmp_path / "sales.xlsx").rows.to_pydict()
    assert rows["price"] == [350_000.5, 410.125, 289_125]
    assert rows["attribute0"] == ["1.125", "2.375", "2.5"]
    assert rows["latitude"] == [47.561] * 3
    assert rows["property_id"] == ["1.5", "2", "3"]
