"""The few operations that ingest needs on typed rows, whether the driver holds them or Spark does."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Union

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_spark.readers.expressions import Expr, coalesce, column, concat, evaluate, quoted, select
from hedonic_spark.readers.mapped import attribute_columns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Rows = Union[pa.Table, "DataFrame"]


def names_of(rows: Rows) -> list[str]:
    return rows.column_names if isinstance(rows, pa.Table) else rows.columns


def with_columns(rows: Rows, added: Mapping[str, Expr]) -> Rows:
    """Add or replace columns."""
    outputs = {name: column(name) for name in names_of(rows)} | dict(added)
    return evaluate(outputs, rows) if isinstance(rows, pa.Table) else select(outputs, rows)


def among_repeats(
    rows: Rows,
    keys: Sequence[Sequence[str]],
    work: Callable[[Rows], Rows],
    alone: Mapping[str, Expr],
    keep: "Callable[[DataFrame], DataFrame]",
) -> Rows:
    """`work(rows)`, for work that compares rows of one source which agree on one of the lists of `keys`.

    Most rows agree with no other. Spark gives those the columns of `alone`, and shuffles only their hashes.
    A row is alone under a list whose first key is null.
    """
    if isinstance(rows, pa.Table):
        return work(rows)
    hashes = [f"IF({own[0]} IS NULL, null, xxhash64(source, {', '.join(own)}))" for own in keys]
    every = rows.selectExpr(f"explode(array({', '.join(hashes)})) AS hash").dropna()
    repeats = keep(every.groupBy("hash").count().where("count > 1").select("hash"))
    if repeats.isEmpty():
        return with_columns(rows, alone)
    marks = [f"_repeat{at}" for at in range(len(keys))]
    for mark, hashed in zip(marks, hashes, strict=True):
        own = repeats.selectExpr(f"hash AS {mark}", f"true AS is{mark}")
        rows = rows.selectExpr("*", f"{hashed} AS {mark}").join(own, mark, "left")
    repeated = " OR ".join(f"is{mark} IS NOT NULL" for mark in marks)
    lone, others = (
        rows.where(condition).drop(*marks, *(f"is{mark}" for mark in marks))
        for condition in (f"NOT ({repeated})", repeated)
    )
    lone = with_columns(lone, alone)
    # By source, or else every task would write a small file for every source.
    return lone.unionByName(keep(work(others).select(lone.columns).hint("rebalance", "source")))


def with_copy(rows: Rows, keys: Sequence[str], order: Sequence[str]) -> Rows:
    """Add `copy`, which counts from 1 among a source's rows with equal keys."""
    if not isinstance(rows, pa.Table):
        window = f"{_window(keys)} ORDER BY {', '.join(f'{name} NULLS LAST' for name in order)}"
        return rows.selectExpr("*", f"row_number() OVER ({window}) AS copy")
    rows = rows.take(pc.sort_indices(rows, [(name, "ascending") for name in ("source", *keys, *order)]))
    return rows.append_column("copy", pa.array(_grouped(rows, keys).cumcount() + 1, pa.int32()))


def with_varies(rows: Rows, keys: Sequence[str], name: str, result: str) -> Rows:
    """Add `result`: whether the column has several values among a source's rows with equal keys."""
    if not isinstance(rows, pa.Table):
        over = f"OVER ({_window(keys)})"
        return rows.selectExpr("*", f"coalesce(min({name}) {over} != max({name}) {over}, false) AS {result}")
    varies = _grouped(rows, keys, name)[name].transform("nunique") > 1
    return rows.append_column(result, pa.array(varies, pa.bool_()))


def with_attributes(rows: Rows, names: Iterable[str]) -> Rows:
    """Gather the columns that carry attributes into the `attributes` map."""
    carriers = attribute_columns(names)
    if not isinstance(rows, pa.Table):
        pairs = ", ".join(f"{quoted(name)}, {ours}" for name, ours in carriers.items())
        gathered = rows.selectExpr("*", f"cast(map({pairs}) AS map<string,string>) AS attributes")
        return gathered.drop(*carriers.values())
    count, width = len(rows), len(carriers)
    values = pa.chunked_array([rows[ours].combine_chunks() for ours in carriers.values()], pa.string())
    by_row = values.combine_chunks().take(np.arange(count * width).reshape(width, count).T.ravel())
    keys = pa.array(list(carriers), pa.string()).take(np.tile(np.arange(width), count))
    offsets = pa.array(np.arange(count + 1) * width, pa.int32())
    return rows.append_column("attributes", pa.MapArray.from_arrays(offsets, keys, by_row))


def counts_by_source(rows: Rows, flags: Sequence[str]) -> list[dict[str, Any]]:
    """For each `source` that has any, how many rows have each flag."""
    if isinstance(rows, pa.Table):
        return (
            rows.select(["source", *flags])
            .to_pandas()
            .groupby("source")
            .sum()
            .reset_index()
            .to_dict("records")
        )
    from pyspark.sql import functions as F

    counts = (
        rows.where(" OR ".join(flags))
        .groupBy("source")
        .agg(*(F.count_if(flag).alias(flag) for flag in flags))
    )
    return [each.asDict() for each in counts.collect()]


def content_id(texts: Iterable[Expr]) -> Expr:
    """A hash of a row's values, then its source. Correcting one row leaves the others' ids alone."""
    parts = (part for text in texts for part in (coalesce(text, ""), "|"))
    return concat(concat(*parts).digest(), "-", column("source").right(10))


def _window(keys: Sequence[str]) -> str:
    return f"PARTITION BY {', '.join(keys)}, source"  # Spark sorts fastest on the first


def _grouped(rows: pa.Table, keys: Sequence[str], *others: str) -> Any:
    frame = rows.select(["source", *keys, *others]).to_pandas(date_as_object=False)
    return frame.groupby(["source", *keys], dropna=False, sort=False)
