"""Inverse-distance weighting on the sphere."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from hedonic_udfs.jit import vector_kernel

EARTH_RADIUS_KM = 6371.0088
_AT_SITE = 1e-13  # radians: rounding error, under a micrometre
_BLOCK = 512  # houses whose running sums stay in the first cache
_PAIRS_AT_ONCE = 2_000_000

# 1/angle^2 - 1/chord^2 is smooth in chord^2, and a quartic holds the weight to 1e-10 out to 4,600 km.
_SQUARED_REACH = 0.5
_CORRECTION: tuple[float, ...] = tuple(
    Chebyshev.interpolate(lambda s: (2 * np.arcsin(np.sqrt(s) / 2)) ** -2 - 1 / s, 4, [0, _SQUARED_REACH])
    .convert(kind=Polynomial)
    .coef.astype(float)
)


def unit_vectors(latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
    """Points on the unit sphere, shape (n, 3), from degrees."""
    north, east = np.radians(np.asarray(latitude, float)), np.radians(np.asarray(longitude, float))
    across = np.cos(north)
    return np.array([across * np.cos(east), across * np.sin(east), np.sin(north)]).T


def interpolate(
    latitude: ArrayLike,
    longitude: ArrayLike,
    site_latitude: ArrayLike,
    site_longitude: ArrayLike,
    site_levels: ArrayLike,
    power: float = 2,
    radius_km: float | None = None,
    nearest: int | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Each house's level, and its kilometres to the nearest site.

    A site weighs its great-circle distance to the minus `power`. A house at a site takes its value,
    and one with no site within `radius_km` gets NaN.
    """
    houses, sites = unit_vectors(latitude, longitude), unit_vectors(site_latitude, site_longitude)
    levels = np.asarray(site_levels, float)
    level, angle = np.empty(len(houses)), np.empty(len(houses))
    rest = np.arange(len(houses))
    if power == 2 and radius_km is None and nearest is None:
        near, far = _sum_inverse_squares(np.ascontiguousarray(houses.T), _in_fours(sites, levels), level)
        angle = _angle(np.sqrt(near))
        rest = np.flatnonzero((angle < _AT_SITE) | (far > _SQUARED_REACH))
    tree = KDTree(sites) if rest.size and (radius_km or nearest) else None
    step = max(1, _PAIRS_AT_ONCE // min(nearest or len(sites), len(sites)))
    for start in range(0, rest.size, step):
        rows = rest[start : start + step]
        angles, index = _neighbours(houses[rows], sites, tree, radius_km, nearest)
        level[rows] = weighted_level(angles, levels[index], power, radius_km)
        angle[rows] = angles.min(axis=1)
    return level, angle * EARTH_RADIUS_KM


def angles_between(points: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Radians between unit vectors, shape (points, sites)."""
    return _angle(np.sqrt(sum((points[:, [axis]] - sites[:, axis]) ** 2 for axis in range(3))))


def weighted_level(
    angles: np.ndarray, levels: np.ndarray, power: float, radius_km: float | None
) -> np.ndarray:
    """The weighted mean of each row's neighbours, given their angles and levels."""
    closest = angles.min(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Relative to the nearest site, so that a high power neither overflows nor vanishes.
        weights = np.where(closest < _AT_SITE, angles < _AT_SITE, (closest / angles) ** power)
        if radius_km is not None:
            weights[angles * EARTH_RADIUS_KM > radius_km] = 0
        return (weights * levels).sum(axis=1) / weights.sum(axis=1)


def _neighbours(
    houses: np.ndarray, sites: np.ndarray, tree: KDTree | None, radius_km: float | None, nearest: int | None
) -> tuple[np.ndarray, np.ndarray]:
    if tree is None:
        return angles_between(houses, sites), np.arange(len(sites))
    count = min(nearest or len(sites), len(sites))
    if radius_km is not None:
        # A chord is shorter than its arc, so this ball holds every site within the radius.
        in_reach = tree.query_ball_point(houses, radius_km / EARTH_RADIUS_KM, return_length=True)
        count = min(count, max(1, in_reach.max()))
    chords, index = tree.query(houses, k=range(1, count + 1))
    return _angle(chords), index


def _angle(chord: np.ndarray) -> np.ndarray:
    return 2 * np.arcsin(np.minimum(chord / 2, 1))


def _in_fours(sites: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Rows of (x, y, z, level, 1), padded to a multiple of four with copies that count for nothing."""
    rows = np.column_stack([sites, levels, np.ones(len(sites))])
    return np.vstack([rows, np.tile([*sites[0], 0, 0], (-len(sites) % 4, 1))])


@vector_kernel
def _correction(s: float) -> float:
    c0, c1, c2, c3, c4 = _CORRECTION
    return c0 + s * (c1 + s * (c2 + s * (c3 + s * c4)))


@vector_kernel
def _sum_inverse_squares(
    houses: np.ndarray, sites: np.ndarray, out: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fill `out` at power 2, with no trigonometry. Returns each house's least and greatest squared chord."""
    count = houses.shape[1]
    nearest, farthest = np.full(count, np.inf), np.zeros(count)
    for start in range(0, count, _BLOCK):
        stop = min(start + _BLOCK, count)
        xs, ys, zs = houses[0][start:stop], houses[1][start:stop], houses[2][start:stop]
        near, far = nearest[start:stop], farthest[start:stop]
        total, weights = np.zeros(stop - start), np.zeros(stop - start)
        # Four sites a pass, and two sites a division: stores and divisions are what limit this loop.
        for site in range(0, len(sites), 4):
            ax, ay, az, a_level, a_counts = sites[site]
            bx, by, bz, b_level, b_counts = sites[site + 1]
            cx, cy, cz, c_level, c_counts = sites[site + 2]
            dx, dy, dz, d_level, d_counts = sites[site + 3]
            for house in range(len(total)):
                x, y, z = xs[house], ys[house], zs[house]
                a = (x - ax) ** 2 + (y - ay) ** 2 + (z - az) ** 2
                b = (x - bx) ** 2 + (y - by) ** 2 + (z - bz) ** 2
                c = (x - cx) ** 2 + (y - cy) ** 2 + (z - cz) ** 2
                d = (x - dx) ** 2 + (y - dy) ** 2 + (z - dz) ** 2
                near[house] = min(near[house], a, b, c, d)
                far[house] = max(far[house], a, b, c, d)
                over_ab, over_cd = 1 / (a * b), 1 / (c * d)
                a, b = b * over_ab + _correction(a), a * over_ab + _correction(b)
                c, d = d * over_cd + _correction(c), c * over_cd + _correction(d)
                total[house] += a * a_level + b * b_level + c * c_level + d * d_level
                weights[house] += a * a_counts + b * b_counts + c * c_counts + d * d_counts
        for house in range(len(total)):
            out[start + house] = total[house] / weights[house]
    return nearest, farthest
