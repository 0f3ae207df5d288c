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
    """Priced deeds in order of date. `day` counts from any origin before the first."""

    house: np.ndarray
    day: np.ndarray
    year: np.ndarray
    buyer: Names
    seller: Names


def follow_households(sales: Sales, rules: HouseholdRules) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each sale: its household's first sale, the household's previous sale, and its status."""
    buyer, seller = sales.buyer, sales.seller
    person = buyer.kind == PERSON
    own_transfer = (
        person & (seller.kind == PERSON) & ((buyer.whole == seller.whole) | (buyer.spelt == seller.spelt))
    )
    rows = np.flatnonzero(person & ~own_transfer)
    status = np.select([own_transfer, buyer.kind == FIRM], [OWN_TRANSFER, NOT_A_PERSON], NAMELESS)
    first = np.where(person, np.arange(len(person)), NONE)
    previous = np.full(len(person), NONE)
    if not len(rows):
        return first, previous, status

    resale = _resales(sales, np.flatnonzero(~own_transfer), rules)[rows]
    sold = np.where(resale == NONE, NONE, sales.day[resale])
    # Waiting for next year's sale would rename a household, so only the 2008 rule itself does.
    year_end = sales.day[np.searchsorted(sales.year, sales.year[rows], "right") - 1]
    until = sales.day[rows] + CHAIN_DAYS if rules.rule == "chain" else year_end
    purchases = Purchases(buyer.take(rows), sales.day[rows], sold, until)
    parent, risk = likeliest_earlier(purchases, rules.rule, rules.name == "whole")
    refused = np.flatnonzero((parent != NONE) & (risk > rules.max_namesake_risk))
    doubted = np.concatenate((refused, parent[refused]))
    parent[refused] = NONE
    root = np.where(parent == NONE, np.arange(len(rows)), parent)
    while (root != root[root]).any():
        root = root[root]
    first[rows] = rows[root]
    previous[rows] = np.where(parent == NONE, NONE, rows[parent])
    status[rows] = _statuses(root, sales.year[rows], doubted, rules)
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
