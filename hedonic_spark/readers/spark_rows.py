"""Apply a plan to cells on the executors.

The rules run on Arrow arrays, once for each distinct value of a batch. As Spark SQL they would be one
generated method too long for Java to compile, and run once for each row.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_spark.readers.local import apply_plan, cell_schema
from hedonic_spark.readers.row import Plan, Status
from hedonic_spark.readers.spark_cells import Cells
from hedonic_spark.readers.tally import FOOTNOTE_LINES

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_BATCH_CELLS = 2_000_000
_OWN = {"_status": pa.int32(), "_line": pa.int64(), "_file": pa.int32(), "_start": pa.int64()}
_OWN |= {"_problem": pa.string(), "_account": pa.string()}


def typed_rows(cells: Cells, plan: Plan, file_of: Callable[[str], int]) -> "DataFrame":
    """Kept rows, rejects and remarks, and for each stretch of a file one row with its `_account` as JSON.

    `_file` and `_start` name a row's stretch. `file_of` turns a `_path` into the number of its file.
    """
    from pyspark.sql.pandas.types import from_arrow_schema

    empty = apply_plan(plan, cell_schema(plan.cells).empty_table())
    schema, cut = pa.schema([*empty.select(list(plan.columns)).schema, *_OWN.items()]), cells.cut

    def rows(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for table in _regrouped(part for batch in batches for part in cut(batch)):
            typed = apply_plan(plan, table)
            for name in ("_line", "_width"):
                typed = typed.append_column(name, table[name])
            for first, stop in pairwise(_stretches(table)):
                file, block = file_of(table["_path"][first].as_py()), table["_block"][first].as_py()
                yield from _with_account(typed[first:stop], plan, file, block, schema).to_batches()

    return cells.frame.mapInArrow(rows, from_arrow_schema(schema))


def _regrouped(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Larger batches than Spark's, since each costs the compiling of every pattern."""
    held, size = [], 0
    for batch in filter(len, batches):
        held.append(batch)
        if (size := size + batch.num_rows * batch.num_columns) >= _BATCH_CELLS:
            yield pa.Table.from_batches(held).combine_chunks()
            held, size = [], 0
    if held:
        yield pa.Table.from_batches(held).combine_chunks()


def _stretches(table: pa.Table) -> list[int]:
    """The bounds of the runs of rows from one block of one file."""
    moved = pc.or_(*(pc.not_equal(table[name][1:], table[name][:-1]) for name in ("_path", "_block")))
    return [0, *(np.flatnonzero(moved.to_numpy()) + 1).tolist(), len(table)]


def _with_account(typed: pa.Table, plan: Plan, file: int, block: int, schema: pa.Schema) -> pa.Table:
    lines, status = typed["_line"].to_numpy(), typed["_status"].to_numpy()
    years = (
        typed["year"].filter(status == Status.KEPT) if "year" in plan.columns else pa.array([], pa.int32())
    )
    account = {
        "file": file,
        "block": block,
        "start": int(lines[0]),
        "records": len(lines),
        "narrowest": pc.min(typed["_width"]).as_py(),
        "last_row": lines[status <= Status.REJECTED][-1:].tolist(),
        "remarks": lines[status == Status.REMARK][-FOOTNOTE_LINES:].tolist(),
        "years": [year for year in pc.min_max(years).as_py().values() if year is not None],
        "statuses": np.bincount(status, minlength=len(Status)).tolist(),
        "counts": [pc.sum(typed[f"_count{at}"]).as_py() for at in range(len(plan.counts))],
    }
    rows = typed.select([name for name in schema.names if name in typed.column_names])
    if (unwanted := np.isin(status, (Status.FILTERED, Status.SKIPPED))).any():
        rows = rows.filter(~unwanted)
    for name, value in (("_file", file), ("_start", account["start"]), ("_account", None)):
        rows = rows.append_column(name, pa.repeat(pa.scalar(value, _OWN[name]), len(rows)))
    last = pa.Table.from_pylist([{"_account": json.dumps(account)}], schema)
    return pa.concat_tables([rows.select(schema.names).cast(schema), last])
