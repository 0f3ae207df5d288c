"""Headerless formats: how one is told from a file's first lines, and the lender's key."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from hedonic_spark.readers import text, values
from hedonic_spark.readers.expressions import Expr, coalesce, concat, lookup
from hedonic_spark.readers.layout import Described, Layout

YEAR = r"(?:19|20)\d\d"
LEI = "[A-Za-z0-9]{20}"
_AGENCIES = {"OCC": "1", "FRS": "2", "FDIC": "3", "OTS": "4", "NCUA": "5", "HUD": "7", "CFPB": "9"}


@dataclass(frozen=True)
class Delimited:
    """`fields` gives positions, from 1. `start` is a pattern for a record whose fields are joined by `|`."""

    title: str
    widths: tuple[int, ...]
    start: str
    fields: Mapping[str, int]
    year: int | None = None

    def layout_of(self, lines: list[str]) -> Layout | None:
        for delimiter in text.DELIMITERS:
            rows = [text.fields_of(line, delimiter) for line in lines]
            for width in self.widths:
                joined = ("|".join(map(text.clean, row[:4])) for row in rows if len(row) == width)
                if _most(joined, self.start, len(rows)):
                    by_position = {at: name for name, at in self.fields.items()}
                    names = tuple(by_position.get(at, "") for at in range(1, width + 1))
                    return Layout("text", names, delimiter, width, title=self.title, year=self.year)
        return None


@dataclass(frozen=True)
class FixedWidth:
    """`fields` gives each one's first and last position. `pattern` matches a whole record."""

    title: str
    width: int | None
    pattern: str
    fields: Mapping[str, tuple[int, int]]

    def layout_of(self, lines: list[str]) -> Layout | None:
        if not _most((line.rstrip(text.PADDING) for line in lines), f"{self.pattern}$", len(lines)):
            return None
        return Layout("text", tuple(self.fields), "", self.width, tuple(self.fields.values()), self.title)


def headerless(found: Described, formats: Iterable[Delimited | FixedWidth]) -> Described | None:
    """The file as the first format that most of its lines fit."""
    lines = [line for line in found.head if not re.match(text.BLANK, line)][:20]
    for each in formats:
        if layout := each.layout_of(lines):
            return replace(found, layout=layout, header_line=0, preamble=frozenset())
    return None


def agency_key(agency: Expr, respondent: Expr) -> Expr:
    """`AGENCY-RESPONDENT`, with the respondent's ten characters restored."""
    code = coalesce(agency.rewrite(r"^0*([1-9])(?:[.,]0+)?$", r"\1"), lookup(agency, _AGENCIES))
    whole = respondent.matches("^[0-9A-Z-]{10}$")
    mended = values.identifier(respondent.where(~whole & ~respondent.isin(["-1"]))).upper()
    return concat(
        code,
        "-",
        coalesce(respondent.where(whole), mended.where(mended.matches(r"^\S{1,10}$")).zero_padded(10)),
    )


def _most(records: Iterable[str], pattern: str, total: int) -> bool:
    return sum(re.match(pattern, record) is not None for record in records) > total / 2
