"""Allow for the error in each house's fitted value.

A buyer faces the gradient of the house's true value, which is the fitted one times exp(u). So the taste that
a fit infers is the true taste less (gradient - taste's own rise with log value) * u. That adds variance
where gradients are steep, which is where they curve most, and would pass for a steeper slope.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hedonic_spark.estimators.demand.first_stage import optional_numbers
from hedonic_spark.estimators.demand.pooled import house_value
from hedonic_spark.estimators.demand.pooled.buyers import market_means
from hedonic_spark.estimators.demand.pooled.problem import Problem
from hedonic_spark.estimators.demand.pooled.solvers import solve

_ROUNDS = 3
_LEAST_TASTE_SHARE = 0.1


def with_value_noise(problem: Problem, held: Mapping[str, Any] | None) -> Problem:
    """Widen each buyer's spread by that variance. Pilot fits give its size, which draws then hold fixed."""
    value_error = optional_numbers(problem.rows, "value_error")
    # In logs, the error is the same for steep gradients and flat ones, and is only part of sigma.
    applies = problem.tuning["scales"] == house_value.GIVEN and problem.utility.form != "constant_elasticity"
    if value_error is None or not applies:
        return problem
    buyers = problem.sample.buyers
    usual_gradient = buyers.scale * market_means(buyers, buyers.gradient / buyers.scale)

    def noise(rise: float) -> np.ndarray:
        return ((usual_gradient - rise) * value_error[buyers.position]) ** 2

    def widened(sigma: float, rise: float) -> Problem:
        found = problem.with_buyers(replace(buyers, spread=np.sqrt(1 + noise(rise) / sigma**2)))
        return replace(found, tuning=problem.tuning | {"value_noise": [sigma, rise]})

    if held is not None:
        return widened(*held["value_noise"]) if "value_noise" in held else problem
    current = problem
    warm: list[np.ndarray] = []
    for _ in range(_ROUNDS):
        solution = solve(current, warm, is_draw=True)
        if solution.failure:
            break
        warm = [solution.point]
        rise = _rise_with_value(current, solution.point)
        total = np.average(current.sample.buyers.spread**2, weights=buyers.weight) / solution.point[0] ** 2
        of_taste = max(total - np.average(noise(rise), weights=buyers.weight), _LEAST_TASTE_SHARE * total)
        current = widened(float(np.sqrt(of_taste)), rise)
    return current


def _rise_with_value(problem: Problem, point: np.ndarray) -> float:
    """Taste's coefficient on log value; 0 where that is not controlled for."""
    design = problem.design
    is_control = np.array([term == house_value.CONTROLS[0] for _, term in design.labels]) & ~design.absent
    return float(point[design.leading :][is_control].mean() / point[0]) if is_control.any() else 0.0
