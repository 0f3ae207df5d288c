"""Made-up names of buyers and sellers."""

import itertools
from collections.abc import Sequence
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
_TWO_SURNAMES = {"white": 0.02, "asian": 0.01, "hispanic": 0.25, "black": 0.03}
_WITH_PARTICLE = {"white": 0.04, "asian": 0.005, "hispanic": 0.04, "black": 0.03}


class _Vocabulary:
    """Draws words as positions in one list, which keeps millions of names small. Position 0 is no word."""

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.words = [""]

    def draw(
        self, options: Sequence[str], size: int, shares: Sequence[float] | np.ndarray | None = None
    ) -> np.ndarray:
        return self._add(options)[self.random.choice(len(options), size, p=shares)]

    def skewed(self, common: tuple[str, ...], group: str, size: int) -> np.ndarray:
        """Names whose shares follow the group's Zipf law."""
        law = _SURNAME_LAWS.get(group, _GIVEN_LAW)
        return self.draw(_names(common, words.ENDINGS[group], law[0]), size, zipf_shares(*law))

    def joined(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return self._add([f"{self.words[a]} {self.words[b]}" for a, b in zip(one, other, strict=True)])

    def initials(self, names: np.ndarray) -> np.ndarray:
        return self._add([self.words[name][0] for name in names])

    def some(self, rows: np.ndarray, share: float) -> np.ndarray:
        return rows[self.random.random(rows.size) < share]

    def _add(self, options: Sequence[str]) -> np.ndarray:
        self.words.extend(options)
        return np.arange(len(self.words) - len(options), len(self.words), dtype=np.int32)


def draw_names(market: Market) -> pd.DataFrame:
    """A row an owner, with empty text for a part that it lacks.

    The parts are `last`, `first`, `initial`, the `middle` name that it stands for, `spouse`, the spouse's
    own surname `spouse_last`, `suffix`, `degree`, and a firm's or trust's `trade`.
    """
    random = market.settings.random("names", market.region)
    vocabulary = _Vocabulary(random)
    owners = market.owners
    count = len(owners)
    everyone = np.arange(count)
    female = owners["female"].to_numpy()
    parts = {part: np.zeros(count, dtype=np.int32) for part in ("middle", "spouse_last", "degree", "trade")}

    parts["last"] = _surnames(vocabulary, owners["race"].to_numpy())
    man, woman = _given_names(vocabulary, owners["race"].to_numpy())
    parts["first"] = np.where(female, woman, man)
    has_spouse = random.random(count) < np.where(female, 0.3, 0.7)
    parts["spouse"] = np.where(has_spouse, np.where(female, man, woman), 0)
    unmarried = vocabulary.some(np.flatnonzero(has_spouse), 0.12)
    parts["spouse_last"][unmarried] = parts["last"][random.integers(count, size=unmarried.size)]

    initial = vocabulary.draw(_INITIALS, count, zipf_shares(len(_INITIALS), 3))
    parts["initial"] = np.where(random.random(count) < 0.7, initial, 0)
    in_full = vocabulary.some(np.flatnonzero(parts["initial"]), 0.2)
    namesake = random.integers(count, size=in_full.size)
    parts["middle"][in_full] = np.where(female[in_full], woman[namesake], man[namesake])
    parts["initial"][in_full] = vocabulary.initials(parts["middle"][in_full])
    suffix = vocabulary.draw(("", "JR", "SR", "III"), count, (0.96, 0.028, 0.005, 0.007))
    parts["suffix"] = np.where(female, 0, suffix)
    graduates = vocabulary.some(everyone, 0.015)
    parts["degree"][graduates] = vocabulary.draw(words.DEGREES, graduates.size)

    firms = np.flatnonzero(owners["kind"] == FIRM)
    parts["trade"][firms] = vocabulary.draw(words.FIRMS, firms.size)
    after_a_place = vocabulary.some(firms, 0.6)
    parts["last"][after_a_place] = vocabulary.draw(words.PLACES, after_a_place.size)
    trusts = vocabulary.some(firms, 0.3)
    parts["last"][trusts] = parts["last"][random.integers(count, size=trusts.size)]
    parts["trade"][trusts] = vocabulary.draw(words.TRUSTS, trusts.size)
    churches = vocabulary.some(firms, 0.03)
    parts["last"][churches] = vocabulary.draw(words.DEDICATIONS, churches.size)
    parts["trade"][churches] = vocabulary.draw(words.CHURCHES, churches.size)

    codes, distinct = pd.factorize(np.array(vocabulary.words, dtype=object))
    text = pd.CategoricalDtype(distinct)
    identity = owners["identity"].to_numpy()
    columns = {part: pd.Categorical.from_codes(codes[at[identity]], dtype=text) for part, at in parts.items()}
    return pd.DataFrame(columns, copy=False)


def _surnames(vocabulary: _Vocabulary, races: np.ndarray) -> np.ndarray:
    last = np.empty(len(races), dtype=np.int32)
    for code, race in enumerate(RACES):
        rows = np.flatnonzero(races == code)
        last[rows] = vocabulary.skewed(words.SURNAMES[race], race, rows.size)
        led = vocabulary.some(rows, _WITH_PARTICLE[race])
        last[led] = vocabulary.joined(vocabulary.draw(words.PARTICLES[race], led.size), last[led])
        doubled = vocabulary.some(rows, _TWO_SURNAMES[race])
        last[doubled] = vocabulary.joined(last[doubled], last[vocabulary.random.choice(rows, doubled.size)])
    unlucky = vocabulary.some(np.arange(len(races)), 0.003)
    last[unlucky] = vocabulary.draw(words.SURNAMES_LIKE_OTHER_WORDS, unlucky.size)
    return last


def _given_names(vocabulary: _Vocabulary, races: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A man's and a woman's for each owner."""
    man = vocabulary.skewed(words.MEN, "men", len(races))
    woman = vocabulary.skewed(words.WOMEN, "women", len(races))
    for names in (man, woman):
        rows = vocabulary.some(np.flatnonzero(races == RACES.index("asian")), 0.3)
        leading = vocabulary.draw(
            words.FIRST_SYLLABLES, rows.size, zipf_shares(len(words.FIRST_SYLLABLES), 2)
        )
        names[rows] = vocabulary.joined(leading, vocabulary.draw(words.SECOND_SYLLABLES, rows.size))
    return man, woman


@cache
def _names(common: tuple[str, ...], endings: tuple[str, ...], size: int) -> list[str]:
    """Common names, then a long tail put together from syllables."""
    stems = itertools.product(words.MIDDLES, words.CODAS, words.ONSETS, words.VOWELS)
    coined = (onset + vowel + coda + middle + end for middle, coda, onset, vowel in stems for end in endings)
    tail = np.array(list(itertools.islice(coined, 2 * size)), dtype=object)
    shuffled = tail[np.random.default_rng(0).permutation(tail.size)]
    return list(dict.fromkeys([*common, *shuffled]))[:size]
