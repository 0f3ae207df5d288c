import datetime

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hedonic_spark.readers import values
from hedonic_spark.readers.expressions import column, evaluate

CELL = column("cell")
DATE_FORMATS = (
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y%m%d",
    "%Y-%m-%dT23:59:00Z",
    "%d %b %Y",
    "%B %d, %Y",
    "%d%b%Y",
    "%a, %d %b %Y",
)


def applied(rule, *texts):
    return evaluate({"value": rule}, pa.table({"cell": list(texts)}))["value"].to_pylist()


@given(st.decimals(-(10**9), 10**9, places=2))
def test_a_number_survives_each_way_of_writing_it(number):
    money = f"(${-number:,})" if number < 0 else f"${number:,}"
    american = [f"{number}", f"{number:,}", money, f"{number:.12e}", f"{number:,}".replace(",", "\u00a0")]
    european = [text.translate(str.maketrans(",.", ".,")) for text in american]
    for texts, comma in ((american, False), (european, True)):
        assert applied(values.plain_number(CELL, comma)[0].cast("double"), *texts) == [float(number)] * 5


@given(st.dates(datetime.date(1950, 1, 1), datetime.date(2049, 12, 31)))
def test_a_date_survives_each_way_of_writing_it(day):
    for day_first, forms in ((False, ("%m/%d/%Y", "%m/%d/%y")), (True, ("%d.%m.%Y", "%d/%m/%y 9:05"))):
        texts = [day.strftime(form) for form in (*DATE_FORMATS, *forms)]
        assert applied(values.date(CELL, day_first)[0], *texts) == [day] * len(texts)


@given(st.lists(st.text("0123456789.,-+eE/$() janT:|", max_size=12), min_size=1, max_size=30))
def test_no_text_makes_a_rule_fail(texts):
    for rule in (values.plain_number(CELL, False)[0].cast("double"), values.date(CELL, False)[0]):
        assert len(applied(rule, *texts)) == len(texts)


def test_what_is_not_a_number_or_date():
    numbers = ("12 34", "1,23,456", "1d", "0x10", "Infinity", "1e999", "--5", "5%", "0,123.5")
    assert set(applied(values.plain_number(CELL, False)[0], *numbers)) == {None}
    dates = ("2013-02-29", "13/13/2013", "13-02-06", "19395", "1013-01-01", "02062013")
    assert set(applied(values.date(CELL, False)[0], *dates)) == {None}


@pytest.mark.parametrize(
    ("text", "tract"),
    [
        ("0104.02", "010402"),
        ("104.2", "010420"),
        ("56.0", "005600"),
        ("56", "005600"),
        ("10402", "010402"),
        ("NA", None),
    ],
)
def test_tracts_within_a_county(text, tract):
    assert applied(values.tract_in_county(CELL), text) == [tract]


def test_whole_tracts():
    texts = ("06001423700", "6001423700.0", "1400000US06001423700", "060014237001005")
    assert applied(values.full_tract(CELL), *texts) == ["06001423700"] * 4


@given(st.integers(0, 10**12))
def test_an_id_survives_a_spreadsheets_number_formats(number):
    texts = [f"{number}", f"{number}.0", f"{number},00", f"{number:,}", f"{number:,.2f}"]
    texts.append(f"{number:,}".replace(",", "\u00a0"))
    assert set(applied(values.identifier(CELL), *texts)) == {str(number)}


def test_a_round_thousand_is_not_the_id_one():
    found = applied(values.identifier(CELL), "1", "1,000", "1.000", "1.007", "1234.000", "12,34")
    assert found == ["1", "1000", "1.000", "1.007", "1234", "12,34"]
