"""First differences of repeat sales, with a price function for each year.

A fit makes three passes over the sales: a census, the sums, and a count of what needs a note.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.by_year.series import DEGREE, Pairs, Series
from hedonic_spark.estimators.prices.by_year.smoothing import Smoother
from hedonic_spark.estimators.prices.kernel import output
from hedonic_spark.estimators.prices.kernel.census import Census
from hedonic_spark.estimators.prices.kernel.panel import Panel, numbers
from hedonic_spark.estimators.prices.kernel.surface import FINE, Slopes
from hedonic_spark.estimators.prices.parametric.implicit import (
    count_wrong_signs,
    wrong_sign_note,
)
from hedonic_spark.estimators.prices.protocol import (
    PriceResult,
    Reduction,
    Replicator,
    Terms,
    gradients_frame,
)
from hedonic_spark.estimators.result import Note, Result, estimate_rows
from hedonic_spark.study.by_year_prices import ByYear

_FEWEST_A_YEAR = 30
_THIN_YEAR = "too_few_repeat_sales"


def start(model: ByYear, terms: Terms) -> Reduction:
    return _Fit(model, terms)


def replicator(sales: pd.DataFrame, model: ByYear, terms: Terms, tuning: Mapping[str, Any]) -> Replicator:
    fit = _Fit(
        model, terms, Series(**tuning["series"]), tuning["shown"], tuning["penalties"], tuning["mean_houses"]
    )
    return _Draws(fit, sales[["year", model.amenity]], fit.pairs_in(sales))


@dataclass(frozen=True, eq=False)
class _Fit:
    """Each pass fills the next fields."""

    model: ByYear
    terms: Terms
    series: Series | None = None
    shown: list[list[float]] | None = None
    """The least and greatest level at which each year's curves are drawn."""
    penalties: list[float] | None = None
    mean_houses: list[list[float]] | None = None
    """Each year's mean level and price, through which its price function is drawn."""
    coefficients: np.ndarray | None = None
    pairs: float = 0
    noisy_years: int = 0
    counts: np.ndarray | None = None
    """Sales with no gradient, and with one of the wrong sign."""

    @property
    def done(self) -> bool:
        return self.counts is not None

    def reduce(self, part: pd.DataFrame) -> Any:
        amenities = [self.model.amenity]
        if self.series is None:
            return Census.of(part, amenities, False)
        if self.coefficients is None:
            pairs = self.pairs_in(part)
            return pairs.sums(np.ones((1, len(pairs.row))))[0], len(pairs.row)
        gradient = self.evaluate(part)[["gradient"]].to_numpy()
        return np.append(
            np.isnan(gradient).sum(), count_wrong_signs(gradient, np.ones(len(part)), amenities, self.terms)
        )

    def combine(self, pieces: Sequence[Any]) -> Self:
        if self.series is None:
            return self._planned(Census.join(pieces))
        if self.coefficients is None:
            sums, pairs = (np.sum(each, axis=0) for each in zip(*pieces, strict=True))
            smoother = Smoother(self.series.years)
            penalties = [each * self.model.bandwidth.scale**4 for each in smoother.choose(sums, pairs)]
            return replace(self, penalties=penalties).solved(smoother, sums, pairs)
        return replace(self, counts=np.sum(pieces, axis=0))

    def pairs_in(self, sales: pd.DataFrame) -> Pairs:
        assert self.series is not None
        return Pairs(Panel.of(sales, [self.model.amenity]), self.series)

    def solved(self, smoother: Smoother, sums: np.ndarray, pairs: float) -> Self:
        assert self.penalties is not None
        coefficients, errors = smoother.solve(sums, self.penalties, pairs)
        noisy = int(np.sum(np.abs(coefficients[1]) < 2 * errors[1]))
        return replace(self, coefficients=self.terms.rent_rate * coefficients, pairs=pairs, noisy_years=noisy)

    def evaluate(self, part: pd.DataFrame) -> pd.DataFrame:
        assert self.series is not None and self.coefficients is not None
        year, level = numbers(part, ["year", self.model.amenity]).T
        place = self.series.places(year)
        gradient, curvature = np.where(place < 0, np.nan, self.series.slopes(self.coefficients, level, place))
        codes, found = pd.factorize(year)
        market = np.array([str(int(each)) for each in found], dtype=object)[codes]
        reason = np.array([None, _THIN_YEAR], dtype=object)[(place < 0).astype(int)]
        amenities = [self.model.amenity]
        return gradients_frame(
            part.index, market, amenities, gradient[:, None], curvature[:, None, None], reason
        )

    def result(self) -> Result:
        assert self.series is not None and self.coefficients is not None and self.shown is not None
        low, high = np.array(self.shown)
        grid = output.grid_points(low, high, low[:, None])
        place = np.arange(len(grid)) // output.GRID_POINTS
        gradient, curvature = self.series.slopes(self.coefficients, grid[:, 0], place)
        slopes = Slopes(gradient[:, None], curvature[:, None, None], np.full(len(grid), FINE))
        curves = output.curves_frame(slopes, [str(year) for year in self.series.years], grid)
        return Result(
            method=self.model.method,
            estimates=estimate_rows({"pairs": self.pairs}),
            curves=output.with_price_curves(curves, np.array(self.mean_houses), self.terms),
            notes=tuple(self._notes()),
            tuning={
                "series": asdict(self.series),
                "shown": self.shown,
                "penalties": self.penalties,
                "mean_houses": self.mean_houses,
            },
        )

    def _planned(self, census: Census) -> Self:
        years = census.repeats.key[census.repeats.count[:, 0] >= _FEWEST_A_YEAR]
        census.check([self.model.amenity], (DEGREE + 1) * len(years))
        if len(years) < 2:
            cause = f"There are too few repeat sales: under two years have {_FEWEST_A_YEAR} of them."
            raise EstimationError(cause, 'Add sales, or use "first_difference", which pools the years.')
        repeats = census.repeats.overall()
        series = Series(float(repeats.mean[0, 0]), float(repeats.deviation[0, 0]), years.tolist())
        shown = np.array(census.sales.shown_range())[:, np.isin(census.sales.key, years)]
        means = np.column_stack([census.sales.mean[:, 0], census.price_totals / census.sales.count[:, 0]])
        mean_houses = means[np.isin(census.sales.key, years)]
        return replace(self, series=series, shown=shown.tolist(), mean_houses=mean_houses.tolist())

    def _notes(self) -> Iterator[Note]:
        if self.counts is None:
            return
        missing, wrong = self.counts.astype(int).tolist()
        if missing:
            message = (
                f"{missing:,} sales have no gradient: their year has under {_FEWEST_A_YEAR} repeat sales."
            )
            yield Note(_THIN_YEAR, message, missing)
        if self.noisy_years:
            message = (
                f"In {self.noisy_years} years the mean gradient is within two standard errors of zero. "
                "Demand that rests on these gradients is mostly noise."
            )
            yield Note("noisy_gradient", message, self.noisy_years)
        if wrong:
            yield wrong_sign_note(self.model.amenity, wrong, self.terms)


@dataclass(frozen=True, eq=False)
class _Draws:
    fit: _Fit
    sales: pd.DataFrame
    pairs: Pairs

    def draws(self, weights: np.ndarray, at: np.ndarray) -> Iterator[PriceResult | EstimationError]:
        assert self.fit.series is not None
        smoother, wanted, counts = (
            Smoother(self.fit.series.years),
            self.sales.iloc[at],
            weights[:, self.pairs.row],
        )
        for sums, pairs in zip(self.pairs.sums(counts), counts.sum(axis=1, dtype=float), strict=True):
            try:
                fit = self.fit.solved(smoother, sums, pairs)
            except EstimationError as error:
                yield error
            else:
                yield PriceResult(**vars(fit.result()), gradients=fit.evaluate(wanted))
