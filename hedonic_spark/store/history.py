"""What the `runs` table says: which table versions belong together, and what they were built from."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa

from hedonic_spark.errors import StoreError
from hedonic_spark.store.commits import with_same_rows
from hedonic_spark.store.delta import Store
from hedonic_spark.store.faults import files_are_gone
from hedonic_spark.store.frames import to_pandas
from hedonic_spark.store.ownership import NEW_PLACE
from hedonic_spark.store.tables.runs import FORMAT_VERSION, RUNS
from hedonic_spark.store.tables.table import Table

CLOSING = "run"
"""The `stage` of a run's last row. Writing it publishes the run."""
REPAIR = "repair"
"""The `stage` of the row that follows the emptying of damaged tables."""

_UNSIGNED_RELEASE = "0.1.0"
_INDEX = ["run", "step", "stage", "outcome", "product_version", "format_version"]

Fingerprints = dict[str, dict[str, dict[str, str]]]
"""Stage, then source or region, then what it was built from, with a hash of each."""


@dataclass(frozen=True)
class State:
    """The store as one row of `runs` left it."""

    run: int = 0
    versions: dict[str, int] = field(default_factory=dict)
    fingerprints: Fingerprints = field(default_factory=dict)
    settings: str = "{}"


class History:
    """A store's runs. Opening it changes nothing, and refuses a format newer than ours."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._states: dict[tuple[int, int], State] = {}
        self.exists = store.exists(RUNS)
        if self.exists and "format_version" not in store.columns(RUNS):
            raise StoreError("is not a store, yet already has a table `runs`.", NEW_PLACE, store.location)
        rows = pd.DataFrame(columns=_INDEX)
        if self.exists:
            rows = to_pandas(store.read_arrow(RUNS, columns=_INDEX))
        self._rows = rows.sort_values(["run", "step"])
        if (rows["format_version"] > FORMAT_VERSION).any():
            raise StoreError(
                f"has format {rows['format_version'].max():.0f}, and this release reads {FORMAT_VERSION}.",
                "Upgrade hedonic-spark. The store has not been touched.",
                store.location,
            )

    def latest(self) -> State:
        """Where the last run stopped, finished or not."""
        return self._state(self._rows)

    def published(self, run: int | None = None) -> State:
        """The last finished run, or that one. It is empty if there is none."""
        rows = self._rows[(self._rows["stage"] == CLOSING) & self._rows["outcome"].isin(["ok", "partial"])]
        if run is not None and run not in set(rows["run"]):
            known = ", ".join(map(str, rows["run"].tail(20))) or "none"
            raise StoreError(f"has no finished run {run}.", f"Finished runs: {known}.", self._store.location)
        return self._state(rows if run is None else rows[rows["run"] == run])

    def repairs_after(self, run: int) -> list[State]:
        """The store as each later repair left it."""
        rows = self._rows[(self._rows["stage"] == REPAIR) & (self._rows["run"] > run)]
        return [self._state(rows.iloc[[at]]) for at in range(len(rows))]

    @property
    def killed_before_signatures(self) -> bool:
        """Whether the last run was cut short, and was made by the release that did not sign its commits."""
        last = self._rows.tail(1)
        return bool(((last["product_version"] == _UNSIGNED_RELEASE) & (last["stage"] != CLOSING)).any())

    def _state(self, rows: pd.DataFrame) -> State:
        if rows.empty:
            return State()
        run = int(rows["run"].iloc[-1])
        step = int(rows["step"].iloc[-1])
        if (run, step) not in self._states:
            (row,) = self._store.read_arrow(RUNS, where={"run": run, "step": step}).to_pylist()
            self._states[run, step] = State(
                run, json.loads(row["table_versions"]), json.loads(row["input_fingerprints"]), row["settings"]
            )
        return self._states[run, step]


def readable_version(store: Store, table: Table, recorded: int) -> int:
    """The latest version with the rows of the recorded one, whose own files a vacuum may have deleted."""
    if not store.exists(table):
        raise gone(store, table)
    if store.is_doubled(table, recorded):
        raise StoreError(
            f"holds some rows of `{table.name}` twice, as release 0.1.0 could leave them.",
            "Run the study again, which mends that.",
            store.location,
        )
    later = with_same_rows(recorded, store.commits_after(table, recorded))[1:]
    return next((version for version in reversed(later) if not store.is_doubled(table, version)), recorded)


def rows_at(store: Store, table: Table, version: int | None) -> pa.Table:
    """The rows of a recorded version, on the driver."""
    if version is None:
        return table.arrow.empty_table()
    with unless_gone(store, table):
        return store.read_arrow(table, readable_version(store, table, version))


@contextmanager
def unless_gone(store: Store, table: Table) -> Iterator[None]:
    """Say so, if the version being read has been vacuumed."""
    try:
        yield
    except Exception as error:
        if files_are_gone(error):
            raise gone(store, table) from error
        raise


def gone(store: Store, table: Table) -> StoreError:
    cause = f"no longer holds `{table.name}` as that run left it: it has been vacuumed or dropped."
    return StoreError(cause, "Read a later run, or run the study again.", store.location)
