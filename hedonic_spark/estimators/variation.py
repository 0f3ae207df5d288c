"""The part of an amenity's levels that a price model can learn from.

Where houses sell again, it is each change of level between consecutive sales, less the mean change of the
houses that sold in the same two years. Where no such change differs among houses, it is each level less its
year's mean. It is in the level's units, one value a sale, and 0 for a sale that tells nothing.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Contrasts:
    """Which sales are compared with which. It is built once, and serves any map with the same gaps."""

    sales: int
    rows: np.ndarray
    earlier: np.ndarray | None
    """The same house's sale before each of `rows`; None when houses are compared within a year."""
    group: np.ndarray
    """For each of `rows`, a number for its year or pair of years."""

    @classmethod
    def of(cls, sales: pd.DataFrame, level: np.ndarray, repeat_sales: bool = True) -> Self:
        """From `property_id` and `year`. Sales whose `level` is NaN play no part.

        `repeat_sales` is False for a model that compares different houses.
        """
        house = pd.factorize(sales["property_id"])[0]
        year, years = pd.factorize(sales["year"], sort=True)
        known = np.flatnonzero(np.isfinite(level))
        order = known[np.lexsort((year[known], house[known]))]
        resold = house[order[1:]] == house[order[:-1]]
        later = order[1:][resold]
        earlier = order[:-1][resold]
        changes = cls(len(sales), later, earlier, year[earlier] * len(years) + year[later])
        if repeat_sales and changes.varies(level):
            return changes
        return cls(len(sales), known, None, year[known])

    def variation(self, level: np.ndarray) -> np.ndarray:
        """One value a sale."""
        values = level[self.rows] if self.earlier is None else level[self.rows] - level[self.earlier]
        means = np.bincount(self.group, values) / np.maximum(np.bincount(self.group), 1)
        variation = np.zeros(self.sales)
        variation[self.rows] = values - means[self.group]
        return variation

    def varies(self, level: np.ndarray) -> bool:
        """Whether any of it is more than rounding error."""
        if not len(self.rows):
            return False
        return bool(np.abs(self.variation(level)).max() > _ROUNDING * np.nanmax(np.abs(level)))


def effective_number(weights: np.ndarray) -> float:
    """How many equal weights would be as concentrated as these: 1 over the sum of their squared shares."""
    total = weights.sum()
    return float(1 / np.sum((weights / total) ** 2)) if total > 0 else 0.0


def has_place(sales: pd.DataFrame) -> np.ndarray:
    """A mask of the sales that have both coordinates."""
    if not {"latitude", "longitude"} <= set(sales):
        return np.zeros(len(sales), dtype=bool)
    return sales[["latitude", "longitude"]].notna().all(axis=1).to_numpy()
