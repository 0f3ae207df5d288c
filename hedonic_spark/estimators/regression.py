"""Least squares on arrays, under frequency weights.

A row of weight w counts as w copies of itself (in the same cluster), and a row of weight 0 as absent.
A design has shape (rows, columns), is finite, and holds its own constant if it needs one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import cho_solve, lapack
from scipy.special import ndtri

from hedonic_spark.errors import EstimationError

COLLINEAR = 1e-11
"""A column is collinear when the others leave less than this share of its sum of squares."""
SIGNIFICANT = float(ndtri(0.975))
"""The two-sided 5% critical value."""


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """A fitted linear model."""

    coefficients: np.ndarray
    residuals: np.ndarray
    weights: np.ndarray
    design: np.ndarray
    inverse: np.ndarray
    """The inverse of the design's weighted cross-product."""

    def std_errors(self) -> np.ndarray:
        """Robust (HC1) errors. All NaN when no degree of freedom is left."""
        meat, _ = score_products(self.design * self.residuals[:, None], self.weights)
        factor = small_sample(self.weights.sum(), len(self.coefficients))
        return np.sqrt(np.maximum(np.diag(self.inverse @ meat @ self.inverse * factor), 0))


def ols(
    outcome: np.ndarray, design: np.ndarray, names: Sequence[str], weights: np.ndarray | None = None
) -> Fit:
    """Ordinary least squares. Raises EstimationError for collinear columns, by name, or too few rows."""
    weights = _counts(weights, design)
    coefficients, inverse = _project(outcome, design, names, weights)
    return Fit(coefficients, outcome - design @ coefficients, weights, design, inverse)


def invert_gram(gram: np.ndarray, names: Sequence[str]) -> np.ndarray:
    """Invert a cross-product matrix, or name the first column that repeats earlier ones, and those."""
    if not np.isfinite(gram).all():
        broken = _listed(names, ~np.isfinite(np.diag(gram)))
        raise EstimationError(f"Values of {broken} are missing or infinite.", "Mend or drop those rows.")
    size = np.sqrt(np.maximum(np.diag(gram), 0))
    if (size == 0).any():
        raise EstimationError(f"There is no variation in {_listed(names, size == 0)}.", "Leave it out.")
    if not len(gram):
        return gram
    unit = gram / np.outer(size, size)
    factor, failed = lapack.dpotrf(unit, lower=True)
    sound = failed - 1 if failed else len(gram)
    weak = np.flatnonzero(np.diag(factor)[:sound] ** 2 < COLLINEAR)
    first = weak[0] if len(weak) else sound
    if first < len(gram):
        parts = np.abs(np.linalg.solve(unit[:first, :first], unit[:first, first]))
        raise EstimationError(
            f"{names[first]!r} is collinear with {_listed(names, parts > 1e-6 * parts.max())}.",
            "Leave one of them out.",
        )
    return cho_solve((factor, True), np.eye(len(gram))) / np.outer(size, size)


def independent_columns(gram: np.ndarray, floors: np.ndarray) -> list[int]:
    """In order, each column of which the earlier ones leave a sum of squares above its floor."""
    kept: list[int] = []
    for column in range(len(gram)):
        explained = gram[column, kept] @ np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept, column])
        if gram[column, column] - explained > floors[column]:
            kept.append(column)
    return kept


def score_products(
    scores: np.ndarray, weights: np.ndarray, clusters: ArrayLike | None = None
) -> tuple[np.ndarray, int | None]:
    """The middle of a sandwich, from unweighted scores (rows, columns), and how many clusters have weight."""
    if clusters is None:
        return (scores.T * weights) @ scores, None
    codes, labels = pd.factorize(np.asarray(clusters), use_na_sentinel=False)
    sums = group_sums(codes, len(labels), scores, weights)
    return sums.T @ sums, int(np.count_nonzero(np.bincount(codes, weights)))


def small_sample(rows: float, parameters: float, clusters: int | None = None) -> float:
    """Stata's factor for a robust (HC1) or a clustered covariance. NaN where it has no value."""
    if rows <= parameters or (clusters is not None and clusters < 2):
        return np.nan
    if clusters is None:
        return rows / (rows - parameters)
    return (rows - 1) / (rows - parameters) * clusters / (clusters - 1)


def group_sums(codes: np.ndarray, groups: int, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weighted sums of the rows of `values` by code, for codes 0 to `groups` - 1."""
    members = sparse.csc_array((weights, codes, np.arange(len(codes) + 1)), shape=(groups, len(codes)))
    return members @ values


def weighted_quantile(values: np.ndarray, shares: ArrayLike, weights: np.ndarray | None = None) -> np.ndarray:
    """`np.quantile(np.repeat(values, weights), shares)` without the copies. NaN when nothing has weight."""
    shares = np.asarray(shares, dtype=float)
    weights = np.ones(len(values)) if weights is None else weights
    values, weights = values[weights > 0], weights[weights > 0]
    if not len(values):
        return np.full(shares.shape, np.nan)
    if (weights == 1).all():  # sorting alone is several times faster than finding the order
        return np.quantile(np.sort(values), shares)
    order = np.argsort(values)
    ends = np.cumsum(weights[order], dtype=float)
    place = shares * (ends[-1] - 1)
    below = np.floor(place)
    low, high = (
        values[order[np.minimum(np.searchsorted(ends, rank, side="right"), len(ends) - 1)]]
        for rank in (below, below + 1)
    )
    return low + (place - below) * (high - low)


def _counts(weights: np.ndarray | None, design: np.ndarray) -> np.ndarray:
    counts = np.ones(len(design)) if weights is None else np.asarray(weights, dtype=float)
    if counts.sum() < max(design.shape[1], 1):
        raise EstimationError(
            f"Too few rows: {counts.sum():g} for {design.shape[1]} coefficients.",
            "Use more data or fewer variables.",
        )
    return counts


def _project(
    outcome: np.ndarray, design: np.ndarray, names: Sequence[str], weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    weighted = design.T * weights
    inverse = invert_gram(weighted @ design, names)
    coefficients = inverse @ (weighted @ outcome)
    # One refinement wins back the digits that normal equations lose.
    return coefficients + inverse @ (weighted @ (outcome - design @ coefficients)), inverse


def _listed(names: Sequence[str], chosen: np.ndarray) -> str:
    found = [repr(names[index]) for index in np.flatnonzero(chosen).tolist()]
    return ", ".join(found[:8]) + (f" and {len(found) - 8} more" if len(found) > 8 else "")
