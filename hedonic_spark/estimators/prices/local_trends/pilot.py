"""The pilot fit, which chooses from a sample all that the last fit and the bootstrap hold fixed.

That is the form, the noise, how far each layer of squares drifts, and the fitted changes about which
residuals are bounded.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hedonic_spark.estimators.prices.local_trends.noise import Noise
from hedonic_spark.estimators.prices.local_trends.pairs import Design, Pairs
from hedonic_spark.estimators.prices.local_trends.pooling import Pooling, Posterior
from hedonic_spark.estimators.prices.local_trends.rough import Rough, better_form
from hedonic_spark.estimators.prices.local_trends.sales import Sales
from hedonic_spark.estimators.prices.local_trends.trends import FREE_VARIANCE, Trends
from hedonic_spark.study.local_trends import LocalTrends

_FIRST_VARIANCE = 5e-5  # a drift of 0.7% a year in each layer
_LEAST_STEPS = 5
_MOST_STEPS = 30
_SETTLED = 0.93  # of the noise's scale, from one step to the next
# Real drift is smooth, and squares fit only the part of it that is flat within them.
_DRIFT_MARGIN = 2.5


@dataclass(frozen=True, eq=False)
class Rows:
    """Pairs as the last fit takes them."""

    pairs: Pairs
    response: np.ndarray
    """Pseudo-observations of the change of price."""
    weight: np.ndarray
    standard: np.ndarray
    """The pilot's residuals, in scales."""


@dataclass(frozen=True, eq=False)
class Pilot:
    design: Design
    rough: Rough
    """In logs, whatever the form."""
    noise: Noise
    drift: np.ndarray
    """(layers, shapes) of variances."""
    shapes: np.ndarray
    """(shapes, years, years): a random walk, a steady trend, and a share in the region's cycle."""
    coefficients: np.ndarray
    trends: np.ndarray
    """(cells, years), with the index."""
    index: np.ndarray
    free_cells: bool

    @classmethod
    def of(cls, sales: Sales, design: Design, cells: np.ndarray, model: LocalTrends) -> Self:
        grid = design.grid
        nesting = grid.nesting(shifted=False)
        free_cells = bool(model.trend_km and grid.cell_km)
        drift = np.full((grid.layers, 3), _FIRST_VARIANCE if grid.cell_km else 0.0)
        pairs = Pairs.of(sales, design, cells)
        at_first = _covariances(drift, _shapes(design, np.zeros(design.years)), free_cells)
        rough = Rough.of(pairs, nesting, at_first)
        rough = replace(rough, centre=float(np.median(rough.tier(pairs, sales))))
        tier = rough.tier(pairs, sales).clip(-1, 1)
        found = better_form(pairs, rough, tier, nesting, at_first) if model.form == "auto" else model.form
        design = replace(design, form=found)
        start = rough
        if design.form == "additive":
            pairs = Pairs.of(sales, design, cells)
            start = Rough.of(pairs, nesting, at_first)
        residual = start.residual(pairs)

        pairs = _with_nuisance(pairs, rough, tier)
        traits = _traits(pairs, tier)
        shapes = _shapes(design, start.index)
        pooling = Pooling(tuple(design.series.years), pairs.shared.shape[1])
        noise = Noise.of(residual, traits)
        is_settling = True
        for step in range(_MOST_STEPS):
            if step >= _LEAST_STEPS and not is_settling:
                break
            if is_settling:  # what is left of the signal may still pass for wild prices
                response = pairs.change
                weight = noise.reweighted(residual, traits)
            else:
                bounded, weight = noise.pseudo_residuals(residual, traits)
                response = pairs.change - residual + bounded
            if is_settling or step == _LEAST_STEPS - 2:
                sums = pairs.sums(weight, response)
                trends = Trends(nesting, sums.dummies, _covariances(drift, shapes, free_cells))
                gram = trends.net_gram(sums)
                coefficients = Posterior.of(gram, pooling.chosen(gram, design.degree).factor()).mean
                predicted = pairs.predicted(coefficients)
                crossed = sums.combined(coefficients)
            else:
                sums = pairs.sums_of(weight, (response - predicted)[:, None])
                trends = Trends(nesting, sums.dummies, _covariances(drift, shapes, free_cells))
                crossed = sums.crossed
            local, index = trends.fitted(crossed)
            residual = pairs.change - predicted - pairs.change_of(local)
            drift = drift * trends.variance_steps(crossed, shapes)
            earlier_scale = noise.typical
            noise = Noise.of(residual, traits)
            is_settling = noise.typical < _SETTLED * earlier_scale
        return cls(design, rough, noise, drift, shapes, coefficients, local, index, free_cells)

    def covariances(self) -> list[np.ndarray]:
        """Of a square's trend, in each layer."""
        return _covariances(_DRIFT_MARGIN * self.drift, self.shapes, self.free_cells)

    def rows(self, sales: Sales, cells: np.ndarray) -> Rows:
        pairs = Pairs.of(sales, self.design, cells)
        tier = self.rough.tier(pairs, sales).clip(-1, 1)
        pairs = _with_nuisance(pairs, self.rough, tier)
        traits = _traits(pairs, tier)
        fitted = pairs.predicted(self.coefficients) + pairs.change_of(self.trends)
        residual = pairs.change - fitted
        bounded, weight = self.noise.pseudo_residuals(residual, traits)
        return Rows(pairs, fitted + bounded, weight, residual / self.noise.scale(traits))

    def trend_km(self) -> float | None:
        """The side of the squares that drift, as a geometric mean weighted by their variance."""
        grid = self.design.grid
        variance = self.drift @ np.trace(self.shapes, axis1=1, axis2=2)
        if grid.cell_km is None or self.free_cells or not variance.any():
            return grid.cell_km
        return grid.cell_km * 2 ** float(np.average(np.arange(grid.layers), weights=variance))


def _with_nuisance(pairs: Pairs, rough: Rough, tier: np.ndarray) -> Pairs:
    """Resales gain from repairs, quick ones most. In logs, cheap houses may also ride the cycle harder."""
    pairs = pairs.with_columns(np.ones(len(pairs)), pairs.gap == 1)
    if pairs.design.form == "additive":
        return pairs
    return pairs.with_columns(tier, tier * pairs.change_of(rough.index), tier * pairs.gap / 10)


def _traits(pairs: Pairs, tier: np.ndarray) -> np.ndarray:
    gap = pairs.gap
    return np.column_stack([gap == 1, gap == 2, np.log(gap), tier.clip(max=0), tier.clip(min=0)])


def _shapes(design: Design, index: np.ndarray) -> np.ndarray:
    elapsed = np.subtract(design.series.years, design.series.years[0], dtype=float)
    cycle = (index - index.mean()) / (index.std() or 1)
    walk = np.minimum.outer(elapsed, elapsed)
    return np.array([walk, np.outer(elapsed, elapsed) / elapsed[-1], np.outer(cycle, cycle) / 3])


def _covariances(drift: np.ndarray, shapes: np.ndarray, free_cells: bool) -> list[np.ndarray]:
    covariances = list(np.tensordot(drift, shapes, 1))
    if free_cells:
        covariances[0] = FREE_VARIANCE * np.eye(shapes.shape[1])
    return covariances
