"""Intervals for the ends of an intersection of bounds (after Chernozhukov, Lee and Rosen 2013)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

_SCREEN = 0.99
"""The level at which a bound is judged too slack to matter."""
_NORMAL_DRAWS = 2**14


def intersection_intervals(
    estimates: Mapping[str, float],
    draws: Mapping[str, ArrayLike],
    tuning: Mapping[str, Any],
    level: float = 0.95,
) -> dict[str, tuple[float, float]]:
    """Intervals for `slope_low` and `slope_high`, allowing for each being the tightest of several.

    `estimates` and `tuning` are the full sample's. `draws` gives each term's values over the same draws
    (a frame with a column per term will do); only the terms in `tuning["sides"]` are read. The lower end
    of the first interval and the upper end of the second cover the whole set with at least `level`.
    Where those two cross, the data reject the assumptions and both intervals are NaN.
    """
    greatest, tail = 0.0 if tuning["slopes_down"] else np.inf, (1 - level) / 2
    low, high = _least_of(estimates, draws, tuning["sides"], "upper", tail)
    mirrored_low, mirrored_high = _least_of(estimates, draws, tuning["sides"], "lower", tail)
    low, high = min(low, greatest), min(high, greatest)
    if -mirrored_high - high > 1e-9 * abs(high):
        return dict.fromkeys(("slope_low", "slope_high"), (np.nan, np.nan))
    return {"slope_low": (-mirrored_high, -mirrored_low), "slope_high": (low, high)}


def normal_draws(estimates: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Evenly spread draws (rows) from the estimates' normal approximation, which may be singular."""
    from scipy.stats import qmc  # slow to import, and a bootstrap draw never needs it

    if not np.isfinite(covariance).all():
        return np.full((1, len(estimates)), np.nan)
    errors = np.sqrt(np.maximum(np.diag(covariance), 0))
    divisor = np.where(errors > 0, errors, 1)
    variances, axes = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    # The symmetric root is unique, so rounding in the covariance cannot change which draws are made.
    root = axes * np.sqrt(np.where(variances > 1e-10, variances, 0)) @ axes.T
    uniform = qmc.Sobol(len(estimates), scramble=False).random(_NORMAL_DRAWS) + 0.5 / _NORMAL_DRAWS
    return estimates + ndtri(uniform) @ root * errors


def _least_of(
    estimates: Mapping[str, float],
    draws: Mapping[str, ArrayLike],
    sides: Mapping[str, str],
    side: str,
    tail: float,
) -> tuple[float, float]:
    """The interval for the least of one side's bounds, with lower bounds mirrored into upper ones."""
    terms = [term for term, its_side in sides.items() if its_side == side]
    if not terms:
        return np.inf, np.inf
    sign = 1 if side == "upper" else -1
    bounds = sign * np.array([estimates[term] for term in terms])
    shortfall = bounds - sign * np.column_stack([np.asarray(draws[term], dtype=float) for term in terms])
    shortfall = shortfall[np.isfinite(shortfall).all(axis=1)]
    if len(shortfall) < 2:
        return np.nan, np.nan
    # Ratios have heavy tails, so the spread comes from the quartiles.
    lowest, first, third = np.quantile(shortfall, [tail, 0.25, 0.75], axis=0)
    spread = (third - first) / (2 * ndtri(0.75))
    studentised = shortfall / np.where(spread > 0, spread, np.inf)
    screen = max(np.quantile(studentised.max(axis=1), _SCREEN), 0)
    near = bounds <= np.min(bounds + screen * spread) + 2 * screen * spread
    critical = np.quantile(studentised[:, near].max(axis=1), 1 - tail)
    # The least bound is under a value as soon as any one is, so the lower end needs no joint allowance.
    return float(np.min(bounds + lowest)), float(np.min(bounds + critical * spread))
