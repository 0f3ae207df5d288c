"""Tables with a column a year."""

import re

import pandas as pd

from hedonic_spark.readers.expressions import Expr
from hedonic_spark.readers.layout import Layout, folded
from hedonic_spark.readers.row import Row
from hedonic_spark.study.readings import YEAR_SLOT


def year_columns(layout: Layout, template: str) -> dict[int, str]:
    """The columns that fit a template such as `val{year}`."""
    before, _, after = map(folded, template.partition(YEAR_SLOT))
    found = ((re.fullmatch(rf"{before}((?:19|20)\d\d){after}", folded(name)), name) for name in layout.names)
    return {int(year[1]): name for year, name in found if year}


def value_columns(row: Row, template: str) -> dict[str, Expr]:
    """`value1990`, `value1991` and so on."""
    return {f"value{year}": row.number(name) for year, name in year_columns(row.layout, template).items()}


def lengthened(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell that has a value."""
    held = list(rows.filter(regex=r"^value\d{4}$"))
    long = rows.melt([name for name in rows if name not in held], held, "year", "value").dropna(
        subset="value"
    )
    return long.assign(year=long["year"].str[-4:].astype(int))
