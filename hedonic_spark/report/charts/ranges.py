"""A row for each figure: its label, its value in words, and its mark on a shared scale."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from hedonic_spark.estimators.palette import DISTINCT, GREY
from hedonic_spark.report.charts.axis import Axis, within_reach
from hedonic_spark.report.figures import Format
from hedonic_spark.report.markup import block

Ends = tuple[float, float]
UNKNOWN: Ends = (math.nan, math.nan)
_AT_EACH_END = 6


@dataclass(frozen=True)
class Range:
    """Any of a dot, a thick bar and a thin line. An arrow marks one that runs off the scale."""

    label: str
    text: str
    bracketed: str = ""
    point: float = math.nan
    bar: Ends = UNKNOWN
    whisker: Ends = UNKNOWN
    grey: bool = False

    @property
    def colour(self) -> str:
        return GREY if self.grey else DISTINCT[0]


def range_chart(rows: Sequence[Range], x_title: str) -> Markup:
    main = [value for row in rows for value in (row.point, *row.bar)]
    x = Axis.over([0, *within_reach(main, [row.whisker for row in rows])])
    return block("ranges", "charts.html", rows=[_marks(row, x) for row in rows], x=x, x_title=x_title)


def extremes_chart(found: Mapping[str, float], form: Format, x_title: str) -> tuple[Markup, str]:
    """From highest to lowest, without the middle if there are many; and a sentence that says so."""
    order, cut = sorted(found, key=found.__getitem__, reverse=True), ""
    if len(order) > 2 * _AT_EACH_END + 2:
        cut = f"The highest {_AT_EACH_END} and the lowest {_AT_EACH_END} of {len(order):,}."
        order = order[:_AT_EACH_END] + order[-_AT_EACH_END:]
    return range_chart([Range(name, form(found[name]), point=found[name]) for name in order], x_title), cut


def _marks(row: Range, x: Axis) -> tuple:
    def place(value: float) -> float:
        return round(min(max(100 * (value - x.low) / (x.high - x.low), 0), 100), 1)

    def ends(pair: Ends) -> Ends | None:
        return None if any(map(math.isnan, pair)) else (place(pair[0]), place(pair[1]))

    beyond = {place(end) for end in (row.point, *row.bar, *row.whisker) if end < x.low or end > x.high}
    point = place(row.point) if math.isfinite(row.point) else None
    return row, point, ends(row.bar), ends(row.whisker), sorted(beyond)
