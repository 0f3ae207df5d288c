"""The migration model's inputs: a panel, a place table and a wage survey."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from hedonic_spark.readers.expressions import Expr, any_of, literal, quoted, when
from hedonic_spark.readers.mapped import Typed, attribute_columns, mapped_reader, year_of
from hedonic_spark.readers.row import Reader, Row
from hedonic_spark.stages.ingest.loading import Loading
from hedonic_spark.stages.ingest.mapped import Mapped, mapped_role
from hedonic_spark.study.migration import CRIME_COLUMNS, HOUSE_PRICE_COLUMNS, Earners, Migration, Places
from hedonic_spark.study.schema import Study
from hedonic_spark.study.sources import Parts, parts_of

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_LARGEST_LOG = 25
_TYPES: dict[str, Typed] = {
    "period": year_of,
    **dict.fromkeys(("person", "place", "birthplace", "group"), Row.key),
}


def _sections(study: Study) -> Iterator[Mapped]:
    if (migration := study.migration) is None:
        return
    for name, source in (("people", migration.people), ("wages", migration.wages)):
        if source is not None:
            reader = _earners_reader(f"migration.{name}", source)
            yield Mapped(f"migration_{name}", source, reader, partial(_finish_earners, reader, source))
    if migration.places is not None:
        yield _places(migration, migration.places)


def _ages(source: Earners) -> dict[str, str]:
    parts = source.columns.age
    return {f"age{at}": name for at, name in enumerate([parts] if isinstance(parts, str) else parts)}


def _earners_reader(key: str, source: Earners) -> Reader:
    named = source.columns.model_dump(exclude={"age"}) | _ages(source)
    wanted = [name for theirs in named.values() for name in parts_of(theirs)]

    def rules(row: Row) -> dict[str, Expr]:
        typed = {ours: _TYPES.get(ours, Row.number)(row, theirs) for ours, theirs in named.items()}
        if source.place_indicators:
            typed["place"] = _indicated_place(row, source)
        if source.log_income:
            row.reject(
                typed["income"] > _LARGEST_LOG, source.columns.income, "is too large to be a logarithm"
            )
        return typed

    return Reader(key, rules, [*wanted, *source.place_indicators.values()], source)


def _indicated_place(row: Row, source: Earners) -> Expr:
    """The one place whose indicator is 1. A blank indicator leaves it unknown, rather than `other_place`."""
    cases: list[tuple[Expr, str]] = []
    blanks = []
    for place, name in source.place_indicators.items():
        flag = row.attribute(name)
        row.reject(flag.present() & ~flag.isin(["0", "1"]), name, "is not 0 or 1")
        if cases:
            row.reject(flag.equals("1") & any_of(held for held, _ in cases), name, "marks a second place")
        cases.append((flag.equals("1"), _as_key(place)))
        blanks.append(~flag.present())
    other = (
        None if source.other_place is None else literal(_as_key(source.other_place)).where(~any_of(blanks))
    )
    return when(*cases, otherwise=other)


def _as_key(place: str) -> str:
    """As `Row.key` reads it from the place table."""
    return str(int(place)) if place.isdecimal() else place


def _finish_earners(reader: Reader, source: Earners, loading: Loading, rows: "DataFrame") -> "DataFrame":
    from hedonic_spark.stages.ingest.screens import screened_incomes  # needs Spark

    age = " + ".join([*_ages(source), f"{float(source.add_to_age)!r}D"])
    income = f"{'exp(income)' if source.log_income else 'income'} * {float(source.income_scale)!r}D"
    others = [f"`{name}`" for name in rows.columns if name != "income"]
    rows = rows.selectExpr(*others, f"{age} AS age", f"{income} AS income")
    return screened_incomes(loading, reader.key, source, rows)


def _places(migration: Migration, source: Places) -> Mapped:
    named = source.columns
    parts = named.model_dump(include={*CRIME_COLUMNS, *HOUSE_PRICE_COLUMNS}, exclude_none=True)
    numbers = parts | {name: name for name in (*migration.attributes, *migration.fixed_attributes)}
    aliases = attribute_columns(numbers)
    columns: dict[str, tuple[Parts | None, Typed]] = {
        "place": (named.place, Row.key),
        "period": (named.period, year_of),
        "place_region": (named.region, Row.key),
        **{alias: (numbers[name], Row.number) for name, alias in aliases.items()},
    }
    plain = mapped_reader("migration.places", source, columns, required=("place", "period"))
    reader = replace(
        plain, rules=lambda row: plain.rules(row) | row.coordinates(named.latitude, named.longitude)
    )
    pairs = ", ".join(f"{quoted(name)}, {alias}" for name, alias in aliases.items())
    attributes = f"cast(map({pairs}) AS map<string,double>) AS attributes"

    def finish(loading: Loading, rows: "DataFrame") -> "DataFrame":
        from hedonic_spark.stages.ingest.screens import screen_places  # needs Spark

        valued = [*migration.attributes, *migration.fixed_attributes]
        coordinates = {name: name for name in ("latitude", "longitude")}
        screen_places(loading, rows, {name: aliases[name] for name in valued} | coordinates)
        return rows.selectExpr("*", attributes)

    return Mapped("migration_places", source, reader, finish, numbers)


MIGRATION = mapped_role("migration", _sections)
