"""Fit the first step's flexible logit, summing over the match values that incomes leave uncertain."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hedonic_spark.estimators.migration.flexible import Basis, Probabilities
from hedonic_spark.estimators.migration.logit import Logit
from hedonic_spark.estimators.migration.matches import Matches
from hedonic_spark.estimators.migration.panel import Decisions
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.estimators.migration.search import maximise, rough_start
from hedonic_spark.estimators.newton import Evaluation

# Normal priors on standardised terms keep rare events, such as returns, from making a coefficient infinite.
_MAIN_PRECISION, _INTERACTION_PRECISION = 0.01, 4.0
# The future lies beyond the oldest age seen, where noise in a square would pass for a cost of age.
_AGE_SQUARED_PRECISION = 100.0
_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class FirstStep:
    """The flexible logit on one set of decisions."""

    decisions: Decisions
    probabilities: Probabilities
    weights: np.ndarray
    """Each decision's weight on each (current, prior) match, given people's incomes and choices."""

    @property
    def tuning(self) -> dict[str, list[float]]:
        fitted = self.probabilities
        parameters = [*fitted.coefficients.values(), *fitted.effects.tolist()]
        return {"appeal": fitted.basis.appeal_weights.tolist(), "start": parameters}


def fit_probabilities(
    problem: Problem, birth_ties: bool, tuning: Mapping[str, list[float]] | None = None
) -> FirstStep:
    """Maximise the likelihood of choices given incomes. Without `tuning`, a first pass finds the appeal."""
    decisions = Decisions.of(problem.panel, birth_ties)
    basis = Basis.of(problem.world, decisions.states)
    if tuning is None:
        logit = basis.logit(decisions)
        by_income = weigh(problem.matches, decisions, np.zeros((len(decisions.state), 3, 3)))[1]
        start = _maximise(logit, problem, rough_start(logit, by_income))
        appeal = np.append(
            start[[logit.terms.index(term) for term in basis.level_terms]], start[len(logit.terms) :]
        )
    else:
        appeal, start = np.array(tuning["appeal"]), np.array(tuning["start"])
    basis = replace(basis, appeal_weights=appeal)
    logit = basis.logit(decisions)
    parameters = _maximise(logit, problem, start)
    coefficients = dict(zip(logit.terms, parameters.tolist(), strict=False))
    weights = weigh(problem.matches, decisions, logit.at(parameters).log_probabilities())[1]
    return FirstStep(decisions, Probabilities(basis, coefficients, parameters[len(logit.terms) :]), weights)


def _maximise(logit: Logit, problem: Problem, start: np.ndarray) -> np.ndarray:
    precision = np.full(len(start), _MAIN_PRECISION)
    precision[np.flatnonzero([" * " in term for term in logit.terms])] = _INTERACTION_PRECISION
    precision[np.flatnonzero(["age * age" in term for term in logit.terms])] = _AGE_SQUARED_PRECISION
    precision *= problem.panel.unit  # or else larger weights would weaken the priors

    def objective(parameters: np.ndarray) -> Evaluation:
        odds = logit.at(parameters)
        value, weights = weigh(problem.matches, logit.decisions, odds.log_probabilities())
        return Evaluation(
            value - precision @ parameters**2 / 2,
            lambda: odds.score(weights) - precision * parameters,
            lambda: odds.information(weights) + np.diag(precision),
        )

    return maximise(objective, start, np.arange(len(start)), _TOLERANCE, problem.panel.unit)


def weigh(matches: Matches, decisions: Decisions, log_probabilities: np.ndarray) -> tuple[float, np.ndarray]:
    """The log likelihood, and the weights under which a plain logit has the same gradient."""
    value, by_stay = matches.given((decisions.made @ log_probabilities.reshape(-1, 9)).reshape(-1, 3, 3))
    return value, (decisions.made.T @ by_stay.reshape(-1, 9)).reshape(-1, 3, 3)
