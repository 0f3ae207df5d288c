"""Read a file in this process, with no JVM: small files, heads of large ones, and streams inside a task."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_spark.errors import InputError
from hedonic_spark.readers import columnar, text, workbooks
from hedonic_spark.readers.expressions import evaluate
from hedonic_spark.readers.layout import Described
from hedonic_spark.readers.row import (
    BROKEN_WIDTH,
    SKIPPED_WIDTH,
    Count,
    Plan,
    Reader,
    Row,
    Status,
    Unusual,
    reject_columns,
)
from hedonic_spark.readers.tally import (
    EXAMPLES,
    Tally,
    conventions,
    footnotes_among,
    problems_of,
    rejects_error,
)

HEAD_ROWS = 300
_BATCH_ROWS = 20_000


@dataclass(frozen=True)
class LocalReading:
    """`rows` has `source`, `file`, `line` and the reader's columns; `rejects` is as that table."""

    rows: pa.Table
    rejects: pa.Table
    tally: Tally


def cell_schema(cells: Sequence[int]) -> pa.Schema:
    return pa.schema(
        [("_line", pa.int64()), ("_width", pa.int32()), *((f"_cell{at}", pa.string()) for at in cells)]
    )


def cell_batches(
    described: Described, cells: Sequence[int], size: int = _BATCH_ROWS
) -> Iterator[pa.RecordBatch]:
    """Each record's line number, its width, and the trimmed text of the cells at these positions."""
    layout, schema = described.layout, cell_schema(cells)
    if layout.kind in ("text", "workbook"):
        records = (_text_records if layout.kind == "text" else _sheet_records)(described, cells)
        while batch := list(islice(records, size)):
            yield pa.record_batch(list(map(list, zip(*batch, strict=True))), schema=schema)
        return
    done = 0
    for texts in columnar.text_batches(described.file, layout.kind, [layout.names[at] for at in cells]):
        lines = done + 1 + np.arange(len(texts[0]))
        yield pa.record_batch([lines, np.ones(len(lines), np.int32), *texts], schema=schema)
        done += len(lines)


def read_local(reader: Reader, described: Described, source: str = "", head: bool = False) -> LocalReading:
    """Read a whole file, or its `head`. `tally.problems_of` says whether the result may be used."""
    plan = Row(reader, described, frozenset()).plan()
    if head:
        cells = head_cells(described, plan.cells)
    else:
        cells = pa.Table.from_batches(cell_batches(described, plan.cells), cell_schema(plan.cells))
    typed, counts, unusual = typed_cells(reader, described, cells, plan)

    lines, status = cells["_line"].to_numpy(), typed["_status"].to_numpy().copy()
    last_row = lines[status <= Status.REJECTED].max(initial=0)
    footnotes = footnotes_among(lines[status == Status.REMARK], last_row)
    status[np.isin(lines, footnotes)] = Status.FILTERED
    kept, rejected = status == Status.KEPT, np.isin(status, (Status.REJECTED, Status.REMARK))

    rows = typed.select(list(plan.columns)).append_column("line", cells["_line"]).filter(kept)
    rejects = evaluate(reject_columns(), typed.select(["_problem"]).filter(rejected))
    rejects = _with(rejects, "file", described.file.label).append_column(
        "line", pa.nulls(len(rejects), pa.int64()) if described.file.folder else pa.array(lines[rejected])
    )
    years = tuple(pc.min_max(rows["year"]).as_py().values()) if "year" in plan.columns else (None,)
    tally = Tally(
        source,
        described,
        kept=len(rows),
        filtered=int((status == Status.FILTERED).sum()),
        rejected=len(rejects),
        footnotes=len(footnotes),
        counts=counts,
        years=None if None in years else years,
        unusual=unusual,
        whole=not head or len(cells) < HEAD_ROWS,
    )
    rows = _with(rows, "file", described.file.label)
    return LocalReading(_with(rows, "source", source), _with(rejects, "source", source), tally)


def typed_cells(
    reader: Reader, described: Described, cells: pa.Table, plan: Plan | None = None
) -> tuple[pa.Table, dict[Count, int], Unusual]:
    """The columns and verdicts, the counts, and the conventions that the cells turned out to follow."""
    typed, counts = _apply(plan or Row(reader, described, frozenset()).plan(), cells)
    if unusual := conventions(reader, described, counts)[0]:
        typed, counts = _apply(Row(reader, described, unusual).plan(), cells)
    return typed, counts, unusual


def local_problems(reader: Reader, reading: LocalReading, share: float) -> Sequence[InputError]:
    """A fault of the whole file, or else too many rejects."""
    if problems := problems_of(reader, reading.tally):
        return problems
    if reading.tally.too_many_rejects(share):
        return [rejects_error(reading.tally, reading.rejects.slice(0, EXAMPLES).to_pylist(), share)]
    return []


def head_cells(described: Described, cells: Sequence[int]) -> pa.Table:
    """The first records of `cell_batches`."""
    table = cell_schema(cells).empty_table()
    for batch in cell_batches(described, cells, HEAD_ROWS):
        table = pa.concat_tables([table, pa.table(batch)])
        if len(table) >= HEAD_ROWS:
            break
    return table.slice(0, HEAD_ROWS)


def apply_plan(plan: Plan, cells: pa.Table) -> pa.Table:
    """The plan's columns and verdict for every record."""
    distinct = {f"_cell{at}": cells[f"_cell{at}"].combine_chunks().dictionary_encode() for at in plan.cells}
    return evaluate({**plan.columns, **plan.verdict}, pa.table({"_width": cells["_width"], **distinct}))


def _apply(plan: Plan, cells: pa.Table) -> tuple[pa.Table, dict[tuple[str, ...], int]]:
    typed = apply_plan(plan, cells)
    return typed, {name: pc.sum(typed[f"_count{at}"]).as_py() or 0 for at, name in enumerate(plan.counts)}


def _with(table: pa.Table, name: str, value: str) -> pa.Table:
    return table.append_column(name, pa.repeat(value, len(table)))


def _text_records(described: Described, cells: Sequence[int]) -> Iterator[tuple[int | str, ...]]:
    layout, blank = described.layout, re.compile(text.BLANK).match
    spans = [slice(layout.spans[at][0] - 1, layout.spans[at][1]) for at in cells] if layout.spans else []
    nothing, needed = [""] * len(cells), max(cells) + 1
    for line, record, unended in text.records_of(
        text.lines_of(described.file), layout.delimiter, layout.width
    ):
        if blank(record) or record.removeprefix("\ufeff") in described.preamble:
            yield line, SKIPPED_WIDTH, *nothing
        elif spans:
            yield (
                line,
                len(record.rstrip(text.PADDING)),
                *(record[span].strip(text.PADDING) for span in spans),
            )
        else:
            fields = text.fields_of(record, layout.delimiter)
            width = BROKEN_WIDTH if unended else len(fields)
            fields += [""] * (needed - len(fields))
            yield line, width, *[text.clean(fields[at]) for at in cells]


def _sheet_records(described: Described, cells: Sequence[int]) -> Iterator[tuple[int | str, ...]]:
    header = list(described.layout.names)
    for line, row in enumerate(workbooks.sheets_of(described.file)[described.sheet], 1):
        if row and line > described.header_line and row != header:
            yield line, len(row), *(workbooks.marked(row[at]) if at < len(row) else "" for at in cells)
