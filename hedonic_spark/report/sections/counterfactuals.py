"""Where people would live, under the migration model's counterfactuals."""

from hedonic_spark.report import wording
from hedonic_spark.report.charts.ranges import extremes_chart
from hedonic_spark.report.figures import dollars, number, percent
from hedonic_spark.report.markup import Blocks, block, figure, table
from hedonic_spark.report.results import Results
from hedonic_spark.report.sections.migration import group_heading, groups
from hedonic_spark.study.migration import Counterfactual

_BASELINE = "baseline"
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
        overall = rows[rows["place"].isna()].set_index(["counterfactual", "statistic"])["estimate"]
        names = [name for name in (_BASELINE, *changes) if name in overall]
        cells = [
            (_label(name), *(form(overall[name, key]) for key, (_, form) in _OUTCOMES.items()))
            for name in names
        ]
        yield from group_heading(group)
        yield table(["Change", *(title for title, _ in _OUTCOMES.values())], cells)
        shares = rows[rows["statistic"] == "resident_share"].set_index(["counterfactual", "place"])[
            "estimate"
        ]
        for name in names[1:]:
            shifts = (100 * (shares[name] - shares[_BASELINE])).round(3).to_dict()
            chart, cut = extremes_chart(shifts, number, "Change in share of residents (percentage points)")
            yield figure(f"Where people would live: {wording.plain(name)}", chart, caption=cut)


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
