"""HMDA issues a year up to three times. Of two files with mostly the same loans, only one is kept.

Files whose heads show that they may overlap are rivals, and each is in the other's fingerprint. So a new
edition makes the old one out of date, and removing it brings the old one back.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import TYPE_CHECKING

import pyarrow as pa

from hedonic_spark.errors import HedonicError
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.expressions import evaluate
from hedonic_spark.readers.files import InputFile, members
from hedonic_spark.readers.hmda.loans import LOANS
from hedonic_spark.readers.layout import Described, Layout
from hedonic_spark.readers.local import head_cells
from hedonic_spark.readers.row import Plan, Row
from hedonic_spark.stages.ingest.inputs import Input
from hedonic_spark.stages.ingest.loading import Loading
from hedonic_spark.stages.ingest.rows import Rows

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

RIVALS = "rivals"
_SAME_LOAN = ("lender_id", "tract", "loan_amount", "action", "purpose", "race", "sex")
_NAMED_EDITIONS = (r"three.?year|3.?year|ultimate", r"one.?year|1.?year|final", r"snapshot|modified|mlar")
_NATIONAL_STATES = 4
_UNPLACED_SHARE = 0.1
_IN_HEAD = ("year", "county", "lender_id")
_PLANS: dict[Layout, Plan] = {}


@dataclass(frozen=True)
class _Head:
    years: frozenset[int]
    counties: frozenset[str]
    lenders: frozenset[str]

    def may_overlap(self, other: "_Head") -> bool:
        """For two files of one year."""
        if self.counties & other.counties:
            return bool(self.lenders & other.lenders) or len(self.lenders) > 1 or len(other.lenders) > 1
        return any(len(each.lenders) > 1 and each.states >= _NATIONAL_STATES for each in (self, other))

    @property
    def states(self) -> int:
        return len({county[:2] for county in self.counties})


def rivals_among(files: Sequence[InputFile]) -> dict[InputFile, tuple[InputFile, ...]]:
    """For each file, the others that may hold the same loans."""
    rivals: dict[InputFile, list[InputFile]] = {file: [] for file in files}
    heads = list(map(_head_of, files)) if len(files) > 1 else []
    pairs = (
        pair
        for year in {year for head in heads for year in head.years}
        for pair in combinations([at for at, head in enumerate(heads) if year in head.years], 2)
    )
    for one, other in sorted({(one, other) for one, other in pairs if heads[one].may_overlap(heads[other])}):
        rivals[files[one]].append(files[other])
        rivals[files[other]].append(files[one])
    return {file: tuple(others) for file, others in rivals.items()}


def age(file: InputFile) -> tuple[int, int, str]:
    """Greater is newer: by the edition in the file's name, then its time of change, then its name."""
    named = (at for at, words in enumerate(_NAMED_EDITIONS) if re.search(words, file.name, re.IGNORECASE))
    return -next(named, 1), file.modified, file.name


def without_replaced(loading: Loading, inputs: Sequence[Input], loans: Rows) -> Rows:
    """Drop each year of a file that another file replaces, with a note."""
    by_id = {each.id: each for each in inputs}
    stored = [each.id for each in inputs if not loading.wants(each)]
    years = _shared_years(loading, stored)
    if not years:
        return loans
    columns = ("source", "year", "county", f"xxhash64({', '.join(_SAME_LOAN)}) AS loan")
    frame = loading.frame_of(loans)
    every = frame.selectExpr(*columns)
    if stored:
        held = loading.context.table("mortgages")
        every = every.unionByName(held.where(held["source"].isin(stored)).selectExpr(*columns))
    every = every.where(every["year"].isin(years))
    if not (overlapping := _overlapping(every, stored)):
        return loans
    replaced = {}
    for year, loser, winner, alike in _losers(every.where(every["source"].isin(overlapping)), by_id):
        old, new = by_id[loser].files[LOANS.key][0], by_id[winner].files[LOANS.key][0]
        if new not in by_id[loser].files[RIVALS] or (loser in stored and winner not in stored):
            raise old.error(f"holds mostly the same loans of {year} as {new.name}.", "Remove one of the two.")
        if loser not in stored:
            replaced[loser, year] = (
                f"{new.name} is a newer edition" if alike else f"the larger {new.name} holds most of them"
            )
    if not replaced:
        return loans
    gone = frame.selectExpr("*", "concat(source, ' ', year) AS edition")
    is_gone = gone["edition"].isin([f"{source} {year}" for source, year in replaced])
    for source, year, count in gone.where(is_gone).groupBy("source", "year").count().collect():
        message = (
            f"The {count:,} loans of {year} in {by_id[source].name} are left out: {replaced[source, year]}."
        )
        loading.context.note(source, [Note("replaced_edition", message, count)])
        loading.withdraw(source, count)
    return gone.where(~is_gone).drop("edition")


@lru_cache(maxsize=20_000)  # a run lists its inputs three times; a changed file is another key
def _head_of(file: InputFile) -> _Head:
    try:
        heads = [_head_rows(LOANS.describe(part)) for part in members(file)]
    except HedonicError:  # it is reported when the file is read
        heads = []
    distinct = (
        frozenset(value for head in heads for value in head[name].drop_null().unique().to_pylist())
        for name in _IN_HEAD
    )
    return _Head(*distinct)


def _head_rows(described: Described) -> pa.Table:
    """Unchecked, and with one plan a layout: every run pays this for each of thousands of files."""
    if (plan := _PLANS.get(described.layout)) is None:
        plan = _PLANS[described.layout] = Row(LOANS, described, frozenset()).plan()
    cells = head_cells(described, plan.cells)
    return evaluate({name: plan.columns[name] for name in _IN_HEAD}, cells)


def _shared_years(loading: Loading, stored: list[str]) -> list[int]:
    """The years that a file just read has in common with another file."""
    new = {
        (tally.source, year)
        for tally in loading.tallies(LOANS)
        if tally.years
        for year in range(tally.years[0], tally.years[1] + 1)
    }
    old: set[tuple[str, int]] = set()
    if stored:
        files = loading.context.small("files").dropna(subset="first_year")
        for source, first, last in files.loc[
            files["source"].isin(stored), ["source", "first_year", "last_year"]
        ].to_numpy():
            old |= {(source, year) for year in range(int(first), int(last) + 1)}
    holders = Counter(year for _, year in new | old)
    return sorted({year for _, year in new if holders[year] > 1})


def _overlapping(loans: "DataFrame", stored: list[str]) -> list[str]:
    """The sources that share a county and year with another, one of the two being just read."""
    places = loans.groupBy("source", "year", "county").count().toArrow().to_pandas().fillna({"county": ""})
    # Every file has a few loans with no county.
    share = places["count"] / places.groupby(["source", "year"])["count"].transform("sum")
    places = places[(places["county"] != "") | (share > _UNPLACED_SHARE)]
    together = places.assign(new=~places["source"].isin(stored)).groupby(["year", "county"])["new"]
    return sorted(set(places.loc[(together.transform("size") > 1) & together.transform("any"), "source"]))


def _losers(loans: "DataFrame", by_id: dict[str, Input]) -> Iterator[tuple[int, str, str, bool]]:
    """Year, the file to drop, the file that stands, and whether the two are of one extent."""
    from pyspark.sql import functions as F

    holders = loans.groupBy("year", "loan").agg(F.sort_array(F.collect_set("source")).alias("sources"))
    sizes: Counter[tuple[int, str]] = Counter()
    shared: Counter[tuple[int, str, str]] = Counter()
    for year, sources, count in holders.groupBy("year", "sources").count().collect():
        sizes.update({(year, source): count for source in sources})
        shared.update({(year, *pair): count for pair in combinations(sources, 2)})
    for (year, *pair), count in sorted(shared.items()):
        smaller, larger = sorted(pair, key=lambda source: sizes[year, source])
        if count > sizes[year, larger] / 2:
            older, newer = sorted(pair, key=lambda source: age(by_id[source].files[LOANS.key][0]))
            yield year, older, newer, True
        elif count > sizes[year, smaller] / 2:
            yield year, smaller, larger, False
