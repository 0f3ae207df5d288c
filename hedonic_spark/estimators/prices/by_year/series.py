"""Each year's price function as a polynomial in the level, and the sums of squares of its differences."""

from dataclasses import dataclass
from math import factorial

import numpy as np
from numpy.polynomial.hermite_e import hermeder, hermeval, hermevander

from hedonic_spark.estimators.prices.kernel.panel import Panel

DEGREE = 4
_REACH = 2.6  # standard deviations, past which the curvature stays as it is
_ORTHONORMAL = np.diag([factorial(power) ** -0.5 for power in range(DEGREE + 1)])
_DERIVATIVES = [hermeder(_ORTHONORMAL, order) for order in range(3)]


@dataclass(frozen=True, slots=True)
class Series:
    """Hermite polynomials in the standardised level. Coefficients are laid out (power, year)."""

    centre: float
    deviation: float
    years: list[int]

    def terms(self, level: np.ndarray) -> np.ndarray:
        """(sales, powers). They continue as parabolas in the tails, where a quartic would swing."""
        return self.derivatives(level)[0]

    def derivatives(self, level: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The terms, and their first and second derivatives in the level."""
        inside, beyond = self._split(level)
        polynomials = hermevander(inside, DEGREE)
        value, slope, bend = (polynomials[:, : len(each)] @ each for each in _DERIVATIVES)
        tails = np.flatnonzero(beyond)
        further = beyond[tails, None]
        value[tails] += (slope[tails] + bend[tails] * further / 2) * further
        slope[tails] += bend[tails] * further
        return value, slope / self.deviation, bend / self.deviation**2

    def slopes(
        self, coefficients: np.ndarray, level: np.ndarray, place: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The first and second derivatives at each level, in the year at that `place` of `years`."""
        inside, beyond = self._split(level)
        slope, bend = (
            hermeval(inside, hermeder(_ORTHONORMAL @ coefficients, order)[:, place], tensor=False)
            for order in (1, 2)
        )
        return (slope + bend * beyond) / self.deviation, bend / self.deviation**2

    def places(self, year: np.ndarray) -> np.ndarray:
        """Each year's place in `years`, or -1."""
        return np.where(np.isin(year, self.years), np.searchsorted(self.years, year), -1)

    def _split(self, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        standard = (level - self.centre) / self.deviation
        inside = np.clip(standard, -_REACH, _REACH)
        return inside, standard - inside


class Pairs:
    """Consecutive sales of a house, grouped by their two years, within which the design is dense."""

    def __init__(self, panel: Panel, series: Series) -> None:
        place, count = series.places(panel.year), len(series.years)
        later = panel.later[(place[panel.later] >= 0) & (place[panel.later - 1] >= 0)]
        key = place[later - 1] * count + place[later]
        later = later[np.argsort(key, kind="stable")]
        terms, change = series.terms(panel.levels[:, 0]), panel.price[later] - panel.price[later - 1]
        self.row = panel.row[later]
        """The position of each pair's second sale in the frame."""
        self._values = np.column_stack([-terms[later - 1], terms[later], change])
        self._size, first = (DEGREE + 1) * count + 1, count * np.arange(DEGREE + 1)
        keys, sizes = np.unique(key, return_counts=True)
        self._groups = [
            (slice(end - size, end), np.r_[first + each // count, first + each % count, self._size - 1])
            for each, size, end in zip(keys, sizes, np.cumsum(sizes), strict=True)
        ]

    def sums(self, weights: np.ndarray) -> np.ndarray:
        """For each row of `weights` (draws, pairs), the cross products of the design with the price last."""
        sums = np.zeros((len(weights), self._size, self._size))
        for rows, columns in self._groups:
            values = self._values[rows]
            products = (values[:, :, None] * values[:, None, :]).reshape(len(values), -1)
            block = (weights[:, rows] @ products).reshape(-1, len(columns), len(columns))
            np.add.at(sums, np.ix_(np.arange(len(weights)), columns, columns), block)
        return sums
