"""Gaussian kernel sums through a lattice.

A Gaussian is the convolution of two narrower ones, and on a fine enough lattice the convolution is a
plain sum, to rounding. So rows are spread onto the lattice once, and any point gathers from it. Every
weight is positive, which keeps the error relative: a thin tail loses no digits to the bulk of the data.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from math import factorial

import numpy as np
from hedonic_udfs.plane import spread_plane
from hedonic_udfs.smoothing import ORDER, axis_weights, box_moments, deposit, gather
from numpy.polynomial.hermite import hermvander

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.kernel.boxes import Boxes, PlaneBoxes

_STEPS = 3  # nodes a grain; the lattice's own error is then 1e-19
_WINDOW = np.arange(-20, 21)
_MOST_BYTES = 400e6
_BATCH_BYTES = 100e6


def _taylor() -> np.ndarray:
    """(window, ORDER): the weight exp(-gap^2) of a row on each node, in powers of its offset in its box."""
    gap = _WINDOW / _STEPS
    scale = [(2 * _STEPS) ** k * float(factorial(k)) for k in range(ORDER)]
    return np.exp(-(gap**2))[:, None] * hermvander(gap, ORDER - 1) / scale


_TAYLOR = np.ascontiguousarray(_taylor())


def grain_for(widths: np.ndarray) -> np.ndarray:
    """The grain for kernels of these widths. Past a standard deviation, a coarser one would lose digits."""
    return np.minimum(widths, 1.0)


@dataclass(frozen=True, slots=True, eq=False)
class Lattice:
    """Rows spread over nodes. It serves every kernel at least as wide as `grain`, and adds across parts."""

    grain: np.ndarray
    nodes: tuple[np.ndarray, ...]
    """For each axis, the sorted whole-number places of the nodes in use."""
    values: np.ndarray
    """(groups, nodes of each axis..., channels)."""

    def sums(
        self, points: np.ndarray, group: np.ndarray, widths: np.ndarray, powers: np.ndarray
    ) -> np.ndarray:
        """(points, powers, channels): over rows, value * (row - point)^power * kernel, which peaks at 1.

        `points` may be patches (see `boxes.Function`).
        """
        spread = self.grain**2 / 2
        rest = widths**2 - spread
        scale = self.grain / _STEPS * widths / np.sqrt(2 * np.pi * spread * rest)
        shapes = np.column_stack([np.sqrt(rest), widths**2 / rest, spread * widths**2 / rest, scale])
        axes = [nodes * (grain / _STEPS) for nodes, grain in zip(self.nodes, self.grain, strict=True)]
        if points.ndim == 3:
            patches = zip(points, group, strict=True)
            return np.concatenate(
                [_patch_sums(self.values[own], axes, shapes, powers, lines) for lines, own in patches]
            )
        flat = self.values.reshape(*self.values.shape[:2], -1)
        down = axes[1] if len(axes) == 2 else np.zeros(1)
        return gather(flat, axes[0], down, shapes, powers, np.ascontiguousarray(points), group)

    def mixed(self, mixing: np.ndarray) -> "Lattice":
        """New groups and channels, from `mixing` (groups, channels, new groups, new channels)."""
        values = np.tensordot(self.values, mixing, axes=([0, -1], [0, 1]))
        return Lattice(self.grain, self.nodes, np.ascontiguousarray(np.moveaxis(values, -2, 0)))


def _patch_sums(
    values: np.ndarray, axes: list[np.ndarray], shapes: np.ndarray, powers: np.ndarray, lines: np.ndarray
) -> np.ndarray:
    """On a grid the kernel's two axes part, and each is one matrix product."""
    orders, channels = powers.max() + 1, values.shape[-1]
    left, across = axis_weights(axes[0], lines[0], shapes[0], orders)
    top, down = axis_weights(axes[1], lines[1], shapes[1], orders)
    wide, tall = across.shape[2], down.shape[2]
    window = values[left : left + wide, top : top + tall].reshape(wide, tall * channels)
    half = (across.reshape(orders * ORDER, wide) @ window).reshape(orders, ORDER, tall, channels)
    sums = np.empty((ORDER, ORDER, len(powers), channels))
    for place, (first, second) in enumerate(powers):
        np.matmul(down[second], half[first], out=sums[:, :, place])
    return sums.reshape(ORDER * ORDER, len(powers), channels)


def add_up(parts: Sequence[Lattice]) -> Lattice:
    """The lattice of all the parts' rows."""
    if len(parts) == 1:
        return parts[0]
    nodes = tuple(reduce(np.union1d, axis) for axis in zip(*(part.nodes for part in parts), strict=True))
    values = _zeros(len(parts[0].values), nodes, parts[0].values.shape[-1])
    for part in parts:
        places = np.ix_(*(np.searchsorted(whole, own) for whole, own in zip(nodes, part.nodes, strict=True)))
        values[:, *places] += part.values  # type: ignore[arg-type]
    return Lattice(parts[0].grain, nodes, values)


class Spreader:
    """Rows at fixed positions (rows, axes), ready to put any values (rows, channels) on a lattice."""

    def __init__(self, position: np.ndarray, group: np.ndarray, groups: int, grain: np.ndarray) -> None:
        self._groups, self._grain = groups, grain
        width = grain / _STEPS
        self._boxes = (
            Boxes(position[:, 0], group, width[0]) if len(grain) == 1 else PlaneBoxes(position, group, width)
        )
        places = self._boxes.place.reshape(-1, len(grain))
        self._nodes = tuple(np.unique(np.unique(axis)[:, None] + _WINDOW) for axis in places.T)
        firsts = [np.searchsorted(nodes, places[:, k] + _WINDOW[0]) for k, nodes in enumerate(self._nodes)]
        self._first = np.column_stack(firsts)

    def spread(self, values: np.ndarray) -> Lattice:
        values = np.ascontiguousarray(values)
        boxes = self._boxes
        if isinstance(boxes, Boxes):
            return self._from_moments(boxes, box_moments(boxes.box, boxes.offset, values, len(boxes.place)))
        lattice = _zeros(self._groups, self._nodes, values.shape[1])
        spread_plane(
            lattice, boxes.group, self._first, boxes.order, boxes.edges, boxes.offset, values, _TAYLOR
        )
        return Lattice(self._grain, self._nodes, lattice)

    def spread_draws(self, values: np.ndarray, weights: np.ndarray, column: np.ndarray) -> Iterator[Lattice]:
        """A lattice for each draw, in which row r counts `weights[draw, column[r]]` times."""
        boxes = self._boxes
        if isinstance(boxes, PlaneBoxes):
            yield from (self.spread(values * draw[column, None]) for draw in weights)
            return
        members = np.split(np.argsort(boxes.box, kind="stable"), np.cumsum(np.bincount(boxes.box))[:-1])
        shape = (len(members), values.shape[1], ORDER)
        batch = max(1, int(_BATCH_BYTES / 8 / np.prod(shape)))
        for start in range(0, len(weights), batch):
            counts = weights[start : start + batch]
            moments = np.zeros((len(counts), *shape))
            for box, whole in enumerate(members):
                for rows in np.array_split(whole, 1 + len(whole) // 2048):
                    powers = np.vander(boxes.offset[rows], ORDER, increasing=True)
                    terms = np.einsum("rc,rk->rck", values[rows], powers).reshape(len(rows), -1)
                    moments[:, box] += (counts[:, column[rows]].astype(float) @ terms).reshape(-1, *shape[1:])
            yield from (self._from_moments(boxes, draw) for draw in moments)

    def _from_moments(self, boxes: Boxes, moments: np.ndarray) -> Lattice:
        lattice = _zeros(self._groups, self._nodes, moments.shape[1])
        deposit(lattice, boxes.group, self._first.ravel(), _TAYLOR @ moments.transpose(0, 2, 1))
        return Lattice(self._grain, self._nodes, lattice)


def _zeros(groups: int, nodes: tuple[np.ndarray, ...], channels: int) -> np.ndarray:
    shape = (groups, *map(len, nodes), channels)
    if (size := 8 * np.prod(shape, dtype=float)) > _MOST_BYTES:
        raise EstimationError(
            f"Bandwidths this narrow would need {size / 1e6:,.0f} MB of kernel sums.",
            "Widen the level bandwidths, or drop sales with extreme levels.",
        )
    return np.zeros(shape)
