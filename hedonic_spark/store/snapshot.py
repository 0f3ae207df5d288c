"""One finished run's tables, to read."""

import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_spark.errors import InputError, StoreError
from hedonic_spark.store.delta import Store
from hedonic_spark.store.frames import to_pandas, to_spark
from hedonic_spark.store.history import History, gone, readable_version, unless_gone
from hedonic_spark.store.tables import TABLES
from hedonic_spark.store.tables.runs import RUNS
from hedonic_spark.store.tables.table import Table
from hedonic_spark.study.load import nearest, parse
from hedonic_spark.study.schema import Study

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


class Snapshot:
    """Every table is read at the version that the run recorded, so two runs never mix."""

    def __init__(self, store: Store, run: int | None = None) -> None:
        self._store = store
        self._history = History(store)
        self._state = self._history.published(run)
        if not self._state.run:
            raise StoreError(
                "holds no finished run.", "Check the path, or use `hedonic run`.", store.location
            )

    @property
    def run(self) -> int:
        """The run's number."""
        return self._state.run

    @property
    def tables(self) -> list[str]:
        """The tables that the run has."""
        return [
            name
            for name, each in TABLES.items()
            if each.public and name in {*self._state.versions, RUNS.name}
        ]

    def to_pandas(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """A table in memory. For a folder store this needs no JVM."""
        return to_pandas(self.to_arrow(name, columns))

    def to_spark(self, name: str) -> "DataFrame":
        """A table as a Spark frame."""
        table = self._table(name)
        if name in self._state.versions:
            with unless_gone(self._store, table):
                return self._store.read(table, self._version(table))
        return to_spark(self._store.spark, self.to_pandas(name), table)

    def study(self) -> Study:
        """The settings that the run used."""
        study: Study = parse(Study, json.loads(self._state.settings))
        return study

    def to_arrow(self, name: str, columns: Sequence[str] | None = None) -> pa.Table:
        """A table in memory, with its declared types."""
        table = self._table(name)
        if table is RUNS:
            rows = self._store.read_arrow(RUNS).sort_by([("run", "ascending"), ("step", "ascending")])
            return rows.filter(pc.field("run") <= self.run).select(columns or table.names)
        if name not in self._state.versions:
            return table.arrow.empty_table().select(columns or table.names)
        with unless_gone(self._store, table):
            return self._store.read_arrow(table, self._version(table), columns)

    def batches(self, name: str, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
        """A table in pieces, so that one of any size can pass through this process."""
        table = self._table(name)
        if table.small or name not in self._state.versions:
            yield self.to_arrow(name, columns)
            return
        with unless_gone(self._store, table):
            yield from self._store.read_batches(table, self._version(table), columns or table.names)

    def _version(self, table: Table) -> int:
        # A table that was dropped and made again counts its versions from 0.
        if any(table.name not in each.versions for each in self._history.repairs_after(self.run)):
            raise gone(self._store, table)
        return readable_version(self._store, table, self._state.versions[table.name])

    def _table(self, name: str) -> Table:
        if name not in TABLES:
            raise InputError(f"There is no table {name!r}.", nearest(name, self.tables))
        return TABLES[name]
