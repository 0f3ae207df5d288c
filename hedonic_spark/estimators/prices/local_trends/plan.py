"""From a sample of a region's houses to all that its fit holds fixed, or to the reason that it has none."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.by_year.series import DEGREE, Series
from hedonic_spark.estimators.prices.local_trends.grid import Grid
from hedonic_spark.estimators.prices.local_trends.pairs import Design
from hedonic_spark.estimators.prices.local_trends.pilot import Pilot
from hedonic_spark.estimators.prices.local_trends.sales import Sales
from hedonic_spark.estimators.prices.local_trends.values import Values
from hedonic_spark.study.local_trends import LocalTrends

MOST_YEARS = 60
_FEWEST_PAIRS = 30
_PAIRS_A_YEAR = 3
_ENOUGH_PLACED = 500  # pairs
_MOST_FREE_CELLS = 20_000
_ROUNDING = 1e-9
_OTHER_WAYS = 'Add years of sales, or use a cross-section model such as "log_linear" or "robinson".'


@dataclass(frozen=True, eq=False)
class Plan:
    pilot: Pilot
    values: Values | None
    """None in the additive form, whose gradients do not depend on a house's value."""
    shown: np.ndarray
    """(years, 2): the least and greatest level at which each year's curves are drawn."""

    @classmethod
    def of(cls, sales: Sales, years: list[int], model: LocalTrends) -> Self:
        resales = sales.resales()
        _require_pairs(len(resales), years)
        placed = resales[sales.placed[resales]]
        grid = Grid.without_places()
        if len(placed) >= min(_ENOUGH_PLACED, len(resales) / 2):
            resales = placed
            grid = Grid.over(sales, resales, model.trend_km)
        if model.trend_km and len(grid) > _MOST_FREE_CELLS:
            cause = f"`trend_km` makes {len(grid):,} squares, and the limit is {_MOST_FREE_CELLS:,}."
            raise EstimationError(cause, "Use a larger `trend_km`, or smaller regions.")
        levels = np.column_stack([sales.level, sales.linear])
        for name, level in zip(model.amenities_used(), levels.T, strict=False):
            _require_variation(name, level, sales.year, resales)
        series = Series(float(sales.level.mean()), float(sales.level.std()), years)
        scale = sales.linear.std(axis=0)
        degree = min(DEGREE, len(np.unique(sales.level)) - 1)
        design = Design(grid, series, np.where(scale > 0, scale, 1.0), float(np.median(sales.price)), degree)
        cells = grid.cells_of(sales)
        pilot = Pilot.of(sales, design, cells, model)
        if pilot.noise.is_collapsed:
            raise EstimationError(
                "Most resales repeat the earlier price exactly, so the real ones would all pass for wild.",
                "Drop transfers that are not sales, and deeds that were recorded twice.",
            )
        values = Values.of(sales, cells, pilot) if pilot.design.form == "log" else None
        return cls(pilot, values, _shown_levels(sales, years))

    @property
    def design(self) -> Design:
        return self.pilot.design


def _require_pairs(pairs: int, years: list[int]) -> None:
    if not pairs:
        raise EstimationError("There are no repeat sales: no property sold in two years.", _OTHER_WAYS)
    if pairs < max(_FEWEST_PAIRS, _PAIRS_A_YEAR * len(years)):
        raise EstimationError(f"There are too few repeat sales: {pairs} pairs.", _OTHER_WAYS)
    if len(years) > MOST_YEARS:
        cause = f"The sales span {len(years)} years, and the limit is {MOST_YEARS}."
        raise EstimationError(cause, "Narrow `years`, and look for mistyped dates.")


def _require_variation(name: str, level: np.ndarray, year: np.ndarray, resales: np.ndarray) -> None:
    change = level[resales] - level[resales - 1]
    rounding = _ROUNDING * np.abs(level).max()
    if np.abs(change).max() <= rounding:
        raise EstimationError(
            f"{name} does not vary within houses: it is the same at every sale of each property.",
            'Give it readings that change over the years, or use "log_linear" or "robinson".',
        )
    code = year - year.min()
    yearly = np.bincount(code, level) / np.bincount(code).clip(1)
    if np.abs(level - yearly[code]).max() <= rounding:
        raise EstimationError(
            f"{name} is the same for every house in a year, so it cannot be told from the year.",
            "Give it readings from several sites in the region.",
        )


def _shown_levels(sales: Sales, years: list[int]) -> np.ndarray:
    """Each year's range, within three deviations of its mean."""
    shown = []
    for year in years:
        own = sales.level[sales.year == year]
        own = own if len(own) else sales.level
        reach = 3 * own.std()
        shown.append([max(own.min(), own.mean() - reach), min(own.max(), own.mean() + reach)])
    return np.array(shown)
