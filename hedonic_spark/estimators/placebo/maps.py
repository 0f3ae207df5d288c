"""Made-up maps of an amenity: the real map, turned and shifted under the houses.

A sale at x in year t gets level(fold(R x + s), t). R is a random rotation or reflection, s a random shift,
and `fold` mirrors a point back into the rectangle that holds the houses. None of the three stretches
distances, and the years stay as they are, so a made-up map is as smooth in space and time as the real one.

The real map is read once, at a house in each occupied square of a fine lattice and in every year. A made-up
map is then a look-up, whatever the amenity's source, and never leaves the ground that the source covers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from hedonic_udfs.distance import EARTH_RADIUS_KM, unit_vectors
from scipy.spatial import KDTree

LevelsAt = Callable[[pd.DataFrame, np.ndarray], np.ndarray]
"""From some rows of the sales and a year for each, the levels there and then. NaN for none."""

_SQUARES = 320  # along the rectangle's longer side
_STRAY_SHARE = 0.002  # at each edge; a wrong coordinate must not stretch the rectangle
_LEAST_SIDE_KM = 0.01


@dataclass(frozen=True, eq=False)
class MovedMaps:
    """One amenity's made-up maps in one region."""

    points: np.ndarray
    """(2, sales): the sales' places, in squares from the rectangle's corner."""
    year: np.ndarray
    """(sales,): their column of `history`."""
    house_of_square: np.ndarray
    """(squares along, squares across): the nearest row of `history`."""
    history: np.ndarray
    """(houses read, years): the real map."""

    @classmethod
    def of(cls, sales: pd.DataFrame, level: np.ndarray, levels_at: LevelsAt | None = None) -> Self:
        """Read the real map.

        Parameters
        ----------
        sales
            `latitude`, `longitude`, `year`, and whatever `levels_at` needs.
        level
            Each sale's real level. Neither it nor a coordinate may be missing.
        levels_at
            The amenity's source. Without it, or where it has a gap, the year's nearest sale stands in.
        """
        points, shape = _on_lattice(sales)
        year, years = pd.factorize(sales["year"], sort=True)
        square = np.ravel_multi_index(tuple(points.astype(np.intp).T), shape)
        read = np.unique(square, return_index=True)[1]
        history = np.full((len(read), len(years)), np.nan)
        for column, each in enumerate(years):
            if levels_at is not None:
                history[:, column] = levels_at(sales.iloc[read], np.full(len(read), each))
            gaps = ~np.isfinite(history[:, column])
            if gaps.any():
                sold = year == column
                nearest = KDTree(points[sold]).query(points[read[gaps]])[1]
                history[gaps, column] = level[sold][nearest]
        centres = np.indices(shape).reshape(2, -1).T + 0.5
        house_of_square = KDTree(points[read]).query(centres)[1].reshape(shape).astype(np.int32)
        return cls(np.ascontiguousarray(points.T), year, house_of_square, history)

    def made_up(self, random: np.random.Generator) -> np.ndarray:
        """A level for each sale."""
        angle = random.uniform(0, 2 * np.pi)
        rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        sides = np.array(self.house_of_square.shape)[:, None]
        # The mirrored map repeats every two sides, so this shift reaches its reflections too.
        shift = 2 * sides * random.random((2, 1))
        square = np.floor(rotation @ self.points + shift).astype(np.intp) % (2 * sides)
        along, across = np.minimum(square, 2 * sides - 1 - square)
        return self.history[self.house_of_square[along, across], self.year]


def _on_lattice(sales: pd.DataFrame) -> tuple[np.ndarray, tuple[int, int]]:
    """(sales, 2) places in squares, along and across the houses' longest axis; and the lattice's shape."""
    kilometres = EARTH_RADIUS_KM * unit_vectors(sales["latitude"], sales["longitude"])
    kilometres -= np.median(kilometres, axis=0)
    reach = np.linalg.norm(kilometres, axis=1)
    usual = kilometres[reach <= np.quantile(reach, 1 - _STRAY_SHARE)]
    usual = usual - usual.mean(axis=0)
    axes = np.linalg.eigh(usual.T @ usual)[1][:, [2, 1]]
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]])  # an eigenvector's sign is arbitrary
    flat = kilometres @ axes
    low, high = np.quantile(flat, [_STRAY_SHARE, 1 - _STRAY_SHARE], axis=0)
    side = max((high - low).max(), _LEAST_SIDE_KM) / (_SQUARES - 0.5)
    along, across = (int(each) + 1 for each in (high - low) / side)
    return (flat.clip(low, high) - low) / side, (along, across)
