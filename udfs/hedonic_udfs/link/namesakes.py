"""Find each buyer's likeliest earlier purchase, and the chance that it was a namesake's.

A candidate is weighed by how many strangers could be expected to fit as well: the earlier purchases,
times the share of them that have each agreeing part of the name, times the share whose houses were sold
at as telling a time. All counts are of earlier purchases, so a later deed changes no link.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hedonic_udfs.link.arrays import NONE, codes, earlier, grouped_order, mix
from hedonic_udfs.link.name_likeness import Likeness
from hedonic_udfs.link.person_names import Names

CHAIN_DAYS = 366

_LOOK_BACK = 3
_SOON_DAYS = 91
_SOON, _CHAINED, _SOLD_BEFORE, _UNSOLD = range(4)
_MIDDLE_DIFFERS, _OTHER_DIFFERS = 1, 2
_KINDS = 16

_Pairs = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Purchases:
    """People's purchases in order of date."""

    names: Names
    day: np.ndarray
    sold: np.ndarray
    """The day on which the buyer sold the house; NONE if never."""
    until: np.ndarray
    """The last day on which selling an old house can be tied to this purchase."""


def likeliest_earlier(purchases: Purchases, rule: str, whole_name: bool) -> _Pairs:
    """Each purchase's best candidate, or NONE, and its risk. `rule` is `name`, `chain` or `both`."""
    names, count = purchases.names, len(purchases.day)
    short = codes(mix(names.surname, names.first))
    whole = _whole_names(names) if whole_name else short
    own, same_name = earlier(whole)
    weigh = _Weigher(purchases, whole, own, rule, whole_name)
    parent, kind, namesakes = np.full(count, NONE), np.zeros(count, dtype=np.int8), np.full(count, np.inf)
    for later, past in _candidates(purchases, rule, whole, same_name, short):
        expected, evidence = weigh(later, past)
        better = expected < namesakes[later]
        chosen = later[better]
        parent[chosen], namesakes[chosen], kind[chosen] = past[better], expected[better], evidence[better]
    linked = np.flatnonzero(parent != NONE)
    risk = _risks(linked, kind, namesakes)
    # A household moves on from a house once, so a second claim on it is weaker evidence.
    likely = linked[risk[linked] < 0.5]
    first_claim = np.full(count, count)
    np.minimum.at(first_claim, parent[likely], likely)
    kind[linked[first_claim[parent[linked]] < linked]] += _KINDS
    return parent, _risks(linked, kind, namesakes)


def _whole_names(names: Names) -> np.ndarray:
    """Codes of the whole name. "JAMES, LEE" and "LEE, JAMES" have the same words but stay apart."""
    bag = codes(names.whole)
    marked = np.flatnonzero(names.surname_is_marked)
    earliest = np.full(len(bag), len(bag) - 1)
    np.minimum.at(earliest, bag[marked], marked)
    model = earliest[bag]
    turned = (names.surname != names.surname[model]) & (names.first != names.first[model])
    spouse_leads = names.first == names.spouse[model]
    return 2 * bag + (turned & ~spouse_leads & names.surname_is_marked)


def _candidates(
    purchases: Purchases, rule: str, whole: np.ndarray, same_name: np.ndarray, short: np.ndarray
) -> Iterator[_Pairs]:
    """Purchases, and an earlier purchase for each. A buyer has only a few, however common the name."""
    names = purchases.names
    if rule != "chain":
        same_letters = earlier(codes(names.spelt))[1]
        for past in (same_name, np.where(same_letters == same_name, NONE, same_letters)):
            yield np.flatnonzero(past != NONE), past[past != NONE]
    if rule == "name":
        return
    yield from _chains(purchases, whole)
    yield from _chains(purchases, codes(mix(names.surname, names.initial)))
    if rule == "both":
        without_surname = codes(mix(names.first, names.spouse, names.middle))
        yield from _chains(purchases, without_surname)
        same_given = earlier(codes(mix(names.surname, names.given)))[1]
        last = earlier(short)[1]
        is_new = (same_given != NONE) & (same_given != last)
        yield np.flatnonzero(is_new), same_given[is_new]
        later = past = np.arange(len(last))
        for _ in range(_LOOK_BACK):
            past = last[past]
            later, past = later[past != NONE], past[past != NONE]
            yield later, past


def _chains(purchases: Purchases, key: np.ndarray) -> Iterator[_Pairs]:
    """Purchases, and those under the same key whose houses were sold within twelve months of them."""
    sellers = np.flatnonzero(purchases.sold != NONE)
    stamps = (key[sellers] << 32) + purchases.sold[sellers]
    order = np.argsort(stamps, kind="stable")
    stamps, sellers = stamps[order], sellers[order]
    later = grouped_order(key)  # sorted look-ups are far quicker
    low = np.searchsorted(stamps, (key[later] << 32) + np.maximum(purchases.day[later] - CHAIN_DAYS, 0))
    high = np.searchsorted(stamps, (key[later] << 32) + purchases.until[later], "right")
    for back in range(1, _LOOK_BACK + 1):
        found = high - back >= low
        later, low, high = later[found], low[found], high[found]
        past = sellers[high - back]
        yield later[past < later], past[past < later]


class _Weigher:
    """The strangers expected to fit as well as a candidate does; infinite if the names conflict."""

    def __init__(
        self, purchases: Purchases, whole: np.ndarray, own: np.ndarray, rule: str, whole_name: bool
    ) -> None:
        self.purchases, self.whole, self.rule = purchases, whole, rule
        self.before = np.maximum(np.arange(len(whole), dtype=np.float32), 1)
        parts = ["surname", "first", *(["middle", "spouse", "suffix"] if whole_name else [])]
        self.parts = {part: getattr(purchases.names, part) for part in parts}
        counted = self.parts | {"initial": purchases.names.initial}
        own = np.maximum(own, 1)  # the candidate is no stranger
        unseen = 0.5 / (self.before + 1000)  # a word not yet seen is rare, but not impossible
        self.share = {
            part: np.maximum(earlier(values + 1)[0] - own, 0).astype(np.float32) / self.before + unseen
            for part, values in counted.items()
        }
        day, until = purchases.day, purchases.until
        ends = (day - CHAIN_DAYS, day - _SOON_DAYS, np.minimum(day + _SOON_DAYS, until) + 1, until + 1)
        sold_by = np.searchsorted(np.sort(purchases.sold[purchases.sold != NONE]), ends)
        soon = sold_by[2] - sold_by[1]
        at_risk = np.array([soon, sold_by[3] - sold_by[0] - soon, sold_by[0], self.before], dtype=np.float32)
        self.at_risk = np.minimum(at_risk, self.before)
        self.likeness = Likeness(purchases.names)

    def __call__(self, later: np.ndarray, past: np.ndarray) -> _Pairs:
        """The expected strangers, and a code for the kind of evidence."""
        expected = np.full(len(later), np.inf)
        kind = np.zeros(len(later), dtype=np.int8)
        names = self.purchases.names
        same = (self.whole[later] == self.whole[past]) | (names.spelt[later] == names.spelt[past])
        near = np.flatnonzero(same | (self.rule == "chain") | self.likeness.near(later, past))
        later, past, same = later[near], past[near], same[near]
        respaced = self.likeness.respaced(later, past)
        timing = self._timing(later, past)
        strangers = self.at_risk[timing, later].astype(float)
        fits = np.ones(len(later), dtype=bool)
        differences = np.where(respaced & ~same, _OTHER_DIFFERS, 0)
        for part, values in self.parts.items():
            differs = ~same & (values[later] != values[past]) & ~(respaced & (part in ("first", "middle")))
            differences[differs] |= _MIDDLE_DIFFERS if part == "middle" else _OTHER_DIFFERS
            if part == "middle":  # HANH and HUONG have one initial, and are not one name
                fits &= (
                    same
                    | respaced
                    | self.likeness.compatible(names.middle_names[later], names.middle_names[past])
                )
            else:
                fits &= ~differs | self._excused(part, values[later], values[past], timing != _UNSOLD)
            strangers *= np.where(differs, self._share_as_near(part, later, past), self.share[part][later])
        if self.rule == "chain":
            fits = timing <= _CHAINED
        expected[near[fits]] = strangers[fits]
        kind[near] = 4 * timing + differences
        return expected, kind

    def _excused(self, part: str, mine: np.ndarray, theirs: np.ndarray, has_sold: np.ndarray) -> np.ndarray:
        """Whether one household can show this difference."""
        if part == "spouse":
            return self.likeness.compatible(mine, theirs)
        if part == "suffix":
            # A son may share all but the suffix with his father, so only a sale excuses its absence.
            return has_sold & ((mine == NONE) | (theirs == NONE))
        return has_sold

    def _share_as_near(self, part: str, later: np.ndarray, past: np.ndarray) -> np.ndarray | float:
        """The share of strangers who would fit as well in a part that differs."""
        share = self.share[part]
        if self.rule == "chain":
            return self.share["initial"][later] if part == "first" else 1
        if part not in ("surname", "first"):
            return np.where(self.parts[part][later] == NONE, np.maximum(1 - share[later], 0), share[past])
        either_spelling = share[later] + share[past]
        if part == "surname":
            return either_spelling
        return np.where(self.likeness.by_initials(later, past), self.share["initial"][later], either_spelling)

    def _timing(self, later: np.ndarray, past: np.ndarray) -> np.ndarray:
        sold, day = self.purchases.sold[past], self.purchases.day[later]
        unsold = (sold == NONE) | (sold > self.purchases.until[later]) | (self.rule == "name")
        cases = [unsold, sold < day - CHAIN_DAYS, np.abs(sold - day) <= _SOON_DAYS]
        return np.select(cases, [_UNSOLD, _SOLD_BEFORE, _SOON], _CHAINED)


def _risks(linked: np.ndarray, kind: np.ndarray, namesakes: np.ndarray) -> np.ndarray:
    """namesakes / (namesakes + the share of purchases so far that have a true link of this kind)."""
    risk = np.zeros(len(kind))
    for each in np.unique(kind[linked]):
        rows = linked[kind[linked] == each]
        for _ in range(5):  # the rate and the risks depend on each other, and settle quickly
            rate = np.cumsum(1 - risk[rows]) / (rows + 1)
            risk[rows] = namesakes[rows] / (namesakes[rows] + rate + 1e-12)
    return risk
