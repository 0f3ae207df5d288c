"""The fitted price function: gradients at sales, curves, and the figures that sum it up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.estimators.prices.expectations.basis import Basis
from hedonic_spark.estimators.prices.expectations.cells import Cell
from hedonic_spark.estimators.prices.expectations.comparisons import Figures, Sample
from hedonic_spark.estimators.prices.expectations.estimate import Estimate
from hedonic_spark.estimators.prices.expectations.panel import period_names
from hedonic_spark.estimators.prices.parametric.implicit import Scale
from hedonic_spark.estimators.prices.protocol import gradients_frame
from hedonic_spark.estimators.result import curve_rows
from hedonic_spark.study.expectations import RationalExpectations

_LOG = Scale(0)


@dataclass(frozen=True, slots=True, eq=False)
class Surface:
    """Log price as a function of the amenities, the same in every period."""

    model: RationalExpectations
    basis: Basis
    fit: Estimate
    rent_rate: float

    def at(self, levels: np.ndarray, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gradients (rows, A) and curvatures (rows, A, B)."""
        return _LOG.implicit_prices(
            price, *self.basis.derivatives(levels, self.fit.coefficients), self.rent_rate
        )

    def gradients(self, sales: pd.DataFrame) -> pd.DataFrame:
        """The gradients frame: every sale has one, resold or not."""
        amenities = self.model.amenities_used()
        values = self.at(sales[amenities].to_numpy(dtype=float), sales["real_price"].to_numpy(dtype=float))
        reasons = np.full(len(sales), None, dtype=object)
        return gradients_frame(sales.index, period_names(sales, self.model), amenities, *values, reasons)

    def figures(self, sample: Sample, cells: Sequence[Cell]) -> Figures:
        """Slopes at the median levels, and for a spline the average derivatives (eq. A9, equal weights)."""
        at_median = self.basis.columns(sample.median_levels[None], 1)[0]
        figures = sample.valued("", *self._by_amenity(at_median))
        if not self.model.spline_terms:
            return figures
        pairs, levels = sum(cell.weights.sum() for cell in cells), sample.panel.levels
        later, earlier = (
            np.array([cell.weights @ self.basis.columns(levels[cell.rows - back], 1) for cell in cells])
            / pairs
            for back in (0, 1)
        )
        averages = {
            "average_derivative": self._by_amenity(later.sum(axis=0)),
            "average_lagged_derivative": self._by_amenity(-self.fit.persistence @ earlier, -earlier),
        }
        return figures | {
            f"{kind}:{name}": (value, error)
            for kind, found in averages.items()
            for name, value, error in zip(self.model.amenities_used(), *found, strict=True)
        }

    def mean_house(
        self, sample: Sample, period: int, grids: Mapping[str, Sequence[float]]
    ) -> tuple[Figures, list[pd.DataFrame]]:
        """A period's gradient at its mean price and levels, and the curves through that point."""
        panel, name = sample.panel, sample.panel.periods[period]
        own = sample.weights * (panel.period == period)
        own = own / (own.sum() or np.nan)
        price, levels = own @ panel.price, np.tile(own @ panel.levels, (len(grids[name]) + 1, 1))
        levels[1:, 0] = grids[name]
        index = self.basis.columns(levels) @ self.fit.coefficients
        gradients, curvatures = self.at(levels, _LOG.shifted(price, index - index[0]))
        error = self._by_amenity(self.rent_rate * price * self.basis.columns(levels[:1], 1)[0])[1][0]
        return {"gradient": (gradients[0, 0], error)}, [
            curve_rows("gradient", name, grids[name], gradients[1:, 0]),
            curve_rows("curvature", name, grids[name], curvatures[1:, 0, 0]),
        ]

    def _by_amenity(
        self, multiples: np.ndarray, by_cell: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each amenity's sum of `multiples` times its coefficients, with the standard error.

        `by_cell` is the multiples' derivative in each cell's persistence.
        """
        owns = np.eye(len(self.basis.nodes))[:, self.basis.owners]
        by_cell = np.zeros((len(self.fit.persistence), len(multiples))) if by_cell is None else by_cell
        slopes = np.hstack([owns * multiples, (owns * self.fit.coefficients) @ by_cell.T])
        return (owns * multiples) @ self.fit.coefficients, np.sqrt(
            np.diag(slopes @ self.fit.covariance @ slopes.T)
        )
