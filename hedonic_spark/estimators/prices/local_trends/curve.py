"""From coefficients to dollars a year.

In logs a house of value V has the gradient r V f'(z) and the curvature r V (f''(z) + f'(z)^2), where r is the
rent rate. In the additive form V is the design's typical price, and the square drops out.
"""

from dataclasses import dataclass

import numpy as np

from hedonic_spark.estimators.prices.by_year.series import DEGREE
from hedonic_spark.estimators.prices.local_trends.pairs import Design


@dataclass(frozen=True, eq=False)
class Points:
    """Years and levels at which a curve is read. Terms are (points, powers)."""

    design: Design
    year: np.ndarray
    """Places among the years."""
    rise: np.ndarray
    """The terms, less those at the region's mean level."""
    slope: np.ndarray
    bend: np.ndarray

    @classmethod
    def at(cls, design: Design, year: np.ndarray, level: np.ndarray) -> "Points":
        terms, slope, bend = (each[:, 1:] for each in design.series.derivatives(level))
        return cls(design, year, terms - design.terms(np.array([design.series.centre])), slope, bend)

    def take(self, positions: np.ndarray) -> "Points":
        return Points(
            self.design, *(each[positions] for each in (self.year, self.rise, self.slope, self.bend))
        )

    def premium(self, coefficients: np.ndarray) -> np.ndarray:
        """The response at the level, less that at the mean level."""
        return self._read(self.rise, coefficients)

    def slopes(
        self, coefficients: np.ndarray, rent: np.ndarray, amenities: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Gradients (points, amenities) and curvatures (points, amenities, amenities) at this rent."""
        design = self.design
        shares = np.empty((len(self.year), amenities))
        shares[:, 0] = self._read(self.slope, coefficients)
        others = slice(amenities - 1)
        shares[:, 1:] = coefficients[design.yearly_columns :][others] / design.linear_scale[others]
        bends = shares[:, :, None] * shares[:, None, :] * (design.form == "log")
        bends[:, 0, 0] += self._read(self.bend, coefficients)
        return rent[:, None] * shares, rent[:, None, None] * bends

    def errors(
        self, coefficients: np.ndarray, covariance: np.ndarray, rent: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The standard errors of the first amenity's gradient and curvature, with the rent taken as known."""
        years = self.design.years
        size = self.design.yearly_columns
        bend = self.bend
        if self.design.form == "log":
            bend = bend + 2 * self._read(self.slope, coefficients)[:, None] * self.slope
        yearly = covariance[:size, :size].reshape(DEGREE, years, DEGREE, years)
        whole = np.einsum("ptqt->tpq", yearly)
        centring = np.eye(years) - 1 / years
        own = np.einsum("ts,psqu,tu->tpq", centring, yearly, centring, optimize=True)
        slope_variance = self._quadratic(self.slope, whole)
        bend_variance = self._quadratic(bend, whole)
        return {
            "gradient_error": rent * np.sqrt(slope_variance),
            "curvature_error": rent * np.sqrt(bend_variance),
            "own_error_share": (self._quadratic(bend, own) / bend_variance.clip(1e-300)).clip(max=1),
        }

    def slope_sums(self, weight: np.ndarray) -> np.ndarray:
        """(powers, years): the weighted sums of the slope's terms, from which the mean gradient follows."""
        return np.array([np.bincount(self.year, weight * term, self.design.years) for term in self.slope.T])

    def _read(self, terms: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        yearly = coefficients[: self.design.yearly_columns].reshape(DEGREE, -1).T
        return np.einsum("ij,ij->i", terms, yearly[self.year])

    def _quadratic(self, terms: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        found = np.empty(len(terms))
        for year, matrix in enumerate(matrices):
            own = np.flatnonzero(self.year == year)
            found[own] = np.einsum("ij,ij->i", terms[own] @ matrix, terms[own])
        return found.clip(0)
