"""Dates in a format that the study states with `date_format`."""

import datetime
import re
from functools import partial

import pyarrow as pa

from hedonic_spark.readers.expressions import Expr, on_arrow
from hedonic_spark.readers.values import DATE_YEARS
from hedonic_spark.study.sources import DAY_COUNTS

_LAST_TWO_DIGIT_YEAR = 2049
_DIGITS = {"%Y": 4, "%y": 2, "%m": 2, "%d": 2, "%j": 3, "%H": 2, "%M": 2, "%S": 2}
_WITHIN_YEAR = "%[mbBjUWVxc]"


def stated_date(text: Expr, date_format: str) -> Expr:
    """Null where the text does not fit the format. As elsewhere, a year alone is 1 July."""
    return on_arrow(partial(_dates, date_format), text)


def _dates(date_format: str, texts: pa.Array) -> pa.Array:
    read = _counted if date_format in DAY_COUNTS else _spelt

    def date_of(text: str | None) -> datetime.date | None:
        try:
            date = None if text is None else read(text, date_format)
        except (ValueError, OverflowError):
            return None
        return date if date and DATE_YEARS[0] <= date.year <= DATE_YEARS[1] else None

    distinct = texts.dictionary_encode()
    return pa.array(map(date_of, distinct.dictionary.to_pylist()), pa.date32()).take(distinct.indices)


def _counted(text: str, name: str) -> datetime.date:
    start, units_a_day = DAY_COUNTS[name]
    return start + datetime.timedelta(days=float(text) // units_a_day)


def _spelt(text: str, date_format: str) -> datetime.date:
    codes = re.findall("%.|.", date_format)
    if all(code in _DIGITS for code in codes):
        # Saved as a number, 01112011 loses its zero. Any other width would let strptime cut it anywhere.
        width = sum(_DIGITS[code] for code in codes)
        text = re.sub(r"\.0+$", "", text)
        if len(text) not in (width, width - 1):
            raise ValueError(text)
        text = text.zfill(width)
    date = datetime.datetime.strptime(text, date_format).date()
    if "%y" in codes and date.year > _LAST_TWO_DIGIT_YEAR:
        date = date.replace(year=date.year - 100)
    return date if re.search(_WITHIN_YEAR, date_format) else date.replace(month=7, day=1)
