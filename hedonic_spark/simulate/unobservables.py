"""Repeat sales whose unobserved attribute drifts, and drifts together with pollution.

    log price = year effect + controls + sum of coefficient * level + unobserved
    unobserved(t) = PERSISTENCE * unobserved(t - 1) + innovation

Each pollutant follows its own, faster autoregression, and its shocks are correlated with the innovation:
places that are getting better in unseen ways are also getting dirtier.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

COEFFICIENTS = {"pm10": -0.004, "ozone": -0.006}
"""d(log price)/d(level), at the mean level."""
MEAN_LEVELS = {"pm10": 24.0, "ozone": 60.0}
PERSISTENCE = 0.95
PERIODS = {"early": (2001, 2003), "middle": (2004, 2006), "late": (2007, 2009)}

_YEARS = np.arange(2001, 2010)
_OZONE_PERSISTENCE = 0.6
_DEVIATIONS = np.array([0.15, 4.0, 6.0])
_SHOCK_CORRELATION = np.array([[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]])
_COUNTIES = 5


@dataclass(frozen=True, slots=True)
class DriftingMarket:
    """One region over nine years."""

    houses: int = 20_000
    tracts: int = 400
    sale_chance: float = 0.25
    """Of each house, each year."""
    tract_share: float = 0.0
    """The share of each shock's variance that a tract's houses have in common."""
    bend: float = 0.0
    """The second derivative of log price in `pm10`."""
    price_error: float = 0.0
    """The standard deviation of the error in recorded log prices."""
    level_error: float = 0.0
    """That of the error in recorded levels."""
    pm10_persistence: float = 0.7
    """From year to year. At `PERSISTENCE` its coefficient is not identified."""

    def sales(self, seed: int = 0) -> pd.DataFrame:
        """A sales frame with `pm10`, `ozone`, `square_feet`, `county` and `tract`. Markets are `PERIODS`."""
        random = np.random.default_rng(seed)
        tracts = random.integers(self.tracts, size=self.houses)
        square_feet = random.lognormal(7.4, 0.3, self.houses)
        house, step = np.nonzero(random.random((self.houses, len(_YEARS))) < self.sale_chance)
        states = self._states(random, tracts)[step, house]
        unobserved, departures = states[:, 0], states[:, 1:]
        county = tracts[house] % _COUNTIES
        log_price = 12.2 + 0.04 * step + 0.1 * county + 3e-4 * square_feet[house] + unobserved
        log_price += departures @ list(COEFFICIENTS.values()) + self.bend / 2 * departures[:, 0] ** 2
        levels = (
            departures + list(MEAN_LEVELS.values()) + self.level_error * random.normal(size=departures.shape)
        )
        periods = [name for name, (first, last) in PERIODS.items() for _ in range(first, last + 1)]
        return pd.DataFrame(
            {
                "sale_id": _labels("sale", np.arange(len(house))),
                "property_id": _labels("house", house),
                "market": np.array(periods, dtype=object)[step],
                "year": _YEARS[step],
                "real_price": np.exp(log_price + self.price_error * random.normal(size=len(house))),
                **dict(zip(COEFFICIENTS, levels.T, strict=True)),
                "square_feet": square_feet[house],
                "county": _labels("county", county),
                "tract": _labels("tract", tracts[house]),
            }
        )

    def _states(self, random: np.random.Generator, tracts: np.ndarray) -> np.ndarray:
        """(years, houses, 3): the unobserved attribute and the pollutants about their means, stationary."""
        persistences = np.array([PERSISTENCE, self.pm10_persistence, _OZONE_PERSISTENCE])
        shrink = 1 - np.outer(persistences, persistences)
        spread = _DEVIATIONS * np.sqrt(np.diag(shrink))
        shocks = _SHOCK_CORRELATION * np.outer(spread, spread)
        own, common = (random.normal(size=(len(_YEARS), count, 3)) for count in (self.houses, self.tracts))
        noise = np.sqrt(1 - self.tract_share) * own + np.sqrt(self.tract_share) * common[:, tracts]
        states = noise @ np.linalg.cholesky(shocks).T
        states[0] = noise[0] @ np.linalg.cholesky(shocks / shrink).T
        for step in range(1, len(_YEARS)):
            states[step] += persistences * states[step - 1]
        return states


def _labels(prefix: str, codes: np.ndarray) -> np.ndarray:
    return np.array([f"{prefix}-{code:07}" for code in range(codes.max(initial=0) + 1)], dtype=object)[codes]
