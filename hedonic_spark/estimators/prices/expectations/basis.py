"""How the amenities enter log price: a line or a quadratic spline in each, added up.

A quadratic spline holds any parabola exactly. A natural cubic one does not, and its curvature swings.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.interpolate import make_interp_spline

from hedonic_spark.errors import EstimationError


class Basis:
    """A coefficient is the curve's height at a node, less its height at the amenity's first node.

    With several `periods`, each has a set of columns of its own.
    """

    def __init__(self, nodes: Mapping[str, Sequence[float]], periods: int = 1) -> None:
        self.nodes = [np.asarray(each, dtype=float) for each in nodes.values()]
        self._periods = periods
        self._splines = [
            make_interp_spline(each, np.eye(len(each))[:, 1:], k=min(2, len(each) - 1)) for each in self.nodes
        ]
        self.owners = np.tile(
            np.repeat(np.arange(len(nodes)), [len(each) - 1 for each in self.nodes]), periods
        )
        """The amenity of each column."""

    def columns(self, levels: np.ndarray, period: np.ndarray, order: int = 0) -> np.ndarray:
        """The columns at `levels` (rows, amenities), each differentiated `order` times by its own amenity."""
        curves = np.hstack(
            [spline(level, order) for level, spline in zip(levels.T, self._splines, strict=True)]
        )
        if self._periods == 1:
            return curves
        return np.hstack([curves * (period == each)[:, None] for each in range(self._periods)])

    def derivatives(
        self, levels: np.ndarray, period: np.ndarray, coefficients: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The curve's first (rows, A) and second (rows, A, B) derivatives."""
        unit = np.eye(len(self.nodes))
        by_amenity = unit[self.owners] * coefficients[:, None]
        first, second = (self.columns(levels, period, order) @ by_amenity for order in (1, 2))
        return first, second[:, :, None] * unit

    def line(self, slopes: np.ndarray) -> np.ndarray:
        """The coefficients of straight lines with these slopes, in a basis of one period."""
        return slopes[self.owners] * np.concatenate([each[1:] - each[0] for each in self.nodes])


def choose_nodes(levels: np.ndarray, amenities: Sequence[str], terms: int | None) -> dict[str, list[float]]:
    """Even quantiles from the 5th to the 95th percentile. With no `terms`, the one column is the level."""
    if terms is None:
        return {name: [0.0, 1.0] for name in amenities}
    quantiles = np.quantile(levels, np.linspace(0.05, 0.95, terms + 1), axis=0)
    for name, nodes in zip(amenities, quantiles.T, strict=True):
        if (np.diff(nodes) <= 0).any():
            raise EstimationError(
                f"{name!r} takes too few values for a spline of {terms} terms.",
                "Lower or remove `spline_terms`.",
            )
    return dict(zip(amenities, quantiles.T.tolist(), strict=True))
