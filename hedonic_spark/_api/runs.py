"""Run a study, and read what it stored."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.store.location import store_at
from hedonic_spark.store.session import get_session
from hedonic_spark.store.snapshot import Snapshot
from hedonic_spark.store.tables import TABLES
from hedonic_spark.study.load import load_study, nearest

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


class StoredRun:
    """One finished run's tables. A later run in the same store does not change what this reads.

    `run` and `open_store` return one.

    Attributes
    ----------
    run : int
        The run's number in the table `runs`.
    tables : list of str
        The names of its tables, which docs/tables.md describes.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    @property
    def run(self) -> int:
        """The run's number in the table `runs`."""
        return self._snapshot.run

    @property
    def tables(self) -> list[str]:
        """The names of the run's tables."""
        return self._snapshot.tables

    def to_pandas(self, table: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """A table, or some of its columns, in memory. For a folder store this needs no JVM.

        Parameters
        ----------
        table : str
            The table's name. One that the run did not write is empty.
        columns : sequence of str, optional
            Default: all.

        Returns
        -------
        pandas.DataFrame
        """
        known = TABLES[self._public(table)].names
        columns = [columns] if isinstance(columns, str) else columns
        if unknown := [name for name in columns or () if name not in known]:
            raise InputError(f"`{table}` has no column {unknown[0]!r}.", nearest(unknown[0], known))
        return self._snapshot.to_pandas(table, columns)

    def to_spark(self, table: str) -> "DataFrame":
        """A table as a Spark frame.

        Parameters
        ----------
        table : str
            The table's name.

        Returns
        -------
        pyspark.sql.DataFrame
        """
        return self._snapshot.to_spark(self._public(table))

    def __repr__(self) -> str:
        return f"Run {self.run}, with the tables: {', '.join(self.tables)}"

    def _public(self, table: str) -> str:
        if table not in TABLES or not TABLES[table].public:
            raise InputError(f"There is no table {table!r}.", nearest(table, self.tables))
        return table


def run(
    study: str | Path,
    store: str | Path,
    *,
    until: str = "report",
    force: bool = False,
    report: str | Path | None = None,
    quiet: bool = False,
) -> StoredRun:
    """Run what is out of date in a study file, as `hedonic run` does, and open the result.

    It uses the active Spark session, or starts a local one.

    Parameters
    ----------
    study : str or Path
        The study's TOML file.
    store : str or Path
        A folder, an object-store URI such as ``s3a://bucket/air``, or ``catalog.schema``.
    until : str
        The last stage to run.
    force : bool
        Run up-to-date stages too, and overwrite rows that were changed from outside.
    report : str or Path, optional
        The page's path or URI. Default: ``report.html`` in a folder store, and none for other stores.
    quiet : bool
        Do not print a line a stage.

    Returns
    -------
    StoredRun
        The finished run's tables.

    Raises
    ------
    InputError, StoreError, SetupError
        The last finished run is then as it was.

    Warns
    -----
    RuntimeWarning
        If some regions or models failed. The table `notes` lists them.

    Examples
    --------
    >>> import hedonic_spark as hs
    >>> study = hs.simulate_files("market")  # doctest: +SKIP
    >>> hs.run(study, "results", quiet=True).to_pandas("welfare")  # doctest: +SKIP
    """
    # These import pyspark, which reading a folder store does not need.
    from hedonic_spark.runner.events import Watcher
    from hedonic_spark.runner.run import Options, run_study
    from hedonic_spark.terminal import Terminal

    options = Options(until, force, report)
    finished = run_study(load_study(study), store, options, Watcher() if quiet else Terminal())
    if failures := finished.failures:
        first = failures[0]
        where = ", ".join(first[key] for key in ("stage", "region", "model") if pd.notna(first[key]))
        message = (
            f"Some regions or models failed; the table `notes` lists {len(failures):,} with severity "
            f"'error'. The first ({where}): {first['message']}"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return StoredRun(finished.snapshot)


def open_store(store: str | Path, run: int | None = None, spark: "SparkSession | None" = None) -> StoredRun:
    """Open a store's last finished run, or the run with that number. Spark starts only if it is needed.

    Parameters
    ----------
    store : str or Path
        A folder, an object-store URI, or ``catalog.schema``.
    run : int, optional
        An earlier run's number. It can be read until `hedonic maintain` deletes its files.
    spark : SparkSession, optional
        Default: the active session, or else a local one.

    Returns
    -------
    StoredRun

    Raises
    ------
    StoreError
        If the store has no such finished run.

    Examples
    --------
    >>> import hedonic_spark as hs
    >>> results = hs.open_store("results")  # doctest: +SKIP
    >>> results.to_pandas("estimates", ["model", "term", "estimate"])  # doctest: +SKIP
    """
    return StoredRun(Snapshot(store_at(store, lambda: get_session() if spark is None else spark), run))
