"""Tastes that drift between a household's purchases.

    gradient = household + slope * level + drift

A change of taste moves a buyer along the price curve, so it pulls the household's own slope toward the
curvature. It averages out over a market's buyers, while a shift of prices does not. So two-stage least
squares within households, with the markets as instruments, gives a slope that drift does not bias. Where
slopes differ it is their mean, weighted toward the households that respond most. Wrong links act as drift.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from hedonic_spark.estimators.demand.choices import numbers
from hedonic_spark.estimators.demand.first_stage import aligned_error, error_covariance, optional_numbers
from hedonic_spark.estimators.regression import SIGNIFICANT
from hedonic_spark.estimators.result import Note

_LEAST_F = 20  # the share of drift's bias that is left is about 1 / F
_LEAST_HOUSEHOLDS = 30
_MOST_MARKETS = 1000
_MATERIAL_BIAS = 0.1


@dataclass(frozen=True, slots=True)
class Drift:
    """NaN where the data cannot tell."""

    slope: float = np.nan
    bias_error: float = np.nan
    """The standard error of the gap between this slope and the median of households' own."""
    std_error: float = np.nan
    """With the error of the gradients, where that is given."""
    size: float = np.nan
    """The standard deviation of a household's taste about its own mean, in the gradient's units."""


def measure_drift(rows: pd.DataFrame, owner: np.ndarray, weight: np.ndarray, is_draw: bool) -> Drift:
    """`owner` numbers each row's household, and `weight` is by household."""
    market = _markets(rows)
    if not 0 < market.max() < _MOST_MARKETS:
        return Drift()
    purchases = np.bincount(owner)
    row_weight = weight[owner]

    def within(values: np.ndarray) -> np.ndarray:
        return values - (np.bincount(owner, values) / purchases)[owner]

    level = within(numbers(rows, "level"))
    gradient = within(numbers(rows, "gradient"))
    visits = sparse.csr_array((np.ones(len(rows)), (owner, market)))
    between = (visits.T @ visits.multiply((weight / purchases)[:, None])).toarray()
    gram = np.diag(np.bincount(market, row_weight)) - between
    effects, _, rank, _ = np.linalg.lstsq(gram, np.bincount(market, row_weight * level), rcond=1e-10)
    shift = within(effects[market])
    explained = row_weight @ shift**2
    spare = weight @ (purchases - 1) - rank
    if not explained > 0 or spare < _LEAST_HOUSEHOLDS:
        return Drift()
    if not is_draw and explained / rank < _LEAST_F * (row_weight @ (level - shift) ** 2) / spare:
        return Drift()
    slope = float(row_weight @ (shift * gradient) / explained)
    residual = gradient - slope * level
    variance = weight @ np.bincount(owner, shift * residual) ** 2 / explained**2
    heights, tilt = _curve_moves(rows, market, row_weight * shift / explained)
    of_curve = error_covariance(heights[:, None], rows).item() + tilt**2
    return Drift(
        slope,
        bias_error=float(np.sqrt(variance + aligned_error(heights) ** 2)),  # a tilt moves both alike
        std_error=float(np.sqrt(variance + of_curve)),
        size=_size(rows, owner, weight, shift, residual),
    )


def drift_notes(drift: Drift, median_slope: float, corrected: bool) -> Iterator[Note]:
    """A warning when the bias that is measured is both clear and over a tenth of the slope."""
    if np.isnan(drift.slope):
        message = (
            "Prices shifted too little between purchases to measure whether tastes drift, which would "
            "flatten the slope."
        )
        yield Note("drift_unchecked", message)
        return
    bias = median_slope - drift.slope
    if bias > max(_MATERIAL_BIAS * abs(drift.slope), SIGNIFICANT * drift.bias_error):
        message = (
            f"Households' own slopes have a median of {median_slope:.4g}, but their response to shifts of "
            f"prices gives {drift.slope:.4g}. Tastes that change between purchases do this, and so do wrong "
            "links. "
        )
        message += "The second is used." if corrected else "Set correct_drift = true to use the second."
        yield Note("tastes_drift", message, minor=corrected)


def _markets(rows: pd.DataFrame) -> np.ndarray:
    """A frame that names no markets may still have years."""
    market = pd.factorize(rows["market"])[0]
    if market.any() or "year" not in rows:
        return market
    return pd.factorize(rows["year"], use_na_sentinel=False)[0]


def _curve_moves(rows: pd.DataFrame, market: np.ndarray, loading: np.ndarray) -> tuple[np.ndarray, float]:
    """How `loading @ gradient` moves with an error in each market's height, and in the common tilt."""
    gradient_error = optional_numbers(rows, "gradient_error")
    curvature_error = optional_numbers(rows, "curvature_error")
    if gradient_error is None or curvature_error is None:
        return np.zeros(1), 0.0
    return np.bincount(market, loading * gradient_error), float(np.median(curvature_error))


def _size(
    rows: pd.DataFrame, owner: np.ndarray, weight: np.ndarray, shift: np.ndarray, residual: np.ndarray
) -> float:
    """A third purchase tells drift from a slope of the household's own, which moves with the shift."""
    purchases = np.bincount(owner)
    shifted = np.bincount(owner, shift**2)
    counted = weight * ((purchases > 2) & (shifted > 0))
    if counted.sum() < _LEAST_HOUSEHOLDS:
        return np.nan
    by_own_slope = np.bincount(owner, shift * residual) ** 2 / np.where(shifted > 0, shifted, 1)
    variance = counted @ (np.bincount(owner, residual**2) - by_own_slope) / (counted @ (purchases - 2))
    if (value_error := optional_numbers(rows, "value_error")) is not None:
        variance -= np.average((numbers(rows, "gradient") * value_error) ** 2, weights=counted[owner])
    return float(np.sqrt(max(variance, 0)))
