"""Each house's fitted value, which turns a share of the price into dollars.

    log price = trend + curve(level) + neighbours + attributes + house + noise

The first two come from the pilot fit. Neighbours are random effects of the nested squares. The house's own
effect is its posterior mean given its sales, any of which may be wild.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from hedonic_udfs.repeat_sales import house_effects

from hedonic_spark.estimators.labels import as_labels
from hedonic_spark.estimators.prices.by_year.series import DEGREE
from hedonic_spark.estimators.prices.local_trends.noise import robust_deviation
from hedonic_spark.estimators.prices.local_trends.pilot import Pilot
from hedonic_spark.estimators.prices.local_trends.pooling import Posterior
from hedonic_spark.estimators.prices.local_trends.sales import Sales
from hedonic_spark.estimators.prices.local_trends.trends import Sums, Trends

_STEPS = 4
_FIRST_VARIANCE = 0.01
_CLIP = 3.0  # robust deviations
_KNOTS = 101
_LEAST_NUMERIC_SHARE = 0.9
_MOST_LABELS = 12
_MOST_FITTED = 50_000  # sales: ample for a few coefficients and a few thousand cells
_LEAST_WILD_SHARE = 0.002


@dataclass(frozen=True, eq=False)
class Attribute:
    """A number enters by its rank, which no typing error can swing. Labels enter as indicators."""

    quantiles: np.ndarray | None
    labels: list[str]

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        codes, labels, numbers = _read(values)
        given = codes[pd.notna(labels)[codes]]
        known = numbers[given][np.isfinite(numbers[given])]
        if len(known) and len(known) >= _LEAST_NUMERIC_SHARE * len(given):
            return cls(np.unique(np.quantile(known, np.linspace(0, 1, _KNOTS))), [])
        counts = (
            pd.Series(labels[given]).value_counts().sort_index().sort_values(ascending=False, kind="stable")
        )
        return cls(None, list(counts.index[:_MOST_LABELS]))

    def columns(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Columns for each distinct value, and which of them each sale has."""
        codes, labels, numbers = _read(values)
        if self.quantiles is None:
            return np.equal.outer(labels, np.array(self.labels, dtype=object)).astype(float), codes
        missing = ~np.isfinite(numbers)
        rank = np.interp(numbers, self.quantiles, np.linspace(-1, 1, len(self.quantiles)))
        rank[missing] = 0
        return np.column_stack([rank, rank**2, rank**3, missing]), codes


@dataclass(frozen=True, eq=False)
class Values:
    """The model of log values, for the log form."""

    pilot: Pilot
    attributes: list[Attribute]
    yearly: np.ndarray
    """What the index leaves of each year's median price. It matters in years with few pairs."""
    neighbours: np.ndarray
    """By cell, and last for sales with no place."""
    effects: list[np.ndarray]
    spread: float
    """The variance of houses' own effects."""

    @classmethod
    def of(cls, sales: Sales, cells: np.ndarray, pilot: Pilot) -> Self:
        grid = pilot.design.grid
        placed = np.flatnonzero(cells >= 0)
        chosen = placed[:: 1 + len(placed) // _MOST_FITTED]
        yearly = _yearly_medians(sales, cells, pilot)
        sales = sales.take(chosen)
        cells = cells[chosen]
        attributes = [Attribute.of(values) for values in sales.attributes.T]
        encoded = [each.columns(values) for each, values in zip(attributes, sales.attributes.T, strict=True)]
        columns = np.hstack([np.empty((len(sales), 0)), *(distinct[codes] for distinct, codes in encoded)])
        value = (
            np.log(sales.price)
            - _market(sales, cells, pilot)
            - yearly[pilot.design.series.places(sales.year)]
        )

        nesting = grid.nesting(shifted=True)
        variances = np.full((grid.layers, 1, 1), _FIRST_VARIANCE if grid.cell_km else 0.0)
        residual = value - np.median(value)
        for _ in range(_STEPS):
            deviation = max(robust_deviation(residual), pilot.noise.typical / 2)
            bounded = value - residual + residual.clip(-_CLIP * deviation, _CLIP * deviation)
            sums = _cell_sums(cells, len(grid), np.column_stack([columns, bounded]), deviation**-2)
            trends = Trends(nesting, sums.dummies, list(variances))
            effects = np.empty(0)
            if columns.size:
                effects = Posterior.of(trends.net_gram(sums), 0.5 * np.eye(columns.shape[1])).mean
            local, overall = trends.fitted(sums.combined(effects))
            residual = value - columns @ effects - local[cells, 0]
            variances = variances * trends.variance_steps(sums.combined(effects), np.ones((1, 1, 1)))[:, None]
        ends = np.cumsum([distinct.shape[1] for distinct, _ in encoded], dtype=int)
        fitted = cls(pilot, attributes, yearly, np.append(local, overall), np.split(effects, ends)[:-1], 0.0)
        return replace(fitted, spread=max(robust_deviation(residual) ** 2 - fitted.noise, fitted.noise / 10))

    @property
    def noise(self) -> float:
        """The variance of one sound price. A pair's change holds two."""
        return self.pilot.noise.typical**2 / 2

    def fitted(self, sales: Sales, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each sale's expected price before calibration, and the standard deviation of its log."""
        expected = _market(sales, cells, self.pilot) + self.neighbours[cells]
        expected += self.yearly[self.pilot.design.series.places(sales.year)]
        for attribute, effects, values in zip(self.attributes, self.effects, sales.attributes.T, strict=True):
            distinct, codes = attribute.columns(values)
            expected += (distinct @ effects)[codes]
        wild_share = max(self.pilot.noise.wild_share, _LEAST_WILD_SHARE)
        surprise = np.log(sales.price) - expected
        own, variance = house_effects(surprise, sales.house_starts(), self.spread, self.noise, wild_share)
        return np.exp(expected + own + variance / 2), np.sqrt(variance)


def _market(sales: Sales, cells: np.ndarray, pilot: Pilot) -> np.ndarray:
    """The part of log price that moves between a house's sales."""
    design = pilot.design
    year = design.series.places(sales.year)
    yearly = pilot.coefficients[: design.yearly_columns].reshape(DEGREE, -1).T
    linear = pilot.coefficients[design.yearly_columns :][: len(design.linear_scale)] / design.linear_scale
    trend = np.vstack([pilot.trends, pilot.index])[cells, year]
    return trend + np.einsum("ij,ij->i", design.terms(sales.level), yearly[year]) + sales.linear @ linear


def _yearly_medians(sales: Sales, cells: np.ndarray, pilot: Pilot) -> np.ndarray:
    value = pd.Series(np.log(sales.price) - _market(sales, cells, pilot))
    medians = value.groupby(sales.year).median()
    return medians.reindex(pilot.design.series.years).fillna(value.median()).to_numpy()


def _cell_sums(cells: np.ndarray, count: int, columns: np.ndarray, weight: float) -> Sums:
    """As for trends with a single year."""
    crossed = np.column_stack([np.bincount(cells, column, count) for column in columns.T])
    sizes = np.bincount(cells, minlength=count)
    return Sums(weight * sizes[:, None, None], weight * crossed[:, None, :], weight * columns.T @ columns)


def _read(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Codes of the distinct values, and those as labels and as numbers."""
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    labels = np.asarray(as_labels(pd.Series(distinct, dtype=object)), dtype=object)
    return codes, labels, pd.to_numeric(pd.Series(labels), errors="coerce").to_numpy(dtype=float)
