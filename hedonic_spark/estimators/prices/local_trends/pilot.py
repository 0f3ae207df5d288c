"""The pilot fit, which chooses from a sample all that the last fit and the bootstrap hold fixed.

That is the form, the noise, how far each layer of squares drifts, and the fitted changes about which
residuals are bounded.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hedonic_spark.estimators.prices.local_trends.grid import Nesting
from hedonic_spark.estimators.prices.local_trends.noise import Noise
from hedonic_spark.estimators.prices.local_trends.pairs import Design, Form, Pairs
from hedonic_spark.estimators.prices.local_trends.pooling import Pooling, Posterior
from hedonic_spark.estimators.prices.local_trends.sales import Sales
from hedonic_spark.estimators.prices.local_trends.trends import FREE_VARIANCE, Trends
from hedonic_spark.study.local_trends import LocalTrends

_FIRST_VARIANCE = 5e-5  # a drift of 0.7% a year in each layer
_ROUGH_STEPS = 4
_STEPS = 5
_CURVE_STEPS = (0, 3)  # the steps that refit the yearly curves, which cost the most
# Real drift is smooth, and squares fit only the part of it that is flat within them.
_DRIFT_MARGIN = 2.0


@dataclass(frozen=True, eq=False)
class Rough:
    """A straight fit with one slope for all years. It tells dear houses from cheap ones."""

    index: np.ndarray
    slopes: np.ndarray
    """Of the level's linear term, and of the shared columns."""
    trends: np.ndarray
    centre: float = 0.0

    @classmethod
    def of(cls, pairs: Pairs, nesting: Nesting, covariances: list[np.ndarray]) -> Self:
        columns = np.column_stack([_straight_columns(pairs), pairs.change])
        no_traits = np.empty((len(pairs), 0))
        residual = pairs.change - np.median(pairs.change)
        for _ in range(_ROUGH_STEPS):
            sums = pairs.sums_of(Noise.of(residual, no_traits).reweighted(residual, no_traits), columns)
            trends = Trends(nesting, sums.dummies, covariances)
            slopes = Posterior.of(trends.net_gram(sums), np.eye(columns.shape[1] - 1)).mean
            local, index = trends.fitted(sums.combined(slopes))
            residual = columns @ np.append(-slopes, 1) - pairs.change_of(local)
        return cls(index, slopes, local)

    def residual(self, pairs: Pairs) -> np.ndarray:
        return pairs.change - _straight_columns(pairs) @ self.slopes - pairs.change_of(self.trends)

    def tier(self, pairs: Pairs, sales: Sales) -> np.ndarray:
        """A house's log value against the typical one, net of the years and of the amenity.

        The mean of its two prices is used, whose noise is unrelated to that of their difference.
        """
        prices = np.log(sales.price[pairs.later] * sales.price[pairs.later - 1])
        years = self.index[pairs.first] + self.index[pairs.second]
        amenity = self.slopes[0] * (pairs.before[:, 0] + pairs.after[:, 0])
        return (prices - years - amenity) / 2 - self.centre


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
    additive_share: float
    """How much of a gain is the same in dollars for dear and cheap houses: 0 in logs, 1 if additive."""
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
        share, found = _test_form(pairs, rough, tier, nesting, at_first)
        design = replace(design, form=found if model.form == "auto" else model.form)
        start = rough
        if design.form == "additive":
            pairs = Pairs.of(sales, design, cells)
            start = Rough.of(pairs, nesting, at_first)
        residual = start.residual(pairs)

        pairs = _with_nuisance(pairs, rough, tier)
        traits = _traits(pairs, tier)
        shapes = _shapes(design, start.index)
        pooling = Pooling(tuple(design.series.years), pairs.shared.shape[1])
        for step in range(_STEPS):
            bounded, weight = Noise.of(residual, traits).pseudo_residuals(residual, traits)
            response = pairs.change - residual + bounded
            if step in _CURVE_STEPS:
                sums = pairs.sums(weight, response)
                trends = Trends(nesting, sums.dummies, _covariances(drift, shapes, free_cells))
                gram = trends.net_gram(sums)
                coefficients = Posterior.of(gram, pooling.chosen(gram).factor()).mean
                predicted = pairs.predicted(coefficients)
                crossed = sums.combined(coefficients)
            else:
                sums = pairs.sums_of(weight, (response - predicted)[:, None])
                trends = Trends(nesting, sums.dummies, _covariances(drift, shapes, free_cells))
                crossed = sums.crossed
            local, index = trends.fitted(crossed)
            residual = pairs.change - predicted - pairs.change_of(local)
            drift = (drift * trends.variance_ratios(crossed, shapes)).clip(max=FREE_VARIANCE)
        noise = Noise.of(residual, traits)
        return cls(design, rough, share, noise, drift, shapes, coefficients, local, index, free_cells)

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


def _straight_columns(pairs: Pairs) -> np.ndarray:
    return np.column_stack([pairs.after[:, 0] - pairs.before[:, 0], pairs.shared])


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


def _test_form(
    pairs: Pairs, rough: Rough, tier: np.ndarray, nesting: Nesting, covariances: list[np.ndarray]
) -> tuple[float, Form]:
    """If prices are additive, a house of half the value gains twice the percentage, from year and level.

    Real markets lie in between, and logs then do better. So additive must fit far better, and fit well.
    """
    cheapness = np.expm1(-tier)
    straight = _straight_columns(pairs)
    gains = np.column_stack([pairs.change_of(rough.index), rough.slopes[0] * straight[:, 0]])
    residual = rough.residual(pairs)
    traits = _traits(pairs, tier)
    bounded, weight = Noise.of(residual, traits).pseudo_residuals(residual, traits)
    response = pairs.change - residual + bounded
    columns = np.column_stack([cheapness[:, None] * gains, cheapness, straight, response])
    sums = pairs.sums_of(weight, columns)
    gram = Trends(nesting, sums.dummies, covariances).net_gram(sums)
    found = Posterior.of(gram, 10 * np.eye(len(gram) - 1))
    shares = found.mean[:2]
    precision = np.linalg.inv(found.covariance[:2, :2])
    evidence = shares @ precision @ shares - (shares - 1) @ precision @ (shares - 1)
    is_close = np.abs(shares - 1) < 0.25 + 2 * np.sqrt(np.diag(found.covariance)[:2])
    share = float((precision @ shares).sum() / precision.sum())
    return share, "additive" if evidence > 20 and is_close.all() else "log"
