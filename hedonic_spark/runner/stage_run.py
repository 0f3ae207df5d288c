"""One stage's dealings with the store."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING

import pandas as pd

from hedonic_spark.errors import InputError, gathered
from hedonic_spark.estimators.result import Note, stack
from hedonic_spark.runner.freshness import Change
from hedonic_spark.stages.flow import BOOTSTRAP, INGEST, Stage
from hedonic_spark.stages.hashes import digest
from hedonic_spark.store.frames import Rows, collected, to_pandas
from hedonic_spark.store.ledger import Ledger
from hedonic_spark.store.tables import TABLES
from hedonic_spark.store.tables.table import Table
from hedonic_spark.study.schema import Study

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_SHARED = [table.name for table in TABLES.values() if table.small and table.unit and "stage" in table.names]
_WITH_INTERVALS = [
    name
    for name, table in TABLES.items()
    if table.small and "ci_low" in table.names and name not in BOOTSTRAP.owns
]
_INTERVAL_COLUMNS = ("std_error", "ci_low", "ci_high", "band_low", "band_high")


class StageRun:
    """The Context that the runner gives a stage."""

    def __init__(
        self, ledger: Ledger, study: Study, stage: Stage, change: Change, progress: Callable[[int, int], None]
    ) -> None:
        self.study, self.units, self._progress = study, tuple(change.stale), progress
        self._ledger, self._stage, self._replaced = ledger, stage, (*change.stale, *change.removed)
        self._written: dict[str, int] = {}
        self._large: dict[str, Rows] = {}
        self._notes: list[dict] = []
        self._kept = 0
        self._whole = False

    def execute(self, whole: bool) -> int:
        """Run the stage, and drop rows that it no longer makes. `whole`: no unit is up to date."""
        self._whole = whole
        if self._stage is BOOTSTRAP:
            self._reset_intervals()
        if self.units:
            _ = self.spark  # columns cannot be built before the session exists
        try:
            rows = self._stage.run(self) if self.units else 0
        finally:
            if self._kept:
                self._ledger.store.clear_scratch()
        if self.failures and whole and not rows and not self._written.get("estimates"):
            raise gathered([_as_error(self._stage, note) for note in self.failures[:10]])
        self._drop_unwritten()
        return rows

    @property
    def failures(self) -> list[dict]:
        return [note for note in self._notes if note["severity"] == "error"]

    @property
    def spark(self) -> "SparkSession":
        return self._ledger.store.spark

    def built_from(self, region: str) -> str:
        return digest([self._ledger.fingerprints.get(name, {}).get(region) for name in self._stage.after])

    def table(self, name: str) -> "DataFrame":
        return self._ledger.read(name)

    def regional(self, name: str) -> "DataFrame":
        frame = self.table(name)
        return frame.where(frame["region"].isin(list(self.units)))

    def small(self, name: str) -> pd.DataFrame:
        return self._ledger.small(name)

    def keep(self, frame: "DataFrame") -> "DataFrame":
        self._kept += 1
        return self._ledger.store.keep(frame, self._kept)

    def write(self, name: str, frame: Rows) -> None:
        table = TABLES[name]
        if table.small:
            rows = frame if isinstance(frame, pd.DataFrame) else to_pandas(collected(frame, table))
            self._write_small(table, rows)
            self._written[name] = len(rows)
        else:
            self._ledger.replace(name, frame, None if self._whole else self._replaced)
            self._large[name], self._written[name] = frame, 0

    def append(self, name: str, frame: "DataFrame") -> None:
        self._ledger.append(name, frame)

    def note(self, unit: str, notes: Iterable[Note], model: str | None = None) -> None:
        self._notes += [{self._unit: unit, "model": model, **asdict(note)} for note in notes]

    def progress(self, done: int, total: int) -> None:
        self._progress(done, total)

    @property
    def _unit(self) -> str:
        return "source" if self._stage is INGEST else "region"

    def _write_small(self, table: Table, rows: pd.DataFrame) -> None:
        held = self.small(table.name)
        replaced = (
            held[self._unit].isin(self._replaced) if self._unit in held else pd.Series(False, held.index)
        )
        # The bootstrap writes other stages' rows back, with their intervals.
        if table.name in _SHARED and not (self._stage is BOOTSTRAP and table.name in _WITH_INTERVALS):
            replaced &= held["stage"] == self._stage.name
            rows = rows.assign(stage=self._stage.name)
        expected = (
            table.name in self._stage.owns and self.units and self._stage is not INGEST
        )  # even if empty
        if len(rows) or replaced.any() or expected:
            columns = [frame.dropna(axis="columns", how="all") for frame in (held[~replaced], rows)]
            self._ledger.put_small(table.name, stack(columns, table.names))

    def _reset_intervals(self) -> None:
        for name in _WITH_INTERVALS:
            rows = self.small(name)
            rows = rows[rows["region"].isin(self._replaced)]
            self.write(name, rows.assign(**{key: rows.get(f"formula_{key}") for key in _INTERVAL_COLUMNS}))

    def _drop_unwritten(self) -> None:
        holders = self._holders()
        if self._stage is INGEST:
            from hedonic_spark.runner.digests import digests

            self.write("digests", digests(self, self._large))
        self.write("notes", pd.DataFrame(self._notes))
        for name in (*self._stage.owns, *_SHARED):
            table = TABLES[name]
            if name not in self._written and not table.lasting and (table.small or name in holders):
                self.write(name, pd.DataFrame())

    def _holders(self) -> set[str]:
        """Large tables that may hold rows of the units being replaced."""
        if self._stage is INGEST and not self._whole:
            slices = self.small("digests")
            return set(slices.loc[slices["source"].isin(self._replaced), "table"])
        return set(self._ledger.versions)


def _as_error(stage: Stage, note: dict) -> InputError:
    section = (
        f"{'demand' if stage.name == 'welfare' else stage.name}.{note['model']}"
        if note["model"]
        else stage.name
    )
    region = note.get("region", "all")
    return InputError(note["message"], place=section if region == "all" else f"{section}, region {region}")
