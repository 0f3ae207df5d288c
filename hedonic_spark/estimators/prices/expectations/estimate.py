"""The estimator: two-stage nonlinear least squares, or the control function, with Murphy-Topel errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.expectations.cells import Cell, Span
from hedonic_spark.estimators.prices.expectations.panel import Panel
from hedonic_spark.estimators.prices.expectations.solve import Criterion, choose_minimum, not_identified
from hedonic_spark.estimators.regression import invert_gram
from hedonic_spark.study.expectations import RationalExpectations


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    """The coefficients of the basis, and each cell's persistence."""

    coefficients: np.ndarray
    persistence: np.ndarray
    covariance: np.ndarray
    """Of both, in that order."""
    clusters: int | None
    rivals: Sequence[np.ndarray]
    innovations: np.ndarray
    """For each sale of the panel that ends a pair, in its cell's standard deviations; else NaN."""


def estimate(
    panel: Panel,
    model: RationalExpectations,
    cells: Sequence[Cell],
    weights: np.ndarray,
    start: np.ndarray | None,
) -> Estimate:
    """With a `start`, the minimum near it; without, `choose_minimum`'s."""
    if model.spline_terms:
        second = [_both(cell) - _surprises(cell).fit(_both(cell)) for cell in cells]
        criterion = Criterion.of([_rooted(each, cell) for each, cell in zip(second, cells, strict=True)])
    else:
        second = [cell.instruments.fit(_both(cell)) for cell in cells]
        criterion = Criterion.of([cell.instruments.coordinates(_both(cell)) for cell in cells])
    if not np.linalg.norm(criterion.earlier[:, :, 0], axis=1).all():
        raise not_identified()
    rivals: list[np.ndarray] = []
    if start is None:
        actual = Criterion.of([_rooted(_both(cell), cell) for cell in cells])
        spare = sum(cell.instruments.rank - 1 for cell in cells) - panel.levels.shape[1]
        start, rivals = choose_minimum(criterion, actual, sum(cell.weights.sum() for cell in cells), spare)
    coefficients = criterion.minimise(start)
    if coefficients is None:
        raise not_identified()
    persistence = criterion.persistence(coefficients)
    covariance, clusters = _covariance(panel, model, cells, second, weights, coefficients, persistence)
    innovations = np.full(len(weights), np.nan)
    for cell, own in zip(cells, persistence, strict=True):
        innovation = _linearised(_both(cell), coefficients, own)[0]
        innovations[cell.rows] = innovation / np.sqrt(np.average(innovation**2, weights=cell.weights))
    return Estimate(coefficients, persistence, covariance, clusters, rivals, innovations)


def _both(cell: Cell) -> np.ndarray:
    return np.hstack([cell.later, cell.earlier])


def _rooted(columns: np.ndarray, cell: Cell) -> np.ndarray:
    return columns * np.sqrt(cell.weights)[:, None]


def _surprises(cell: Cell) -> Span:
    """The control function: the part of the later levels that the earlier sale does not foretell."""
    return Span.of(cell.instruments.residuals(cell.later_levels), cell.weights)


def _linearised(
    columns: np.ndarray, coefficients: np.ndarray, persistence: float
) -> tuple[np.ndarray, np.ndarray]:
    """The residual, and minus its derivatives in the coefficients and the persistence."""
    later, earlier = np.hsplit(columns, 2)
    mix, differenced = np.r_[1, -coefficients], later - persistence * earlier
    return differenced @ mix, np.column_stack([differenced[:, 1:], earlier @ mix])


def _covariance(
    panel: Panel,
    model: RationalExpectations,
    cells: Sequence[Cell],
    second_stage: Sequence[np.ndarray],
    weights: np.ndarray,
    coefficients: np.ndarray,
    persistence: np.ndarray,
) -> tuple[np.ndarray, int | None]:
    """A pair's score is its second-stage score plus its pull on the second stage through the first."""
    count, size = len(coefficients), len(coefficients) + len(cells)
    rows = np.concatenate([cell.rows for cell in cells])
    gram, scores, first_scores = np.zeros((size, size)), [], []
    for place, (cell, second) in enumerate(zip(cells, second_stage, strict=True)):
        innovation = _linearised(_both(cell), coefficients, persistence[place])[0][:, None]
        residual, slopes = _linearised(second, coefficients, persistence[place])
        own = [*range(count), count + place]
        gram[np.ix_(own, own)] += (slopes.T * cell.weights) @ slopes
        if model.spline_terms:
            controlled = innovation - residual[:, None]
            scores.append(slopes * residual[:, None] + cell.instruments.fit(slopes) * controlled)
        else:
            scores.append(slopes * innovation)
        if model.murphy_topel == "printed":
            first_scores.append(
                slopes * (cell.instruments.residuals(cell.later_levels) @ coefficients)[:, None]
            )
    try:
        inverse = invert_gram(gram, [""] * size)
    except EstimationError:
        raise not_identified() from None
    parameters = size + sum(cell.absorbed for cell in cells)
    products, clusters = panel.products(rows, _spread(scores), weights, parameters)
    if first_scores:
        products += panel.products(rows, _spread(first_scores), weights, parameters)[0]
    return inverse @ products @ inverse, clusters


def _spread(scores: Sequence[np.ndarray]) -> sparse.csr_array:
    """Stack the cells' scores, giving each cell's last column a place of its own."""
    values, count = np.vstack(scores), scores[0].shape[1] - 1
    places = np.tile(np.arange(count + 1), (len(values), 1))
    places[:, -1] += np.repeat(np.arange(len(scores)), [len(each) for each in scores])
    return sparse.csr_array((values.ravel(), places.ravel(), np.arange(0, values.size + 1, count + 1)))


def first_stage(cells: Sequence[Cell], line: Estimate) -> tuple[float, float]:
    """For a linear fit: the F statistic, and the largest bias to expect, in standard errors.

    F is Cragg and Donald's, in the weakest direction. The bias is Nagar's: it grows with the spare moments.
    """
    count = len(line.coefficients)
    explained, left, with_innovation = np.zeros((count, count)), np.zeros((count, count)), np.zeros(count)
    for cell, persistence in zip(cells, line.persistence, strict=True):
        innovation, slopes = _linearised(_both(cell), line.coefficients, persistence)
        known = cell.instruments.coordinates(slopes)
        # Leave out as much of the unobserved attribute as the persistence can account for.
        apart = np.vstack([np.eye(count), -known[:, -1] @ known[:, :-1] / (known[:, -1] @ known[:, -1])])
        unknown = (slopes - cell.instruments.fit(slopes)) @ apart
        explained += (known @ apart).T @ known @ apart
        left += (unknown.T * cell.weights) @ unknown
        with_innovation += (cell.weights * innovation) @ unknown
    moments = sum(cell.instruments.rank - 1 for cell in cells)
    spare_pairs = sum(cell.weights.sum() - cell.absorbed - cell.instruments.rank for cell in cells)
    share = eigh(explained, explained + left, eigvals_only=True)[0]
    bias = max(moments - count - 1, 0) * np.linalg.solve(explained, with_innovation) / spare_pairs
    errors = np.sqrt(np.diag(line.covariance)[:count])
    return share / max(1 - share, 1e-12) * spare_pairs / moments, np.abs(bias / errors).max()
