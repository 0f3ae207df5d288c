"""Cross-products that add across parts, and the fixed effects swept out of them.

A part is centred on its own cells' means, so no digits are lost to large means, and the sweep is a small
weighted regression on those means.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from hedonic_spark.estimators.fixed_effects import FixedEffects
from hedonic_spark.estimators.prices.parametric.rows import Rows
from hedonic_spark.estimators.regression import COLLINEAR, group_sums


@dataclass(frozen=True, slots=True, eq=False)
class Sums:
    """Some sales of one market. A cell may be listed once for each part that holds it."""

    labels: Sequence[np.ndarray]
    counts: np.ndarray
    means: np.ndarray
    """(cells, columns)."""
    within: np.ndarray
    """Cross-products of the columns about their cells' means."""
    totals: Mapping[str, float]
    """Of each variable as it came, and of `log:price` and `square:level`."""
    extremes: tuple[float, float]
    """The least and greatest level."""
    unusable: float

    @classmethod
    def of(cls, rows: Rows, outcomes: np.ndarray, weights: np.ndarray, amenity: str) -> Self:
        """Reduce the terms and `outcomes`. `weights` covers the whole frame."""
        own, columns = weights[rows.places], np.hstack([rows.columns, outcomes])
        counts = np.bincount(rows.cells, own)
        held = counts > 0
        means = group_sums(rows.cells, len(counts), columns, own) / np.where(held, counts, 1)[:, None]
        centred = columns - means[rows.cells]
        level = rows.values[amenity]
        variables = {**rows.values, "log:price": np.log(rows.price), "square:level": level**2}
        return cls(
            labels=[each[held] for each in rows.labels],
            counts=counts[held],
            means=means[held],
            within=(centred.T * own) @ centred,
            totals={name: own @ column for name, column in variables.items()},
            extremes=(level.min(where=own > 0, initial=np.inf), level.max(where=own > 0, initial=-np.inf)),
            unusable=weights[rows.unusable].sum(),
        )

    @classmethod
    def merged(cls, pieces: Sequence[Self]) -> Self:
        """The sums of all the pieces' sales."""
        return cls(
            labels=[np.concatenate(each) for each in zip(*(piece.labels for piece in pieces), strict=True)],
            counts=np.concatenate([piece.counts for piece in pieces]),
            means=np.vstack([piece.means for piece in pieces]),
            within=np.sum([piece.within for piece in pieces], axis=0),
            totals={name: sum(piece.totals[name] for piece in pieces) for name in pieces[0].totals},
            extremes=(min(piece.extremes[0] for piece in pieces), max(piece.extremes[1] for piece in pieces)),
            unusable=sum(piece.unusable for piece in pieces),
        )


@dataclass(frozen=True, slots=True, eq=False)
class Swept:
    """A market's columns with the constant and the fixed effects taken out."""

    gram: np.ndarray
    """Zero on the diagonal for a column that they explain."""
    centre: np.ndarray
    variation: np.ndarray
    """Cross-products about `centre`, before the sweep."""
    levels: Sequence[pd.Index]
    effects: Sequence[np.ndarray]
    """For each fixed effect, (levels, columns)."""
    absorbed: int
    nested: int
    """How many of the absorbed parameters lie within clusters, and so cost clustered errors nothing."""

    @classmethod
    def of(cls, sums: Sums, fixed_effects: int) -> Self:
        """The first `fixed_effects` groupings are swept out; one after them is the cluster."""
        counts = sums.counts
        coded = [pd.factorize(each, use_na_sentinel=False) for each in sums.labels]
        codes = [each for each, _ in coded[:fixed_effects]]
        levels = [pd.Index(each) for _, each in coded[:fixed_effects]]
        sizes = [len(each) for each in levels]
        centre = counts @ sums.means / counts.sum()
        left = sums.means - centre
        variation = sums.within + (left.T * counts) @ left
        effects = []
        if fixed_effects:
            groups = FixedEffects.from_codes(codes, sizes)
            stacked = groups.effects(groups.dummies.T @ (left * counts[:, None]), counts)
            left = left - groups.dummies @ stacked
            effects = np.split(stacked, np.cumsum(sizes)[:-1])
        gram = sums.within + (left.T * counts) @ left
        rounding = counts.sum() * (1e-11 * centre) ** 2
        explained = np.flatnonzero(np.diag(gram) <= COLLINEAR * np.diag(variation) + rounding)
        gram[explained, explained] = 0
        nested = sum(
            size - 1
            for clusters, _ in coded[fixed_effects:]
            for own, size in zip(codes, sizes, strict=True)
            if len(np.unique(clusters * size + own)) == size
        )
        return cls(gram, centre, variation, levels, effects, 1 + sum(sizes) - len(sizes), nested)

    def residuals(self, rows: Rows, outcomes: np.ndarray) -> np.ndarray:
        """The same sweep, on a part's sales."""
        left = np.hstack([rows.columns, outcomes]) - self.centre
        for levels, effects, labels in zip(self.levels, self.effects, rows.labels, strict=False):
            left -= effects[levels.get_indexer(labels)[rows.cells]]  # an unknown label has no weight
        return left
