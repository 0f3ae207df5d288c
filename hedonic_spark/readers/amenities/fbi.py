"""Table 8 of the FBI's Crime in the United States: offences by city."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import pandas as pd

from hedonic_spark.estimators.result import Note
from hedonic_spark.readers import text, workbooks
from hedonic_spark.readers.amenities.states import state_code
from hedonic_spark.readers.expressions import Expr, coalesce, literal
from hedonic_spark.readers.layout import Described, folded
from hedonic_spark.readers.local import read_local
from hedonic_spark.readers.row import Reader, Row
from hedonic_spark.study.readings import Readings

TITLE = "FBI Table 8"
HEADERS = ["State", "City", "Population", "Violent crime", "Property crime", "Robbery", "Burglary"]
VIOLENT = "Violent crime"
_FOOTNOTES = r"[\s\d,⁰¹²³⁴-⁹]+$"
_YEAR = r"(?<!\d)(?:19|20)\d\d(?!\d)"
_RESIDENTS = 100_000
_STATES = Reader(TITLE, lambda row: {"state": row.text("State"), "city": row.text("City")})


def recognise(found: Described) -> Described | None:
    """The file with plain headers, and the year and state of its title rows; None if it is not Table 8."""
    names = tuple(" ".join(re.sub(_FOOTNOTES, "", name).split()) for name in found.layout.names)
    layout = replace(found.layout, names=names, title=TITLE)
    if not (layout.find("City") and layout.find("Population") and any(map(layout.find, HEADERS[3:]))):
        return None
    titles = _title_cells(found)
    if not layout.find("State"):
        if (state := next(filter(None, map(state_code, titles)), None)) is None:
            raise found.file.error("does not say its state.", "Keep the title rows, or add a `State` column.")
        layout = replace(layout, title=f"{TITLE} of {state}")
    if not layout.find("Year"):
        title = " ".join(titles)
        years = set(re.findall(rf"(?i)by City\W*({_YEAR})", title) or re.findall(_YEAR, found.file.label))
        if len(years) != 1:
            remedy = "Keep the title rows, or put the year in the file's name."
            raise found.file.error("does not say its year.", remedy)
        layout = replace(layout, year=int(years.pop()))
    return replace(found, layout=layout)


def columns(row: Row, readings: Readings) -> dict[str, Expr]:
    """`city`, `year`, `population` and `offences`. The state comes later: most rows do not repeat it."""
    written = row.required("City", row.text("City"))
    city = written.replace(_FOOTNOTES)
    row.note(
        ~city.equals(written), "footnoted_cities", "have a footnote, which may warn against comparing years"
    )
    name = readings.statistic or VIOLENT
    # An agency reports rape under the revised definition or the legacy one.
    both = [each for each in row.layout.names if folded(name) == "rape" and folded(each).startswith("rape")]
    offences, population = coalesce(*map(row.number, both or [name])), row.number("Population")
    blank = ~(offences.present() & (population > 0))
    row.note(
        blank, "blank_readings", "lack the count or the population. They count as not reported, not as zero"
    )
    return {
        "city": city,
        "year": literal(row.layout.year) if row.layout.year else row.required("Year", row.whole("Year")),
        "population": population,
        "offences": offences,
        "statistic": literal(f"{name} per {_RESIDENTS:,} residents"),
    }


def rates(rows: pd.DataFrame, files: Sequence[Described]) -> tuple[pd.DataFrame, list[Note]]:
    """Adds `site`, as in `Seattle, WA`, and `value`, the offences per 100,000 residents."""
    states = pd.Series("", rows.index)
    for found in files:
        own = rows["file"] == found.file.label
        states[own] = _states(found, rows.loc[own, "line"])
    rows = rows.assign(
        site=rows["city"] + ", " + states,
        value=rows["offences"] * _RESIDENTS / rows["population"].where(rows["population"] > 0),
    )
    twice = rows.groupby(["site", "year"])["population"].transform("nunique") > 1
    names = sorted(set(rows.loc[twice, "site"]))
    message = (
        f"These names each stand for several agencies in one year, and are left out: {'; '.join(names)}."
    )
    notes = [Note("ambiguous_cities", message, len(names))] * bool(names)
    return rows.assign(value=rows["value"].mask(twice)), notes


def _states(found: Described, lines: pd.Series) -> pd.Series | str:
    """Read apart, so that a state's first city passes its state on even when that row is left out."""
    if not found.layout.find("State"):
        return found.layout.title[-2:]
    listed = read_local(_STATES, found).rows.to_pandas().dropna(subset="city")
    written = lines.map(listed.set_index("line")["state"].ffill().fillna(""))
    codes = written.map({name: state_code(name) for name in written.unique()})
    if codes.isna().any():
        cause = f"has a city in no known state ({written[codes.isna()].iloc[0]!r})."
        remedy = "Keep the rows in their published order, with the state beside its first city."
        raise found.file.error(cause, remedy, f"line {lines[codes.isna()].iloc[0]}")
    return codes


def _title_cells(found: Described) -> list[str]:
    above = max(found.header_line - 1, 0)
    if found.layout.kind == "workbook":
        return [cell for row in islice(workbooks.sheets_of(found.file)[found.sheet], above) for cell in row]
    fields = (text.fields_of(line, found.layout.delimiter) for line in found.head[:above])
    return [text.clean(cell) for row in fields for cell in row]
