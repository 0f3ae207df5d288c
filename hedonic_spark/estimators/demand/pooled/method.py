"""One MWTP function for all buyers: the likelihood, GMM, and the regressions that they are compared with."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.choices import (
    household_codes,
    latest_purchases,
    numbers,
)
from hedonic_spark.estimators.demand.demands import demands_frame, no_demands, statuses
from hedonic_spark.estimators.demand.pooled.likelihood import LogLikelihood, pseudo_r_squared
from hedonic_spark.estimators.demand.pooled.problem import PooledModel, Problem, prepare
from hedonic_spark.estimators.demand.pooled.solvers import Solution, by_gmm, by_least_squares, from_likelihood
from hedonic_spark.estimators.demand.pooled.straight import indirect_least_squares
from hedonic_spark.estimators.demand.pooled.terms import Terms, absent_notes, method_notes
from hedonic_spark.estimators.demand.pooled.truncation import windows
from hedonic_spark.estimators.demand.pooled.utility import Utility
from hedonic_spark.estimators.demand.protocol import DemandResult
from hedonic_spark.estimators.demand.summary import Line, curves_frame, second_order, summarise
from hedonic_spark.estimators.newton import maximise
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.amenities import Kind
from hedonic_spark.study.demand import (
    Gmm,
    Horizontal,
    IndirectLeastSquares,
    Rosen,
)


def fit_pooled(
    choices: pd.DataFrame, model: PooledModel, kind: Kind | None, tuning: Mapping[str, Any] | None
) -> DemandResult:
    """Fit on the buyers that trimming leaves, then give every usable household its curve."""
    problem = prepare(choices, model, kind, tuning or {})
    design, utility = problem.design, problem.utility
    solution = _solve(problem, model, tuning)
    households = household_codes(problem.rows)
    terms, notes = Terms(), [*problem.notes, *solution.notes]
    demands, lines, held = no_demands(), [], problem.tuning
    if solution.failure:
        terms.add({"slope": np.nan, "sigma": np.nan})
        notes.append(solution.failure)
    else:
        covariance = _sandwich(problem, solution, households) if tuning is None else None
        demands, margin = _demands(problem, model, solution.point, households)
        summary = summarise(demands[margin != -np.inf] if -np.inf in margin else demands, tuning)
        if "slope" not in utility.names() and utility.form != "horizontal":
            terms.add({"slope": summary.slope_median})
        terms.add_point(design, utility, solution.point, covariance)
        share, violations = second_order(margin, numbers(demands, "weight"), "households")
        terms.add(summary.terms | share)
        notes += [*violations, *absent_notes(design), *method_notes(model)]
        lines, held = summary.lines, held | summary.tuning | {"point": solution.point.tolist()}
    terms.add({"purchases": design.weight.sum()})
    if tuning is None:
        terms.add(solution.diagnostics)
        lines = [*_profile(solution, utility, terms), *lines]
        if not solution.failure and not isinstance(model, Gmm):
            notes += _add_fit(terms, problem, solution.point)
    return DemandResult(
        method=model.method,
        estimates=terms.frame(),
        curves=curves_frame(lines),
        notes=tuple(notes),
        tuning=held,
        demands=demands,
    )


def _solve(problem: Problem, model: PooledModel, tuning: Mapping[str, Any] | None) -> Solution:
    design, buyers, utility = problem.design, problem.sample.buyers, problem.utility
    start = (tuning or {}).get("point", [])
    warm = [np.array(start)] if len(start) == len(design.gram) else []
    if isinstance(model, Rosen | Horizontal):
        return by_least_squares(design, utility.names())
    if isinstance(model, Gmm):
        return by_gmm(design, buyers, utility, warm)
    limits = windows(design, problem.sample, utility) if problem.truncated else []
    likelihood = LogLikelihood(design, utility.jacobian(buyers), limits)
    if isinstance(model, IndirectLeastSquares):
        point = indirect_least_squares(design, buyers, problem.names.covariates)
        # It is the likelihood's peak already: this takes no step, and supplies the Hessian.
        peak = maximise(likelihood, point, most_steps=0)
    else:
        peak = likelihood.maximum(warm)
    return from_likelihood(likelihood, peak, tuning is not None)


def _sandwich(problem: Problem, solution: Solution, households: np.ndarray) -> np.ndarray:
    clusters = households[problem.sample.buyers.position]
    return (
        solution.inverse
        @ problem.design.score_products(solution.scores(solution.point), clusters)
        @ solution.inverse
    )


def _demands(
    problem: Problem, model: PooledModel, point: np.ndarray, households: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray]:
    """The demands frame, and each household's curvature less its slope (-inf with no curve)."""
    at = latest_purchases(problem.rows, households)
    latest = problem.everyone if len(at) == len(households) else problem.everyone.take(at)
    form, curves = problem.utility.curves(latest, point[1 : problem.design.leading] / point[0])
    margin = np.where(np.isnan(curves["slope"]), -np.inf, latest.curvature - curves["slope"])
    # A comparison shows what its users would report, and they drop no one.
    violated = margin == -np.inf if isinstance(model, Rosen | Horizontal) else margin <= 0
    return demands_frame(problem.rows, at, form, status=statuses(violated), **curves), margin


def _profile(solution: Solution, utility: Utility, terms: Terms) -> list[Line]:
    if solution.profile is None:
        return []
    name = utility.names()[0]
    grid, values = solution.profile(terms.errors.get((None, name), np.nan))
    return [("profile", name, (utility.sign * grid)[:: utility.sign], values[:: utility.sign])]


def _add_fit(terms: Terms, problem: Problem, point: np.ndarray) -> list[Note]:
    fit = pseudo_r_squared(problem.design, problem.utility.jacobian(problem.sample.buyers), point)
    terms.add({"pseudo_r_squared": fit})
    message = "There is no pseudo R-squared: a curvature is zero or unknown, or a log-likelihood is positive."
    return [Note("no_pseudo_r_squared", message)] if np.isnan(fit) else []
