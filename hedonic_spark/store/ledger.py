"""A run's writes, and the rows of `runs` that account for them.

A Delta commit covers one table, so a run is made whole here: its closing row names the version of
every table, readers use those versions, and a failed or killed run's commits are undone by restoring them.
"""

import copy
import json
import time
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from hedonic_spark._version import __version__
from hedonic_spark.store.audit import (
    Finding,
    Standing,
    audit,
    refuse_edits_during_run,
    refuse_outside_changes,
)
from hedonic_spark.store.commits import with_same_rows
from hedonic_spark.store.delta import Store
from hedonic_spark.store.faults import files_are_gone
from hedonic_spark.store.frames import Rows, to_arrow, to_pandas, to_spark
from hedonic_spark.store.history import REPAIR, History, State, rows_at
from hedonic_spark.store.ownership import take
from hedonic_spark.store.tables import TABLES
from hedonic_spark.store.tables.runs import FORMAT_VERSION, RUNS
from hedonic_spark.store.tables.table import Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


class Ledger:
    """Reading needs no claim on the store; `begin` and all writing do."""

    def __init__(self, store: Store) -> None:
        self.store, self.history = store, History(store)
        latest = self.history.latest()
        self.run = latest.run + 1
        self._pending: list[dict[str, Any]] = []
        self._steps, self._flushed = 0, time.monotonic()
        self._adopt(latest)

    def begin(self, force: bool = False) -> list[str]:
        """Found the store, or bring its tables back to its last row. Returns what was found damaged.

        What a killed run committed after that row is undone. A damaged table is emptied, and every stage
        is then out of date. Rows that someone else changed are reported instead, unless `force`.
        """
        if not self.history.exists:
            take(self.store, RUNS)
            self.store.write_small(RUNS, pd.DataFrame(), "append")
            return []
        findings = audit(self.store, self.history)
        if not force:
            refuse_outside_changes(self.store, findings)
        damaged = {}
        for finding in findings:
            if damage := self._settle(finding):
                damaged[finding.table] = damage
        if damaged:
            self._repair(damaged, findings)
        return list(damaged.values())

    def read(self, name: str) -> "DataFrame":
        table = TABLES[name]
        if table.small or name not in self.versions:
            return to_spark(self.store.spark, self.small(name), table)
        if name not in self._frames:
            self._frames[name] = self.store.read(table)
        return self._frames[name]

    def small(self, name: str) -> pd.DataFrame:
        if name not in self._small:
            self._small[name] = to_pandas(rows_at(self.store, TABLES[name], self.versions.get(name)))
        return self._small[name].copy()

    def put_small(self, name: str, frame: pd.DataFrame) -> None:
        """Replace a small table. It is committed with the next row of `runs`."""
        self._small[name] = to_pandas(to_arrow(frame, TABLES[name]))
        self._unwritten.add(name)

    def replace(self, name: str, frame: Rows, units: Collection[str] | None) -> None:
        """Swap the rows of `units` in a large table; None swaps them all."""
        self.store.replace(self._own(name), frame, units if name in self.versions else None)
        self._committed(name)

    def append(self, name: str, frame: "DataFrame") -> None:
        self.store.append(self._own(name), frame)
        self._committed(name)

    def maintain(self, keep_days: int) -> None:
        """Compact and vacuum every table. Its rows stay as they are, so readers need no new row of `runs`."""
        for name in list(self.versions):
            self.store.compact(self._own(name))
            self.store.vacuum(TABLES[name], keep_days)
            self._committed(name)

    def record(self, flush: bool = False, **row: Any) -> None:
        """Add a row to `runs`, now or at the next checkpoint."""
        self._steps += 1
        self._pending.append(row | {"step": self._steps, "input_fingerprints": json.dumps(self.fingerprints)})
        due = time.monotonic() - self._flushed >= self.store.checkpoint_seconds
        if flush or (due and row["outcome"] != "skipped"):
            self._flush()

    def roll_back(self) -> None:
        """Return every table to the last finished run.

        A store that has none, or whose tables were since found damaged, keeps its finished stages.
        """
        history = History(self.store)
        findings = audit(self.store, history)
        refuse_outside_changes(self.store, findings)
        published = history.published()
        sound = published.run and not history.repairs_after(published.run)
        self._adopt(published if sound else history.latest())
        for finding in findings:
            if finding.version != self.versions.get(finding.table.name):
                self._undo(finding.table)

    def _adopt(self, state: State) -> None:
        self.versions, self.fingerprints = dict(state.versions), copy.deepcopy(state.fingerprints)
        self._small: dict[str, pd.DataFrame] = {}
        self._frames: dict[str, DataFrame] = {}
        self._unwritten: set[str] = set()

    def _own(self, name: str) -> Table:
        """The table, once it is known to be safe to write."""
        if name in self.versions:
            refuse_edits_during_run(self.store, TABLES[name], self.versions[name])
        else:
            take(self.store, TABLES[name])
        return TABLES[name]

    def _settle(self, finding: Finding) -> str:
        """Bring one table to its recorded rows. Returns why that cannot be done, if it cannot."""
        table = finding.table
        if finding.lacking:  # first, since they allow Spark to restore an old version
            self.store.set_properties(table, finding.lacking)
        if finding.damaged:
            return str(finding)
        if finding.standing is Standing.UNRECORDED:
            try:
                self._undo(table)
            except Exception as error:
                if not files_are_gone(error):
                    raise
                return f"`{table.name}` was vacuumed while a run was unfinished"
        elif finding.lacking or finding.version != self.versions[table.name]:
            self._committed(table.name)
        return ""

    def _undo(self, table: Table) -> None:
        if not table.lasting:
            self._restore(table, self.versions.get(table.name))
        self._committed(table.name)

    def _restore(self, table: Table, recorded: int | None) -> None:
        if recorded is None:
            self.store.empty(table)
            return
        last_same = with_same_rows(recorded, self.store.commits_after(table, recorded))[-1]
        if last_same < self.store.version(table):
            self.store.restore(table, last_same)

    def _repair(self, damaged: Mapping[Table, str], findings: Iterable[Finding]) -> None:
        dropped = {each.table for each in findings if each.standing is Standing.DROPPED}
        for table in damaged:
            if self.store.exists(table):
                self.store.empty(table)
                self._committed(table.name)
            if table in dropped:
                del self.versions[table.name]
        self._small.clear()
        for units in self.fingerprints.values():
            for parts in units.values():
                parts["stored rows"] = "damaged"
        self.record(
            flush=True,
            stage=REPAIR,
            outcome="ok",
            detail="; ".join(damaged.values()),
            started=pd.Timestamp.now("UTC"),
            settings=self.history.latest().settings,
        )

    def _committed(self, name: str) -> None:
        self.versions[name] = self.store.version(TABLES[name])
        self._frames.pop(name, None)

    def _flush(self) -> None:
        for name in sorted(self._unwritten):
            self.store.write_small(self._own(name), self._small[name], "overwrite")
            self._committed(name)
        rows = pd.DataFrame(self._pending).assign(
            run=self.run,
            table_versions=json.dumps(self.versions),
            product_version=__version__,
            format_version=FORMAT_VERSION,
        )
        self.store.write_small(RUNS, rows, "append")
        self._pending, self._unwritten, self._flushed = [], set(), time.monotonic()
