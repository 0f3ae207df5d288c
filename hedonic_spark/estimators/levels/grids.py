"""A house's level from a grid: its cell, the four nearest centres, or the mean within a radius.

Houses are taken a tile of the grid at a time, and only the window that they need is read. Row and column
positions are fractional: cell (i, j) runs from (i, j) to (i + 1, j + 1).
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from itertools import product
from typing import Protocol

import numpy as np
import pandas as pd
from hedonic_udfs.distance import EARTH_RADIUS_KM
from hedonic_udfs.neighbours import sums_within

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.levels.source import Levels, YearlySource, places_of
from hedonic_spark.study.maps import GridAmenity

MOST_CELLS_A_RADIUS = 500
_TILE = 1024
_ROUNDING = 1e-9

Window = tuple[slice, slice]


class Raster(Protocol):
    """An open grid."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def positions(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns of places. Beyond the grid they are NaN or out of range."""
        ...

    def places(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Latitudes and longitudes of positions."""
        ...

    def read(self, step: int, window: Window) -> np.ndarray:
        """A band or time step, scaled, with NaN for no data."""
        ...


@dataclass(frozen=True)
class Steps:
    """The bands or time steps of one file that belong to one year."""

    open: Callable[[], AbstractContextManager[Raster]]
    steps: tuple[int, ...]
    factor: float = 1.0
    """Puts values in the amenity's unit."""


@dataclass(frozen=True)
class GridSource(YearlySource):
    """`by_year` has each year's files, which share their cells. The key None serves every year."""

    amenity: GridAmenity
    by_year: Mapping[int | None, Sequence[Steps]]

    def in_year(self, houses: pd.DataFrame, year: int) -> Levels:
        level, (latitude, longitude) = np.full(len(houses), np.nan), places_of(houses)
        if not (files := self.by_year.get(year, self.by_year.get(None))):
            return Levels(level)
        with ExitStack() as stack:
            opened = [(stack.enter_context(each.open()), each) for each in files]
            raster = opened[0][0]
            rows, columns = raster.positions(latitude, longitude)
            height, width = raster.shape
            on_grid = np.flatnonzero((rows >= 0) & (rows < height) & (columns >= 0) & (columns < width))
            tiles = (rows[on_grid] // _TILE * width + columns[on_grid] // _TILE).astype(np.int64)
            for members in pd.Series(tiles).groupby(tiles).indices.values():
                own = on_grid[members]
                margin = self._margin(raster, rows[own], columns[own])
                window = (_span(rows[own], margin, height), _span(columns[own], margin, width))
                values = self._annual_mean(opened, window)
                row, column = rows[own] - window[0].start, columns[own] - window[1].start
                level[own] = values[row.astype(np.int64), column.astype(np.int64)]
                if self.amenity.radius_km is not None:
                    means = _means_within(
                        raster, window, values, (latitude[own], longitude[own]), self.amenity.radius_km
                    )
                    level[own] = np.where(np.isnan(means), level[own], means)
                elif self.amenity.sampling == "bilinear":
                    level[own] = np.where(np.isnan(level[own]), np.nan, _bilinear(values, row, column))
        return Levels(level)

    def _margin(self, raster: Raster, rows: np.ndarray, columns: np.ndarray) -> int:
        """The cells round the houses that their levels need."""
        if self.amenity.radius_km is None:
            return 1
        shortest_km = min(_cell_sides_km(raster, rows, columns))
        if self.amenity.radius_km > MOST_CELLS_A_RADIUS * shortest_km:
            cause = f"`radius_km` spans over {MOST_CELLS_A_RADIUS} cells of the grid."
            raise InputError(cause, "Use a smaller radius, or a coarser grid.", self.amenity.grid.path)
        return int(1.25 * self.amenity.radius_km / shortest_km) + 2  # cells shrink and skew across a window

    def _annual_mean(self, opened: Sequence[tuple[Raster, Steps]], window: Window) -> np.ndarray:
        steps = [(raster, step, each.factor) for raster, each in opened for step in each.steps]
        if len(steps) == 1:
            raster, step, factor = steps[0]
            return raster.read(step, window) * factor
        total, count = np.zeros((2, *(side.stop - side.start for side in window)))
        for raster, step, factor in steps:
            values = raster.read(step, window) * factor
            total += np.nan_to_num(values)
            count += ~np.isnan(values)
        enough = count >= max(self.amenity.min_coverage * len(steps) - _ROUNDING, 1)
        return np.where(enough, total / np.maximum(count, 1), np.nan)


def _span(positions: np.ndarray, margin: int, size: int) -> slice:
    return slice(max(int(positions.min()) - margin, 0), min(int(positions.max()) + margin + 1, size))


def _cell_sides_km(raster: Raster, rows: np.ndarray, columns: np.ndarray) -> list[float]:
    """The least height and width of the houses' cells."""
    rows, columns = np.floor(rows) + 0.25, np.floor(columns) + 0.25
    north, east = np.radians(raster.places(rows, columns))
    sides = []
    for moved in ((rows + 0.5, columns), (rows, columns + 0.5)):
        other_north, other_east = np.radians(raster.places(*moved))
        half = np.hypot(other_north - north, np.sin(other_east - east) * np.cos(north))
        sides.append(2 * EARTH_RADIUS_KM * float(np.nanmin(half)))
    return sides


def _bilinear(values: np.ndarray, row: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Neighbours that have no data, or lie beyond the grid, leave their weight to the others."""
    padded = np.pad(values, 1, constant_values=np.nan)
    top, down = np.divmod(row + 0.5, 1)
    left, across = np.divmod(column + 0.5, 1)
    total, weights = np.zeros((2, len(row)))
    for below, right in product((0, 1), repeat=2):
        corner = padded[top.astype(np.int64) + below, left.astype(np.int64) + right]
        weight = (down if below else 1 - down) * (across if right else 1 - across) * ~np.isnan(corner)
        total += weight * np.nan_to_num(corner)
        weights += weight
    with np.errstate(invalid="ignore"):
        return total / weights


def _means_within(
    raster: Raster,
    window: Window,
    values: np.ndarray,
    houses: tuple[np.ndarray, np.ndarray],
    radius_km: float,
) -> np.ndarray:
    rows, columns = np.nonzero(~np.isnan(values))
    centres = raster.places(rows + window[0].start + 0.5, columns + window[1].start + 0.5)
    with np.errstate(invalid="ignore"):
        return sums_within(houses, centres, radius_km, values[rows, columns]) / sums_within(
            houses, centres, radius_km
        )
