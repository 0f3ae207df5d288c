"""Cut files into cells on the executors: `_path`, `_block`, `_line`, `_width`, and `_cell0` and the like.

Text comes from Spark's line reader. Its CSV reader would hide what the account needs: blank lines, a
record's true width, line numbers, and bytes that are not UTF-8.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_spark.locations import spark_uri
from hedonic_spark.readers import catalog, columnar, limits, text
from hedonic_spark.readers.expressions import quoted
from hedonic_spark.readers.layout import Described, Layout
from hedonic_spark.readers.local import cell_batches
from hedonic_spark.readers.row import BROKEN_WIDTH, OVERLONG_WIDTH, SKIPPED_WIDTH
from hedonic_spark.store.delta import without_globs

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

NUMBERED = -1
"""The `_block` of records whose `_line` is already their line number."""


class Cells(NamedTuple):
    """What Spark reads, and what turns a batch of that into batches of cells."""

    frame: "DataFrame"
    cut: Callable[[pa.RecordBatch], Iterable[pa.RecordBatch]]


def text_cells(
    spark: "SparkSession", files: dict[int, Described], layout: Layout, cells: Sequence[int]
) -> Cells:
    preamble = {mark + line for each in files.values() for line in each.preamble for mark in ("", "\ufeff")}

    def cut(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        named = cut_lines(batch["record"], layout, cells, preamble)
        yield pa.record_batch({name: batch[name] for name in ("_path", "_block", "_line")} | named)

    lines = spark.read.text(_paths(files))
    return Cells(lines.selectExpr(*_places(files), "cast(value AS binary) AS record"), cut)


def cut_lines(
    lines: pa.Array, layout: Layout, cells: Sequence[int], preamble: Collection[str]
) -> dict[str, pa.Array]:
    """`_width` and the cleaned cells of lines of bytes."""
    from hedonic_udfs.fields import cut_fields  # numba is slow to import

    records = _decoded(lines)
    if layout.spans:
        width = pc.utf8_length(pc.utf8_rtrim(records, text.PADDING))
        spans = (layout.spans[at] for at in cells)
        texts = [_trimmed(pc.utf8_slice_codeunits(records, first - 1, last)) for first, last in spans]
    else:
        widths, unended, fields = cut_fields(records, layout.delimiter, cells)
        widths[unended] = BROKEN_WIDTH
        width, texts = pa.array(widths), list(map(_cleaned, fields))
    skipped = pc.or_(
        pc.match_substring_regex(records, text.BLANK),
        pc.is_in(records, pa.array(list(preamble), pa.string())),
    )
    width = pc.if_else(skipped, SKIPPED_WIDTH, width)
    if (pc.max(pc.binary_length(records)).as_py() or 0) > limits.LINE_CHARACTERS:
        width = pc.if_else(pc.greater(pc.utf8_length(records), limits.LINE_CHARACTERS), OVERLONG_WIDTH, width)
    named = {f"_cell{at}": cell for at, cell in zip(cells, texts, strict=True)}
    return {"_width": width.cast(pa.int32()), **named}


def _decoded(lines: pa.Array) -> pa.Array:
    try:
        return lines.cast(pa.string())
    except pa.ArrowInvalid:
        return pa.array([line.decode(errors=text.STRAY_BYTES) for line in lines.to_pylist()], pa.string())


def _trimmed(fields: pa.Array) -> pa.Array:
    return pc.utf8_trim(fields, text.PADDING)


def _cleaned(fields: pa.Array) -> pa.Array:
    """`text.clean`, for a column from `cut_fields`."""
    codes = np.frombuffer(fields.buffers()[2], np.int8)  # bytes beyond ASCII are negative
    if codes.min(initial=127) > ord('"'):
        return fields
    fields = _trimmed(fields)
    if not pc.any(opens := pc.starts_with(fields, '"')).as_py():
        return fields
    closes = pc.and_(pc.ends_with(fields, '"'), pc.not_equal(fields, '"'))
    inside = pc.replace_substring(pc.utf8_slice_codeunits(fields, 1, -1), '""', '"')
    return pc.if_else(pc.and_(opens, closes), _trimmed(inside), fields)


def columnar_cells(
    spark: "SparkSession", files: dict[int, Described], layout: Layout, cells: Sequence[int]
) -> Cells:
    path = next(iter(files.values())).file.path
    if layout.kind == "table":
        table = catalog.table(path)
    elif layout.kind == "delta":
        table = spark.read.format("delta").load(spark_uri(path))
    else:
        table = spark.read.parquet(*_paths(files))
    types = dict(table.dtypes)
    texts = {at: columnar.text_sql(layout.names[at], types[layout.names[at]]) for at in cells}
    named = (f"btrim(coalesce({sql}, ''), {quoted(text.PADDING)}) AS _cell{at}" for at, sql in texts.items())
    return Cells(table.selectExpr(*_places(files), "1 AS _width", *named), lambda batch: [batch])


def streamed_cells(
    spark: "SparkSession", files: dict[int, Described], layout: Layout, cells: Sequence[int]
) -> Cells:
    """A task a file streams what Spark cannot open: zip, UTF-16, quoted line breaks, Excel, Stata."""
    listed = [(str(at), replace(each, head=())) for at, each in files.items()]

    def stream(task: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        for path, described in (listed[at] for at in task["id"].to_pylist()):
            for batch in cell_batches(described, cells):
                placed = batch.append_column("_path", pa.repeat(path, len(batch)))
                yield placed.append_column("_block", pa.repeat(NUMBERED, len(batch)))

    return Cells(spark.range(len(listed), numPartitions=len(listed)), stream)


def _places(files: dict[int, Described]) -> list[str]:
    """`_line` counts up within a block; the blocks' sizes later turn it into a line number."""
    (first, described), *others = files.items()
    path = "_metadata.file_path" if others else f"'{first}'"
    block = "cast(spark_partition_id() AS bigint)" if described.file.folder else "_metadata.file_block_start"
    return [f"{path} AS _path", f"{block} AS _block", "monotonically_increasing_id() AS _line"]


def _paths(files: dict[int, Described]) -> list[str]:
    return [without_globs(spark_uri(each.file.path)) for each in files.values()]
