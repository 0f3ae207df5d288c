"""An event study's effect: overall, by year since the start, and by distance."""

import math
from typing import Any

import numpy as np

from hedonic_spark.report import wording
from hedonic_spark.report.charts.lines import Line, line_chart
from hedonic_spark.report.charts.ranges import range_chart
from hedonic_spark.report.figures import counted, number
from hedonic_spark.report.markup import Blocks, figure, heading
from hedonic_spark.report.results import Results
from hedonic_spark.report.values import Value

_AXIS = "Effect on price (%)"


def event_study(results: Results) -> Blocks:
    for name, model in results.study.prices.items():
        if model.method != "event_study" or results.term("prices", name, "effect") is None:
            continue
        if len(results.study.prices) > 1:
            yield heading(wording.capital(wording.plain(name)))
        yield _overall(results, name)
        yield (
            "A change in price over time is capitalisation. It equals what households are willing to pay "
            "only if the price function stayed put: if the change was too small or too local to alter who "
            "lives here, or what other things cost."
        )
        yield from _by_year(results, name)
        yield from _by_distance(results, name)


def _value(row: Any) -> Value:
    """With the method's own interval, which counts treated areas where a bootstrap may not."""
    return Value(row.estimate, row.estimate, (row.formula_ci_low, row.formula_ci_high))


def _percent(log_points: Any) -> Any:
    return 100 * np.expm1(log_points)


def _percent_text(log_points: float) -> str:
    return f"{number(_percent(log_points), 2)}%"


def _overall(results: Results, model: str) -> str:
    effect, in_dollars, sales = (
        results.term("prices", model, term) for term in ("effect", "effect_dollars", "treated_sales")
    )
    said = (
        f"Over {counted(sales.estimate, 'treated sale')}, prices moved by "
        f"{_value(effect).text(_percent_text)} against those of untreated houses. "
        f"In {wording.money(results.study)}, that is "
        f"{_value(in_dollars).text()} a year for a treated house."
    )
    if math.isnan(effect.formula_ci_low):
        return f"{said} There is no interval: with one area on either side, chance and effect look the same."
    unclear = " These data cannot tell the effect from zero." if _value(effect).holds_zero else ""
    return f"{said} The brackets hold 95% intervals.{unclear}"


def _parts(results: Results, model: str, prefix: str) -> dict[str, Any]:
    """The rows of the terms that begin so, by the rest of their names."""
    rows = results.rows("estimates", stage="prices", model=model).itertuples()
    return {row.term.removeprefix(prefix): row for row in rows if row.term.startswith(prefix)}


def _by_year(results: Results, model: str) -> Blocks:
    by_year = {int(year): row for year, row in _parts(results, model, "effect:").items()}
    lines = []
    for label, is_after in (("Before the start", False), ("After it", True)):
        if years := sorted(year for year in by_year if (year >= 0) == is_after):
            rows = [by_year[year] for year in years]
            effect, low, high = _percent(
                np.array([(row.estimate, row.formula_ci_low, row.formula_ci_high) for row in rows]).T
            )
            lines.append(Line(label, np.array(years, dtype=float), effect, [(low, high)], dots=True))
    if lines:
        yield figure(
            "The effect by year since the start",
            line_chart(lines, "Years since the start", _AXIS, years=True, zero=True),
            caption=f"Shading is the 95% interval, where there is one. {_pre_trend(results, model)}",
        )


def _pre_trend(results: Results, model: str) -> str:
    p_value = results.term("prices", model, "pre_trend_p_value").estimate
    if math.isnan(p_value):
        return "Whether prices moved alike before the start cannot be tested."
    warned = len(results.rows("notes", model=model, code="pre_trend"))
    verdict = "they are not, which casts doubt on the effect" if warned else "chance could explain the gaps"
    return (
        "Years before the start are measured against still earlier ones, and should be zero: "
        f"{verdict} (p = {number(p_value, 2)})."
    )


def _by_distance(results: Results, model: str) -> Blocks:
    bands = _parts(results, model, "effect_km:")
    marks = []
    for band in sorted(bands, key=lambda band: float(band.partition("-")[0])):
        effect = _value(bands[band])
        in_percent = Value(_percent(effect.low), _percent(effect.high), tuple(_percent(effect.interval)))
        marks.append(in_percent.mark(f"{band.replace('-', ' to ')} km", lambda each: f"{number(each, 2)}%"))
    if marks:
        yield figure(
            "The effect by distance from the site",
            range_chart(marks, _AXIS),
            caption="Lines are 95% intervals. If the effect has not faded in the furthest band, it may reach "
            "the houses that serve as the comparison, and then it is understated.",
        )
