"""Carry fits out of tasks.

A task yields its per-sale rows, packed in the column `rows`, and its small results, pickled in `outcome`.
So one pass gives both, and only the small results reach the driver. Pickles never enter a table, and
`context.keep` authenticates them.
"""

import json
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd
import pyarrow as pa

from hedonic_spark.errors import HedonicError
from hedonic_spark.estimators.prices.mean_gradient import GradientTotal, mean_gradient_rows
from hedonic_spark.estimators.result import Note, Result, stack
from hedonic_spark.stages.context import Context
from hedonic_spark.store.frames import packed, to_arrow, unpacked
from hedonic_spark.store.tables.results import CURVES, ESTIMATES
from hedonic_spark.store.tables.table import INTERVAL, Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

CRASHED = "crashed"
TASK_SCHEMA = "rows binary, outcome binary"
_TASK_FIELDS = pa.schema({"rows": pa.binary(), "outcome": pa.binary()})
_PACK_ROWS = 20_000
_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Outcome:
    """What the driver learns of one fit."""

    region: str
    model: str
    notes: tuple[Note, ...] = ()
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Rows for small tables, without region and model."""
    tuning: dict | None = None
    rows: int = 0
    gradients: GradientTotal | None = None
    """Of the sales that a price model's task evaluated."""

    @classmethod
    def of(cls, region: str, model: str, result: Result, rows: int = 0) -> "Outcome":
        formula = {f"formula_{column.name}": result.estimates[column.name] for column in INTERVAL}
        tables = {ESTIMATES.name: result.estimates.assign(**formula), CURVES.name: result.curves}
        return cls(region, model, result.notes, tables, dict(result.tuning), rows)


def failure(error: Exception, prefix: str = "") -> Note:
    """An exception as a note. One that we did not foresee is named by its type."""
    if isinstance(error, HedonicError):
        return Note("not_estimated", f"{prefix}{error.cause} {error.remedy}".strip())
    return Note(CRASHED, f"{prefix}{type(error).__name__}: {error}")


def attempt(work: Callable[[], _Value]) -> _Value | Note:
    """The value, or why there is none: one region's failure must not stop the others."""
    try:
        return work()
    except Exception as error:
        return failure(error)


def task(work: Callable[[_Value, Any], Any], first: _Value) -> Callable[..., Any]:
    """A grouped UDF with its first argument bound. Spark misreads methods and warns of partials."""
    return lambda rows: work(first, rows)


def with_numbered_ids(rows: pa.Table) -> tuple[pd.DataFrame, dict[str, pa.Array]]:
    """A frame with numbers for its ids, and each number's id. As Python text, ids would fill a worker."""
    ids = {}
    for name in ("household_id", "sale_id"):
        if name in rows.column_names:
            coded = rows[name].combine_chunks().dictionary_encode()
            ids[name], rows = coded.dictionary, rows.drop_columns(name).append_column(name, coded.indices)
    return rows.to_pandas(date_as_object=False, split_blocks=True), ids


class TaskRows:
    """What a task returns, in the shape of TASK_SCHEMA."""

    def __init__(self, table: Table, ids: Mapping[str, pa.Array] | None = None) -> None:
        self._table, self._ids = table, ids or {}
        self._rows: list[pa.RecordBatch] = []
        self.outcomes: list[Outcome] = []

    def add(self, frame: pd.DataFrame, **labels: str) -> None:
        """Pack rows of the table, with these values in every row."""
        for at in range(0, len(frame), _PACK_ROWS):
            piece = frame.iloc[at : at + _PACK_ROWS]
            rows = to_arrow(piece.drop(columns=list(self._ids)), self._table)
            texts = {name: pa.repeat(value, len(piece)) for name, value in labels.items()}
            for name, ids in self._ids.items():
                texts[name] = ids.take(pa.array(piece[name], pa.int32(), from_pandas=True))
            for name, values in texts.items():
                rows = rows.set_column(rows.column_names.index(name), name, values)
            self._rows += (_task_row("rows", packed(batch)) for batch in rows.to_batches())

    def arrow(self) -> pa.Table:
        outcomes = (_task_row("outcome", pickle.dumps(each)) for each in self.outcomes)
        return pa.Table.from_batches([*self._rows, *outcomes], _TASK_FIELDS)


def _task_row(name: str, value: bytes) -> pa.RecordBatch:
    return pa.RecordBatch.from_pylist([{name: value}], _TASK_FIELDS)


def finish(context: Context, table: Table, produced: "DataFrame") -> int:
    """Run the tasks, write `table`, and record their outcomes. Returns the rows written."""
    produced = context.keep(produced)
    pickled = produced.where("outcome IS NOT NULL").select("outcome").collect()
    outcomes = [pickle.loads(row[0]) for row in pickled]
    context.write(table.name, produced.select("rows").dropna().mapInArrow(_unpack, table.ddl))
    record(context, outcomes)
    return sum(outcome.rows for outcome in outcomes)


def _unpack(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    return (unpacked(value.as_buffer()) for batch in batches for value in batch["rows"])


def record(context: Context, outcomes: Iterable[Outcome]) -> None:
    """Write small tables, tunings and notes. The outcomes of one model, such as its markets, merge."""
    outcomes = list(outcomes)
    outcomes += _mean_gradients(outcomes)
    tables: dict[str, list[pd.DataFrame]] = {}
    tunings: dict[tuple[str, str], dict] = {}
    for each in sorted(
        outcomes, key=lambda each: (each.region, each.model, json.dumps(each.tuning), repr(each.notes))
    ):
        context.note(each.region, each.notes, each.model)
        for name, rows in each.tables.items():
            tables.setdefault(name, []).append(rows.assign(region=each.region, model=each.model))
        if each.tuning is not None:
            tunings[each.region, each.model] = _merged(
                tunings.get((each.region, each.model), {}), each.tuning
            )
    for name, frames in tables.items():
        context.write(name, stack(frames, []))
    rows = [(*key, json.dumps(tuning)) for key, tuning in tunings.items()]
    context.write("tunings", pd.DataFrame(rows, columns=["region", "model", "tuning"]))


def _mean_gradients(outcomes: list[Outcome]) -> list[Outcome]:
    """One for each region and price model whose method gives none, over all its parts or markets."""
    totals: dict[tuple[str, str], GradientTotal] = {}
    for each in outcomes:
        if each.gradients is not None:
            fit = (each.region, each.model)
            totals[fit] = totals.get(fit, GradientTotal()) + each.gradients
    for each in outcomes:
        if ESTIMATES.name in each.tables and len(mean_gradient_rows(each.tables[ESTIMATES.name])):
            totals.pop((each.region, each.model), None)
    return [Outcome(*fit, tables={ESTIMATES.name: total.rows()}) for fit, total in totals.items()]


def _merged(first: dict, second: dict) -> dict:
    both = {key for key in first.keys() & second.keys() if isinstance(first[key], dict)}
    return first | second | {key: _merged(first[key], second[key]) for key in both}
