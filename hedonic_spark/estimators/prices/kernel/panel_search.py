"""Cross-validated bandwidths for repeat sales.

A candidate is scored on what is used: its gradient curves. They are integrated to each year's price
function, which predicts the held-out properties' changes of price up to a free effect for each year.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse

from hedonic_spark.estimators.prices.kernel import bandwidths
from hedonic_spark.estimators.prices.kernel.design import design_for, monomials, polynomial
from hedonic_spark.estimators.prices.kernel.panel import Calendar, Panel, Rows
from hedonic_spark.estimators.prices.kernel.surface import Surface

_GRID_POINTS = 49
_FIRST_LEVEL = 2.0


def cross_validate(
    panel: Panel,
    hashes: np.ndarray,
    calendar: Calendar,
    degree: int,
    year_deviation: float,
    known: list[float | None],
) -> list[float]:
    """Fill the gaps in `known`, the bandwidths of each level and then the year. Levels are standardised."""
    *levels, year = known
    fold = (hashes % bandwidths.FOLDS).astype(np.int64)[panel.house]
    chosen = []
    for k, level in enumerate(levels):
        if level is None or year is None:
            scorer = _Scorer(_one_amenity(panel, k), fold, calendar, degree, year_deviation)
            level, year = _search(scorer, level, year)
        chosen.append(level)
    assert year is not None
    return [*chosen, year]


def _search(scorer: "_Scorer", level: float | None, year: float | None) -> tuple[float, float]:
    losses = cache(scorer.losses)

    def best_year(level: float) -> float:
        return year or bandwidths.least_loss(
            {each: losses(level, each) for each in bandwidths.YEAR_CANDIDATES}
        )

    if level is None:
        pilot = best_year(_FIRST_LEVEL)
        level = bandwidths.widest_near_best(
            {each: losses(each, pilot) for each in bandwidths.LEVEL_CANDIDATES}
        )
    if year is not None:
        return level, year
    # Held-out prices barely show a year effect that leaks into the gradient, and demand is identified by
    # how gradients differ between years. Both call for a narrower kernel than predicts best.
    best = best_year(level)
    return level, best / 2 if np.isfinite(losses(level, best / 2)).all() else best


def _one_amenity(panel: Panel, kept: int) -> Panel:
    """The panel for one amenity's search, with a global quadratic's terms in the other taken from prices."""
    count, later = panel.levels.shape[1], panel.later
    if count == 1:
        return panel
    terms = monomials(count + 1, 2)
    years = panel.year[:, None] == np.unique(panel.year)
    columns = polynomial(np.column_stack([panel.levels, panel.year - panel.year.mean()]), terms)
    design = np.column_stack([columns, years])
    changes = panel.price[later] - panel.price[later - 1]
    fitted = np.linalg.lstsq(design[later] - design[later - 1], changes)[0][: len(terms)]
    price = panel.price - columns @ (fitted * [1 - kept in term for term in terms])
    return replace(panel, levels=panel.levels[:, [kept]], price=price)


class _Scorer:
    def __init__(
        self, panel: Panel, fold: np.ndarray, calendar: Calendar, degree: int, deviation: float
    ) -> None:
        self._rows = Rows(panel, calendar, design_for(1, degree, True))
        self._fold, self._year_deviation = fold, deviation
        level, years = panel.levels[:, 0], len(calendar.years)
        low, high = np.quantile(level, bandwidths.SCORED_RANGE)
        self._grid, self._step = np.linspace(low, max(high, low + 1e-6), _GRID_POINTS, retstep=True)
        inside = (low <= level) & (level <= high)
        later = panel.later[inside[panel.later] & inside[panel.later - 1]]
        ends = np.stack([later - 1, later])

        year = np.searchsorted(calendar.years, panel.year[ends])
        steps = (level[ends] - low) / self._step
        cell = np.minimum(steps.astype(np.int64), _GRID_POINTS - 2)
        self._at, self._past = (fold[ends] * years + year) * _GRID_POINTS + cell, steps - cell
        self._change = panel.price[later] - panel.price[later - 1]
        self._house = np.unique(panel.house[later], return_inverse=True)[1]
        signs, pair = np.repeat([-1.0, 1.0], len(later)), np.tile(np.arange(len(later)), 2)
        self._years = sparse.csr_array((signs, (pair, year.ravel())), (len(later), years))
        self._year_inverse = np.linalg.pinv((self._years.T @ self._years).toarray(), 1e-12, hermitian=True)

    def losses(self, level: float, year: float) -> np.ndarray:
        """Squared errors by held-out property; infinite when too many have no gradient."""
        rows, years = self._rows, len(self._rows.calendar.years)
        points = np.tile(self._grid, years)[:, None]
        group = np.repeat(np.arange(years), _GRID_POINTS)
        widths = rows.calendar.kernel_widths(np.array([level]))
        lattices = rows.training_lattices(np.array([level]), year * self._year_deviation, self._fold)
        gradient = np.concatenate(
            [
                Surface(each, rows.design, widths).slopes_one_by_one(points, group).gradient
                for each in lattices
            ]
        ).ravel()
        if not self._at.size or np.isnan(gradient)[self._at].mean() > bandwidths.MOST_MISSING:
            return np.array([np.inf])
        curves = gradient.reshape(-1, _GRID_POINTS)
        for curve in curves:
            known = ~np.isnan(curve)
            curve[:] = np.interp(self._grid, self._grid[known], curve[known]) if known.any() else 0

        integral = (self._step * (curves.cumsum(axis=1) - (curves + curves[:, :1]) / 2)).ravel()
        start, end = gradient[self._at], gradient[self._at + 1]
        price = integral[self._at] + self._step * self._past * (start + (end - start) * self._past / 2)
        error = self._change - (price[1] - price[0])
        error -= self._years @ (self._year_inverse @ (self._years.T @ error))
        return np.bincount(self._house, error**2)
