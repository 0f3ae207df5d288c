"""The consumer price index, as FRED and the BLS publish it."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.expressions import Expr, lookup
from hedonic_spark.readers.inflation import REMEDY, check_levels, misnamed
from hedonic_spark.readers.layout import Described, Layout, folded
from hedonic_spark.readers.row import Reader, Row
from hedonic_spark.readers.values import MONTHS, YEAR_ONLY
from hedonic_spark.study.sources import Cpi

_DATES = ("observation_date", "date", "month", "yearmon", "period", "year")
_VALUES = ("CPIAUCNS", "CUUR0000SA0", "value", "cpi", "cpi_u", "index")
_CPI_U = "CUUR0000SA0"
_NO_VALUE = ("-(X)", "(X)", "None")
_MONTH_NUMBERS = {
    spelling: at for at, name in enumerate(MONTHS, 1) for spelling in (name, f"m{at:02}", f"{at:02}", str(at))
}


def cpi_reader(cpi: Cpi) -> Reader:
    """Gives `year`, `month` (null for a whole year) and `value`, or a column a month."""

    def rules(row: Row) -> dict[str, Expr]:
        if months := _month_columns(row.layout.names):
            by_month = {f"month{at}": row.number(name, _NO_VALUE) for at, name in enumerate(months, 1)}
            return {"year": row.required("year", row.whole("year")), **by_month}
        if row.has("series_id"):
            row.keep(row.cell("series_id").upper().equals((cpi.series or _CPI_U).upper()))
        value = row.number(_value_column(row.layout, cpi.series), _NO_VALUE)
        period = row.layout.first(("period", "month"))
        if row.has("year") and period and not row.has("date"):
            text = row.cell(period).lower()
            row.keep(~text.matches("^(?:m13|s0|annual|half)"))
            month = row.checked(period, text, lookup(text.left(3), _MONTH_NUMBERS), "is not a month")
            return {"year": row.required("year", row.whole("year")), "month": month, "value": value}
        name = next(filter(row.has, _DATES))
        date = row.required(name, row.date(name, monthly=True))
        month = date.month().where(~row.cell(name).matches(YEAR_ONLY))
        return {"year": date.year(), "month": month, "value": value}

    def recognise(found: Described) -> Described:
        found = _aligned_table(found) or found
        layout = found.layout
        if _month_columns(layout.names):
            return replace(found, layout=replace(layout, title="CPI, a row a year"))
        if not any(map(layout.find, _DATES)):
            raise found.file.error("is not a price index: it has no date or year column.", REMEDY)
        if (name := _value_column(layout, cpi.series)) is None:
            raise found.file.error("does not hold exactly one series.", "Name its column in `cpi.series`.")
        # A user who names the series means it, and its values are still judged.
        if cpi.series is None and (held := misnamed(name)):
            raise found.file.error(f"holds `{name}`: {held}.", REMEDY)
        return replace(found, layout=replace(layout, title="CPI series"))

    return Reader("cpi", rules, [*_DATES, *_VALUES, *MONTHS, "series_id"], recognise=recognise)


def annual_cpi(rows: pd.DataFrame, path: str) -> tuple[pd.DataFrame, list[Note]]:
    """Each year's mean, and the months that it covers. One month missing between two others is filled."""
    if "month1" in rows:
        wide = pd.wide_to_long(rows.reset_index(), "month", "index", "number").reset_index()
        spread = wide.assign(value=wide["month"], month=wide["number"])
        rows = spread if "value" not in rows else pd.concat([rows, spread])
    rows = rows[["year", "month", "value"]].dropna(subset="value").drop_duplicates()
    if rows.empty or (rows["value"] <= 0).any():
        raise InputError("holds no index levels: its values are absent, zero or negative.", REMEDY, path)
    if (twice := rows.duplicated(["year", "month"])).any():
        cause = f"has two different values for one month of {rows['year'][twice].min()}."
        raise InputError(cause, "Keep one series, in one edition.", path)
    dated = rows.dropna(subset="month")
    series = pd.Series(
        dated["value"].to_numpy(), (dated["year"] * 12 + dated["month"] - 1).astype(int)
    ).sort_index()
    step = int(np.gcd.reduce([12, *np.diff(series.index)])) if len(series) > 1 else 1  # 3 for quarters
    notes = []
    for before, after in pairwise(series.index.tolist()):
        if after - before == 2 and step == 1:
            series[before + 1] = filled = np.sqrt(series[before] * series[after])
            year, month = divmod(before + 1, 12)
            message = f"The CPI of {year}-{month + 1:02} is missing; its neighbours give {filled:.3f}."
            notes.append(Note("cpi_month_filled", message, 1))
    by_year = series.sort_index().groupby(lambda month: month // 12)
    annual = pd.DataFrame({"cpi": by_year.mean(), "months": by_year.size() * step})
    for year, value in rows.loc[rows["month"].isna(), ["year", "value"]].to_numpy():
        if year not in annual.index:
            annual.loc[int(year)] = value, 12
    annual = annual.astype({"months": int}).sort_index()
    check_levels(annual["cpi"], path)
    return annual.rename_axis("year").reset_index(), notes


def _month_columns(names: tuple[str, ...]) -> list[str]:
    found = [name for month in MONTHS for name in names if re.fullmatch(f"{month}[a-z]*", folded(name))]
    return found if len(found) == len(MONTHS) else []


def _value_column(layout: Layout, series: str | None) -> str | None:
    if series is not None and not layout.find("series_id"):
        return series
    others = [name for name in layout.names if name and folded(name) not in map(folded, _DATES)]
    return next(filter(layout.find, _VALUES), others[0] if len(others) == 1 else None)


def _aligned_table(found: Described) -> Described | None:
    """The BLS text table. Columns are cut by position, so that a blank month does not shift the others."""
    for at, line in enumerate(found.head):
        words = list(re.finditer(r"\S+", line))
        names = tuple(word[0] for word in words[:13])
        if (
            "\t" not in line
            and names[1:] == tuple(_month_columns(names)) != ()
            and not re.search("[,;|]", line)
        ):
            middles = [(word.start() + word.end()) / 2 for word in words[:13]]
            middles.append(2 * middles[-1] - middles[-2])
            edges = [0, *(round((left + right) / 2) for left, right in pairwise(middles))]
            edges[1] = words[0].end() + 1
            layout = Layout("text", names, spans=tuple((first + 1, last) for first, last in pairwise(edges)))
            return replace(found, layout=layout, header_line=at + 1, preamble=frozenset(found.head[: at + 1]))
    return None


def to_base_year(annual: pd.DataFrame, base_year: int | None) -> pd.Series | None:
    """What turns each year's dollars into the base year's; None when the index lacks that year."""
    index = annual.set_index("year")["cpi"]
    return index[base_year] / index if base_year in index else None
