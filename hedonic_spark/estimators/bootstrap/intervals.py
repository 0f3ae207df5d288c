"""Standard errors, intervals and bands from draws. `draws` is always (draws, figures), with NaN for none."""

import numpy as np
from scipy.special import ndtri

_ROUNDING = 1e-9


def standard_errors(draws: np.ndarray) -> np.ndarray:
    """NaN where a draw is infinite, or fewer than two have a value."""
    known = ~np.isnan(draws)
    count = known.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gaps = draws - np.where(known, draws, 0).sum(axis=0) / count
        errors = np.sqrt((np.where(known, gaps, 0) ** 2).sum(axis=0) / (count - 1))
    return np.where((count > 1) & np.isfinite(errors), errors, np.nan)


def quantiles(draws: np.ndarray, share: float) -> np.ndarray:
    """The value of rank `share * (draws + 1)`, at which a percentile interval has its stated coverage."""
    ordered, count = np.sort(draws, axis=0), (~np.isnan(draws)).sum(axis=0)
    place = np.clip(np.round(share * (count + 1) - 1, 9), 0, np.maximum(count - 1, 0))
    columns = np.arange(draws.shape[1])
    below, above = (ordered[rank(place).astype(np.intp), columns] for rank in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        between = below + (place % 1) * (above - below)
    return np.where(np.isinf(below), below, between)


def pointwise(
    estimates: np.ndarray, draws: np.ndarray, level: float, interval: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Standard errors and interval ends. A figure that is infinite, or that draws do not move, has none."""
    errors, tail = standard_errors(draws), (1 - level) / 2
    if interval == "normal":
        low, high = normal_interval(estimates, errors, level)
    else:
        low, high = quantiles(draws, tail), quantiles(draws, 1 - tail)
    with np.errstate(invalid="ignore"):
        if interval == "basic":
            closed = np.isfinite(high - low)  # a mirror would put an open end on the wrong side
            low, high = np.where(closed, (2 * estimates - high, 2 * estimates - low), (low, high))
        varies = np.isfinite(estimates) & (high - low > _ROUNDING * np.abs(estimates))
    return np.where(varies, errors, np.nan), np.where(varies, low, np.nan), np.where(varies, high, np.nan)


def normal_interval(estimates: np.ndarray, errors: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    reach = ndtri((1 + level) / 2) * errors
    return estimates - reach, estimates + reach


def band_reach(estimates: np.ndarray, errors: np.ndarray, draws: np.ndarray, level: float) -> np.ndarray:
    """Half the width of one curve's sup-t band: a share `level` of the draws stay inside it throughout."""
    with np.errstate(invalid="ignore"):
        worst = np.fmax.reduce(np.abs(draws - estimates) / errors, axis=1)
    return quantiles(worst[:, None], level) * errors
