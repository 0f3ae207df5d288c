"""Points sorted into boxes along one axis, and smooth functions interpolated box by box."""

from collections.abc import Callable

import numpy as np
from hedonic_udfs.smoothing import ORDER, box_series, locate, renumber
from numpy.polynomial import chebyshev

_NODES = chebyshev.chebpts2(ORDER)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, ORDER - 1)).T
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(np.eye(k + 1)[k]), (0, ORDER - 1 - k)) for k in range(ORDER)]
)
_SMOOTH = 1e-11

Function = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From points (rows, axes) and their groups to values (rows, channels)."""


class Boxes:
    """The occupied boxes of each group. Box `place` is centred on `place * width`, whatever the points."""

    def __init__(self, position: np.ndarray, group: np.ndarray, width: float) -> None:
        keys, self.offset, low, span, top = locate(np.ascontiguousarray(position), group, width)
        if top < 8 * len(keys):
            found, self.box = renumber(keys, top), keys
        else:
            found, self.box = np.unique(keys, return_inverse=True)
        self.group, self.place = found // span, found % span + low


class Mesh:
    """Evaluates a function at many points from its values at a few Chebyshev nodes in each box.

    Points are evaluated one by one where the function is not smooth to rounding, or has two axes.
    """

    def __init__(self, points: np.ndarray, group: np.ndarray, width: float) -> None:
        self._points, self._group = points, group
        self._boxes = Boxes(points[:, 0], group, width) if points.shape[1] == 1 else None
        if self._boxes is not None:
            self._nodes = ((self._boxes.place[:, None] + _NODES / 2) * width).reshape(-1, 1)
            self._node_group = np.repeat(self._boxes.group, ORDER)

    def evaluate(self, function: Function) -> np.ndarray:
        """`function` at the points. A box in which it gives a NaN counts as not smooth."""
        if self._boxes is None:
            return function(self._points, self._group)
        at_nodes = function(self._nodes, self._node_group)
        series = _series(at_nodes)
        size = np.abs(series)
        smooth = (size[:, :, -2:].max(axis=2) <= _SMOOTH * size.max(axis=2)).all(axis=1)
        values = box_series(self._boxes.box, self._boxes.offset, series @ _TO_POWERS)
        if not smooth.all():
            rough = np.flatnonzero(~smooth[self._boxes.box])
            values[rough] = function(self._points[rough], self._group[rough])
        return values

    def interpolate(self, function: Function) -> np.ndarray:
        """The same with no check, for kernel sums, which are smooth everywhere."""
        if self._boxes is None:
            return function(self._points, self._group)
        series = _series(function(self._nodes, self._node_group))
        return box_series(self._boxes.box, self._boxes.offset, series @ _TO_POWERS)


def _series(at_nodes: np.ndarray) -> np.ndarray:
    by_box = at_nodes.reshape(-1, ORDER, at_nodes.shape[1])
    return np.ascontiguousarray(by_box.transpose(0, 2, 1)) @ _TO_CHEBYSHEV
