"""Penalised least squares for the yearly polynomials, with penalties chosen by marginal likelihood.

Each year's constant and linear term are free: their shifts identify demand, and must not be flattened.
Higher terms are drawn toward a straight line over the years, and from the cubic on toward zero as well.
"""

import numpy as np
from scipy.optimize import minimize

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.by_year.series import DEGREE

_LOG_RANGE = (-10.0, 12.0)  # of a penalty, relative to one pair


class Smoother:
    """Solves the sums of `Pairs`. The first year's constant is zero, since only changes of price are seen."""

    def __init__(self, years: list[int]) -> None:
        trend = np.vander(np.subtract(years, np.mean(years)), 2)
        on_trend = trend @ np.linalg.pinv(trend)
        bends = np.diff(np.diff(np.eye(len(years)), axis=0) / np.diff(years)[:, None], axis=0)
        parts = [(power, bends.T @ bends, len(bends)) for power in range(2, DEGREE + 1)]
        parts += [(power, on_trend, 2) for power in range(3, DEGREE + 1)]
        powers = np.eye(DEGREE + 1)
        self._shapes = np.array([np.kron(np.diag(powers[power]), shape)[1:, 1:] for power, shape, _ in parts])
        self._ranks = np.array([rank for *_, rank in parts])

    def choose(self, sums: np.ndarray, pairs: int) -> list[float]:
        """The penalties under which the prices are likeliest, with the noise variance concentrated out."""
        moments, total = sums[1:-1, -1], sums[-1, -1]
        freedom = pairs - len(moments) + self._ranks.sum()

        def loss(logs: np.ndarray) -> tuple[float, np.ndarray]:
            inverse, log_determinant = self._invert(sums, np.exp(logs))
            fitted = inverse @ moments
            left = max(total - moments @ fitted, 1e-12 * total, np.finfo(float).tiny)
            spread = inverse + freedom / left * np.outer(fitted, fitted)
            slope = np.exp(logs) * np.tensordot(self._shapes, spread) - self._ranks
            return freedom * np.log(left / (total or 1)) + log_determinant - self._ranks @ logs, slope

        start = np.full(len(self._ranks), 6.0)
        limits = [_LOG_RANGE] * len(start)
        found = minimize(loss, start, jac=True, bounds=limits, options={"ftol": 1e-13, "gtol": 1e-3})
        # Rounded, so that the order in which parts were added cannot move them.
        return np.exp(np.round(2 * found.x) / 2).tolist()

    def solve(self, sums: np.ndarray, penalties: list[float], pairs: float) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients (power, year), and their rough standard errors, which take pairs as independent."""
        inverse, _ = self._invert(sums, np.array(penalties))
        fitted = inverse @ sums[1:-1, -1]
        variance = max(sums[-1, -1] - fitted @ sums[1:-1, -1], 0) / max(pairs - len(fitted), 1)
        shaped = np.pad([fitted, np.sqrt(variance * np.diag(inverse))], ((0, 0), (1, 0)))
        return shaped[0].reshape(DEGREE + 1, -1), shaped[1].reshape(DEGREE + 1, -1)

    def _invert(self, sums: np.ndarray, penalties: np.ndarray) -> tuple[np.ndarray, float]:
        system = sums[1:-1, 1:-1] + np.tensordot(penalties, self._shapes, 1)
        scale = np.sqrt(np.maximum(np.diag(system), np.finfo(float).tiny))
        values, vectors = np.linalg.eigh(system / scale / scale[:, None])
        if values[0] < 1e-11:
            raise EstimationError(
                "Repeat sales cannot tell each year's gradient from its price level: houses' levels change "
                "only in step with each other, or no house links some years to the rest.",
                'Use readings that change differently from site to site, or use "robinson".',
            )
        vectors /= scale[:, None]
        return (vectors / values) @ vectors.T, float(np.log(values).sum() + 2 * np.log(scale).sum())
