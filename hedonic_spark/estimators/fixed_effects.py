"""Absorbing fixed effects under frequency weights, with no dense dummy matrix."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from hedonic_spark.estimators.regression import COLLINEAR, group_sums

_RIDGE = 1e-10
_REFINEMENTS = 5
_MOST_DENSE_LEVELS = 600


class _Reduced(NamedTuple):
    """The normal equations, without the largest grouping: its own cross-product is diagonal."""

    largest: np.ndarray
    rest: np.ndarray
    """The other groupings' levels that have weight."""
    between: sparse.csr_array
    """(rest, largest)."""
    gram: sparse.csr_array
    """(rest, rest), net of the largest grouping."""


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

    def codes(self, grouping: int) -> np.ndarray:
        """Each row's level in one grouping, from 0."""
        return self.dummies.indices[grouping :: len(self.sizes)] - sum(self.sizes[:grouping])

    def absorb(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Residuals of `values`, (rows,) or (rows, columns), on the dummies.

        A column that the effects explain comes back as exact zeros, so that `ols` names it.
        Rows in a level that has no weight get finite values with no meaning.
        """
        weights = self._weights(weights)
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
        return self.solver(weights)(sums)

    def solver(self, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """`effects` under these weights, for many calls: the equations are factorised once."""
        counts = self.dummies.T @ weights
        share = _reciprocal(counts)[:, None]
        if len(self.sizes) == 1:
            return lambda sums: sums * share
        largest, rest, between, gram = self._reduced(weights, counts)
        # The system is singular. A small ridge makes it solvable, and refinement takes the ridge's bias out.
        factor = splu((gram + sparse.diags_array(_RIDGE * counts[rest])).tocsc())

        def solve(sums: np.ndarray) -> np.ndarray:
            effects = sums * share
            target = sums[rest] - between @ effects[largest]
            solved = np.zeros_like(target)
            for _ in range(_REFINEMENTS):
                solved += factor.solve(target - gram @ solved)
            effects[rest] = solved
            effects[largest] -= share[largest] * (between.T @ solved)
            return effects

        return solve

    def levels(self, weights: np.ndarray | None = None) -> list[int]:
        """How many levels of each grouping have weight."""
        if weights is None:
            return list(self.sizes)
        counts = np.split(self.dummies.T @ weights, np.cumsum(self.sizes)[:-1])
        return [int(np.count_nonzero(each)) for each in counts]

    def parameters(self, weights: np.ndarray | None = None) -> int:
        """The rank of the dummies, the constant among them: a level that others contain does not count.

        It may be a few too many for three or more groupings, of which two have hundreds of levels.
        """
        weights = self._weights(weights)
        levels = self.levels(weights)
        if len(levels) > 2 and 0 < sum(levels) - max(levels) <= _MOST_DENSE_LEVELS:
            return self._rank(weights)
        finest_first = sorted(range(len(levels)), key=lambda grouping: -levels[grouping])
        redundant = 0
        for place, grouping in enumerate(finest_first):
            shared = [self._components(finer, grouping, weights > 0) for finer in finest_first[:place]]
            redundant += max(shared, default=0)
        return sum(levels) - redundant

    def parameters_within(self, clusters: np.ndarray, weights: np.ndarray | None = None) -> int:
        """How many parameters lie within clusters (codes from 0), and so cost clustered errors nothing."""
        weights = self._weights(weights)
        held = weights > 0
        nested = [
            grouping
            for grouping in range(len(self.sizes))
            if lies_within(self.codes(grouping)[held], clusters[held])
        ]
        if not nested:
            return 0
        inner = self.from_codes([self.codes(each) for each in nested], [self.sizes[each] for each in nested])
        return inner.parameters(weights) - 1

    def singletons(self, weights: np.ndarray) -> np.ndarray:
        """Marks the rows that are alone in a level, or would be once other such rows had gone.

        Each is fitted exactly by a parameter of its own, and so tells nothing.
        """
        left = weights
        while (lone_levels := self.dummies.T @ left == 1).any():
            left = np.where(self.dummies @ lone_levels > 0, 0, left)
        return left != weights

    def _weights(self, weights: np.ndarray | None) -> np.ndarray:
        return np.ones(self.dummies.shape[0]) if weights is None else np.asarray(weights, dtype=float)

    def _reduced(self, weights: np.ndarray, counts: np.ndarray) -> _Reduced:
        finest = int(np.argmax(self.sizes))
        in_largest = np.repeat(np.arange(len(self.sizes)) == finest, self.sizes)
        largest = np.flatnonzero(in_largest)
        rest = np.flatnonzero(~in_largest & (counts > 0))
        others = self.dummies[:, rest]
        sums = sparse.csr_array(group_sums(self.codes(finest), len(largest), others, weights))
        explained = sums.T @ sums.multiply(_reciprocal(counts[largest])[:, None])
        gram = others.T @ others.multiply(weights[:, None]) - explained
        return _Reduced(largest, rest, sums.T, gram)

    def _rank(self, weights: np.ndarray) -> int:
        counts = self.dummies.T @ weights
        largest, rest, _, gram = self._reduced(weights, counts)
        unit = gram.toarray() / np.sqrt(np.outer(counts[rest], counts[rest]))
        return int(np.count_nonzero(counts[largest]) + np.linalg.matrix_rank(unit, COLLINEAR, hermitian=True))

    def _components(self, first: int, second: int, held: np.ndarray) -> int:
        """Into how many sets two groupings' levels fall that no row links. Each set has a spare parameter."""
        ends = self.codes(first)[held], self.codes(second)[held] + self.sizes[first]
        size = self.sizes[first] + self.sizes[second]
        links = sparse.coo_array((np.ones(len(ends[0]), dtype=bool), ends), shape=(size, size))
        _, component = connected_components(links, directed=False)
        return int(np.count_nonzero(np.bincount(component) > 1))  # a level with no weight stands alone


def lies_within(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Whether all the rows with one `inner` code share one `outer` value."""
    outer_of = np.empty(inner.max(initial=-1) + 1, dtype=outer.dtype)
    outer_of[inner] = outer
    return bool((outer_of[inner] == outer).all())


def crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Codes, from 0, of the pairs that two groupings' codes form."""
    return pd.factorize(first.astype(np.int64) * (second.max(initial=0) + 1) + second)[0]


def _reciprocal(counts: np.ndarray) -> np.ndarray:
    return np.divide(1, counts, out=np.zeros(len(counts)), where=counts > 0)
