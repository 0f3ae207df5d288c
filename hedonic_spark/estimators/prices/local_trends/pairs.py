"""Pairs of consecutive sales as rows of a regression."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from hedonic_udfs.repeat_sales import pair_sums

from hedonic_spark.estimators.prices.by_year.series import DEGREE, Series
from hedonic_spark.estimators.prices.local_trends.grid import Grid
from hedonic_spark.estimators.prices.local_trends.sales import Sales
from hedonic_spark.estimators.prices.local_trends.trends import Sums

Form = Literal["log", "additive"]


@dataclass(frozen=True, eq=False)
class Design:
    """What turns any sales of a region into rows with the same columns."""

    grid: Grid
    series: Series
    linear_scale: np.ndarray
    """A standard deviation of each other amenity and control."""
    typical_price: float
    """The unit of the additive form, which gives its coefficients the size of those in logs."""
    degree: int
    """The highest power of the curve. A level with two values has only a slope."""
    form: Form = "log"

    @property
    def years(self) -> int:
        return len(self.series.years)

    @property
    def yearly_columns(self) -> int:
        return DEGREE * self.years

    def terms(self, level: np.ndarray) -> np.ndarray:
        """(sales, powers), with no constant: the trends hold that."""
        return np.ascontiguousarray(self.series.terms(level)[:, 1:])

    def response(self, price: np.ndarray) -> np.ndarray:
        return np.log(price) if self.form == "log" else price / self.typical_price


@dataclass(frozen=True, eq=False)
class Pairs:
    """The pairs that have a cell. Arrays have a row a pair."""

    design: Design
    later: np.ndarray
    """The position of the second sale among the sales."""
    cell: np.ndarray
    first: np.ndarray
    """The first sale's place among the years."""
    second: np.ndarray
    before: np.ndarray
    """The curve's terms at the first sale."""
    after: np.ndarray
    shared: np.ndarray
    """Columns with one coefficient for all years: changes of other amenities and controls come first."""
    change: np.ndarray
    """Of the response."""

    @classmethod
    def of(cls, sales: Sales, design: Design, cells: np.ndarray) -> Self:
        later = sales.resales()
        later = later[cells[later] >= 0]
        earlier = later - 1
        return cls(
            design,
            later,
            cells[later],
            np.searchsorted(design.series.years, sales.year[earlier]),
            np.searchsorted(design.series.years, sales.year[later]),
            design.terms(sales.level[earlier]),
            design.terms(sales.level[later]),
            (sales.linear[later] - sales.linear[earlier]) / design.linear_scale,
            design.response(sales.price[later]) - design.response(sales.price[earlier]),
        )

    def __len__(self) -> int:
        return len(self.later)

    @property
    def gap(self) -> np.ndarray:
        """Years between the two sales."""
        return self.change_of(np.array(self.design.series.years))

    def change_of(self, yearly: np.ndarray) -> np.ndarray:
        """Of a value by year, or by cell and year."""
        if yearly.ndim == 1:
            return yearly[self.second] - yearly[self.first]
        return yearly[self.cell, self.second] - yearly[self.cell, self.first]

    def with_columns(self, *columns: np.ndarray) -> "Pairs":
        return replace(self, shared=np.column_stack([self.shared, *columns]))

    def predicted(self, coefficients: np.ndarray) -> np.ndarray:
        """The columns times coefficients, without trends."""
        size = self.design.yearly_columns
        yearly = coefficients[:size].reshape(DEGREE, -1).T
        curve = np.einsum("ij,ij->i", self.after, yearly[self.second])
        curve -= np.einsum("ij,ij->i", self.before, yearly[self.first])
        return curve + self.shared @ coefficients[size:]

    def sums(self, weight: np.ndarray, response: np.ndarray) -> Sums:
        """Of the yearly terms, the shared columns and a response."""
        return self._sums(weight, self.before, self.after, np.column_stack([self.shared, response]))

    def sums_of(self, weight: np.ndarray, columns: np.ndarray) -> Sums:
        """Of other columns (pairs, columns) alone."""
        no_terms = np.empty((len(self), 0))
        return self._sums(weight, no_terms, no_terms, np.ascontiguousarray(columns))

    def cell_grams(self, weight: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Each cell's own cross products of a few columns, (cells, columns, columns)."""
        cells = len(self.design.grid)
        grams = [
            [np.bincount(self.cell, weight * one * other, cells) for one in columns.T] for other in columns.T
        ]
        return np.array(grams).T

    def _sums(self, weight: np.ndarray, before: np.ndarray, after: np.ndarray, shared: np.ndarray) -> Sums:
        sizes = (len(self.design.grid), self.design.years)
        return Sums(*pair_sums(self.cell, self.first, self.second, weight, before, after, shared, *sizes))
