"""Tables with a column a year."""

import re
from collections.abc import Callable

import pandas as pd

from hedonic_spark.readers.expressions import Expr
from hedonic_spark.readers.layout import Described, Layout, folded
from hedonic_spark.readers.maps.paths import year_in
from hedonic_spark.readers.row import Row
from hedonic_spark.study.readings import SHORT_YEAR_SLOT, YEAR_SLOT, has_year_slot

_DIGITS = {YEAR_SLOT: r"(?P<year>(?:19|20)\d\d)", SHORT_YEAR_SLOT: r"(?P<yy>\d\d)"}


def year_columns(layout: Layout, template: str) -> dict[int, str]:
    """The columns that fit a template such as `val{year}`: as it is written, or else without punctuation."""
    for slot in (slot for slot in _DIGITS if slot in template):
        before, _, after = template.partition(slot)
        for plain in (str, folded):
            pattern = re.compile(re.escape(plain(before)) + _DIGITS[slot] + re.escape(plain(after)))
            if found := {name: match for name in layout.names if (match := pattern.fullmatch(plain(name)))}:
                return {year_in(match) or 0: name for name, match in found.items()}
    return {}


def value_columns(row: Row, template: str | None, ours: str = "value") -> dict[str, Expr]:
    """`value1990`, `value1991` and so on."""
    return {
        f"{ours}{year}": row.number(name) for year, name in year_columns(row.layout, template or "").items()
    }


def requiring(template: str | None, key: str) -> Callable[[Described], Described]:
    """A reader's `recognise`, which refuses a file that has no column like the template."""

    def recognise(found: Described) -> Described:
        if template is not None and has_year_slot(template) and not year_columns(found.layout, template):
            cause = f"has no column like `{template}`, which `{key}` needs."
            raise found.file.error(cause, found.layout.suggest(template))
        return found

    return recognise


def lengthened(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each cell that has a value, with its year's `population`. A long table stays as it is."""
    held, people = (list(rows.filter(regex=rf"^{ours}\d{{4}}$")) for ours in ("value", "population"))
    if held:
        others = [name for name in rows if name not in held]
        rows = rows.melt(others, held, "year", "value").dropna(subset="value")
        rows = rows.assign(year=rows["year"].str[-4:].astype(int))
    if people:
        rows = rows.assign(population=float("nan"))
        for name in people:
            rows["population"] = rows["population"].mask(rows["year"] == int(name[-4:]), rows[name])
    return rows.drop(columns=people)
