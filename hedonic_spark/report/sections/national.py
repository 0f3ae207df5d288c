"""The front page of a study of several regions."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from markupsafe import Markup

from hedonic_spark.report import values, wording
from hedonic_spark.report.charts.ranges import range_chart
from hedonic_spark.report.figures import BLANK, Format, count, counted, dollars, number, percent
from hedonic_spark.report.markup import Blocks, aside, block, figure, table
from hedonic_spark.report.results import Results
from hedonic_spark.report.sections.answer import basis, claim_of, has_wrong_sign, no_figure
from hedonic_spark.report.sections.cautions import GRAVITY, Kind, grouped, warning
from hedonic_spark.report.sections.sample import totals
from hedonic_spark.report.sections.welfare import gain_title, marks_caption
from hedonic_spark.report.values import Value

_MOST_NAMED = 12
_ByRegion = dict[str, Value | None]


def anchors(results: Results) -> dict[str, str]:
    """Numbered, so that no name of a region lands in an id."""
    return {region: f"region-{place}" for place, region in enumerate(results.regions, 1)}


def answer(results: Results) -> Blocks:
    study, used = results.study, []
    for policy in study.policies:
        model, found = _means(results, policy)
        if model is None:
            yield no_figure(f"what {values.policy_change(study, policy)} is worth in any region")
        else:
            used.append(model)
            yield _across(results, policy, model, {region: mean for region, mean in found.items() if mean})
    if not study.policies:
        yield "The study names no policy, so none is valued. Each region has a page of its own."
    yield from basis(study, used)


def cautions(results: Results) -> Blocks:
    links, shared = _links(results), grouped(results.shared())
    regions: dict[Kind, list[Markup]] = {}
    for region, kinds in _warned(results).items():
        for kind in kinds:
            regions.setdefault(kind, []).append(links[region])
    for kind in sorted({*regions, *shared}, key=GRAVITY.index):
        items = shared.get(kind, [])
        if named := regions.get(kind):
            more = f" and {len(named) - _MOST_NAMED:,} more" * (len(named) > _MOST_NAMED)
            where = f"In {len(named):,} of {len(links):,} regions"
            items = [(where, Markup(", ").join(named[:_MOST_NAMED]) + more), *items]
        yield warning(kind, items)
    if not (regions or shared):
        yield "No warning bears much on these figures."
    yield aside("Each region's page gives its warnings in full, with those about other methods.")


def comparison(results: Results) -> Blocks:
    study = results.study
    for policy in study.policies:
        model, found = _means(results, policy)
        if model:
            caption = marks_caption(study, wording.rank(study, model) == wording.BOUNDED)
            yield figure(
                f"Mean gain from {values.policy_change(study, policy)}",
                _chart(results, found, dollars, gain_title(study)),
                caption=f"{wording.model_label(study, model)}, in every region. {caption}",
            )
    for amenity, models in values.by_amenity(study).items():
        estimated = [model for model in models if wording.rank(study, model) < wording.ASSUMED]
        charts = {
            "mwtp_mean": ("Mean marginal willingness to pay", wording.mwtp_title(study), models),
            "slope": ("The slope of demand", wording.SLOPE_TITLE, estimated),
        }
        for term, (title, axis, candidates) in charts.items():
            model, found = _one_model(results, candidates, partial(values.demand_term, term=term))
            if model and (term == "slope" or not study.policies):
                yield figure(
                    f"{title} for {wording.amenity_name(amenity)}",
                    _chart(results, found, number, axis),
                    caption=f"{wording.model_label(study, model)}. {wording.interval_caption(study)}",
                )


def directory(results: Results) -> Blocks:
    links, warned, rows = _links(results), _warned(results), []
    for region, own in results.regions.items():
        kept, rate = own["attrition"]["remaining"].min(), totals(own)["share"].get("matched", math.nan)
        kinds = "; ".join(title for title, _ in warned[region])
        rows.append((links[region], kinds or "None", count(kept), percent(rate)))
    head = ["Region", "Warnings", "Sales kept", "Matched to a loan"]
    shown = [i for i in range(len(head)) if any(row[i] != BLANK for row in rows)]
    yield table([head[i] for i in shown], ([row[i] for i in shown] for row in rows), 2)


def _warned(results: Results) -> dict[str, list[Kind]]:
    """Each region's kinds of warning, apart from those of methods that give no headline here."""
    study = results.study
    used = {_means(results, policy)[0] for policy in study.policies}
    ignored = set(study.demand) - used if any(used) else set()
    return {region: list(grouped(own, ignored)) for region, own in results.regions.items()}


def _links(results: Results) -> dict[str, Markup]:
    link = Markup('<a href="#{}">{}</a>')
    return {region: link.format(anchor, region) for region, anchor in anchors(results).items()}


def _one_model(
    results: Results, models: list[str], find: Callable[[Results, str], Value | None]
) -> tuple[str | None, _ByRegion]:
    """One model for all regions, to compare like with like: the best with over half the widest reach."""
    found = {
        model: {region: find(own, model) for region, own in results.regions.items()}
        for model in models
        if not values.is_comparison(results.study, model)
    }
    reach = {model: sum(map(bool, own.values())) for model, own in found.items()}
    model = next((model for model in found if 2 * reach[model] > max(reach.values())), None)
    return model, found[model] if model else {}


def _means(results: Results, policy: str) -> tuple[str | None, _ByRegion]:
    return _one_model(
        results, values.models_of(results.study, policy), partial(values.welfare, policy=policy)
    )


def _across(results: Results, policy: str, model: str, found: dict[str, Value]) -> Markup:
    study, sizes = results.study, [value.households for value in found.values()]
    mean = Value(*np.average([(value.low, value.high) for value in found.values()], 0, sizes).tolist())
    claim, loss = claim_of(mean, values.policy_change(study, policy))
    details = [
        f"That is the mean over {counted(sum(sizes), 'household')} in {counted(len(found), 'region')}."
    ]
    if len(found) > 1 and mean.low == mean.high:
        shown = {region: value.negated() if loss else value for region, value in found.items()}
        least, *_, most = sorted(shown, key=lambda region: shown[region].low)
        details.append(f"It runs from {shown[least].text()} in {least} to {shown[most].text()} in {most}.")
    if wording.bootstrapped(study):
        details.append(f"Regions have {wording.confidence(study)} intervals, but this mean has none.")
    doubts = []
    if missing := len(results.regions) - len(found):
        doubts.append(f"It leaves out {counted(missing, 'region')} where this method gives no figure.")
    if wrong := sum(has_wrong_sign(study, policy, model, value) for value in found.values()):
        doubts.append(f"The sign is wrong in {counted(wrong, 'region')}.")
    return block("answer", **claim, details=details, doubt=" ".join(doubts))


def _chart(results: Results, found: _ByRegion, form: Format, title: str) -> Markup:
    def size(region: str) -> tuple[float, float]:
        value = found[region]
        return (-value.high, -value.low) if value else (math.inf, math.inf)

    links = _links(results)
    marks = [values.marked(found[region], links[region], form) for region in sorted(found, key=size)]
    return range_chart(marks, title)
