"""The headline again, with one choice changed at a time."""

import math
from collections.abc import Iterator

import pandas as pd

from hedonic_spark.report import values, wording
from hedonic_spark.report.charts.ranges import Range, range_chart
from hedonic_spark.report.figures import Format, dollars, number
from hedonic_spark.report.markup import Blocks, figure, folded, table
from hedonic_spark.report.results import Results
from hedonic_spark.report.sections.welfare import gain_title
from hedonic_spark.report.values import Value

_SETTINGS = {
    "bandwidth": "Bandwidths times {}",
    "trim": "Trim of {}",
    "exposure": "Exposure by {}",
    "prices": "Implicit prices from {}",
}


def sensitivity(results: Results) -> Blocks:
    study, rows = results.study, results["sensitivity"]
    if rows.empty:
        return
    yield "Each row changes one of the study's choices and keeps the rest. A sound figure moves little."
    for policy in study.policies:
        model = values.headline(results, policy)
        own = results.rows("sensitivity", model=model, policy=policy)
        if model and (marks := list(_marks(own, "mean", dollars))):
            title = f"Mean gain from {values.policy_change(study, policy)}"
            yield figure(
                title, range_chart(marks, gain_title(study)), caption=f"{wording.model_label(study, model)}."
            )
    for model in values.ranked(study, study.demand):
        marks = list(_marks(results.rows("sensitivity", model=model), "slope", number))
        if marks and wording.rank(study, model) < wording.ASSUMED:
            chart = range_chart(marks, wording.SLOPE_TITLE)
            yield figure("The slope of demand", chart, caption=f"{wording.model_label(study, model)}.")
    failed = rows.dropna(subset="reason").drop_duplicates(["setting", "value", "model", "reason"])
    if len(failed):
        cells = [
            (_label(row.setting, row.value), wording.model_label(study, row.model), row.reason)
            for row in failed.itertuples()
        ]
        yield folded("Why some changes give no estimate", table(["Change", "Method", "Reason"], cells, 3))


def _label(setting: str, value: str) -> str:
    return _SETTINGS[setting].format(value)


def _marks(rows: pd.DataFrame, term: str, form: Format) -> Iterator[Range]:
    """The study's own figure, then each change. Bounds have a row of the table for each end."""
    changes: dict[str, list] = {}
    for row in rows[rows["term"].isin([term, f"{term}_low", f"{term}_high"])].itertuples():
        changes.setdefault(_label(row.setting, row.value), []).append(row)
    for place, (label, ends) in enumerate(changes.items()):
        if place == 0:
            yield values.marked(_value([row.baseline for row in ends]), "As in this study", form)
        yield values.marked(_value([row.estimate for row in ends]), label, form, comparison=True)


def _value(ends: list[float]) -> Value | None:
    return None if any(map(math.isnan, ends)) else Value(min(ends), max(ends))
