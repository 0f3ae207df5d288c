"""Made-up names of buyers and sellers, and the ways in which recorders write them."""

import itertools
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pandas as pd

from hedonic_spark.simulate import words
from hedonic_spark.simulate.market import Market
from hedonic_spark.simulate.owners import FIRM, RACES, zipf_shares

# Count, offset and power of each group's Zipf law. The commonest surname has 0.6% of white households
# and 2.4% of Asian or Hispanic ones; the commonest given name has 3%.
_SURNAME_LAWS = {
    "white": (100_000, 15, 0.95),
    "asian": (20_000, 8, 1.15),
    "hispanic": (20_000, 8, 1.15),
    "black": (30_000, 8, 1.05),
}
_GIVEN_LAW = (2_000, 8, 1.15)
_INITIALS = "AMLJERDCSBKWTPGHFNVIOYZ"
_FORMS = 4
_PLACEHOLDERS = ("CURRENT OWNER", "OWNER OF RECORD", "UNKNOWN", "NOT AVAILABLE")


def draw_names(market: Market) -> pd.DataFrame:
    """A row an owner: `last`, `first`, `initial`, `spouse`, `suffix` and a firm's `trade`, or empty text."""
    random, owners = market.settings.random("names", market.region), market.owners
    count, female = len(owners), owners["female"].to_numpy()
    # Each part is a position in one list of words, which keeps millions of names small.
    vocabulary = [""]

    def draw(options: Sequence[str], size: int, shares: Sequence[float] | np.ndarray | None) -> np.ndarray:
        vocabulary.extend(options)
        return (len(vocabulary) - len(options) + random.choice(len(options), size, p=shares)).astype(np.int32)

    def skewed(common: tuple[str, ...], group: str, law: tuple[int, float, float], size: int) -> np.ndarray:
        return draw(_names(common, words.ENDINGS[group], law[0]), size, zipf_shares(*law))

    last = np.empty(count, dtype=np.int32)
    for code, race in enumerate(RACES):
        rows = np.flatnonzero(owners["race"] == code)
        last[rows] = skewed(words.SURNAMES[race], race, _SURNAME_LAWS[race], rows.size)
    man, woman = skewed(words.MEN, "men", _GIVEN_LAW, count), skewed(words.WOMEN, "women", _GIVEN_LAW, count)
    initial = draw(_INITIALS, count, zipf_shares(len(_INITIALS), 3))
    has_spouse = random.random(count) < np.where(female, 0.3, 0.7)
    suffix = draw(("", "JR", "SR", "III"), count, (0.96, 0.028, 0.005, 0.007))
    firms, trade = np.flatnonzero(owners["kind"] == FIRM), np.zeros(count, dtype=np.int32)
    last[firms] = np.where(random.random(firms.size) < 0.4, last[firms], draw(words.PLACES, firms.size, None))
    trade[firms] = draw(words.FIRMS, firms.size, None)
    parts = {
        "last": last,
        "first": np.where(female, woman, man),
        "initial": np.where(random.random(count) < 0.7, initial, 0),
        "spouse": np.where(has_spouse, np.where(female, man, woman), 0),
        "suffix": np.where(female, 0, suffix),
        "trade": trade,
    }
    codes, distinct = pd.factorize(np.array(vocabulary, dtype=object))
    codes, text, identity = (
        codes.astype(np.int32),
        pd.CategoricalDtype(distinct),
        owners["identity"].to_numpy(),
    )
    columns = {part: pd.Categorical.from_codes(codes[at[identity]], dtype=text) for part, at in parts.items()}
    return pd.DataFrame(columns, copy=False)


def record_names(
    random: np.random.Generator, names: pd.DataFrame, county: np.ndarray, selling: bool
) -> pd.DataFrame:
    """Rows of `draw_names` as deeds show them: `name`, `second_name`, and whether it `is_placeholder`.

    A county has a usual form. Sellers have no second column, and some are estates.
    """
    count = len(names)

    def chance(share: float) -> np.ndarray:
        return random.random(count) < share

    last, first, initial, spouse, suffix, trade = (names[part].to_numpy(copy=True) for part in names)
    is_firm = trade != ""
    firms = last[is_firm] + " " + trade[is_firm]
    for part in (last, first):
        _change(part, chance(0.004), lambda text: mistype(random, text))
    _change(last, chance(0.8), _without_accents)
    initial[chance(0.1)], suffix[chance(0.15)], spouse[chance(0.03)] = "", "", ""
    form = np.where(chance(0.8), county // 2 % _FORMS, random.integers(_FORMS, size=count))
    role = pick(random, ("", " TR", " TRUSTEE", " (TE)", " ET AL"), count, (0.955, 0.015, 0.015, 0.005, 0.01))
    et_ux = chance(0.04) & (spouse != "")
    role[et_ux], spouse[et_ux] = " ET UX", ""

    in_columns = (form == 3) & (spouse != "") & (not selling)
    second_name = np.full(count, None, dtype=object)
    second_name[in_columns] = last[in_columns] + ", " + spouse[in_columns]
    spouse[in_columns] = ""
    name = np.array(list(map(_written, form.tolist(), last, first, initial, spouse, suffix)), dtype=object)
    name += role

    estate, placeholder = chance(0.02 if selling else 0), chance(0.004)
    name[estate] = "ESTATE OF " + first[estate] + " " + last[estate]
    name[is_firm] = firms
    name[placeholder] = pick(random, _PLACEHOLDERS, placeholder.sum())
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


def _written(form: int, last: str, first: str, initial: str, spouse: str, suffix: str) -> str:
    given, tail = f"{first} {initial}" if initial else first, f" {suffix}" if suffix else ""
    if form == 1:
        return f"{last} {given}{tail}+{spouse}" if spouse else f"{last} {given}{tail}"
    if form == 2:
        people = f"{given.title()} and {spouse.title()}" if spouse else given.title()
        return f"{people} {last.title()}{tail}"
    return f"{last}, {given}{tail} & {spouse}" if spouse else f"{last}, {given}{tail}"


def _change(texts: np.ndarray, where: np.ndarray, change: Callable[[str], str]) -> None:
    texts[where] = [change(text) for text in texts[where]]


def _without_accents(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


@cache
def _names(common: tuple[str, ...], endings: tuple[str, ...], size: int) -> list[str]:
    """Common names, then a long tail put together from syllables."""
    stems = itertools.product(words.MIDDLES, words.CODAS, words.ONSETS, words.VOWELS)
    coined = (onset + vowel + coda + middle + end for middle, coda, onset, vowel in stems for end in endings)
    tail = np.array(list(itertools.islice(coined, 2 * size)), dtype=object)
    shuffled = tail[np.random.default_rng(0).permutation(tail.size)]
    return list(dict.fromkeys([*common, *shuffled]))[:size]
