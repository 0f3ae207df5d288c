"""A pooled fit's covariance, from the sampling of buyers and the error of the gradients."""

from dataclasses import dataclass

import numpy as np

from hedonic_spark.estimators.demand.first_stage import error_covariance
from hedonic_spark.estimators.demand.pooled.curve_errors import NUDGE, nudged_problems
from hedonic_spark.estimators.demand.pooled.problem import Problem
from hedonic_spark.estimators.demand.pooled.solvers import Solution, objective_of
from hedonic_spark.estimators.regression import SIGNIFICANT


@dataclass(frozen=True, slots=True, eq=False)
class Uncertainty:
    """Of a point, whose first two entries are 1 / sigma and the first parameter / sigma."""

    point: np.ndarray
    covariance: np.ndarray
    influence: np.ndarray
    """How far one copy of each fitted purchase moves the first parameter."""
    nudged: list[Problem]
    """Empty when the gradients are taken as known."""

    def is_bounded(self, errors: float = SIGNIFICANT) -> bool:
        """Whether the interval stops short of a slope of minus infinity, which is 1 / sigma = 0."""
        return bool(self.point[0] > errors * np.sqrt(self.covariance[0, 0]))

    def interval(self, errors: float = SIGNIFICANT) -> tuple[float, float]:
        """Fieller's interval for the first parameter, 95% by default. It is lopsided."""
        if not self.is_bounded(errors):
            return -np.inf, np.inf
        pair = self.point[:2]
        (square, cross), (_, constant) = np.outer(pair, pair) - errors**2 * self.covariance[:2, :2]
        reach = np.sqrt(max(cross**2 - square * constant, 0))
        return float((cross - reach) / square), float((cross + reach) / square)

    def one_error_away(self) -> np.ndarray:
        """How the point moves when the first parameter is off by one standard error."""
        derivative = _of_first_parameter(self.point)
        move = self.covariance @ derivative
        return move / np.sqrt(max(derivative @ move, 1e-300))


def uncertainty_of(problem: Problem, solution: Solution, households: np.ndarray) -> Uncertainty:
    """A sandwich, clustered by household, to which the error of the gradients adds where it is given."""
    design, point = problem.design, solution.point
    scores = list(solution.scores(point))
    meat = design.score_products(scores, households[problem.sample.buyers.position])
    nudged = nudged_problems(problem) if problem.carries_curve_errors else []
    for other in nudged:
        moves = np.zeros((len(design.blocks), len(point)))
        moved_scores = objective_of(other).scores(point)
        for move, block, before, after in zip(moves, design.blocks, scores, moved_scores, strict=True):
            move[block.index] = (after - before) @ block.weight / NUDGE
        meat += error_covariance(moves, problem.rows)
    loading = solution.inverse @ _of_first_parameter(point)
    influence = [loading[block.index] @ own for block, own in zip(design.blocks, scores, strict=True)]
    return Uncertainty(point, solution.inverse @ meat @ solution.inverse, np.concatenate(influence), nudged)


def _of_first_parameter(point: np.ndarray) -> np.ndarray:
    """The derivative of point[1] / point[0]."""
    derivative = np.zeros(len(point))
    derivative[0] = -point[1] / point[0] ** 2
    derivative[1] = 1 / point[0]
    return derivative
