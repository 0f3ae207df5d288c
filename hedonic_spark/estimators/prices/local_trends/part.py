"""Some of a region's houses, with what the passes over them need. Each piece is computed once."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from hedonic_spark.estimators.prices.local_trends.curve import Points
from hedonic_spark.estimators.prices.local_trends.noise import WILD
from hedonic_spark.estimators.prices.local_trends.pilot import Rows
from hedonic_spark.estimators.prices.local_trends.plan import Plan
from hedonic_spark.estimators.prices.local_trends.sales import Sales

_SOUND_RATIO = 3.0  # a price further than this from its fitted value has no say in the year's mean


@dataclass(frozen=True, eq=False)
class Totals:
    """Sums over sales, by year where they are arrays. They add across parts."""

    sales: np.ndarray
    fitted: np.ndarray
    base: np.ndarray
    """Of fitted prices at the region's mean level."""
    slope_terms: np.ndarray
    """(powers, years), weighted by fitted price."""
    sound_prices: np.ndarray
    sound_fitted: np.ndarray
    pairs: int
    wild_pairs: int
    same_year_pairs: int
    unplaced: int

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(*(getattr(self, each.name) + getattr(other, each.name) for each in fields(self)))

    @property
    def calibration(self) -> np.ndarray:
        """What makes each year's fitted prices average to its real ones."""
        known = self.sound_fitted > 0
        return np.divide(self.sound_prices, self.sound_fitted, out=np.ones(len(known)), where=known)


@dataclass(frozen=True, eq=False)
class Part:
    sales: Sales
    plan: Plan

    @cached_property
    def cells(self) -> np.ndarray:
        return self.plan.design.grid.cells_of(self.sales)

    @cached_property
    def rows(self) -> Rows:
        return self.plan.pilot.rows(self.sales, self.cells)

    @cached_property
    def points(self) -> Points:
        design = self.plan.design
        return Points.at(design, design.series.places(self.sales.year), self.sales.level)

    @cached_property
    def value(self) -> tuple[np.ndarray, np.ndarray]:
        """What multiplies the curve at each sale, before calibration, and the error of its log."""
        if self.plan.values is None:
            return np.full(len(self.sales), self.plan.design.typical_price), np.zeros(len(self.sales))
        return self.plan.values.fitted(self.sales, self.cells)

    def totals(self) -> Totals:
        sales = self.sales
        fitted = self.value[0]
        is_log = self.plan.design.form == "log"
        sound = is_log & (np.abs(np.log(sales.price / fitted)) < np.log(_SOUND_RATIO))
        premium = self.points.premium(self.plan.pilot.coefficients) if is_log else 0.0
        return Totals(
            sales=self.by_year(np.ones(len(sales))),
            fitted=self.by_year(fitted),
            base=self.by_year(fitted / np.exp(premium)),
            slope_terms=self.points.slope_sums(fitted),
            sound_prices=self.by_year(sound * sales.price),
            sound_fitted=self.by_year(sound * fitted),
            pairs=len(self.rows.pairs),
            wild_pairs=int(np.sum(np.abs(self.rows.standard) > WILD)),
            same_year_pairs=int(np.sum(sales.house[1:] == sales.house[:-1])) - len(sales.resales()),
            unplaced=int(np.sum(~sales.placed)),
        )

    def by_year(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.points.year, values, self.plan.design.years)
