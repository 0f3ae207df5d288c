"""Units of concentration."""

import re

UNIT_PATTERNS = {
    "ppm": r"^(?:ppm|parts per million)$",
    "ppb": r"^(?:ppb|parts per billion)$",
    "ug/m3": r"^(?:[uµμ]g ?/ ?m\^?[3³]|micrograms(?:/| per )cubic met(?:er|re))(?: \(?(?:lc|sc|25 c)\)?)?$",
    "mg/m3": r"^(?:mg ?/ ?m\^?[3³]|milligrams(?:/| per )cubic met(?:er|re))(?: \(?(?:lc|sc|25 c)\)?)?$",
}
"""How each is spelt, in lower case."""
FACTORS = {("ppm", "ppb"): 1e3, ("ppb", "ppm"): 1e-3, ("mg/m3", "ug/m3"): 1e3, ("ug/m3", "mg/m3"): 1e-3}
_NOT_A_CONCENTRATION = (
    r"[\d.] ?(?:pp|parts|[uµμm]g|mi)|\b(?:days|hours|over|above|log|ln|tens|hundreds|squared)\b"
)


def concentration_unit(text: str | None) -> str | None:
    """The usual name of a unit of concentration; None for any other text."""
    spelt = (text or "").strip().lower()
    return next((unit for unit, pattern in UNIT_PATTERNS.items() if re.match(pattern, spelt)), None)


def units_named(label: str | None) -> list[str]:
    """Each unit of concentration that a label mentions, as in `days over 70 ppb`."""
    spelt = re.sub(r"\\mu ?", "u", (label or "").lower()).replace("g m-3", "g/m3")
    return [
        unit for unit, pattern in UNIT_PATTERNS.items() if re.search(rf"\b{pattern[1:-1]}v?(?!\w)", spelt)
    ]


def labelled_unit(label: str | None) -> str | None:
    """The unit of a label such as `ppb (8-hour)`; None for one such as `10 ppb` or `days over 70 ppb`."""
    named = units_named(label)
    derived = re.search(_NOT_A_CONCENTRATION, (label or "").lower())
    return named[0] if len(named) == 1 and not derived else None
