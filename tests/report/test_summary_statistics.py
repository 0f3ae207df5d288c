import pandas as pd
import pytest

from tests.report.stores import STUDY, page_of
from tests.report.test_page import MARKUP, Page

ROWS = [
    ("all", "house", "real_price", None, 5_000, 412_345),
    ("all", "house", "year", None, 5_000, 2016.52),
    ("all", "house", MARKUP, None, 5_000, 3.21),
    ("all", "amenity", "ozone", None, 4_997, 8.91),
    ("all", "buyer", "income", None, 3_000, 101_000),
    ("all", "buyer", "race", "white", 2_995, 0.9983),
    ("all", "buyer", "race", "asian", 5, 0.0017),
    ("prices:yearly", "house", "real_price", None, 4_997, 411_111),
    ("demand:likelihood", "house", "real_price", None, 3_100, 433_333),
    ("demand:likelihood", "buyer", "income", None, 2_999, 100_777),
    ("demand:panel", "house", "real_price", None, 4, 455_555),
]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    rows = pd.DataFrame(ROWS, columns=["part", "subject", "variable", "category", "sales", "mean"])
    rows = rows.assign(region="all", median=rows["mean"].where(rows["category"].isna()))
    return Page(page_of(tmp_path_factory.mktemp("statistics"), STUDY, {"summary_statistics": rows}))


def test_the_part_that_is_used_stands_beside_the_whole(page):
    text = page.sections["statistics"]
    assert "Sales 5,000 3,100 Price $412,345 $433,333 Year of sale 2016.5" in text
    assert "Race: white 99.8%" in text
    assert MARKUP in text
    assert "<img" not in page.source


def test_few_sales_are_shown_neither_alone_nor_as_a_difference(page):
    for hidden in ("455,555", "asian", "411,111", "100,777"):
        assert hidden not in page.source
