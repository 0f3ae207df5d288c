"""The front page of a study of several regions."""

import math
from collections.abc import Container
from functools import partial

from markupsafe import Markup

from hedonic_spark.report import across, values, verdict, wording
from hedonic_spark.report.across import ByRegion
from hedonic_spark.report.charts.ranges import range_chart
from hedonic_spark.report.evidence import Evidence
from hedonic_spark.report.figures import BLANK, Format, count, counted, dollars, number, percent
from hedonic_spark.report.markup import Blocks, aside, block, figure, table
from hedonic_spark.report.results import Results
from hedonic_spark.report.sections.answer import basis, cannot_tell, claim_of, no_figure
from hedonic_spark.report.sections.cautions import GRAVITY, Kind, grouped, warning
from hedonic_spark.report.sections.sample import totals
from hedonic_spark.report.sections.welfare import gain_title, marks_caption

_MOST_NAMED = 12


def anchors(results: Results) -> dict[str, str]:
    """Numbered, so that no name of a region lands in an id."""
    return {region: f"region-{place}" for place, region in enumerate(results.regions, 1)}


def answer(results: Results) -> Blocks:
    study = results.study
    used = []
    for policy in study.policies:
        if mean := across.mean_welfare(results, policy):
            used.append(mean.model)
            yield _across(results, policy, mean)
        else:
            yield no_figure(f"what {values.policy_change(study, policy)} is worth in any region")
    if not study.policies:
        yield from _unclear_prices(results)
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
            more = f" and {len(named) - _MOST_NAMED:,} more" if len(named) > _MOST_NAMED else ""
            where = f"In {len(named):,} of {len(links):,} regions"
            items = [(where, Markup(", ").join(named[:_MOST_NAMED]) + more), *items]
        yield warning(kind, items)
    if not (regions or shared):
        yield "No warning bears much on these figures."
    yield aside("Each region's page gives its warnings in full, with those about other methods.")


def comparison(results: Results) -> Blocks:
    study = results.study
    for policy in study.policies:
        model, found = across.means(results, policy)
        if model:
            caption = marks_caption(study, wording.rank(study, model) == wording.BOUNDED)
            yield figure(
                f"Mean gain from {values.policy_change(study, policy)}",
                _chart(results, found, dollars, gain_title(study), _doubts(results, policy, model)),
                caption=f"{wording.model_label(study, model)}, in every region. {caption} "
                "Grey marks a region whose data cannot tell.",
            )
    for amenity, models in values.by_amenity(study).items():
        estimated = [model for model in models if wording.rank(study, model) < wording.ASSUMED]
        charts = {
            "mwtp_mean": ("Mean marginal willingness to pay", wording.mwtp_title(study), models),
            "slope": ("The slope of demand", wording.SLOPE_TITLE, estimated),
        }
        for term, (title, axis, candidates) in charts.items():
            model, found = across.one_model(results, candidates, partial(values.demand_term, term=term))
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
    used = {across.means(results, policy)[0] for policy in study.policies}
    ignored = set(study.demand) - used if any(used) else set()
    return {region: list(grouped(own, ignored)) for region, own in results.regions.items()}


def _links(results: Results) -> dict[str, Markup]:
    link = Markup('<a href="#{}">{}</a>')
    return {region: link.format(anchor, region) for region, anchor in anchors(results).items()}


def _across(results: Results, policy: str, mean: across.MeanWelfare) -> Markup:
    study = results.study
    doubts = _doubts(results, policy, mean.model)
    remarks = []
    if missing := len(results.regions) - len(mean.regions):
        remarks.append(
            f"It leaves out {counted(missing, 'region')} where this method gives no usable figure."
        )
    if unclear := sum(region in doubts for region in mean.regions):
        remarks.append(
            f"In {unclear:,} of {counted(len(mean.regions), 'region')} the data cannot tell alone."
        )
    households = counted(mean.value.households, "household")
    scope = f"the mean over {households} in {counted(len(mean.regions), 'region')}"
    if mean.doubt:
        return cannot_tell(mean.doubt, f"That is for {scope}.", *remarks)
    claim, loss = claim_of(mean.value, values.policy_change(study, policy))
    sign = -1 if loss else 1
    details = [f"That is {scope}."]
    if interval := mean.value.times(sign).interval_text():
        details.append(f"The {wording.confidence(study)} interval is {interval}, if regions are independent.")
    clear = {region: value.times(sign) for region, value in mean.regions.items() if region not in doubts}
    if len(clear) > 1 and mean.value.low == mean.value.high:
        least, *_, most = sorted(clear, key=lambda region: clear[region].low)
        among = "Where they can tell, it" if unclear else "It"
        details.append(
            f"{among} runs from {clear[least].text()} in {least} to {clear[most].text()} in {most}."
        )
    return block("answer", **claim, details=details, doubt=" ".join(remarks))


def _doubts(results: Results, policy: str, model: str) -> set[str]:
    """The regions whose own data cannot tell."""
    return {region for region, own in results.regions.items() if verdict.of_policy(own, policy, model)}


def _unclear_prices(results: Results) -> Blocks:
    """With no policy to value, whether the implicit prices themselves can be told."""
    for prices, model in results.study.prices.items():
        regions = [own for own in results.regions.values() if Evidence.of(own, prices).gradient]
        sizes = [max(own["attrition"]["remaining"].min(), 1) for own in regions]
        evidence = Evidence.pooled(regions, prices, sizes) if regions else Evidence()
        price = evidence.gradient
        if price and (doubt := verdict.judge_one_unit(results.study, model.amenity, price, evidence)):
            yield cannot_tell(doubt, f"That is for the mean over {counted(len(regions), 'region')}.")


def _chart(
    results: Results, found: ByRegion, form: Format, title: str, unclear: Container[str] = ()
) -> Markup:
    def size(region: str) -> tuple[float, float]:
        value = found[region]
        return (-value.high, -value.low) if value else (math.inf, math.inf)

    links = _links(results)
    marks = [
        values.marked(found[region], links[region], form, region in unclear)
        for region in sorted(found, key=size)
    ]
    return range_chart(marks, title)
