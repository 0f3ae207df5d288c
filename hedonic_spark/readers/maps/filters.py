"""`keep` and `drop` on rows that are already read, where the other rows still tell something."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from hedonic_spark.readers import values
from hedonic_spark.readers.expressions import Expr, any_of, coalesce, column, evaluate, literal
from hedonic_spark.readers.row import Row, _is_value

Listed = Mapping[str, Sequence[str | bool | int | float]]


def is_listed(cell: Expr, listed: Sequence[str | bool | int | float]) -> Expr:
    """Whether a cell has one of the values, by the rule of every other table's `keep`."""
    text = values.shortest(values.label(cell).lower())
    return coalesce(any_of(_is_value(cell, text, value) for value in listed), False)


def row_is_chosen(row: Row, keep: Listed, drop: Listed) -> Expr:
    """Whether a row passes the filters."""
    chosen = literal(True)
    for name, listed in keep.items():
        chosen &= is_listed(row.cell(name), listed)
    for name, listed in drop.items():
        chosen &= ~is_listed(row.cell(name), listed)
    return chosen


def cells_listed(cells: pd.Series, listed: Sequence[str | bool | int | float]) -> np.ndarray:
    """`is_listed`, for a column of any type."""
    found = evaluate({"listed": is_listed(column("cell"), listed)}, text_table(cells))
    return found["listed"].to_numpy().astype(bool)


def text_table(cells: pd.Series) -> pa.Table:
    """A table whose one column, `cell`, has trimmed text and no nulls, as a file's cells do."""
    text = cells.astype(object).where(cells.notna(), "").astype(str).str.strip()
    return pa.table({"cell": pa.array(text, pa.string())})
