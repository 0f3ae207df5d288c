"""What `hedonic check` says of the values in files that it can read."""

import pytest

from hedonic_spark.stages.ingest import checking
from hedonic_spark.stages.ingest.preflight import inspect
from hedonic_spark.study.load import parse
from hedonic_spark.study.schema import Study
from tests.readers.files import written

COLUMNS = {"property_id": "parcel", "date": "sold", "price": "price", "latitude": "lat", "longitude": "lon"}
HEADER = "parcel,sold,price,lat,lon,zone\n"
SALES = HEADER + "".join(
    f"{at % 10},{2012 + at // 10}-0{1 + at % 9}-14,{300_000 + 7_000 * at},47.6{at % 10},-122.3,Elm Row\n"
    for at in range(20)
)


def checked(folder, files, **sections):
    for name, content in files.items():
        written(folder, content, f"{name}.csv")
    found = inspect(parse(Study, {"name": "test", **sections}, folder=folder))
    return [line for lines in found.detected.values() for line in lines], list(map(str, found.problems))


def sales(columns=COLUMNS, **settings):
    return {"path": "sales.csv", "columns": columns, **settings}


def warnings_in(lines):
    return [line for line in lines if line.startswith("warning")]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("", None),
        ("77,2013-01-02,35000000,47.6,-122.3,Elm Row", "extreme `price`"),
        ("77,2013-01-02,350000,47.6,122.3,Elm Row", "extreme `longitude`"),
        ("77,1900-01-01,350000,47.6,-122.3,Elm Row", "extreme `year`"),
        ("3,2014-01-02,350000,47.9,-122.3,Elm Row", "3 sales share a property id"),
        ("0,2011-12-20,300000,47.60,-122.3,Elm Row", "one deed on two dates"),
        ("77,2013-01-02,350000,47.6,-122.3,ELM ROW", "2 values of `zone`"),
        ("0-3,2014-01-02,350000,47.63,-122.3,Elm Row", "2 values of `property_id`"),
    ],
)
def test_one_wrong_row_gives_one_warning(tmp_path, row, words):
    lines, problems = checked(tmp_path, {"sales": SALES + row}, sales=sales(attributes=["zone"]))
    assert problems == []
    assert [words in line for line in warnings_in(lines)] == ([True] if words else [])


def test_prices_in_thousands_and_a_stamp_for_a_date(tmp_path):
    content = HEADER + "".join(f"{at},2013-02-20,{300 + at},47.6,-122.3,a\n" for at in range(8))
    stamp, unit = warnings_in(checked(tmp_path, {"sales": content}, sales=sales())[0])
    assert "dated 2013-02-20" in stamp and "thousands" in unit


def test_a_misspelt_column_to_drop_is_refused(tmp_path):
    _, (problem,) = checked(tmp_path, {"sales": SALES}, sales=sales(), sample={"drop_extremes": ["prices"]})
    assert "Did you mean `price`" in problem


@pytest.mark.parametrize(
    ("header", "levels", "words"),
    [
        ("CPIAUCNS", [229.594, 232.957, 236.736], None),
        ("deflator", [0.97, 0.985, 1.0], None),
        ("CPIAUCSL_PC1", [2.0, 2.0, 2.0], "changes or logarithms"),
        ("value", [2.1, 1.5, 1.6], "rates of inflation"),
        ("value", [1.5, 2.1, 2.4], "rates of inflation"),
        ("value", [229.6, 233.0, 101.6], "two bases"),
        ("CSUSHPINSA", [141.0, 154.5, 164.7], "house prices, not consumer prices"),
        ("value", [141.0, 154.5, 164.7], "+17% from 2012 to 2014, where CPI-U changed by +3%"),
        ("value", [150.0, 145.0, 140.0], "-7% from 2012 to 2014"),
    ],
)
def test_is_it_the_cpi(tmp_path, header, levels, words):
    cpi = f"year,{header}\n" + "".join(f"{2012 + at},{level}\n" for at, level in enumerate(levels))
    lines, problems = checked(
        tmp_path, {"sales": SALES, "cpi": cpi}, sales=sales(), cpi={"path": "cpi.csv"}, base_year=2012
    )
    assert [words in each for each in warnings_in(lines) + problems] == ([True] if words else [])


@pytest.mark.parametrize(("count", "refused"), [(0, True), (3, False), (10, False)])
def test_the_share_of_sales_with_a_house(tmp_path, count, refused):
    files = {"sales": SALES, "houses": "pin,n,e\n" + "".join(f"{at},47,-122\n" for at in [99, *range(count)])}
    houses = {"path": "houses.csv", "columns": {"property_id": "pin", "latitude": "n", "longitude": "e"}}
    columns = {"property_id": "parcel", "date": "sold", "price": "price"}
    lines, problems = checked(tmp_path, files, sales=sales(columns, houses=houses))
    (said,) = (line for line in lines if f"{2 * count} of 20 sales have a house" in line)
    assert (said.startswith("warning"), bool(problems)) == (count < 5, refused)


def test_the_shares_that_loans_and_lenders_cover(tmp_path, monkeypatch):
    loans = "activity_year,lei,census_tract,action_taken,loan_purpose,loan_amount,income,derived_race\n"
    loans += "".join(f"2019,{lei * 20},53033000100,1,1,305000,80,White\n" for lei in "AAAB")
    deeds = "sold,price,tract,loan\n2019,4e5,53033000100,3e5\n2019,4e5,53033000200,3e5\n"
    deeds += "2020,4e5,53033000100,3e5\n2019,4e5,53033000100,0\n"
    files = {"sales": deeds, "loans": loans, "lenders": f"lei,respondent_name\n{'A' * 20},ELM BANK\n"}
    columns = {"date": "sold", "price": "price", "tract": "tract", "loan_amount": "loan"}
    study = {"sales": sales(columns), "mortgages": {"path": "loans.csv", "lenders": "lenders.csv"}}
    said = "\n".join(checked(tmp_path, files, **study)[0])
    assert "info: 3 of 4 sales show a loan" in said
    assert "warning: 1 of 3 sales with a loan have loans in their tract and year" in said
    assert "info: 3 of 4 loans have a named lender" in said
    monkeypatch.setattr(checking, "WHOLE_BYTES", 0)
    lines = checked(tmp_path, {"loans": loans + loans.partition("\n")[2] * 100}, **study)[0]
    assert warnings_in(lines) == [] and any("too large to match" in line for line in lines)


def test_the_share_of_a_panel_that_finds_its_places(tmp_path):
    files = {
        "people": "who,year,city,age,pay\n1,2000,Elm,30,5e4\n1,2001,Elm,31,5e4\n2,2000,Oak,40,6e4\n",
        "places": "city,year\nElm,2000\nOAK,2000\n",
    }
    columns = {"person": "who", "period": "year", "place": "city", "age": "age", "income": "pay"}
    places = {"path": "places.csv", "columns": {"place": "city", "period": "year"}}
    lines, _ = checked(
        tmp_path, files, migration={"people": {"path": "people.csv", "columns": columns}, "places": places}
    )
    assert "1 of 3 rows of the panel find their place and period" in warnings_in(lines)[0]
