"""Carry the fitted gradient curve's error into a pooled fit, by the delta method.

Each market's curve may be off in its height, its tilt and its bend. `gradient_error` and `curvature_error`
give the size of each: the first two at the market's mean level, the third by how the error grows from there.
"""

from dataclasses import replace

import numpy as np

from hedonic_spark.estimators.demand.first_stage import optional_numbers
from hedonic_spark.estimators.demand.pooled.buyers import Buyers, market_means
from hedonic_spark.estimators.demand.pooled.problem import Problem

NUDGE = 1e-3
"""In standard deviations of the error: small enough for a difference to be a derivative."""


def nudged_problems(problem: Problem) -> list[Problem]:
    """The problem with every market's curve moved by `NUDGE`, in each way. Empty if errors are not given."""
    gradient_error = optional_numbers(problem.rows, "gradient_error")
    curvature_error = optional_numbers(problem.rows, "curvature_error")
    if gradient_error is None or curvature_error is None:
        return []
    buyers = problem.sample.buyers
    distance = buyers.level - market_means(buyers, buyers.level)
    height, _ = _at_centre_and_growth(buyers, gradient_error[buyers.position], distance)
    tilt, bend = _at_centre_and_growth(buyers, curvature_error[buyers.position], distance)
    parabola = (distance**2 - market_means(buyers, distance**2)) / 2
    changes = [(height, 0.0), (tilt * distance, tilt), (bend * parabola, bend * distance)]
    step = NUDGE * buyers.scale
    return [
        problem.with_buyers(
            replace(
                buyers,
                gradient=buyers.gradient + step * of_gradient,
                curvature=buyers.curvature + step * of_curvature,
            )
        )
        for of_gradient, of_curvature in changes
    ]


def _at_centre_and_growth(
    buyers: Buyers, error: np.ndarray, distance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In each market, the a and b of error^2 = a^2 + (b * distance)^2, per unit of scale."""
    variance = (error / buyers.scale) ** 2
    mean_square = market_means(buyers, distance**2)
    centred = distance**2 - mean_square
    growth = market_means(buyers, centred * variance) / np.maximum(market_means(buyers, centred**2), 1e-300)
    mean_variance = market_means(buyers, variance)
    # Errors that flare in the tails would otherwise leave nothing, or less, for the centre.
    growth = np.clip(growth, 0, 0.75 * mean_variance / np.maximum(mean_square, 1e-300))
    return np.sqrt(mean_variance - growth * mean_square), np.sqrt(growth)
