"""The first pass over a region: what a repeat-sales fit must know before it can sum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.kernel.bandwidths import property_hashes
from hedonic_spark.estimators.prices.kernel.panel import Panel, numbers

MOST_SEARCHED = 100_000
"""Properties that cross-validation looks at."""

_ROUNDING = 1e-10


@dataclass(frozen=True, slots=True, eq=False)
class Spread:
    """Count, mean, sum of squared deviations and range of some columns, each (groups, columns)."""

    key: np.ndarray
    count: np.ndarray
    mean: np.ndarray
    squares: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, key: np.ndarray, values: np.ndarray) -> "Spread":
        return cls(key, np.broadcast_to(1.0, values.shape), values, 0 * values, values, values).pooled()

    @classmethod
    def join(cls, parts: Sequence["Spread"]) -> "Spread":
        return cls(
            *(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__slots__)
        ).pooled()

    def pooled(self) -> "Spread":
        """One row for each key, in order."""
        first = self.key.min() if len(self.key) else 0
        present = np.bincount(self.key - first) > 0
        group, key = (np.cumsum(present) - 1)[self.key - first], first + np.flatnonzero(present)
        count, mean, squares, low, high = np.empty((5, len(key), self.mean.shape[1]))
        low[:], high[:] = np.inf, -np.inf
        for k, (size, middle) in enumerate(zip(self.count.T.copy(), self.mean.T.copy(), strict=True)):
            count[:, k] = np.bincount(group, size)
            mean[:, k] = np.bincount(group, size * middle) / count[:, k]
            squares[:, k] = np.bincount(group, self.squares[:, k] + size * (middle - mean[:, k][group]) ** 2)
            np.minimum.at(low[:, k], group, self.low[:, k])
            np.maximum.at(high[:, k], group, self.high[:, k])
        return Spread(key, count, mean, squares, low, high)

    def overall(self) -> "Spread":
        return Spread(0 * self.key, self.count, self.mean, self.squares, self.low, self.high).pooled()

    @property
    def deviation(self) -> np.ndarray:
        return np.sqrt(self.squares / np.maximum(self.count - 1, 1))

    def shown_range(self) -> tuple[np.ndarray, np.ndarray]:
        """Where curves of the first column are drawn: its range, within three deviations of its mean."""
        reach = 3 * self.deviation
        return np.maximum(self.low, self.mean - reach)[:, 0], np.minimum(self.high, self.mean + reach)[:, 0]


@dataclass(frozen=True, slots=True, eq=False)
class Census:
    """What adds up across the parts of a region."""

    sales: Spread
    """Levels of all sales, by year."""
    price_totals: pd.Series
    """The sum of their real prices, by year."""
    repeats: Spread
    """Levels and year of repeat sales, by year."""
    changes: Spread
    """Changes of levels over pairs, by the years between their sales."""
    sample: Panel
    """For cross-validation: the properties with the smallest `hashes`."""
    hashes: np.ndarray

    @classmethod
    def of(cls, sales: pd.DataFrame, amenities: Sequence[str], sampled: bool) -> Self:
        panel = Panel.of(sales, amenities)
        values = numbers(sales, ["year", "real_price", *amenities])
        year, price, levels = values[:, 0].astype(np.int64), values[:, 1], values[:, 2:]
        later = panel.later
        sample = panel.only(np.full(panel.opens.sum(), sampled))
        sample, hashes = _capped(
            sample, property_hashes(sales["property_id"].to_numpy()[sample.row[sample.opens]])
        )
        by_year = Spread.of(year, levels)
        gaps = panel.year[later] - panel.year[later - 1]
        return cls(
            sales=by_year,
            price_totals=pd.Series(np.bincount(year, price)[by_year.key], by_year.key),
            repeats=Spread.of(panel.year, np.column_stack([panel.levels, panel.year])),
            changes=Spread.of(gaps, panel.levels[later] - panel.levels[later - 1]),
            sample=sample,
            hashes=hashes,
        )

    @classmethod
    def join(cls, parts: Sequence["Census"]) -> Self:
        hashes = np.concatenate([part.hashes for part in parts])
        sample, hashes = _capped(Panel.join([part.sample for part in parts]), hashes)
        totals = [part.price_totals for part in parts if len(part.price_totals)] or [parts[0].price_totals]
        return cls(
            sales=Spread.join([part.sales for part in parts]),
            price_totals=pd.concat(totals).groupby(level=0).sum(),
            repeats=Spread.join([part.repeats for part in parts]),
            changes=Spread.join([part.changes for part in parts]),
            sample=sample,
            hashes=hashes,
        )

    @property
    def pairs(self) -> int:
        return int(self.changes.count[:, 0].sum())

    def check(self, amenities: Sequence[str], parameters: int) -> None:
        """Raise when repeat sales cannot give a gradient."""
        other_ways = 'Add years of sales, or use a cross-section model such as "robinson".'
        if not self.pairs:
            raise EstimationError("There are no repeat sales: no property sold twice.", other_ways)
        if self.pairs < 2 * parameters:
            raise EstimationError(f"There are too few repeat sales: {self.pairs} pairs.", other_ways)
        if len(self.repeats.key) == 1:
            raise EstimationError(f"All repeat sales are in {self.repeats.key[0]}.", other_ways)
        for k, name in enumerate(amenities):
            rounding = _ROUNDING * np.abs(self.repeats.mean[:, k]).max()
            if max(self.changes.high[:, k].max(), -self.changes.low[:, k].min()) <= rounding:
                raise EstimationError(
                    f"{name} does not vary within houses: it is the same at every sale of each property.",
                    'Give it readings that change over the years, or use "robinson".',
                )
            if self.repeats.deviation[:, k].max() <= rounding:
                raise EstimationError(
                    f"{name} is the same for every house in a year, so it cannot be told from the year.",
                    "Give it readings from several sites in the region.",
                )


def _capped(panel: Panel, hashes: np.ndarray) -> tuple[Panel, np.ndarray]:
    if len(hashes) <= MOST_SEARCHED:
        return panel, hashes
    kept = hashes < np.partition(hashes, MOST_SEARCHED)[MOST_SEARCHED]
    return panel.only(kept), hashes[kept]
