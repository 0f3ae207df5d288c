"""The truth: a price function for each year, and the demand that meets it.

Magnitudes follow Bishop and Timmins (2018): a gradient near -$800 a year for a day of high ozone, a
household slope near -200, and levels that spread by about 2 days within a year.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from hedonic_spark.simulate.settings import Simulation

AMENITY = "ozone"
RENT_RATE = 0.05

# MWTP = INTERCEPT + SLOPE * level + INCOME_EFFECT * income + taste, with taste ~ N(0, TASTE_SD^2).
INTERCEPT = 1220.0
SLOPE = -200.0
INCOME_EFFECT = -0.002
TASTE_SD = 600.0

_PIVOT = 9.0  # the level at which a year's gradient is `height`
_NEWTON_STEPS = 8
_TYPICAL_VALUE = 400_000.0

_Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, slots=True)
class PriceFunction:
    """One year's gradient, height * exp(-decay * (level - 9)): negative, rising, and no polynomial."""

    height: float
    decay: float
    year_effect: float
    """What every house gains in this year, in base-year dollars."""

    def gradient(self, level: np.ndarray) -> np.ndarray:
        return self.height * np.exp(-self.decay * (level - _PIVOT))

    def curvature(self, level: np.ndarray) -> np.ndarray:
        return -self.decay * self.gradient(level)

    def premium(self, level: np.ndarray) -> np.ndarray:
        """What the year and the level add to a house's own value."""
        return self.year_effect + (self.height - self.gradient(level)) / (self.decay * RENT_RATE)

    def chosen_level(self, intercept: np.ndarray) -> np.ndarray:
        """The level that a household with this intercept chooses."""
        return _best_level(intercept, self.gradient, self.curvature)


@dataclass(frozen=True, slots=True)
class ProportionalPrices:
    """One year's prices, when the level changes each by a percentage.

    d(log price)/d(level) is height * exp(-decay * (level - 9)), and `value` is a house's price at level 9.
    """

    height: float
    decay: float
    log_index: float
    """What the log of every house's value gains in this year."""

    def semi_elasticity(self, level: np.ndarray) -> np.ndarray:
        return self.height * np.exp(-self.decay * (level - _PIVOT))

    def price(self, level: np.ndarray, value: np.ndarray | float) -> np.ndarray:
        return value * np.exp((self.height - self.semi_elasticity(level)) / self.decay)

    def gradient(self, level: np.ndarray, value: np.ndarray | float) -> np.ndarray:
        return RENT_RATE * self.price(level, value) * self.semi_elasticity(level)

    def curvature(self, level: np.ndarray, value: np.ndarray | float) -> np.ndarray:
        """For one house, whose price moves with its level."""
        return self.gradient(level, value) * (self.semi_elasticity(level) - self.decay)

    def chosen_level(self, intercept: np.ndarray) -> np.ndarray:
        """The level that a household with this intercept chooses in a house of typical value."""
        value = _TYPICAL_VALUE * np.exp(self.log_index)
        return _best_level(
            intercept, partial(self.gradient, value=value), partial(self.curvature, value=value)
        )

    def without_effect(self) -> Self:
        return replace(self, height=0.0)


def _best_level(intercept: np.ndarray, gradient: _Curve, curvature: _Curve) -> np.ndarray:
    """Where intercept + SLOPE * level meets the gradient: a maximum, since SLOPE < 0 < curvature."""
    level = np.full(np.shape(intercept), _PIVOT)
    for _ in range(_NEWTON_STEPS):
        level += (intercept + SLOPE * level - gradient(level)) / (curvature(level) - SLOPE)
    return level


def mwtp_intercept(income: np.ndarray | float, taste: np.ndarray) -> np.ndarray:
    """A household's MWTP at level 0."""
    return INTERCEPT + INCOME_EFFECT * income + taste


def price_functions(settings: Simulation, region: int) -> dict[int, PriceFunction]:
    """By year. Height, decay and the price level each follow a cycle of their own, with yearly shocks."""
    random = settings.random("prices", region)
    elapsed = np.arange(len(settings.all_years))
    height = -800 * np.exp(0.35 * _cycle(random, elapsed))
    decay = 0.15 * np.exp(0.35 * _cycle(random, elapsed))
    year_effect = 50_000 * (1 + _cycle(random, elapsed)) + 5_000 * elapsed
    return dict(zip(settings.all_years, map(PriceFunction, height, decay, year_effect), strict=True))


def proportional_prices(settings: Simulation, region: int) -> dict[int, ProportionalPrices]:
    """By year. A typical house's gradient is about as large as the additive one, and moves about as much."""
    random = settings.random("prices", region)
    elapsed = np.arange(len(settings.all_years))
    height = -0.04 * np.exp(0.3 * _cycle(random, elapsed))
    decay = 0.11 * np.exp(0.35 * _cycle(random, elapsed))
    log_index = 0.18 * _cycle(random, elapsed) + 0.02 * (elapsed - elapsed.mean())
    return dict(zip(settings.all_years, map(ProportionalPrices, height, decay, log_index), strict=True))


def _cycle(random: np.random.Generator, elapsed: np.ndarray) -> np.ndarray:
    """A wave of height 1 that takes 9 to 14 years, with yearly shocks."""
    wave = np.sin(2 * np.pi * (elapsed / random.uniform(9, 14) + random.random()))
    return wave + random.normal(0, 0.12, elapsed.size)


def monthly_cpi(settings: Simulation) -> np.ndarray:
    """A made-up index that all regions share, shape (years, 12), rising about 2.4% a year."""
    inflation = settings.random("cpi").normal(0.002, 0.003, 12 * len(settings.all_years))
    return np.round(230 * np.exp(np.cumsum(inflation)), 3).reshape(-1, 12)


def dollars_of_year(settings: Simulation, year: np.ndarray) -> np.ndarray:
    """What a base-year dollar is in each year's dollars."""
    yearly = monthly_cpi(settings).mean(axis=1)
    return yearly[year - settings.base_year] / yearly[0]
