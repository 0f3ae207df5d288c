"""Inputs that are tables or views of a Spark catalog. Unlike files, they need Spark even to be listed."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import pyarrow as pa

from hedonic_spark.errors import InputError
from hedonic_spark.locations import TABLE
from hedonic_spark.store.delta import quoted
from hedonic_spark.store.frames import streamed
from hedonic_spark.store.session import get_session

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_BYTES_A_CELL = 2
"""As packed in Parquet, roughly. It only decides whether the driver or the executors read the table."""


def table(path: str) -> "DataFrame":
    name = ".".join(map(quoted, path.removeprefix(TABLE).split(".")))
    return get_session().read.table(name)


def size_and_state(path: str, key: str) -> tuple[int, int]:
    """A rough size in bytes, and a hash of the rows.

    That costs a scan, but a version would miss changes beneath a view, and move with every OPTIMIZE.
    """
    from pyspark.errors import AnalysisException

    try:
        rows = table(path)
        # As JSON, since Spark's hash takes no maps, and skips nulls.
        hashes = rows.selectExpr("cast(xxhash64(to_json(struct(*))) AS decimal(38, 0)) AS row_hash")
        count, total = hashes.selectExpr("count(*)", "sum(row_hash)").collect()[0]
    except AnalysisException as error:
        cause = f"is no file, and cannot be read as a catalog table ({error.getCondition()})."
        raise InputError(cause, f"Check `{key}` and your access.", path.removeprefix(TABLE)) from None
    return count * len(rows.columns) * _BYTES_A_CELL, int(total or 0)


def batches(path: str, names: Sequence[str]) -> Iterator[pa.RecordBatch]:
    return streamed(table(path).select(*map(quoted, dict.fromkeys(names))))
