"""Delta tables through Spark, at a URI. The other kinds of store build on this one."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa

from hedonic_spark.store.commits import SIGNATURE, Commit
from hedonic_spark.store.frames import Rows, conform, streamed, to_spark
from hedonic_spark.store.properties import (
    LOG_RETENTION,
    RETENTION,
    RETENTION_AT_REST,
    days_of,
    log_retention,
    properties_of,
)
from hedonic_spark.store.seals import sealed
from hedonic_spark.store.tables.table import Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, DataFrameReader, DataFrameWriter, SparkSession

Session = Callable[[], "SparkSession"]
"""Starts Spark on first use, so that work which needs no JVM has none."""

SCRATCH = "_scratch"
BATCH_ROWS = 65_536


def text_literal(text: str) -> str:
    """SQL for any text. Hexadecimal, so that no quote, backslash or ${variable} in it is ever parsed."""
    return f"cast(X'{text.encode().hex()}' as string)"


def quoted(name: str) -> str:
    """A SQL identifier."""
    return "`" + name.replace("`", "``") + "`"


def without_globs(path: str) -> str:
    """A path that Spark's readers take as it is."""
    return re.sub(r"[\[\]{}*?\\]", r"\\\g<0>", path)


class Store:
    """Tables at `location/NAME`."""

    checkpoint_seconds = 120
    """Each commit costs seconds here, so the runner records its progress no more often than this."""

    def __init__(self, location: str, session: Session) -> None:
        self.location, self._session = location.rstrip("/") or "/", session

    @property
    def spark(self) -> "SparkSession":
        return self._session()

    def exists(self, table: Table) -> bool:
        """Whether there is a table of this name, whoever made it."""
        return bool(_unless_missing(lambda: self.columns(table)))

    def begun(self, table: Table) -> bool:
        """Whether the store has taken the table's place, and has yet to commit there."""
        return False

    def columns(self, table: Table) -> list[str]:
        return self._load(self.spark.read.format("delta"), table.name).columns

    def files(self, name: str) -> list[str]:
        """The paths below `location/NAME`, but for hidden ones, which no vacuum deletes."""
        reader = self.spark.read.format("binaryFile").option("recursiveFileLookup", True)
        found = _unless_missing(lambda: reader.load(without_globs(self._path(name))).inputFiles())
        return [unquote(path).rpartition(f"/{name}/")[2] for path in found]

    def other_places_taken(self) -> list[str]:
        """What a new store would overwrite, besides tables."""
        return [SCRATCH] if self.files(SCRATCH) else []

    def version(self, table: Table) -> int:
        """The latest version of a table that exists."""
        return self._history(table, 1)[0].version

    def commits_after(self, table: Table, version: int) -> list[Commit]:
        """Oldest first. A commit that the log no longer holds counts as an unsigned change of rows."""
        count = 4
        while len(newest := self._history(table, count)) == count and newest[-1].version > version + 1:
            count = newest[0].version - version + 1
        later = [commit for commit in reversed(newest) if commit.version > version]
        if later and later[0].version > version + 1:
            later.insert(0, Commit(version + 1, "a commit that its log no longer holds"))
        return later

    def is_doubled(self, table: Table, version: int) -> bool:
        """Only a folder has two writers, which is what it takes."""
        return False

    def properties(self, table: Table) -> dict[str, str]:
        rows = self.spark.sql(f"SHOW TBLPROPERTIES {self._sql(table)}").collect()
        return {row["key"]: row["value"] for row in rows}

    def set_properties(self, table: Table, properties: Mapping[str, str]) -> None:
        if RETENTION in properties:  # Delta wants the log's retention in the same statement, and no shorter
            log = log_retention({**self.properties(table), **properties})
            retention = min(properties[RETENTION], log, key=days_of)
            properties = {**properties, LOG_RETENTION: log, RETENTION: retention}
        self.spark.sql(f"ALTER TABLE {self._sql(table)} SET {_properties_sql(properties)}").collect()

    def create(self, table: Table) -> None:
        """An empty table. Delta refuses if anything is in its place."""
        partitions = f"PARTITIONED BY ({table.unit})" if table.partitioned else ""
        described = f"({table.ddl}) USING delta {partitions} {_properties_sql(properties_of(table))}"
        self.spark.sql(f"CREATE TABLE {self._sql(table)} {described}").collect()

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
        """Bring rows to the driver a few at a time."""
        schema = pa.schema([table.arrow.field(name) for name in columns])
        for batch in streamed(self.read(table, version).select(*columns)):
            yield pa.table(batch).cast(schema)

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

    def empty(self, table: Table) -> None:
        if table.small:
            self.write_small(table, pd.DataFrame(), "overwrite")
        else:
            self.replace(table, pd.DataFrame(), None)

    def restore(self, table: Table, version: int) -> None:
        """Commit the rows of an earlier version again. The table keeps its present properties."""
        present = self.properties(table)
        self._restore(table, version)
        restored = self.properties(table)
        if lost := {key: value for key, value in present.items() if restored.get(key) != value}:
            self.set_properties(table, lost)

    def compact(self, table: Table) -> None:
        self.spark.sql(f"OPTIMIZE {self._sql(table)}").collect()

    def vacuum(self, table: Table, keep_days: int) -> None:
        """Delete the files that were replaced more than `keep_days` ago."""
        held = self.properties(table)
        if keep_days > days_of(log_retention(held)):
            return  # Delta cannot be told to keep that much, and would delete more than was asked
        at_rest = held.get(RETENTION_AT_REST) or held.get(RETENTION) or properties_of(table)[RETENTION]
        # From Delta 4.1, VACUUM goes by this property alone, and ignores RETAIN.
        self.set_properties(table, {RETENTION: f"interval {keep_days} days", RETENTION_AT_REST: at_rest})
        try:
            self.spark.sql(f"VACUUM {self._sql(table)}").collect()
        finally:
            self.set_properties(table, {RETENTION: at_rest, RETENTION_AT_REST: ""})

    def keep(self, frame: "DataFrame", number: int) -> "DataFrame":
        """Compute a frame into scratch space. Unlike a cache, that survives a lost executor."""
        return sealed(frame, partial(self._through_scratch, number))

    def clear_scratch(self) -> None:
        """Scratch space may hold names, so it does not outlive its stage."""
        # Through Spark, which may be alone in having the credentials.
        self.spark.range(0, numPartitions=1).write.mode("overwrite").parquet(self._path(SCRATCH))

    def _history(self, table: Table, count: int) -> list[Commit]:
        """The latest commits, newest first."""
        rows = self.spark.sql(f"DESCRIBE HISTORY {self._sql(table)} LIMIT {count}").collect()
        return [Commit.of(row.asDict()) for row in rows]

    def _restore(self, table: Table, version: int) -> None:
        self.spark.sql(f"RESTORE TABLE {self._sql(table)} TO VERSION AS OF {version}").collect()

    def _through_scratch(self, number: int, frame: "DataFrame") -> "DataFrame":
        path = self._path(f"{SCRATCH}/{number}")
        frame.write.mode("overwrite").parquet(path)
        return self.spark.read.schema(frame.schema).parquet(without_globs(path))

    def _writer(self, frame: "DataFrame", table: Table, mode: str) -> "DataFrameWriter":
        """For a table that exists. Naming its partitions again would corrupt a catalog's entry for it."""
        writer = conform(frame, table).write.format("delta").mode(mode)
        return writer.options(mergeSchema=True, userMetadata=SIGNATURE, partitionOverwriteMode="static")

    def _path(self, name: str) -> str:
        return f"{self.location}/{name}"

    def _sql(self, table: Table) -> str:
        return "delta." + quoted(self._path(table.name))

    def _load(self, reader: "DataFrameReader", name: str) -> "DataFrame":
        return reader.load(self._path(name))

    def _save(self, writer: "DataFrameWriter", name: str) -> None:
        writer.save(self._path(name))


def _properties_sql(properties: Mapping[str, str]) -> str:
    def literal(text: str) -> str:
        return "'" + re.sub(r"[\\'{]", r"\\\g<0>", text) + "'"  # with { escaped, ${name} stays text

    pairs = (f"{literal(key)} = {literal(value)}" for key, value in properties.items())
    return f"TBLPROPERTIES ({', '.join(pairs)})"


def _unless_missing(listing: Callable[[], Any]) -> list[str]:
    """Empty where Spark finds no such path or table."""
    from pyspark.errors import AnalysisException

    try:
        return list(listing())
    except AnalysisException as error:
        if not re.search("NOT_FOUND|NOT_EXIST|MISSING_DELTA_TABLE", error.getCondition() or ""):
            raise
        return []
