"""One market's fit, as a chain of states: `Summing` (three times for Box-Cox), `Scoring`, then `Fitted`.

    u(price) = terms @ coefficients + fixed effects + error

u is the price in base-year dollars, its log, or its Box-Cox transform. The fit is by least squares, or by
two-stage least squares where there are instruments. Columns are in the order of `instruments.two_stage`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import boxcox

from hedonic_spark.estimators.few_clusters import FEW_CLUSTERS, ClusterCount, Estimate
from hedonic_spark.estimators.instruments.diagnostics import Diagnostics
from hedonic_spark.estimators.instruments.two_stage import Projection
from hedonic_spark.estimators.prices.parametric import box_cox, sandwich
from hedonic_spark.estimators.prices.parametric.fitted import Fitted, Plan, TotalGradient
from hedonic_spark.estimators.prices.parametric.implicit import count_wrong_signs
from hedonic_spark.estimators.prices.parametric.refusals import check_size, check_variation
from hedonic_spark.estimators.prices.parametric.rows import Rows
from hedonic_spark.estimators.prices.parametric.solution import Solution, to_unexplained
from hedonic_spark.estimators.prices.parametric.sums import Sums, Swept
from hedonic_spark.estimators.regression import small_sample


@dataclass(frozen=True, slots=True, eq=False)
class Summing:
    """Gathers cross-products of the terms, the instruments and the outcomes."""

    plan: Plan
    powers: np.ndarray | None = None
    """Box-Cox: None while the geometric mean is sought, then the coarse powers, then the fine ones."""
    reference: float = 1.0
    fine: bool = False

    def outcomes(self, price: np.ndarray) -> np.ndarray:
        """The columns to be explained."""
        if self.powers is not None:
            return self.reference * boxcox(price[:, None] / self.reference, self.powers)
        return (np.log(price) if self.plan.model.method == "log_linear" else price)[:, None]

    def reduce(self, rows: Rows, weights: np.ndarray) -> Sums:
        """`weights` covers the whole frame."""
        return Sums.of(rows, self.outcomes(rows.price), weights, self.plan.model)

    def combine(self, pieces: Sequence[Sums]) -> "Summing | Scoring":
        """Raises EstimationError when the market cannot be fitted."""
        sums = Sums.merged(pieces)
        roles = self.plan.design.roles
        slopes = max(len(roles.regressors), len(roles.controls) + len(roles.instruments))
        check_size(sums, slopes + 1)
        swept = Swept.of(sums, self.plan.model)
        check_size(sums, slopes + swept.absorbed)
        check_variation(self.plan, swept, sums)
        projection = Projection.of(swept.gram, roles)
        best = None
        if self.plan.model.method == "box_cox":
            if self.powers is None:
                reference = np.exp(sums.totals["log:price"] / sums.counts.sum())
                return replace(self, powers=box_cox.COARSE_POWERS, reference=reference)
            unexplained = to_unexplained(swept.gram, roles)
            squares = np.diag(unexplained.T @ swept.gram @ unexplained)
            if not self.fine:
                return replace(self, powers=box_cox.fine_powers(squares), fine=True)
            best = box_cox.best_power(self.powers, squares)
        solution = Solution.of(self.plan, sums, swept, projection, best, self.reference)
        return Scoring(self, swept, solution, sums.unusable)


class _Scored(NamedTuple):
    """What a part's sales add to a market's errors and counts."""

    scores: sandwich.Scores
    wrong_signs: np.ndarray
    to_total: np.ndarray
    """Turns the coefficients into the sum of the gradients."""
    total_by_power: float
    """That sum's derivative in the Box-Cox power, with the coefficients held."""


@dataclass(frozen=True, slots=True, eq=False)
class Scoring:
    """Knows the estimates, and gathers their scores: the model's own, and then those of its two stages."""

    summing: Summing
    swept: Swept
    solution: Solution
    unusable: float

    def reduce(self, rows: Rows, weights: np.ndarray) -> _Scored:
        """`weights` covers the whole frame."""
        plan = self.summing.plan
        function = self.solution.function
        own = weights[rows.places]
        columns = self.swept.residuals(rows, self.summing.outcomes(rows.price))
        scores, information = self.solution.scores(columns, rows.price)
        slopes = plan.design.slopes(rows.values, function.coefficients)
        to_gradient = function.to_gradient(rows.values, rows.price)
        gradients = to_gradient @ function.coefficients
        return _Scored(
            scores=sandwich.reduce_scores(plan.model, rows, scores, information, own),
            wrong_signs=count_wrong_signs(slopes, own, plan.design.amenities, plan.terms),
            to_total=own @ to_gradient,
            total_by_power=-own @ (gradients * np.log(rows.price / function.scale.reference)),
        )

    def combine(self, pieces: Sequence[_Scored]) -> Fitted:
        """The fit with its errors."""
        plan = self.summing.plan
        solution = self.solution
        scores = sandwich.joined([piece.scores for piece in pieces])
        middle = scores.middle()
        own = solution.influence.shape[1]
        products = middle.products[:own, :own]
        clusters = dict(zip(plan.parameters, middle.clusters, strict=False))
        if "box_cox_power" in clusters:  # not a weighted sum of outcomes, so it has no information of its own
            clusters["box_cox_power"] = clusters["gradient"]
        estimates = {}
        for name, value, influence in zip(
            plan.parameters, solution.estimates, solution.influence, strict=True
        ):
            variance = self._factor(own - 1, clusters[name]) * influence @ products @ influence
            estimates[name] = _coefficient(value, variance, clusters[name])
        of_amenities = [clusters[name] for name in (*plan.design.roles.endogenous, "gradient")]
        return Fitted(
            function=solution.function,
            sales=solution.sales,
            unusable=self.unusable,
            r_squared=solution.r_squared,
            estimates=estimates,
            clusters=_fewest(of_amenities),
            wrong_signs=np.sum([piece.wrong_signs for piece in pieces], axis=0),
            total=self._total(pieces, scores, middle),
            instruments=self._diagnostics(middle),
        )

    def _factor(self, slopes: int, clusters: ClusterCount) -> float:
        """The small-sample factor of a regression with so many parameters besides the absorbed ones."""
        sales = self.solution.sales - self.swept.singletons
        parameters = slopes + self.swept.absorbed - self.swept.singletons - self.swept.nested
        return small_sample(
            sales, parameters, int(clusters.counted) if np.isfinite(clusters.counted) else None
        )

    def _total(
        self, pieces: Sequence[_Scored], scores: sandwich.Scores, middle: sandwich.Middle
    ) -> TotalGradient:
        solution = self.solution
        weights = np.sum([piece.to_total for piece in pieces], axis=0)
        by_power = sum(piece.total_by_power for piece in pieces)
        influence = weights @ solution.influence[: len(weights)] + by_power * solution.power_influence
        # The sum draws on the sales nearly as the mean house's gradient does.
        gradient = self.summing.plan.parameters.index("gradient")
        clusters = middle.clusters[gradient]
        influence *= np.sqrt(self._factor(len(influence) - 1, clusters))
        influence = np.pad(influence, (0, len(middle.products) - len(influence)))
        variance = influence @ middle.products @ influence
        estimate = clusters.estimate(weights @ solution.function.coefficients, variance)
        return TotalGradient(weights, scores.of_one(influence, gradient, solution.sales), estimate)

    def _diagnostics(self, middle: sandwich.Middle) -> Diagnostics | None:
        if (stages := self.solution.stages) is None:
            return None
        own = self.solution.influence.shape[1]
        instruments = len(stages.roles.instruments)
        clusters = _fewest(middle.clusters[-instruments:])
        factor = self._factor(instruments + len(stages.roles.controls), clusters)
        return Diagnostics.of(stages, middle.products[own:, own:], factor, clusters)


def _coefficient(value: float, variance: float, clusters: ClusterCount) -> Estimate:
    """With a normal interval, unless the clusters are few."""
    return (clusters if clusters.effective < FEW_CLUSTERS else ClusterCount()).estimate(value, variance)


def _fewest(counts: Sequence[ClusterCount]) -> ClusterCount:
    return min(counts, key=lambda each: each.effective)
