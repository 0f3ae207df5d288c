"""What a reader needs in order to judge a fit: the first step's figures, and what is not identified."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedonic_spark.estimators.migration.forecast_error import coefficient_factors, factor_range
from hedonic_spark.estimators.migration.panel import Decisions
from hedonic_spark.estimators.migration.persistence import HIGHEST
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.estimators.migration.summary import summary_rows
from hedonic_spark.estimators.migration.valuation import Valuation
from hedonic_spark.estimators.regression import SIGNIFICANT
from hedonic_spark.estimators.result import Note, curve_rows, estimate_rows

_FEW_MOVES = 200
_WIDE_RANGE = 1.5  # the ratio of the greatest coefficient that the forecasts allow to the least
_LAST_YEARS = 10
_MANY_OLD = 0.05
_LARGE_SWINGS = 0.5

TWO_STEP_NOTES = [
    Note(
        "two_step_bias",
        "The two-step estimator rests on approximate choice probabilities. That can bias the income "
        "coefficient, and every figure in dollars, by a quarter, and no interval shows it. "
        '`estimator = "full_solution"` has no such bias, but is slow with many places.',
    ),
    Note(
        "formula_errors",
        "Formula standard errors leave out the error in the choice probabilities, so they can be too "
        "small or too large. A [bootstrap] replaces them.",
    ),
]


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
    counts = {
        "people": problem.matches.weight[problem.matches.starts[:-1]].sum(),
        "choices": panel.weight[panel.chosen >= 0].sum(),
        "moves": panel.moves[2].sum(),
        "places": len(world.geography.names),
    }
    tables = [
        estimate_rows(values, market=group),
        _persistence_rows(problem, group),
        estimate_rows(counts, market=group),
        summary_rows(problem, group),
    ]
    return pd.concat(tables, ignore_index=True)


def _persistence_rows(problem: Problem, group: str | None) -> pd.DataFrame:
    transitions = problem.world.transitions
    names = [f"persistence:{name}" for name in problem.world.variables]
    low, high = (transitions.persistence_at(side * SIGNIFICANT) for side in (-1, 1))
    errors = np.maximum(high - transitions.persistence, transitions.persistence - low) / SIGNIFICANT
    rows = estimate_rows(dict(zip(names, transitions.persistence, strict=True)), market=group)
    varies = np.where(transitions.quantiles.any(axis=1), 1, np.nan)
    return rows.assign(std_error=varies * errors, ci_low=varies * low, ci_high=varies * high)


def data_notes(problem: Problem) -> list[Note]:
    """Warnings that hold for every model."""
    world, notes, moves = problem.world, [], problem.panel.moves[2].sum()
    if moves < _FEW_MOVES:
        message = f"Only {moves:,.0f} moves are seen, so every estimate is rough."
        notes.append(Note("few_moves", message, round(moves)))
    if len(world.variables) == 1:
        message = "No attribute of places changes over time, so no WTP for one can be estimated."
        notes.append(Note("no_attributes", message))
    ranges = {name: factor_range(factors) for name, factors in coefficient_factors(problem).items()}
    wide = [
        f"{name} from {low:.2g} times " + (f"to {high:.2g} times" if np.isfinite(high) else "up")
        for name, (low, high) in ranges.items()
        if high > _WIDE_RANGE * low and name not in world.fleeting_attributes
    ]
    if wide:
        message = (
            "The place table is too short to say how long a change lasts. For that reason alone, true WTP "
            f"may be this multiple of the dynamic estimate: {'; '.join(wide)}. The intervals allow for it."
        )
        notes.append(Note("uncertain_persistence", message))
    persistence = zip(world.variables, world.transitions.persistence, strict=True)
    if explosive := [name for name, each in persistence if abs(each) >= HIGHEST]:
        message = (
            f"The forecasts of {', '.join(explosive)} do not settle down: persistence is about 1, or more."
        )
        notes.append(Note("explosive_forecast", message))
    return notes


def solution_notes(problem: Problem, option_value: float) -> Iterator[Note]:
    """Warnings that the solved model's horizon, or its expansion in the swings, may not hold."""
    panel, last_age = problem.panel, problem.world.settings.last_age
    choosing = panel.chosen >= 0
    share = np.average(panel.rows.age[choosing] > last_age - _LAST_YEARS, weights=panel.weight[choosing])
    if share > _MANY_OLD:
        yield Note(
            "near_last_age",
            f"{share:.0%} of choices are made past age {last_age - _LAST_YEARS}, and the model has people "
            f"look no further than {last_age}. If they do, raise `last_age`.",
        )
    if option_value > _LARGE_SWINGS:
        yield Note(
            "large_swings",
            f"Places' fortunes swing so widely that they multiply the odds of a future move by about "
            f"{np.exp(option_value):.1f}. The solved model allows for that only approximately. Compare "
            '`estimator = "two_step"`.',
        )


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
        reason = "too few such moves are seen to bound it"
        if term in fit.flat:
            reason = absorbed
        elif valuation.dynamic and term in valuation.problem.world.fleeting_attributes:
            reason = "its changes do not last into the next period, so nobody would move for them"
        reason = lacking.get(term, reason)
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


def move_rates(
    problem: Problem, decisions: Decisions, stayers: np.ndarray | None, series: str
) -> pd.DataFrame:
    """The share who move, by age: as observed, or from the `stayers` that a model expects in each state.

    The interval is Wilson's for a share of that age's choices. A model pools ages, so for it that errs wide.
    """
    counts = decisions.made.T @ problem.matches.weight
    ages, age = np.unique(decisions.states.age, return_inverse=True)
    if stayers is None:
        stayed = decisions.chosen == decisions.states.current[decisions.state]
        stayers = np.bincount(decisions.state, counts * stayed)
    choices = np.bincount(age[decisions.state], counts)
    rate = np.clip(1 - np.bincount(age, stayers) / choices, 0, 1)
    error = np.sqrt(rate * (1 - rate) / choices)
    pull = SIGNIFICANT**2 / choices
    centre = (rate + pull / 2) / (1 + pull)
    reach = np.hypot(SIGNIFICANT * error, pull / 2) / (1 + pull)
    curve = curve_rows("move_rate", series, ages, rate)
    return curve.assign(std_error=error, ci_low=centre - reach, ci_high=centre + reach)
