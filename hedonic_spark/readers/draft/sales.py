"""The draft's sales: their columns, their years, and how often houses repeat."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from hedonic_spark.errors import HedonicError
from hedonic_spark.readers.draft import columns, deed_sources
from hedonic_spark.readers.draft.columns import DOUBTFUL, guess_columns
from hedonic_spark.readers.draft.sale_columns import (
    Guesses,
    projected_remarks,
    sale_columns,
    with_parts_and_geometry,
    within_county,
)
from hedonic_spark.readers.draft.sections import DraftSection, nested
from hedonic_spark.readers.draft.survey import Group
from hedonic_spark.readers.layout import folded
from hedonic_spark.readers.sales import sales_reader
from hedonic_spark.study.load import parse
from hedonic_spark.study.sources import Parts, Sales, parts_of

_AMENITY = (
    r"(?:ozone|o3|pm25|pm10|no2|so2|aqi|noise|(?:violent|property)?crime)(?:rate|level|mean|days|ppb|ppm)?"
)


@dataclass(frozen=True)
class DraftSales:
    """`rows` is None when the files are too large to read now, or cannot be read."""

    sections: list[DraftSection]
    mapped: set[str]
    controls: list[str]
    fixed_effects: list[str]
    amenities: list[str]
    """The columns that look like an amenity's level."""
    rows: pd.DataFrame | None

    def repeating(self, years: tuple[int, int] | None) -> int | None:
        """The houses that sell in two or more of these years; None when that is not known."""
        if "property_id" not in self.mapped or self.rows is None:
            return None if "property_id" in self.mapped else 0
        rows = self.rows[self.rows["year"].between(*(years or (0, 9999)))]
        return int((rows.groupby("property_id")["year"].nunique() > 1).sum())


def are_sales(group: Group) -> bool:
    return bool(guess_columns(group.cells, {"price": columns.SALE["price"]}))


def are_houses(group: Group) -> bool:
    """A row a property, with its place or attributes."""
    found = with_parts_and_geometry(group.cells, columns.PROPERTY | columns.HOUSE | columns.CONTROLS)
    return "property_id" in found and len(found) > 1


def mapping(name: str, found: Mapping[str, tuple[Parts, str]]) -> DraftSection:
    """A `columns` section, with every line marked as a guess."""
    section = DraftSection(name)
    for ours, (theirs, why) in found.items():
        section.guess(ours, theirs, why)
    return section


def draft_sales(deeds: Group, houses: Group | None) -> DraftSales:
    found, date_format = sale_columns(deeds.cells)
    sales = DraftSection("sales", {"path": deeds.path})
    if date_format:
        sales.guess("date_format", date_format, f"{DOUBTFUL}it reads the first dates")
    if keep := deed_sources.deeds_only(deeds.cells):
        sales.guess("keep", keep, "the file also holds mortgages")
    rows = _rows(deeds, found, sales)
    if houses is None and within_county(found, rows):
        parts = [*parts_of(found["county"][0]), *parts_of(found["property_id"][0])]
        found["property_id"] = parts, "each county numbers its own parcels"
        rows = None if rows is None else _rows(deeds, found, sales)
    named = mapping("sales.columns", found)
    named.remarks.append("Our names, mapped to the file's.")
    sections = [sales, named]
    unmapped = [_unmapped(deeds, named)]
    mapped = _mapped(named)
    if houses is not None:
        clues = columns.PROPERTY | {ours: clue for ours, clue in columns.HOUSE.items() if ours not in mapped}
        own = mapping("sales.houses.columns", with_parts_and_geometry(houses.cells, clues))
        sections += [DraftSection("sales.houses", {"path": houses.path}), own]
        unmapped.append(_unmapped(houses, own))
        mapped |= _mapped(own)
        if "latitude" not in mapped:
            own.remarks += projected_remarks(unmapped[-1], "sales.houses")
    if "latitude" not in mapped:
        named.remarks += projected_remarks(unmapped[0], "sales")
    if "property_id" not in mapped:
        named.remarks += deed_sources.joining_remarks(deeds.cells)
    named.remarks += _lacking(mapped)

    controls = _guessed_attributes(unmapped, columns.CONTROLS)
    areas = list(_guessed_attributes(unmapped, columns.NEIGHBOURHOOD).values())
    others = {name: cells[name] for cells in unmapped for name in cells}
    levels = [
        name for name in others if re.fullmatch(_AMENITY, folded(name)) and columns.is_numeric(others[name])
    ]
    if attributes := [*controls.values(), *areas, *levels]:
        sales.guess("attributes", attributes, "from their names and values")
    if unused := [name for name in others if name not in attributes]:
        sales.remarks.append(f"Columns that the draft does not use: {', '.join(unused)}.")
    sales.remarks += deed_sources.filter_remarks(deeds.cells)
    if "year_built" in mapped and "age" not in controls:
        controls["year_built"] = "year_built"
    if not areas and "tract" in mapped:
        areas = ["tract"]
    return DraftSales(sections, mapped, list(controls.values()), areas, levels, rows)


def _mapped(named: DraftSection) -> set[str]:
    """Our names. A geometry gives coordinates."""
    return {*named.values, *(columns.PLACE if "geometry" in named.values else ())}


def _unmapped(group: Group, named: DraftSection) -> pd.DataFrame:
    return group.cells.drop(
        columns=list({name for theirs in named.values.values() for name in parts_of(theirs)})
    )


def _guessed_attributes(tables: list[pd.DataFrame], clues: Mapping[str, columns.Clue]) -> dict[str, str]:
    """The first table's column wins."""
    return {
        ours: theirs for cells in tables[::-1] for ours, (theirs, _) in guess_columns(cells, clues).items()
    }


def _lacking(mapped: set[str]) -> list[str]:
    needs = {
        "date": "the date or year of sale",
        "latitude": "with `longitude`, which an amenity with sites needs",
        "property_id": "the house or parcel, which repeat-sales models need",
    }
    return [f"TO ADD: `{ours}`, {why}." for ours, why in needs.items() if ours not in mapped]


def _rows(deeds: Group, found: Guesses, sales: DraftSection) -> pd.DataFrame | None:
    if "date" not in found:
        return None
    needed = ("date", "price", "property_id", "county", "latitude", "longitude", "geometry")
    few = DraftSection("sales.columns", {ours: found[ours][0] for ours in needed if ours in found})
    try:
        settings = parse(Sales, nested([sales, few]))
        rows, _, whole = deeds.read(sales_reader(settings, (), lambda _: False))
    except HedonicError as problem:
        sales.remarks.append(f"TO MEND: {deeds.label} {problem.cause} {problem.remedy}")
        return None
    return rows if whole else None
