"""The last fit again, under bootstrap weights or with a made-up map.

The plan is held fixed, and so are the pooling and the houses' fitted values.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.local_trends.curve import Points
from hedonic_spark.estimators.prices.local_trends.errors import Scores, uncertainties
from hedonic_spark.estimators.prices.local_trends.findings import Findings, yearly_curves
from hedonic_spark.estimators.prices.local_trends.part import Part
from hedonic_spark.estimators.prices.local_trends.pooling import Posterior
from hedonic_spark.estimators.prices.local_trends.solution import require_identified
from hedonic_spark.estimators.prices.local_trends.trends import Sums, Trends
from hedonic_spark.estimators.prices.protocol import PriceResult
from hedonic_spark.estimators.result import estimate_rows


class _Refit:
    def __init__(self, findings: Findings, part: Part) -> None:
        solution = findings.solution
        self._solution = solution
        self._part = part
        self._grid = solution.plan.design.grid
        self._factor = solution.pooling.factor()

    def _targets(self, points: Points, counts: np.ndarray) -> dict[str, np.ndarray]:
        """The means over sales at these points, each counted so often."""
        value = self._part.value[0] * counts
        totals = replace(
            self._solution.totals,
            sales=self._part.by_year(counts),
            fitted=self._part.by_year(value),
            slope_terms=points.slope_sums(value),
        )
        return self._solution.targets(totals)

    def _net_gram(self, trends: Trends, sums: Sums) -> np.ndarray:
        design = self._solution.plan.design
        gram = trends.net_gram(sums)
        require_identified(
            gram, sums.gram, design.years, design.yearly_columns, self._solution.model.amenities_used()
        )
        return gram


class Draws(_Refit):
    """A square that is drawn twice counts as two squares, each with a trend of its own.

    Counting only its sales twice would leave its trend as one, and so take drift for evidence.
    Draws scatter about the estimate as a less pooled fit would, so that what pooling hides shows in them.
    """

    def __init__(self, findings: Findings, part: Part, index: pd.Index) -> None:
        super().__init__(findings, part)
        self._index = index
        self._nesting = self._grid.nesting(shifted=True)
        self._errors = findings.sale_errors(part.points, part.value[0])
        solution = self._solution
        self._cautious = solution.pooling.cautious_factor()
        self._offset = solution.posterior.mean - Posterior.of(solution.gram, self._cautious).mean

    def draws(self, weights: np.ndarray, at: np.ndarray) -> Iterator[PriceResult | EstimationError]:
        solution = self._solution
        rows = self._part.rows
        wanted = self._part.sales.positions()[at]
        points = self._part.points.take(wanted)
        value, error = (each[wanted] for each in self._part.value)
        errors = {name: column[wanted] for name, column in self._errors.items()}
        for drawn in weights[:, self._part.sales.row]:
            counts = drawn[rows.pairs.later]
            sums = rows.pairs.sums(rows.weight * counts, rows.response)
            try:
                gram = self._net_gram(Trends(self._nesting, sums.dummies, self._covariances(counts)), sums)
            except EstimationError as failure:
                yield failure
                continue
            coefficients = self._offset + Posterior.of(gram, self._cautious).mean
            targets = self._targets(self._part.points, drawn)
            yield PriceResult(
                method=solution.model.method,
                estimates=estimate_rows({term: each @ coefficients for term, each in targets.items()}),
                curves=yearly_curves(solution, gram, coefficients),
                gradients=solution.gradients(coefficients, points, (value, error), self._index[at]).assign(
                    **errors
                ),
            )

    def _covariances(self, counts: np.ndarray) -> list[np.ndarray]:
        """Each square's covariance over its mean count, which multiplies all that it adds by that count."""
        rows = self._part.rows
        drawn = np.bincount(rows.pairs.cell, rows.weight * counts, len(self._grid))
        whole = np.bincount(rows.pairs.cell, rows.weight, len(self._grid))
        covariances = []
        for link, covariance in zip(
            self._nesting.links, self._solution.plan.pilot.covariances(), strict=True
        ):
            shrinkage = np.divide(whole, drawn, out=np.ones(len(drawn)), where=drawn > 0)
            covariances.append(shrinkage[:, None, None] * covariance)
            drawn = link @ drawn
            whole = link @ whole
        return covariances


class Placebos(_Refit):
    """Called with a level for each sale of the frame, it gives the mean gradient and its standard error."""

    def __init__(self, findings: Findings, part: Part) -> None:
        super().__init__(findings, part)
        self._trends = self._solution.trends()

    def __call__(self, levels: np.ndarray) -> tuple[float, float]:
        solution = self._solution
        part = self._part
        points = Points.at(solution.plan.design, part.points.year, levels[part.sales.row])
        later = part.rows.pairs.later
        pairs = replace(part.rows.pairs, before=points.rise[later - 1], after=points.rise[later])
        rows = replace(part.rows, pairs=pairs)
        gram = self._net_gram(self._trends, pairs.sums(rows.weight, rows.response))
        posterior = Posterior.of(gram, self._factor)
        target = self._targets(points, np.ones(len(levels)))["mean_gradient"][None]
        scores = Scores.of(rows, posterior, target)
        (uncertainty,) = uncertainties(scores, self._trends, self._grid, gram, posterior, target)
        return float(target[0] @ posterior.mean), uncertainty.std_error
