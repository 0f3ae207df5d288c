"""Run single stages on a Delta store that starts from given tables, as the runner would run them."""

from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd
from pyspark.sql import SparkSession

from hedonic_spark.runner.freshness import Change
from hedonic_spark.runner.stage_run import StageRun
from hedonic_spark.stages.flow import STAGES
from hedonic_spark.store.folder import FolderStore
from hedonic_spark.store.frames import to_spark
from hedonic_spark.store.ledger import Ledger
from hedonic_spark.store.tables import TABLES
from hedonic_spark.study.schema import Study


class Stored:
    """A folder store, opened anew."""

    def __init__(self, spark: SparkSession, folder: Path, regions: tuple[str, ...] = ("all",)) -> None:
        store = FolderStore(str(folder), lambda: spark)
        store.prepare()
        self.ledger, self._spark, self._regions = Ledger(store), spark, regions
        self.ledger.begin()

    def fill(self, tables: Mapping[str, pd.DataFrame]) -> None:
        for name, rows in tables.items():
            if TABLES[name].small:
                self.ledger.put_small(name, rows)
            else:
                self.ledger.replace(name, to_spark(self._spark, rows, TABLES[name]), self._regions)

    def run(self, study: Study, *names: str, progress: Callable[[int, int], None] = lambda *_: None) -> None:
        """Run these stages for every region."""
        change = Change(dict.fromkeys(self._regions, "new"), ())
        for stage in (stage for stage in STAGES if stage.name in names):
            StageRun(self.ledger, study, stage, change, progress).execute(whole=True)
            self.ledger.record(flush=True, stage=stage.name, outcome="ok")
