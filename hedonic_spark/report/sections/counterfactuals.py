"""Where people would live, under the migration model's counterfactuals."""

import pandas as pd
from markupsafe import Markup

from hedonic_spark.report import wording
from hedonic_spark.report.charts.ranges import range_chart
from hedonic_spark.report.figures import Format, dollars, number, percent
from hedonic_spark.report.markup import Blocks, aside, block, figure, table
from hedonic_spark.report.results import Results
from hedonic_spark.report.sections.migration import group_heading, groups
from hedonic_spark.report.values import Value
from hedonic_spark.study.migration import Counterfactual

_BASELINE = "baseline"
_PLACES_A_SIDE = 7
_OUTCOMES = {
    "move_rate": ("Move each period", percent),
    "income_mean": ("Mean income", dollars),
    "match_mean": ("Part due to a good match", dollars),
}


def counterfactuals(results: Results) -> Blocks:
    settings = results.study.migration
    if settings is None or results["migration_outcomes"].empty:
        return
    yield "The model is solved again under each lasting change. Wages and prices do not respond."
    changes = settings.counterfactuals
    yield block("terms", pairs=[(_label(name), _in_words(change)) for name, change in changes.items()])
    for group in groups(results):
        rows = results.rows("migration_outcomes", market=group)
        overall = rows[rows["place"].isna()].set_index(["counterfactual", "statistic"])
        names = [name for name in (_BASELINE, *changes) if name in overall.index]
        cells = [
            (_label(name), *(_figure(overall.loc[name, key], form) for key, (_, form) in _OUTCOMES.items()))
            for name in names
        ]
        yield from group_heading(group)
        yield table(["Change", *(title for title, _ in _OUTCOMES.values())], cells)
        yield aside("Brackets and lines are 95% intervals, from draws of the model's parameters.")
        shares = rows[rows["statistic"] == "resident_share"].set_index(["counterfactual", "place"])
        for name in names[1:]:
            yield _residents(name, shares.loc[name], shares.loc[_BASELINE])


def _figure(row: pd.Series, form: Format) -> str:
    return Value(row["estimate"], row["estimate"], (row["ci_low"], row["ci_high"])).text(form)


def _residents(name: str, shares: pd.DataFrame, baseline: pd.DataFrame) -> Markup:
    """The places that gain and lose most."""
    shares = shares.assign(change=shares["estimate"] - baseline["estimate"])  # older stores lack the column
    points = (100 * shares[["change", "change_low", "change_high"]].astype(float)).round(3)
    points = points.sort_values("change", ascending=False)
    caption = ""
    if len(points) > 2 * _PLACES_A_SIDE:
        caption = f"The {_PLACES_A_SIDE} highest and lowest of {len(points)} places."
        points = pd.concat([points.head(_PLACES_A_SIDE), points.tail(_PLACES_A_SIDE)])
    marks = [
        Value(change, change, (low, high)).mark(place, number)
        for place, change, low, high in points.itertuples()
    ]
    chart = range_chart(marks, "Change in share of residents (percentage points)")
    return figure(f"Where people would live: {wording.plain(name)}", chart, caption=caption)


def _label(name: str) -> str:
    return "No change" if name == _BASELINE else wording.capital(wording.plain(name))


def _in_words(change: Counterfactual) -> str:
    parts = [f"people ignore {wording.plain(name)}" for name in change.off]
    moved = [f"{wording.plain(name)} is multiplied by {times:g}" for name, times in change.scale.items()]
    moved += [f"{wording.plain(name)} changes by {number(step)}" for name, step in change.shift.items()]
    if moved:
        where = f"in {', '.join(change.places)}" if change.places else "everywhere"
        parts.append(f"{' and '.join(moved)} {where}")
    return f"{wording.capital('; '.join(parts))}."
