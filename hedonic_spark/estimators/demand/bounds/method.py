"""Intersect the bounds that imperfect instruments put on the slope of a linear MWTP curve."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.bounds.gradient_errors import GradientErrors
from hedonic_spark.estimators.demand.bounds.inequalities import (
    OLS,
    Inequalities,
    Variables,
    clustered_products,
    remove_covariates,
    slope_scores,
    solve_inequalities,
)
from hedonic_spark.estimators.demand.bounds.intervals import intersection_intervals, normal_draws
from hedonic_spark.estimators.demand.bounds.markets import (
    insignificant_markets,
    instrument_columns,
    market_ranks,
    treat_insignificant,
)
from hedonic_spark.estimators.demand.bounds.strength import (
    Strength,
    strength_notes,
    strength_of,
    strength_terms,
    tells_its_side,
)
from hedonic_spark.estimators.demand.choices import (
    household_codes,
    kind_of,
    latest_purchases,
    numbers,
    usable_rows,
)
from hedonic_spark.estimators.demand.covariates import covariate_matrix
from hedonic_spark.estimators.demand.demands import demands_frame, no_demands
from hedonic_spark.estimators.demand.frequencies import common_factor, quantiles
from hedonic_spark.estimators.demand.influence import few_rows_notes
from hedonic_spark.estimators.demand.protocol import DemandResult
from hedonic_spark.estimators.demand.summary import Line, curves_frame
from hedonic_spark.estimators.result import Note, estimate_rows
from hedonic_spark.study.amenities import Kind
from hedonic_spark.study.bounds import BUILT_INSTRUMENTS, Bounds

GRADIENTS_AS_KNOWN = Note(
    "bounds_take_gradients_as_known",
    "The intervals take the gradients as exact. If they are estimates, the intervals are too narrow, since "
    "all of a market's buyers share one error.",
)

_GRID_POINTS = 25
_SORTING = {
    "positive": "the level and the instruments rise with unobserved taste",
    "negative": "the level and the instruments fall with unobserved taste",
    "negative_across_markets": "the level rises and the instruments fall with unobserved taste",
}


def fit_bounds(
    choices: pd.DataFrame, model: Bounds, kind: Kind | None = None, tuning: Mapping[str, Any] | None = None
) -> DemandResult:
    """Bound the slope in gradient = slope * level + covariates + taste, over all usable purchases.

    `tuning` marks a bootstrap draw: market ranks, significance and each bound's side stay as in the
    full sample, and standard errors, F statistics and Anderson-Rubin sets are not computed.
    """
    is_draw = tuning is not None
    held = dict(tuning or {})
    rows, gradient_errors, notes = _prepare(choices, model, kind, held)
    level, gradient, weight = (numbers(rows, name) for name in ("level", "gradient", "weight"))
    variables = _variables(rows, model, held)
    bounds = solve_inequalities(variables, model)
    slopes = dict(zip([f"slope_{name}" for name in bounds.names], bounds.slopes.tolist(), strict=True))
    households = household_codes(rows)
    pivot = float(np.average(level, weights=weight)), float(np.average(gradient, weights=weight))
    strengths: dict[str, Strength] = {}
    if not is_draw:
        strengths = _strengths(variables, bounds, households, gradient_errors)
        first, last = quantiles(level, [0.01, 0.99], weight)
        held |= {"sides": _sides(bounds, strengths, common_factor(weight)), "slopes_down": model.slopes_down}
        held["grid"] = np.unique([*np.linspace(first, last, _GRID_POINTS), pivot[0]]).tolist()
    low, high, binding = _intersect(slopes, bounds, held)
    # Bounds that meet, as they do when taste does not vary, may cross by rounding.
    empty = low - high > 1e-9 * np.ptp(gradient) / np.ptp(level)
    ends = {"slope_low": np.nan if empty else min(low, high), "slope_high": np.nan if empty else high}
    terms = ends | {"set_is_empty": float(empty)} | slopes | strength_terms(bounds.names[1:], strengths)
    terms |= {"pivot_level": pivot[0], "pivot_mwtp": pivot[1], "purchases": weight.sum()}
    if is_draw:
        estimates = estimate_rows(terms)
    else:
        scores = slope_scores(variables, bounds)
        covariance = clustered_products(scores, variables, households)
        if gradient_errors is None:
            notes.append(GRADIENTS_AS_KNOWN)
        else:
            covariance += gradient_errors.covariance(bounds.values / bounds.relevance)
        estimates = _with_intervals(terms, slopes, covariance, binding, held)
        notes += _set_notes(model, low, high, empty, binding)
        notes += strength_notes(strengths, common_factor(weight))
        for end, term in binding.items():
            notes += few_rows_notes(end, scores[:, list(slopes).index(term)], weight)
    return DemandResult(
        method=model.method,
        estimates=estimates,
        curves=curves_frame(_fan(np.array(held["grid"]), pivot, ends)),
        notes=tuple(notes),
        tuning=held,
        demands=no_demands()
        if empty
        else demands_frame(rows, latest_purchases(rows, households), "bounds", **ends),
    )


def _prepare(
    choices: pd.DataFrame, model: Bounds, kind: Kind | None, held: dict[str, Any]
) -> tuple[pd.DataFrame, GradientErrors | None, list[Note]]:
    """The rows to fit. What is chosen from the data is added to `held`, unless it is there already."""
    builds = any(name in BUILT_INSTRUMENTS for name in model.instruments)
    supplied = [name for name in BUILT_INSTRUMENTS if builds and name in choices]
    rows, notes = usable_rows(choices, [*model.attributes_used(), *supplied])
    held["kind"] = kind_of(rows, kind, held)
    if "insignificant" not in held:
        held["insignificant"] = insignificant_markets(rows, model)
    rows, treated = treat_insignificant(rows, held["insignificant"], model, held["kind"])
    if "ranks" not in held:
        held["ranks"] = market_ranks(rows, model)
    if held["ranks"]:
        message = f"`market_rank` was built by ranking {len(held['ranks'])} markets by their mean level."
        notes.append(Note("market_rank_built", message))
    return rows, GradientErrors.of(rows), notes + treated


def _variables(rows: pd.DataFrame, model: Bounds, held: dict[str, Any]) -> Variables:
    covariates = covariate_matrix(rows, model.covariates, held.get("categories"))
    values, names = covariates.values, covariates.names
    if "categories" in held:  # a draw may lack a rare category
        present = np.flatnonzero(values.any(axis=0))
        values, names = values[:, present], [names[place] for place in present]
    held.setdefault("categories", covariates.categories)
    design = np.column_stack([np.ones(len(rows)), values])
    columns = np.array([numbers(rows, "level"), *instrument_columns(rows, model, held["ranks"])]).T
    gradient, weight = numbers(rows, "gradient"), numbers(rows, "weight")
    return remove_covariates(gradient, columns, model.instruments, design, ["constant", *names], weight)


def _strengths(
    variables: Variables, bounds: Inequalities, households: np.ndarray, errors: GradientErrors | None
) -> dict[str, Strength]:
    return {
        name: strength_of(values, variables, households, errors) if np.isfinite(relevance) else Strength(0.0)
        for name, values, relevance in zip(bounds.names, bounds.values.T, bounds.relevance, strict=True)
        if name != OLS
    }


def _sides(bounds: Inequalities, strengths: Mapping[str, Strength], factor: float) -> dict[str, str]:
    """Which side each estimate bounds. That is the sign of its first stage, so it must be known."""
    return {
        f"slope_{name}": "upper" if relevance > 0 else "lower"
        for name, relevance in zip(bounds.names, bounds.relevance, strict=True)
        if name == OLS or tells_its_side(strengths[name], factor)
    }


def _intersect(
    slopes: Mapping[str, float], bounds: Inequalities, held: Mapping[str, Any]
) -> tuple[float, float, dict[str, str]]:
    """The greatest lower and least upper bound, and the term that gives each end, where one does."""
    low = -np.inf
    high = 0.0 if held["slopes_down"] else np.inf
    binding = {}
    # A draw in which a first stage changes sign learns nothing from that bound.
    for (term, slope), relevance in zip(slopes.items(), bounds.relevance, strict=True):
        if held["sides"].get(term) == "upper" and relevance > 0 and slope < high:
            high, binding["slope_high"] = slope, term
        if held["sides"].get(term) == "lower" and relevance < 0 and slope > low:
            low, binding["slope_low"] = slope, term
    return low, high, binding


def _with_intervals(
    terms: Mapping[str, float],
    slopes: Mapping[str, float],
    covariance: np.ndarray,
    binding: Mapping[str, str],
    held: Mapping[str, Any],
) -> pd.DataFrame:
    errors = dict(zip(slopes, np.sqrt(np.diag(covariance)), strict=True))
    errors |= {end: errors[term] for end, term in binding.items() if np.isfinite(terms[end])}
    estimates = estimate_rows(terms, errors)
    used = np.isin(list(slopes), list(held["sides"]))
    draws = normal_draws(np.array(list(slopes.values()))[used], covariance[np.ix_(used, used)])
    intervals = intersection_intervals(slopes, dict(zip(held["sides"], draws.T, strict=True)), held)
    for end, interval in intervals.items():
        estimates.loc[estimates["term"] == end, ["ci_low", "ci_high"]] = interval
    return estimates


def _set_notes(
    model: Bounds, low: float, high: float, empty: bool, binding: Mapping[str, str]
) -> Iterator[Note]:
    lower = f"at least {low:.6g} (`{binding['slope_low']}`)" if "slope_low" in binding else "unbounded below"
    source = f"`{binding['slope_high']}`" if "slope_high" in binding else "`slopes_down` alone"
    upper = f"at most {high:.6g} ({source})" if np.isfinite(high) else "unbounded above"
    found = f"If {_SORTING[model.sorting]}, the slope is {lower} and {upper}."
    if empty:
        remedy = "No slope meets every assumption: check `sorting`, and the sign of each instrument."
        yield Note("empty_set", f"The set is empty. {found} {remedy}")
    else:
        yield Note("bounds", found)


def _fan(grid: np.ndarray, pivot: tuple[float, float], ends: Mapping[str, float]) -> list[Line]:
    """The least and greatest MWTP at each level, over lines through the sample's means."""
    gap = grid - pivot[0]
    lines = [pivot[1] + np.where(gap == 0, np.sign(slope), slope) * gap for slope in ends.values()]
    return [
        ("mwtp_bounds", "lowest", grid, np.minimum(*lines)),
        ("mwtp_bounds", "highest", grid, np.maximum(*lines)),
    ]
