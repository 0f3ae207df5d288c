"""How much the data say of each implicit price: its interval, what that rests on, and the placebos."""

import math

import numpy as np

from hedonic_spark.report import verdict, wording
from hedonic_spark.report.charts.histogram import placebo_chart
from hedonic_spark.report.charts.ranges import range_chart
from hedonic_spark.report.evidence import Evidence
from hedonic_spark.report.figures import count, counted, dollars, number, span
from hedonic_spark.report.markup import Blocks, aside, figure, heading, with_code
from hedonic_spark.report.results import Results
from hedonic_spark.report.values import Value


def evidence(results: Results) -> Blocks:
    for prices in results.study.prices:
        blocks = [*_mean(results, prices), *_placebos(results, prices), *_scales(results, prices)]
        if blocks and len(results.study.prices) > 1:
            yield heading(wording.capital(wording.plain(prices)))
        yield from blocks


def support_sentence(results: Results, prices: str | None) -> str:
    """How many independent areas and sites a price model rests on. Empty if neither is known."""
    if prices is None:
        return ""
    drawn = results.rows("notes", stage="bootstrap", model=prices, code="independent_areas")["count"]
    own = Value.of(results.term("prices", prices, "independent_areas"))
    areas = drawn.iloc[0] if len(drawn) else round(own.low) if own else None
    sites = results.rows("notes", model=results.study.prices[prices].amenity, code="effective_sites")["count"]
    parts = [] if areas is None else [counted(areas, "independent area")]
    if len(sites):
        parts.append(counted(sites.iloc[0], "site"))
    return f"The evidence amounts to about {' and '.join(parts)}." if parts else ""


def _price_title(results: Results) -> str:
    return f"Mean implicit price ({wording.money(results.study)} a year, per unit)"


def _mean(results: Results, prices: str) -> Blocks:
    study = results.study
    mean = Value.of(results.term("prices", prices, "mean_gradient"))
    if mean is None:
        return
    amenity = study.prices[prices].amenity
    interval = mean.interval_text()
    interval = f"a {wording.confidence(study)} interval of {interval}" if interval else "no interval"
    expected = "negative" if study.amenities[amenity].kind == "bad" else "positive"
    yield (
        f"On average, one more unit of {wording.plain(amenity)} goes with a change of {mean.amount()} in a "
        f"year's housing cost, with {interval}. In theory it is {expected}. "
        f"{support_sentence(results, prices)}"
    )
    sites = results.rows("notes", model=amenity, code="effective_sites")
    form = results.rows("notes", stage="prices", model=prices, code="price_form")
    pooling = results.rows("notes", stage="prices", model=prices, code="price_pooling")
    if said := [*form["message"], *pooling["message"], *sites["message"]]:
        yield aside(with_code(" ".join(said)))


def _placebos(results: Results, prices: str) -> Blocks:
    study = results.study
    rows = results.rows("placebos", model=prices).dropna(subset="statistic")
    real = Value.of(results.term("prices", prices, "mean_gradient"))
    p_value = Value.of(results.term("placebo", prices, "placebo_p_value"))
    if rows.empty or real is None or p_value is None:
        if real is not None and study.placebo is None:
            yield aside(
                with_code("No made-up maps were tried. `[placebo]` shows what chance alone can give.")
            )
        return
    estimates = rows["estimate"].to_numpy(float)
    as_strong = rows["as_strong"].to_numpy(bool)
    tail = (1 - wording.level(study)) / 2
    middle = span(np.quantile(estimates, tail), np.quantile(estimates, 1 - tail), dollars)
    stands_out = not verdict.placebos_do_as_well(study, Evidence.of(results, prices))
    yield (
        f"The real map {'stands' if stands_out else 'does not stand'} out from made-up ones, which cannot "
        f"have moved prices: {count(as_strong.sum())} of {count(len(rows))} give as strong a result "
        f"(p = {number(p_value.low, 2)}). The middle {wording.confidence(study)} of their estimates run "
        f"from {middle}."
    )
    measure = (
        "over its standard error" if rows["std_error"].notna().any() else "times how much its map varies"
    )
    yield figure(
        "The real estimate among the placebos",
        placebo_chart(estimates, as_strong, real.low, _price_title(results)),
        caption="The same model and prices, with the amenity put in the wrong places. A result's strength is "
        f"its estimate {measure}, of either sign.",
    )


def _scales(results: Results, prices: str) -> Blocks:
    curves = results.curves("prices", prices, "mean_gradient_by_scale")
    if "estimate" not in curves:
        return
    at = {name: dict(zip(own["x"], own["estimate"], strict=True)) for name, own in curves.items()}
    fitted = Value.of(results.term("prices", prices, "mean_gradient"))
    marks = [fitted.mark("As fitted")] if fitted else []
    for scale, estimate in at["estimate"].items():
        interval = (at.get("low", {}).get(scale, math.nan), at.get("high", {}).get(scale, math.nan))
        if not math.isnan(estimate):
            value = Value(estimate, estimate, interval)
            marks.append(value.mark(f"A free trend every {scale:g} km", comparison=True))
    caption = (
        "Finer trends remove more of the neighbourhoods' own drift, and more of the amenity's variation with "
        "it. A sound figure moves little. Grey lines are 95% intervals from the model's formula."
    )
    if scale := Value.of(results.term("prices", prices, "trend_km")):
        caption = f"The fit removes drift over squares of about {number(scale.low, 2)} km. {caption}"
    yield figure(
        "How the implicit price moves with the scale of local trends",
        range_chart(marks, _price_title(results)),
        caption=caption,
    )
