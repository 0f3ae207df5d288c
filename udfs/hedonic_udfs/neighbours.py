"""Points near houses, and houses in boxes.

Points are sorted into bands of latitude, and by longitude within each. The part of a band that a circle or a
box covers is then one run of them, found by bisection. Where a run lies wholly inside a circle it is summed
from running totals, so only the points near the rim are measured.
"""

from dataclasses import dataclass

import numpy as np

from hedonic_udfs.distance import EARTH_RADIUS_KM, unit_vectors
from hedonic_udfs.jit import kernel

_TURN = 2**32  # steps of longitude round the earth, about a centimetre each
_SLACK = 2  # steps, for rounding
_BANDS_A_RADIUS = 5
_POINTS_AT_ONCE = 500_000
_THINNEST_BAND = 1e-4  # degrees


@dataclass(frozen=True)
class Bands:
    """Points in order of band, then longitude. Band b is `order[starts[b]:starts[b + 1]]`."""

    south: float
    height: float
    order: np.ndarray
    steps: np.ndarray
    """Longitudes in that order, as whole steps east of 180 degrees west."""
    starts: np.ndarray

    @classmethod
    def of(cls, latitude: np.ndarray, longitude: np.ndarray, height: float) -> "Bands":
        """Bands `height` degrees high, of at least one point."""
        south, height = float(latitude.min()), max(height, _THINNEST_BAND)
        band = ((latitude - south) / height).astype(np.int64)
        keys = band * _TURN + _steps(longitude)
        order = np.argsort(keys)
        starts = np.concatenate([[0], np.cumsum(np.bincount(band))])
        return cls(south, height, order, keys[order] % _TURN, starts)

    def in_boxes(self, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of box and point, with every point that is in a box and some that are just outside.

        `boxes` has shape (n, 4): west, south, east, north.
        """
        bands = np.floor((boxes[:, [1, 3]] - self.south) / self.height).astype(np.int64)
        box, first, last = _runs_in_boxes(self.steps, self.starts, bands, _steps(boxes[:, [0, 2]]))
        lengths = last - first
        positions = np.repeat(first - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
        return np.repeat(box, lengths), self.order[positions]


def sums_within(
    houses: tuple[np.ndarray, np.ndarray],
    points: tuple[np.ndarray, np.ndarray],
    radius_km: float,
    weights: np.ndarray | None = None,
    days: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None,
) -> np.ndarray:
    """For each house, the sum of `weights` (by default, the count) of points within a great-circle radius.

    `houses` and `points` are latitudes and longitudes. `days` gives each point's day, and each house's first
    and last: other points do not count for it.
    """
    sums = np.zeros(len(houses[0]))
    # The houses are taken in strips of latitude, so that only a part of the points is indexed at once.
    strips = len(points[0]) // _POINTS_AT_ONCE + 1
    cuts = np.quantile(points[0][::101], np.arange(1, strips) / strips) if strips > 1 else []
    strip_of = np.searchsorted(cuts, houses[0])
    for strip in np.unique(strip_of):
        own = strip_of == strip
        own_days = None if days is None else (days[0], days[1][own], days[2][own])
        sums[own] = _sums_in_strip((houses[0][own], houses[1][own]), points, radius_km, weights, own_days)
    return sums


def _sums_in_strip(
    houses: tuple[np.ndarray, np.ndarray],
    points: tuple[np.ndarray, np.ndarray],
    radius_km: float,
    weights: np.ndarray | None,
    days: tuple[np.ndarray, np.ndarray, np.ndarray] | None,
) -> np.ndarray:
    sums = np.zeros(len(houses[0]))
    radius = min(radius_km / EARTH_RADIUS_KM, np.pi)
    reach = np.degrees(radius) + _THINNEST_BAND
    near = np.flatnonzero((points[0] >= houses[0].min() - reach) & (points[0] <= houses[0].max() + reach))
    if not len(near):
        return sums
    bands = Bands.of(points[0][near], points[1][near], reach / _BANDS_A_RADIUS)
    order = near[bands.order]
    weights = np.ones(len(order)) if weights is None else weights[order].astype(float)
    visits = Bands.of(*houses, reach).order  # neighbours in turn find the same points in the cache
    latitude, longitude = houses[0][visits], houses[1][visits]
    untimed = np.zeros(0, np.int64)
    times = (untimed,) * 3 if days is None else (days[0][order], days[1][visits], days[2][visits])
    edges = np.radians(bands.south + bands.height * np.arange(len(bands.starts)))
    sums[visits] = _sums_within(
        (np.radians(latitude), _steps(longitude), _vectors(latitude, longitude)),
        (bands.steps, bands.starts, edges, _vectors(points[0][order], points[1][order])),
        weights,
        tuple(each.astype(np.int64) for each in times),
        radius,
    )
    return sums


def _steps(longitude: np.ndarray) -> np.ndarray:
    return np.clip((longitude + 180) * (_TURN / 360), 0, _TURN - 1).astype(np.int64)


def _vectors(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(unit_vectors(latitude, longitude).T)


@kernel
def _bisect(steps: np.ndarray, low: int, high: int, step: int) -> int:
    """The first position from `low` to `high` whose step is not below `step`."""
    while low < high:
        middle = (low + high) >> 1
        if steps[middle] < step:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _runs_in_boxes(
    steps: np.ndarray, starts: np.ndarray, bands: np.ndarray, sides: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    lowest, highest = np.maximum(bands[:, 0], 0), np.minimum(bands[:, 1], len(starts) - 2)
    runs = np.empty((3, np.maximum(highest - lowest + 1, 0).sum()), np.int64)
    count = 0
    for box in range(len(bands)):
        for band in range(lowest[box], highest[box] + 1):
            first = _bisect(steps, starts[band], starts[band + 1], sides[box, 0])
            runs[0, count] = box
            runs[1, count] = first
            runs[2, count] = _bisect(steps, first, starts[band + 1], sides[box, 1] + 1)
            count += 1
    return runs[0], runs[1], runs[2]


@kernel
def _half_width(room: float, cosines: float) -> int:
    """Steps of longitude, by the haversine formula: hav(width) = (hav(radius) - hav(rise)) / cosines."""
    if room >= cosines:
        return _TURN
    return int(np.arcsin(np.sqrt(room / cosines)) * (_TURN / np.pi))


@kernel
def _sums_within(
    houses: tuple, points: tuple, weights: np.ndarray, times: tuple, radius: float
) -> np.ndarray:
    latitudes, house_steps, house_vectors = houses
    steps, starts, edges, vectors = points
    point_day, first_day, last_day = times
    timed = len(point_day) > 0
    xs, ys, zs = vectors[0], vectors[1], vectors[2]
    running = np.zeros(len(weights) + 1)
    running[1:] = np.cumsum(weights)
    cosines = np.maximum(np.cos(edges), 0)
    height = edges[1] - edges[0]
    haversine = np.sin(radius / 2) ** 2
    sums = np.zeros(len(latitudes))
    for house, latitude in enumerate(latitudes):
        x, y, z = house_vectors[0, house], house_vectors[1, house], house_vectors[2, house]
        cosine = np.cos(latitude)
        lowest = max(int(np.floor((latitude - radius - edges[0]) / height)), 0)
        highest = min(int(np.floor((latitude + radius - edges[0]) / height)), len(starts) - 2)
        total = 0.0
        for band in range(lowest, highest + 1):
            below, above = edges[band] - latitude, edges[band + 1] - latitude
            most_room = max(haversine - np.sin(max(below, -above, 0.0) / 2) ** 2, 0.0)
            outer = _half_width(most_room, cosine * min(cosines[band], cosines[band + 1])) + _SLACK
            inner = -1
            least_room = haversine - np.sin(min(max(-below, above), np.pi) / 2) ** 2
            if least_room > 0 and not timed:
                widest = 1.0 if edges[band] < 0 < edges[band + 1] else max(cosines[band], cosines[band + 1])
                inner = _half_width(least_room, cosine * widest) - _SLACK
            whole_band = outer >= _TURN // 2
            for turns in (0, -1, 1):  # a circle may cross the date line
                centre = house_steps[house] + turns * _TURN
                if centre + outer < 0 or centre - outer >= _TURN or (whole_band and turns != 0):
                    continue
                first, last = starts[band], starts[band + 1]
                if not whole_band:
                    first = _bisect(steps, first, last, centre - outer)
                    last = _bisect(steps, first, last, centre + outer + 1)
                first_inside = last_inside = last
                if inner > 0:
                    first_inside = _bisect(steps, first, last, centre - inner)
                    last_inside = _bisect(steps, first_inside, last, centre + inner)
                    total += running[last_inside] - running[first_inside]
                for start, stop in ((first, first_inside), (last_inside, last)):
                    for point in range(start, stop):
                        if timed and not first_day[house] <= point_day[point] <= last_day[house]:
                            continue
                        chord = (xs[point] - x) ** 2 + (ys[point] - y) ** 2 + (zs[point] - z) ** 2
                        total += weights[point] * (chord <= 4 * haversine)
        sums[house] = total
    return sums
