"""The link stage on simulated tables in a Delta store, for the linking benchmarks."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from pyspark.sql import DataFrame, SparkSession

from hedonic_spark.estimators.result import Note
from hedonic_spark.stages.link.stage import run
from hedonic_spark.store.folder import FolderStore
from hedonic_spark.store.tables import TABLES
from hedonic_spark.study.schema import Study

_COLUMNS = "property_id date price latitude longitude tract buyer second_buyer seller lender loan_amount"


class LinkRun:
    """A stage's context over a folder store, without the runner's bookkeeping."""

    def __init__(self, spark: SparkSession, folder: Path, units: Iterable[str] = ("all",)) -> None:
        self.spark, self.units = spark, tuple(units)
        self.store = FolderStore(str(folder), lambda: spark)
        self.store.prepare()
        self.replaced: dict[str, DataFrame] = {}
        """Frames that stand in for stored tables."""

    def link(self) -> int:
        """Run the stage with its default settings."""
        sales = {"path": "sales", "columns": {name: name for name in _COLUMNS.split()}}
        mortgages = {"path": "loans", "lenders": "lenders"}
        self.study = Study.model_validate({"name": "", "sales": sales, "mortgages": mortgages})
        return run(self)

    def table(self, name: str) -> DataFrame:
        return self.replaced[name] if name in self.replaced else self.store.read(TABLES[name])

    def regional(self, name: str) -> DataFrame:
        frame = self.table(name)
        return frame.where(frame["region"].isin(list(self.units)))

    def small(self, name: str) -> pd.DataFrame:
        stored = self.store.version(TABLES[name]) is not None
        return (
            self.store.read_arrow(TABLES[name]) if stored else TABLES[name].arrow.empty_table()
        ).to_pandas()

    def keep(self, frame: DataFrame) -> DataFrame:
        return self.store.keep(frame, 0)

    def write(self, name: str, frame: DataFrame | pd.DataFrame) -> None:
        if isinstance(frame, pd.DataFrame):
            self.store.write_small(TABLES[name], frame, "overwrite")
        else:
            self.store.replace(TABLES[name], frame, None)

    def note(self, unit: str, notes: Iterable[Note], model: str | None = None) -> None:
        """The benchmarks ignore notes."""
