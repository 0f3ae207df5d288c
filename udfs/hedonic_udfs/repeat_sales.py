"""Kernels of the default price model: cross products of pairs by cell, and each house's own value."""

import math

import numpy as np

from hedonic_udfs.jit import kernel

_MOST_ANCHORS = 8


@kernel
def pair_sums(
    cell: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    weight: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    shared: np.ndarray,
    cells: int,
    years: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weighted cross products of the year dummies D (-1 at `first`, +1 at `second`) and the columns X.

    `before` and `after` (pairs, terms) have a coefficient for each year, laid out (term, year). `shared`
    (pairs, columns) follows them. Returns D'D (cells, years, years), D'X (cells, years, X) and X'X.
    """
    terms = before.shape[1]
    filled = 2 * terms + shared.shape[1]
    width = terms * years + shared.shape[1]
    dummies = np.zeros((cells, years, years))
    crossed = np.zeros((cells, years, width))
    gram = np.zeros((width, width))
    column = np.empty(filled, np.int64)
    value = np.empty(filled)
    column[2 * terms :] = np.arange(terms * years, width)
    for pair in range(len(cell)):
        w = weight[pair]
        if w == 0:
            continue
        c = cell[pair]
        s = first[pair]
        t = second[pair]
        dummies[c, s, s] += w
        dummies[c, t, t] += w
        dummies[c, s, t] -= w
        dummies[c, t, s] -= w
        for term in range(terms):
            column[2 * term] = term * years + s
            value[2 * term] = -before[pair, term]
            column[2 * term + 1] = term * years + t
            value[2 * term + 1] = after[pair, term]
        for k in range(shared.shape[1]):
            value[2 * terms + k] = shared[pair, k]
        for j in range(filled):
            weighted = w * value[j]
            crossed[c, s, column[j]] -= weighted
            crossed[c, t, column[j]] += weighted
            for k in range(filled):
                gram[column[j], column[k]] += weighted * value[k]
    return dummies, crossed, gram


@kernel
def house_effects(
    surprise: np.ndarray, starts: np.ndarray, spread: float, noise: float, wild_share: float
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean and variance of each sale's house effect, in logs.

    House h has the sales from `starts[h]` up to `starts[h + 1]`. Its effect is normal with variance
    `spread`. A sale's `surprise` is that effect plus noise of variance `noise`, or, with probability
    `wild_share`, a standard Cauchy that says nothing of the house. The posterior is a mixture over which
    sale is the first sound one; it is exact for one or two sales.
    """
    means = np.empty(len(surprise))
    variances = np.empty(len(surprise))
    for house in range(len(starts) - 1):
        start = starts[house]
        end = starts[house + 1]
        # Likelihoods are relative to that of all sales being wild, which is the first hypothesis.
        total = 1.0
        first_moment = 0.0
        second_moment = spread
        for anchor in range(start, min(end, start + _MOST_ANCHORS)):
            mean = 0.0
            variance = spread
            likelihood = 1.0
            for sale in range(anchor, end):
                gap = surprise[sale] - mean
                scatter = variance + noise
                sound = (
                    (1 - wild_share) * math.exp(-0.5 * gap**2 / scatter) / math.sqrt(2 * math.pi * scatter)
                )
                odds = sound * math.pi * (1 + surprise[sale] ** 2) / wild_share
                belief = 1.0 if sale == anchor else odds / (1 + odds)
                likelihood = min(likelihood * (odds if sale == anchor else 1 + odds), 1e200)
                step = variance / scatter * gap
                mean += belief * step
                variance += belief * (1 - belief) * step**2 - belief * variance**2 / scatter
            total += likelihood
            first_moment += likelihood * mean
            second_moment += likelihood * (variance + mean**2)
        means[start:end] = first_moment / total
        variances[start:end] = max(second_moment / total - (first_moment / total) ** 2, 0.0)
    return means, variances
