"""The report: one HTML file that needs no network and runs no script."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from hedonic_spark.report import wording
from hedonic_spark.report.figures import count, counted
from hedonic_spark.report.files import replacing
from hedonic_spark.report.markup import TEMPLATES, Blocks
from hedonic_spark.report.results import Results
from hedonic_spark.report.sections import migration, national
from hedonic_spark.report.sections.answer import answer, reminder
from hedonic_spark.report.sections.cautions import all_notes, cautions
from hedonic_spark.report.sections.counterfactuals import counterfactuals
from hedonic_spark.report.sections.demand import demand, methods
from hedonic_spark.report.sections.event_study import event_study
from hedonic_spark.report.sections.evidence import evidence
from hedonic_spark.report.sections.exposure import exposure
from hedonic_spark.report.sections.instruments import instruments
from hedonic_spark.report.sections.prices import prices
from hedonic_spark.report.sections.provenance import provenance, run_date
from hedonic_spark.report.sections.sample import attrition, matching
from hedonic_spark.report.sections.sensitivity import sensitivity
from hedonic_spark.report.sections.summary_statistics import summary_statistics
from hedonic_spark.report.sections.welfare import welfare
from hedonic_spark.store.snapshot import Snapshot

_Part = Callable[[Results], Blocks]
_Outline = dict[str, tuple[_Part, ...]]


def _reminded(part: _Part) -> _Part:
    """The part, after a warning if it shows figures that the answer would not state."""

    def with_reminder(results: Results) -> Blocks:
        if blocks := list(part(results)):
            yield from reminder(results)
            yield from blocks

    return with_reminder


_REGION: _Outline = {
    "The answer": (answer,),
    "Warnings": (cautions,),
    "The evidence": (evidence,),
    "Exposure": (exposure,),
    "Implicit prices": (prices,),
    "Instruments": (instruments,),
    "Event study": (event_study,),
    "Demand": (_reminded(demand),),
    "Policies": (_reminded(welfare),),
    "Sensitivity": (_reminded(sensitivity),),
    "Sales kept": (attrition,),
    "Summary statistics": (summary_statistics,),
    "Match quality": (matching,),
}
_CLOSING: _Outline = {"Methods": (methods,), "Provenance": (provenance, all_notes)}
_MIGRATION: _Outline = {
    "The answer": (migration.answer,),
    "Warnings": (cautions,),
    "What places offer": (migration.worth,),
    "Moving": (migration.moving,),
    "Counterfactuals": (counterfactuals,),
    "Estimates": (migration.estimates,),
}
_FRONT: _Outline = {
    "The answer": (national.answer,),
    "Warnings": (national.cautions,),
    "Regions compared": (national.comparison,),
    "Each region's page": (national.directory,),
}


class _Section(NamedTuple):
    anchor: str
    title: str
    blocks: list[str]


@dataclass(frozen=True)
class _Page:
    anchor: str
    title: str
    subtitle: str
    sections: list[_Section]


def write_report(snapshot: Snapshot, path: Path) -> None:
    """Write a finished run's page. It reads only small tables."""
    results = Results.of(snapshot)
    kicker = (
        "What people would pay, from where they move"
        if results.study.migration
        else "What households would pay, from the houses they buy"
    )
    text = TEMPLATES.get_template("page.html").render(pages=list(_pages(results)), kicker=kicker)
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def _pages(results: Results) -> Iterable[_Page]:
    study, title = results.study, wording.capital(results.study.name)
    subtitle = " \N{MIDDLE DOT} ".join([*_scope(results), run_date(results)])
    if len(results.regions) <= 1:
        outline = (_MIGRATION if study.migration else _REGION) | _CLOSING
        yield _Page("top", title, subtitle, _sections(results, outline))
        return
    yield _Page("top", title, subtitle, _sections(results, _FRONT) + _sections(results.shared(), _CLOSING))
    for region, anchor in national.anchors(results).items():
        own = results.regions[region]
        sections = _sections(own, _REGION | {"Notes": (all_notes,)})
        yield _Page(anchor, region, " \N{MIDDLE DOT} ".join(_scope(own)), sections)


def _sections(results: Results, outline: _Outline) -> list[_Section]:
    filled = {title: [each for part in parts for each in part(results)] for title, parts in outline.items()}
    return [_Section(title.split()[-1].lower(), title, blocks) for title, blocks in filled.items() if blocks]


def _scope(results: Results) -> Iterable[str]:
    kept, years = results["attrition"].groupby("region")["remaining"].min(), results["exposure_years"]["year"]
    if len(kept) > 1:
        yield counted(len(kept), "region")
    if len(kept):
        yield f"{count(kept.sum())} sales"
    if len(years):
        yield " to ".join(dict.fromkeys(f"{year:.0f}" for year in (years.min(), years.max())))
