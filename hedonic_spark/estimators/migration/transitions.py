"""AR(1) forecasts of mean income and the attributes, and seeded draws around them.

By default each place returns to a level of its own, relative to the mean of the places: only such differences
move anyone. The dissertation's pooled form has one level for each region and class of size.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.fixed_effects import FixedEffects
from hedonic_spark.estimators.migration.persistence import NORMAL_POINTS, persistence_quantiles, successors

FAINT = 0.02
"""A persistence up to this foretells nothing, so that choices cannot show what the attribute is worth."""

_ROUNDING = 1e-20


class _Forecast(NamedTuple):
    """One variable's. A place's intercept is `after - persistence * before`."""

    before: np.ndarray
    after: np.ndarray
    quantiles: np.ndarray
    residuals: np.ndarray
    """Of the level and the next level on the effects: (2, periods, places)."""


@dataclass(frozen=True, eq=False)
class Transitions:
    """Next level = the place's intercept + persistence * level + a shock, for each variable."""

    before: np.ndarray
    """By place and variable: the mean level that is followed by another."""
    after: np.ndarray
    persistence: np.ndarray
    quantiles: np.ndarray
    """Of the true persistence, by variable, at the probabilities of `NORMAL_POINTS`."""
    shocks: np.ndarray
    """Residuals, by place-period and variable, so that a draw keeps their correlation."""
    by_place: bool

    @classmethod
    def fit(
        cls, levels: np.ndarray, times: np.ndarray, labels: list[np.ndarray] | None, variables: list[str]
    ) -> "Transitions":
        """From levels (period, place, variable), and each period's date in steps of the process.

        Places that share their `labels` are pooled. Without labels, each has its own level.
        """
        following = successors(times)
        next_levels = np.where((following >= 0)[:, None, None], levels[following], np.nan)
        forecasts = []
        for column, name in enumerate(variables):
            pairs = np.stack([levels[..., column], next_levels[..., column]])
            pairs[:, np.isnan(pairs).any(axis=0)] = np.nan
            forecasts.append(
                _by_place(pairs, times, name) if labels is None else _pooled(pairs, labels, name)
            )
        before, after, quantiles, residuals = (
            np.stack(each, axis=-1) for each in zip(*forecasts, strict=True)
        )
        persistence = np.median(quantiles, axis=0)
        shocks = (residuals[1] - persistence * residuals[0]).reshape(-1, len(variables))
        if not (whole := np.isfinite(shocks).all(axis=1)).any():
            raise EstimationError(
                "No place has income and every attribute in two successive periods.", "Add a period."
            )
        return cls(before, after, persistence, quantiles.T, shocks[whole], labels is None)

    @property
    def intercepts(self) -> np.ndarray:
        """By place and variable."""
        return self.after - self.persistence * self.before

    def persistence_at(self, normal_score: float) -> np.ndarray:
        """Each variable's quantile, at the probability of this standard normal one."""
        return np.array([np.interp(normal_score, NORMAL_POINTS, each) for each in self.quantiles])

    def redrawn(self, random: np.random.Generator) -> "Transitions":
        """With a persistence that the place table leaves possible, for a bootstrap draw."""
        drawn = np.array([random.choice(each) for each in self.quantiles])
        return replace(self, persistence=np.where(self.persistence > FAINT, np.maximum(drawn, FAINT), drawn))

    def expected(self, levels: np.ndarray) -> np.ndarray:
        """The next period's expected levels, from levels (..., place, variable)."""
        common = self._common(levels)
        return common + self.intercepts + self.persistence * (levels - common)

    def departures(self, levels: np.ndarray) -> np.ndarray:
        """How far each period's levels lie from those that they tend to. That fades with the persistence."""
        return_rate = np.where(np.abs(1 - self.persistence) < 1e-4, 1e-4, 1 - self.persistence)
        return levels - self._common(levels) - self.intercepts / return_rate

    def draws(self, levels: np.ndarray, count: int, seed: tuple[int, int]) -> np.ndarray:
        """Levels one and two periods on, shape (2, draw, place, variable), whose means are exact."""
        shares = np.random.default_rng(seed).random((2, count, len(levels)))
        shocks = self.shocks[(shares * len(self.shocks)).astype(np.int64)]
        shocks = (shocks - shocks.mean(axis=1, keepdims=True)) * np.sqrt(count / (count - 1))
        first = self.expected(levels) + shocks[0]
        return np.stack([first, self.expected(first) + shocks[1]])

    def _common(self, levels: np.ndarray) -> np.ndarray | float:
        """The mean of the places, which is expected to stay where it is."""
        return levels.mean(axis=-2, keepdims=True) if self.by_place else 0.0


def _by_place(pairs: np.ndarray, times: np.ndarray, name: str) -> _Forecast:
    seen = np.isfinite(pairs[0])
    if not seen.any(axis=0).all():
        raise _too_few(int(seen.sum()), name)
    period, place = np.nonzero(seen)
    effects = FixedEffects.from_codes([place, period], seen.shape[::-1])
    values = pairs[:, seen].T
    own = effects.effects(effects.dummies.T @ (values - values[0]), np.ones(len(values)))[: seen.shape[1]]
    before, after = (own - own.mean(axis=0)).T
    residuals = np.full(pairs.shape, np.nan)
    residuals[:, seen] = lagged, led = effects.absorb(values).T
    quantiles = np.zeros(len(NORMAL_POINTS))
    if lagged @ lagged > _ROUNDING * np.sum(values**2):
        within = lagged @ led / (lagged @ lagged)
        quantiles = persistence_quantiles(within, residuals[1] - within * residuals[0], times)
    return _Forecast(before, after, quantiles, residuals)


def _pooled(pairs: np.ndarray, labels: list[np.ndarray], name: str) -> _Forecast:
    codes = [pd.factorize(each, use_na_sentinel=False)[0] for each in labels]
    dummies = np.hstack([np.eye(code.max() + 1)[code] for code in codes])
    seen = np.isfinite(pairs[0])
    rows, values = dummies[np.nonzero(seen)[1]], pairs[:, seen].T
    means, _, rank, _ = np.linalg.lstsq(rows.T @ rows, rows.T @ values, rcond=1e-11)
    if len(values) <= rank + 1:
        raise _too_few(len(values), name)
    levels = (dummies @ means).T
    residuals = pairs - levels[:, None]
    lagged, led = residuals[:, seen]
    quantiles = np.zeros(len(NORMAL_POINTS))
    if (spread := lagged @ lagged) > _ROUNDING * np.sum(values**2):
        slope = lagged @ led / spread
        unexplained = np.sum((led - slope * lagged) ** 2) / (len(values) - rank - 1)
        quantiles = slope + np.sqrt(unexplained / spread) * NORMAL_POINTS
    return _Forecast(levels[0], levels[1], quantiles, residuals)


def _too_few(pairs: int, name: str) -> EstimationError:
    return EstimationError(
        f"Only {pairs} place-periods of {name} have a next period: too few to forecast it in every place.",
        "Add earlier periods to the place table and the wage survey.",
    )
