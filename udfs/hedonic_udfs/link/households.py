"""Follow households from purchase to purchase.

Each purchase points to at most one earlier purchase, chosen from what was known at the time, and a
household is named after the purchase that its pointers lead back to. So later deeds do not rename it.
"""

from dataclasses import dataclass

import numpy as np

from hedonic_udfs.link.arrays import NONE, codes, earlier
from hedonic_udfs.link.namesakes import CHAIN_DAYS, Purchases, likeliest_earlier
from hedonic_udfs.link.person_names import FIRM, PERSON, Names

STATUSES = (
    *("trusted", "common_name", "twice_in_a_year", "too_many_purchases"),
    *("own_transfer", "not_a_person", "no_name"),
)
TRUSTED, COMMON, TWICE, TOO_MANY, OWN_TRANSFER, NOT_A_PERSON, NAMELESS = range(len(STATUSES))
NEVER = 2**30


@dataclass(frozen=True)
class HouseholdRules:
    """The study's `[link]` keys for households, and its `years`."""

    rule: str = "both"
    name: str = "whole"
    max_purchases: int = 3
    max_namesake_risk: float = 0.35
    years: tuple[int, int] | None = None


@dataclass(frozen=True)
class Sales:
    """Deeds in order of date, with all those of each house. `day` counts from 1970."""

    house: np.ndarray
    day: np.ndarray
    is_priced: np.ndarray
    buyer: Names
    seller: Names


@dataclass(frozen=True)
class Buyers:
    """What its own house's deeds say of each deed's buyer, in order of date."""

    names: Names
    status: np.ndarray
    """TRUSTED for those to follow; otherwise why not."""
    day: np.ndarray
    sold: np.ndarray
    """The day on which the buyer sold the house; NEVER if not."""


def buyers_of(sales: Sales, rules: HouseholdRules) -> Buyers:
    """Who is a person, and when each sold. A deed with no price plays no part."""
    buyer, seller = sales.buyer, sales.seller
    same_name = (buyer.whole == seller.whole) | (buyer.spelt == seller.spelt)
    own_transfer = (buyer.kind == PERSON) & (seller.kind == PERSON) & same_name
    cases = [~sales.is_priced, own_transfer, buyer.kind == FIRM, buyer.kind == PERSON]
    status = np.select(cases, [NAMELESS, OWN_TRANSFER, NOT_A_PERSON, TRUSTED], NAMELESS).astype(np.int8)
    resale = _resales(sales, np.flatnonzero(sales.is_priced & ~own_transfer), rules)
    return Buyers(buyer, status, sales.day, np.where(resale == NONE, NEVER, sales.day[resale]))


def follow_households(buyers: Buyers, rules: HouseholdRules) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each sale: its household's first sale, the household's previous sale, and its status."""
    status = buyers.status.copy()
    first = np.where(np.isin(status, (TRUSTED, OWN_TRANSFER)), np.arange(len(status)), NONE)
    previous = np.full(len(status), NONE)
    rows = np.flatnonzero(status == TRUSTED)
    if not len(rows):
        return first, previous, status

    day, sold = buyers.day[rows], buyers.sold[rows]
    year = day.astype("datetime64[D]").astype("datetime64[Y]")
    # Waiting for next year's sale would rename a household, so only the 2008 rule itself does.
    year_end = (year + 1).astype("datetime64[D]").astype(np.int32) - 1
    until = day + CHAIN_DAYS if rules.rule == "chain" else year_end
    origin = day.min()
    sold = np.where(sold == NEVER, NONE, sold - origin)
    purchases = Purchases(buyers.names.take(rows), day - origin, sold, until - origin)
    parent, risk = likeliest_earlier(purchases, rules.rule, rules.name == "whole")
    refused = np.flatnonzero((parent != NONE) & (risk > rules.max_namesake_risk))
    doubted = np.concatenate((refused, parent[refused]))
    parent[refused] = NONE
    root = np.where(parent == NONE, np.arange(len(rows)), parent)
    while (root != root[root]).any():
        root = root[root]
    first[rows] = rows[root]
    previous[rows] = np.where(parent == NONE, NONE, rows[parent])
    status[rows] = _statuses(root, year.astype(np.int32) + 1970, doubted, rules)
    return first, previous, status


def _resales(sales: Sales, rows: np.ndarray, rules: HouseholdRules) -> np.ndarray:
    """The next sale of each house, where its seller looks like this buyer."""
    last = earlier(codes(sales.house[rows]))[1]
    bought, sold = rows[last[last != NONE]], rows[last != NONE]
    buyer, seller = sales.buyer.take(bought), sales.seller.take(sold)
    if rules.rule == "chain":
        same = (buyer.surname == seller.surname) & (buyer.initial == seller.initial)
    else:
        same = (buyer.surname == seller.surname) | (buyer.first == seller.first)
    same = (same | (buyer.whole == seller.whole)) & (seller.kind == PERSON)
    resale = np.full(len(sales.day), NONE)
    resale[bought[same]] = sold[same]
    return resale


def _statuses(root: np.ndarray, year: np.ndarray, doubted: np.ndarray, rules: HouseholdRules) -> np.ndarray:
    first, last = rules.years or (year.min(), year.max())
    counted = np.flatnonzero((year >= first) & (year <= last))
    status = np.full(len(root), TRUSTED)
    alone = np.bincount(root, minlength=len(root)) == 1
    status[doubted[alone[doubted]]] = COMMON
    last_purchase = earlier(root[counted])[1]
    again = (last_purchase != NONE) & (year[counted] == year[counted[last_purchase]])
    status[root[counted[again]]] = TWICE
    status[np.bincount(root[counted], minlength=len(root)) > rules.max_purchases] = TOO_MANY
    return status[root]
