"""Readers for tables whose columns the study maps one by one."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from hedonic_spark.readers import values
from hedonic_spark.readers.expressions import Expr, literal
from hedonic_spark.readers.row import Reader, Row
from hedonic_spark.study.base import Section
from hedonic_spark.study.sources import Choices, MappedSource, Parts, Source, parts_of

Typed = Callable[[Row, Any], Expr]
"""How a column is read, such as `Row.number`, `Row.whole`, `Row.key` or `year_of`."""


def mapped_reader(
    key: str,
    source: Source,
    columns: Mapping[str, tuple[Parts | None, Typed]],
    required: Collection[str] = (),
) -> Reader:
    """`columns` gives each of our names the user's name and a type. A `required` blank is a reject."""

    def rules(row: Row) -> dict[str, Expr]:
        typed = {ours: read(row, theirs) for ours, (theirs, read) in columns.items()}
        for ours in required:
            if theirs := columns[ours][0]:
                row.required(theirs, typed[ours])
        return typed

    settings = source if isinstance(source, MappedSource) else None
    return Reader(key, rules, [name for theirs, _ in columns.values() for name in parts_of(theirs)], settings)


def year_of(row: Row, name: Parts | None) -> Expr:
    """From a year or a date."""
    return row.date(name).year()


def tract_of(row: Row, name: str | None) -> Expr:
    text = row.text(name)
    return (
        text if name is None else row.checked(name, text, values.full_tract(text), "is not an 11-digit tract")
    )


def region_of(row: Row, name: Parts | None) -> Expr:
    return literal("all") if name is None else row.required(name, row.key(name))


def attribute_columns(names: Iterable[str]) -> dict[str, str]:
    """The column that carries each attribute. Users' names for columns stay out of SQL."""
    return {name: f"attribute{at}" for at, name in enumerate(dict.fromkeys(names))}


def names_in(columns: Section) -> list[str]:
    """The user's names that a `columns` section maps."""
    return [name for theirs in columns.model_dump().values() for name in parts_of(theirs)]


def choices_reader(choices: Choices) -> Reader:
    named = choices.columns
    columns: dict[str, tuple[Parts | None, Typed]] = {
        "region": (named.region, region_of),
        "household_id": (named.household_id, Row.key),
        "market": (named.market, Row.key),
        "year": (named.year, year_of),
        "level": (named.level, Row.number),
        "gradient": (named.gradient, Row.number),
        "curvature": (named.curvature, Row.number),
        **{ours: (name, Row.attribute) for name, ours in attribute_columns(choices.attributes).items()},
    }
    return mapped_reader("choices", choices, columns, required=("household_id", "market"))
