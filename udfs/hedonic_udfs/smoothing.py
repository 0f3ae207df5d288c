"""The loops of the fast Gaussian kernel regression."""

import numpy as np

from hedonic_udfs.jit import kernel, vector_kernel

ORDER = 16
"""Terms of a polynomial on one box."""

REACH = 9.5
"""Standard deviations beyond which a Gaussian, at 3e-20 of its peak, is left out."""

_REPEATS = 1e-11
_FARTHEST = 2.0**40


@kernel
def locate(
    position: np.ndarray, group: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray, int, int, int]:
    """Each row's key, group * span + place - low, and its offset from -1 to 1; low, span and the top key."""
    keys, offset = np.empty(len(group), dtype=np.int64), np.empty(len(group))
    low, high, top, inverse = 0, 0, 0, 1 / width
    for row in range(len(group)):
        scaled = min(max(position[row] * inverse, -_FARTHEST), _FARTHEST)
        nearest = np.rint(scaled)
        place = int(nearest)
        keys[row], offset[row] = place, 2 * (scaled - nearest)
        low, high = min(low, place), max(high, place)
    for row in range(len(group)):
        keys[row] += group[row] * (high - low + 1) - low
        top = max(top, keys[row])
    return keys, offset, low, high - low + 1, top


@kernel
def renumber(keys: np.ndarray, top: int) -> np.ndarray:
    """Replace `keys`, from 0 to `top`, by their ranks among the distinct ones, and return those."""
    rank, found, count = np.zeros(top + 1, dtype=np.int64), np.empty(top + 1, dtype=np.int64), 0
    for key in keys:
        rank[np.uint64(key)] = 1
    for key in range(top + 1):
        if rank[key]:
            rank[key], found[count] = count, key
            count += 1
    for row in range(len(keys)):
        keys[row] = rank[np.uint64(keys[row])]
    return found[:count]


@vector_kernel
def box_moments(box: np.ndarray, offset: np.ndarray, values: np.ndarray, boxes: int) -> np.ndarray:
    """Sums of `values` (rows, channels) times each power of `offset`, as (boxes, channels, ORDER)."""
    moments = np.zeros((boxes, values.shape[1], ORDER))
    for row in range(len(box)):
        here, step = np.uint64(box[row]), offset[row]  # unsigned, to skip the test for a negative index
        for channel in range(values.shape[1]):
            value = values[row, channel]
            for k in range(ORDER):
                moments[here, channel, k] += value
                value *= step
    return moments


@vector_kernel
def box_series(box: np.ndarray, offset: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Each row's box's polynomials, `series` (boxes, channels, ORDER), at its offset."""
    values = np.empty((len(box), series.shape[1]))
    for row in range(len(box)):
        here, step = np.uint64(box[row]), offset[row]
        square = step * step
        for channel in range(series.shape[1]):
            even, odd = 0.0, 0.0
            for k in range(ORDER // 2):
                even = even * square + series[here, channel, ORDER - 2 - 2 * k]
                odd = odd * square + series[here, channel, ORDER - 1 - 2 * k]
            values[row, channel] = even + step * odd
    return values


@vector_kernel
def deposit(lattice: np.ndarray, group: np.ndarray, first: np.ndarray, windows: np.ndarray) -> None:
    """Add each box's window (nodes, channels) to `lattice` (groups, nodes, channels), from node `first`."""
    for box in range(len(group)):
        target = lattice[group[box], first[box] :]
        for node in range(windows.shape[1]):
            for channel in range(windows.shape[2]):
                target[node, channel] += windows[box, node, channel]


@vector_kernel
def node_weights(nodes: np.ndarray, point: float, shape: np.ndarray, weights: np.ndarray) -> tuple[int, int]:
    """Fill `weights` (powers, nodes) for the nodes within reach. Returns the first one and their number."""
    # Hermite polynomials undo the blur of spreading, so power k yields (row - point)^k times the kernel.
    width, stretch, blur, scale = shape[0], shape[1], shape[2], shape[3]
    first = int(np.searchsorted(nodes, point - REACH * width))
    count = 0
    while first + count < len(nodes) and nodes[first + count] <= point + REACH * width:
        gap = nodes[first + count] - point
        before, current = 0.0, scale * np.exp(-0.5 * (gap / width) ** 2)
        for k in range(len(weights)):
            weights[k, count] = current
            before, current = current, gap * stretch * current - k * blur * before
        count += 1
    return first, count


@vector_kernel
def axis_weights(
    nodes: np.ndarray, points: np.ndarray, shape: np.ndarray, orders: int
) -> tuple[int, np.ndarray]:
    """For rising `points`: the first node in reach, and weights (powers, points, nodes) from that one on."""
    start = int(np.searchsorted(nodes, points[0] - REACH * shape[0]))
    stop = int(np.searchsorted(nodes, points[-1] + REACH * shape[0], side="right"))
    weights, own = np.zeros((orders, len(points), stop - start)), np.empty((orders, stop - start))
    for point in range(len(points)):
        first, count = node_weights(nodes[start:stop], points[point], shape, own)
        for order in range(orders):
            for node in range(count):
                weights[order, point, first + node] = own[order, node]
    return start, weights


@vector_kernel
def gather(
    lattice: np.ndarray,
    across: np.ndarray,
    down: np.ndarray,
    shapes: np.ndarray,
    powers: np.ndarray,
    points: np.ndarray,
    group: np.ndarray,
) -> np.ndarray:
    """Kernel sums (points, powers, channels) from `lattice` (groups, across, down * channels).

    With one axis, `down` is a single node. `shapes` has a row an axis, as `node_weights` reads it.
    """
    channels, orders, plane = lattice.shape[2] // len(down), powers.max() + 1, points.shape[1] == 2
    sums = np.zeros((len(points), len(powers), channels))
    weights, second = np.empty((orders, len(across))), np.ones((orders, len(down)))
    lines = np.empty((orders, lattice.shape[2]))
    for point in range(len(points)):
        first, count = node_weights(across, points[point, 0], shapes[0], weights)
        top, tall = node_weights(down, points[point, 1], shapes[1], second) if plane else (0, 1)
        length = tall * channels
        for order in range(orders):
            for k in range(length):
                lines[order, k] = 0.0
        for i in range(count):
            source = lattice[group[point], first + i, top * channels :]
            for order in range(orders):
                weight = weights[order, i]
                for k in range(length):
                    lines[order, k] += weight * source[k]
        for power in range(len(powers)):
            for j in range(tall):
                weight = second[powers[power, 1], j] if plane else 1.0
                line = lines[powers[power, 0], j * channels :]
                for channel in range(channels):
                    sums[point, power, channel] += weight * line[channel]
    return sums


@kernel
def _substitute(lower: np.ndarray, inverse_pivots: np.ndarray, side: np.ndarray) -> None:
    for i in range(len(side)):
        for k in range(i):
            side[i] -= lower[i, k] * side[k]
    for i in range(len(side) - 1, -1, -1):
        side[i] *= inverse_pivots[i]
        for k in range(i + 1, len(side)):
            side[i] -= lower[k, i] * side[k]


@kernel
def solve_local(normal: np.ndarray, floors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve each point's normal equations, skipping a term that repeats earlier ones or is below its floor.

    `normal` is (points, 1 + tilts, terms, terms + 1), with the right side last. A tilt is the equations'
    derivative in some direction. Returns the coefficients with their derivatives (points, 1 + tilts, terms),
    and each term's information: its sum of squares net of the others, 0 if skipped.
    """
    points, systems, terms = normal.shape[:3]
    solved, information = np.zeros((points, systems, terms)), np.zeros((points, terms))
    lower, pivots, inverse, column = (
        np.zeros((terms, terms)),
        np.zeros(terms),
        np.zeros(terms),
        np.zeros(terms),
    )
    for point in range(points):
        for i in range(terms):
            for j in range(i + 1):
                left = normal[point, 0, i, j]
                for k in range(j):
                    left -= lower[i, k] * lower[j, k] * pivots[k]
                if j < i:
                    lower[i, j] = left * inverse[j]
                elif left > max(_REPEATS * normal[point, 0, i, i], floors[i]):
                    pivots[i], inverse[i] = left, 1 / left
                else:
                    pivots[i], inverse[i] = 0.0, 0.0
        for system in range(systems):
            for i in range(terms):
                column[i] = normal[point, system, i, terms]
                for j in range(terms if system else 0):
                    column[i] -= normal[point, system, i, j] * solved[point, 0, j]
            _substitute(lower, inverse, column)
            for i in range(terms):
                solved[point, system, i] = column[i]
        for j in range(terms):
            column[j], variance = 1.0, inverse[j]
            for i in range(j + 1, terms):
                column[i] = 0.0
                for k in range(j, i):
                    column[i] -= lower[i, k] * column[k]
                variance += column[i] ** 2 * inverse[i]
            information[point, j] = 1 / variance if inverse[j] else 0.0
    return solved, information
