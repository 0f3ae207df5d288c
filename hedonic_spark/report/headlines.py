"""What a run found, in a few plain lines for the terminal. It withholds what the page withholds."""

import math
from collections.abc import Iterator

from hedonic_spark.report import across, values, verdict
from hedonic_spark.report.evidence import Evidence
from hedonic_spark.report.figures import MINUS
from hedonic_spark.report.results import Results
from hedonic_spark.report.verdict import CannotTell
from hedonic_spark.store.snapshot import Snapshot

_MEANS = ("mean", "mean_low", "mean_high")


def summary_lines(snapshot: Snapshot) -> list[str]:
    """Each policy's mean welfare by region and model, or that the data cannot tell it."""
    results = Results.of(snapshot)
    lines = list(_all_regions(results)) if len(results.regions) > 1 else []
    for region, own in results.regions.items():
        lines += _one_region(own, [] if region == "all" else [region])
    return [f"  {line}".replace(MINUS, "-").replace("\N{WORD JOINER}", "") for line in lines]


def _all_regions(results: Results) -> Iterator[str]:
    for policy in results.study.policies:
        if (mean := across.mean_welfare(results, policy)) and mean.doubt:
            yield _said(mean.doubt, "all regions", policy)


def _one_region(results: Results, region: list[str]) -> Iterator[str]:
    study = results.study
    for policy in study.policies:
        headline = values.headline(results, policy)
        if headline and (doubt := verdict.of_policy(results, policy, headline)):
            yield _said(doubt, *region, policy)
            continue
        for model in values.models_of(study, policy):
            where = ", ".join([*region, policy, model])
            if doubt := verdict.of_policy(results, policy, model):
                yield f"{where}: this method cannot tell. {' '.join(doubt.reasons)}"
            else:
                yield from _amounts(results, policy, model, where)
    for prices in () if study.policies else study.prices:
        price = Evidence.of(results, prices).gradient
        if price and (doubt := verdict.of_one_unit(results, study.prices[prices].amenity, price, prices)):
            yield _said(doubt, *region, prices)


def _amounts(results: Results, policy: str, model: str, where: str) -> Iterator[str]:
    for statistic in _MEANS:
        if row := results.statistic(model, policy, statistic):
            interval = "" if math.isnan(row.ci_low) else f" ({row.ci_low:,.0f} to {row.ci_high:,.0f})"
            amount = f"{row.estimate:,.0f} dollars a household a year{interval}"
            yield f"{where}: {statistic} welfare {'unknown' if math.isnan(row.estimate) else amount}"


def _said(doubt: CannotTell, *where: str) -> str:
    return f"{', '.join(where)}: {doubt.claim} {' '.join(doubt.reasons)}"
