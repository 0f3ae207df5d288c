"""The gradient of house prices in the amenity."""

import numpy as np

from hedonic_spark.report import wording
from hedonic_spark.report.charts.lines import line_chart
from hedonic_spark.report.charts.ranges import range_chart
from hedonic_spark.report.markup import Blocks, aside, figure, heading
from hedonic_spark.report.results import Results, in_order
from hedonic_spark.report.sections.curves import band_caption, estimates_table, line_of
from hedonic_spark.report.values import Value, marked

_MOST_MARKETS, _MOST_TOGETHER = 24, 12


def prices(results: Results) -> Blocks:
    study = results.study
    if study.prices:
        yield (
            "The implicit price, or gradient, is how much a year's housing cost changes with one more unit "
            "of the amenity, other things equal. It should be negative for a bad and positive for a good."
        )
    for model in study.prices:
        if len(study.prices) > 1:
            yield heading(wording.capital(wording.plain(model)))
        yield aside(wording.price_source(study, model))
        charts = list(_gradients(results, model))
        if not charts and results.term("prices", model, "mean_gradient") is None:
            yield "This model gave no gradient."
        yield from charts
        yield from _price_functions(results, model)
        yield from _mean_house(results, model)
        yield from estimates_table(results, "prices", model, wording.plain(model))


def _spread_out(markets: list[str]) -> tuple[list[str], str]:
    if len(markets) <= _MOST_MARKETS:
        return markets, ""
    places = np.linspace(0, len(markets) - 1, _MOST_MARKETS).round().astype(int)
    return [markets[i] for i in places], f" It shows {_MOST_MARKETS} of the {len(markets):,} markets."


def _gradients(results: Results, model: str) -> Blocks:
    study, curves = results.study, results.curves("prices", model, "gradient")
    if not curves:
        return
    amenity = study.prices[model].amenity
    markets, cut = _spread_out(list(curves))
    yearly = all(market.isdigit() for market in markets)
    lines = [line_of(market, curves[market], bands=2) for market in markets]
    apart = len(lines) > _MOST_TOGETHER or any(line.bands for line in lines)
    titles = wording.level_title(study, amenity), f"Implicit price ({wording.money(study)} a year, per unit)"
    yield figure(
        f"The implicit price of {wording.plain(amenity)}, by {'year' if yearly else 'market'}",
        line_chart(lines, *titles, ordered=yearly, apart=apart, zero=True),
        caption=band_caption(study, lines, bool(results.curves("prices", model, "gradient_unsmoothed")))
        + cut,
    )


def _price_functions(results: Results, model: str) -> Blocks:
    study = results.study
    curves = results.curves("prices", model, "price")
    if not curves:
        return
    markets, cut = _spread_out(list(curves))
    yearly = all(market.isdigit() for market in markets)
    lines = [line_of(market, curves[market]) for market in markets]
    titles = wording.level_title(study, study.prices[model].amenity), f"Price ({wording.money(study)})"
    yield figure(
        f"The price function, by {'year' if yearly else 'market'}",
        line_chart(lines, *titles, ordered=yearly, apart=len(lines) > _MOST_TOGETHER),
        caption="The price of each market's average house, if only its level changed." + cut,
    )


def _mean_house(results: Results, model: str) -> Blocks:
    study, rows = results.study, results.rows("estimates", stage="prices", model=model, term="gradient")
    markets, cut = _spread_out(in_order(rows["market"].dropna()))
    marks = [marked(Value.of(results.term("prices", model, "gradient", each)), each) for each in markets]
    if marks:
        yield figure(
            "The implicit price for each market's average house",
            range_chart(marks, f"{wording.capital(wording.money(study))} a year, per unit"),
            caption=wording.interval_caption(study) + cut,
        )
