"""Cross-products that add across parts, and the fixed effects swept out of them.

A part is centred on its own cells' means, so no digits are lost to large means, and the sweep is a small
weighted regression on those means.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hedonic_spark.estimators.fixed_effects import FixedEffects
from hedonic_spark.estimators.prices.parametric.rows import Labels, Rows
from hedonic_spark.estimators.regression import COLLINEAR, group_sums
from hedonic_spark.study.parametric_prices import Parametric


@dataclass(frozen=True, slots=True, eq=False)
class Sums:
    """Some sales of one market. A cell may be listed once for each part that holds it."""

    labels: Mapping[str, Labels]
    """For each grouping, each cell's label."""
    counts: np.ndarray
    means: np.ndarray
    """(cells, columns)."""
    within: np.ndarray
    """Cross-products of the columns about their cells' means."""
    totals: Mapping[str, float]
    """Of each variable as it came, and of `log:price` and `square:level`."""
    extremes: tuple[float, float]
    """The least and greatest level."""
    copies: frozenset[tuple[str, str]]
    """Each instrument and amenity that are equal at every sale."""
    unusable: float

    @classmethod
    def of(cls, rows: Rows, outcomes: np.ndarray, weights: np.ndarray, model: Parametric) -> Self:
        """Reduce the terms, the instruments and `outcomes`. `weights` covers the whole frame."""
        own = weights[rows.places]
        examples, counts, means, within = _by_cell(rows.cells, np.hstack([rows.columns, outcomes]), own)
        level = rows.values[model.amenity]
        variables = {**rows.values, "log:price": np.log(rows.price), "square:level": level**2}
        return cls(
            labels={name: each.take(examples) for name, each in rows.labels.items()},
            counts=counts,
            means=means,
            within=within,
            totals={name: own @ column for name, column in variables.items()},
            extremes=(level.min(where=own > 0, initial=np.inf), level.max(where=own > 0, initial=-np.inf)),
            copies=frozenset(
                (instrument, amenity)
                for instrument in model.instruments
                for amenity in model.amenities_used()
                if np.array_equal(rows.values[instrument], rows.values[amenity])
            ),
            unusable=weights[rows.unusable].sum(),
        )

    @classmethod
    def merged(cls, pieces: Sequence[Self]) -> Self:
        """The sums of all the pieces' sales."""
        first = pieces[0]
        if len(pieces) == 1:
            return first
        return cls(
            labels={name: Labels.joined([piece.labels[name] for piece in pieces]) for name in first.labels},
            counts=np.concatenate([piece.counts for piece in pieces]),
            means=np.vstack([piece.means for piece in pieces]),
            within=np.sum([piece.within for piece in pieces], axis=0),
            totals={name: sum(piece.totals[name] for piece in pieces) for name in first.totals},
            extremes=(min(piece.extremes[0] for piece in pieces), max(piece.extremes[1] for piece in pieces)),
            copies=frozenset.intersection(*(piece.copies for piece in pieces)),
            unusable=sum(piece.unusable for piece in pieces),
        )


@dataclass(frozen=True, slots=True, eq=False)
class Swept:
    """A market's columns with the constant and the fixed effects taken out."""

    gram: np.ndarray
    """Zero on the diagonal for a column that they explain."""
    centre: np.ndarray
    variation: np.ndarray
    """Cross-products about `centre`, before the sweep. Zero on the diagonal for a constant column."""
    levels: Mapping[str, np.ndarray]
    effects: Mapping[str, np.ndarray]
    """For each fixed effect, (levels, columns)."""
    absorbed: int = 1
    """How many parameters the constant and the fixed effects take."""
    singletons: int = 0
    """How many sales are alone in a fixed effect. Each takes one of the absorbed parameters."""
    nested: int = 0
    """How many of the other absorbed parameters lie within clusters, and so cost clustered errors nothing."""

    @classmethod
    def of(cls, sums: Sums, model: Parametric) -> Self:
        counts = sums.counts
        centre = counts @ sums.means / counts.sum()
        left = sums.means - centre
        variation = sums.within + (left.T * counts) @ left
        variation = _without_rounding(variation, variation, centre, counts.sum())
        if not model.fixed_effects:
            return cls(variation, centre, variation, {}, {})
        labels = {name: sums.labels[name] for name in model.fixed_effects}
        sizes = [len(each.levels) for each in labels.values()]
        groups = FixedEffects.from_codes([each.codes for each in labels.values()], sizes)
        stacked = groups.effects(groups.dummies.T @ (left * counts[:, None]), counts)
        left -= groups.dummies @ stacked
        gram = sums.within + (left.T * counts) @ left
        alone = groups.singletons(counts)
        nested = 0
        if model.cluster:
            nested = groups.parameters_within(sums.labels[model.cluster].codes, np.where(alone, 0, counts))
        return cls(
            gram=_without_rounding(gram, variation, centre, counts.sum()),
            centre=centre,
            variation=variation,
            levels={name: each.levels for name, each in labels.items()},
            effects=dict(zip(labels, np.split(stacked, np.cumsum(sizes)[:-1]), strict=True)),
            absorbed=groups.parameters(counts),
            singletons=int(alone.sum()),
            nested=nested,
        )

    def residuals(self, rows: Rows, outcomes: np.ndarray) -> np.ndarray:
        """The same sweep, on a part's sales."""
        left = np.hstack([rows.columns, outcomes]) - self.centre
        for name, effects in self.effects.items():
            left -= effects.take(rows.labels[name].places_in(self.levels[name]), axis=0)
        return left


def _by_cell(
    cells: np.ndarray | None, columns: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each cell with weight: one of its sales, its count and its means. Then the products within."""
    if cells is None:
        rows = np.flatnonzero(weights)
        means = columns if len(rows) == len(columns) else columns[rows]
        return rows, weights[rows], means, np.zeros((columns.shape[1],) * 2)
    counts = np.bincount(cells, weights)
    held = counts > 0
    means = group_sums(cells, len(counts), columns, weights) / np.where(held, counts, 1)[:, None]
    centred = columns - means[cells]
    examples = np.empty(len(counts), dtype=np.intp)
    examples[cells] = np.arange(len(cells))
    return examples[held], counts[held], means[held], (centred.T * weights) @ centred


def _without_rounding(
    gram: np.ndarray, variation: np.ndarray, centre: np.ndarray, sales: float
) -> np.ndarray:
    """With an exact zero on the diagonal for each column of which only rounding error is left."""
    rounding = sales * (1e-11 * centre) ** 2
    explained = np.diag(gram) <= COLLINEAR * np.diag(variation) + rounding
    return np.where(np.diag(explained), 0, gram)
