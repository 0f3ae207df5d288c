"""When a value of a mapped table is from."""

import pandas as pd

from hedonic_spark.readers import values
from hedonic_spark.readers.amenities import wide
from hedonic_spark.readers.expressions import Expr, coalesce, concat, literal, lookup, null
from hedonic_spark.readers.row import Row
from hedonic_spark.study.readings import has_year_slot
from hedonic_spark.study.sources import Parts

_MONTHS = {spelt: str(at) for at, name in enumerate(values.MONTHS, 1) for spelt in (name, str(at))}


def dates(row: Row, name: Parts) -> dict[str, Expr]:
    """`year`, and `date`, which is null for a whole year. A bare year takes a `month` column beside it."""
    date = row.required(name, row.date(name))
    bare_year = row.cell(name).matches(values.YEAR_ONLY)
    dated = date.where(~bare_year)
    if _has_beside(row, name, "month"):
        month = lookup(values.shortest(row.cell("month").lower()).replace(r"^([a-z]{3}).*$", r"\1"), _MONTHS)
        day = values.shortest(row.cell("day")) if _has_beside(row, name, "day") else literal("1")
        dated = coalesce(
            dated, concat(row.cell(name).left(4), "-", month, "-", day).where(bare_year).to_date()
        )
    return {"date": dated, "year": date.year()}


def _has_beside(row: Row, date: Parts, header: str) -> bool:
    found = row.layout.find(header)
    return isinstance(date, str) and len(found) == 1 and found != row.layout.find(date)


def dated_values(row: Row, date: Parts | None, value: str | None) -> dict[str, Expr]:
    """`date`, `year` and `value`; or in a table with a column a year, `value1990` and so on."""
    if value is not None and has_year_slot(value):
        return {"date": null("date"), **wide.value_columns(row, value)}
    when = {"date": null("date"), "year": null("int")} if date is None else dates(row, date)
    return {**when, "value": literal(1.0).cast("double") if value is None else row.number(value)}


def day_or_midyear(rows: pd.DataFrame) -> pd.Series:
    """`date`, with 1 July for a whole year."""
    days = pd.to_datetime(rows["date"])
    if days.notna().all():
        return days
    return days.fillna(pd.to_datetime(rows["year"].astype(int).astype(str) + "-07-01"))
