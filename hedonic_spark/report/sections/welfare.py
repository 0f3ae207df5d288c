"""What each policy is worth, by method and by group."""

import numpy as np

from hedonic_spark.report import values, wording
from hedonic_spark.report.charts.lines import line_chart
from hedonic_spark.report.charts.ranges import Range, range_chart
from hedonic_spark.report.figures import BLANK, count, dollars, percent
from hedonic_spark.report.markup import Blocks, aside, figure, folded, heading, table
from hedonic_spark.report.results import Results, in_order
from hedonic_spark.report.sections.curves import band_caption, line_of
from hedonic_spark.report.values import Value
from hedonic_spark.study.schema import Study

_COLUMNS = {
    "median": ("Median", dollars),
    "total": ("Total", dollars),
    "share_gainers": ("Gain", percent),
    "share_losers": ("Lose", percent),
}
_SIDE_COLUMNS = {
    "mean": "Mean",
    "lower_quartile": "Lower quartile",
    "median": "Median",
    "upper_quartile": "Upper quartile",
}
_DISTRIBUTIONS = {"": "Gain", "_low": "Least gain", "_high": "Greatest gain"}


def welfare(results: Results) -> Blocks:
    study = results.study
    for policy in study.policies:
        means = {model: values.welfare(results, model, policy) for model in values.models_of(study, policy)}
        if any(means.values()):
            yield heading(f"{wording.capital(values.policy_change(study, policy))} ({wording.plain(policy)})")
            yield from _by_method(results, policy, means)
            yield from _gainers_and_losers(results, policy)
            yield from _distribution(results, policy)
            yield from _by_group(results, policy)
            yield from _differences(results, policy)


def gain_title(study: Study) -> str:
    return f"Gain ({wording.money(study)} a household a year)"


def marks_caption(study: Study, bounds: bool) -> str:
    sentences = ["A negative figure is a loss."]
    if wording.bootstrapped(study):
        sentences.append(wording.interval_caption(study))
    if bounds:
        sentences.append("A bar is a range of bounds.")
    return " ".join(sentences)


def _by_method(results: Results, policy: str, means: dict[str, Value | None]) -> Blocks:
    study = results.study
    marks = [
        values.marked(mean, wording.model_label(study, model), comparison=values.is_comparison(study, model))
        for model, mean in means.items()
    ]
    caption = marks_caption(study, any(mean.low != mean.high for mean in means.values() if mean))
    yield figure("Mean gain, by method", range_chart(marks, gain_title(study)), caption=caption)
    rows = []
    for model, mean in means.items():
        found = ((values.welfare(results, model, policy, name), form) for name, (_, form) in _COLUMNS.items())
        cells = [value.amount(form) if value else BLANK for value, form in found]
        if mean:
            rows.append((wording.model_label(study, model), count(mean.households), *cells))
    yield table(["Method", "Households", *(title for title, _ in _COLUMNS.values())], rows)
    yield aside("Dollars a year. A total covers these households alone, and not the whole population.")


def _gainers_and_losers(results: Results, policy: str) -> Blocks:
    study = results.study
    rows = []
    for model in values.models_of(study, policy):
        for side in ("gainers", "losers"):
            found = [values.welfare(results, model, policy, f"{name}_{side}") for name in _SIDE_COLUMNS]
            if mean := found[0]:
                cells = [value.text() if value else BLANK for value in found]
                rows.append((wording.model_label(study, model), side, count(mean.households), *cells))
    if rows:
        head = ["Method", "Among", "Households", *_SIDE_COLUMNS.values()]
        yield folded("Those who gain and those who lose", table(head, rows, 2))


def _distribution(results: Results, policy: str) -> Blocks:
    study = results.study
    model = values.headline(results, policy)
    if model is None or study.policies[policy].at_mean:
        return
    lines = []
    for suffix, label in _DISTRIBUTIONS.items():
        series = results.curves("welfare", model, f"welfare_quantiles{suffix}").get(policy)
        if series and np.isfinite(series["estimate"]).any():
            lines.append(line_of(label, series, bands=2))
    if lines:
        yield figure(
            "The distribution of gains",
            line_chart(lines, "Share of households who gain less", gain_title(study), zero=True),
            caption=f"{wording.model_label(study, model)}. {band_caption(study, lines)}",
        )


def _by_group(results: Results, policy: str) -> Blocks:
    study = results.study
    model = values.headline(results, policy)
    if model is None:
        return
    sizes = results.rows("group_welfare", model=model, policy=policy).groupby("group")["households"].max()
    least = study.report.minimum_group
    marks = []
    for group in in_order(sizes.index[sizes > 0]):
        label, value = wording.group_label(group), values.welfare(results, model, policy, group=group)
        if sizes[group] < least:
            marks.append(Range(label, "withheld"))
        else:
            marks.append(values.marked(value, f"{label} ({count(sizes[group])})"))
    if marks:
        yield figure(
            "Mean gain, by income and race",
            range_chart(marks, gain_title(study)),
            caption=f"{wording.model_label(study, model)}, with the number of households. "
            f"Those of unknown income or race are in no such group, and groups under {least} are withheld.",
        )


def _differences(results: Results, policy: str) -> Blocks:
    study = results.study
    rows = []
    for row in results.rows("welfare_differences", policy=policy, statistic="mean").itertuples():
        pair = (row.model, row.other_model)
        if (value := Value.of(row)) and all(values.welfare(results, model, policy) for model in pair):
            rows.append((*(wording.model_label(study, model) for model in pair), value.text()))
    if rows:
        yield folded(
            "Do the methods differ by more than chance?",
            aside("They do where the interval leaves out zero. Each mean is over its own households."),
            table(
                ["Method", "Less", f"Difference in mean gain ({wording.confidence(study)} interval)"], rows, 2
            ),
        )
