"""The ways in which recorders write the names of buyers and sellers."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from hedonic_spark.simulate import words

_COMMA_FORM, _PLUS_FORM, _SPOKEN_FORM, _TWO_COLUMNS = _FORMS = range(4)
_NARROW_FIELD = 36


@dataclass(slots=True)
class _Parts:
    """The columns of `draw_names`, as arrays of text that a recorder may change."""

    last: np.ndarray
    first: np.ndarray
    initial: np.ndarray
    middle: np.ndarray
    spouse: np.ndarray
    spouse_last: np.ndarray
    suffix: np.ndarray
    degree: np.ndarray
    trade: np.ndarray


def record_names(
    random: np.random.Generator, names: pd.DataFrame, county: np.ndarray, selling: bool
) -> pd.DataFrame:
    """Rows of `draw_names` as deeds show them: `name`, `second_name`, and whether it `is_placeholder`.

    A county has a usual form. Sellers have no second column, and some are estates.
    """
    count = len(names)

    def chance(share: float | np.ndarray) -> np.ndarray:
        return random.random(count) < share

    parts = _Parts(*(names[part.name].to_numpy(copy=True) for part in fields(_Parts)))
    is_firm = parts.trade != ""
    firms = parts.last[is_firm] + " " + parts.trade[is_firm]
    _vary_spelling(random, parts)
    form = np.where(chance(0.8), county // 2 % len(_FORMS), random.integers(len(_FORMS), size=count))
    et_ux = chance(0.04) & (parts.spouse != "")
    parts.spouse[et_ux] = ""

    in_columns = (form == _TWO_COLUMNS) & (parts.spouse != "") & (not selling)
    second_name = np.full(count, None, dtype=object)
    spouse_last = np.where(parts.spouse_last != "", parts.spouse_last, parts.last)
    second_name[in_columns] = spouse_last[in_columns] + ", " + parts.spouse[in_columns]
    is_couple = parts.spouse != ""
    parts.spouse[in_columns] = ""
    written = (parts.last, parts.first, parts.initial, parts.spouse, parts.spouse_last, parts.suffix)
    name = np.array(list(map(_written, form.tolist(), *written)), dtype=object)

    with_degree = (parts.degree != "") & (parts.spouse == "") & chance(0.6)
    name[with_degree] += np.where(form[with_degree] == _PLUS_FORM, " ", ", ") + parts.degree[with_degree]
    name[et_ux] += " ET UX"
    has_role = chance(0.07) & ~et_ux
    name[has_role] += pick(random, words.ROLES, has_role.sum())
    vests = chance(np.where(form == _SPOKEN_FORM, 0.4, 0.05)) & ~has_role & ~in_columns
    for rows, wording in (
        (vests & is_couple, words.COUPLES_VESTING),
        (vests & ~is_couple, words.SOLE_VESTING),
    ):
        name[rows] += pick(random, wording, rows.sum())
    _change(name, vests & (form != _SPOKEN_FORM), str.upper)
    _change(name, chance(0.01), lambda text: text.replace(" & ", " &amp; "))

    estate = chance(0.02 if selling else 0)
    name[estate] = "ESTATE OF " + parts.first[estate] + " " + parts.last[estate]
    name[is_firm] = firms
    _change(name, chance(0.15), lambda text: text[:_NARROW_FIELD].strip())
    _change(name, is_firm & chance(0.15), lambda text: text[: random.integers(20, 31)].strip())
    placeholder = chance(0.004)
    name[placeholder] = pick(random, words.PLACEHOLDERS, placeholder.sum())
    second_name[placeholder | is_firm] = None
    return pd.DataFrame({"name": name, "second_name": second_name, "is_placeholder": placeholder})


def pick(
    random: np.random.Generator,
    options: Sequence[str],
    count: int,
    shares: Sequence[float] | np.ndarray | None = None,
) -> np.ndarray:
    """Text drawn from `options`, as Python strings."""
    return np.array(list(options), dtype=object)[random.choice(len(options), count, p=shares)]


def mistype(random: np.random.Generator, text: str) -> str:
    """One letter lost, doubled or swapped with the one before."""
    at = int(random.integers(1, len(text)))
    slips = (text[at - 1], text[at - 1] + 2 * text[at], text[at] + text[at - 1])
    return text[: at - 1] + slips[random.integers(len(slips))] + text[at + 1 :]


def _vary_spelling(random: np.random.Generator, parts: _Parts) -> None:
    """Slips, omissions, and the spaces within a name of several words."""

    def chance(share: float) -> np.ndarray:
        return random.random(len(parts.last)) < share

    _change(parts.last, chance(0.8), _without_accents)
    _change(parts.last, chance(0.06), _first_surname)
    _change(parts.last, chance(0.6), _closed_up)
    _change(parts.first, chance(0.1), lambda text: text.replace(" ", "-"))
    _change(parts.first, chance(0.1), lambda text: text.replace(" ", ""))
    for part in (parts.last, parts.first):
        _change(part, chance(0.004), lambda text: mistype(random, text))
    parts.initial[chance(0.1)] = ""
    parts.suffix[chance(0.15)] = ""
    parts.spouse[chance(0.03)] = ""
    has_initial = parts.initial != ""
    parts.initial[has_initial & chance(0.15)] += "."
    in_full = has_initial & (parts.middle != "") & chance(0.7)
    parts.initial[in_full] = parts.middle[in_full]
    initials_only = has_initial & chance(0.003)
    _change(parts.first, initials_only, lambda text: f"{text[0]}.")
    _change(parts.initial, initials_only, lambda text: f"{text[0]}.")


def _first_surname(surname: str) -> str:
    """Without the second of two surnames."""
    pieces = surname.split()
    return " ".join(pieces[: 1 + next(at for at, each in enumerate(pieces) if not _leads(each, at, pieces))])


def _closed_up(surname: str) -> str:
    """With a particle run into its name, and a hyphen between two surnames."""
    pieces = surname.split()
    joints = ("" if _leads(each, at, pieces) else "-" for at, each in enumerate(pieces))
    return "".join(each + joint for each, joint in zip(pieces, joints, strict=True)).removesuffix("-")


def _leads(piece: str, at: int, pieces: list[str]) -> bool:
    return piece in words.PARTICLE_WORDS and at < len(pieces) - 1


def _written(
    form: int, last: str, first: str, initial: str, spouse: str, spouse_last: str, suffix: str
) -> str:
    given = f"{first} {initial}" if initial else first
    tail = f" {suffix}" if suffix else ""
    if form == _SPOKEN_FORM:
        if spouse and spouse_last:
            return f"{given.title()} {last.title()}{tail} and {spouse.title()} {spouse_last.title()}"
        people = f"{given.title()} and {spouse.title()}" if spouse else given.title()
        return f"{people} {last.title()}{tail}"
    comma, joint = (" ", "+") if form == _PLUS_FORM else (", ", " & ")
    own = f"{last}{comma}{given}{tail}"
    if not spouse:
        return own
    return f"{own}{joint}{spouse_last}{comma}{spouse}" if spouse_last else f"{own}{joint}{spouse}"


def _change(texts: np.ndarray, where: np.ndarray, change: Callable[[str], str]) -> None:
    texts[where] = [change(text) for text in texts[where]]


def _without_accents(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
