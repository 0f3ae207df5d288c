"""A store in a local folder.

A Delta commit through Spark costs about two seconds however small it is, and one through delta-rs a
hundredth of that. So here delta-rs handles what the driver holds anyway, and all reads into pandas.
"""

import shutil
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset
import pyarrow.fs
import pyarrow.parquet
from deltalake import DeltaTable, write_deltalake

from hedonic_spark.errors import StoreError
from hedonic_spark.store.delta import BATCH_ROWS, PROPERTIES, SCRATCH, Store
from hedonic_spark.store.frames import Rows, to_arrow
from hedonic_spark.store.tables.table import Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrameWriter


class FolderStore(Store):
    """The driver and every executor must see the folder at the same path."""

    checkpoint_seconds = 0

    @property
    def folder(self) -> Path:
        return Path(self.location)

    def version(self, table: Table) -> int | None:
        commits = (self.folder / table.name / "_delta_log").glob("[0-9]" * 20 + ".json")
        return max((int(commit.stem) for commit in commits), default=None)

    def occupied(self, table: Table) -> bool:
        path = self.folder / table.name
        return path.is_file() or any(path.glob("*"))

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

    def write_small(self, table: Table, frame: pd.DataFrame, mode: Any) -> None:
        new = self.version(table) is None
        rows, properties = to_arrow(frame, table), PROPERTIES if new else None
        write_deltalake(
            self.folder / table.name, rows, mode=mode, schema_mode="merge", configuration=properties
        )

    def replace(self, table: Table, frame: Rows, units: Collection[str] | None) -> None:
        # Only sources: their ids are ours, so they need no quoting.
        if table.unit != "source" or not isinstance(frame, pd.DataFrame | pa.Table):
            super().replace(table, frame, units)
            return
        write_deltalake(
            self.folder / table.name,
            to_arrow(frame, table),
            mode="overwrite",
            schema_mode="merge",
            partition_by=table.unit,
            predicate=None if units is None else f"source IN ({', '.join(map(repr, units))})",
            configuration=PROPERTIES if self.version(table) is None else None,
        )

    def restore(self, table: Table, version: int | None) -> None:
        # With no JVM, since a dead one is a common reason to be here.
        delta = DeltaTable(self.folder / table.name)
        if version is None:
            delta.delete()
        else:
            delta.restore(version)

    def compact(self, table: Table) -> None:
        DeltaTable(self.folder / table.name).optimize.compact()

    def vacuum(self, table: Table, keep_hours: int) -> None:
        # `full` also finds the files of writes that were killed before their commit.
        DeltaTable(self.folder / table.name).vacuum(keep_hours, dry_run=False, full=True)

    def clear_scratch(self) -> None:
        shutil.rmtree(self.folder / SCRATCH, ignore_errors=True)

    def _dataset(self, table: Table, version: int | None) -> pa.dataset.Dataset:
        # pyarrow's own file system: delta-rs's calls back into Python from threads that can outlive it.
        files = pa.fs.SubTreeFileSystem(str(self.folder / table.name), pa.fs.LocalFileSystem())
        return DeltaTable(self.folder / table.name, version).to_pyarrow_dataset(filesystem=files)

    def _save(self, writer: "DataFrameWriter", name: str) -> None:
        writer.save(self._path(name))
        if not (self.folder / name / "_delta_log").is_dir():
            raise StoreError(
                "is not the same folder for Spark as for this process.",
                "With a remote Spark, use an object-store URI or `catalog.schema` as the store.",
                self.location,
            )

    def _path(self, name: str) -> str:
        # With no scheme, a cluster would look in its default file system.
        return (
            f"file:{(self.folder / name).as_posix()}" if self.folder.drive == "" else str(self.folder / name)
        )
