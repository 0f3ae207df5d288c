"""The truth: a price function for each year, and the demand that meets it.

Magnitudes follow Bishop and Timmins (2018): a gradient near -$800 a year for a day of high ozone, a
household slope near -200, and levels that spread by about 2 days within a year.
"""

from dataclasses import dataclass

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
        """Where intercept + SLOPE * level meets the gradient: a maximum, since SLOPE < 0 < curvature."""
        level = np.full(np.shape(intercept), _PIVOT)
        for _ in range(_NEWTON_STEPS):
            level += (intercept + SLOPE * level - self.gradient(level)) / (self.curvature(level) - SLOPE)
        return level


def mwtp_intercept(income: np.ndarray | float, taste: np.ndarray) -> np.ndarray:
    """A household's MWTP at level 0."""
    return INTERCEPT + INCOME_EFFECT * income + taste


def price_functions(settings: Simulation, region: int) -> dict[int, PriceFunction]:
    """By year. Height, decay and the price level each follow a cycle of their own, with yearly shocks."""
    random = settings.random("prices", region)
    elapsed = np.arange(len(settings.all_years))

    def cycle() -> np.ndarray:
        wave = np.sin(2 * np.pi * (elapsed / random.uniform(9, 14) + random.random()))
        return wave + random.normal(0, 0.12, elapsed.size)

    height, decay = -800 * np.exp(0.35 * cycle()), 0.15 * np.exp(0.35 * cycle())
    year_effect = 50_000 * (1 + cycle()) + 5_000 * elapsed
    return dict(zip(settings.all_years, map(PriceFunction, height, decay, year_effect), strict=True))


def monthly_cpi(settings: Simulation) -> np.ndarray:
    """A made-up index that all regions share, shape (years, 12), rising about 2.4% a year."""
    inflation = settings.random("cpi").normal(0.002, 0.003, 12 * len(settings.all_years))
    return np.round(230 * np.exp(np.cumsum(inflation)), 3).reshape(-1, 12)


def dollars_of_year(settings: Simulation, year: np.ndarray) -> np.ndarray:
    """What a base-year dollar is in each year's dollars."""
    yearly = monthly_cpi(settings).mean(axis=1)
    return yearly[year - settings.base_year] / yearly[0]
