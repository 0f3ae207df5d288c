"""Two-stage nonlinear least squares, or the control function, with Murphy-Topel errors.

For consecutive sales a and b of one house (Bajari et al. 2012, eq. 4), net of controls and fixed effects:

    log p(b) - x(b) beta = persistence * (log p(a) - x(a) beta) + innovation

Nothing known at a predicts the innovation. Coefficients are in log points per unit of level.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.few_clusters import ClusterCount
from hedonic_spark.estimators.prices.expectations.cells import Cell, Span
from hedonic_spark.estimators.prices.expectations.panel import Panel
from hedonic_spark.estimators.prices.expectations.solve import Criterion, not_identified
from hedonic_spark.estimators.regression import invert_gram
from hedonic_spark.study.expectations import RationalExpectations


@dataclass(frozen=True, slots=True, eq=False)
class Estimate:
    """The coefficients of the basis, and each cell's persistence."""

    coefficients: np.ndarray
    persistence: np.ndarray
    """By cell and earlier sale."""
    covariance: np.ndarray
    """Of both, in that order."""
    innovations: np.ndarray
    """For each sale of the panel that ends a pair, in its cell's standard deviations; else NaN."""
    controls: np.ndarray
    """The controls' coefficients, by cell and control."""
    control_errors: np.ndarray


class Equations:
    """The moment equations of some cells. `weights` covers the panel."""

    def __init__(
        self, panel: Panel, model: RationalExpectations, cells: Sequence[Cell], weights: np.ndarray
    ) -> None:
        self.panel, self.model, self.cells, self.weights = panel, model, cells, weights
        self.rows = np.concatenate([cell.rows for cell in cells])
        self.pairs = np.array([cell.weights.sum() for cell in cells])
        if model.spline_terms:
            self._second_stage = [cell.columns - _surprises(cell).fit(cell.columns) for cell in cells]
            self.criterion = self._sum_of_squares(self._second_stage)
        else:
            self._second_stage = [cell.instruments.fit(cell.columns) for cell in cells]
            coordinates = [cell.instruments.coordinates(cell.columns) for cell in cells]
            self.criterion = Criterion.of(coordinates, model.order)
        if not np.linalg.norm(self.criterion.earlier[..., 0], axis=1).all():
            raise not_identified()

    def unprojected(self) -> Criterion:
        """The sum of squares of the innovations themselves."""
        return self._sum_of_squares([cell.columns for cell in self.cells])

    def estimate(self, start: np.ndarray) -> Estimate:
        """At the minimum that lies downhill of `start`."""
        coefficients = self.criterion.minimise(start)
        if coefficients is None:
            raise not_identified()
        persistence = self.criterion.persistence(coefficients)
        innovations = np.full(len(self.weights), np.nan)
        controls = []
        for cell, own in zip(self.cells, persistence, strict=True):
            innovation = linearised(cell.columns, coefficients, own)[0]
            innovations[cell.rows] = innovation / np.sqrt(np.average(innovation**2, weights=cell.weights))
            controls.append(linearised(cell.controls.on_columns, coefficients, own)[0])
        covariance = self._covariance(coefficients, persistence)
        size = len(coefficients) + persistence.size
        control_errors = np.sqrt(np.diag(covariance)[size:]).reshape(len(self.cells), -1)
        return Estimate(
            coefficients=coefficients,
            persistence=persistence,
            covariance=covariance[:size, :size],
            innovations=innovations,
            controls=np.array(controls),
            control_errors=control_errors,
        )

    def misfit(self, coefficients: np.ndarray) -> float:
        """Hansen's statistic near these coefficients, with the model's clusters."""
        scores, moments, slopes = [], [], []
        for cell, own in zip(self.cells, self.criterion.persistence(coefficients), strict=True):
            innovation, derivatives = linearised(cell.columns, coefficients, own)
            scores.append(cell.instruments.axes * innovation[:, None])
            moments.append(cell.instruments.coordinates(innovation))
            slopes.append(cell.instruments.coordinates(derivatives))
        products = self.panel.products(self.rows, side_by_side(scores, 0), self.weights, 0)[0]
        spread, axes = np.linalg.eigh(np.nan_to_num(products))
        kept = spread > 1e-10 * spread.max()
        whiten = (axes[:, kept] / np.sqrt(spread[kept])).T
        design = whiten @ side_by_side(slopes, len(coefficients)).toarray()
        left = Span.of(design, np.ones(len(design))).residuals(whiten @ np.concatenate(moments)[:, None])
        return float(np.sum(left**2))

    def cluster_count(self, estimate: Estimate, loadings: np.ndarray) -> ClusterCount:
        """How many clusters inform the sum of the coefficients times `loadings`."""
        if self.panel.clusters is None:
            return ClusterCount()
        cells = zip(self._second_stage, estimate.persistence, strict=True)
        slopes = [linearised(second, estimate.coefficients, own)[1] for second, own in cells]
        design, weights = side_by_side(slopes, len(loadings)), self.weights[self.rows]
        gram = ((design.T * weights) @ design).toarray()
        pull = design @ (invert_gram(gram, [""] * len(gram))[:, : len(loadings)] @ loadings)
        return ClusterCount.of(np.bincount(self.panel.clusters[self.rows], weights * pull**2))

    def _sum_of_squares(self, columns: Sequence[np.ndarray]) -> Criterion:
        weighted = zip(columns, self.cells, strict=True)
        return Criterion.of(
            [each * np.sqrt(cell.weights)[:, None] for each, cell in weighted], self.model.order
        )

    def _covariance(self, coefficients: np.ndarray, persistence: np.ndarray) -> np.ndarray:
        """Of the coefficients, the persistence and the controls' coefficients.

        A pair's score is its second-stage score plus its pull on the second stage through the first.
        """
        count, lags = len(coefficients), self.model.order
        size = count + persistence.size
        gram = np.zeros((size, size))
        scores, first_scores, control_scores, control_slopes = [], [], [], []
        for place, (cell, second) in enumerate(zip(self.cells, self._second_stage, strict=True)):
            innovation = linearised(cell.columns, coefficients, persistence[place])[0][:, None]
            residual, slopes = linearised(second, coefficients, persistence[place])
            own = [*range(count), *(count + lags * place + np.arange(lags))]
            gram[np.ix_(own, own)] += (slopes.T * cell.weights) @ slopes
            if self.model.spline_terms:
                controlled = innovation - residual[:, None]
                scores.append(slopes * residual[:, None] + cell.instruments.fit(slopes) * controlled)
            else:
                scores.append(slopes * innovation)
            if self.model.murphy_topel == "printed":
                surprise = cell.instruments.residuals(cell.later_levels) @ coefficients
                first_scores.append(slopes * surprise[:, None])
            control_scores.append(cell.controls.influence * innovation)
            control_slopes.append(linearised(cell.controls.on_columns, coefficients, persistence[place])[1])
        try:
            inverse = invert_gram(gram, [""] * size)
        except EstimationError:
            raise not_identified() from None
        parameters = size + sum(cell.absorbed for cell in self.cells)
        every = sparse.hstack([side_by_side(scores, count), side_by_side(control_scores, 0)], format="csr")
        products = self.panel.products(self.rows, every, self.weights, parameters)[0]
        if first_scores:
            first = side_by_side(first_scores, count)
            products[:size, :size] += self.panel.products(self.rows, first, self.weights, parameters)[0]
        bread = sandwich_bread(inverse, side_by_side(control_slopes, count).toarray())
        return bread @ products @ bread.T


def linearised(
    columns: np.ndarray, coefficients: np.ndarray, persistence: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The residual, and minus its derivatives in the coefficients and the persistence."""
    by_sale = columns.reshape(len(columns), 1 + len(persistence), 1 + len(coefficients))
    mix = np.r_[1, -coefficients]
    differenced = by_sale[:, 0] - np.einsum("rlk,l->rk", by_sale[:, 1:], persistence)
    return differenced @ mix, np.column_stack([differenced[:, 1:], by_sale[:, 1:] @ mix])


def side_by_side(blocks: Sequence[np.ndarray], shared: int) -> sparse.csr_array:
    """Stack the cells' rows. Their first `shared` columns line up, and the rest get places of their own."""
    own = sparse.block_diag([sparse.csr_array(each[:, shared:]) for each in blocks])
    common = sparse.csr_array(np.vstack([each[:, :shared] for each in blocks]))
    return sparse.csr_array(sparse.hstack([common, own]))


def sandwich_bread(inverse: np.ndarray, control_slopes: np.ndarray) -> np.ndarray:
    """From scores to errors in the parameters and then in the swept controls, which inherit some of those."""
    controls, size = control_slopes.shape
    return np.block([[inverse, np.zeros((size, controls))], [-control_slopes @ inverse, np.eye(controls)]])


def _surprises(cell: Cell) -> Span:
    """The control function: the part of the later levels that the earlier sale does not foretell."""
    return Span.of(cell.instruments.residuals(cell.later_levels), cell.weights)
