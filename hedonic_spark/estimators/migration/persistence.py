"""The persistence of an attribute about each place's own level, from a short table of places.

    level(place, t + 1) = effect(place) + effect(t) + persistence * level(place, t) + shock

Least squares with place effects is too low by about (1 + persistence) / periods (Nickell 1981). It is a ratio
of quadratic forms, so for normal shocks and a stationary start its distribution is known for each true value.
Inverting that gives a median-unbiased estimate and its quantiles (Andrews 1993). Places whose shocks move
together count as fewer independent series.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

NORMAL_POINTS = ndtri((np.arange(399) + 0.5) / 399)
"""The standard normal's quantiles at even steps of probability. The middle one is 0."""
HIGHEST = 0.99
"""Stands for a random walk, which has no level of its own to return to."""

_LONG = 100  # periods, from which the normal approximation is as good
_GRID_POINTS = 31


def successors(times: np.ndarray) -> np.ndarray:
    """The period one step after each, or -1. `times` rise, and are in steps."""
    found = np.minimum(np.searchsorted(times, times + 1 - 1e-6), len(times) - 1)
    return np.where(np.abs(times[found] - times - 1) < 1e-6, found, -1)


def persistence_quantiles(within: float, shocks: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Quantiles of the true persistence, at the probabilities of `NORMAL_POINTS`.

    Parameters
    ----------
    within
        The least-squares estimate with place and period effects.
    shocks
        Its residuals by period and place, NaN where the period or its successor has no level.
    times
        Each period's date, in steps of the process.
    """
    following = successors(times)
    earlier = np.flatnonzero(np.isfinite(shocks).any(axis=1))
    seen = np.isfinite(shocks[earlier])
    # Shocks over overlapping steps resemble each other, which would pass for places that move together.
    elapsed = times[earlier] - times[earlier[0]]
    apart = np.nan_to_num(shocks[earlier[np.isclose(elapsed, np.rint(elapsed))]])
    series = max(independent_series(apart - apart.mean(axis=0)) * seen.mean(), 1)
    steps = min(len(earlier), np.ptp(times[earlier]) + 1)  # periods less than a step apart add little
    if steps > _LONG:
        centre = np.clip(within + (1 + within) / steps, -HIGHEST, HIGHEST)
        error = np.sqrt((1 - centre**2) / (series * steps))
        return np.clip(centre + error * NORMAL_POINTS, -HIGHEST, HIGHEST)

    reach = 6 / np.sqrt(series * steps)
    low, high = np.clip([within - reach, within + reach + 4 / steps], -HIGHEST, HIGHEST)
    grid = np.linspace(low, high, _GRID_POINTS)
    used = np.union1d(earlier, following[earlier])
    form = _quadratic_form(within, earlier, following)[np.ix_(used, used)]
    # A higher persistence makes an estimate as low as this one less likely.
    scores = np.array([-_normal_score(form, _correlations(times[used], each), series) for each in grid])
    return np.interp(NORMAL_POINTS, np.maximum.accumulate(scores), grid)


def independent_series(shocks: np.ndarray) -> float:
    """How many independent places would be as informative, from centred shocks (periods, places).

    It is tr(S)^2 / tr(S^2) for their covariance S, freed of sampling noise as in Bai and Saranadasa (1996).
    """
    freedom, most = len(shocks) - 1, shocks.shape[1] - 1
    products = shocks.T @ shocks
    total = np.trace(products)
    noise_free = np.sum(products**2) - total**2 / max(freedom, 1)
    if freedom < 2 or noise_free <= 0:
        return most
    squares = noise_free * freedom**2 / ((freedom + 2) * (freedom - 1))
    return float(np.clip(total**2 / squares - 2 / freedom, 1, most))


def _quadratic_form(within: float, earlier: np.ndarray, following: np.ndarray) -> np.ndarray:
    """The form in one place's levels whose sum over places is negative when an estimate is below `within`."""
    unit = np.eye(len(following))
    before, after = unit[earlier], unit[following[earlier]]
    centred = before - before.mean(axis=0)
    form = centred.T @ (after - within * before)
    return (form + form.T) / 2


def _correlations(times: np.ndarray, persistence: float) -> np.ndarray:
    """A yearly table under a biennial panel has half steps, which a negative persistence must bear too."""
    steps = np.abs(times[:, None] - times)
    return abs(persistence) ** steps * (np.cos(np.pi * steps) if persistence < 0 else 1)


def _normal_score(form: np.ndarray, correlations: np.ndarray, series: float) -> float:
    """The normal quantile of the chance that the form, summed over series, is negative: a saddlepoint's."""
    root = np.linalg.cholesky(correlations)
    weights = np.linalg.eigvalsh(root.T @ form @ root)
    weights = weights / np.abs(weights).max()
    least, greatest = min(weights[0], -1e-9), max(weights[-1], 1e-9)
    weights = np.append(weights[1:-1], [least, greatest])
    inside = 0.5 * (1 - 1e-12)
    saddle = brentq(lambda at: np.sum(weights / (1 - 2 * at * weights)), inside / least, inside / greatest)
    if abs(saddle) < 1e-5:  # the formula's limit, where it would divide zero by zero
        return float(np.sqrt(2 / series) * np.sum(weights**3) / (3 * np.sum(weights**2) ** 1.5))
    shrunk = 1 - 2 * saddle * weights
    signed_root = np.sign(saddle) * np.sqrt(series * np.log(shrunk).sum())
    standardised = saddle * np.sqrt(2 * series * np.sum((weights / shrunk) ** 2))
    return float(signed_root + np.log(standardised / signed_root) / signed_root)
