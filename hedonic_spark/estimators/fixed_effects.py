"""Absorbing fixed effects under frequency weights, with no dense dummy matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import splu

from hedonic_spark.estimators.regression import COLLINEAR

_RIDGE = 1e-10
_REFINEMENTS = 5


@dataclass(frozen=True, slots=True, eq=False)
class FixedEffects:
    """One or several groupings of the same rows. Build it once, and absorb under any weights."""

    dummies: sparse.csr_array
    """(rows, all levels): a row has a 1 for each grouping."""
    sizes: tuple[int, ...]
    """The number of levels in each grouping."""

    @classmethod
    def of(cls, labels: Sequence[ArrayLike], rows: int) -> Self:
        """From a column of labels for each grouping. With no grouping, absorbs a constant."""
        columns = labels if len(labels) else [np.zeros(rows)]
        coded = [pd.factorize(np.asarray(each), sort=True, use_na_sentinel=False) for each in columns]
        return cls.from_codes([codes for codes, _ in coded], [len(levels) for _, levels in coded])

    @classmethod
    def from_codes(cls, codes: Sequence[np.ndarray], sizes: Sequence[int]) -> Self:
        """From each grouping's codes, which run from 0 to its size - 1."""
        places = np.column_stack(codes) + np.cumsum([0, *sizes[:-1]])
        starts = np.arange(0, places.size + 1, len(sizes))
        shape = (len(places), sum(sizes))
        return cls(sparse.csr_array((np.ones(places.size), places.ravel(), starts), shape), tuple(sizes))

    def absorb(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Residuals of `values`, (rows,) or (rows, columns), on the dummies.

        A column that the effects explain comes back as exact zeros, so that `ols` names it.
        Rows in a level that has no weight get finite values with no meaning.
        """
        weights = np.ones(len(values)) if weights is None else np.asarray(weights, dtype=float)
        columns = values[:, None] if values.ndim == 1 else values
        centred = columns - columns[np.argmax(weights)]  # a constant becomes exactly zero
        centred = centred - weights @ centred / weights.sum()
        left = centred - self.dummies @ self.effects(self.dummies.T @ (centred * weights[:, None]), weights)
        left[:, weights @ left**2 <= COLLINEAR * (weights @ centred**2)] = 0
        return left.reshape(values.shape)

    def effects(self, sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Least-squares effects (all levels, columns), from the weighted `sums` of columns by level.

        With several groupings only their total over a row is determined.
        """
        counts = self.dummies.T @ weights
        share = np.divide(1, counts, out=np.zeros(len(counts)), where=counts > 0)
        effects = sums * share[:, None]
        if len(self.sizes) == 1:
            return effects
        # The largest grouping's own cross-product is diagonal, so it is eliminated by hand.
        largest = np.repeat(np.arange(len(self.sizes)) == np.argmax(self.sizes), self.sizes)
        own, rest = np.flatnonzero(largest), np.flatnonzero(~largest & (counts > 0))
        cross = (self.dummies.T @ sparse.diags_array(weights) @ self.dummies).tocsr()[rest]
        between = cross[:, own]
        reduced = cross[:, rest] - between @ sparse.diags_array(share[own]) @ between.T
        target = sums[rest] - between @ effects[own]
        # The system is singular. A small ridge makes it solvable, and refinement takes the ridge's bias out.
        factor = splu((reduced + sparse.diags_array(_RIDGE * counts[rest])).tocsc())
        solved = np.zeros_like(target)
        for _ in range(_REFINEMENTS):
            solved += factor.solve(target - reduced @ solved)
        effects[rest] = solved
        effects[own] -= share[own, None] * (between.T @ solved)
        return effects

    def levels(self, weights: np.ndarray | None = None) -> list[int]:
        """How many levels of each grouping have weight."""
        if weights is None:
            return list(self.sizes)
        counts = np.split(self.dummies.T @ weights, np.cumsum(self.sizes)[:-1])
        return [int(np.count_nonzero(each)) for each in counts]

    def parameters(self, weights: np.ndarray | None = None) -> int:
        """Levels with weight, less one for each grouping after the first. The constant is among them."""
        return sum(self.levels(weights)) - len(self.sizes) + 1
