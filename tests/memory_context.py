"""A stage's context with no store behind it, so that a stage can be tested without Delta's fixed costs."""

import pandas as pd
import pyarrow as pa

from hedonic_spark.store.frames import collected, conform, to_pandas, to_spark
from hedonic_spark.store.tables import TABLES


class MemoryContext:
    def __init__(self, spark, study, units=("all",), **tables):
        self.spark, self.study, self.units = spark, study, tuple(units)
        self.tables, self.notes = {}, []
        for name, frame in tables.items():
            self.write(name, frame)

    def built_from(self, region):
        return "the same inputs"

    def table(self, name):
        frame = self.tables.get(name, pd.DataFrame())
        return (
            to_spark(self.spark, frame, TABLES[name]) if isinstance(frame, pd.DataFrame | pa.Table) else frame
        )

    def regional(self, name):
        frame = self.table(name)
        return frame.where(frame["region"].isin(list(self.units)))

    def small(self, name):
        return to_pandas(collected(self.tables.get(name, pd.DataFrame()), TABLES[name]))

    def keep(self, frame):
        return frame.localCheckpoint()

    def write(self, name, frame):
        on_driver = isinstance(frame, pd.DataFrame | pa.Table)
        self.tables[name] = frame if on_driver else self.keep(conform(frame, TABLES[name]))

    def append(self, name, frame):
        self.write(name, self.table(name).unionByName(conform(frame, TABLES[name])))

    def note(self, unit, notes, model=None):
        self.notes += [(unit, model, note) for note in notes]

    def progress(self, done, total):
        pass
