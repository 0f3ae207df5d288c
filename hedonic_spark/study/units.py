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


def concentration_unit(text: str | None) -> str | None:
    """The usual name of a unit of concentration; None for any other text."""
    spelt = (text or "").strip().lower()
    return next((unit for unit, pattern in UNIT_PATTERNS.items() if re.match(pattern, spelt)), None)
