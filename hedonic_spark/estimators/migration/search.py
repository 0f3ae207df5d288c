"""Start and run the search for a likelihood's maximum, for every estimator of the model."""

from collections.abc import Callable

import numpy as np

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.migration.logit import Logit
from hedonic_spark.estimators.newton import Evaluation, search

_MOST_STEPS = 400


def rough_start(logit: Logit, weights: np.ndarray) -> np.ndarray:
    """Parameters that about match the share of people who move, and each place's share."""
    parameters = np.zeros(len(logit.terms) + logit.places)
    move_odds = weights[~logit.stays].sum() / max(weights[logit.stays].sum(), 1e-3 * weights.sum())
    parameters[logit.terms.index("move_fixed")] = np.log(move_odds / (logit.places - 1))
    return contract(logit, weights, parameters, steps=3)


def contract(logit: Logit, weights: np.ndarray, parameters: np.ndarray, steps: int) -> np.ndarray:
    """Berry's (1994) contraction: move place effects until predicted choices of each place equal observed.

    It is safe from anywhere, but crawls when most people stay. So it starts the search, and Newton's
    method goes on to the same fixed point.
    """
    observed = np.bincount(logit.decisions.chosen, weights.sum(axis=(1, 2)), logit.places)
    parameters = parameters.copy()
    effects = parameters[len(logit.terms) :]
    for _ in range(steps):
        effects += np.log(observed / logit.at(parameters).expected(weights)[0].sum(axis=0))
        effects -= effects[0]
    return parameters


def maximise(
    objective: Callable[[np.ndarray], Evaluation],
    start: np.ndarray,
    free: np.ndarray,
    tolerance: float,
    unit: float,
) -> np.ndarray:
    """Move the `free` parameters until the squared distance to the top, in standard errors, is small.

    The objective is taken per `unit` of weight, so that the scale of the weights changes no step.
    """

    def per_unit(parameters: np.ndarray) -> Evaluation:
        value, score, information = objective(parameters)
        return Evaluation(value / unit, lambda: score() / unit, lambda: information() / unit)

    with np.errstate(all="ignore"):
        found = search(per_unit, start, free=free, tolerance=tolerance, most_steps=_MOST_STEPS, bfgs=True)
    if not found.converged:
        raise EstimationError(
            "The logit did not converge.",
            "There may be too few moves: merge small places, or drop attributes.",
        )
    return found.point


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
