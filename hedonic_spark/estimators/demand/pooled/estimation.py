"""From a choices frame to a pooled model's point, choosing the role of the house's value on the way."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.choices import household_codes
from hedonic_spark.estimators.demand.first_stage import optional_numbers
from hedonic_spark.estimators.demand.pooled import house_value
from hedonic_spark.estimators.demand.pooled.between_markets import between_markets
from hedonic_spark.estimators.demand.pooled.noise import with_noise
from hedonic_spark.estimators.demand.pooled.problem import PooledModel, Problem, prepare
from hedonic_spark.estimators.demand.pooled.solvers import NOISY, PINNED, STUCK, Solution, solve
from hedonic_spark.estimators.demand.pooled.uncertainty import Uncertainty, uncertainty_of
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.amenities import Kind
from hedonic_spark.study.demand import Likelihood

_FAR_OUTSIDE = 3.3  # standard errors. Noisy curvatures make the controlled fit too steep, so 1.96 is too few.
_DEEPER_TRIMS = (0.04, 0.1)


class Estimate(NamedTuple):
    """A problem, solved."""

    problem: Problem
    solution: Solution
    uncertainty: Uncertainty | None
    """None in a draw, and where the slope is not identified."""

    def with_note(self, note: Note) -> "Estimate":
        return self._replace(problem=replace(self.problem, notes=[*self.problem.notes, note]))


def estimate(
    choices: pd.DataFrame, model: PooledModel, kind: Kind | None, tuning: Mapping[str, Any] | None
) -> Estimate:
    """By default a `base_price` is an instrument, unless a slope that does without it says otherwise.

    The markets' means give one such slope. Where they say too little, the fit that controls for value is
    asked too. A draw keeps the point estimate's choice.
    """
    first = _estimate(choices, model, kind, tuning)
    is_open = first.problem.tuning["scales"] == house_value.GIVEN and not getattr(model, "house_value", None)
    if tuning is not None or not is_open:
        return first

    def controlled(reason: str) -> Estimate:
        found = _estimate(choices, model.model_copy(update={"house_value": "control"}), kind, None)
        note = Note("value_no_instrument", f"House value is not used as an instrument: {reason}.")
        return found.with_note(note)

    if first.uncertainty is None:
        return controlled("with it the slope is not identified")
    between = between_markets(first.problem, first.uncertainty)
    if between is None:
        return controlled("this model leaves no second slope, from the markets' means, to check it against")
    slope = first.problem.median_slope(first.solution.point)
    if between.disagrees:
        return controlled(f"it gives a slope of {slope:.4g}, and the markets' means give {between.slope:.4g}")
    if between.is_informative:
        return first
    second = controlled(f"it gives a slope of {slope:.4g}, which lies far outside the interval without it")
    low, high = second.uncertainty.interval(_FAR_OUTSIDE) if second.uncertainty else (-np.inf, np.inf)
    return first if low <= slope <= high else second


def _estimate(
    choices: pd.DataFrame, model: PooledModel, kind: Kind | None, tuning: Mapping[str, Any] | None
) -> Estimate:
    problem = with_noise(prepare(choices, model, kind, tuning or {}), tuning)
    start = (tuning or {}).get("point", [])
    warm = [np.array(start)] if len(start) == len(problem.design.gram) else []
    solution = solve(problem, warm, is_draw=tuning is not None)
    is_at_pole = solution.failure in (PINNED, STUCK)  # a search that presses against the pole may stall
    if tuning is None and is_at_pole and (trim := _deeper_trim(problem)):
        found = _estimate(choices, model.model_copy(update={"trim": trim}), kind, None)
        if getattr(found.problem.model, "trim", None) != trim:  # it went deeper still, and says so
            return found
        message = f"A noisy tail of curvatures would decide the slope, so `trim` was raised to {trim:g}."
        return found.with_note(Note("trim_raised", message))
    if tuning is not None or solution.failure:
        return Estimate(problem, solution, None)
    uncertainty = uncertainty_of(problem, solution, household_codes(problem.rows))
    if uncertainty.nudged and not uncertainty.is_bounded():
        return Estimate(problem, replace(solution, failure=NOISY), None)
    return Estimate(problem, solution, uncertainty)


def _deeper_trim(problem: Problem) -> float | None:
    """The truncated likelihood is right for any limits, so moving them in costs only precision."""
    model = problem.model
    are_noisy = optional_numbers(problem.rows, "curvature_error") is not None
    if not (isinstance(model, Likelihood) and model.truncated and model.trim and are_noisy):
        return None
    return next((trim for trim in _DEEPER_TRIMS if trim > model.trim), None)
