"""Implicit prices from repeat sales, net of local trends and robust to wild prices.

For consecutive sales of a house at place p, in years s and t, with levels z and other columns x,

    log price_t - log price_s = f_t(z_t) - f_s(z_s) + u_t(p) - u_s(p) + b'(x_t - x_s) + error

`trends` integrates out the local trends u, `pooling` draws the yearly polynomials f together, `noise` bounds
wild errors, and `values` gives the house's value, which turns f' into dollars a year for a unit of the level.

A fit makes four passes: a count, a sample from which the plan is made, the sums, and the scores for errors.
Where the sample is the whole region, the last two are made on it at once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.estimators.prices.kernel.panel import numbers
from hedonic_spark.estimators.prices.local_trends.errors import Scores, uncertainties
from hedonic_spark.estimators.prices.local_trends.findings import Findings
from hedonic_spark.estimators.prices.local_trends.part import Part
from hedonic_spark.estimators.prices.local_trends.plan import Plan
from hedonic_spark.estimators.prices.local_trends.refits import Draws, Placebos
from hedonic_spark.estimators.prices.local_trends.sales import Sales
from hedonic_spark.estimators.prices.local_trends.solution import Solution
from hedonic_spark.estimators.prices.parametric.implicit import count_wrong_signs, wrong_sign_note
from hedonic_spark.estimators.prices.protocol import Replicator, Terms
from hedonic_spark.estimators.result import Result
from hedonic_spark.study.local_trends import LocalTrends

MOST_SAMPLED = 300_000
"""About how many sales the plan is made from."""


def start(model: LocalTrends, terms: Terms, most_sampled: int = MOST_SAMPLED) -> "Fit":
    return Fit(model, terms, most_sampled)


def replicator(
    sales: pd.DataFrame, model: LocalTrends, terms: Terms, tuning: Mapping[str, Any]
) -> Replicator:
    """The plan is too large for a tuning, so it is made again. The same sales give the same plan."""
    return Draws(*start(model, terms).on_whole(sales), sales.index)


def placebo_refit(
    sales: pd.DataFrame, model: LocalTrends, terms: Terms, tuning: Mapping[str, Any]
) -> Placebos:
    return Placebos(*start(model, terms).on_whole(sales))


@dataclass(frozen=True, eq=False)
class Fit:
    """Each pass fills the next fields."""

    model: LocalTrends
    terms: Terms
    most_sampled: int
    sales: int = 0
    years: tuple[int, ...] = ()
    plan: Plan | None = None
    solution: Solution | None = None
    findings: Findings | None = None
    wrong_signs: tuple[int, ...] = ()

    @property
    def done(self) -> bool:
        return self.findings is not None

    def reduce(self, part: pd.DataFrame) -> Any:
        if not self.sales:
            return len(part), set(pd.unique(numbers(part, ["year"])[:, 0]).astype(int).tolist())
        sales = Sales.of(part, self.model)
        return self.sample_of(sales) if self.plan is None else self.piece_of(Part(sales, self.plan))

    def combine(self, pieces: Sequence[Any]) -> "Fit":
        if not self.sales:
            counts, years = zip(*pieces, strict=True)
            return replace(self, sales=sum(counts), years=tuple(sorted(set().union(*years))))
        if self.plan is not None:
            return self.advanced(pieces)
        sample = Sales.join(pieces)
        fit = self.planned(sample)
        assert fit.plan is not None
        return fit.finished_on(Part(sample, fit.plan)) if len(sample) == self.sales else fit

    def on_whole(self, frame: pd.DataFrame) -> tuple[Findings, Part]:
        """From the first state: the fit of a whole region, and its sales as refits need them."""
        counted = self.combine([self.reduce(frame)])
        sales = Sales.of(frame, self.model)
        fit = counted.planned(counted.sample_of(sales))
        assert fit.plan is not None
        whole = Part(sales, fit.plan)
        findings = fit.finished_on(whole).findings
        assert findings is not None
        return findings, whole

    def finished_on(self, whole: Part) -> "Fit":
        """The last two passes, over a region that is all in one part."""
        fit = self
        while not fit.done:
            fit = fit.advanced([fit.piece_of(whole)])
        return fit

    def sample_of(self, sales: Sales) -> Sales:
        """Whole houses, chosen by the hash of their id."""
        if self.sales <= self.most_sampled:
            return sales
        return sales.take(np.flatnonzero(sales.house < np.uint64(2**64 * self.most_sampled // self.sales)))

    def planned(self, sample: Sales) -> "Fit":
        return replace(self, plan=Plan.of(sample, list(self.years), self.model))

    def piece_of(self, part: Part) -> tuple[Any, ...]:
        """A part's share of the third pass, or of the fourth."""
        rows = part.rows
        if (solution := self.solution) is None:
            return part.totals(), rows.pairs.sums(rows.weight, rows.response)
        scores = Scores.of(rows, solution.posterior, np.array([*solution.targets().values()]))
        return scores, self.wrong_signs_in(part)

    def wrong_signs_in(self, part: Part) -> np.ndarray:
        assert self.solution is not None
        amenities = self.model.amenities_used()
        ones = np.ones(len(part.sales))
        gradients, _ = part.points.slopes(self.solution.posterior.mean, ones, len(amenities))
        return count_wrong_signs(gradients, ones, amenities, self.terms)

    def advanced(self, pieces: Sequence[tuple[Any, ...]]) -> "Fit":
        assert self.plan is not None
        first, second = (reduce(add, each) for each in zip(*pieces, strict=True))
        if (solution := self.solution) is None:
            return replace(
                self, solution=Solution.of(self.model, self.terms.rent_rate, self.plan, first, second)
            )
        targets = np.array([*solution.targets().values()])
        grid = self.plan.design.grid
        found = uncertainties(first, solution.trends(), grid, solution.gram, solution.posterior, targets)
        return replace(self, findings=Findings(solution, found), wrong_signs=tuple(map(round, second)))

    def evaluate(self, part: pd.DataFrame) -> pd.DataFrame:
        assert self.findings is not None
        solution = self.findings.solution
        own = Part(Sales.of(part, self.model), solution.plan)
        in_frame = own.sales.positions()
        points = own.points.take(in_frame)
        value, error = own.value
        coefficients = solution.posterior.mean
        frame = solution.gradients(coefficients, points, (value[in_frame], error[in_frame]), part.index)
        for name, column in self.findings.sale_errors(points, value[in_frame]).items():
            frame[name] = column
        return frame

    def result(self) -> Result:
        assert self.findings is not None
        result = self.findings.result()
        counts = zip(self.model.amenities_used(), self.wrong_signs, strict=True)
        wrong = [wrong_sign_note(name, count, self.terms) for name, count in counts if count]
        return replace(result, notes=(*result.notes, *wrong))
