"""Newton's method for a log-likelihood that is finite only on part of its space, and may be flat.

SciPy's optimisers need a finite objective everywhere, and do not say when a direction is flat.
Objectives are in units of log-likelihood, so a step's length is measured in standard errors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hedonic_spark.errors import EstimationError

Derivatives = tuple[float, np.ndarray, np.ndarray]
"""Value, gradient and Hessian."""

_FLAT = 1e-11
_CLOSE = 1e-3
_TOLERANCE = 1e-7
_MOST_STEPS = 100
_HALVINGS = 50
_FAR = 25.0
_BFGS_RUN = 40


class Evaluation(NamedTuple):
    """An objective at one point. Its derivatives are worked out only when asked for."""

    value: float
    score: Callable[[], np.ndarray]
    information: Callable[[], np.ndarray]
    """Minus the Hessian."""


@dataclass(frozen=True, slots=True, eq=False)
class Optimum:
    """Where a search ended."""

    point: np.ndarray
    value: float
    hessian: np.ndarray
    """The last one worked out, which under BFGS belongs to an earlier point."""
    inverse: np.ndarray
    """Of minus the Hessian, over the directions that are not flat."""
    flat: bool
    converged: bool
    steps: int
    distance: float
    """The length of the last step, in standard errors."""


def maximise(
    objective: Callable[[np.ndarray], Derivatives | None], *starts: np.ndarray, most_steps: int = _MOST_STEPS
) -> Optimum:
    """`search`, for an objective whose derivatives come with its value at little cost."""

    def evaluate(point: np.ndarray) -> Evaluation | None:
        if (found := objective(point)) is None:
            return None
        value, gradient, hessian = found
        return Evaluation(value, lambda: gradient, lambda: -hessian)

    return search(evaluate, *starts, most_steps=most_steps)


def search(
    objective: Callable[[np.ndarray], Evaluation | None],
    *starts: np.ndarray,
    free: np.ndarray | None = None,
    tolerance: float = _TOLERANCE,
    most_steps: int = _MOST_STEPS,
    bfgs: bool = False,
) -> Optimum:
    """Maximise from the first of `starts` that is allowed. The objective is None where a point is not.

    Only the entries at the positions `free` move, and the optimum's matrices are over those. The search
    ends when the squared distance to the top, in standard errors, is under `tolerance`. With `bfgs`, a
    costly information matrix is worked out only while far from the top, and updated after that.
    """
    point, reached = _first_allowed(objective, starts)
    moving = np.arange(len(point)) if free is None else free
    score = reached.score()[moving]
    information = reached.information()[np.ix_(moving, moving)]
    inverse, flat, concave = _inverted(information)
    steps = 0
    while True:
        step = np.zeros(len(point))
        step[moving] = inverse @ score
        gain = max(float(score @ step[moving]), 0.0)
        if gain < tolerance:
            top = reached.value + gain / 2
            return Optimum(point + step, top, -information, inverse, flat, concave, steps, gain**0.5)
        # Near the top, rounding in the value can exceed the gain, and a full Newton step is safe.
        is_safe = concave and gain < _CLOSE and not bfgs
        floor = -np.inf if is_safe else reached.value - 1e-13 * abs(reached.value)
        found = _line_search(objective, point, step, floor, gain) if steps < most_steps else None
        if found is None:
            return Optimum(point, reached.value, -information, inverse, flat, False, steps, gain**0.5)
        step, reached = found
        point = point + step
        steps += 1
        new_score = reached.score()[moving]
        is_far = gain > _FAR * len(score) ** 0.5
        if not bfgs or is_far or steps % _BFGS_RUN == 0:
            information = reached.information()[np.ix_(moving, moving)]
            inverse, flat, concave = _inverted(information)
        else:
            inverse = _bfgs_update(inverse, step[moving], score - new_score)
        score = new_score


def _first_allowed(
    objective: Callable[[np.ndarray], Evaluation | None], starts: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, Evaluation]:
    for start in starts:
        if np.isfinite(start).all() and (found := objective(start)) is not None:
            return start, found
    raise EstimationError(
        "No slope makes every purchase its buyer's best choice.",
        "Check that levels and gradients vary within each market, and that the curvatures belong to them.",
    )


def _inverted(information: np.ndarray) -> tuple[np.ndarray, bool, bool]:
    """A positive stand-in for the inverse; whether the matrix is singular; whether none of it is negative."""
    if not np.isfinite(information).all():
        raise EstimationError("The likelihood overflows.", "Look for wild values among the attributes.")
    size = np.sqrt(np.abs(np.diag(information)))
    size[size == 0] = 1
    scale = np.outer(size, size)
    values, vectors = np.linalg.eigh(information / scale)
    kept = np.abs(values) > _FLAT
    inverse = (vectors[:, kept] / np.abs(values[kept])) @ vectors[:, kept].T / scale
    return inverse, not kept.all(), bool((values[kept] > 0).all())


def _bfgs_update(inverse: np.ndarray, step: np.ndarray, score_change: np.ndarray) -> np.ndarray:
    curvature = step @ score_change
    if not curvature > 0:  # the update would not stay positive definite
        return inverse
    predicted_step = inverse @ score_change
    stretch = (1 + score_change @ predicted_step / curvature) / 2
    half = np.outer(step, stretch * step - predicted_step)
    return inverse + (half + half.T) / curvature


def _line_search(
    objective: Callable[[np.ndarray], Evaluation | None],
    point: np.ndarray,
    step: np.ndarray,
    floor: float,
    gain: float,
) -> tuple[np.ndarray, Evaluation] | None:
    """The longest halving of `step` that wins a tenth of the gain that it promises."""
    for halvings in range(_HALVINGS):
        length = 0.5**halvings
        found = objective(point + length * step)
        if found is not None and found.value >= floor + 0.1 * length * gain:
            return length * step, found
    return None
