"""Lenders' names, from HMDA's transmittal sheets and panels."""

import re
from dataclasses import replace

import pandas as pd

from hedonic_spark.estimators.result import stack
from hedonic_spark.readers.expressions import Expr, any_of, coalesce, literal
from hedonic_spark.readers.hmda.formats import LEI, YEAR, Delimited, FixedWidth, agency_key, headerless
from hedonic_spark.readers.layout import Described, Layout, folded
from hedonic_spark.readers.row import Reader, Row

_NAMES = r"(respondent|lender|institution|financialinstitution)?name(ts|panel|[sr]?(\d\d)?)"
_PARENTS = r"(parent|topholder)name(ts|panel|\d\d)?|(parent|nameor|namehh)\d\d"
_LEIS = r"lei(\d\d|\d{4})?"
_YEARS = ("activity_year", "as_of_year", "year")
_AGENCIES = ("code17", "agency_code", "agency", "code")
_RESPONDENTS = ("respondent_id", "hmprid", "id_2017", "respondent")
_COLUMNS = ["lender_id", "year", "name", "is_parent"]

_KEY = {"year": 1, "respondent": 2, "agency": 3}
_KEY_FIRST = rf"{YEAR}\|[^|]{{1,10}}\|\d\|"
_FORMATS = (
    Delimited(
        "HMDA transmittal sheet", (22,), _KEY_FIRST, _KEY | {"name": 5, "parent_name": 10, "name_panel": 15}
    ),
    Delimited("HMDA transmittal sheet", (15,), _KEY_FIRST, _KEY | {"name": 5, "parent_name": 10}),
    Delimited("HMDA transmittal sheet", (16,), r"1\|", _KEY | {"year": 4, "name": 7, "parent_name": 12}),
    Delimited("HMDA transmittal sheet", (10,), rf"{YEAR}\|\d\|{LEI}\|", {"year": 1, "lei": 3, "name": 6}),
    Delimited("HMDA panel", (21,), _KEY_FIRST, _KEY | {"parent_name": 5, "name": 11, "top_holder_name": 15}),
    Delimited(
        "HMDA panel",
        (16,),
        rf"{YEAR}\|{LEI}\|",
        {"year": 1, "lei": 2, "arid_2017": 6, "name": 8, "parent_name": 14, "top_holder_name": 16},
    ),
    FixedWidth(
        "HMDA panel",
        None,
        rf"{YEAR}\S{{10}}\d[^\t|]{{300,330}}",
        {
            "year": (1, 4),
            "respondent": (5, 14),
            "agency": (15, 15),
            "parent_name": (26, 55),
            "name": (96, 125),
        }
        | {"top_holder_name": (223, 252)},
    ),
    FixedWidth(
        "HMDA panel",
        None,
        rf"\S{{10}}.{{5}}\d[^\t|]{{139}}{YEAR}.{{0,10}}",
        {
            "respondent": (1, 10),
            "agency": (16, 16),
            "name": (19, 48),
            "parent_name": (99, 128),
            "year": (156, 159),
        },
    ),
    FixedWidth(
        "HMDA transmittal sheet",
        None,
        rf"{YEAR}\d[0-9A-Z-]{{10}}[^\t|]{{95,225}}",
        {
            "year": (1, 4),
            "agency": (5, 5),
            "respondent": (6, 15),
            "name": (16, 45),
            "parent_name": (123, 152),
        },
    ),
)


def lender_names(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each id and name, from the rows that `LENDERS` reads."""
    pairs = [
        pd.DataFrame(
            {"lender_id": rows[key], "year": rows["year"], "name": rows[name], "is_parent": "parent" in name}
        )
        for key in rows.filter(regex=r"^id\d")
        for name in rows.filter(regex=r"^(name|parent)\d")
    ]
    names = stack((each.dropna(subset=["lender_id", "name"]) for each in pairs), _COLUMNS)
    names["name"] = names["name"].astype(object).str.normalize("NFKC")
    return names.sort_values(_COLUMNS).drop_duplicates(["lender_id", "year", "name"], ignore_index=True)


def _recognise(found: Described) -> Described:
    layout = found.layout
    keyed = _matching(layout, _LEIS) or any(map(layout.find, (*_RESPONDENTS, "arid_2017")))
    if keyed and _matching(layout, _NAMES):
        return replace(found, layout=replace(layout, title="HMDA lender file"))
    if known := headerless(found, _FORMATS):
        return known
    remedy = "Use a transmittal sheet or panel, or a table of `lei` and `respondent_name`."
    raise found.file.error("is not an HMDA lender file in a known layout.", remedy)


def _matching(layout: Layout, pattern: str) -> list[str]:
    return [name for name in layout.names if re.fullmatch(pattern, folded(name))]


def _rules(row: Row) -> dict[str, Expr]:
    first = row.layout.first
    leis = [row.cell(name).upper() for name in _matching(row.layout, _LEIS)]
    ids = [lei.where(lei.matches(f"^{LEI}$")) for lei in leis]
    if row.has("arid_2017"):  # the agency's digit, then the respondent
        joined = row.text("arid_2017")
        ids.append(agency_key(joined.left(1), joined.rewrite(r"^\d(\S+)$", r"\1")))
    elif respondent := first(_RESPONDENTS):
        ids.append(agency_key(row.cell(first(_AGENCIES) or "agency_code"), row.text(respondent)))
    key = first((*_RESPONDENTS, *_matching(row.layout, _LEIS))) or "arid_2017"
    row.reject(~any_of(each.present() for each in ids), key, "is not a lender's id")
    row.known_by(coalesce(*ids))

    own, parents = _matching(row.layout, _NAMES), _matching(row.layout, _PARENTS)
    year = row.whole(first(_YEARS))
    if not first(_YEARS) and (suffix := re.search(r"\d\d$", own[0])):  # as in NAME19
        year = literal(int(suffix[0]) + (1900 if suffix[0] >= "90" else 2000))
    names = {
        f"{kind}{at}": row.text(name)
        for kind, each in (("name", own), ("parent", parents))
        for at, name in enumerate(each)
    }
    return {
        "year": year,
        **{f"id{at}": each for at, each in enumerate(ids)},
        **{key: name.where(~name.equals("-1")) for key, name in names.items()},
    }


LENDERS = Reader(
    "mortgages.lenders", _rules, [*_YEARS, *_AGENCIES, *_RESPONDENTS, "lei"], recognise=_recognise
)
