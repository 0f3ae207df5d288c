"""Local polynomials on repeat sales: first differences (Bishop and Timmins 2018) and within (Bishop 2008).

A fit makes three passes over the sales: a census, the kernel sums, and a count of what needs a note.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.kernel import bandwidths, output
from hedonic_spark.estimators.prices.kernel.census import Census
from hedonic_spark.estimators.prices.kernel.design import Design, design_for
from hedonic_spark.estimators.prices.kernel.lattice import Lattice, add_up
from hedonic_spark.estimators.prices.kernel.panel import Calendar, Panel, Rows, numbers
from hedonic_spark.estimators.prices.kernel.panel_search import cross_validate
from hedonic_spark.estimators.prices.kernel.surface import NO_FIT, Slopes, Surface
from hedonic_spark.estimators.prices.protocol import PriceResult, Reduction, Replicator, Terms
from hedonic_spark.estimators.result import Result, estimate_rows
from hedonic_spark.study.kernel_prices import RepeatSalesKernel

_SIGN_GRID_POINTS = 201


def start(model: RepeatSalesKernel, terms: Terms) -> Reduction:
    return _Counting(model, terms)


def replicator(
    sales: pd.DataFrame, model: RepeatSalesKernel, terms: Terms, tuning: Mapping[str, Any]
) -> Replicator:
    return _Draws(sales, _Plan(model, terms, _Tuning(**tuning)))


@dataclass(frozen=True, slots=True)
class _Tuning:
    centre: list[float]
    deviation: list[float]
    year_deviation: float
    bandwidths: list[float]
    year_bandwidth: float
    years: list[int]
    least_gap: int
    grid_low: list[float]
    grid_high: list[float]
    grid_mean: list[list[float]]
    mean_prices: list[float] | None = None
    """By year. A tuning from before the price curve has none."""


@dataclass(frozen=True, slots=True)
class _Plan:
    """A model whose bandwidths are settled: what a fit and a bootstrap draw have in common."""

    model: RepeatSalesKernel
    terms: Terms
    tuning: _Tuning

    @property
    def design(self) -> Design:
        return design_for(len(self.tuning.centre), self.model.degree, True)

    @property
    def calendar(self) -> Calendar:
        paired = self.model.method == "first_difference"
        return Calendar(np.array(self.tuning.years), paired, self.tuning.least_gap)

    @property
    def widths(self) -> tuple[np.ndarray, float]:
        return np.array(self.tuning.bandwidths), self.tuning.year_bandwidth * self.tuning.year_deviation

    def with_bandwidths(self, levels: Sequence[float], year: float, scale: float = 1.0) -> "_Plan":
        scaled = [scale * each for each in levels]
        return replace(self, tuning=replace(self.tuning, bandwidths=scaled, year_bandwidth=scale * year))

    def standardised(self, panel: Panel) -> Panel:
        return panel.standardised(np.array(self.tuning.centre), np.array(self.tuning.deviation))

    def rows(self, panel: Panel) -> Rows:
        return Rows(self.standardised(panel), self.calendar, self.design)

    def slopes(self, lattice: Lattice, levels: np.ndarray, year: np.ndarray, grid: bool = False) -> Slopes:
        """Slopes at `levels`, each in the year at that place of `tuning.years`."""
        widths = self.calendar.kernel_widths(self.widths[0])
        surface = Surface(lattice, self.design, widths, self.model.curvature == "local")
        deviation = np.array(self.tuning.deviation)
        solve = surface.slopes_one_by_one if grid else surface.slopes
        return output.in_rent(solve((levels - self.tuning.centre) / deviation, year), deviation, self.terms)

    def sale_slopes(self, lattice: Lattice, sales: pd.DataFrame) -> Slopes:
        values = numbers(sales, ["year", *self.model.kernel_amenities()])
        year = pd.Index(self.tuning.years).get_indexer(values[:, 0].astype(np.int64))
        slopes = self.slopes(lattice, values[:, 1:], np.maximum(year, 0))
        unseen = np.flatnonzero(year < 0)
        slopes.gradient[unseen], slopes.curvature[unseen], slopes.status[unseen] = np.nan, np.nan, NO_FIT
        return slopes

    def gradients(self, lattice: Lattice, sales: pd.DataFrame) -> pd.DataFrame:
        year, found = pd.factorize(sales["year"])
        market = np.array([str(int(each)) for each in found], dtype=object)[year]
        return output.slopes_frame(self.sale_slopes(lattice, sales), market, sales.index, self.model)

    def result(self, lattice: Lattice, pairs: float) -> Result:
        tuning = self.tuning
        grid = output.grid_points(
            np.array(tuning.grid_low), np.array(tuning.grid_high), np.array(tuning.grid_mean)
        )
        slopes = self.slopes(lattice, grid, np.arange(len(grid)) // output.GRID_POINTS, grid=True)
        curves = output.curves_frame(slopes, [str(year) for year in tuning.years], grid)
        mean_prices = tuning.mean_prices or [np.nan] * len(tuning.years)
        mean_houses = np.column_stack([np.array(tuning.grid_mean)[:, 0], mean_prices])
        chosen = {**output.bandwidth_terms(tuning.bandwidths), "bandwidth_year": tuning.year_bandwidth}
        return Result(
            method=self.model.method,
            estimates=estimate_rows({**chosen, "pairs": pairs}),
            curves=output.with_price_curves(curves, mean_houses, self.terms),
            tuning=asdict(tuning),
        )


class _Unfinished:
    done = False

    def evaluate(self, part: pd.DataFrame) -> pd.DataFrame:
        raise RuntimeError("The fit is not done.")

    def result(self) -> Result:
        raise RuntimeError("The fit is not done.")


@dataclass(frozen=True)
class _Counting(_Unfinished):
    model: RepeatSalesKernel
    terms: Terms

    def reduce(self, part: pd.DataFrame) -> Census:
        return Census.of(part, self.model.kernel_amenities(), "cross_validation" in self._rules())

    def combine(self, pieces: Sequence[Census]) -> Any:
        census, model = Census.join(pieces), self.model
        amenities = model.kernel_amenities()
        census.check(amenities, len(design_for(len(amenities), model.degree, True).terms))
        repeats, sales = census.repeats.overall(), census.sales
        low, high = sales.shown_range()
        tuning = _Tuning(
            centre=repeats.mean[0, :-1].tolist(),
            deviation=repeats.deviation[0, :-1].tolist(),
            year_deviation=float(repeats.deviation[0, -1]),
            bandwidths=[],
            year_bandwidth=0.0,
            years=sales.key.tolist(),
            least_gap=int(census.changes.key[0]),
            grid_low=low.tolist(),
            grid_high=high.tolist(),
            grid_mean=sales.mean.tolist(),
            mean_prices=(census.price_totals / sales.count[:, 0]).tolist(),
        )
        plan = _Plan(model, self.terms, tuning)
        *levels, year = self._bandwidths(plan, census, int(repeats.count[0, 0]))
        if model.bandwidth.level != "right_signs":
            return _Summing((plan.with_bandwidths(levels, year, model.bandwidth.scale),), census.pairs)
        # A rule is judged before `scale`, so each candidate needs its scaled twin summed in the same pass.
        scales = dict.fromkeys((1.0, model.bandwidth.scale))
        plans = [plan.with_bandwidths([each], year, k) for k in scales for each in bandwidths.SIGN_CANDIDATES]
        grid = output.grid_points(sales.low[:, 0], sales.high[:, 0], sales.mean, _SIGN_GRID_POINTS)
        return _Summing(tuple(plans), census.pairs, grid)

    def _rules(self) -> list[Any]:
        return [*self.model.level_rules(), self.model.bandwidth.year]

    def _bandwidths(self, plan: _Plan, census: Census, sales: int) -> list[float]:
        rules = self._rules()
        known = [bandwidths.stated(rule, sales, len(rules)) for rule in rules]
        if "cross_validation" not in rules:
            return [each or 0.0 for each in known]
        sample, deviation = plan.standardised(census.sample), plan.tuning.year_deviation
        found = cross_validate(sample, census.hashes, plan.calendar, self.model.degree, deviation, known)
        # All sales can bear a narrower kernel than the searched ones.
        shrink = (len(sample.row) / sales) ** (1 / (len(rules) + 4 * self.model.degree))
        return [stated or searched * shrink for stated, searched in zip(known, found, strict=True)]


@dataclass(frozen=True, eq=False)
class _Summing(_Unfinished):
    plans: tuple[_Plan, ...]
    pairs: int
    sign_grid: np.ndarray | None = None

    def reduce(self, part: pd.DataFrame) -> list[Lattice]:
        rows = self.plans[0].rows(Panel.of(part, self.plans[0].model.kernel_amenities()))
        if self.sign_grid is None or rows.calendar.paired:
            return [rows.lattice(*plan.widths) for plan in self.plans]
        # Unpaired rows do not depend on the bandwidth, so the narrowest lattice serves the whole ladder.
        ladder = len(bandwidths.SIGN_CANDIDATES)
        return [rows.lattice(*plan.widths) for plan in self.plans[::ladder]]

    def combine(self, pieces: Sequence[list[Lattice]]) -> Any:
        summed = [add_up(parts) for parts in zip(*pieces, strict=True)]
        lattices = [each for each in summed for _ in range(len(self.plans) // len(summed))]
        chosen = 0 if self.sign_grid is None else self._right_signs(lattices, self.sign_grid)
        return _Fitted(self.plans[chosen], lattices[chosen], self.pairs)

    def _right_signs(self, lattices: list[Lattice], grid: np.ndarray) -> int:
        year, shares = np.arange(len(grid)) // _SIGN_GRID_POINTS, {}
        amenity, terms = self.plans[0].model.amenity, self.plans[0].terms
        for k, candidate in enumerate(bandwidths.SIGN_CANDIDATES):
            slopes = self.plans[k].slopes(lattices[k], grid, year, grid=True)
            shares[candidate] = bandwidths.wrong_share(slopes, amenity, terms)
            if not shares[candidate]:
                return k + len(self.plans) - len(bandwidths.SIGN_CANDIDATES)
        raise bandwidths.no_right_signs(shares, amenity)


@dataclass(frozen=True, eq=False)
class _Fitted:
    plan: _Plan
    lattice: Lattice
    pairs: int
    counts: np.ndarray | None = None

    @property
    def done(self) -> bool:
        return self.counts is not None

    def reduce(self, part: pd.DataFrame) -> np.ndarray:
        return output.tally(self.plan.sale_slopes(self.lattice, part), self.plan.model, self.plan.terms)

    def combine(self, pieces: Sequence[np.ndarray]) -> "_Fitted":
        counts = np.sum(pieces, axis=0)
        output.require_some(counts)
        return replace(self, counts=counts)

    def evaluate(self, part: pd.DataFrame) -> pd.DataFrame:
        return self.plan.gradients(self.lattice, part)

    def result(self) -> Result:
        assert self.counts is not None
        notes = output.tally_notes(self.counts, self.plan.model, self.plan.terms)
        return replace(self.plan.result(self.lattice, self.pairs), notes=tuple(notes))


class _Draws:
    def __init__(self, sales: pd.DataFrame, plan: _Plan) -> None:
        amenities = plan.model.kernel_amenities()
        self._plan, self._sales = plan, sales[["year", *amenities]]
        self._panel = Panel.of(sales, amenities)
        self._rows = plan.rows(self._panel)

    def draws(self, weights: np.ndarray, at: np.ndarray) -> Iterator[PriceResult | EstimationError]:
        plan, wanted = self._plan, self._sales.iloc[at]
        later = self._panel.row[self._panel.later]
        lattices = self._rows.lattices(*plan.widths, weights, self._panel.row)
        for counts, lattice in zip(weights, lattices, strict=True):
            result = plan.result(lattice, float(counts[later].sum(dtype=float)))
            if result.curves["estimate"].isna().all():
                yield EstimationError("The draw has too few repeat sales.", "Resample smaller clusters.")
            else:
                yield PriceResult(**vars(result), gradients=plan.gradients(lattice, wanted))
