"""Both steps for one demographic group. Value differences come between them, here or in Spark."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from hedonic_spark.estimators.migration import diagnostics
from hedonic_spark.estimators.migration.counterfactuals import BASELINE, Scenario, simulate
from hedonic_spark.estimators.migration.differences import structural_logit
from hedonic_spark.estimators.migration.logit import Offsets
from hedonic_spark.estimators.migration.probabilities import FirstStep, fit_probabilities
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.estimators.migration.second_step import SecondStep, fit_second_step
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
_POOR_FIT = 0.2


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
    """For each dynamic model."""
    tuning: Mapping[str, Any] | None
    """The full sample's, in a bootstrap draw."""

    @classmethod
    def of(cls, name: str | None, problem: Problem, tuning: Mapping[str, Any] | None = None) -> "Group":
        models = (DYNAMIC, NO_BIRTH_TIES) if (problem.panel.rows.birth >= 0).any() else (DYNAMIC,)
        starts = _starts(tuning, problem, "first_steps")
        steps = {model: fit_probabilities(problem, model == DYNAMIC, starts.get(model)) for model in models}
        return cls(name, problem, steps, tuning)

    def finish(self, offsets: Mapping[str, Offsets]) -> list[ModelResult]:
        """Every model's results, from the offsets of each of `steps`."""
        world, starts = self.problem.world, _starts(self.tuning, self.problem, "second_starts")
        fits = {}
        for model in (*self.steps, STATIC):
            step = self._step(model)
            logit = structural_logit(world, step.decisions, offsets.get(model))
            fits[model] = fit_second_step(logit, step.weights, starts.get(model))
        results, valued = [], []
        for model, fit in fits.items():
            # The reference path varies by construction, but cannot tell what the observed choices do not.
            unknown = {*fit.flat, *fit.unbounded, *fits[STATIC].flat, *fits[STATIC].unbounded}
            discount = 1.0 if model == STATIC else world.settings.period_discount
            omitted = tuple(world.geography.birth_ties) if model == NO_BIRTH_TIES else ()
            valuation = Valuation(
                self.problem, fit, [term for term in fit.terms if term in unknown], discount, omitted
            )
            if self.tuning is None:
                valued += [model] * valuation.values_income
                results.append(self._described(model, valuation))
            else:
                in_dollars = model in self.tuning["in_dollars"] and "income" not in unknown
                results.append(
                    ModelResult(method=model, estimates=valuation.estimates(in_dollars, self.name))
                )
        tuning = self.tuning or {
            "places": list(world.geography.names),
            "in_dollars": valued,
            "first_steps": {model: step.tuning for model, step in self.steps.items()},
            "second_starts": {model: _sound(fit) for model, fit in fits.items()},
        }
        results[0] = replace(results[0], tuning={self.name or EVERYONE: tuning})
        return [
            replace(each, notes=labelled(each.notes, self.name)) for each in (*results, self._first_step())
        ]

    def _step(self, model: str) -> FirstStep:
        return self.steps.get(model, self.steps[DYNAMIC])

    def _first_step(self) -> ModelResult:
        estimates = diagnostics.first_step_estimates(self.problem, self.name, self.tuning is not None)
        if self.tuning is not None:
            return ModelResult(method=FIRST_STEP, estimates=estimates)
        notes = [*self.problem.notes, *diagnostics.data_notes(self.problem), diagnostics.FORMULA_ERRORS]
        if NO_BIRTH_TIES not in self.steps:
            message = "No birthplace is known, so the dynamic model is already the one without birth ties."
            notes.append(Note("no_birthplaces", message))
        curves = diagnostics.move_rates(self.steps[DYNAMIC], None, self.name or EVERYONE)
        return ModelResult(method=FIRST_STEP, estimates=estimates, curves=curves, notes=tuple(notes))

    def _described(self, model: str, valuation: Valuation) -> ModelResult:
        in_dollars, series = valuation.values_income, self.name or EVERYONE
        estimates, notes = (
            [valuation.estimates(in_dollars, self.name)],
            diagnostics.model_notes(model, valuation, in_dollars),
        )
        if self.problem.world.settings.fixed_attributes:
            fixed, doubts = valuation.fixed_estimates(in_dollars, self.name)
            estimates, notes = [*estimates, fixed], notes + doubts
        estimates.append(estimate_rows({"log_likelihood": valuation.fit.log_likelihood}, market=self.name))
        curves = [diagnostics.move_rates(self._step(model), valuation.fit.stayers, series)]
        if in_dollars and "move_distance" not in valuation.blank:
            curves.append(valuation.cost_curve(series))
        tables = {"place_effects": valuation.place_effects(in_dollars)}
        if model == DYNAMIC and self.problem.world.settings.counterfactuals:
            simulated, doubts = _counterfactuals(valuation)
            tables, notes = tables | simulated, notes + doubts
        return ModelResult(
            method=model,
            estimates=stack(estimates, ESTIMATE_COLUMNS),
            curves=stack(curves, CURVE_COLUMNS),
            notes=tuple(notes),
            tables={name: table.assign(market=self.name) for name, table in tables.items()},
        )


def labelled(notes: Iterable[Note], group: str | None) -> tuple[Note, ...]:
    """The notes, saying which group they are about."""
    return tuple(
        note if group is None else replace(note, message=f"Group {group}: {note.message}") for note in notes
    )


def _starts(tuning: Mapping[str, Any] | None, problem: Problem, key: str) -> Mapping[str, Any]:
    """The full sample's parameters, unless the draw has lost a place."""
    return tuning[key] if tuning and tuning["places"] == list(problem.world.geography.names) else {}


def _sound(fit: SecondStep) -> list[float] | None:
    return None if fit.runaway.any() else fit.parameters.tolist()


def _counterfactuals(valuation: Valuation) -> tuple[dict[str, pd.DataFrame], list[Note]]:
    problem, world = valuation.problem, valuation.problem.world
    message = (
        "Counterfactual choices are solved again as if attributes follow their expected path. "
        "Mean incomes and prices do not respond."
    )
    notes, flows, outcomes = [Note("certainty_equivalence", message)], [], []
    for name, change in {BASELINE: None, **world.settings.counterfactuals}.items():
        changed = {*change.off, *change.scale, *change.shift} if change else set()
        changed |= {"birthplace"} if "birth_ties" in changed else set()
        if unknown := sorted(changed & set(valuation.blank)):
            message = f"The counterfactual {name!r} is left out: {', '.join(unknown)} is not identified."
            notes.append(Note("counterfactual_not_identified", message))
            continue
        moves, statistics = simulate(problem, Scenario.of(world, valuation.fit, change))
        flows.append(moves.assign(counterfactual=name))
        outcomes.append(statistics.assign(counterfactual=name))
    simulated = outcomes[0].set_index("statistic").loc["move_rate", "estimate"]
    observed = problem.panel.moves[2].sum() / problem.panel.weight[problem.panel.chosen >= 0].sum()
    message = (
        f"Solved with no change, the model moves {simulated:.1%} of people a period, against {observed:.1%} "
        "in the panel. Compare counterfactuals with `baseline`, not with the panel."
    )
    notes.append(Note("baseline_fit", message, minor=abs(simulated / observed - 1) <= _POOR_FIT))
    return {"flows": stack(flows, []), "outcomes": stack(outcomes, [])}, notes
