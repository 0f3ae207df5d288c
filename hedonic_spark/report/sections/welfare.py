"""What each policy is worth, by method and by group."""

from hedonic_spark.report import values, wording
from hedonic_spark.report.charts.ranges import Range, range_chart
from hedonic_spark.report.figures import BLANK, count, dollars, percent
from hedonic_spark.report.markup import Blocks, aside, figure, folded, heading, table
from hedonic_spark.report.results import Results, in_order
from hedonic_spark.report.values import Value
from hedonic_spark.study.schema import Study

_COLUMNS = {
    "median": ("Median", dollars),
    "total": ("Total", dollars),
    "share_gainers": ("Gain", percent),
    "share_losers": ("Lose", percent),
}


def welfare(results: Results) -> Blocks:
    study = results.study
    for policy in study.policies:
        means = {model: values.welfare(results, model, policy) for model in values.models_of(study, policy)}
        if any(means.values()):
            yield heading(f"{wording.capital(values.policy_change(study, policy))} ({wording.plain(policy)})")
            yield from _by_method(results, policy, means)
            yield from _by_group(results, policy)
            yield from _differences(results, policy)


def gain_title(study: Study) -> str:
    return f"Gain ({wording.money(study)} a household a year)"


def marks_caption(study: Study, bounds: bool) -> str:
    intervals = f" {wording.interval_caption(study)}" * wording.bootstrapped(study)
    return f"A negative figure is a loss.{intervals}{' A bar is a range of bounds.' * bounds}"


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
        rows += [(wording.model_label(study, model), count(mean.households), *cells)] if mean else []
    yield table(["Method", "Households", *(title for title, _ in _COLUMNS.values())], rows)
    yield aside("Dollars a year. A total covers these households alone, and not the whole population.")


def _by_group(results: Results, policy: str) -> Blocks:
    study, model = results.study, values.headline(results, policy)
    if model is None:
        return
    sizes = results.rows("group_welfare", model=model, policy=policy).groupby("group")["households"].max()
    marks, least = [], study.report.minimum_group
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
    study, rows = results.study, []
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
