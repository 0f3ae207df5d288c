"""Delta tables through Spark, in an object store or a catalog schema."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa

from hedonic_spark.store.frames import Rows, conform, packed, to_spark, unpacked
from hedonic_spark.store.tables.table import Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, DataFrameReader, DataFrameWriter, SparkSession

Session = Callable[[], "SparkSession"]
"""Starts Spark on first use, so that work which needs no JVM has none."""

# Deletion vectors shut out other readers, and a long log keeps earlier runs readable until a vacuum.
PROPERTIES = {
    "delta.enableDeletionVectors": "false",
    "delta.logRetentionDuration": "interval 3650 days",
    "delta.dataSkippingNumIndexedCols": "0",  # statistics would put people's names in that log
}
SCRATCH = "_scratch"
BATCH_ROWS = 65_536


def text_literal(text: str) -> str:
    """SQL for any text. Hexadecimal, so that no quote, backslash or ${variable} in it is ever parsed."""
    return f"cast(X'{text.encode().hex()}' as string)"


def quoted(name: str) -> str:
    """A SQL identifier."""
    return "`" + name.replace("`", "``") + "`"


class Store:
    """Tables at `location/NAME`."""

    checkpoint_seconds = 120
    """Each commit costs seconds here, so the runner records its progress no more often than this."""

    def __init__(self, location: str, session: Session) -> None:
        self.location, self._session = location.rstrip("/") or "/", session

    @property
    def spark(self) -> "SparkSession":
        return self._session()

    def version(self, table: Table) -> int | None:
        """The table's latest version; None if it does not exist."""
        if not self.occupied(table):
            return None
        return int(self.spark.sql(f"DESCRIBE HISTORY {self._sql(table)} LIMIT 1").collect()[0]["version"])

    def occupied(self, table: Table) -> bool:
        """Whether a table is already where this one would go."""
        from pyspark.errors import AnalysisException

        try:
            return bool(self._load(self.spark.read.format("delta"), table.name).columns)
        except AnalysisException as error:
            if not re.search("NOT_FOUND|NOT_EXIST|MISSING_DELTA_TABLE", error.getCondition() or ""):
                raise
            return False

    def prepare(self) -> None:
        """Make the place where tables go."""

    def read(self, table: Table, version: int | None = None) -> "DataFrame":
        reader = self.spark.read.format("delta")
        if version is not None:
            reader = reader.option("versionAsOf", version)
        return conform(self._load(reader, table.name), table)

    def read_arrow(
        self,
        table: Table,
        version: int | None = None,
        columns: Sequence[str] | None = None,
        where: Mapping[str, int] | None = None,
    ) -> pa.Table:
        """Bring rows to the driver. `where` gives the values that columns must equal."""
        frame = self.read(table, version)
        for name, value in (where or {}).items():
            frame = frame.where(frame[name] == value)
        names = list(columns or table.names)
        return frame.select(*names).toArrow().cast(pa.schema([table.arrow.field(name) for name in names]))

    def read_batches(self, table: Table, version: int, columns: Sequence[str]) -> Iterator[pa.Table]:
        """Bring rows to the driver a few at a time. It holds one partition at most, compressed."""
        schema = pa.schema([table.arrow.field(name) for name in columns])

        def pack(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            return (pa.record_batch({"rows": [packed(batch)]}) for batch in batches)

        for row in (
            self.read(table, version).select(*columns).mapInArrow(pack, "rows binary").toLocalIterator()
        ):
            yield pa.table(unpacked(bytes(row[0]))).cast(schema)

    def write_small(self, table: Table, frame: pd.DataFrame, mode: str) -> None:
        """Overwrite, or append to, a small table."""
        self._save(self._writer(to_spark(self.spark, frame, table).coalesce(1), table, mode), table.name)

    def replace(self, table: Table, frame: Rows, units: Collection[str] | None) -> None:
        """In one commit, swap the rows of `units` (None: all rows) for the frame's."""
        if isinstance(frame, pd.DataFrame | pa.Table):
            frame = to_spark(self.spark, frame, table)
        writer = self._writer(frame, table, "overwrite")
        if units is not None:
            writer = writer.option("replaceWhere", f"{table.unit} IN ({', '.join(map(text_literal, units))})")
        self._save(writer, table.name)

    def append(self, table: Table, frame: "DataFrame") -> None:
        self._save(self._writer(frame, table, "append"), table.name)

    def restore(self, table: Table, version: int | None) -> None:
        """Commit the rows of an earlier version again; None empties the table."""
        if version is not None:
            self.spark.sql(f"RESTORE TABLE {self._sql(table)} TO VERSION AS OF {version}").collect()
        elif table.small:
            self.write_small(table, pd.DataFrame(), "overwrite")
        else:
            self.replace(table, pd.DataFrame(), None)

    def compact(self, table: Table) -> None:
        self.spark.sql(f"OPTIMIZE {self._sql(table)}").collect()

    def vacuum(self, table: Table, keep_hours: int) -> None:
        self.spark.sql(f"VACUUM {self._sql(table)} RETAIN {keep_hours} HOURS").collect()

    def keep(self, frame: "DataFrame", number: int) -> "DataFrame":
        """Compute a frame into scratch space. Unlike a cache, that survives a lost executor."""
        path = self._path(f"{SCRATCH}/{number}")
        frame.write.mode("overwrite").parquet(path)
        return self.spark.read.schema(frame.schema).parquet(re.sub(r"([\\{}\[\]*?])", r"\\\1", path))

    def clear_scratch(self) -> None:
        """Scratch space may hold names, so it does not outlive its stage."""
        # Through Spark, which may be alone in having the credentials.
        self.spark.range(0, numPartitions=1).write.mode("overwrite").parquet(self._path(SCRATCH))

    def _writer(self, frame: "DataFrame", table: Table, mode: str) -> "DataFrameWriter":
        writer = (
            conform(frame, table).write.format("delta").mode(mode).options(mergeSchema=True, **PROPERTIES)
        )
        return writer if table.small or table.unit is None else writer.partitionBy(table.unit)

    def _path(self, name: str) -> str:
        return f"{self.location}/{name}"

    def _sql(self, table: Table) -> str:
        return "delta." + quoted(self._path(table.name))

    def _load(self, reader: "DataFrameReader", name: str) -> "DataFrame":
        return reader.load(self._path(name))

    def _save(self, writer: "DataFrameWriter", name: str) -> None:
        writer.save(self._path(name))


class CatalogStore(Store):
    """Managed tables in `catalog.schema`."""

    @property
    def _schema(self) -> str:
        return ".".join(map(quoted, self.location.split(".")))

    def occupied(self, table: Table) -> bool:
        return bool(self.spark.catalog.tableExists(self._sql(table)))

    def prepare(self) -> None:
        if not self.spark.catalog.databaseExists(self._schema):
            self.spark.sql(f"CREATE SCHEMA IF NOT EXISTS {self._schema}").collect()

    def keep(self, frame: "DataFrame", number: int) -> "DataFrame":
        name = f"{SCRATCH}_{number}"
        self._save(frame.write.format("delta").mode("overwrite").option("overwriteSchema", True), name)
        return self._load(self.spark.read, name)

    def clear_scratch(self) -> None:
        for row in self.spark.sql(f"SHOW TABLES IN {self._schema}").collect():
            if re.fullmatch(rf"{SCRATCH}_\d+", row["tableName"]):
                self.spark.sql(f"DROP TABLE IF EXISTS {self._schema}.{row['tableName']}").collect()

    def _sql(self, table: Table) -> str:
        return f"{self._schema}.{table.name}"

    def _load(self, reader: "DataFrameReader", name: str) -> "DataFrame":
        return reader.table(f"{self._schema}.{name}")

    def _save(self, writer: "DataFrameWriter", name: str) -> None:
        writer.saveAsTable(f"{self._schema}.{name}")
