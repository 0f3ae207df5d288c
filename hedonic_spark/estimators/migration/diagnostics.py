"""What a reader needs in order to judge a fit: the first step's figures, and what is not identified."""

import numpy as np
import pandas as pd

from hedonic_spark.estimators.migration.probabilities import FirstStep
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.estimators.migration.valuation import Valuation
from hedonic_spark.estimators.result import Note, curve_rows, estimate_rows

_FEW_MOVES = 200
_SHAKY = 0.1

FORMULA_ERRORS = Note(
    "formula_errors",
    "Formula standard errors come from the second step alone and ignore the first, so they can be too "
    "small or too large. A [bootstrap] replaces them.",
)


def first_step_estimates(problem: Problem, group: str | None, in_draw: bool) -> pd.DataFrame:
    """Income's components in dollars; and, outside a draw, what resampling people says nothing about."""
    parts, world, panel = problem.components, problem.world, problem.panel
    values = {
        "sigma_person": np.sqrt(parts.person),
        "sigma_match": np.sqrt(parts.match) if np.isfinite(parts.person) else np.nan,
        "sigma_transitory": np.sqrt(parts.transitory),
        "match_value": parts.support[2] if np.isfinite(parts.person) else np.nan,
        "score_premium": parts.score_premium,
    }
    if in_draw:
        return estimate_rows(values, market=group)
    names = [f"persistence:{name}" for name in world.variables]
    errors = dict(zip(names, world.transitions.persistence_errors, strict=True))
    values |= dict(zip(names, world.transitions.persistence, strict=True))
    values |= {
        "people": problem.matches.weight[problem.matches.starts[:-1]].sum(),
        "choices": panel.weight[panel.chosen >= 0].sum(),
        "moves": panel.moves[2].sum(),
        "places": len(world.geography.names),
    }
    return estimate_rows(values, errors, group)


def data_notes(problem: Problem) -> list[Note]:
    """Warnings that hold for every model."""
    world, notes, moves = problem.world, [], problem.panel.moves[2].sum()
    if moves < _FEW_MOVES:
        message = f"Only {moves:,.0f} moves are seen, so every estimate is rough."
        notes.append(Note("few_moves", message, round(moves)))
    if len(world.variables) == 1:
        message = "No attribute of places changes over time, so no WTP for one can be estimated."
        notes.append(Note("no_attributes", message))
    # A coefficient is about proportional to (1 - discount * persistence) / persistence.
    persistence = world.transitions.persistence
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = world.transitions.persistence_errors / np.abs(
            persistence * (1 - world.settings.period_discount * persistence)
        )
    shaky = [
        f"{name} {share:.0%}"
        for name, share in zip(world.variables[1:], shares[1:], strict=True)
        if share > _SHAKY
    ]
    if shaky:
        message = (
            "Standard errors take the place table's forecasts as known. One standard error in an attribute's "
            f"persistence moves its dynamic coefficient and WTP by about: {', '.join(shaky)}."
        )
        notes.append(Note("uncertain_persistence", message))
    if explosive := [name for name, each in zip(world.variables, persistence, strict=True) if abs(each) >= 1]:
        message = f"The forecasts of {', '.join(explosive)} do not settle down: persistence is 1 or more."
        notes.append(Note("explosive_forecast", message))
    return notes


def model_notes(model: str, valuation: Valuation, in_dollars: bool) -> list[Note]:
    """Why a model's blank figures are blank."""
    geography, fit = valuation.problem.world.geography, valuation.fit
    lacking: dict[str, str] = {}
    if not geography.distance.any():
        lacking |= dict.fromkeys(["move_distance", "move_distance_squared"], "the places have no coordinates")
    if pd.isna(geography.regions).all():
        lacking |= dict.fromkeys(["move_same_region", "birth_region"], "the places have no regions")
    if (valuation.problem.panel.rows.birth < 0).all():
        lacking |= dict.fromkeys(geography.birth_ties, "no birthplace is known")
    by_reason: dict[str, list[str]] = {}
    for term in (term for term in valuation.blank if term not in valuation.omitted):
        absorbed = "it does not vary apart from the place effects and the terms before it, which absorb it"
        reason = lacking.get(
            term, absorbed if term in fit.flat else "too few such moves are seen to bound it"
        )
        by_reason.setdefault(reason, []).append(term)
    if len(places := geography.names[fit.runaway[len(fit.terms) :]]):
        by_reason["too few moves link them to the other places"] = [
            f"the effect of {name!r}" for name in places
        ]
    notes = [
        Note("not_identified", f"Not identified: {', '.join(terms)} ({reason}).")
        for reason, terms in by_reason.items()
    ]
    if not in_dollars:
        message = f"The {model} model's income coefficient is not clearly positive, so it gives no dollars."
        notes.append(Note("no_dollar_values", message))
    return notes


def move_rates(step: FirstStep, stayers: np.ndarray | None, series: str) -> pd.DataFrame:
    """The share who move, by age: as observed, or from the `stayers` that a model expects in each state."""
    decisions, counts = step.decisions, step.weights.sum(axis=(1, 2))
    ages, age = np.unique(decisions.states.age, return_inverse=True)
    if stayers is None:
        stayed = decisions.chosen == decisions.states.current[decisions.state]
        stayers = np.bincount(decisions.state, counts * stayed)
    return curve_rows(
        "move_rate", series, ages, 1 - np.bincount(age, stayers) / np.bincount(age[decisions.state], counts)
    )
