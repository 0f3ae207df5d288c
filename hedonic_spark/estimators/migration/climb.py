"""Maximise a logit's likelihood, for both steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.migration.logit import Logit

_STEPS = 400
_HALVINGS = 50
_FAR = 25.0


class Point(NamedTuple):
    """An objective at one parameter vector. Its derivatives are worked out only when asked for."""

    value: float
    score: Callable[[], np.ndarray]
    information: Callable[[], np.ndarray]


def rough_start(logit: Logit, weights: np.ndarray) -> np.ndarray:
    """Parameters that about match the share of people who move, and each place's share."""
    parameters = np.zeros(len(logit.terms) + logit.places)
    move_odds = (weights[~logit.stays].sum() + 1) / (weights[logit.stays].sum() + 1)
    parameters[logit.terms.index("move_fixed")] = np.log(move_odds / (logit.places - 1))
    return contract(logit, weights, parameters, steps=3)


def contract(logit: Logit, weights: np.ndarray, parameters: np.ndarray, steps: int) -> np.ndarray:
    """Berry's (1994) contraction: move place effects until predicted choices of each place equal observed.

    It is safe from anywhere, but crawls when most people stay. So it starts the search, and `climb` goes
    on to the same fixed point.
    """
    observed = np.bincount(logit.decisions.chosen, weights.sum(axis=(1, 2)), logit.places)
    parameters = parameters.copy()
    effects = parameters[len(logit.terms) :]
    for _ in range(steps):
        effects += np.log(observed / logit.at(parameters).expected(weights)[0].sum(axis=0))
        effects -= effects[0]
    return parameters


def climb(
    objective: Callable[[np.ndarray], Point], start: np.ndarray, free: np.ndarray, tolerance: float
) -> np.ndarray:
    """Newton steps while far from the top, then BFGS from that curvature, moving only `free` parameters.

    Stops when the squared distance to the top, in standard errors, is under `tolerance`.
    """
    with np.errstate(all="ignore"):
        parameters, point = start, objective(start)
        score, inverse = point.score()[free], invert(point.information()[np.ix_(free, free)])
        for count in range(1, _STEPS):
            step = inverse @ score
            gain = score @ step
            if abs(gain) < tolerance:
                return parameters
            for halving in range(_HALVINGS):
                trial = parameters.copy()
                trial[free] += step / 2**halving
                reached = objective(trial)
                if reached.value >= point.value + 0.1 * gain / 2**halving - 1e-13 * abs(point.value):
                    break
            else:
                break
            moved, new_score = (trial - parameters)[free], reached.score()[free]
            change = score - new_score
            if (gain > _FAR * len(score) ** 0.5 or count % 40 == 0) and np.isfinite(new_score).all():
                inverse = invert(reached.information()[np.ix_(free, free)])
            elif (bend := moved @ change) > 0:
                turned = inverse @ change
                both = np.outer(moved, (0.5 + 0.5 * change @ turned / bend) * moved - turned)
                inverse = inverse + (both + both.T) / bend
            parameters, point, score = trial, reached, new_score
    raise EstimationError(
        "The logit did not converge.", "There may be too few moves: merge small places, or drop attributes."
    )


def invert(information: np.ndarray) -> np.ndarray:
    """The inverse, with a huge variance where rounding has left no information."""
    if not np.isfinite(information).all():
        raise EstimationError(
            "The choice probabilities overflow.", "Look for wild values among the attributes."
        )
    size = np.sqrt(np.maximum(np.diag(information), 1e-30))
    spread, axes = np.linalg.eigh(information / np.outer(size, size))
    axes = axes / size[:, None]
    return (axes / np.maximum(spread, 1e-14)) @ axes.T
