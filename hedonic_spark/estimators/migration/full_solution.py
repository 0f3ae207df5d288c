"""Maximum likelihood on the solved model: the limit of iterating the choice probabilities.

Each step of the search solves the model again, so no approximation of the probabilities is left to bias it.
The swings (see `solved`) depend on the parameters only through how often people move, so they are worked out
at a rough start, and once more at the estimate that those give: the *anchor*.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hedonic_spark.estimators.migration.differences import structural_logit
from hedonic_spark.estimators.migration.panel import Decisions
from hedonic_spark.estimators.migration.probabilities import weigh
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.estimators.migration.search import invert, maximise
from hedonic_spark.estimators.migration.second_step import ChoiceFit, fit_second_step
from hedonic_spark.estimators.migration.solved import Solution, SolvedModel, Swings
from hedonic_spark.estimators.newton import Evaluation
from hedonic_spark.estimators.regression import SIGNIFICANT

# Squared distances to the top, in standard errors, before one last step.
_ROUGH_TOLERANCE = 1.0
_DRAW_TOLERANCE = 1e-2
_TOLERANCE = 1e-11
_RUNAWAY_LIMIT = 8.0


@dataclass(frozen=True, eq=False)
class SolvedFit:
    """One dynamic model."""

    fit: ChoiceFit
    weights: np.ndarray
    """Each decision's weight on each (current, prior) match, given people's incomes and choices."""
    tuning: dict[str, Any]


def fit_solved(problem: Problem, birth_ties: bool, tuning: Mapping[str, Any] | None) -> SolvedFit:
    """A bootstrap draw keeps the anchor and option value in its `tuning`, and starts from the estimate."""
    world, decisions = problem.world, Decisions.of(problem.panel, birth_ties)
    # The static logit is cheap. It gives a start, and shows which parameters the choices can tell.
    by_income = weigh(problem.matches, decisions, np.zeros((len(decisions.state), 3, 3)))[1]
    static = fit_second_step(structural_logit(world, decisions, None), by_income, unit=problem.panel.unit)
    model = SolvedModel(problem, decisions, static.terms)
    held = static.runaway.copy()
    held[[len(static.terms), *map(static.terms.index, static.flat)]] = True
    free = np.flatnonzero(~held)

    start = _start(model, static)
    if tuning is None:
        start = anchor = _maximise(model, model.swings(start, problem.outlook), start, free, _ROUGH_TOLERANCE)
    else:
        anchor = np.array(tuning["anchor"])
        start[free] = np.array(tuning["start"])[free]
    swings = model.swings(anchor, problem.outlook, tuning["option_value"] if tuning else None)
    tolerance = _TOLERANCE if tuning is None else _DRAW_TOLERANCE
    solution = Solution(model, swings, _maximise(model, swings, start, free, tolerance))

    covariance = np.zeros((len(start), len(start)))
    if tuning is None:  # nobody reads a draw's errors
        covariance[np.ix_(free, free)] = invert(solution.information()[np.ix_(free, free)])
        covariance += _income_forecast_covariance(solution, anchor, covariance)
    reported = _to_place_effects(model)
    fit = replace(
        static,
        parameters=reported @ solution.parameters,
        covariance=reported @ covariance @ reported.T,
        log_likelihood=solution.likelihood[0],
        stayers=solution.stayers(),
    )
    own_tuning = {
        "anchor": anchor.tolist(),
        "start": solution.parameters.tolist(),
        "option_value": swings.option_value,
    }
    return SolvedFit(fit, solution.decision_weights(), own_tuning)


def _start(model: SolvedModel, static: ChoiceFit) -> np.ndarray:
    """A static chooser's utility of a place stands for the sum over a whole stay there."""
    terms = len(static.terms)
    start = static.parameters.copy()
    start[terms:] += model.problem.outlook.relative_steady @ start[model.variable_columns]
    is_cost = np.array([term.startswith("move_") for term in static.terms] + [False] * model.places)
    start[~is_cost] *= max(1 - model.problem.survival, 0.1)
    # A flow of utility adds up over a lifetime, so an unbounded one is kept where odds cannot overflow.
    start[~is_cost & static.runaway] = np.clip(
        start[~is_cost & static.runaway], -_RUNAWAY_LIMIT, _RUNAWAY_LIMIT
    )
    return start


def _maximise(
    model: SolvedModel, swings: Swings, start: np.ndarray, free: np.ndarray, tolerance: float
) -> np.ndarray:
    def objective(parameters: np.ndarray) -> Evaluation:
        solution = Solution(model, swings, parameters)
        return Evaluation(solution.likelihood[0], lambda: solution.scores.sum(axis=0), solution.information)

    return maximise(objective, start, free, tolerance, model.problem.panel.unit)


def _income_forecast_covariance(solution: Solution, anchor: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """What doubt about mean income's persistence adds: one Newton step, at the far end of its interval."""
    problem = solution.model.problem
    transitions = problem.world.transitions
    ends = np.clip([transitions.persistence_at(side * SIGNIFICANT)[0] for side in (-1, 1)], -1, 1)
    # A swing is worth about 1 / (1 - survival * persistence), so that is the scale on which an end is far.
    worth = 1 / (1 - problem.survival * np.array([problem.outlook.persistence[0], *ends]))
    persistence = transitions.persistence.copy()
    persistence[0] = ends[np.argmax(np.abs(worth[1:] - worth[0]))]
    outlook = problem.with_forecasts(replace(transitions, persistence=persistence)).outlook
    swings = solution.model.swings(anchor, outlook, solution.swings.option_value)
    moved = Solution(solution.model, swings, solution.parameters)
    free = np.flatnonzero(np.diag(covariance))
    shift = np.zeros(len(covariance))
    shift[free] = invert(moved.information()[np.ix_(free, free)]) @ moved.scores.sum(axis=0)[free]
    return np.outer(shift, shift) / SIGNIFICANT**2


def _to_place_effects(model: SolvedModel) -> np.ndarray:
    """From each place's whole flow to its effect net of its levels, discounted as in the two steps."""
    world, terms = model.problem.world, len(model.terms)
    matrix = np.eye(terms + model.places)
    matrix[terms:, model.variable_columns] = -model.problem.outlook.relative_steady
    matrix[terms:] *= world.settings.period_discount
    return matrix
