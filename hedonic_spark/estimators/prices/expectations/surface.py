"""The fitted price function: gradients at sales, curves, and the figures that sum it up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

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
    """Log price as a function of the amenities."""

    model: RationalExpectations
    basis: Basis
    fit: Estimate
    rent_rate: float
    periods: Sequence[str]

    def with_fit(self, fit: Estimate) -> "Surface":
        return replace(self, fit=fit)

    def at(self, levels: np.ndarray, period: np.ndarray, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gradients (rows, A) and curvatures (rows, A, B)."""
        slopes, second = self.basis.derivatives(levels, period, self.fit.coefficients)
        return _LOG.implicit_prices(price, slopes, second, self.rent_rate)

    def gradients(self, sales: pd.DataFrame) -> pd.DataFrame:
        """The gradients frame: every sale has one, resold or not."""
        amenities, markets = self.model.amenities_used(), period_names(sales, self.model)
        levels, price = sales[amenities].to_numpy(dtype=float), sales["real_price"].to_numpy(dtype=float)
        gradients, curvatures = self.at(levels, pd.Index(self.periods).get_indexer(markets), price)
        reasons = np.full(len(sales), None, dtype=object)
        return gradients_frame(sales.index, markets, amenities, gradients, curvatures, reasons)

    def median_loadings(self, sample: Sample) -> np.ndarray:
        """From coefficients to slopes at the median levels, averaged over the periods of the sales."""
        shares = np.bincount(sample.panel.period, sample.weights) / sample.weights.sum()
        return self._loadings(shares @ self._median_columns(sample))

    def median_slopes(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        """Those slopes, and their standard errors."""
        return self._with_errors(self.median_loadings(sample))

    def mean_gradient(self, sample: Sample) -> tuple[float, float]:
        """The first amenity's, over all sales, with its standard error."""
        panel = sample.panel
        rents = self.rent_rate * panel.price * sample.weights / sample.weights.sum()
        means, errors = self._with_errors(
            self._loadings(rents @ self.basis.columns(panel.levels, panel.period, 1))
        )
        return means[0], errors[0]

    def figures(self, sample: Sample, cells: Sequence[Cell]) -> Figures:
        """Slopes at the median levels, and for a spline the average derivatives (eq. A9, equal weights)."""
        figures = sample.valued("", *self.median_slopes(sample))
        if not self.model.spline_terms:
            return figures
        pairs = sum(cell.weights.sum() for cell in cells)
        slopes = self.basis.columns(sample.panel.levels, sample.panel.period, 1)
        later = np.array([cell.weights @ slopes[cell.rows] for cell in cells]) / pairs
        earlier = np.array([cell.weights @ slopes[cell.rows - 1] for cell in cells]) / pairs
        by_persistence = -self._loadings(self.fit.coefficients) @ earlier.T
        lagged = self._loadings(-self.fit.persistence[:, 0] @ earlier)
        averages = {
            "average_derivative": self._with_errors(self._loadings(later.sum(axis=0))),
            "average_lagged_derivative": self._with_errors(lagged, by_persistence),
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
        panel, name = sample.panel, self.periods[period]
        shares = sample.weights * (panel.period == period)
        shares = shares / (shares.sum() or np.nan)
        mean_price = shares @ panel.price
        levels = np.tile(shares @ panel.levels, (len(grids[name]) + 1, 1))
        levels[1:, 0] = grids[name]
        periods = np.full(len(levels), period)
        index = self.basis.columns(levels, periods) @ self.fit.coefficients
        prices = _LOG.shifted(mean_price, index - index[0])
        gradients, curvatures = self.at(levels, periods, prices)
        at_mean = self._loadings(self.rent_rate * mean_price * self.basis.columns(levels, periods, 1)[0])
        figures = {"gradient": (gradients[0, 0], self._with_errors(at_mean)[1][0])}
        if self.model.coefficients == "by_period":
            own = self._loadings(self._median_columns(sample)[period])
            figures |= sample.valued("", *self._with_errors(own))
        return figures, [
            curve_rows("gradient", name, grids[name], gradients[1:, 0]),
            curve_rows("curvature", name, grids[name], curvatures[1:, 0, 0]),
            curve_rows("price", name, grids[name], prices[1:]),
        ]

    def _median_columns(self, sample: Sample) -> np.ndarray:
        """The columns' derivatives at the median levels, by period."""
        periods = np.arange(len(self.periods))
        return self.basis.columns(np.tile(sample.median_levels, (len(periods), 1)), periods, 1)

    def _loadings(self, multiples: np.ndarray) -> np.ndarray:
        """(amenities, columns): each amenity takes the multiples of its own columns."""
        return np.eye(len(self.basis.nodes))[:, self.basis.owners] * multiples

    def _with_errors(
        self, loadings: np.ndarray, by_persistence: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Sums of the coefficients. `by_persistence` is their derivative in each cell's persistence."""
        if by_persistence is None:
            by_persistence = np.zeros((len(loadings), self.fit.persistence.size))
        slopes = np.hstack([loadings, by_persistence])
        return loadings @ self.fit.coefficients, np.sqrt(np.diag(slopes @ self.fit.covariance @ slopes.T))
