"""Households' marginal willingness to pay, and how it falls."""

from collections.abc import Mapping

import numpy as np

from hedonic_spark.report import values, wording
from hedonic_spark.report.charts.lines import Line, line_chart
from hedonic_spark.report.charts.ranges import Range, range_chart
from hedonic_spark.report.figures import counted, number, span
from hedonic_spark.report.markup import Blocks, aside, block, figure, heading, table
from hedonic_spark.report.results import Results
from hedonic_spark.report.sections.curves import band_caption, estimates_table, line_of
from hedonic_spark.study.schema import Study

_SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)
_SPREADS = {
    "mwtp": ("Marginal willingness to pay", "MWTP (dollars a year, per unit)"),
    "slope": ("Slopes", wording.SLOPE_TITLE),
    "elasticity": ("Elasticities", "Elasticity (% change in MWTP for 1% more)"),
    "income_elasticity": ("Income elasticities", "Elasticity (% change in MWTP for 1% more income)"),
}

_OTHER_SLOPES = {
    "slope_drift_corrected": "tastes may drift between purchases",
    "slope_own_median": "tastes do not drift between purchases",
    "slope_if_spread_rises": "tastes are {departure} more spread where prices curve most, and less elsewhere",
    "slope_if_spread_falls": "tastes are {departure} less spread where prices curve most, and more elsewhere",
    "slope_from_market_means": "the mean taste is the same in every market",
    "slope_value_controlled": "taste may vary with the value of the house",
    "slope_value_as_instrument": "taste is unrelated to the value of the house",
}


def demand(results: Results) -> Blocks:
    study = results.study
    amenities = values.by_amenity(study)
    if amenities:
        yield (
            "Marginal willingness to pay (MWTP) is what one more unit of the amenity is worth to a household "
            "in a year. It is negative for a bad. Its slope says how that changes as the level rises, "
            "and decides what a large change is worth."
        )
    for amenity, models in amenities.items():
        if len(amenities) > 1:
            yield heading(wording.capital(wording.amenity_name(amenity)))
        titles = wording.level_title(study, amenity), wording.mwtp_title(study)
        yield from _slopes(results, models)
        yield from _other_assumptions(results, models)
        yield from _by_method(results, models, titles)
        yield from _by_group(results, models, titles)
        yield from _spreads(results, models)
        for model in models:
            yield from _profile(results, model)
            yield from _fan(results, model, titles)
        for model in models:
            yield from estimates_table(results, "demand", model, wording.model_label(study, model))


def methods(results: Results) -> Blocks:
    """What each method assumes. It is the same in every region."""
    study = results.study
    pairs = []
    for model in values.ranked(study, study.demand):
        prices = study.prices_of(model)
        assumption = wording.assumption(study, model)
        if len(study.prices) > 1:
            assumption += f" It uses the implicit prices of {wording.plain(prices or '')}."
        pairs.append((wording.model_label(study, model), assumption))
    if pairs:
        yield "The headline is from the first method here that gives a figure, and never from a comparison."
        yield block("terms", pairs=pairs)


def _slopes(results: Results, models: list[str]) -> Blocks:
    study = results.study
    estimated = [model for model in models if wording.rank(study, model) != wording.ASSUMED]
    slopes = {model: values.demand_term(results, model, "slope") for model in estimated}
    if any(slopes.values()):
        marks = [
            values.marked(
                slope, wording.model_label(study, model), number, values.is_comparison(study, model)
            )
            for model, slope in slopes.items()
        ]
        yield figure(
            "The slope of demand, by method",
            range_chart(marks, wording.SLOPE_TITLE),
            caption=f"Theory says that it is negative. {wording.interval_caption(study)}",
        )


def _other_assumptions(results: Results, models: list[str]) -> Blocks:
    study = results.study
    rows = []
    for model in models:
        if (slope := values.demand_term(results, model, "slope")) is None:
            continue
        departure = f"{100 * getattr(study.demand[model], 'spread_departure', 0):g}%"
        for term, assumption in _OTHER_SLOPES.items():
            if results.term("demand", model, term) is None:
                continue
            other = values.demand_term(results, model, term)
            cells = slope.amount(number), other.text(number) if other else "not identified"
            rows.append((wording.model_label(study, model), assumption.format(departure=departure), *cells))
    if rows:
        yield table(["Method", "If instead", "Its slope", "Would be"], rows, 2)
        yield aside("No interval allows for these assumptions. Where the slope moves far, it rests on them.")


def _by_method(results: Results, models: list[str], titles: tuple[str, str]) -> Blocks:
    study = results.study
    lines: list[Line] = []
    for model in models:
        if series := results.curves("demand", model, "mwtp").get("all"):
            lines.append(line_of(wording.model_label(study, model), series, bands=0 if lines else 1))
    if lines:
        yield figure(
            "Demand curves, by method",
            line_chart(lines, *titles, zero=True),
            caption=f"The mean of the households' curves. {band_caption(study, lines)}",
        )


def _by_group(results: Results, models: list[str], titles: tuple[str, str]) -> Blocks:
    study = results.study
    usable = (each for each in models if not values.is_comparison(study, each))
    model = next((each for each in usable if results.curves("demand", each, "mwtp")), None)
    curves = results.curves("demand", model, "mwtp") if model else {}
    for kind in ("income", "race"):
        own = {group: series for group, series in curves.items() if group.startswith(f"{kind}:")}
        if model and own:
            lines = [line_of(wording.group_label(group), series) for group, series in own.items()]
            yield figure(
                f"Demand curves, by {kind}",
                line_chart(lines, *titles, ordered=kind == "income"),
                caption=f"{wording.model_label(study, model)}. Groups of fewer than "
                f"{counted(study.report.minimum_group, 'household')} are not shown.",
            )


def _spreads(results: Results, models: list[str]) -> Blocks:
    study = results.study
    caption = "The dot is the median, the bar the middle half, and the line the middle 90%."
    if any(wording.rank(study, model) == wording.OWN_CURVES for model in models):
        caption += " Repeat buyers whose choices do not fit the model are left out."
    for name, (title, axis) in _SPREADS.items():
        found = {model: results.curves("demand", model, f"{name}_quantiles").get("all") for model in models}
        marks = [_spread(study, model, series) for model, series in found.items() if series]
        if any(mark.bracketed for mark in marks):
            yield figure(f"{title} across households", range_chart(marks, axis), caption=caption)


def _spread(study: Study, model: str, quantiles: Mapping[str, np.ndarray]) -> Range:
    least, low, median, high, most = np.interp(_SHARES, quantiles["x"], quantiles["estimate"])
    same = np.isclose(least, most, atol=0)
    text, bracketed = (f"{number(median)} for all", "") if same else (number(median), span(least, most))
    label = wording.model_label(study, model)
    grey = values.is_comparison(study, model)
    return Range(label, text, bracketed, median, (low, high), (least, most), grey)


def _profile(results: Results, model: str) -> Blocks:
    study = results.study
    if values.is_comparison(study, model):
        return
    for parameter, series in results.curves("demand", model, "profile").items():
        axis = _SPREADS[parameter][1] if parameter in _SPREADS else f"{parameter} (the model's own units)"
        yield figure(
            "The likelihood's profile",
            line_chart([line_of("", series)], axis, "Log-likelihood, less its peak (log points)"),
            caption=f"{wording.model_label(study, model)}. Values within about 2 of the peak fit nearly as "
            "well, if the implicit prices are exact. A flat profile means that the data say little.",
        )


def _fan(results: Results, model: str, titles: tuple[str, str]) -> Blocks:
    fan = results.curves("demand", model, "mwtp_bounds")
    if {"lowest", "highest"} <= fan.keys():
        x, low, high = fan["lowest"]["x"], fan["lowest"]["estimate"], fan["highest"]["estimate"]
        lines = [Line("Lowest MWTP", x, low, [(low, high)]), Line("Highest MWTP", x, high)]
        open_ended = " Where it runs off the chart there is no limit." if np.isinf([low, high]).any() else ""
        yield figure(
            "The fan of bounds",
            line_chart(lines, *titles),
            caption=f"{wording.model_label(results.study, model)}. The shading holds every demand curve "
            f"through the average purchase that the assumptions allow.{open_ended}",
        )
