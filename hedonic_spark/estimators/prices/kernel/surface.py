"""A fitted local polynomial: its gradient and curvature at any level."""

from dataclasses import dataclass

import numpy as np
from hedonic_udfs.plane import sparse_product
from hedonic_udfs.smoothing import solve_local

from hedonic_spark.estimators.prices.kernel.boxes import mesh_for
from hedonic_spark.estimators.prices.kernel.design import Design
from hedonic_spark.estimators.prices.kernel.lattice import Lattice, grain_for

FINE, THIN, COLLINEAR, NO_FIT = range(4)
REASONS = np.array(
    [None, "too_few_neighbours", "level_does_not_vary_nearby", "market_not_fitted"], dtype=object
)

_FEWEST_NEIGHBOURS = 3
_LEAST_OWN_SHARE = 1e-5  # of a term's sum of squares; below it, rounding nears 1e-8
_LEAST_INFORMATION = 1e-7  # in grains
_CHUNK = 4096


@dataclass(frozen=True, slots=True, eq=False)
class Slopes:
    """Derivatives of price at some points. They are NaN where `status` is not FINE."""

    gradient: np.ndarray
    """(points, amenities)."""
    curvature: np.ndarray
    """(points, amenities, amenities): [a, b] is d(gradient of a)/d(level of b)."""
    status: np.ndarray


@dataclass(frozen=True, slots=True, eq=False)
class Surface:
    """Kernel sums and how to solve them. Levels and `widths` are in standard deviations."""

    lattice: Lattice
    design: Design
    widths: np.ndarray
    local_curvature: bool = False

    def slopes(self, points: np.ndarray, group: np.ndarray) -> Slopes:
        """At many points, through a mesh."""
        return self._unpack(
            mesh_for(points, group, self.widths, grain_for(self.widths)).evaluate(self._solve)
        )

    def slopes_one_by_one(self, points: np.ndarray, group: np.ndarray) -> Slopes:
        """The same, and quicker for a grid."""
        return self._unpack(self._solve(points, group))

    def _unpack(self, values: np.ndarray) -> Slopes:
        count = self.design.amenities
        curvature = values[:, count:-1].reshape(-1, count, count)
        return Slopes(values[:, :count], curvature, values[:, -1].astype(np.int64))

    def _solve(self, points: np.ndarray, group: np.ndarray) -> np.ndarray:
        starts = range(0, max(len(points), 1), _CHUNK)
        return np.concatenate(
            [self._solve_chunk(points[k : k + _CHUNK], group[k : k + _CHUNK]) for k in starts]
        )

    def _solve_chunk(self, points: np.ndarray, group: np.ndarray) -> np.ndarray:
        design, count = self.design, self.design.amenities
        sums = self.lattice.sums(points, group, self.widths, design.powers)
        normal = equations(sums, design)
        solved, information = solve_local(normal, np.zeros(len(design.terms)))

        linear = [design.terms.index((k,)) for k in range(count)]
        curvature = np.zeros((len(sums), count, count))
        if design.degree == 2:
            for a, b in np.ndindex(count, count):
                curvature[:, a, b] = (1 + (a == b)) * solved[:, 0, design.terms.index((min(a, b), max(a, b)))]
        if not self.local_curvature:  # moving the point also moves the weights
            curvature += solved[:, 1:, linear].transpose(0, 2, 1) / self.widths**2

        floor = _LEAST_INFORMATION * np.prod(grain_for(self.widths) ** (2 * design.exponents), axis=1)
        weak = information <= np.maximum(_LEAST_OWN_SHARE * np.diagonal(normal[:, 0], 0, 1, 2), floor)
        status = COLLINEAR * weak[:, design.exponents.any(axis=1)].any(axis=1)
        status[sums[:, 0, 0] < max(len(design.terms), _FEWEST_NEIGHBOURS)] = THIN
        values = np.column_stack([solved[:, 0, linear], curvature.reshape(-1, count**2), status])
        values[status != FINE, :-1] = np.nan
        return values


def equations(sums: np.ndarray, design: Design) -> np.ndarray:
    """Each point's normal equations and their tilts, as `solve_local` takes them."""
    recipe = design.recipe
    flat = sums.reshape(-1, len(recipe))
    if design.amenities == 1:
        return (flat @ recipe.reshape(len(recipe), -1)).reshape(-1, *recipe.shape[1:])
    # With two amenities the table is large, and nearly all zeros.
    return sparse_product(flat, *design.recipe_entries, recipe[0].size).reshape(-1, *recipe.shape[1:])
