"""The draft's sales: their columns, their years, and how often houses repeat."""

import re
from dataclasses import dataclass

import pandas as pd

from hedonic_spark.errors import HedonicError
from hedonic_spark.readers.draft import columns
from hedonic_spark.readers.draft.columns import guess_columns
from hedonic_spark.readers.draft.sections import DraftSection, nested, toml_value
from hedonic_spark.readers.draft.survey import Group
from hedonic_spark.readers.layout import folded
from hedonic_spark.readers.sales import sales_reader
from hedonic_spark.study.load import parse
from hedonic_spark.study.sources import Sales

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
    found = guess_columns(group.cells, columns.PROPERTY | columns.HOUSE | columns.CONTROLS)
    return "property_id" in found and len(found) > 1


def mapping(name: str, found: dict[str, tuple[str, str]]) -> DraftSection:
    """A `columns` section, with every line marked as a guess."""
    section = DraftSection(name)
    for ours, (theirs, why) in found.items():
        section.guess(ours, theirs, why)
    return section


def draft_sales(deeds: Group, houses: Group | None) -> DraftSales:
    found = _sale_columns(deeds.cells)
    sales, named = DraftSection("sales", {"path": deeds.path}), mapping("sales.columns", found)
    named.remarks.append("Our names, mapped to the file's.")
    sections, tables = [sales, named], [deeds.cells.drop(columns=list(set(named.values.values())))]
    mapped = set(found)
    if houses is not None:
        clues = columns.PROPERTY | {ours: clue for ours, clue in columns.HOUSE.items() if ours not in found}
        own = mapping("sales.houses.columns", guess_columns(houses.cells, clues))
        sections += [DraftSection("sales.houses", {"path": houses.path}), own]
        tables.append(houses.cells.drop(columns=list(set(own.values.values()))))
        mapped |= set(own.values)
    controls, areas = (
        {ours: theirs for cells in tables[::-1] for ours, (theirs, _) in guess_columns(cells, clues).items()}
        for clues in (columns.CONTROLS, columns.NEIGHBOURHOOD)
    )
    others = {name: cells[name] for cells in tables for name in cells}
    levels = [
        name for name in others if re.fullmatch(_AMENITY, folded(name)) and columns.is_numeric(others[name])
    ]
    if attributes := [*controls.values(), *areas.values(), *levels]:
        sales.guess("attributes", attributes, "from their names")
    if unused := [name for name in others if name not in attributes]:
        sales.remarks.append(f"Columns that the draft does not use: {', '.join(unused)}.")
    for name in (name for name in deeds.cells if re.search("armslength|validsale|qualified", folded(name))):
        sales.remarks.append(f"To keep only market sales, add: keep = {toml_value({name: [True]})}")
    named.remarks += _lacking(mapped)
    built = ["year_built"] * ("year_built" in mapped and "age" not in controls)
    effects = [*areas.values()] or ["tract"] * ("tract" in mapped)
    return DraftSales(
        sections, mapped, [*controls.values(), *built], effects, levels, _rows(deeds, named, sales)
    )


def _sale_columns(cells: pd.DataFrame) -> dict[str, tuple[str, str]]:
    found = guess_columns(cells, columns.SALE)
    for name in (name for name in cells if folded(name) == "id"):
        if "property_id" not in found and not cells[name].is_unique:
            found["property_id"] = name, "its values repeat, as those of a house that sells again would"
        elif "sale_id" not in found and cells[name].is_unique:
            found["sale_id"] = (
                name,
                "its first values do not repeat; if it is the house's, make it property_id",
            )
    for person in ("buyer", "seller"):
        if f"{person}_last" not in found:
            found.pop(f"{person}_first", None)
    return found


def _lacking(mapped: set[str]) -> list[str]:
    needs = {
        "date": "the date or year of sale",
        "latitude": "with `longitude`, which an amenity with sites needs",
        "property_id": "the house or parcel, which repeat-sales models need",
    }
    return [f"TO ADD: `{ours}`, {why}." for ours, why in needs.items() if ours not in mapped]


def _rows(deeds: Group, named: DraftSection, sales: DraftSection) -> pd.DataFrame | None:
    if "date" not in named.values:
        return None
    needed = ("date", "price", "property_id", "latitude", "longitude")
    few = DraftSection(named.name, {ours: named.values[ours] for ours in needed if ours in named.values})
    try:
        settings = parse(Sales, nested([DraftSection("sales", {"path": deeds.path}), few]))
        rows, _, whole = deeds.read(sales_reader(settings, (), lambda _: False))
    except HedonicError as problem:
        sales.remarks.append(f"TO MEND: {deeds.label} {problem.cause} {problem.remedy}")
        return None
    return rows if whole else None
