"""A run's writes, and the rows of `runs` that account for them.

A Delta commit covers one table, so a run is made whole here: its closing row names the version of
every table, readers use those versions, and a failed or killed run's commits are undone by restoring them.
"""

import copy
import json
import time
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import pandas as pd

from hedonic_spark._version import __version__
from hedonic_spark.errors import StoreError
from hedonic_spark.store.delta import Store
from hedonic_spark.store.frames import Rows, to_arrow, to_pandas, to_spark
from hedonic_spark.store.history import History, State, rows_at
from hedonic_spark.store.tables import TABLES
from hedonic_spark.store.tables.runs import CLAIMS, FORMAT_VERSION, RUNS

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_VERSIONED = [table for table in TABLES.values() if table not in (RUNS, CLAIMS)]


class Ledger:
    """Reading needs no claim on the store; `begin` and all writing do."""

    def __init__(self, store: Store) -> None:
        self.store, self.history = store, History(store)
        latest = self.history.latest()
        self.run = latest.run + 1
        self._pending: list[dict[str, Any]] = []
        self._steps, self._flushed = 0, time.monotonic()
        self._adopt(latest)

    def begin(self) -> bool:
        """Found the store, or undo what a killed run committed after its last row. True if it wrote."""
        if self.history.exists:
            recorded = dict(self.versions)
            self._restore()
            return self.versions != recorded
        if taken := [table.name for table in _VERSIONED if self.store.occupied(table)]:
            cause = f"is not a store, yet already has {', '.join(taken)}."
            raise StoreError(
                cause, "Name a new or empty place, so that nothing is lost.", self.store.location
            )
        self.store.write_small(RUNS, pd.DataFrame(), "append")
        return True

    def read(self, name: str) -> "DataFrame":
        table = TABLES[name]
        if table.small or name not in self.versions:
            return to_spark(self.store.spark, self.small(name), table)
        if name not in self._frames:
            self._frames[name] = self.store.read(table)
        return self._frames[name]

    def small(self, name: str) -> pd.DataFrame:
        if name not in self._small:
            self._small[name] = to_pandas(rows_at(self.store, State(versions=self.versions), name))
        return self._small[name].copy()

    def put_small(self, name: str, frame: pd.DataFrame) -> None:
        """Replace a small table. It is committed with the next row of `runs`."""
        self._small[name] = to_pandas(to_arrow(frame, TABLES[name]))
        self._unwritten.add(name)

    def replace(self, name: str, frame: Rows, units: Collection[str]) -> None:
        self.store.replace(TABLES[name], frame, units if name in self.versions else None)
        self._committed(name)

    def append(self, name: str, frame: "DataFrame") -> None:
        self.store.append(TABLES[name], frame)
        self._committed(name)

    def compact(self) -> None:
        for name in list(self.versions):
            self.store.compact(TABLES[name])
            self._committed(name)

    def record(self, flush: bool = False, **row: Any) -> None:
        """Add a row to `runs`, now or at the next checkpoint."""
        self._steps += 1
        self._pending.append(row | {"step": self._steps, "input_fingerprints": json.dumps(self.fingerprints)})
        due = time.monotonic() - self._flushed >= self.store.checkpoint_seconds
        if flush or (due and row["outcome"] != "skipped"):
            self._flush()

    def roll_back(self) -> None:
        """Return every table to the last finished run. A store that has none keeps its finished stages."""
        history = History(self.store)
        published = history.published()
        self._adopt(published if published.run else history.latest())
        self._restore()

    def _adopt(self, state: State) -> None:
        self.versions, self.fingerprints = dict(state.versions), copy.deepcopy(state.fingerprints)
        self._small: dict[str, pd.DataFrame] = {}
        self._frames: dict[str, DataFrame] = {}
        self._unwritten: set[str] = set()

    def _restore(self) -> None:
        for table in _VERSIONED:
            recorded = self.versions.get(table.name)
            if (found := self.store.version(table)) != recorded:
                if found is not None and not table.lasting:
                    self.store.restore(table, recorded)
                self._committed(table.name)

    def _committed(self, name: str) -> None:
        version = self.store.version(TABLES[name])
        if version is None:
            raise StoreError(f"has lost its table `{name}`.", "Run into a new store.", self.store.location)
        self.versions[name] = version
        self._frames.pop(name, None)

    def _flush(self) -> None:
        for name in sorted(self._unwritten):
            self.store.write_small(TABLES[name], self._small[name], "overwrite")
            self._committed(name)
        rows = pd.DataFrame(self._pending).assign(
            run=self.run,
            table_versions=json.dumps(self.versions),
            product_version=__version__,
            format_version=FORMAT_VERSION,
        )
        self.store.write_small(RUNS, rows, "append")
        self._pending, self._unwritten, self._flushed = [], set(), time.monotonic()
