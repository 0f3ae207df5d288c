"""The days and the area that a list of events covers. Only there does no event mean a count of 0."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from hedonic_spark.estimators.levels.shapes import KM_A_DEGREE
from hedonic_spark.estimators.levels.source import day_number

_QUIET_DAYS = 7
_QUIET_MONTH = 31
_HOLE_IN_MEAN_GAPS = 15  # at a steady rate, one gap in three million is this long
_LEAST_CELL_KM = 15
_CELL_IN_SPACINGS = 4


@dataclass(frozen=True)
class CoveredDays:
    """Runs of days since 1970, each from `firsts[i]` to `lasts[i]`."""

    firsts: np.ndarray
    lasts: np.ndarray

    @classmethod
    def told_from(cls, days: np.ndarray) -> "CoveredDays":
        """The whole years in which there are events, less any stretch too long to be empty by chance."""
        days = np.unique(days)
        first_year, last_year = days[[0, -1]].astype("datetime64[D]").astype("datetime64[Y]")
        gaps = np.diff(days)
        holes = gaps > max(_QUIET_MONTH, _HOLE_IN_MEAN_GAPS * _mean_gap(gaps))
        # At its ends a list may simply have been cut, so less silence is allowed there.
        quiet = max(_QUIET_DAYS, 1.5 * gaps[~holes].max(initial=0)) if len(gaps) else np.inf
        firsts, lasts = days[np.r_[True, holes]], days[np.r_[holes, True]]
        new_years = np.array([day_number(year) for year in np.arange(first_year, last_year + 2)])
        year_starts = new_years[np.searchsorted(new_years, firsts, side="right") - 1]
        year_ends = new_years[np.searchsorted(new_years, lasts, side="right")] - 1
        return cls(
            np.where(firsts - year_starts <= quiet, year_starts, firsts),
            np.where(year_ends - lasts <= quiet, year_ends, lasts),
        )

    def share(self, first: np.ndarray | int, last: np.ndarray | int) -> np.ndarray:
        """How much of each window of days is covered."""
        covered = sum(
            np.maximum(np.minimum(last, end) - np.maximum(first, start) + 1, 0)
            for start, end in zip(self.firsts, self.lasts, strict=True)
        )
        return np.asarray(covered / (last - first + 1))

    def __str__(self) -> str:
        runs = np.column_stack([self.firsts, self.lasts]).astype("datetime64[D]")
        return ", ".join(f"{first} to {last}" for first, last in runs)


def _mean_gap(gaps: np.ndarray) -> float:
    """Without the longest twentieth, which may be the holes."""
    return float(gaps[gaps <= np.quantile(gaps, 0.95)].mean()) if len(gaps) else 0.0


def covered_area(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Polygons in degrees: the convex hull of each cluster of events, widened by the events' usual spacing.

    Clusters keep the land between two cities, or out to a stray geocode, from counting as covered.
    """
    shrink = np.cos(np.radians(np.median(latitude)))
    km = np.column_stack([longitude * shrink, latitude]) * KM_A_DEGREE
    width, height = np.ptp(np.quantile(km, [0.02, 0.98], axis=0), axis=0)
    spacing = max(np.sqrt(width * height / len(km)), max(width, height) / len(km), 0.01)
    cells = ((km - km.min(axis=0)) / max(_LEAST_CELL_KM, _CELL_IN_SPACINGS * spacing)).astype(np.int64)
    occupied = np.zeros(cells.max(axis=0) + 1, bool)
    occupied[cells[:, 0], cells[:, 1]] = True
    cluster = ndimage.label(occupied, np.ones((3, 3)))[0][cells[:, 0], cells[:, 1]]
    order = np.argsort(cluster, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(cluster[order])) + 1)
    # A line through the points has their hull, and is far cheaper to build than as many points.
    hulls = shapely.convex_hull([shapely.linestrings(km[np.r_[own, own[0]]]) for own in groups])
    widened = shapely.buffer(hulls, spacing, quad_segs=2)
    return shapely.transform(widened, lambda points: points / KM_A_DEGREE / [shrink, 1])


def widened(area: np.ndarray, km: float) -> np.ndarray:
    """The polygons' union, grown by `km`; a negative `km` shrinks it."""
    grown = []
    for part in shapely.get_parts(shapely.union_all(area)):
        scale = np.array([np.cos(np.radians(part.centroid.y)), 1]) * KM_A_DEGREE
        flat = shapely.transform(part, lambda points, scale=scale: points * scale)
        flat = shapely.buffer(shapely.simplify(flat, abs(km) / 100), km)
        grown.append(shapely.transform(flat, lambda points, scale=scale: points / scale))
    return np.array(grown, dtype=object)
