"""One MWTP function for all buyers: the likelihood, GMM, and the regressions that they are compared with.

    gradient = intercept + slope * level + coefficients . covariates + taste

This is eq. 6 of Bishop and Timmins (2019); `utility.py` has the other forms. The gradient is in dollars a
year per unit of level, and the slope in those per unit again.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.choices import latest_purchases, numbers
from hedonic_spark.estimators.demand.demands import demands_frame, no_demands, statuses
from hedonic_spark.estimators.demand.influence import few_rows_notes
from hedonic_spark.estimators.demand.pooled.assumptions import examine
from hedonic_spark.estimators.demand.pooled.elasticity import income_elasticities
from hedonic_spark.estimators.demand.pooled.estimation import estimate
from hedonic_spark.estimators.demand.pooled.likelihood import pseudo_r_squared
from hedonic_spark.estimators.demand.pooled.problem import PooledModel, Problem
from hedonic_spark.estimators.demand.pooled.solvers import Solution
from hedonic_spark.estimators.demand.pooled.terms import Terms, absent_notes, error_note, method_notes
from hedonic_spark.estimators.demand.pooled.uncertainty import Uncertainty
from hedonic_spark.estimators.demand.pooled.utility import Utility
from hedonic_spark.estimators.demand.protocol import DemandResult
from hedonic_spark.estimators.demand.summary import Line, curves_frame, second_order, summarise
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.amenities import Kind
from hedonic_spark.study.demand import Gmm, Horizontal, Likelihood, Rosen


def fit_pooled(
    choices: pd.DataFrame, model: PooledModel, kind: Kind | None, tuning: Mapping[str, Any] | None
) -> DemandResult:
    """Fit on the buyers that trimming leaves, then give every usable household its curve."""
    problem, solution, uncertainty = estimate(choices, model, kind, tuning)
    is_draw = tuning is not None
    design, utility = problem.design, problem.utility
    terms = Terms()
    notes = [*problem.notes, *solution.notes]
    demands = no_demands()
    lines: list[Line] = []
    held = problem.tuning
    if solution.failure:
        terms.add({"slope": np.nan, "sigma": np.nan})
        notes.append(solution.failure)
    else:
        demands, margin = _demands(problem, solution.point)
        summary = summarise(demands[margin != -np.inf] if -np.inf in margin else demands, tuning)
        if "slope" not in utility.names() and utility.form != "horizontal":
            terms.add({"slope": summary.slope_median})
        terms.add_point(design, utility, solution.point, uncertainty.covariance if uncertainty else None)
        share, violations = second_order(margin, numbers(demands, "weight"), "households")
        terms.add(summary.terms | share)
        notes += [*violations, *absent_notes(design), *method_notes(model)]
        lines = summary.lines
        held = held | summary.tuning | {"point": solution.point.tolist()}
    terms.add({"purchases": design.weight.sum()})
    if not is_draw:
        terms.add(solution.diagnostics)
        lines = [*_profile(solution, utility, terms), *lines]
    if uncertainty:
        notes += _diagnose(terms, problem, uncertainty)
    return DemandResult(
        method=model.method,
        estimates=terms.frame(),
        curves=curves_frame(lines),
        notes=tuple(notes),
        tuning=held,
        demands=demands,
    )


def _demands(problem: Problem, point: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """The demands frame, and each household's curvature less its slope (-inf with no curve)."""
    at = latest_purchases(problem.rows)
    latest = problem.everyone if len(at) == len(problem.rows) else problem.everyone.take(at)
    form, curves = problem.utility.curves(latest, problem.parameters(point))
    margin = np.where(np.isnan(curves["slope"]), -np.inf, latest.curvature - curves["slope"])
    # A comparison shows what its users would report, and they drop no one.
    violated = margin == -np.inf if isinstance(problem.model, Rosen | Horizontal) else margin <= 0
    if (elasticities := income_elasticities(problem, latest, point)) is not None:
        curves["income_elasticity"] = elasticities
    return demands_frame(problem.rows, at, form, status=statuses(violated), **curves), margin


def _profile(solution: Solution, utility: Utility, terms: Terms) -> list[Line]:
    if solution.profile is None:
        return []
    name = utility.names()[0]
    grid, values = solution.profile(terms.errors.get((None, name), np.nan))
    return [("profile", name, (utility.sign * grid)[:: utility.sign], values[:: utility.sign])]


def _diagnose(terms: Terms, problem: Problem, uncertainty: Uncertainty) -> list[Note]:
    """Add the terms that only a point estimate has, and say what they show."""
    model, utility = problem.model, problem.utility
    notes = [error_note(bool(uncertainty.nudged))]
    for name in utility.names()[:1]:
        notes += few_rows_notes(name, uncertainty.influence, problem.design.weight)
        if uncertainty.nudged:
            low, high = sorted(utility.sign * end for end in uncertainty.interval())
            terms.intervals[None, name] = low, high
    if not isinstance(model, Gmm):
        fit = pseudo_r_squared(problem.design, utility.jacobian(problem.sample.buyers), uncertainty.point)
        terms.add({"pseudo_r_squared": fit})
        if np.isnan(fit):
            cause = "a curvature is zero or unknown, or a log-likelihood is positive"
            notes.append(Note("no_pseudo_r_squared", f"There is no pseudo R-squared: {cause}."))
    if isinstance(model, Likelihood | Gmm):
        findings = examine(problem, model, uncertainty)
        terms.add(findings.terms)
        notes += findings.notes
    return notes
