"""House sales, and the file of houses that may go with them."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from hedonic_spark.readers import values
from hedonic_spark.readers.coordinates import with_geometry
from hedonic_spark.readers.expressions import Expr, coalesce, concat, literal, null
from hedonic_spark.readers.mapped import attribute_columns, names_in, region_of
from hedonic_spark.readers.projection import projection
from hedonic_spark.readers.row import Reader, Row
from hedonic_spark.study.sources import Houses, Parts, PlacedSource, Sales, parts_of

Optional = Callable[[Any], Any]
"""Gives back a column's name, or None if this file may lack that column and does."""
_FIRST_BUILT = 1000


def sales_reader(sales: Sales, in_houses: Collection[str], in_some_file: Callable[[str], bool]) -> Reader:
    """A file may lack an attribute that is `in_houses`, or a column of detail that another file has."""

    def rules(row: Row) -> dict[str, Expr]:
        def optional(name: Any) -> Any:
            if not isinstance(name, str) or row.has(name) or not (name in in_houses or in_some_file(name)):
                return name
            if name not in in_houses:
                row.note(literal(True), "column_absent", f"have no `{name}`, a column that other files have")
            return None

        named = sales.columns
        sale_id, house, date = row.identifier(named.sale_id), row.key(named.property_id), row.date(named.date)
        row.known_by(coalesce(sale_id, house))
        if named.property_id:
            row.note(~house.present(), "no_property", "have no property id, so they repeat no other sale")
        price, place = row.number(named.price), _place(row, sales, optional)
        by_county = named.region is not None and named.region == named.county
        people = {
            person: _person(
                row, *(optional(getattr(named, person + part)) for part in ("", "_first", "_last"))
            )
            for person in ("buyer", "second_buyer", "seller")
        }
        return {
            "region": row.required(named.region or "", place["county"])
            if by_county
            else region_of(row, named.region),
            "sale_id": sale_id,
            "property_id": house,
            "date": date,
            "year": date.year(),
            "price": price,
            **place,
            "deed": row.identifier(optional(named.deed)),
            **people,
            "lender": row.text(optional(named.lender)),
            "loan_amount": row.number(optional(named.loan_amount)),
            "second_loan_amount": row.number(optional(named.second_loan_amount)),
            **{
                ours: row.attribute(optional(name))
                for name, ours in attribute_columns(sales.attributes).items()
            },
        }

    return _reader("sales", rules, sales, sales.attributes)


def houses_reader(sales: Sales, houses: Houses) -> Reader:
    """Gives whichever of the sales' attributes the file has."""

    def rules(row: Row) -> dict[str, Expr]:
        key = row.required(houses.columns.property_id, row.key(houses.columns.property_id))
        row.known_by(key)
        attributes = attribute_columns(sales.attributes).items()
        return {
            "property_id": key,
            **_place(row, houses, lambda name: name),
            **{ours: row.attribute(name if row.has(name) else None) for name, ours in attributes},
        }

    return _reader("sales.houses", rules, houses, sales.attributes)


def _reader(
    key: str, rules: Callable[[Row], dict[str, Expr]], source: PlacedSource, attributes: list[str]
) -> Reader:
    if source.crs is not None:
        projection(source.crs, f"{key}.crs")
    geometry = source.columns.geometry
    recognise = partial(with_geometry, name=geometry) if geometry else None
    return Reader(key, rules, [*names_in(source.columns), *attributes], source, recognise)


def _coordinates(row: Row, source: PlacedSource) -> dict[str, Expr]:
    named = source.columns
    if named.geometry:
        return row.geometry(named.geometry, source.crs)
    if named.x and named.y and source.crs is not None:
        return row.projected(named.x, named.y, source.crs)
    return row.coordinates(named.latitude, named.longitude)


def _county(row: Row, name: Parts | None) -> Expr:
    """A state's code and a county's make five digits. Names are joined like the parts of any id."""
    written = row.key(name)
    if len(parts_of(name)) != 2:
        return written
    state, county = map(row.key, parts_of(name))
    return coalesce(concat(values.digits(state, 1, 2), values.digits(county, 1, 3)), written)


def _place(row: Row, source: PlacedSource, optional: Optional) -> dict[str, Expr]:
    named = source.columns
    coordinates = _coordinates(row, source)
    written = _county(row, optional(named.county))
    code = values.digits(written, 4, 5)
    tract = null()
    if name := optional(named.tract):
        text = row.text(name)
        full = values.full_tract(text)
        # `100` could be tract 100.00, or 000100 without its zeros, so a short tract must show which.
        short = text.where(~full.present())
        short = values.tract_in_county(short.where(short.matches(r"^(?:\d{1,4}[.,]\d\d|\d{5,6})$")))
        reason = "is not a tract: 11 digits, or like 0104.02 beside a five-digit county"
        tract = row.checked(name, text, coalesce(full, concat(code, short)), reason)
    built = row.whole(optional(named.year_built))
    return {
        **coordinates,
        "county": coalesce(code, written),
        "tract": tract,
        "year_built": built.where(built > _FIRST_BUILT),  # assessors write 0 for unknown
    }


def _person(row: Row, whole: str | None, first: str | None, last: str | None) -> Expr:
    if first is None and last is None:
        return row.text(whole)
    # Na and Null are real names, so only the usual spellings of a missing value count here.
    given, family = (
        cell.where(~cell.isin(["", "NA", "N/A", "nan"])) for cell in map(row.cell, (first, last))
    )
    return coalesce(row.text(whole), concat(family, ", ", given), family, given)
