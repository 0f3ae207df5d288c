"""Numbers as a reader would write them."""

import math
from collections.abc import Callable

MINUS, BLANK = "\N{MINUS SIGN}", "\N{EN DASH}"
Format = Callable[[float], str]


def number(value: float, digits: int = 3) -> str:
    """At least so many significant digits, and every digit before the point."""
    if math.isnan(value):
        return BLANK
    size = abs(value)
    if math.isinf(size):
        text = "\N{INFINITY}"
    elif size and not 1e-4 <= size < 1e15:
        text = f"{size:.{digits - 1}e}"
    else:
        text = f"{size:,.{0 if size % 1 == 0 else max(digits - 1 - math.floor(math.log10(size)), 0)}f}"
    return MINUS + text if value < 0 else text


def dollars(value: float) -> str:
    if not math.isfinite(value):
        return number(value)
    size = abs(value)
    text = f"{size:,.0f}" if size >= 10 else f"{size:.2f}" if size >= 0.1 else number(size)
    for scale, name in ((1e6, "million"), (1e9, "billion")):
        if size >= scale:
            text = f"{number(size / scale)} {name}"
    # Without the joiner a browser may break the line between the sign and the amount.
    return f"{MINUS}\N{WORD JOINER}${text}" if value < 0 else f"${text}"


def count(value: float) -> str:
    return BLANK if math.isnan(value) else f"{value:,.0f}"


def percent(share: float) -> str:
    """Never 0% for some, nor 100% for most."""
    if 0 < share < 0.0005 or 0.9995 <= share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return BLANK if math.isnan(share) else f"{share:.1%}"


def span(low: float, high: float, form: Format = number) -> str:
    """A range, either end of which may be open. Empty if an end is unknown."""
    if math.isnan(low) or math.isnan(high):
        return ""
    if math.isinf(low) and math.isinf(high):
        return "no limit" if low < high else "without limit"
    if math.isinf(low):
        return f"at most {form(high)}"
    if math.isinf(high):
        return f"at least {form(low)}"
    return f"{form(low)} to {form(high)}"


def counted(many: float, noun: str) -> str:
    return f"{count(many)} {noun}{'' if many == 1 else 's'}"
