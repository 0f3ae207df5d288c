"""Allow for the error of each house's fitted value, where the price model gives its size.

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
from hedonic_spark.estimators.demand.pooled.buyers import Buyers, market_means
from hedonic_spark.estimators.demand.pooled.problem import Problem
from hedonic_spark.estimators.demand.pooled.solvers import solve

_ROUNDS = 3
_LEAST_TASTE_SHARE = 0.1

Pilot = Mapping[str, float]
"""From earlier fits: taste's `sigma`, and its `rise` with log value."""


def with_noise(problem: Problem, held: Mapping[str, Any] | None) -> Problem:
    """Widen each buyer's spread by that variance. Pilot fits give its size, which draws then hold fixed."""
    value_error = _value_error(problem)
    if value_error is None:
        return problem

    def widened(pilot: Pilot) -> Problem:
        buyers = problem.sample.buyers
        noise = _noise_variance(buyers, value_error, pilot["rise"])
        found = problem.with_buyers(replace(buyers, spread=np.sqrt(1 + noise / pilot["sigma"] ** 2)))
        return replace(found, tuning=problem.tuning | {"pilot": pilot})

    if held is not None:
        return widened(held["pilot"]) if "pilot" in held else problem
    current = problem
    warm: list[np.ndarray] = []
    for _ in range(_ROUNDS):
        solution = solve(current, warm, is_draw=True)
        if solution.failure:
            break
        warm = [solution.point]
        current = widened(_pilot(current, solution.point, value_error))
    return current


def _value_error(problem: Problem) -> np.ndarray | None:
    # In logs, the error is the same for steep gradients and flat ones, and is only part of sigma.
    applies = problem.tuning["scales"] == house_value.GIVEN and problem.utility.form != "constant_elasticity"
    error = optional_numbers(problem.rows, "value_error") if applies else None
    return None if error is None else error[problem.sample.buyers.position]


def _noise_variance(buyers: Buyers, value_error: np.ndarray, rise: float) -> np.ndarray:
    usual_gradient = buyers.scale * market_means(buyers, buyers.gradient / buyers.scale)
    return ((usual_gradient - rise) * value_error) ** 2


def _pilot(problem: Problem, point: np.ndarray, value_error: np.ndarray) -> Pilot:
    design, buyers = problem.design, problem.sample.buyers
    is_control = np.array([term == house_value.CONTROLS[0] for _, term in design.labels]) & ~design.absent
    rise = float(point[design.leading :][is_control].mean() / point[0]) if is_control.any() else 0.0
    total = np.average(buyers.spread**2, weights=buyers.weight) / point[0] ** 2
    noise = np.average(_noise_variance(buyers, value_error, rise), weights=buyers.weight)
    return {"sigma": float(np.sqrt(max(total - noise, _LEAST_TASTE_SHARE * total))), "rise": rise}
