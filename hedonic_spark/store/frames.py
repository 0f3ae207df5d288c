"""Bring pandas and Spark frames to a table's declared schema."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Union

import pandas as pd
import pyarrow as pa

from hedonic_spark.store.tables.table import Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


Rows = Union["DataFrame", pd.DataFrame, pa.Table]


def to_arrow(frame: pd.DataFrame | pa.Table, table: Table) -> pa.Table:
    """The declared columns, with pandas' NaN as null. A column that the frame lacks is null."""

    def column(field: pa.Field) -> pa.Array:
        if isinstance(frame, pa.Table):
            if field.name in frame.column_names:
                return frame[field.name].cast(field.type)
        elif field.name in frame and frame[field.name].notna().any():
            return pa.array(frame[field.name], type=field.type, from_pandas=True)
        return pa.nulls(len(frame), field.type)

    return pa.Table.from_arrays([column(field) for field in table.arrow], schema=table.arrow)


def to_pandas(rows: pa.Table) -> pd.DataFrame:
    """Maps become dicts, and whole numbers with nulls become floats."""
    return rows.to_pandas(maps_as_pydicts="strict")


def to_spark(spark: "SparkSession", frame: pd.DataFrame | pa.Table, table: Table) -> "DataFrame":
    """Rows that the driver holds, as a Spark frame."""
    if not len(frame):
        return conform(spark.range(0, numPartitions=1), table)
    return spark.createDataFrame(to_arrow(frame, table))


def conform(frame: "DataFrame", table: Table) -> "DataFrame":
    """The declared columns, in order and type. A column that the frame lacks is null."""
    present = set(frame.columns)
    return frame.selectExpr(
        *(
            f"cast({f'`{name}`' if name in present else 'null'} as {type_}) as `{name}`"
            for name, type_, _ in table.columns
        )
    )


def collected(frame: Rows, table: Table) -> pa.Table:
    """Any rows, on the driver."""
    on_driver = isinstance(frame, pd.DataFrame | pa.Table)
    return to_arrow(frame if on_driver else conform(frame, table).toArrow(), table)


def streamed(frame: "DataFrame") -> Iterator[pa.RecordBatch]:
    """Bring rows to the driver a few at a time. It holds one partition at most, compressed."""

    def pack(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        return (pa.record_batch({"rows": [packed(batch)]}) for batch in batches)

    for row in frame.mapInArrow(pack, "rows binary").toLocalIterator():
        yield unpacked(bytes(row[0]))


def packed(batch: pa.RecordBatch) -> bytes:
    """Rows as one compressed value, which Spark moves far faster than the rows themselves."""
    sink, options = pa.BufferOutputStream(), pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with pa.ipc.new_stream(sink, batch.schema, options=options) as stream:
        stream.write(batch)
    return bytes(sink.getvalue())


def unpacked(value: bytes | pa.Buffer) -> pa.RecordBatch:
    return pa.ipc.open_stream(value).read_next_batch()
