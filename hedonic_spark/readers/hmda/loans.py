"""HMDA loan/application registers."""

import re
from dataclasses import replace

from hedonic_spark.readers import values
from hedonic_spark.readers.expressions import Expr, coalesce, concat, literal, null, when
from hedonic_spark.readers.hmda import codes
from hedonic_spark.readers.hmda.formats import LEI, YEAR, Delimited, FixedWidth, agency_key, headerless
from hedonic_spark.readers.layout import Described, Layout
from hedonic_spark.readers.row import Reader, Row

FIRST_DOLLAR_YEAR = 2018
_EXEMPT = ("Exempt", "exempt", "EXEMPT", *values.NONE)
_IMPLAUSIBLE_DOLLARS = 20_000_000.0
_LEAST_DOLLARS = 1_000.0
_IMPLAUSIBLE_INCOME = 10_000_000.0

# Each field's header names, best first. The first is also its name in the headerless formats below.
_HEADERS = {
    "year": ("year", "activity_year", "as_of_year"),
    "lei": ("lei",),
    "respondent": ("respondent", "respondent_id"),
    "agency": ("agency_code", "agency_abbr", "agency"),
    "amount": ("amount", "loan_amount_000s", "loan_amount"),
    "action": ("action", "action_taken", "action_type", "action_taken_name"),
    "purpose": ("purpose", "loan_purpose", "loan_purpose_name"),
    "lien": ("lien", "lien_status", "lien_status_name"),
    "occupancy": ("occupancy", "occupancy_type", "owner_occupancy", "owner_occupancy_name"),
    "state": ("state_code", "state"),
    "county": ("county_code", "county"),
    "tract": ("tract", "census_tract", "census_tract_number"),
    "race": ("race", "applicant_race_1", "applicant_race", "applicant_race_name_1", "derived_race"),
    "ethnicity": (
        *("ethnicity", "applicant_ethnicity_1", "applicant_ethnicity"),
        *("applicant_ethnicity_name", "derived_ethnicity"),
    ),
    "sex": ("sex", "applicant_sex", "applicant_sex_name", "derived_sex"),
    "income": ("income", "applicant_income_000s", "applicant_income"),
    "value": ("property_value",),
}

_ARCHIVE = {"year": (1, 4), "respondent": (5, 14), "agency": (15, 15), "purpose": (17, 17)}
_ARCHIVE |= {"occupancy": (18, 18), "amount": (19, 23), "action": (24, 24)}
_ARCHIVE_1990 = {"state": (29, 30), "county": (31, 33), "tract": (34, 40), "race": (41, 41)}
_ARCHIVE_1990 |= {"sex": (43, 43), "income": (45, 48)}
_ARCHIVE_2004 = {"state": (30, 31), "county": (32, 34), "tract": (35, 41), "sex": (42, 42)}
_ARCHIVE_2004 |= {"income": (44, 47), "ethnicity": (55, 55), "race": (57, 57), "lien": (73, 73)}
_FLAT = {"respondent": 2, "agency": 3, "purpose": 6, "occupancy": 7, "amount": 8, "action": 10, "state": 12}
_FLAT |= {"county": 13, "tract": 14, "ethnicity": 15, "race": 17, "sex": 27, "income": 29, "lien": 36}
_MODIFIED = {"lei": 2, "purpose": 4, "occupancy": 7, "amount": 8, "action": 9, "county": 11, "tract": 12}
_MODIFIED |= {"ethnicity": 13, "race": 25, "sex": 37, "income": 45, "lien": 49, "property_value": 71}
_PUBLIC = {
    "year": 1,
    "lei": 2,
    "county": 5,
    "tract": 6,
    "action": 13,
    "purpose": 17,
    "lien": 18,
    "amount": 22,
}
_PUBLIC |= {"property_value": 39, "occupancy": 41, "income": 46, "ethnicity": 50, "race": 62, "sex": 74}

_FORMATS = (
    FixedWidth("HMDA National Archives file, 1990-2003", 60, f"{YEAR}[^,|]{{56}}", _ARCHIVE | _ARCHIVE_1990),
    FixedWidth("HMDA National Archives file, 2004-2014", 80, f"{YEAR}[^,|]{{76}}", _ARCHIVE | _ARCHIVE_2004),
    Delimited("HMDA flat file of the FFIEC", (45,), rf"{YEAR}\|", {"year": 1, **_FLAT}),
    Delimited("HMDA 2017 file", (36, 42, 47), r"(2|2017)\|", _FLAT, 2017),
    Delimited("HMDA modified register", (85,), rf"{YEAR}\|{LEI}\|", {"year": 1, **_MODIFIED}),
    Delimited("HMDA modified register", (85,), rf"2\|{LEI}\|", _MODIFIED),
    Delimited("HMDA public file", (99,), rf"{YEAR}\|{LEI}\|", _PUBLIC),
)


def _recognise(found: Described) -> Described:
    layout = found.layout
    if _header_of(layout, "amount") or _header_of(layout, "action"):
        found = replace(found, layout=replace(layout, title="HMDA loan file"))
    elif known := headerless(found, _FORMATS):
        found = known
    else:
        remedy = "Use the files as they are published. Lenders' name files go in `mortgages.lenders`."
        raise found.file.error("is not an HMDA loan file in a known layout.", remedy)
    if _header_of(found.layout, "year") or found.layout.year:
        return found
    years = set(re.findall(r"(?<![0-9A-Z])(?:199|20[0-4])\d(?![0-9A-Z])", found.file.label))
    if len(years) != 1:
        raise found.file.error(
            "does not say its year.", "Put the year in the file's name, as in 2019_lar.txt."
        )
    return replace(found, layout=replace(found.layout, year=int(years.pop())))


def _header_of(layout: Layout, field: str) -> str | None:
    return layout.first(_HEADERS[field])


def _rules(row: Row) -> dict[str, Expr]:
    def optional(field: str) -> str | None:
        return _header_of(row.layout, field)

    def needed(field: str) -> str:
        return optional(field) or _HEADERS[field][min(1, len(_HEADERS[field]) - 1)]

    def code(name: str | None, coding: codes.Coding) -> Expr:
        if name is None:
            return null()
        value, stray = coding.code_of(row.cell(name))
        row.note(stray, "unknown_code", f"have no known code in `{name}`, which is left blank")
        return value

    year = literal(row.layout.year) if row.layout.year else _year(row, needed("year"))
    action = codes.ACTION.code_of(row.cell(needed("action")))[0]
    row.reject(~action.present(), needed("action"), "is not an action code")
    lender, place = row.text(optional("lei")).upper(), values.digits(row.text(optional("county")), 4, 5)
    tract_text = row.text(needed("tract"))
    tract = values.digits(tract_text, 10, 11)
    if optional("respondent") or not optional("lei"):
        lender = coalesce(lender, agency_key(row.cell(needed("agency")), row.text(needed("respondent"))))
        state, county = (
            row.cell(optional("state") or "state_code"),
            row.cell(optional("county") or "county_code"),
        )
        place = coalesce(concat(values.digits(state, 1, 2), values.digits(county, 1, 3)), place)
        tract = coalesce(concat(place, values.tract_in_county(tract_text)), tract)
    row.note(
        tract_text.present() & ~tract.present(), "unknown_tract", "have a tract that cannot be read or placed"
    )
    row.note(~lender.present(), "unknown_lender", "have a lender id that is blank or cannot be read")
    for field in ("income", "race"):
        if not optional(field):
            row.note(literal(True), "column_absent", f"have no {field}: the file lacks that column")

    amount = row.number(needed("amount"), _EXEMPT)
    in_thousands = literal(True) if row.has("loan_amount_000s") else year < FIRST_DOLLAR_YEAR
    dollars = when((in_thousands, amount * 1000.0), otherwise=amount)
    row.suspect(
        dollars > _IMPLAUSIBLE_DOLLARS,
        "has loans of over $20 million",
        "Before 2018 amounts must be in thousands.",
    )
    row.suspect(
        dollars < _LEAST_DOLLARS, "has loans of under $1,000", "From 2018 amounts must be in dollars."
    )
    income = row.number(optional("income"), _EXEMPT) * 1000.0
    row.suspect(
        income > _IMPLAUSIBLE_INCOME, "has incomes of over $10 million", "Incomes must be in thousands."
    )
    race = code(optional("race"), codes.RACE)
    ethnicity = code(optional("ethnicity"), codes.ETHNICITY)
    return {
        "year": year,
        "county": coalesce(place, tract.left(5)),
        "tract": tract,
        "lender_id": lender,
        "action": action.cast("int"),
        "purpose": code(needed("purpose"), codes.PURPOSE).cast("int"),
        "lien": code(optional("lien"), codes.LIEN).cast("int"),
        "occupancy": code(optional("occupancy"), codes.OCCUPANCY).cast("int"),
        "loan_amount": dollars,
        "property_value": row.number(optional("value"), _EXEMPT),
        "income": income,
        **codes.applicant(year, race, ethnicity, code(optional("sex"), codes.SEX)),
    }


def _year(row: Row, name: str) -> Expr:
    cell = row.cell(name)
    year = cell.where(cell.matches(rf"^{YEAR}(?:[.,]0+)?$")).left(4).cast("int")
    row.reject(~year.present(), name, "is not a year")
    return year


LOANS = Reader(
    "mortgages", _rules, [name for names in _HEADERS.values() for name in names], recognise=_recognise
)
