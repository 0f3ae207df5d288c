"""Guess a table of sales' columns, including those that come in parts or in a form of their own."""

import re
from collections.abc import Mapping
from functools import partial

import pandas as pd

from hedonic_spark.readers.date_formats import stated_date
from hedonic_spark.readers.draft import columns, deed_sources
from hedonic_spark.readers.draft.columns import DOUBTFUL, Clue, guess_columns
from hedonic_spark.readers.layout import folded
from hedonic_spark.study.sources import Parts, parts_of

Guesses = dict[str, tuple[Parts, str]]
"""For each of our names: the column or columns, and why."""
_DATE_FORMATS = (
    "%m%d%Y",
    "%d%m%Y",
    "%Y%m",
    "%b-%y",
    "%y%m%d",
    "%y-%m-%d",
    "unix_seconds",
    "unix_milliseconds",
)
_LIKELY_YEARS = (1975, 2049)
_BORDER_SHARE = 0.05
"""So many resold houses may change county by lying on a border."""
_AXES: dict[str, Clue] = {
    "x": ("x|.*x(coord(inate)?)|pointx|easting|lon(g|gitude)?", columns.between(1e3, 1e8)),
    "y": ("y|.*y(coord(inate)?)|pointy|northing|lat(itude)?", columns.between(1e3, 1e8)),
}
_GEOMETRY: dict[str, Clue] = {"geometry": (".*geom.*|wk[tb]|shape|location|point", columns.is_geometry)}


def sale_columns(cells: pd.DataFrame) -> tuple[Guesses, str | None]:
    """The mapping, and a `date_format` if the dates need one."""
    found = with_parts_and_geometry(cells, columns.SALE)
    date_format = None
    if "date" not in found or found["date"][1].startswith(DOUBTFUL):
        date_format = _take_formatted_date(cells, found)
    if "date" in found and not date_format:
        date, why = found["date"]
        found["date"] = columns.date_parts(cells, str(date)), why
    for name in (name for name in cells if folded(name) == "id"):
        if "property_id" not in found and not cells[name].is_unique:
            found["property_id"] = name, "its values repeat, as those of a house that sells again would"
        elif "sale_id" not in found and cells[name].is_unique:
            why = "its first values do not repeat; if it is the house's, make it property_id"
            found["sale_id"] = name, DOUBTFUL + why
    for person in ("buyer", "second_buyer", "seller"):
        if person in found and f"{person}_first" not in found:
            found.pop(f"{person}_last", None)
        if f"{person}_last" not in found:
            found.pop(f"{person}_first", None)
    return found, date_format


def with_parts_and_geometry(cells: pd.DataFrame, clues: Mapping[str, Clue]) -> Guesses:
    """As `guess_columns`, for a table of sales or of houses."""
    found: Guesses = dict(guess_columns(cells, clues))
    for ours, choices in deed_sources.PARTS.items():
        parts = next(filter(None, (_parts(cells, patterns) for patterns in choices)), None)
        if ours in clues and parts and (ours not in found or _is_a_part(cells, found[ours][0], parts)):
            found[ours] = parts, "these are the parts of one id"
    if "latitude" in clues and "latitude" not in found:
        found |= guess_columns(cells, _GEOMETRY)
    return found


def within_county(found: Guesses, sales: pd.DataFrame | None) -> bool:
    """Whether parcels are numbered by county, so that their ids are whole only with it."""
    if "county" not in found or "property_id" not in found:
        return False
    if re.fullmatch(deed_sources.NUMBERED_BY_COUNTY, folded(parts_of(found["property_id"][0])[0])):
        return True
    if sales is None:
        return False
    parcels = sales.groupby("property_id")["county"]
    counties = parcels.nunique()[parcels.size() > 1]
    return bool((counties > 1).mean() > _BORDER_SHARE)


def projected_remarks(cells: pd.DataFrame, section: str) -> list[str]:
    """No projection can be told from the numbers."""
    axes = guess_columns(cells, _AXES)
    if len(axes) < len(_AXES):
        return []
    return [
        f"TO ADD: `{axes['x'][0]}` and `{axes['y'][0]}` are in feet or metres. Map them as `x` and `y`, and "
        f'give their projection under [{section}], as in crs = "EPSG:2263".'
    ]


def _parts(cells: pd.DataFrame, patterns: str) -> list[str] | None:
    found = [
        next((name for name in cells if re.fullmatch(pattern, folded(name))), "")
        for pattern in patterns.split()
    ]
    return found if all(found) else None


def _is_a_part(cells: pd.DataFrame, name: Parts, parts: list[str]) -> bool:
    """A county's code of up to three digits needs its state's."""
    return name in parts and bool(cells[name].str.len().max() <= 3)


def _take_formatted_date(cells: pd.DataFrame, found: Guesses) -> str | None:
    """Prefer a column named as the date of sale, if some format reads all of it."""
    for name in (name for name in cells if re.fullmatch(columns.SALE_DATE, folded(name))):
        for date_format in _DATE_FORMATS:
            dates = pd.to_datetime(
                columns.read_as(cells[name], partial(stated_date, date_format=date_format))
            )
            if len(dates) and dates.dt.year.between(*_LIKELY_YEARS).all():
                found["date"] = name, "from its name"
                return date_format
    return None
