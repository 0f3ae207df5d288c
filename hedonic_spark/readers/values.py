"""How numbers, dates and ids are spelt. A rule takes trimmed text, and gives null if it cannot read it."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from hedonic_spark.readers.expressions import Expr, coalesce, concat, lookup, on_arrow, when

_MISSING = (
    *("", ".", "..", "-", "--", "\u2013", "\u2014", "?", "$-", "$ -", "\\N"),
    *("NA", "N/A", "N.A.", "#N/A", "<NA>", "NaN", "NaT", "NULL", "#NULL!", "(null)", "missing"),
    *(f"-{nines}{tail}" for nines in ("999", "9999") for tail in ("", ".0", ".00", ",0", ",00")),
    *("-999.9", "-999.99", "-9999.9", "-9999.99", "-999,9", "-9999,9"),
)
MISSING_CODES = (-999, -9999, -999.9, -999.99, -9999.9, -9999.99)
"""Those of them that a column of numbers can hold."""
_SPELLINGS = {form for word in _MISSING for form in (word, word.lower(), word.upper(), word.title())}
FAILED_FORMULAS = ("#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "inf", "-inf", "Inf", "-Inf")
FLAGS = {True: ("true", "t", "yes", "y", "1"), False: ("false", "f", "no", "n", "0")}
NONE = ("None", "none", "NONE")
NO_NUMBER = tuple(
    form
    for words in ("not applicable", "not available", "not reported", "not provided", "no data", "unknown")
    for form in (words, words.upper(), words.title(), words.capitalize())
)
"""Missing where a number or a date belongs. Elsewhere they may be categories."""
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_MONTH = f"({'|'.join(MONTHS)})[a-z]*"
_DAY = r"(\d{1,2})(?:st|nd|rd|th)?"
_DATE_FORMS = (
    (r"^(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})$", r"\1|\2|\3"),
    (r"^(\d{4})(\d\d)(\d\d)$", r"\1|\2|\3"),
    (rf"^{_DAY}[ ./-]*{_MONTH}[ .,/-]*(\d{{4}}|\d\d)$", r"\3|\2|\1"),
    (rf"^{_MONTH}[ ./-]*{_DAY}[ ,/-]+(\d{{4}}|\d\d)$", r"\3|\1|\2"),
    (rf"^(\d{{4}})[ /-]{_MONTH}[ /-](\d{{1,2}})$", r"\1|\2|\3"),
    (rf"^{_MONTH}[ .,/-]*(\d{{4}})$", r"\2|\1|1"),
    (r"^(\d{4})[-/m](\d{1,2})$", r"\1|\2|1"),
    (rf"^(\d{{4}})[ /-]{_MONTH}$", r"\1|\2|1"),
    (r"^(\d{1,2})[-/](\d{4})$", r"\2|\1|1"),
    (r"^(\d{4})$", r"\1|7|1"),
)
# With dashes, a two-digit year could as well come first, so that form is refused.
_EITHER_ORDER = r"^\d{1,2}(?:[/.]\d{1,2}[/.]\d\d|[-/.]\d{1,2}[-/.]\d{4})$"
_SPREADSHEET_1970 = 25569
_ID_MARKS = "[,\u00a0\u202f]"
# An exponent, or the `.0` of a float too large to be exact (2^53 is just over 9.007e15).
_ROUNDED_ID = (
    r"^\d+(?:[.,]\d+)?[eE]\+\d+$|^\d[.,]\d+[eE]\d+$"
    r"|^(?:[1-9]\d{16,}|9(?:[1-9]\d\d|0[1-9]\d|00[7-9])\d{12})[.,]0$"
)
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))
IDLE_ZEROS = r"^(-?)0*(\d+)(?:(\.\d*[1-9])0*|\.0*)?$"
PLAIN_NUMBER = r"^-?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?$"
DATE_YEARS = (1800, 2099)
"""The first and last year of a date. Beyond them lie databases' placeholders, such as 9999-12-31."""
YEAR_ONLY = r"^\d{4}(?:\.0+)?$"


class Evidence(NamedTuple):
    """Which values read only the usual (American) way, only the other way, or differently in each."""

    usual: Expr
    other: Expr
    either: Expr


def unless_missing(cell: Expr, also: tuple[str, ...] = NONE) -> Expr:
    """Null for a blank and for NA in its many spellings."""
    return cell.where(~cell.isin([*_SPELLINGS, *also]))


def plain_number(cell: Expr, decimal_comma: bool) -> tuple[Expr, Evidence]:
    """The number as text such as `-1234.5`, without marks, dollar signs or accounting parentheses."""
    whole = cell.matches(r"^-?\d{1,100}(?:\.0)?$")
    rest = cell.where(~whole)
    bare = rest.matches(r"^-?[0-9.,]+$")
    undressed = (
        rest.where(~bare)
        .replace("[\u2212\u2013]", "-")
        .replace(r"(?:US)?\$ *| *USD *|^\+")
        .replace(r"^\( *([^()]*?) *\)$", r"-\1")
        .replace(r"^([^-]+)-$", r"-\1")
    )
    marked = coalesce(rest.where(bare), undressed)
    by_point, by_comma = marked.matches(_number_pattern(".", ",")), marked.matches(_number_pattern(",", "."))
    if decimal_comma:
        plain = marked.where(by_comma).replace("[. \u00a0\u202f']").replace(",", ".")
    else:
        plain = marked.where(by_point).replace("[, \u00a0\u202f']")
    either = marked.where(by_point & by_comma).matches("[.,]")
    return coalesce(cell.where(whole), plain), Evidence(by_point & ~by_comma, by_comma & ~by_point, either)


def shortest(number: Expr) -> Expr:
    """A plain number without idle zeros, so that `012.50` and `12.5` are one category."""
    return number.replace(IDLE_ZEROS, r"\1\2\3")


def date(cell: Expr, day_first: bool, monthly: bool = False) -> tuple[Expr, Evidence]:
    """The calendar date as written. A year alone is 1 July; a month alone is its first day.

    In a `monthly` series, 1/2/2020 and 2/1/2020 each count as evidence that the 1 is the day.
    """
    iso = cell.matches(r"^(?:18|19|20)\d\d-\d\d-\d\d$")
    text = (
        cell.where(~iso)
        .lower()
        .replace(
            r"(?:t|,? +|:)\d{1,2}:\d\d[0-9a-z:.+ -]*$|t\d{6}z?$|^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +"
        )
        .replace(r"^(\d{4}|\d{8})\.0+$", r"\1")
    )
    open_order = text.matches(_EITHER_ORDER)
    unordered, ordered = text.where(open_order), text.where(~open_order)
    for pattern, parts in _DATE_FORMS:
        ordered = ordered.replace(pattern, parts)
    three = r"^(\d+)\D(\d+)\D(\d+)$"
    spelt = coalesce(unordered.replace(three, r"\3|\2|\1" if day_first else r"\3|\1|\2"), ordered)
    spelt = spelt.replace(r"^([0-4]\d)\|", r"20\1|").replace(r"^(\d\d)\|", r"19\1|")
    name = spelt.rewrite(r"^\d+\|([a-z]{3})\|\d+$", r"\1")
    number = lookup(name, {month: str(at) for at, month in enumerate(MONTHS, 1)})
    named = spelt.where(name.present())
    spelt = coalesce(concat(named.left(5), number, named.replace(r"^\d+\|[a-z]+")), spelt)
    written = spelt.rewrite(r"^((?:18|19|20)\d\d)\|(\d{1,2})\|(\d{1,2})$", r"\1-\2-\3")

    # Below 1970, a spreadsheet's day count could as well be Stata's or SAS's, which start in 1960.
    days = text.rewrite(r"^([2-6]\d{4})(?:[.,]\d+)?$", r"\1").cast("int") - _SPREADSHEET_1970
    value = coalesce(coalesce(cell.where(iso), written).to_date(), days.where(days > 0).days_after_1970())

    first, second = (unordered.replace(three, group).cast("int") for group in (r"\1", r"\2"))
    usual, other = (first < 13) & (second > 12), (first > 12) & (second < 13)
    either = (first < 13) & (second < 13) & ~first.equals(second)
    if monthly:
        usual, other = usual | (either & second.equals(1)), other | (either & first.equals(1))
    return value, Evidence(usual, other, either)


def identifier(cell: Expr) -> Expr:
    """Without a spreadsheet's `.0` and thousands marks. Null for `1.23E+11`, which has lost digits."""
    whole = cell.where(~cell.matches(_ROUNDED_ID))
    grouped = whole.where(whole.matches(rf"^[1-9]\d{{0,2}}(?:{_ID_MARKS}\d{{3}})+(?:\.0+)?$"))
    # `1.000` is one or a thousand. Left as written, it cannot be taken for another id.
    return coalesce(grouped.replace(_ID_MARKS), whole).replace(
        r"^(\d{4,})[.,]0+$|^(\d+)[.,](?:00?|0{4,})$", r"\1\2"
    )


def label(text: Expr) -> Expr:
    """With single plain spaces, no invisible characters, and accents in one form, so that twins are equal."""
    return on_arrow(_tidied, text)


def look_of(label: Expr) -> Expr:
    """What labels share that differ only in case, or in spacing and punctuation after a letter."""
    return label.upper().replace("(\\pL)[ ._,'\u2019]+", r"\1")


def joined(parts: Sequence[Expr]) -> Expr:
    """One id from several, as in `501-10`; null if any is. A part's own dashes are doubled."""
    escaped = [part.replace("-", "--") for part in parts]
    return concat(*[each for part in escaped for each in ("-", part)][1:])


def unpadded(code: Expr) -> Expr:
    """An all-digit id without leading zeros, so that it matches a copy that lost them."""
    return code.replace(r"^0+(\d+)$", r"\1")


def digits(cell: Expr, least: int, most: int) -> Expr:
    """A code of `most` digits, of which only `least` may have survived."""
    exact = cell.matches(rf"^\d{{{most}}}$")
    mended = cell.where(~exact).rewrite(rf"^(\d{{{least},{most}}})(?:[.,]0+)?$", r"\1").zero_padded(most)
    return when((exact, cell), otherwise=mended)


def tract_in_county(cell: Expr) -> Expr:
    """Six digits from `0104.02`, `104.2`, `104` or `010402`."""
    pointed = cell.where(cell.matches(r"^\d{1,4}(?:[.,]\d{0,2}0*)?$"))
    whole = pointed.replace(r"[.,]\d*$").zero_padded(4)
    suffix = concat(pointed.replace(r"^\d+[.,]?(\d*)$", r"\1"), "00").left(2)
    return coalesce(concat(whole, suffix), digits(cell.where(~pointed.present()), 5, 6))


def full_tract(cell: Expr) -> Expr:
    """Eleven digits from a tract's GEOID, with or without its `14000US`, or from a block's."""
    code = cell.replace(r"^\d{5,7}US")
    return coalesce(digits(code, 10, 11), digits(code, 14, 15).left(11), digits(code, 12, 12).left(11))


def masked(key: str) -> str:
    """An id for a message. One that could be a name, as it has a space or no digit, loses its letters."""
    return key if re.fullmatch(r"\S*\d\S*", key) else re.sub(r"[^\W\d_]", "x", key)


def _tidied(texts: pa.Array) -> pa.Array:
    odd = pc.fill_null(pc.match_substring_regex(texts, "[^ -~]|  "), False)
    if not odd.true_count:
        return texts
    composed = (unicodedata.normalize("NFC", text) for text in texts.filter(odd).to_pylist())
    tidied = [" ".join(text.translate(_INVISIBLE).split()) or None for text in composed]
    return pc.replace_with_mask(texts, odd, pa.array(tidied, pa.string()))


def _number_pattern(decimal: str, thousands: str) -> str:
    whole = rf"(?:\d{{1,100}}|[1-9]\d{{0,2}}(?:[{thousands} " + "\u00a0\u202f']" + r"\d{3}){1,9})"
    exponent = r"(?:[eE](?:-[0-2]?\d{1,2}|\+?0?\d{1,2}))?"
    return rf"^-?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+){exponent}$"
