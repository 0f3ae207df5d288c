"""A region's map: monitor sites with their readings, and the stock of houses."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from hedonic_udfs.distance import EARTH_RADIUS_KM, interpolate

from hedonic_spark.simulate.economy import TASTE_SD, PriceFunction, ProportionalPrices, mwtp_intercept
from hedonic_spark.simulate.settings import Simulation

STATES = {6: "CA", 8: "CO", 12: "FL", 13: "GA", 17: "IL", 36: "NY", 39: "OH", 42: "PA", 48: "TX", 53: "WA"}

_WIDTH_KM = 70.0
REACH_KM = 110
"""Every site of a house's own region is this near, and no site of another."""

_SITES = 35
_SALES_A_TRACT_YEAR = 60
_MOST_COUNTIES = 6
TIERS = 3


@dataclass(frozen=True, slots=True)
class Monitors:
    """Sites, and each year's reading at each."""

    latitude: np.ndarray
    longitude: np.ndarray
    readings: dict[int, np.ndarray]

    def levels_at(self, houses: pd.DataFrame, year: int) -> np.ndarray:
        """The levels that the expose stage will impute."""
        north, east = houses["latitude"].to_numpy(), houses["longitude"].to_numpy()
        return interpolate(north, east, self.latitude, self.longitude, self.readings[year], 2)[0]


def draw_places(
    settings: Simulation, region: int, prices: Mapping[int, PriceFunction | ProportionalPrices]
) -> tuple[Monitors, pd.DataFrame]:
    """The monitors, and a row for each house, of which about half will be sold."""
    random = settings.random("places", region)
    sales, years = settings.region_sales(region), len(settings.all_years)
    towns = random.uniform(0.05, 0.95, (_SITES, 2))
    # Ozone builds up downwind.
    lasting = 0.7 * (towns[:, 0] - 0.5) / 0.26 + 0.7 * random.normal(size=_SITES)
    monitors = Monitors(*_degrees(towns, region), _readings(random, lasting, prices))

    # Houses turn over at most once in eight years.
    count = max(int(sales * max(1.5, 8 / years)), 1_000)
    town = random.integers(_SITES, size=count)
    spots = towns[town] + random.normal(size=(count, 2)) * random.uniform(0.01, 0.08, (count, 1))
    spots = 1 - np.abs(1 - np.abs(spots))  # reflected at the region's edges
    houses = _structures(random, count, settings.base_year)
    houses["latitude"], houses["longitude"] = _degrees(spots, region)
    houses["tract"] = _tracts(spots, region, sales, years)
    houses["county"] = (houses["tract"] // 10**6).astype(np.int32)

    # Smoggy towns are cheaper for other reasons too, which biases a cross-section but not repeat sales.
    tract = np.unique(houses["tract"], return_inverse=True)[1]
    location = random.normal(0, 0.2, tract.max() + 1)[tract] - 0.1 * lasting[town]
    standing = houses.pop("quality") + location
    if settings.is_proportional:
        houses["value"] = 60_000 + 300_000 * np.exp(0.8 * standing)
    else:
        houses["value"] = 160_000 + 150_000 * np.exp(standing)
    return monitors, houses


def _readings(
    random: np.random.Generator, lasting: np.ndarray, prices: Mapping[int, PriceFunction | ProportionalPrices]
) -> dict[int, np.ndarray]:
    """Supply meets demand: each year the sites span what households of any likely taste would choose."""
    readings, passing = {}, random.normal(size=_SITES)
    for year, function in prices.items():
        passing = 0.6 * passing + 0.8 * random.normal(size=_SITES)
        score = 0.85 * lasting + 0.5 * passing
        taste = TASTE_SD * np.interp(score, [score.min(), np.median(score), score.max()], [-4.5, 0, 4.5])
        readings[year] = np.maximum(function.chosen_level(mwtp_intercept(110_000, taste)), 0).round(2)
    return readings


def _structures(random: np.random.Generator, count: int, first_year: int) -> pd.DataFrame:
    size, lot = random.normal(size=(2, count))
    age = np.minimum(random.gamma(2.5, 14, count), 120).astype(np.int16)
    quality = 0.45 * size + 0.1 * lot - 0.003 * (age - 35) + random.normal(0, 0.25, count)
    return pd.DataFrame(
        {
            "year_built": first_year - 1 - age,
            "square_feet": np.rint(1600 * np.exp(0.37 * size)).astype(np.int32),
            "lot_square_feet": np.rint(5500 * np.exp(0.3 * size + 0.6 * lot)).astype(np.int32),
            "bedrooms": np.clip(np.rint(random.normal(3.2 + 0.65 * size, 0.55)), 1, 8).astype(np.int8),
            "bathrooms": np.clip(np.rint(random.normal(4.2 + 1.1 * size, 0.9)) / 2, 1, 7),
            "quality": quality,
            "tier": equal_groups(quality, TIERS).astype(np.int8),
        }
    )


def _degrees(spots: np.ndarray, region: int) -> tuple[np.ndarray, np.ndarray]:
    """Points of the unit square as latitude and longitude. Regions lie on a grid, 2 by 3 degrees apart."""
    column, row = divmod(region, 11)
    south, west = 27 + 2 * ((row + 5) % 11), -121 + 3 * column
    span = np.degrees(_WIDTH_KM / EARTH_RADIUS_KM)
    latitude, longitude = south + span * spots[:, 1], west + span * spots[:, 0] / np.cos(np.radians(south))
    return latitude.round(6), longitude.round(6)


def _tracts(spots: np.ndarray, region: int, sales: int, years: int) -> np.ndarray:
    """Eleven-digit codes of cells with equal numbers of houses. A county is a band of them."""
    side = int(np.clip(round(np.sqrt(sales / years / _SALES_A_TRACT_YEAR)), 2, 300))
    counties = min(2 + sales // 60_000, _MOST_COUNTIES, side)
    band = equal_groups(spots[:, 1], side)
    cell = equal_groups(band + spots[:, 0] / 2, side * side)
    block, state = divmod(region, len(STATES))
    county = 1000 * list(STATES)[state] + 2 * (_MOST_COUNTIES * block + cell // side * counties // side) + 1
    return county * 10**6 + (100 + cell // 10) * 100 + cell % 10


def equal_groups(values: np.ndarray, groups: int) -> np.ndarray:
    """Each value's group, from 0 for the lowest, with as many values in each."""
    group = np.empty(len(values), dtype=np.int64)
    group[np.argsort(values)] = np.arange(len(values)) * groups // len(values)
    return group
