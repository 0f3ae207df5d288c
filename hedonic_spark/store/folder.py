"""A store in a local folder.

A Delta commit through Spark costs about two seconds however small it is, and one through delta-rs a
hundredth of that. So here delta-rs handles what the driver holds anyway, and all reads into pandas.
"""

import re
import shutil
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import deltalake
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset
import pyarrow.fs
import pyarrow.parquet
from deltalake import CommitProperties, DeltaTable, write_deltalake

from hedonic_spark.errors import SetupError, StoreError
from hedonic_spark.locations import spark_uri
from hedonic_spark.store import doubling
from hedonic_spark.store.commits import SIGNATURE, Commit
from hedonic_spark.store.delta import BATCH_ROWS, SCRATCH, Store
from hedonic_spark.store.frames import Rows, to_arrow
from hedonic_spark.store.properties import properties_of
from hedonic_spark.store.tables.table import Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, DataFrameWriter

PAGE = "report.html"
_SAFE_VACUUM = (1, 5, 1)
"""An earlier delta-rs goes by a file's age, and deletes an old one that was replaced today."""
_LONGEST_NAME = 255
_SIGNED = CommitProperties(custom_metadata={"userMetadata": SIGNATURE})


class FolderStore(Store):
    """The driver and every executor must see the folder at the same path."""

    checkpoint_seconds = 0

    @property
    def folder(self) -> Path:
        return Path(self.location)

    def exists(self, table: Table) -> bool:
        return any(self._log(table).glob(doubling.COMMIT_FILES))

    def begun(self, table: Table) -> bool:
        return self._log(table).is_dir()

    def columns(self, table: Table) -> list[str]:
        return [field.name for field in self._delta(table).schema().fields]

    def files(self, name: str) -> list[str]:
        place = self.folder / name
        if place.is_file():
            return [name]
        shown = [each for each in place.glob("*") if not each.name.startswith(("_", "."))]
        inside = [*shown, *(path for each in shown for path in each.glob("**/*"))]
        files = [path for path in inside if (path.is_symlink() or path.is_file()) and path.suffix != ".crc"]
        return [path.relative_to(place).as_posix() for path in files]

    def other_places_taken(self) -> list[str]:
        taken = super().other_places_taken()
        page = self.folder / PAGE
        if page.is_dir() or (page.exists() and SIGNATURE.encode() not in page.read_bytes()):
            taken.append(PAGE)
        return taken

    def version(self, table: Table) -> int:
        return max(int(commit.stem) for commit in self._log(table).glob(doubling.COMMIT_FILES))

    def commits_after(self, table: Table, version: int) -> list[Commit]:
        return super().commits_after(table, version) if self.version(table) > version else []

    def is_doubled(self, table: Table, version: int) -> bool:
        return table.by_region and doubling.is_doubled(self.folder / table.name, version)

    def properties(self, table: Table) -> dict[str, str]:
        return self._delta(table).metadata().configuration

    def set_properties(self, table: Table, properties: Mapping[str, str]) -> None:
        self._delta(table).alter.set_table_properties(dict(properties), raise_if_not_exists=False)

    def create(self, table: Table) -> None:
        """Only the log's folder: Spark's first write is quicker when it makes the table itself."""
        self._log(table).mkdir(parents=True, exist_ok=True)

    def prepare(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = f"cannot be made a store ({error.strerror})."
            raise StoreError(cause, "Name a folder that you may write to.", self.location) from None

    def read_arrow(
        self,
        table: Table,
        version: int | None = None,
        columns: Sequence[str] | None = None,
        where: Mapping[str, int] | None = None,
    ) -> pa.Table:
        dataset = self._dataset(table, version)
        for name, value in (where or {}).items():
            dataset = dataset.filter(pc.field(name) == value)
        names = list(columns or table.names)
        rows = dataset.to_table(columns=[name for name in names if name in dataset.schema.names])
        return to_arrow(rows, table).select(names)

    def read_batches(self, table: Table, version: int, columns: Sequence[str]) -> Iterator[pa.Table]:
        # Not a dataset's scan, which reads ahead of a slow consumer without limit.
        for fragment in self._dataset(table, version).get_fragments():
            partition = pa.dataset.get_partition_keys(fragment.partition_expression).get(table.unit)
            with pa.parquet.ParquetFile(
                fragment.path, filesystem=fragment.filesystem, pre_buffer=False
            ) as file:
                for batch in file.iter_batches(BATCH_ROWS, columns=columns, use_threads=False):
                    rows = pa.Table.from_batches([batch])
                    if table.unit not in rows.column_names and partition is not None:
                        rows = rows.append_column(table.unit, pa.repeat(partition, len(rows)))
                    yield to_arrow(rows, table).select(columns)

    def write_small(self, table: Table, frame: pd.DataFrame, mode: str) -> None:
        self._write(table, frame, mode=mode)

    def replace(self, table: Table, frame: Rows, units: Collection[str] | None) -> None:
        # Only sources: their ids are ours, so they need no quoting.
        if table.unit != "source" or not isinstance(frame, pd.DataFrame | pa.Table):
            super().replace(table, frame, units)
            return
        predicate = None if units is None else f"source IN ({', '.join(map(repr, units))})"
        self._write(table, frame, mode="overwrite", partition_by=table.unit, predicate=predicate)

    def empty(self, table: Table) -> None:
        # With no JVM if it can be, since a dead one is a common reason to be here.
        if self._could_double(table):
            super().empty(table)
        else:
            self._delta(table).delete(commit_properties=_SIGNED)

    def compact(self, table: Table) -> None:
        if self._could_double(table):
            return  # the next run rewrites it
        delta = self._delta(table)
        regions = [each["region"] for each in delta.partitions()] if table.by_region else []
        # delta-rs names a folder after the region, and a file system limits that name.
        fitting = [region for region in regions if len(f"region={quote(region, safe='')}") <= _LONGEST_NAME]
        if fitting == regions:
            delta.optimize.compact()
        elif fitting:
            delta.optimize.compact([("region", "in", fitting)])

    def vacuum(self, table: Table, keep_days: int) -> None:
        if tuple(map(int, re.findall(r"\d+", deltalake.__version__)[:3])) < _SAFE_VACUUM:
            cause = f"deltalake {deltalake.__version__} would delete files that recent runs need."
            raise SetupError(cause, "Upgrade it to 1.5.1 or later.")
        # `full` also finds the files of writes that were killed before their commit.
        self._delta(table).vacuum(24 * keep_days, dry_run=False, enforce_retention_duration=False, full=True)

    def clear_scratch(self) -> None:
        shutil.rmtree(self.folder / SCRATCH, ignore_errors=True)

    def _log(self, table: Table) -> Path:
        return self.folder / table.name / "_delta_log"

    def _delta(self, table: Table, version: int | None = None) -> DeltaTable:
        return DeltaTable(self.folder / table.name, version)

    def _history(self, table: Table, count: int) -> list[Commit]:
        return [Commit.of(entry) for entry in self._delta(table).history(count)]

    def _could_double(self, table: Table) -> bool:
        return table.by_region and doubling.could_double(self.folder / table.name, self.version(table))

    def _restore(self, table: Table, version: int) -> None:
        if self._could_double(table):
            super()._restore(table, version)
        else:
            self._delta(table).restore(version, commit_properties=_SIGNED)

    def _write(self, table: Table, frame: pd.DataFrame | pa.Table, **how: Any) -> None:
        write_deltalake(
            self.folder / table.name,
            to_arrow(frame, table),
            schema_mode="merge",
            configuration=None if self.exists(table) else properties_of(table),
            commit_properties=_SIGNED,
            **how,
        )

    def _writer(self, frame: "DataFrame", table: Table, mode: str) -> "DataFrameWriter":
        writer = super()._writer(frame, table, mode)
        if self.exists(table):
            return writer
        writer = writer.options(**properties_of(table))
        return writer.partitionBy(table.unit) if table.unit and table.partitioned else writer

    def _dataset(self, table: Table, version: int | None) -> pa.dataset.Dataset:
        # pyarrow's own file system: delta-rs's calls back into Python from threads that can outlive it.
        files = pa.fs.SubTreeFileSystem(str(self.folder / table.name), pa.fs.LocalFileSystem())
        return self._delta(table, version).to_pyarrow_dataset(filesystem=files)

    def _save(self, writer: "DataFrameWriter", name: str) -> None:
        writer.save(self._path(name))
        if not any((self.folder / name / "_delta_log").glob(doubling.COMMIT_FILES)):
            raise StoreError(
                "is not the same folder for Spark as for this process.",
                "With a remote Spark, use an object-store URI or `catalog.schema` as the store.",
                self.location,
            )

    def _path(self, name: str) -> str:
        return spark_uri((self.folder / name).as_posix())
