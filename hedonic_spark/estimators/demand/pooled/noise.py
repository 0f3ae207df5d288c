"""Allow for the errors of fitted values and curvatures, where the price model gives their size.

A buyer faces the gradient of the house's true value, which is the fitted one times exp(u). So the taste that
a fit infers is the true taste less (gradient - taste's own rise with log value) * u. That adds variance
where gradients are steep, which is where they curve most, and would pass for a steeper slope.

A fitted curvature that is too low at a single purchase puts the likelihood's pole there, and the slope below
it. But a level was bought only if the true curvature exceeds the slope. So the likelihood takes the mean of
the true curvature given that, for the purchases whose fitted one lies near the slope or below it.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from hedonic_spark.estimators.demand.first_stage import optional_numbers
from hedonic_spark.estimators.demand.pooled import house_value
from hedonic_spark.estimators.demand.pooled.buyers import Buyers, market_means
from hedonic_spark.estimators.demand.pooled.problem import Problem
from hedonic_spark.estimators.demand.pooled.solvers import PINNED, solve, straight_start
from hedonic_spark.estimators.demand.pooled.truncation import LOG_ROOT_TWO_PI

_ROUNDS = 3
_LEAST_TASTE_SHARE = 0.1

Pilot = Mapping[str, float]
"""From earlier fits: the `slope`, taste's `sigma`, and its `rise` with log value. Each may be absent."""


def with_noise(problem: Problem, held: Mapping[str, Any] | None) -> Problem:
    """A few pilot fits give the corrections their size, which draws then hold fixed."""
    value_error = _value_error(problem)
    curvature_error = _curvature_error(problem)
    if value_error is None and curvature_error is None:
        return problem

    def corrected(pilot: Pilot) -> Problem:
        buyers = problem.sample.buyers
        if value_error is not None and "sigma" in pilot:
            noise = _noise_variance(buyers, value_error, pilot["rise"])
            buyers = replace(buyers, spread=np.sqrt(1 + noise / pilot["sigma"] ** 2))
        if curvature_error is not None and "slope" in pilot:
            buyers = replace(buyers, curvature=_raised_curvature(buyers, curvature_error, pilot["slope"]))
        return replace(problem.with_buyers(buyers), tuning=problem.tuning | {"pilot": pilot})

    if held is not None:
        return corrected(held.get("pilot", {}))
    start = straight_start(problem)
    current = corrected({"slope": float(start[1] / start[0])} if start[0] > 0 else {})
    warm: list[np.ndarray] = []
    for _ in range(_ROUNDS):
        solution = solve(current, warm, is_draw=True)
        if solution.failure not in (None, PINNED):
            break
        warm = [solution.point]
        current = corrected(_pilot(current, solution.point, value_error))
    return current


def _value_error(problem: Problem) -> np.ndarray | None:
    # In logs, the error is the same for steep gradients and flat ones, and is only part of sigma.
    applies = problem.tuning["scales"] == house_value.GIVEN and problem.utility.form != "constant_elasticity"
    error = optional_numbers(problem.rows, "value_error") if applies else None
    return None if error is None else error[problem.sample.buyers.position]


def _curvature_error(problem: Problem) -> np.ndarray | None:
    applies = problem.model.method == "likelihood" and problem.utility.names() == ["slope"]
    error = optional_numbers(problem.rows, "curvature_error") if applies else None
    return None if error is None else error[problem.sample.buyers.position]


def _noise_variance(buyers: Buyers, value_error: np.ndarray, rise: float) -> np.ndarray:
    usual_gradient = buyers.scale * market_means(buyers, buyers.gradient / buyers.scale)
    return ((usual_gradient - rise) * value_error) ** 2


def _raised_curvature(buyers: Buyers, error: np.ndarray, slope: float) -> np.ndarray:
    """The mean of a normal around each curvature, truncated below at the slope.

    None is raised past halfway from the slope to the mean curvature. Raising the bulk would flatten the
    slope, which would raise them again.
    """
    curvature = buyers.curvature.copy()
    halfway = (slope + np.average(curvature, weights=buyers.weight)) / 2
    low = np.flatnonzero((curvature < halfway) & (error > 0))
    margin = (curvature[low] - slope) / error[low]
    mills = np.exp(-(margin**2) / 2 - LOG_ROOT_TWO_PI - log_ndtr(margin))
    curvature[low] = np.minimum(curvature[low] + error[low] * mills, halfway)
    return curvature


def _pilot(problem: Problem, point: np.ndarray, value_error: np.ndarray | None) -> Pilot:
    pilot = {"slope": float(point[1] / point[0])}
    if value_error is None:
        return pilot
    design, buyers = problem.design, problem.sample.buyers
    is_control = np.array([term == house_value.CONTROLS[0] for _, term in design.labels]) & ~design.absent
    rise = float(point[design.leading :][is_control].mean() / point[0]) if is_control.any() else 0.0
    total = np.average(buyers.spread**2, weights=buyers.weight) / point[0] ** 2
    noise = np.average(_noise_variance(buyers, value_error, rise), weights=buyers.weight)
    return pilot | {"sigma": float(np.sqrt(max(total - noise, _LEAST_TASTE_SHARE * total))), "rise": rise}
