"""Match a county's deeds to its loans, one to one, in passes from strict to loose.

A pass joins on keys and counts the rows under each, so its work is linear in the rows even when
thousands share a key.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from hedonic_udfs.link.arrays import NONE, codes, mix, spread
from hedonic_udfs.link.lender_names import SURE, learned_aliases

FIRST_BANDED_YEAR = 2018


class Pass(NamedTuple):
    """What a pass lets differ. Steps are in HMDA's units: $1,000, or from 2018 a $10,000 band."""

    rule: str
    lender: str = "sure"
    lien: str = "first"
    year_before: bool = False
    amount_steps: tuple[int, ...] = (0,)
    value_steps: tuple[int, ...] = (0,)
    needs_value: bool = True
    crosswalk: bool = True
    fee: float = 0.0
    """A share that the lender may have added to the amount: FHA's up-front insurance premium."""


_NEAR = (-2, -1, 0, 1, 2)
PASSES = (
    Pass("both_liens", lien="both"),
    Pass("exact", crosswalk=False),
    Pass("crosswalk"),
    Pass("december", year_before=True),
    Pass("near_value", value_steps=_NEAR),
    Pass("near_value", value_steps=_NEAR, year_before=True),
    Pass("any_value", needs_value=False),
    Pass("any_value", needs_value=False, year_before=True),
    Pass("similar_lender", lender="weak"),
    Pass("total_of_liens", lien="total", amount_steps=(-1, 0, 1)),
    Pass("financed_fee", fee=0.0175),
    Pass("near_amount", amount_steps=(-1, 1)),
    Pass("no_lender", lender="none"),
    Pass("no_lender", lender="none", year_before=True),
)
RULES = tuple(dict.fromkeys(each.rule for each in PASSES))
STRICT_RULES = ("both_liens", "exact")
OUTCOMES = (*RULES, "tie", "unreliable", "no_candidate", "no_tract", "no_loan")
TIE, UNRELIABLE, NO_CANDIDATE, NO_TRACT, NO_LOAN = range(len(RULES), len(OUTCOMES))


@dataclass(frozen=True)
class Deeds:
    """Tracts and lender names are codes; money is dollars as recorded. NONE is missing."""

    tract: np.ndarray
    year: np.ndarray
    january: np.ndarray
    name: np.ndarray
    amount: np.ndarray
    second_amount: np.ndarray
    price: np.ndarray


@dataclass(frozen=True)
class Loans:
    """Originated purchase loans that may be first liens. Money is in HMDA's units."""

    tract: np.ndarray
    year: np.ndarray
    lender: np.ndarray
    amount: np.ndarray
    second_amount: np.ndarray
    value: np.ndarray


@dataclass(frozen=True)
class Links:
    """One entry a deed."""

    loan: np.ndarray
    outcome: np.ndarray
    score: np.ndarray
    false_share: np.ndarray
    """The placebo's estimate of the share of this link's pass that is wrong; NaN if there is none."""


class _Claims(NamedTuple):
    """The keys that deeds would accept: several a deed where a pass is loose."""

    deed: np.ndarray
    tract: np.ndarray
    rest: np.ndarray


def units(dollars: np.ndarray, year: np.ndarray) -> np.ndarray:
    """An amount as HMDA publishes it: the nearest $1,000 (halves go up), or from 2018 its $10,000 band."""
    rounded = np.where(year >= FIRST_BANDED_YEAR, dollars / 10_000, dollars / 1000 + 0.5)
    return np.where(dollars > 0, np.floor(np.minimum(rounded, 2**30)), NONE).astype(np.int32)


def match_loans(
    deeds: Deeds, loans: Loans, named: pd.DataFrame, crosswalk: np.ndarray, max_false_share: float
) -> Links:
    """`named` scores (`name`, `lender`) pairs. `crosswalk` holds sorted (deed tract, loan tract) pairs."""
    count = len(deeds.year)
    outcome = np.select([deeds.amount <= 0, deeds.tract == NONE], [NO_LOAN, NO_TRACT], NO_CANDIDATE)
    links = Links(np.full(count, NONE), outcome, np.full(count, np.nan), np.full(count, np.nan))
    if not len(loans.year) or not (outcome == NO_CANDIDATE).any():
        return links
    matcher = _Matcher(deeds, loans, crosswalk, links)
    scores = matcher.learn_lenders(named)
    for each in PASSES:
        matcher.run(each, 1.0 if each.rule in STRICT_RULES else max_false_share)
    linked = np.flatnonzero(links.loan != NONE)
    pair = pd.Index(mix(scores["name"].to_numpy(), scores["lender"].to_numpy()))
    found = pair.get_indexer(mix(deeds.name[linked], loans.lender[links.loan[linked]]))
    name_score = np.append(scores["score"].to_numpy(float), 0.5)[found]
    links.score[linked] = name_score * (1 - np.nan_to_num(links.false_share[linked]))
    return links


def _unique_pairs(
    deed: np.ndarray, claimed: np.ndarray, offered: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Deeds and loans that have only each other; then all deeds, and all loans, with any candidate."""
    offer, keys = pd.factorize(offered)
    claim = pd.Index(keys).get_indexer(claimed)
    deed, claim = deed[claim != NONE], claim[claim != NONE]
    claims, offers = np.bincount(claim, minlength=len(keys)), np.bincount(offer)
    alone = (claims[claim] == 1) & (offers[claim] == 1) & (np.bincount(deed)[deed] == 1)
    loan_of = np.empty(len(keys), dtype=np.int64)
    loan_of[offer] = np.arange(len(offer))
    return deed[alone], loan_of[claim[alone]], deed, np.flatnonzero(claims[offer])


@dataclass
class _Matcher:
    deeds: Deeds
    loans: Loans
    crosswalk: np.ndarray
    links: Links
    lenders: dict[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.free = np.ones(len(self.loans.year), dtype=bool)
        self.tied = np.zeros(len(self.loans.year), dtype=bool)
        tracts = max(self.deeds.tract.max(), self.loans.tract.max(), self.crosswalk.max(initial=0)) + 1
        self.volume = np.bincount(self.loans.tract, minlength=tracts)
        self.decoys = _decoy_tracts(self.loans, self.volume)

    def learn_lenders(self, named: pd.DataFrame) -> pd.DataFrame:
        """Add aliases to the scored names, and return the score of every pair that a pass may use."""
        blind = Pass("", lender="any")
        claims = self._claims(blind, np.flatnonzero(self.links.outcome == NO_CANDIDATE))
        offered = self._offers(blind, np.arange(len(self.free)))
        deed, loan, _, _ = _unique_pairs(claims.deed, mix(claims.rest, claims.tract), offered)
        deed, loan = deed[self.deeds.name[deed] != NONE], loan[self.deeds.name[deed] != NONE]
        aliases = learned_aliases(self.deeds.name[deed], self.loans.lender[loan], self.loans.year[loan])
        scores = pd.concat([named.astype(float), aliases.assign(score=SURE).astype(float)])
        scores = scores.groupby(["name", "lender"], as_index=False)["score"].max()
        scores = scores.astype({"name": int, "lender": int})
        sure = scores["score"] >= SURE
        for level, chosen in (("sure", sure), ("weak", ~sure)):
            self.lenders[level] = scores.loc[chosen, ["name", "lender"]].to_numpy()
        return scores

    def run(self, rule: Pass, max_false_share: float) -> None:
        """Make one pass's links, unless its placebo says that too many would be wrong."""
        outcome = self.links.outcome
        # Tied rows can no longer be linked, but they still compete.
        claims = self._claims(rule, np.flatnonzero((outcome >= TIE) & (outcome <= NO_CANDIDATE)))
        if not len(claims.deed):
            return
        pool = np.flatnonzero(self.free)
        offered = self._offers(rule, pool)
        deed, loan, touched, wanted = _unique_pairs(claims.deed, mix(claims.rest, claims.tract), offered)
        clean = (outcome[deed] != TIE) & ~self.tied[pool[loan]]
        deed, loan = deed[clean], pool[loan[clean]]
        false_share = self._placebo(claims, touched, np.delete(offered, wanted), len(deed))
        if false_share > max_false_share:
            outcome[deed] = UNRELIABLE
            return
        outcome[touched], self.tied[pool[wanted]] = TIE, True
        outcome[deed], self.free[loan] = RULES.index(rule.rule), False
        self.links.loan[deed], self.links.false_share[deed] = loan, false_share

    def _placebo(self, claims: _Claims, touched: np.ndarray, offered: np.ndarray, links: int) -> float:
        """The share of `links` that chance explains.

        Only a deed whose own loan is absent can be linked wrongly, and only to a loan whose own deed is
        absent. So the deeds that found nothing are tried on the loans that nothing found, in other tracts.
        """
        if not links or not self.decoys:
            return np.nan
        idle = self.links.outcome != TIE
        idle[touched] = False
        deed, tract, rest = (column[idle[claims.deed]] for column in claims)
        tried = np.count_nonzero(np.bincount(deed))
        weight = np.zeros(len(idle))
        false = hit = 0.0
        for decoy in self.decoys:
            weight[deed] = self.volume[tract] / np.maximum(self.volume[decoy[tract]], 1)
            found, _, hits, _ = _unique_pairs(deed, mix(rest, decoy[tract]), offered)
            false += weight[found].sum() / len(self.decoys)
            hit += np.count_nonzero(np.bincount(hits)) / len(self.decoys)
        # The real pass has already used up its chance hits, on both sides.
        left = 1 - hit / (tried + 1)
        return min(false / left**2 / links, 1.0)

    def _offers(self, rule: Pass, rows: np.ndarray) -> np.ndarray:
        loans, nothing = self.loans, np.zeros(len(rows), dtype=np.int32)
        amount, second = loans.amount[rows], loans.second_amount[rows]
        if rule.lien == "total":
            amount = np.where(second == NONE, -(2**20), amount + second)
        rest = mix(
            loans.year[rows],
            amount,
            second if rule.lien == "both" else nothing,
            loans.lender[rows] if rule.lender in self.lenders else nothing,
        )
        return mix(rest + (loans.value[rows] if rule.needs_value else 0), loans.tract[rows])

    def _claims(self, rule: Pass, rows: np.ndarray) -> _Claims:
        deeds = self.deeds
        rows = rows[self._applies(rule, rows)]
        lender = np.zeros(len(rows), dtype=np.int32)
        if rule.lender in self.lenders:
            hits, lender = spread(deeds.name[rows], self.lenders[rule.lender])
            rows = rows[hits]
        tract = deeds.tract[rows]
        if rule.crosswalk and len(self.crosswalk):
            hits, tract = spread(tract, self.crosswalk)
            rows, lender = rows[hits], lender[hits]
        year = deeds.year[rows] - rule.year_before
        amount = units(deeds.amount[rows] * (1 + rule.fee), year)
        second = units(deeds.second_amount[rows], year) * (rule.lien == "both")
        value = np.where(year >= FIRST_BANDED_YEAR, units(deeds.price[rows], year), NONE) * rule.needs_value
        keys = [
            mix(year, amount + step, second, lender) + value + value_step
            for step in rule.amount_steps
            for value_step in rule.value_steps
        ]
        return _Claims(np.tile(rows, len(keys)), np.tile(tract, len(keys)), np.concatenate(keys))

    def _applies(self, rule: Pass, rows: np.ndarray) -> np.ndarray:
        deeds = self.deeds
        applies = np.full(len(rows), rule.rule != "crosswalk" or len(self.crosswalk) > 0)
        if rule.lender != "any":
            applies &= (deeds.name[rows] == NONE) == (rule.lender == "none")
        if rule.year_before:
            applies &= deeds.january[rows]
        if rule.lien != "first":
            applies &= (deeds.second_amount[rows] > 0) == (rule.lien == "both")
        if len(rule.value_steps) > 1 or not rule.needs_value:
            applies &= deeds.year[rows] - rule.year_before >= FIRST_BANDED_YEAR
        return applies


def _decoy_tracts(loans: Loans, volume: np.ndarray) -> list[np.ndarray]:
    """For each tract, those just above and below it in mean loan, where chance hits are about as likely."""
    used = np.flatnonzero(volume)
    if len(used) < 2:
        return []
    dollars = loans.amount * np.where(loans.year >= FIRST_BANDED_YEAR, 10, 1)
    typical = np.bincount(loans.tract, dollars)[used] / volume[used]
    # Tracts of different censuses lend in different years, so they are kept apart.
    years = pd.Series(loans.year).groupby(loans.tract).mean().to_numpy()
    era = np.round((years - loans.year.mean()) / (loans.year.std() + 1))
    ranked = used[np.lexsort((typical, era))]
    decoys = [np.arange(len(volume)), np.arange(len(volume))]
    decoys[0][ranked], decoys[1][ranked] = np.roll(ranked, 1), np.roll(ranked, -1)
    return decoys


def piggybacks(
    borrower: np.ndarray, amount: np.ndarray, junior: np.ndarray, unknown: np.ndarray
) -> np.ndarray:
    """Each loan's second lien: the other loan, where exactly two share a `borrower` key and it is junior.

    Before 2004 liens are `unknown`, and a loan of at most half the other counts as junior.
    """
    group = codes(borrower)
    rows = np.arange(len(group))
    two = np.bincount(group)[group] == 2
    other = np.where(two, np.bincount(group, rows)[group].astype(np.int64) - rows, rows)
    second = two & (junior[other] | unknown[other] & (2 * amount[other] <= amount))
    return np.where(second, amount[other], NONE)
