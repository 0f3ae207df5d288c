import re
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hedonic_spark.report.charts.axis import Axis
from hedonic_spark.report.charts.lines import Line, line_chart
from hedonic_spark.report.charts.ranges import Range, range_chart
from hedonic_spark.report.figures import dollars, number, percent, span

SUFFIXES = {"bn": "e9", "m": "e6", "k": "e3"}


def value_of(label):
    plain = label.replace("−", "-").replace(",", "")
    return float(re.sub("bn|m|k", lambda found: SUFFIXES[found[0]], plain))


@given(st.floats(-1e3, 1e3), st.floats(0, 1e3), st.integers(-9, 12), st.integers(3, 6))
def test_each_label_names_the_value_at_its_tick(start, width, power, most):
    ends = np.array([round(start, 2), round(start + width, 2)]) * 10.0**power
    axis = Axis.over([*ends, np.inf, np.nan], most)
    assert axis.low < ends[0] <= ends[1] < axis.high
    assert 2 <= len(axis.ticks) <= most + 1
    for place, label in axis.ticks:
        assert 100 * axis.share(value_of(label)) == pytest.approx(place, abs=0.01)


def test_years_are_whole():
    assert [label for _, label in Axis.over([2010, 2011], years=True).ticks] == ["2010", "2011"]


def test_a_line_passes_through_its_values_and_breaks_at_gaps():
    x, y = np.arange(6.0), np.array([0, 10, np.nan, 30, 40, np.inf])
    chart = ElementTree.fromstring(line_chart([Line("a", x, y)], "x", "y"))
    heights = {text.text: float(text.get("y")[:-1]) for text in chart.iterfind(".//text[@class='y']")}
    pieces = [np.array(each.split(), float) for each in chart.find(".//path").get("d").split("M")[1:]]
    expected = [[heights["0"], heights["10"]], [heights["30"], heights["40"]]]
    np.testing.assert_allclose([piece[1::2] / 10 for piece in pieces], expected, atol=0.1)


def test_a_dot_is_at_its_value_and_an_open_end_is_an_arrow():
    rows = [Range("a", "", point=20, whisker=(10, 1e9)), Range("b", "", bar=(-np.inf, 40))]
    chart = ElementTree.fromstring(range_chart(rows, "x"))
    places = {text.text: float(text.get("x")[:-1]) for text in chart.iterfind(".//text")}
    assert float(chart.find(".//circle").get("cx")[:-1]) == pytest.approx(
        0.8 * places["0"] + 0.2 * places["100"], abs=0.1
    )
    assert [each.get("x") for each in chart.iterfind(".//svg[@class='arrow']")] == ["100%", "0%"]


def test_numbers_read_as_a_person_writes_them():
    assert [number(each) for each in (0, -0.0, 1234.5678, -0.012345, 2e-7, 12)] == [
        *("0", "0", "1,235", "−0.0123", "2.00e-07", "12")
    ]
    assert [dollars(each) for each in (0, 0.004, 3.456, 1501.2, 2.5e6)] == [
        *("$0", "$0.00400", "$3.46", "$1,501", "$2.50 million")
    ]
    assert [percent(each) for each in (0, 1e-4, 0.5, 0.9999)] == ["0.0%", "<0.1%", "50.0%", ">99.9%"]
    assert [span(-np.inf, 3), span(3, np.inf), span(np.nan, 3)] == ["at most 3", "at least 3", ""]
