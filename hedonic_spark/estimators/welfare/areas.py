"""Exact areas under MWTP curves. Every array has one entry per household.

`sign` is 1 for a good and -1 for a bad. A polynomial curve stops at its choke point: it is not followed
past zero, nor past the household's own MWTP where that already has the wrong sign.
"""

import numpy as np


def polynomial_area(
    mwtp: np.ndarray,
    slope: np.ndarray,
    shape: np.ndarray | None,
    start: np.ndarray,
    end: np.ndarray,
    sign: int,
) -> np.ndarray:
    """The area under mwtp + slope * x + shape * x^2 from x = start to end; `shape` is None for a line."""
    height = np.maximum(sign * mwtp, 0)
    left, right = np.minimum(start, end), np.maximum(start, end)
    if shape is None:
        above = _line_above_zero(height, sign * slope, left, right)
    else:
        above = _parabola_above_zero(height, sign * slope, sign * shape, left, right)
    change = end - start
    return sign * np.sign(change) * above + (mwtp - sign * height) * change


def area_bounds(
    mwtp: np.ndarray,
    slope_low: np.ndarray,
    slope_high: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    sign: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest area under mwtp + slope * x over a set of slopes; either may be infinite."""
    slopes = [slope_low, slope_high]
    left, right = np.minimum(start, end), np.maximum(start, end)
    straddles = (left < 0) & (right > 0)
    if straddles.any():
        # The choked area is convex in the slope. Across the pivot it turns where the line chokes as far
        # out on the longer side as the shorter side reaches.
        shorter = np.where(straddles, np.where(-left < right, left, right), 1)
        turning = sign * np.maximum(sign * mwtp, 0) / shorter
        slopes.append(np.clip(turning, slope_low, slope_high))
    areas = [polynomial_area(mwtp, slope, None, start, end, sign) for slope in slopes]
    return np.min(areas, axis=0), np.max(areas, axis=0)


def power_area(
    mwtp: np.ndarray, shape: np.ndarray, anchor: np.ndarray, start: np.ndarray, end: np.ndarray
) -> np.ndarray:
    """The area under mwtp * (x / anchor)^shape from x = start to end; not finite where there is none."""
    with np.errstate(all="ignore"):
        # Integrating down from the farther end lets the nearer one be zero.
        far, near = np.maximum(start / anchor, end / anchor), np.minimum(start / anchor, end / anchor)
        span, power = np.log(near / far), shape + 1
        unit_area = np.where(power == 0, -span, -np.expm1(power * span) / power) * far**power
        area = mwtp * np.abs(anchor) * np.sign(end - start) * np.where(near < 0, np.nan, unit_area)
    return np.where(start == end, 0.0, area)


def _line_above_zero(
    height: np.ndarray, slope: np.ndarray, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    with np.errstate(all="ignore"):
        choke = -height / slope
        left = np.where(slope > 0, np.maximum(left, choke), left)
        right = np.where(slope < 0, np.minimum(right, choke), right)
        return np.where(right > left, (right - left) * (height + slope * (left + right) / 2), 0.0)


def _parabola_above_zero(
    height: np.ndarray, slope: np.ndarray, shape: np.ndarray, left: np.ndarray, right: np.ndarray
) -> np.ndarray:
    with np.errstate(all="ignore"):
        # This form of the roots keeps its digits as `shape` goes to zero. A missing root becomes `left`.
        half = -(slope + np.copysign(np.sqrt(slope**2 - 4 * shape * height), slope)) / 2
        first, second = (np.fmin(np.fmax(root, left), right) for root in (half / shape, height / half))
    cuts = np.array([left, np.minimum(first, second), np.maximum(first, second), right])
    low, high = cuts[:-1], cuts[1:]
    mean_height = height + slope * (low + high) / 2 + shape * (low * low + low * high + high * high) / 3
    return np.maximum((high - low) * mean_height, 0).sum(axis=0)
