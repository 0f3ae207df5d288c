"""Grids that are given by the centres of their rows and columns."""

from abc import ABC

import numpy as np

from hedonic_spark.readers.maps.rasters import OpenGrid


class Axis:
    """Centres that rise or fall. A cell reaches halfway to its neighbours."""

    def __init__(self, centres: np.ndarray) -> None:
        beyond = np.r_[2 * centres[0] - centres[1], centres, 2 * centres[-1] - centres[-2]]
        self._marks = np.empty(2 * len(centres) + 1)
        self._marks[0::2] = (beyond[:-1] + beyond[1:]) / 2
        self._marks[1::2] = centres
        self._positions = np.arange(len(self._marks)) / 2

    def position(self, coordinate: np.ndarray) -> np.ndarray:
        """Fractional cells from the first edge; NaN beyond the ends."""
        rising = np.s_[:: 1 if self._marks[-1] > self._marks[0] else -1]
        return np.interp(coordinate, self._marks[rising], self._positions[rising], np.nan, np.nan)

    def coordinate(self, position: np.ndarray) -> np.ndarray:
        return np.interp(position, self._positions, self._marks)


class GridOnAxes(OpenGrid, ABC):
    """Rows follow `y`, and columns `x`."""

    x: Axis
    y: Axis

    def _position(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.y.position(y), self.x.position(x)

    def coordinates(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.x.coordinate(columns), self.y.coordinate(rows)
