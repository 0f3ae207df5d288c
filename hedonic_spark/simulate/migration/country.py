"""A made-up country: its places, and how their incomes and attributes change."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.estimators.migration.problem import INCOME_UNIT
from hedonic_spark.study.migration import MigrationModel

FIRST_PERIOD = 2000
HISTORY = 60
"""Periods of place records before the panel. They pin the forecasts down, as a long real record would."""

SETTINGS = MigrationModel(
    period_years=2,
    attributes=["pollution", "population"],
    fixed_attributes=["sunny_days"],
    units={"house_price": 10_000, "crime": 0.01, "pollution": 10, "population": 1_000_000},
    house_price_year=FIRST_PERIOD,
)

COEFFICIENTS = {
    "move_fixed": -1.6,
    "move_distance": -1.9565,
    "move_distance_squared": 0.3908,
    "move_same_region": 0.8588,
    "move_age": -0.1019,
    "move_return": 0.2111,
    "income": 0.1408,
    "birthplace": 0.3550,
    "birth_region": 0.0001,
    "house_price": -0.0337,
    "crime": -0.1853,
    "pollution": -0.2791,
    "population": -1.3334,
}
"""Table 1.3 of Bishop (2008), but for a lower fixed cost, since there are fewer places to be tempted by."""

SUNNY_DAY = 0.002
VARIABLES = ("income", "house_price", "crime", "pollution", "population")
PERSISTENCE = np.array([0.7, 0.8, 0.6, 0.7, 0.75])
_MEANS = np.array([33_000, 180_000, 0.025, 28, 2_000_000])
_SHOCKS = np.array([2_500, 15_000, 0.004, 3, 45_000])
_REGIONS = {"northeast": (42, -76), "midwest": (42, -91), "south": (33, -88), "west": (39, -116)}
_UNITS = np.array([INCOME_UNIT, *(SETTINGS.units[name] for name in VARIABLES[1:])])


@dataclass(frozen=True, eq=False)
class Country:
    """Each period's shocks are plus or minus a pattern, on the toss of a coin. People know the patterns
    and not the tosses, so the future is uncertain and yet a finite tree. Shocks end with the panel.
    """

    sites: pd.DataFrame
    """One row a place."""
    effects: np.ndarray
    steady: np.ndarray
    """The levels that each place tends to, by variable."""
    patterns: np.ndarray
    """By period of the panel after the first, place and variable."""
    tosses: np.ndarray
    levels: np.ndarray
    """What came to pass, by period from the start of the history."""

    @classmethod
    def draw(cls, rng: np.random.Generator, places: int, periods: int) -> "Country":
        region = np.arange(places) % len(_REGIONS)
        position = np.array(list(_REGIONS.values()))[region] + rng.uniform(-1, 1, (places, 2)) * [4, 6]
        sites = pd.DataFrame(
            {
                "place": [f"city{number + 1:03}" for number in range(places)],
                "region": np.array(list(_REGIONS))[region],
                "latitude": position[:, 0].round(4),
                "longitude": position[:, 1].round(4),
                "sunny_days": rng.integers(130, 280, places),
            }
        )
        effects = SUNNY_DAY * sites["sunny_days"].to_numpy() + rng.normal(0, 0.03, places)
        steady = _MEANS + _SHOCKS * rng.normal(size=(len(_REGIONS), len(VARIABLES)))[region]
        patterns = _SHOCKS * rng.normal(size=(HISTORY + periods - 1, places, len(VARIABLES)))
        tosses = rng.choice([-1, 1], len(patterns))
        levels = [steady + _SHOCKS * rng.normal(size=steady.shape)]
        for shock in patterns * tosses[:, None, None]:
            levels.append(steady + PERSISTENCE * (levels[-1] - steady) + shock)
        return cls(sites, effects, steady, patterns[HISTORY:], tosses[HISTORY:], np.array(levels))

    @property
    def years(self) -> np.ndarray:
        return FIRST_PERIOD + SETTINGS.period_years * (np.arange(len(self.levels)) - HISTORY)

    def expected(self, levels: np.ndarray) -> np.ndarray:
        return self.steady + PERSISTENCE * (levels - self.steady)

    def flow(self, levels: np.ndarray) -> np.ndarray:
        """Each place's utility at these levels."""
        return self.effects + levels / _UNITS @ [COEFFICIENTS[name] for name in VARIABLES]

    def table(self) -> pd.DataFrame:
        """The place table, with the parts of the crime index and of house prices in their stead."""
        _, price, crime, pollution, population = np.moveaxis(self.levels, 2, 0)
        columns = {
            "period": np.broadcast_to(self.years[:, None], price.shape),
            "violent_crimes": np.round(0.6 * crime * population),
            "property_crimes": np.round(4 * crime * population),
            "crime_population": population.round(),
            "house_price_index": np.round(100 * price / price[HISTORY - 2], 3),
            "house_price_level": np.where(self.years[:, None] == FIRST_PERIOD, price.round(), np.nan),
            "pollution": pollution.round(3),
            "population": population.round(),
        }
        table = pd.concat([self.sites] * len(self.levels), ignore_index=True)
        return table.assign(**{name: values.ravel() for name, values in columns.items()})
