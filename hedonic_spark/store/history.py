"""What the `runs` table says: which table versions belong together, and what they were built from."""

import json
from dataclasses import dataclass, field

import pandas as pd
import pyarrow as pa

from hedonic_spark.errors import StoreError
from hedonic_spark.store.delta import Store
from hedonic_spark.store.frames import to_pandas
from hedonic_spark.store.tables import TABLES
from hedonic_spark.store.tables.runs import FORMAT_VERSION, RUNS

CLOSING = "run"
"""The `stage` of a run's last row. Writing it publishes the run."""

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
        self.exists = store.version(RUNS) is not None
        columns = ["run", "step", "stage", "outcome", "format_version"]
        rows = pd.DataFrame(columns=columns)
        if self.exists:
            rows = to_pandas(store.read_arrow(RUNS, columns=columns))
        self._rows = rows.sort_values(["run", "step"])
        if rows["format_version"].isna().any():
            cause = "is not a store, yet already has a table `runs`."
            raise StoreError(cause, "Name a new or empty place, so that nothing is lost.", store.location)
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

    def _state(self, rows: pd.DataFrame) -> State:
        if rows.empty:
            return State()
        where = {key: int(rows[key].iloc[-1]) for key in ("run", "step")}
        (row,) = self._store.read_arrow(RUNS, where=where).to_pylist()
        return State(
            row["run"],
            json.loads(row["table_versions"]),
            json.loads(row["input_fingerprints"]),
            row["settings"],
        )


def rows_at(store: Store, state: State, name: str) -> pa.Table:
    """A table as that state had it, on the driver."""
    table = TABLES[name]
    return (
        store.read_arrow(table, state.versions[name]) if name in state.versions else table.arrow.empty_table()
    )
