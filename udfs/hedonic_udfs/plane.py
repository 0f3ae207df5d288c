"""The loops of the fast kernel regression that serve two amenities.

Rows come sorted by box: box b has the rows `order[edges[b]:edges[b + 1]]`. A row's `offset` in its box runs
from -1 to 1 on each axis.
"""

import numpy as np

from hedonic_udfs.jit import vector_kernel
from hedonic_udfs.smoothing import ORDER

_ROWS_AT_ONCE = 128


@vector_kernel
def _moments(rows: np.ndarray, offset: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Sums of `values` times powers of both offsets, as (second power, first power * channels)."""
    channels = values.shape[1]
    moments, across = np.zeros((ORDER * ORDER, channels)), np.ones(ORDER)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[start : start + _ROWS_AT_ONCE]
        powers = np.empty((len(some), ORDER * ORDER))
        for place, row in enumerate(some):
            for k in range(1, ORDER):
                across[k] = across[k - 1] * offset[row, 0]
            down = 1.0
            for j in range(ORDER):
                for k in range(ORDER):
                    powers[place, j * ORDER + k] = down * across[k]
                down *= offset[row, 1]
        _add(moments, powers.T @ values[some])
    return moments.reshape(ORDER, ORDER * channels)


@vector_kernel
def _add(target: np.ndarray, source: np.ndarray) -> None:
    for i in range(source.shape[0]):
        for k in range(source.shape[1]):
            target[i, k] += source[i, k]


@vector_kernel
def spread_plane(
    lattice: np.ndarray,
    group: np.ndarray,
    first: np.ndarray,
    order: np.ndarray,
    edges: np.ndarray,
    offset: np.ndarray,
    values: np.ndarray,
    taylor: np.ndarray,
) -> None:
    """Add rows to `lattice` (groups, nodes, nodes, channels), from each box's `first` node on each axis.

    `taylor` (window, ORDER) turns moments into weights on nodes. Boxes that differ only on the second axis
    form a strip, which is expanded along the first axis once.
    """
    window, channels = len(taylor), values.shape[1]
    strip, opened = np.zeros((lattice.shape[2], ORDER * channels)), 0
    for box in range(len(group)):
        moments = _moments(order[edges[box] : edges[box + 1]], offset, values)
        _add(strip[first[box, 1] :], taylor @ moments)
        if box + 1 < len(group) and group[box + 1] == group[box] and first[box + 1, 0] == first[box, 0]:
            continue
        for node in range(first[opened, 1], first[box, 1] + window):
            column = taylor @ strip[node].reshape(ORDER, channels)
            for i in range(window):
                target = lattice[group[box], first[box, 0] + i, node]
                for channel in range(channels):
                    target[channel] += column[i, channel]
            strip[node] = 0.0
        opened = box + 1


@vector_kernel
def plane_series(
    boxes: np.ndarray,
    order: np.ndarray,
    edges: np.ndarray,
    offset: np.ndarray,
    series: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` for the rows of `boxes`, from their Chebyshev `series` (boxes, channels, ORDER * ORDER)."""
    across, down, terms = np.ones(ORDER), np.ones(ORDER), np.empty(ORDER * ORDER)
    for place, box in enumerate(boxes):
        for row in order[edges[box] : edges[box + 1]]:
            across[1], down[1] = offset[row, 0], offset[row, 1]
            for k in range(2, ORDER):
                across[k] = 2 * across[1] * across[k - 1] - across[k - 2]
                down[k] = 2 * down[1] * down[k - 1] - down[k - 2]
            for i in range(ORDER):
                for j in range(ORDER):
                    terms[i * ORDER + j] = across[i] * down[j]
            for channel in range(series.shape[1]):
                total = 0.0
                for k in range(ORDER * ORDER):
                    total += series[place, channel, k] * terms[k]
                out[row, channel] = total


@vector_kernel
def sparse_product(
    values: np.ndarray, row: np.ndarray, column: np.ndarray, entry: np.ndarray, columns: int
) -> np.ndarray:
    """`values` times the matrix that has each `entry` at its `row` and `column`, and is zero elsewhere."""
    product = np.zeros((len(values), columns))
    for point in range(len(values)):
        for k in range(len(entry)):
            product[point, column[k]] += entry[k] * values[point, row[k]]
    return product
