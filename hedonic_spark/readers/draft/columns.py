"""Guess what a table's columns hold, from their names and first values."""

import re
from collections.abc import Callable, Mapping

import pandas as pd
import pyarrow as pa

from hedonic_spark.readers import values
from hedonic_spark.readers.draft.deed_sources import HEADERS
from hedonic_spark.readers.expressions import Expr, coalesce, column, evaluate
from hedonic_spark.readers.layout import folded

Test = Callable[[pd.Series], bool]
Clue = tuple[str, Test | None]
"""Patterns for the folded name, best first and parted by spaces; and a test of the values."""
DOUBTFUL = "DOUBTFUL: "
"""Opens the reason for a guess that the user must look into."""
_MOST = 0.8
_FEWEST_SERIAL = 8
_TESTED_ROWS = 300
_ID = "(id|no|num|number|nbr|code|key)"
_SALE = "(sales?|sold|deed|trans(action|fer)?|purchase|clos(e|ing)|record(ed|ing)?|doc(ument)?)"
SALE_DATE = f"{_SALE}(date|dt|on)|date(of)?{_SALE}"
_NO_STAMP = "(?!.*(updat|modif|edited|load|creat|extract|export|refresh|process|goodthrough|asof|lastchange))"
_NO_OTHER_DATE = "(?!.*(list|birth|assess|inspect|permit|mortgage|loan|built|prior|prev))"
_NO_OTHER_PRICE = "(?!log|ln|.*(list|ask|assess|per|sqft|index|code|prior|prev))"
_RECORD_NUMBER = (
    r"(^|.*[^a-z])(id|key|fid|objectid|seq)$|index$|(row|rec(ord)?|serial).?(no|num(ber)?|nbr|id)?$"
)


def numbers(cells: pd.Series) -> pd.Series:
    """The values that are not blank, as numbers; NaN where one is not."""
    plain = read_as(
        cells, lambda text: coalesce(*(values.plain_number(text, each)[0] for each in (False, True)))
    )
    return pd.to_numeric(plain, errors="coerce")


def is_numeric(cells: pd.Series) -> bool:
    return _mostly(numbers(cells).notna())


def is_serial(cells: pd.Series) -> bool:
    """Whether a column numbers the records, by its name or because it counts them off."""
    words = re.sub("(?<=[a-z])(?=[A-Z])", " ", str(cells.name)).lower()
    if re.match(_RECORD_NUMBER, words):
        return True
    known = numbers(cells)
    return (
        len(known) >= _FEWEST_SERIAL and known.is_unique and _mostly(known.sort_values().diff().iloc[1:] == 1)
    )


def is_measure(cells: pd.Series) -> bool:
    return is_numeric(cells) and not is_serial(cells)


def is_geometry(cells: pd.Series) -> bool:
    return _like(r"(?i)(?:multi)?(?:point|polygon) ?z? ?\(|0[01][0-9a-f]{40}")(cells)


def date_parts(cells: pd.DataFrame, date: str) -> str | list[str]:
    """A column of years with the months and days that are named like it; any other date as it is."""
    if not (named := re.fullmatch("(.*?)(?:year|yr)(.*)", folded(date))):
        return date
    parts = [date]
    for unit, test in (("(month|mon?)", _is_month), ("(day|dy)", between(1, 31))):
        alike = (name for name in cells if re.fullmatch(named[1] + unit + named[2], folded(name)))
        if (part := next((name for name in alike if test(cells[name])), None)) is None:
            break
        parts.append(part)
    return parts if len(parts) > 1 else date


def read_as(cells: pd.Series, rule: Callable[[Expr], Expr]) -> pd.Series:
    """The first values that are not blank, by a rule of the readers; null where it fails."""
    text = values.unless_missing(column("cell"))
    table = pa.table({"cell": pa.array(cells.head(_TESTED_ROWS), pa.string())})
    found = evaluate({"text": text, "value": rule(text)}, table).to_pandas()
    return found["value"][found["text"].notna()]


def _mostly(holds: pd.Series) -> bool:
    return len(holds) > 0 and bool(holds.mean() >= _MOST)


def between(least: float, most: float) -> Test:
    return lambda cells: _mostly(numbers(cells).between(least, most))


def _is_money(cells: pd.Series) -> bool:
    return is_measure(cells) and bool(numbers(cells).max() >= 1000)


def _is_month(cells: pd.Series) -> bool:
    return between(1, 12)(cells) or _like(f"(?i){'|'.join(values.MONTHS)}")(cells)


def _is_control(cells: pd.Series) -> bool:
    return _varies(cells) and _mostly(cells != "") and is_numeric(cells)


def _is_date(cells: pd.Series) -> bool:
    return _mostly(
        read_as(cells, lambda text: coalesce(*(values.date(text, each)[0] for each in (False, True)))).notna()
    )


def _like(pattern: str) -> Test:
    return lambda cells: _mostly(cells[cells != ""].head(_TESTED_ROWS).str.match(pattern))


def _varies(cells: pd.Series) -> bool:
    return bool(cells[cells != ""].nunique() > 1)


def _person(ours: str, theirs: str) -> dict[str, Clue]:
    parts = {"_first": "f(irst)?(name)?1?", "_last": "(l(ast)?|sur)(name)?1?", "": "(full)?(names?)?1?"}
    return {ours + part: (theirs + pattern, None) for part, pattern in parts.items()}


PLACE: dict[str, Clue] = {
    "latitude": ("lat(itude)? .*latitude.* .*lat|lat(dd|deg).* y|ycoord|pointy", between(-60, 90)),
    "longitude": (
        "lon(g|gitude)?|lng .*longitude.* .*(long?|lng)|long?(dd|deg).* x|xcoord|pointx",
        between(-180, 180),
    ),
}
PROPERTY: dict[str, Clue] = {
    "property_id": (
        f"(prop(erty)?|parcel|house|home){_ID}|parcel|parid|apn|pinx?|bbl|folio .*(parcel|apn){_ID}?",
        None,
    )
}
HOUSE: dict[str, Clue] = {
    **PLACE,
    "county": (f"county(fips)?{_ID}?|fips|countyname", None),
    "tract": (f"(census)?tract{_ID}?(fips|geoid)?|geoid", _like(r"(\d+US)?\d{10,15}(\.0)?$")),
    "year_built": ("(year|yr)(built|blt)|(built|build|construction)(year|yr)|built", between(0, 2100)),
}
SALE: dict[str, Clue] = {
    "price": (
        f"{_SALE}(price|prc|amount|amt|value) price|consideration {_NO_OTHER_PRICE}.*price.*",
        _is_money,
    ),
    "date": (
        f"(sales?|sold|deed|doc(ument)?)date {SALE_DATE} date|{_SALE} {_SALE}(year|yr)|(year|yr)(of)?{_SALE}"
        f" {_NO_STAMP}{_NO_OTHER_DATE}.*date.* year|yr",
        _is_date,
    ),
    **PROPERTY,
    "sale_id": (f"(sales?|trans(action)?){_ID}", None),
    "deed": (f"(deed|doc(ument)?|instrument|recording|excise(tax)?){_ID}", None),
    "region": (f"(metro(area)?|msa|cbsa)({_ID}|name)? region", _varies),
    **HOUSE,
    **_person("buyer", "(buyer|grantee)1?"),
    **_person("second_buyer", "((second|co)(buyer|grantee)|(buyer|grantee)2)"),
    **_person("seller", "(seller|grantor)1?"),
    "lender": ("(first)?(mortgage|mtg|loan)?lender(name)?1?", None),
    "loan_amount": ("(first)?(loan|mortgage|mtg)1?(amount|amt)?1?", _is_money),
    "second_loan_amount": (
        "second(loan|mortgage|mtg)(amount|amt)?|(loan|mortgage|mtg)(2(amount|amt)|(amount|amt)2)",
        None,
    ),
}
CONTROLS: dict[str, Clue] = {
    name: (patterns, _is_control)
    for name, patterns in {
        "floor_area": "(tot(al)?|living|liv|building|bldg|floor)?(sf|sqft|squarefeet)(tot)?(living)?"
        " (living|floor)area gross(sf|sqft|squarefeet|area)",
        "lot_size": "(lot|land)(size|area|sf|sqft|squarefeet|acres)|sqftlot|acres",
        "bedrooms": "(num|n|total)?(beds?|bedrooms?)",
        "bathrooms": "(num|n|total)?(baths?|bathrooms?)",
        "rooms": "(num|n|total)?rooms",
        "stories": "(num|n)?(stories|floors)",
        "age": "(house|building|bldg)?age",
        "grade": "(building|bldg)?(grade|quality)",
        "condition": "condition",
        "waterfront": "waterfront|wfnt",
    }.items()
}
NEIGHBOURHOOD: dict[str, Clue] = {
    "neighbourhood": (
        f"(neighbou?rhood|nbhd?){_ID}? zip(code|5)?|postal(code)? area|district",
        lambda cells: 1 < cells.nunique() <= len(cells) / 5,
    )
}
SITE: dict[str, Clue] = {
    "site": (
        f".*(site|monitor|station|sensor|beat){_ID}?"
        " .*(city|place|precinct|district|agency)(name)? .*name|id",
        None,
    ),
    **PLACE,
}
READING: dict[str, Clue] = {
    "date": (f"{_NO_STAMP}.*date.* day|month|period|(date)?time(stamp)? year|yr", _is_date),
    **SITE,
    "instrument": (f"poc|instrument{_ID}?", None),
    "coverage": (".*coverage.*", is_numeric),
    "value": (".*value|reading|level .*(concentration|rate|count|days|mean|exceedances).*", is_measure),
}
_TELLING_VALUES = {
    "date": _like(r"\d{4}-\d\d-\d\d|\d{1,2}/\d{1,2}/\d{4}"),
    "latitude": _like(r"[2-6]\d\.\d{4}"),
    "longitude": _like(r"-(1[0-7]|[6-9])\d\.\d{3}"),
}


def guess_columns(cells: pd.DataFrame, clues: Mapping[str, Clue]) -> dict[str, tuple[str, str]]:
    """For each of our names that a column fits: the column, and why."""
    found: dict[str, tuple[str, str]] = {}
    free = {name: folded(name) for name in cells}
    for ours, (patterns, test) in clues.items():
        for pattern in [*map(folded, HEADERS.get(ours, ())), *patterns.split()]:
            named = (name for name in free if re.fullmatch(pattern, free[name]))
            if fits := [name for name in named if test is None or test(cells[name])]:
                found[ours] = fits[0], _reason(ours, pattern, test, fits[1:], cells[fits[0]])
                del free[fits[0]]
                break
    for ours in (ours for ours in _TELLING_VALUES if ours in clues and ours not in found):
        unnamed = (name for name in free if re.match(_NO_STAMP + _NO_OTHER_DATE, free[name]))
        if len(fitting := [name for name in unnamed if _TELLING_VALUES[ours](cells[name])]) == 1:
            found[ours] = fitting[0], f"{DOUBTFUL}from its values alone"
    if ("latitude" in found) != ("longitude" in found):
        found = {ours: each for ours, each in found.items() if ours not in PLACE}
    return found


def _reason(ours: str, pattern: str, test: Test | None, rivals: list[str], cells: pd.Series) -> str:
    if rivals:
        return f"{DOUBTFUL}{' and '.join(f'`{name}`' for name in rivals[:3])} would fit as well"
    if ours in ("price", "date", "value", "property_id"):
        if ours != "date" and len(cells) > 1 and not _varies(cells):
            return f"{DOUBTFUL}its first values are all the same"
        if (cells == "").mean() > 0.5:
            return f"{DOUBTFUL}most of its first values are blank"
        if pattern.endswith(".*"):
            return f"{DOUBTFUL}its name fits only loosely"
    return "from its name" if test is None else "from its name and values"
