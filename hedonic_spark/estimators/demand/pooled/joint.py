"""Fit the joint likelihood of several amenities (`joint_likelihood.py`), and judge the fit."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError, InputError
from hedonic_spark.estimators.demand.choices import latest_purchases, numbers, usable_rows
from hedonic_spark.estimators.demand.demands import demands_frame, no_demands, statuses
from hedonic_spark.estimators.demand.pooled.assumptions import Findings, depart_from_one_spread
from hedonic_spark.estimators.demand.pooled.buyers import Buyers, Names, read_buyers
from hedonic_spark.estimators.demand.pooled.joint_likelihood import JointLogLikelihood, Purchases, slope_pairs
from hedonic_spark.estimators.demand.pooled.joint_trim import Tail, tails_of, with_stand_ins
from hedonic_spark.estimators.demand.pooled.solvers import FLAT, PINNED, UNBOUNDED, WEAK, convergence
from hedonic_spark.estimators.demand.pooled.terms import Terms, absent_notes, error_note
from hedonic_spark.estimators.demand.pooled.trim import trim_tails
from hedonic_spark.estimators.demand.protocol import DemandResult
from hedonic_spark.estimators.demand.summary import Line, curves_frame, second_order, summarise
from hedonic_spark.estimators.newton import Optimum, maximise
from hedonic_spark.estimators.regression import SIGNIFICANT, invert_gram
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.amenities import Kind
from hedonic_spark.study.demand import JointLikelihood

_MOST_ROUNDS = 100
_SETTLED = 1e-7


def fit_joint(
    choices: pd.DataFrame, model: JointLikelihood, kind: Kind | None, tuning: Mapping[str, Any] | None
) -> DemandResult:
    """The demands are for the amenity in `level` (else the first), with the others held where they are."""
    amenities = model.amenities
    held = tuning or {}
    gradients, levels, curvatures = _column_names(amenities)
    if "level" not in choices and {levels[0], gradients[0]} <= set(choices):
        choices = choices.assign(level=choices[levels[0]], gradient=choices[gradients[0]])
    rows, notes = usable_rows(choices, [*levels, *gradients, *curvatures, *model.covariates])
    own = _own_amenity(rows, amenities)
    everyone, names = read_buyers(rows, model.covariates, held)
    sample = trim_tails(everyone, names.markets, model.trim, held.get("limits", {}), drop_wild=False)
    kept = _purchases(rows, sample.buyers, amenities)
    tails = tails_of(everyone, sample, kept, own)
    fitted, likelihood, peak = _fit(kept, tails, own, names, model, held.get("point"))
    pairs = slope_pairs(len(amenities))
    place = pairs.index((own, own))
    terms = Terms()
    notes += sample.notes()
    demands = no_demands()
    lines: list[Line] = []
    limits = {market: list(pair) for market, pair in sample.quantiles.items()}
    tuned: dict[str, Any] = {"markets": names.markets, "categories": names.categories, "limits": limits}
    if failure := _failure(likelihood, peak, pairs, tuning is not None):
        terms.add({"slope": np.nan})
        notes.append(failure)
    else:
        terms.add({"slope": peak.point[place]})
        terms.errors[None, "slope"] = np.sqrt(peak.inverse[place, place])
        _add_parameters(terms, likelihood, peak, pairs, amenities)
        at = latest_purchases(rows)
        jacobians = _purchases(rows, everyone.take(at), amenities).curvatures - likelihood.slopes(peak.point)
        margin = np.linalg.eigvalsh(jacobians + jacobians.transpose(0, 2, 1))[:, 0]
        demands = demands_frame(rows, at, "linear", slope=peak.point[place], status=statuses(margin <= 0))
        summary = summarise(demands, tuning)
        share, violations = second_order(margin, numbers(demands, "weight"), "households")
        terms.add(summary.terms | share | {"log_likelihood": peak.value})
        lines = summary.lines
        tuned |= summary.tuning | {"point": peak.point.tolist()}
        notes += [*violations, *absent_notes(likelihood.design), error_note(carries_curve_errors=False)]
    terms.add({"purchases": sample.buyers.weight.sum()})
    if tuning is None:
        terms.add(convergence(peak))
    if tuning is None and not failure:
        lines = [("profile", "slope", *likelihood.profile(peak, place)), *lines]
        findings = _examine(fitted, likelihood, peak, own, names, model)
        terms.add(findings.terms)
        notes += findings.notes
    return DemandResult(
        method=model.method,
        estimates=terms.frame(),
        curves=curves_frame(lines),
        notes=tuple(notes),
        tuning=tuned,
        demands=demands,
    )


def _column_names(amenities: list[str]) -> tuple[list[str], list[str], list[str]]:
    return (
        [f"gradient:{name}" for name in amenities],
        [f"level:{name}" for name in amenities],
        [f"curvature:{one}:{other}" for one in amenities for other in amenities],
    )


def _purchases(rows: pd.DataFrame, buyers: Buyers, amenities: list[str]) -> Purchases:
    gradients, levels, curvatures = (
        np.array([numbers(rows, name)[buyers.position] for name in names])
        for names in _column_names(amenities)
    )
    return Purchases(buyers, levels, gradients, curvatures.T.reshape(-1, len(amenities), len(amenities)))


def _fit(
    kept: Purchases,
    tails: list[Tail],
    own: int,
    names: Names,
    model: JointLikelihood,
    warm: list[float] | None,
) -> tuple[Purchases, JointLogLikelihood, Optimum]:
    """Maximise over the kept purchases. With trimmed ones, go on by the EM algorithm."""
    count = len(model.amenities)
    fitted = kept
    likelihood = JointLogLikelihood.of(kept, names, model)
    # This names a level that repeats another.
    invert_gram(likelihood.design.residual_gram[count:, count:], _column_names(model.amenities)[1])
    peak = _search(likelihood, warm)
    if not tails:
        return fitted, likelihood, peak
    for _ in range(_MOST_ROUNDS):
        before = peak.point
        fitted = with_stand_ins(kept, tails, likelihood, before, own)
        likelihood = JointLogLikelihood.of(fitted, names, model)
        peak = _search(likelihood, before.tolist())
        if not peak.converged or np.abs(peak.point - before).max() <= _SETTLED * np.abs(before).max():
            return fitted, likelihood, peak
    return fitted, likelihood, replace(peak, converged=False)


def _examine(
    fitted: Purchases,
    likelihood: JointLogLikelihood,
    peak: Optimum,
    own: int,
    names: Names,
    model: JointLikelihood,
) -> Findings:
    """McFadden's pseudo R-squared, against intercepts alone, and the slope under another spread of tastes."""
    count = len(model.amenities)
    weight = fitted.buyers.weight
    covariance = likelihood.design.gram[:count, :count] / weight.sum()
    spread = np.linalg.slogdet(covariance)[1] + count * (1 + np.log(2 * np.pi))
    null = weight @ np.linalg.slogdet(fitted.curvatures)[1] - weight.sum() * spread / 2
    has_meaning = -np.inf < null < 0 and peak.value < 0
    findings = Findings({"pseudo_r_squared": 1 - peak.value / null if has_meaning else np.nan})
    place = slope_pairs(count).index((own, own))

    def refit(buyers: Buyers) -> float:
        found = _search(
            JointLogLikelihood.of(replace(fitted, buyers=buyers), names, model), peak.point.tolist()
        )
        return found.point[place] if found.converged and not found.flat else np.nan

    buyers = replace(fitted.buyers, curvature=fitted.curvatures[:, own, own])
    depart_from_one_spread(findings, buyers, model.spread_departure, peak.point[place], refit)
    return findings


def _own_amenity(rows: pd.DataFrame, amenities: list[str]) -> int:
    for place, name in enumerate(amenities):
        if np.array_equal(numbers(rows, "level"), numbers(rows, f"level:{name}")):
            return place
    raise InputError(
        f"The amenity in `level` is none of {', '.join(amenities)}.",
        "Add the price model's own to `amenities`.",
    )


def _search(likelihood: JointLogLikelihood, warm: list[float] | None) -> Optimum:
    count = likelihood.basis.shape[1]
    spread = np.sqrt(np.diag(likelihood.design.gram))
    if not spread[:count].all():
        raise EstimationError(
            "An amenity has the same gradient for every buyer.", "Leave it out of `amenities`."
        )
    steep = np.array(
        [-spread[one] / spread[count + one] * (one == other) for one, other in slope_pairs(count)]
    )
    starts = [steep * 2.0**power for power in range(60)]
    return maximise(likelihood, *([np.array(warm)] if warm else []), *starts, most_steps=60)


def _failure(
    likelihood: JointLogLikelihood, peak: Optimum, pairs: list[tuple[int, int]], is_draw: bool
) -> Note | None:
    count = likelihood.basis.shape[1]
    weight = likelihood.design.weight
    own = [pairs.index((one, one)) for one in range(count)]
    jacobians = likelihood.curvatures - likelihood.slopes(peak.point)
    margins = weight @ np.diagonal(jacobians, axis1=1, axis2=2) / weight.sum()
    relative_error = np.max(np.sqrt(np.diag(peak.inverse)[own]) / margins)
    if peak.flat:
        return FLAT
    if not peak.converged or relative_error > 100:
        return UNBOUNDED
    if relative_error * SIGNIFICANT > 1 and not is_draw:
        return WEAK
    tightest = np.argsort(np.linalg.det(jacobians))[:5]
    ratios = np.einsum("nij,aji->an", np.linalg.inv(jacobians[tightest]), likelihood.basis)
    sizes = np.linalg.det(jacobians[tightest]) / np.linalg.det(np.average(jacobians, axis=0, weights=weight))
    pinned = np.sum(peak.inverse * ((ratios * weight[tightest] * (sizes < 0.1)) @ ratios.T)) > 0.5
    return PINNED if pinned else None


def _add_parameters(
    terms: Terms,
    likelihood: JointLogLikelihood,
    peak: Optimum,
    pairs: list[tuple[int, int]],
    amenities: list[str],
) -> None:
    design = likelihood.design
    count = len(amenities)
    for place, (one, other) in enumerate(pairs):
        label = None, f"slope:{amenities[one]}:{amenities[other]}"
        terms.values[label] = peak.point[place]
        terms.errors[label] = np.sqrt(peak.inverse[place, place])
    loadings = likelihood.loadings(peak.point)
    covariance = likelihood.taste_covariance(peak.point)
    sigma = np.sqrt(np.diag(covariance))
    terms.add({f"sigma:{name}": value for name, value in zip(amenities, sigma, strict=True)})
    for one, other in combinations(range(count), 2):
        correlation = covariance[one, other] / (sigma[one] * sigma[other])
        terms.add({f"correlation:{amenities[one]}:{amenities[other]}": correlation})
    to_shifts = design.uncentring()[design.leading :] @ np.vstack([np.eye(design.leading), design.projection])
    to_shifts[design.absent] = np.nan
    for one, name in enumerate(amenities):
        by_slopes = to_shifts[:, count:] @ likelihood.basis[:, one].T
        variances = sigma[one] ** 2 * np.diag(design.shift_inverse) + np.sum(
            by_slopes @ peak.inverse * by_slopes, axis=1
        )
        labels = [(market, f"{term}:{name}") for market, term in design.labels]
        terms.values |= dict(zip(labels, to_shifts @ loadings[one], strict=True))
        terms.errors |= dict(zip(labels, np.sqrt(variances), strict=True))
