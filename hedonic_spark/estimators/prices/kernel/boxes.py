"""Points sorted into boxes along one or two axes, and smooth functions interpolated box by box."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from hedonic_udfs.plane import plane_series
from hedonic_udfs.smoothing import ORDER, box_series, locate, renumber
from numpy.polynomial import chebyshev

_NODES = chebyshev.chebpts2(ORDER)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, ORDER - 1)).T
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(np.eye(k + 1)[k]), (0, ORDER - 1 - k)) for k in range(ORDER)]
)
_SMOOTH = 1e-11
_FEWEST_IN_PATCH = 8  # points; fewer are quicker one by one
_PATCHES_AT_ONCE = 8
_PATCH_WIDTHS = (1.5, 0.75)  # in kernel widths

Function = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From points (rows, axes) and their groups to values (rows, channels).

With two axes it must also take *patches* (boxes, 2, ORDER): each is a grid, given by its lines on both axes,
and has ORDER * ORDER rows of values.
"""


class Boxes:
    """The occupied boxes of each group. Box `place` is centred on `place * width`, whatever the points."""

    def __init__(self, position: np.ndarray, group: np.ndarray, width: float) -> None:
        keys, self.offset, low, span, top = locate(np.ascontiguousarray(position), group, width)
        if top < 8 * len(keys):
            found, self.box = renumber(keys, top), keys
        else:
            found, self.box = np.unique(keys, return_inverse=True)
        self.group, self.place = found // span, found % span + low


class PlaneBoxes:
    """The same on two axes, by group and then place. Rows are listed as in `hedonic_udfs.plane`."""

    def __init__(self, position: np.ndarray, group: np.ndarray, width: np.ndarray) -> None:
        strips = Boxes(position[:, 0], group, width[0])
        boxes = Boxes(position[:, 1], strips.box, width[1])
        self.group = strips.group[boxes.group]
        self.place = np.column_stack([strips.place[boxes.group], boxes.place])
        self.offset = np.column_stack([strips.offset, boxes.offset])
        # NumPy sorts 16-bit keys by radix, which is several times quicker.
        self.order = np.argsort(boxes.box.astype(np.min_scalar_type(len(self.group))), kind="stable")
        self.edges = np.append(0, np.cumsum(np.bincount(boxes.box)))
        self.patches = (self.place[:, :, None] + _NODES / 2) * width[:, None]


def mesh_for(
    points: np.ndarray, group: np.ndarray, widths: np.ndarray, grain: np.ndarray
) -> "Mesh | PlaneMesh":
    """For functions that are as smooth as kernels of these widths."""
    if points.shape[1] == 1:
        return Mesh(points, group, grain[0] / 2)
    return PlaneMesh(points, group, np.minimum(widths, 2 * grain))


class Mesh:
    """Evaluates a function at many points from its values at a few Chebyshev nodes in each box.

    Points are evaluated one by one where the function is not smooth to rounding.
    """

    def __init__(self, points: np.ndarray, group: np.ndarray, width: float) -> None:
        self._points, self._group = points, group
        self._boxes = Boxes(points[:, 0], group, width)
        self._nodes = ((self._boxes.place[:, None] + _NODES / 2) * width).reshape(-1, 1)
        self._node_group = np.repeat(self._boxes.group, ORDER)

    def evaluate(self, function: Function) -> np.ndarray:
        """`function` at the points. A box in which it gives a NaN counts as not smooth."""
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
        series = _series(function(self._nodes, self._node_group))
        return box_series(self._boxes.box, self._boxes.offset, series @ _TO_POWERS)


class PlaneMesh:
    """The same on two axes. A box costs far more here, so boxes start wide, and narrow where they must."""

    def __init__(self, points: np.ndarray, group: np.ndarray, widths: np.ndarray) -> None:
        self._points, self._group, self._widths = points, group, widths

    def evaluate(self, function: Function) -> np.ndarray:
        values = self._blank(function)
        left = np.arange(len(values))
        for multiple in _PATCH_WIDTHS:
            if len(left) >= _FEWEST_IN_PATCH:
                boxes = PlaneBoxes(self._points[left], self._group[left], multiple * self._widths)
                found = values[left]
                done = _fill(boxes, function, found, checked=True)
                values[left] = found
                left = left[~done]
        values[left] = function(self._points[left], self._group[left])
        return values

    def interpolate(self, function: Function) -> np.ndarray:
        values = self._blank(function)
        left = ~_fill(self._narrow, function, values, checked=False)
        values[left] = function(self._points[left], self._group[left])
        return values

    @cached_property
    def _narrow(self) -> PlaneBoxes:
        return PlaneBoxes(self._points, self._group, _PATCH_WIDTHS[-1] * self._widths)

    def _blank(self, function: Function) -> np.ndarray:
        return np.empty((len(self._points), function(self._points[:0], self._group[:0]).shape[1]))


def _fill(boxes: PlaneBoxes, function: Function, values: np.ndarray, checked: bool) -> np.ndarray:
    """Interpolate in the boxes that are full enough and, if `checked`, smooth. Marks their rows."""
    counts = np.diff(boxes.edges)
    filled = counts >= _FEWEST_IN_PATCH
    full = np.flatnonzero(filled)
    for start in range(0, len(full), _PATCHES_AT_ONCE):
        some = full[start : start + _PATCHES_AT_ONCE]
        at_nodes = function(boxes.patches[some], boxes.group[some]).reshape(len(some), ORDER, ORDER, -1)
        series = _TO_CHEBYSHEV.T @ np.ascontiguousarray(at_nodes.transpose(0, 3, 1, 2)) @ _TO_CHEBYSHEV
        if checked:
            size = np.abs(series)
            tail = np.maximum(size[:, :, -2:].max(axis=(2, 3)), size[..., -2:].max(axis=(2, 3)))
            peak = size.max(axis=(2, 3))
            # A channel far smaller than the others holds their rounding.
            scale = np.maximum(peak, 0.01 * peak.max(axis=1, keepdims=True))
            filled[some] = (tail <= _SMOOTH * scale).all(axis=1)
        kept = filled[some]
        flat = series[kept].reshape(-1, series.shape[1], ORDER * ORDER)
        plane_series(some[kept], boxes.order, boxes.edges, boxes.offset, flat, values)
    done = np.empty(len(values), dtype=bool)
    done[boxes.order] = np.repeat(filled, counts)
    return done


def _series(at_nodes: np.ndarray) -> np.ndarray:
    by_box = at_nodes.reshape(-1, ORDER, at_nodes.shape[1])
    return np.ascontiguousarray(by_box.transpose(0, 2, 1)) @ _TO_CHEBYSHEV
