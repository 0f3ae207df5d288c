"""The rules that turn one record's cells into typed columns, a filter's verdict, or a reject."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from enum import IntEnum

from hedonic_spark.errors import InputError, raise_all
from hedonic_spark.readers import values
from hedonic_spark.readers.coordinates import (
    Degrees,
    GeoLayout,
    centre_of,
    from_projection,
    is_point,
    is_projected,
)
from hedonic_spark.readers.date_formats import stated_date
from hedonic_spark.readers.expressions import (
    Expr,
    any_of,
    coalesce,
    column,
    concat,
    literal,
    lookup,
    null,
    when,
)
from hedonic_spark.readers.files import InputFile
from hedonic_spark.readers.layout import Described, describe
from hedonic_spark.readers.projection import DEGREES
from hedonic_spark.readers.workbooks import FRACTION_MARK
from hedonic_spark.study.sources import MappedSource, Parts, parts_of

SKIPPED_WIDTH, BROKEN_WIDTH, OVERLONG_WIDTH = 0, -1, -2
"""`_width` of a blank or header line, of a record that ends inside quotes, and of a line past the limit."""
NOT_A_DATE = "is not a date"
ROUNDED_ID = "is an id that a spreadsheet has rounded"
_NO_DATE = (*values.NONE, *values.NO_NUMBER, "0", "00000000", "0000-00-00")
_SEPARATOR = "\x1f"


class Status(IntEnum):
    KEPT = 0
    FILTERED = 1
    REJECTED = 2
    REMARK = 3
    """Prose or totals: a footnote below the last row, and a reject anywhere else."""
    SKIPPED = 4


Count = tuple[str, ...]
"""What a counter counts, such as `("day_first", column, "either")` or `("note", code, message)`."""
Unusual = frozenset[tuple[str, str]]
"""The `(key, column)` pairs that are read day-first or with a decimal comma."""


@dataclass(frozen=True)
class Reader:
    """One kind of input. `rules` builds its columns from a `Row`, and is called once for each layout."""

    key: str
    """Its section of the study, for messages."""
    rules: Callable[["Row"], dict[str, Expr]]
    wanted: Collection[str] = ()
    """Names by which the header row is known."""
    settings: MappedSource | None = None
    recognise: Callable[[Described], Described] | None = None
    """Gives a known format its names, or raises."""

    def describe(self, file: InputFile) -> Described:
        found = describe(file, self.wanted, self.settings.sheet if self.settings else None)
        return self.recognise(found) if self.recognise else found


@dataclass(frozen=True)
class Plan:
    """Expressions over `_cell0`, `_cell1`... and `_width`, which each route cuts from the file."""

    cells: tuple[int, ...]
    columns: Mapping[str, Expr]
    verdict: Mapping[str, Expr]
    """`_status`, `_problem` and a `_count` column for each of `counts`."""
    counts: tuple[Count, ...]


class Row:
    """Typed access to the cells of a record. A name of None gives nulls; an unreadable value, a reject.

    An id or a date may have a list of names, one for each of its parts.
    """

    def __init__(self, reader: Reader, described: Described, unusual: Unusual) -> None:
        self.layout, self._file = described.layout, described.file
        self._reader, self._unusual = reader, unusual
        self._cells = {0: column("_cell0")}
        self._errors: dict[str, InputError] = {}
        self._rejects: list[tuple[Expr, Expr]] = []
        self._filters: list[Expr] = []
        self._seen: dict[Count, Expr] = {}
        self._noted: dict[Count, Expr] = {}
        self._record = null()

    def has(self, name: Parts) -> bool:
        return all(map(self.layout.find, parts_of(name)))

    def cell(self, name: Parts | None) -> Expr:
        """The trimmed text; empty for a blank."""
        if isinstance(name, list):
            return values.joined([self.cell(part) for part in name])
        cell = self._marked_cell(name)
        return cell.replace(FRACTION_MARK) if self.layout.kind == "workbook" else cell

    def _marked_cell(self, name: str | None) -> Expr:
        found = [] if name is None else self.layout.find(name)
        if len(found) == 1:
            return self._cells.setdefault(found[0], column(f"_cell{found[0]}"))
        if name is not None:
            how_many = f"{len(found)} columns" if found else "no column"
            cause = f"has {how_many} `{name}`, which `{self._reader.key}` needs."
            remedy = "Rename all but one." if found else self.layout.suggest(name)
            self._errors[name] = self._file.error(cause, remedy)
        return null()

    def text(self, name: Parts | None) -> Expr:
        if isinstance(name, list):
            return values.joined([self.text(part) for part in name])
        return null() if name is None else values.unless_missing(self.cell(name))

    def number(self, name: str | None, missing: tuple[str, ...] = values.NONE) -> Expr:
        if name is None:
            return null("double")
        text = values.unless_missing(self.cell(name), (*missing, *values.NO_NUMBER))
        return self.checked(name, text, self._plain_number(name, text), "is not a number").cast("double")

    def whole(self, name: str | None) -> Expr:
        if name is None:
            return null("int")
        text = values.unless_missing(self.cell(name), (*values.NONE, *values.NO_NUMBER))
        digits = self._plain_number(name, text).rewrite(r"^(-?\d{1,9})(?:\.0*)?$", r"\1")
        return self.checked(name, text, digits, "is not a whole number").cast("int")

    def date(self, name: Parts | None, monthly: bool = False) -> Expr:
        """The parts of a date are joined by dashes, and then read like any other date."""
        if name is None:
            return null("date")
        parts = [values.unless_missing(self.cell(part), _NO_DATE) for part in parts_of(name)]
        text = parts[0] if len(parts) == 1 else values.joined([values.shortest(part) for part in parts])
        settings = self._reader.settings
        if settings and settings.date_format:
            reason = f"is not a date in the format {settings.date_format}"
            return self.checked(name, text, stated_date(text, settings.date_format), reason)
        stated = settings.day_first if settings else None
        day_first = ("day_first", _title(name)) in self._unusual if stated is None else stated
        value, evidence = values.date(text, day_first, monthly)
        if stated is None:
            self._weigh("day_first", _title(name), evidence)
        return self.checked(name, text, value, NOT_A_DATE)

    def identifier(self, name: Parts | None) -> Expr:
        """An id as written, less a trailing `.0` and thousands marks. One in parts is read as a `key`."""
        if name is None:
            return null()
        if isinstance(name, list):
            return self.key(name)
        text = self.text(name)
        return values.label(self.checked(name, text, values.identifier(text), ROUNDED_ID))

    def key(self, name: Parts | None) -> Expr:
        """An id that must match across files, so it also loses its leading zeros."""
        if name is None:
            return null()
        parts = [values.unpadded(self.identifier(part)) for part in parts_of(name)]
        return parts[0] if len(parts) == 1 else values.joined(parts)

    def attribute(self, name: str | None) -> Expr:
        """A number in plain form, 1 or 0 for true or false, and any other text as it is."""
        if name is None:
            return null()
        # As text, one such cell would turn a column of numbers into categories.
        failed = self.cell(name).isin(values.FAILED_FORMULAS)
        self.note(failed, "failed_formula", f"have a formula's error or infinity in `{name}`, read as blank")
        text = values.unless_missing(self.cell(name), also=values.FAILED_FORMULAS)
        flag = lookup(text, {"true": "1", "True": "1", "TRUE": "1", "false": "0", "False": "0", "FALSE": "0"})
        return coalesce(values.shortest(self._plain_number(name, text)), flag, values.label(text))

    def coordinates(self, latitude: str | None, longitude: str | None) -> dict[str, Expr]:
        """Both null when either is blank, and for 0,0."""
        degrees = Degrees(self.number(latitude), self.number(longitude))
        if latitude is None or longitude is None:
            return degrees._asdict()
        both = f"latitude (`{latitude}`) and longitude (`{longitude}`)"
        section = self._reader.key
        self.suspect(degrees.swapped(), f"has {both} swapped", f"Exchange them in `{section}.columns`.")
        remedy = f'Map them as `y` and `x`, and state their projection, as in {section}.crs = "EPSG:2263".'
        self.suspect(degrees.projected(), f"has {both} in feet or metres, not degrees,", remedy)
        self.reject(degrees.bad_latitude(), latitude, "is not a latitude in degrees")
        self.reject(degrees.bad_longitude(), longitude, "is not a longitude in degrees")
        return degrees.placed()

    def projected(self, x: str, y: str, crs: str | int) -> dict[str, Expr]:
        """As `coordinates`, from an easting and a northing."""
        return self._unprojected([x, y], self.number(x), self.number(y), crs)

    def geometry(self, name: str, crs: str | int | None) -> dict[str, Expr]:
        """As `coordinates`, from a point or a polygon. `crs` defaults to the file's, or degrees."""
        text = self.text(name)
        x, y = centre_of(text)
        self.checked(name, text, x, "is not a geometry in WKT or WKB")
        own = self.layout.crs if isinstance(self.layout, GeoLayout) else DEGREES
        return self._unprojected(name, x, y, crs or own)

    def _unprojected(self, name: Parts, x: Expr, y: Expr, crs: str | int) -> dict[str, Expr]:
        placed = from_projection(x, y, crs).placed()
        nowhere = is_point(x, y) & ~placed["latitude"].present()
        remedy = f"Check `{self._reader.key}.crs`, and that x runs east and y north."
        self.suspect(nowhere, f"has no place on the map for `{_title(name)}`", remedy)
        self.reject(nowhere, name, "is no place on the map")
        if is_projected(crs):
            in_degrees = is_point(x, y) & (abs(x) < 181) & (abs(y) < 91)
            self.suspect(in_degrees, f"has degrees, not feet or metres, in `{_title(name)}`", remedy)
        return placed

    def checked(self, name: Parts, text: Expr, value: Expr, reason: str) -> Expr:
        """`value`, after rejecting the rows that have text but no value."""
        self.reject(text.present() & ~value.present(), name, reason)
        return value

    def required(self, name: Parts, value: Expr) -> Expr:
        self.reject(~value.present(), name, "is blank")
        return value

    def reject(self, condition: Expr, name: Parts, reason: str) -> None:
        """A row's first such condition is its reason."""
        problem = concat(_title(name) + _SEPARATOR + reason + _SEPARATOR, self.cell(name))
        self._rejects.append((condition, problem))

    def keep(self, condition: Expr) -> None:
        """Filter out the other rows, whether or not they can be read."""
        self._filters.append(condition)

    def note(self, condition: Expr, code: str, message: str) -> None:
        """Count the kept rows that meet a condition, for a warning of the form "12 rows `message`"."""
        self._noted[("note", code, message)] = condition

    def suspect(self, condition: Expr, cause: str, remedy: str) -> None:
        """Refuse the whole file when most of its rows meet a condition."""
        self._seen[("suspect", cause, remedy)] = condition

    def known_by(self, record: Expr) -> None:
        """An id by which a rejected row can be found. Never a name."""
        self._record = record

    def plan(self) -> Plan:
        columns = self._reader.rules(self)
        self._apply_filters()
        raise_all(list(self._errors.values()))
        width, expected = column("_width"), self.layout.width
        misshapen = width < 0 if expected is None else ~width.equals(expected)
        remark = self._remark(misshapen)
        unit = "characters" if self.layout.spans else "fields"
        shape = concat(_SEPARATOR + "has ", width.cast("string"), f" {unit}, not {expected}{_SEPARATOR}")
        problem = when(
            (remark, f"{_SEPARATOR}is not a row of the table{_SEPARATOR}"),
            (width < 0, f"{_SEPARATOR}has a quote that never closes{_SEPARATOR}"),
            (misshapen, shape),
            *self._rejects,
        )
        formed = ~(width.equals(SKIPPED_WIDTH) | remark | misshapen)
        status = when(
            (width.equals(SKIPPED_WIDTH), Status.SKIPPED.value),
            (remark, Status.REMARK.value),
            (formed & any_of(~each for each in self._filters), Status.FILTERED.value),
            (problem.present(), Status.REJECTED.value),
            otherwise=Status.KEPT.value,
        )
        counts = {name: formed & holds for name, holds in self._seen.items()}
        counts |= {name: status.equals(Status.KEPT.value) & holds for name, holds in self._noted.items()}
        verdict = {
            "_status": status,
            "_problem": concat(problem, _SEPARATOR, coalesce(self._record.where(formed), "")),
            **{f"_count{at}": holds for at, holds in enumerate(counts.values())},
        }
        return Plan(tuple(self._cells), columns, verdict, tuple(counts))

    def _remark(self, misshapen: Expr) -> Expr:
        if self.layout.kind not in ("text", "workbook"):
            return literal(False)
        first = self._cells[0]
        alone = ~any_of(~cell.equals("") for at, cell in self._cells.items() if at)
        prose = first.where(misshapen | alone).matches(r"^[*#`]|[A-Za-z]{2}[.:,]? +\S|[A-Za-z]:$")
        return prose | first.isin(["Total", "TOTAL", "total", "Totals", "Total:", "Grand Total", "Sum"])

    def _plain_number(self, name: str, text: Expr) -> Expr:
        stated = self._reader.settings.decimal if self._reader.settings else None
        comma = ("decimal", name) in self._unusual if stated is None else stated == ","
        if self.layout.kind == "workbook":  # only its cells of text follow a convention, or tell of one
            fraction = self._marked_cell(name).matches(FRACTION_MARK)
            plain, evidence = values.plain_number(text.where(~fraction), comma)
            plain = coalesce(plain, values.plain_number(text.where(fraction), False)[0])
        else:
            plain, evidence = values.plain_number(text, comma and self.layout.kind == "text")
        if stated is None:
            self._weigh("decimal", name, evidence)
        return plain

    def _weigh(self, key: str, name: str, evidence: values.Evidence) -> None:
        self._seen |= {(key, name, side): holds for side, holds in evidence._asdict().items()}

    def _apply_filters(self) -> None:
        settings = self._reader.settings
        for key, filters in (("keep", settings.keep), ("drop", settings.drop)) if settings else ():
            for name, listed in filters.items():
                cell = self.cell(name)
                text = values.shortest(values.label(cell).lower())
                hits = {str(value): _is_value(cell, text, value) for value in listed}
                self._seen |= {("filter", f"{key}.{name}", value): hit for value, hit in hits.items()}
                self.keep(any_of(hits.values()) if key == "keep" else ~any_of(hits.values()))


def reject_columns() -> dict[str, Expr]:
    """A reject's columns, from `_problem`. Letters are masked, since a shifted row puts names anywhere."""
    problem, part = column("_problem"), f"([^{_SEPARATOR}]*)"
    pattern = f"(?s)^{part}{_SEPARATOR}{part}{_SEPARATOR}(.*){_SEPARATOR}{part}$"
    name, reason, value, record = (problem.replace(pattern, f"\\{group}") for group in (1, 2, 3, 4))
    return {
        "column": name.where(~name.equals("")),
        "reason": reason,
        "value": value.where(~value.equals("")).left(40).replace(r"[\pL\pM]", "x"),
        "record": record.where(record.matches(r"^\S*\d\S*$")),
    }


def _title(name: Parts) -> str:
    return " + ".join(parts_of(name))


def _is_value(cell: Expr, text: Expr, value: str | bool | float) -> Expr:
    if isinstance(value, bool):
        return text.isin(values.FLAGS[value])
    if value == "":
        return ~values.unless_missing(cell).present()
    return text.equals(
        re.sub(
            values.IDLE_ZEROS, r"\1\2\3", " ".join(unicodedata.normalize("NFC", str(value)).lower().split())
        )
    )
