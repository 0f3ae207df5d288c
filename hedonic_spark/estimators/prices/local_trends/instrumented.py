"""The default model with instruments, as a price method. `two_stage` has the equation.

The plan is made with the instruments among the controls. What the level and the instruments leave of a price
is unrelated to both, so bounding it against wild prices biases neither the estimate nor its tests.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.estimators.few_clusters import ClusterCount, Estimate, interval_rows
from hedonic_spark.estimators.instruments.diagnostics import Diagnostics, instrument_notes, widened
from hedonic_spark.estimators.prices.local_trends.errors import Uncertainty
from hedonic_spark.estimators.prices.local_trends.findings import Findings
from hedonic_spark.estimators.prices.local_trends.method import MOST_SAMPLED, Fit
from hedonic_spark.estimators.prices.local_trends.part import Part, Totals
from hedonic_spark.estimators.prices.local_trends.pooling import Pooling, Posterior
from hedonic_spark.estimators.prices.local_trends.refits import Draws
from hedonic_spark.estimators.prices.local_trends.solution import Solution
from hedonic_spark.estimators.prices.local_trends.trends import Sums, Trends
from hedonic_spark.estimators.prices.local_trends.two_stage import Errors, Scoring, TwoStage
from hedonic_spark.estimators.prices.protocol import Replicator, Terms
from hedonic_spark.estimators.result import Note, Result
from hedonic_spark.study.local_trends import LocalTrends


def start(model: LocalTrends, terms: Terms, most_sampled: int = MOST_SAMPLED) -> "_Instrumented":
    as_controls = model.model_copy(update={"controls": [*model.controls, *model.instruments]})
    return _Instrumented(as_controls, terms, most_sampled, settings=model)


def replicator(
    sales: pd.DataFrame, model: LocalTrends, terms: Terms, tuning: Mapping[str, Any]
) -> Replicator:
    """The plan is made again, as it is without instruments."""
    return _Draws(*start(model, terms).on_whole(sales), sales.index, model)


@dataclass(frozen=True, eq=False)
class _Solution(Solution):
    def targets(self, totals: Totals | None = None) -> dict[str, np.ndarray]:
        """The instruments are among the design's columns, but have no coefficient."""
        excluded = {f"coefficient:{name}" for name in self.model.instruments}
        return {term: each for term, each in super().targets(totals).items() if term not in excluded}


@dataclass(frozen=True, eq=False, kw_only=True)
class _Instrumented(Fit):
    settings: LocalTrends
    """As the user gave them."""
    scoring: Scoring | None = None
    diagnostics: Diagnostics | None = None

    def piece_of(self, part: Part) -> tuple[Any, ...]:
        if self.solution is None or self.scoring is None:
            return super().piece_of(part)
        return self.scoring.of_cells(part.rows), self.wrong_signs_in(part)

    def advanced(self, pieces: Sequence[tuple[Any, ...]]) -> "_Instrumented":
        first, second = (reduce(add, each) for each in zip(*pieces, strict=True))
        if self.solution is None or self.scoring is None:
            return self._solved(first, second)
        errors = self.scoring.errors(first, self.solution.plan.design.grid)
        found = [self._uncertainty(target, errors) for target in self.solution.targets().values()]
        return replace(
            self,
            findings=Findings(self.solution, found),
            wrong_signs=tuple(map(round, second)),
            diagnostics=errors.diagnostics,
        )

    def result(self) -> Result:
        assert self.solution is not None and self.scoring is not None and self.diagnostics is not None
        result = super().result()
        diagnostics = self.diagnostics
        to_mean = self.solution.targets()["mean_gradient"] @ self.scoring.fit.to_design
        robust = diagnostics.anderson_rubin(to_mean[: len(self.model.amenities_used())])
        terms = diagnostics.regressions() | diagnostics.tests() | robust.terms("mean_gradient")
        estimates = pd.concat([result.estimates, interval_rows(terms)], ignore_index=True)
        row = estimates.index[estimates["term"] == "mean_gradient"][0]
        mean = Estimate(*estimates.loc[row, ["estimate", "std_error", "ci_low", "ci_high"]])
        if diagnostics.strength.is_weak and not np.isnan(mean.error):
            mean = widened(mean, robust)
            estimates.loc[row, ["ci_low", "ci_high"]] = [mean.low, mean.high]
        one_slope = Note("price_pooling", "With instruments, all years and levels share one slope.")
        notes = [one_slope if note.code == one_slope.code else note for note in result.notes]
        return replace(result, estimates=estimates, notes=(*notes, *instrument_notes({"": diagnostics})))

    def _solved(self, totals: Totals, sums: Sums) -> "_Instrumented":
        assert self.plan is not None
        design = self.plan.design
        trends = Trends(design.grid.nesting(shifted=True), sums.dummies, self.plan.pilot.covariances())
        fit = TwoStage.of(self.settings, design, trends.net_gram(sums), sums.gram)
        gram = fit.normal_equations()
        one_slope = Pooling(tuple(design.series.years), len(gram) - 1 - design.yearly_columns)
        solution = _Solution(
            model=self.model,
            rent_rate=self.terms.rent_rate,
            plan=self.plan,
            totals=totals,
            dummies=sums.dummies,
            gram=gram,
            grams_by_layer=[],
            pooling=one_slope,
            posterior=Posterior.of(gram, one_slope.factor()),
        )
        return replace(self, solution=solution, scoring=Scoring.of(fit, trends, sums))

    def _uncertainty(self, target: np.ndarray, errors: Errors) -> Uncertainty:
        assert self.solution is not None and self.scoring is not None
        combination = target @ self.scoring.fit.to_design
        if not combination.any():  # a control that the years absorb
            return Uncertainty(np.nan, 0.0, 1.0)
        areas = float(errors.areas[combination != 0].min())
        if not ClusterCount(areas).gives_error:
            return Uncertainty(np.nan, areas, 1.0)
        variance = np.sum((errors.scores @ combination) ** 2) * areas / (areas - 1)
        modelled = target @ self.solution.posterior.covariance @ target
        return Uncertainty(float(np.sqrt(variance)), areas, float(variance / modelled))


class _Draws(Draws):
    def __init__(self, findings: Findings, part: Part, index: pd.Index, settings: LocalTrends) -> None:
        super().__init__(findings, part, index)
        self._settings = settings

    def _net_gram(self, trends: Trends, sums: Sums) -> np.ndarray:
        design = self._solution.plan.design
        return TwoStage.of(self._settings, design, trends.net_gram(sums), sums.gram).normal_equations()
