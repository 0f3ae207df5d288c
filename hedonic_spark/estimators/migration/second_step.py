"""The second step: a logit that is linear in the structural parameters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hedonic_spark.estimators.migration.logit import Logit
from hedonic_spark.estimators.migration.panel import Decisions
from hedonic_spark.estimators.migration.search import invert, maximise, rough_start
from hedonic_spark.estimators.newton import Evaluation

_COLLINEAR = 1e-10
_RUNAWAY = 1e6
_TOLERANCE = 1e-14


@dataclass(frozen=True, eq=False)
class ChoiceFit:
    """A fitted model of choices: coefficients and then place effects, relative to the first place."""

    decisions: Decisions
    terms: list[str]
    parameters: np.ndarray
    covariance: np.ndarray
    """From the information matrix, taking the first step as known."""
    flat: list[str]
    """Terms that do not vary apart from the place effects and earlier terms. They are held at zero."""
    runaway: np.ndarray
    """Which parameters have no finite best value."""
    log_likelihood: float
    stayers: np.ndarray
    """The expected number in each state."""

    @property
    def coefficients(self) -> dict[str, float]:
        return dict(zip(self.terms, self.parameters.tolist(), strict=False))

    @property
    def unbounded(self) -> list[str]:
        return [term for term, runaway in zip(self.terms, self.runaway, strict=False) if runaway]


def fit_second_step(
    logit: Logit, weights: np.ndarray, start: Sequence[float] | None = None, unit: float = 1.0
) -> ChoiceFit:
    """Maximum likelihood, with `weights` by decision, current match and prior match, in `unit`s."""
    terms, size = len(logit.terms), len(logit.terms) + logit.places

    def objective(parameters: np.ndarray) -> Evaluation:
        odds = logit.at(parameters)
        value = float(np.vdot(weights, odds.log_probabilities()))
        return Evaluation(value, lambda: odds.score(weights), lambda: odds.information(weights))

    # Identification is judged where every option is likely, so that it is a matter of the design alone.
    even = logit.without_offsets().at(np.zeros(size)).information(weights)
    free = _independent(even, terms)
    parameters = rough_start(logit, weights) if start is None else np.array(start)
    parameters[np.setdiff1d(np.arange(terms), free)] = 0
    parameters = maximise(objective, parameters, free, _TOLERANCE, unit)

    odds, covariance, runaway = logit.at(parameters), np.zeros((size, size)), np.zeros(size, dtype=bool)
    covariance[np.ix_(free, free)] = invert(odds.information(weights)[np.ix_(free, free)])
    runaway[free] = np.diag(covariance)[free] > _RUNAWAY * np.diag(invert(even[np.ix_(free, free)]))
    return ChoiceFit(
        logit.decisions,
        logit.terms,
        parameters,
        covariance,
        [term for column, term in enumerate(logit.terms) if column not in free],
        runaway,
        float(np.vdot(weights, odds.log_probabilities())),
        odds.expected(weights)[1][..., 0].sum(axis=(1, 2)),
    )


def _independent(information: np.ndarray, terms: int) -> np.ndarray:
    """Every place effect but the first, and each term that adds to those and to the terms before it."""
    places = np.arange(terms + 1, len(information))
    across = information[:terms, places]
    left = information[:terms, :terms] - across @ np.linalg.solve(
        information[np.ix_(places, places)], across.T
    )
    kept = []
    for term in range(terms):
        if left[term, term] > _COLLINEAR * information[term, term] > 0:
            kept.append(term)
            left = left - np.outer(left[term], left[term]) / left[term, term]
    return np.array([*kept, *places])
