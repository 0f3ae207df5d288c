"""Quantiles under frequency weights that a common factor does not move."""

import numpy as np
from numpy.typing import ArrayLike

from hedonic_spark.estimators.regression import weighted_quantile

PERCENTILES = np.arange(1, 100) / 100


def common_factor(weight: np.ndarray) -> float:
    """The greatest whole number that divides every weight."""
    if (weight == 1).any():
        return 1.0
    return float(max(np.gcd.reduce(weight.astype(np.int64)), 1))


def quantiles(values: np.ndarray, shares: ArrayLike, weight: np.ndarray) -> np.ndarray:
    """Interpolating between neighbours depends on the number of copies, so the common factor goes first."""
    return weighted_quantile(values, shares, weight / common_factor(weight))
