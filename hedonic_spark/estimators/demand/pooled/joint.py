"""Linear MWTP for several amenities, with jointly normal tastes (Bishop and Timmins 2019, eq. 11).

    tastes = gradients - slopes @ levels - intercepts - coefficients @ covariates

`slopes` is utility's Hessian, so it is symmetric. With the shifts and the tastes' covariance concentrated
out, the log-likelihood is sum of weight * (log det(curvatures - slopes) - log det(covariance) / 2).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError, InputError
from hedonic_spark.estimators.demand.choices import latest_purchases, numbers, usable_rows
from hedonic_spark.estimators.demand.demands import demands_frame, no_demands
from hedonic_spark.estimators.demand.pooled.buyers import read_buyers
from hedonic_spark.estimators.demand.pooled.design import Design, build_design
from hedonic_spark.estimators.demand.pooled.solvers import (
    FLAT,
    PINNED,
    UNBOUNDED,
    WEAK,
    convergence,
)
from hedonic_spark.estimators.demand.pooled.terms import Terms, absent_notes, method_notes
from hedonic_spark.estimators.demand.protocol import DemandResult
from hedonic_spark.estimators.demand.summary import curves_frame, summarise
from hedonic_spark.estimators.newton import Derivatives, Optimum, maximise
from hedonic_spark.estimators.regression import SIGNIFICANT, invert_gram
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.amenities import Kind
from hedonic_spark.study.demand import JointLikelihood


@dataclass(frozen=True, slots=True, eq=False)
class _LogLikelihood:
    design: Design
    """Its leading columns are the gradients, then minus the levels."""
    curvatures: np.ndarray
    """Shape (purchases, amenities, amenities)."""
    basis: np.ndarray
    """The symmetric matrix that each parameter multiplies."""

    def loadings(self, point: np.ndarray) -> np.ndarray:
        """Each taste's weights on the leading columns."""
        return np.hstack([np.eye(self.basis.shape[1]), np.tensordot(point, self.basis, 1)])

    def __call__(self, point: np.ndarray) -> Derivatives | None:
        count, weight, gram = self.basis.shape[1], self.design.weight, self.design.residual_gram
        loadings, total = self.loadings(point), weight.sum()
        jacobians, squares = self.curvatures - loadings[:, count:], loadings @ gram @ loadings.T
        try:
            np.linalg.cholesky(jacobians + jacobians.transpose(0, 2, 1))
            np.linalg.cholesky(squares)
        except np.linalg.LinAlgError:
            return None
        inverses, inverse = np.linalg.inv(jacobians).reshape(len(weight), -1), np.linalg.inv(squares)
        half = self.basis @ gram[count:] @ loadings.T
        moves = inverse @ (half + half.transpose(0, 2, 1))
        products = ((inverses.T * weight) @ inverses).reshape((count,) * 4)
        spread = np.linalg.slogdet(squares / total)[1] + count * (1 + np.log(2 * np.pi))
        value = weight @ np.log(np.linalg.det(jacobians)) - total / 2 * spread
        gradient = -self.basis.reshape(len(point), -1) @ (weight @ inverses) - total / 2 * np.einsum(
            "aii->a", moves
        )
        hessian = (
            total / 2 * np.einsum("aij,bji->ab", moves, moves)
            - total * np.einsum("aij,bji->ab", inverse @ self.basis @ gram[count:, count:], self.basis)
            - np.einsum("ijkl,ajk,bli->ab", products, self.basis, self.basis)
        )
        return value, gradient, hessian


def fit_joint(
    choices: pd.DataFrame, model: JointLikelihood, kind: Kind | None, tuning: Mapping[str, Any] | None
) -> DemandResult:
    """The demands are for the amenity in `level` (else the first), with the others held where they are."""
    amenities, held = model.amenities, tuning or {}
    gradients, levels = ([f"{part}:{name}" for name in amenities] for part in ("gradient", "level"))
    curvatures = [f"curvature:{one}:{other}" for one in amenities for other in amenities]
    if "level" not in choices and {levels[0], gradients[0]} <= set(choices):
        choices = choices.assign(level=choices[levels[0]], gradient=choices[gradients[0]])
    rows, notes = usable_rows(choices, [*levels, *gradients, *curvatures, *model.covariates])
    own = _own_amenity(rows, amenities)
    buyers, names = read_buyers(rows, model.covariates, held)
    buyers = buyers.by_market()
    table = np.array([numbers(rows, name)[buyers.position] for name in (*gradients, *levels, *curvatures)])
    count = len(amenities)
    table[count : 2 * count] *= -1
    design = build_design(buyers, table[: 2 * count], names, model)
    invert_gram(design.residual_gram[count:, count:], levels)  # names a level that repeats another
    pairs = list(combinations_with_replacement(range(count), 2))
    basis = np.zeros((len(pairs), count, count))
    for place, (one, other) in enumerate(pairs):
        basis[place, one, other] = basis[place, other, one] = 1
    likelihood = _LogLikelihood(design, table[2 * count :].T.reshape(-1, count, count), basis)
    peak = _search(likelihood, pairs, held.get("point"))
    terms, demands, lines = Terms(), no_demands(), []
    kept: dict[str, Any] = {"markets": names.markets, "categories": names.categories}
    if failure := _failure(likelihood, peak, pairs, tuning is not None):
        terms.add({"slope": np.nan})
        notes.append(failure)
    else:
        place = pairs.index((own, own))
        terms.add({"slope": peak.point[place]})
        terms.errors[None, "slope"] = np.sqrt(peak.inverse[place, place])
        _add_parameters(terms, likelihood, peak, pairs, amenities)
        demands = demands_frame(rows, latest_purchases(rows), "linear", slope=peak.point[place])
        summary = summarise(demands, tuning)
        terms.add(summary.terms | {"log_likelihood": peak.value})
        lines, kept = summary.lines, kept | summary.tuning | {"point": peak.point.tolist()}
        notes += [*absent_notes(design), *method_notes(model)]
    terms.add({"purchases": design.weight.sum(), **({} if tuning else convergence(peak))})
    return DemandResult(
        method=model.method,
        estimates=terms.frame(),
        curves=curves_frame(lines),
        notes=tuple(notes),
        tuning=kept,
        demands=demands,
    )


def _own_amenity(rows: pd.DataFrame, amenities: list[str]) -> int:
    for place, name in enumerate(amenities):
        if np.array_equal(numbers(rows, "level"), numbers(rows, f"level:{name}")):
            return place
    raise InputError(
        f"The amenity in `level` is none of {', '.join(amenities)}.",
        "Add the price model's own to `amenities`.",
    )


def _search(likelihood: _LogLikelihood, pairs: list[tuple[int, int]], warm: list[float] | None) -> Optimum:
    count = likelihood.basis.shape[1]
    spread = np.sqrt(np.diag(likelihood.design.gram))
    if not spread[:count].all():
        raise EstimationError(
            "An amenity has the same gradient for every buyer.", "Leave it out of `amenities`."
        )
    steep = np.array([-spread[one] / spread[count + one] * (one == other) for one, other in pairs])
    starts = [steep * 2.0**power for power in range(60)]
    return maximise(likelihood, *([np.array(warm)] if warm else []), *starts, most_steps=60)


def _failure(
    likelihood: _LogLikelihood, peak: Optimum, pairs: list[tuple[int, int]], is_draw: bool
) -> Note | None:
    count, weight = likelihood.basis.shape[1], likelihood.design.weight
    own = [pairs.index((one, one)) for one in range(count)]
    jacobians = likelihood.curvatures - np.tensordot(peak.point, likelihood.basis, 1)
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
    likelihood: _LogLikelihood,
    peak: Optimum,
    pairs: list[tuple[int, int]],
    amenities: list[str],
) -> None:
    design, count = likelihood.design, len(amenities)
    for place, (one, other) in enumerate(pairs):
        label = None, f"slope:{amenities[one]}:{amenities[other]}"
        terms.values[label], terms.errors[label] = peak.point[place], np.sqrt(peak.inverse[place, place])
    loadings = likelihood.loadings(peak.point)
    covariance = loadings @ design.residual_gram @ loadings.T / design.weight.sum()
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
