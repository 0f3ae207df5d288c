"""A table as a Stata file. Stata has no infinity, no null text and short names, so each needs a rule."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_spark.errors import InputError
from hedonic_spark.store.tables.table import Table

MOST_CELLS = 20_000_000
"""pandas builds the whole file in memory."""

_NAME_LENGTH, _LABEL_LENGTH = 32, 80
_WIDEST_FIXED = 80  # wider text is stored once per value, so that one long cell does not pad every row


def write_stata(path: Path, table: Table, schema: pa.Schema, batches: Iterable[pa.Table]) -> int:
    """Write format 118, which Stata 14 and later read. Returns the number of rows."""
    rows = _gathered(table, schema, batches)
    meanings = {column.name: column.meaning.replace("`", "") for column in table.columns}
    columns: dict[str, np.ndarray] = {}
    labels, dates, long_text = {}, {}, []
    for field, column in zip(schema, rows.columns, strict=True):
        name = _variable(field.name, columns)
        columns[name], labels[name] = _values(column), meanings.get(field.name, field.name)
        if pa.types.is_temporal(field.type):
            dates[name] = "td" if pa.types.is_date(field.type) else "tc"
        elif (
            pa.types.is_string(field.type) and (pc.max(pc.binary_length(column)).as_py() or 0) > _WIDEST_FIXED
        ):
            long_text.append(name)
        elif pa.types.is_floating(field.type) and (infinite := np.isinf(columns[name])).any():
            flag = _variable(f"{name[: _NAME_LENGTH - len('_infinite')]}_infinite", columns)
            columns[flag] = np.where(infinite, np.sign(columns[name]), 0).astype(np.int8)
            columns[name] = np.where(infinite, np.nan, columns[name])
            labels[flag] = f"1 or -1 where {name} is missing for plus or minus infinity"
    pd.DataFrame(columns, copy=False).to_stata(
        path,
        write_index=False,
        version=118,
        convert_dates=dates,
        convert_strl=long_text,
        variable_labels={name: label[:_LABEL_LENGTH] for name, label in labels.items()},
        data_label=f"{table.name}: one row per {table.row}"[:_LABEL_LENGTH],
    )
    return len(rows)


def _gathered(table: Table, schema: pa.Schema, batches: Iterable[pa.Table]) -> pa.Table:
    held, rows, most = [schema.empty_table()], 0, MOST_CELLS // len(schema)
    for batch in batches:
        held.append(batch)
        if (rows := rows + len(batch)) > most:
            cause = f"`{table.name}` has over {most:,} rows, too many to build a Stata file of in memory."
            raise InputError(cause, "Use .csv or .parquet, which are written a piece at a time.")
    return pa.concat_tables(held)


def _variable(name: str, taken: Collection[str]) -> str:
    plain = re.sub(r"[^A-Za-z0-9_]", "_", name)
    endings = ("", *(f"_{number}" for number in range(2, len(taken) + 3)))
    return next(each for end in endings if (each := plain[: _NAME_LENGTH - len(end)] + end) not in taken)


def _values(column: pa.ChunkedArray) -> np.ndarray:
    if pa.types.is_string(column.type):
        column = column.fill_null("")
    elif pa.types.is_temporal(column.type):
        column = column.cast(pa.timestamp("us"))
    elif pa.types.is_boolean(column.type):
        column = column.cast(pa.int8())
    return column.to_pandas().to_numpy()
