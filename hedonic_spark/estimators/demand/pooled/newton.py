"""Newton's method for an objective that is finite only on part of its space, and may be flat.

SciPy's optimisers need a finite objective everywhere, and do not say when a direction is flat.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hedonic_spark.errors import EstimationError

Derivatives = tuple[float, np.ndarray, np.ndarray]
"""Value, gradient and Hessian."""
Objective = Callable[[np.ndarray], Derivatives | None]
"""In units of log-likelihood; None where the point is not allowed."""

_FLAT = 1e-11
_CLOSE = 1e-3
_DONE = 1e-7
_MOST_STEPS = 100


@dataclass(frozen=True, slots=True, eq=False)
class Peak:
    """Where a search ended."""

    point: np.ndarray
    value: float
    hessian: np.ndarray
    inverse: np.ndarray
    """Of minus the Hessian, over the directions that are not flat."""
    flat: bool
    converged: bool
    steps: int
    distance: float
    """The length of the last step, in standard errors."""


def maximise(objective: Objective, *starts: np.ndarray, most_steps: int = _MOST_STEPS) -> Peak:
    """Climb from the first of `starts` that is allowed."""
    (point, found), steps = _first_allowed(objective, starts), 0
    while True:
        value, gradient, hessian = found
        inverse, flat, concave = _inverted(-hessian)
        step = inverse @ gradient
        gain = max(float(gradient @ step), 0.0)
        if gain < _DONE:
            return Peak(point + step, value + gain / 2, hessian, inverse, flat, concave, steps, gain**0.5)
        # Near the top, rounding in the value can exceed the gain, and a full step is safe.
        floor = -np.inf if concave and gain < _CLOSE else value
        moved = _line_search(objective, point, step, floor, gain) if steps < most_steps else None
        if moved is None:
            return Peak(point, value, hessian, inverse, flat, False, steps, gain**0.5)
        (point, found), steps = moved, steps + 1


def _first_allowed(objective: Objective, starts: tuple[np.ndarray, ...]) -> tuple[np.ndarray, Derivatives]:
    for start in starts:
        if np.isfinite(start).all() and (found := objective(start)) is not None:
            return start, found
    raise EstimationError(
        "No slope makes every purchase its buyer's best choice.",
        "Check that levels and gradients vary within each market, and that the curvatures belong to them.",
    )


def _inverted(matrix: np.ndarray) -> tuple[np.ndarray, bool, bool]:
    """A positive stand-in for the inverse; whether the matrix is singular; whether none of it is negative."""
    size = np.sqrt(np.abs(np.diag(matrix)))
    size[size == 0] = 1
    scale = np.outer(size, size)
    values, vectors = np.linalg.eigh(matrix / scale)
    kept = np.abs(values) > _FLAT
    inverse = (vectors[:, kept] / np.abs(values[kept])) @ vectors[:, kept].T / scale
    return inverse, not kept.all(), bool((values[kept] > 0).all())


def _line_search(
    objective: Objective, point: np.ndarray, step: np.ndarray, floor: float, gain: float
) -> tuple[np.ndarray, Derivatives] | None:
    for halvings in range(50):
        length = 0.5**halvings
        found = objective(point + length * step)
        if found is not None and found[0] >= floor + 0.1 * length * gain:
            return point + length * step, found
    return None
