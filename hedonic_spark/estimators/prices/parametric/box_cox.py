"""The Box-Cox power, by maximum likelihood, from cross-products alone.

Prices are divided by their geometric mean, so the likeliest power has the least squared residuals.
The transformed price is smooth in the power: its values at a few Chebyshev nodes give it at every power
between them, to rounding error.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from hedonic_spark.errors import EstimationError

_STEP = 0.25
_NODES = chebyshev.chebpts1(16)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))

COARSE_POWERS = np.arange(-2, 2 + _STEP, _STEP)


@dataclass(frozen=True, slots=True, eq=False)
class BestPower:
    """The maximum of the likelihood."""

    power: float
    mix: np.ndarray
    """(nodes, 2): turns the nodes' columns into the transformed price and its derivative in the power."""
    bend: float
    """The second derivative there of half the log of the squared residuals."""


def fine_powers(coarse_squares: np.ndarray) -> np.ndarray:
    """Nodes around the best of `COARSE_POWERS`, given each one's squared residuals."""
    return COARSE_POWERS[np.argmin(coarse_squares)] + _STEP * _NODES


def best_power(powers: np.ndarray, squares: np.ndarray) -> BestPower:
    """From the squared residuals at `fine_powers`."""
    series = _TO_SERIES @ squares
    slope = chebyshev.chebder(series, scl=1 / _STEP)
    if not chebyshev.chebval(-1, slope) < 0 < chebyshev.chebval(1, slope):
        reach = COARSE_POWERS[-1] + _STEP
        raise EstimationError(
            f"The likelihood has no maximum at a Box-Cox power between {-reach:g} and {reach:g}.",
            "Trim extreme prices, or use `log_linear`.",
        )
    best = brentq(chebyshev.chebval, -1, 1, args=(slope,), xtol=1e-14)
    mix = [chebyshev.chebval(best, chebyshev.chebder(_TO_SERIES, order, 1 / _STEP)) for order in (0, 1)]
    second = chebyshev.chebval(best, chebyshev.chebder(slope, scl=1 / _STEP))
    return BestPower(
        power=float(powers.mean() + _STEP * best),
        mix=np.column_stack(mix),
        bend=second / chebyshev.chebval(best, series) / 2,
    )
