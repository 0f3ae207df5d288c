"""Every model for one demographic group.

The two-step estimator's value differences come between `Group.of` and `finish`, here or in Spark.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from hedonic_spark.estimators.migration import diagnostics
from hedonic_spark.estimators.migration.differences import structural_logit
from hedonic_spark.estimators.migration.full_solution import fit_solved
from hedonic_spark.estimators.migration.logit import Offsets
from hedonic_spark.estimators.migration.probabilities import FirstStep, fit_probabilities
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.estimators.migration.scenarios import counterfactual_tables
from hedonic_spark.estimators.migration.second_step import ChoiceFit, fit_second_step
from hedonic_spark.estimators.migration.valuation import Valuation
from hedonic_spark.estimators.result import (
    CURVE_COLUMNS,
    ESTIMATE_COLUMNS,
    Note,
    Result,
    estimate_rows,
    stack,
)

DYNAMIC, STATIC, NO_BIRTH_TIES, FIRST_STEP = "dynamic", "static", "no_birth_ties", "first_step"
EVERYONE = "all"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ModelResult(Result):
    """One model, named by `method`, for one group."""

    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """`place_effects`, and for the dynamic model `flows` and `outcomes`."""


@dataclass(frozen=True, eq=False)
class Group:
    """A group whose first step is done."""

    name: str | None
    problem: Problem
    steps: dict[str, FirstStep]
    """The flexible logit of each dynamic model; none when the model is solved in full."""
    tuning: Mapping[str, Any] | None
    """The full sample's, in a bootstrap draw."""

    @classmethod
    def of(cls, name: str | None, problem: Problem, tuning: Mapping[str, Any] | None = None) -> "Group":
        places = tuning["places"] if tuning else problem.world.geography.names
        if problem.world.settings.solves_in_full(len(places)):
            return cls(name, problem, {}, tuning)
        starts = _starts(tuning, problem, "first_steps")
        steps = {
            model: fit_probabilities(problem, model == DYNAMIC, starts.get(model))
            for model in _dynamic_models(problem)
        }
        return cls(name, problem, steps, tuning)

    def finish(self, offsets: Mapping[str, Offsets]) -> list[ModelResult]:
        """Every model's results, from the offsets of each of `steps`."""
        fits, searches = self._two_step_fits(offsets) if self.steps else self._solved_fits()
        valuations = {model: self._valuation(model, fits) for model in fits}
        results = [self._model_result(model, valuation) for model, valuation in valuations.items()]
        tuning = self.tuning or {
            "places": list(self.problem.world.geography.names),
            "fingerprint": self.problem.panel.fingerprint,
            "in_dollars": [model for model, valuation in valuations.items() if valuation.values_income],
            **searches,
        }
        results[0] = replace(results[0], tuning={self.name or EVERYONE: tuning})
        results.append(self._first_step(fits[DYNAMIC], searches))
        return [replace(each, notes=labelled(each.notes, self.name)) for each in results]

    def _two_step_fits(self, offsets: Mapping[str, Offsets]) -> tuple[dict[str, ChoiceFit], dict[str, Any]]:
        """The fits, and where a draw's searches should start."""
        starts, fits = _starts(self.tuning, self.problem, "second_starts"), {}
        for model, step in (self.steps | {STATIC: self.steps[DYNAMIC]}).items():
            logit = structural_logit(self.problem.world, step.decisions, offsets.get(model))
            fits[model] = fit_second_step(logit, step.weights, starts.get(model), self.problem.panel.unit)
        return fits, {
            "first_steps": {model: step.tuning for model, step in self.steps.items()},
            "second_starts": {model: _sound(fit) for model, fit in fits.items()},
        }

    def _solved_fits(self) -> tuple[dict[str, ChoiceFit], dict[str, Any]]:
        starts = _starts(self.tuning, self.problem, "solutions")
        solved = {
            model: fit_solved(self.problem, model == DYNAMIC, starts.get(model))
            for model in _dynamic_models(self.problem)
        }
        fits = {model: each.fit for model, each in solved.items()}
        logit = structural_logit(self.problem.world, fits[DYNAMIC].decisions, None)
        fits[STATIC] = fit_second_step(logit, solved[DYNAMIC].weights, unit=self.problem.panel.unit)
        return fits, {"solutions": {model: each.tuning for model, each in solved.items()}}

    def _valuation(self, model: str, fits: Mapping[str, ChoiceFit]) -> Valuation:
        world, fit = self.problem.world, fits[model]
        # The reference path varies by construction, but cannot tell what the observed choices do not.
        unknown = {*fit.flat, *fit.unbounded, *fits[STATIC].flat, *fits[STATIC].unbounded}
        if model != STATIC:
            unknown |= set(world.fleeting_attributes)
        blank = [term for term in fit.terms if term in unknown]
        omitted = tuple(world.geography.birth_ties) if model == NO_BIRTH_TIES else ()
        return Valuation(self.problem, fit, blank, model != STATIC, omitted)

    def _first_step(self, dynamic: ChoiceFit, searches: Mapping[str, Any]) -> ModelResult:
        estimates = diagnostics.first_step_estimates(self.problem, self.name, self.tuning is not None)
        curves = diagnostics.move_rates(self.problem, dynamic.decisions, None, self.name or EVERYONE)
        if self.tuning is not None:
            return ModelResult(method=FIRST_STEP, estimates=estimates, curves=curves)
        notes = [*self.problem.notes, *diagnostics.data_notes(self.problem)]
        if self.steps:
            notes += diagnostics.TWO_STEP_NOTES
        else:
            notes += diagnostics.solution_notes(self.problem, searches["solutions"][DYNAMIC]["option_value"])
        if NO_BIRTH_TIES not in _dynamic_models(self.problem):
            message = "No birthplace is known, so the dynamic model is already the one without birth ties."
            notes.append(Note("no_birthplaces", message))
        return ModelResult(method=FIRST_STEP, estimates=estimates, curves=curves, notes=tuple(notes))

    def _model_result(self, model: str, valuation: Valuation) -> ModelResult:
        settings, fit, series = self.problem.world.settings, valuation.fit, self.name or EVERYONE
        if self.tuning is None:
            in_dollars = valuation.values_income
        else:
            in_dollars = model in self.tuning["in_dollars"] and "income" not in valuation.blank
        estimates = [valuation.estimates(in_dollars, self.name)]
        lines = [diagnostics.move_rates(self.problem, fit.decisions, fit.stayers, series)]
        if in_dollars and "move_distance" not in valuation.blank:
            lines.append(valuation.cost_curve(series))
        curves = stack(lines, CURVE_COLUMNS)
        if self.tuning is not None:
            return ModelResult(method=model, estimates=estimates[0], curves=curves)

        notes = diagnostics.model_notes(model, valuation, in_dollars)
        if settings.fixed_attributes:
            fixed, doubts = valuation.fixed_estimates(in_dollars, self.name)
            estimates.append(fixed)
            notes += doubts
        estimates.append(estimate_rows({"log_likelihood": fit.log_likelihood}, market=self.name))
        tables = {"place_effects": valuation.place_effects(in_dollars)}
        if model == DYNAMIC and settings.counterfactuals:
            simulated, doubts = counterfactual_tables(valuation)
            tables |= simulated
            notes += doubts
        return ModelResult(
            method=model,
            estimates=stack(estimates, ESTIMATE_COLUMNS),
            curves=curves,
            notes=tuple(notes),
            tables={name: table.assign(market=self.name) for name, table in tables.items()},
        )


def labelled(notes: Iterable[Note], group: str | None) -> tuple[Note, ...]:
    """The notes, saying which group they are about."""
    return tuple(
        note if group is None else replace(note, message=f"Group {group}: {note.message}") for note in notes
    )


def _dynamic_models(problem: Problem) -> tuple[str, ...]:
    return (DYNAMIC, NO_BIRTH_TIES) if (problem.panel.rows.birth >= 0).any() else (DYNAMIC,)


def _starts(tuning: Mapping[str, Any] | None, problem: Problem, key: str) -> Mapping[str, Any]:
    """The full sample's parameters, unless the draw has lost a place."""
    return tuning.get(key, {}) if tuning and tuning["places"] == list(problem.world.geography.names) else {}


def _sound(fit: ChoiceFit) -> list[float] | None:
    return None if fit.runaway.any() else fit.parameters.tolist()
