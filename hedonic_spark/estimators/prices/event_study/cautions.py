"""What a reader of an event study must know."""

from collections.abc import Iterator

import numpy as np

from hedonic_spark.estimators.few_clusters import FEW_CLUSTERS
from hedonic_spark.estimators.prices.event_study.areas import Areas, mapped_areas
from hedonic_spark.estimators.prices.event_study.estimate import Findings, may_be_one_place
from hedonic_spark.estimators.result import Note
from hedonic_spark.estimators.variation import effective_number

_FEW_PLACES_RATIO = 5
_PRE_TREND_SIZE = 0.01  # on real sales with few areas, chance passes 0.05 up to one time in seven


def cautions(found: Findings, areas: Areas) -> Iterator[Note]:
    """On the sales used, the interval, the years before the start, and what the effect means."""
    yield from _sales_used(found)
    yield from _no_interval(found, areas) if found.interval_withheld else _interval(found, areas)
    yield from _pre_trend(found)
    yield Note(
        "capitalisation",
        "A change in price over time is capitalisation. It equals willingness to pay only if the price "
        "function stayed put.",
    )


def _sales_used(found: Findings) -> Iterator[Note]:
    sample = found.fit.sample
    treated = int(sample.treated.sum())
    if lost := treated - round(found.overall.sales):
        message = (
            f"{lost:,} of {treated:,} treated sales are not in the effect: they have no untreated sale with "
            f"the same {sample.model.groupings()[0]!r}, or none in their year. They still get a gradient."
        )
        # Most houses sell once, so with repeat sales this is the rule and no cause for doubt.
        expected = sample.model.needs_repeat_sales() or lost < 0.1 * treated
        yield Note("treated_not_compared", message, lost, minor=expected)


def _no_interval(found: Findings, areas: Areas) -> Iterator[Note]:
    remedy = "If its parts were treated apart from each other, name them in `cluster`."
    if may_be_one_place(found.fit.sample, areas):
        cause = (
            "All treated houses start in one year and have no coordinates, so they may be one treated area"
        )
    elif found.overall.treated_areas <= found.overall.comparison_areas:
        cause = "All or nearly all treated sales lie in one treated area"
    else:
        cause = "All or nearly all the sales that they are compared with lie in one untreated area"
    message = f"{cause}. Whatever else happened there looks the same as the effect, so there is no interval."
    yield Note("one_treated_area", f"{message} {remedy}")


def _interval(found: Findings, areas: Areas) -> Iterator[Note]:
    sample = found.fit.sample
    overall = found.overall
    source = {
        "named": f"by {sample.model.cluster!r}",
        "coordinates": "by areas found from the coordinates",
        "units": f"by {sample.model.groupings()[0]!r}",
    }[areas.source]
    message = (
        f"Errors are clustered {source}. The effect rests on the equivalent of {overall.treated_areas:,.1f} "
        f"treated areas and {overall.comparison_areas:,.1f} others, and its interval allows for that."
    )
    count = overall.clusters.effective
    yield Note("few_clusters", message, round(count), minor=count >= FEW_CLUSTERS)
    if areas.source == "units" and sample.model.groupings()[0] == "property_id":
        message = (
            "The sales have no coordinates, so houses are taken to be independent. If whole areas were "
            "treated, the intervals are too narrow: name those areas in `cluster`."
        )
        yield Note("clusters_within_areas", message)
    if areas.source == "named" and (mapped := mapped_areas(sample)) is not None:
        places = effective_number(np.bincount(mapped[found.fit.imputed]))
        if places < min(FEW_CLUSTERS, overall.treated_areas / _FEW_PLACES_RATIO):
            message = (
                f"On the map, the treated sales form the equivalent of only {places:.1f} areas. Unless each "
                f"{sample.model.cluster!r} was treated on its own, the intervals are too narrow."
            )
            yield Note("clusters_within_areas", message)


def _pre_trend(found: Findings) -> Iterator[Note]:
    p_value = found.pre_trend_p_value
    if p_value < _PRE_TREND_SIZE:
        message = (
            f"Before the start, treated houses' prices already moved apart from others' (p = {p_value:.2g}). "
            "The effect may be that trend, or buyers may have seen the change coming."
        )
        yield Note("pre_trend", message)
    elif np.isnan(p_value) and found.fit.sample.model.years_before:
        lack = "there are too few areas" if found.before else "no treated unit sold in two earlier years"
        yield Note("pre_trend_untested", f"Trends before the start cannot be tested: {lack}.")
