"""A region's market, year by year: buyers choose a level, and buy a house that has it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.simulate.drift import yearly_drift
from hedonic_spark.simulate.economy import (
    PriceFunction,
    ProportionalPrices,
    dollars_of_year,
    price_functions,
    proportional_prices,
)
from hedonic_spark.simulate.listings import AdditiveListings, Listings, ProportionalListings
from hedonic_spark.simulate.owners import FIRM, draw_owners
from hedonic_spark.simulate.places import Monitors, draw_places
from hedonic_spark.simulate.settings import Simulation, apportion
from hedonic_spark.simulate.trading import Trading
from hedonic_spark.simulate.wild import GIFTS, with_wild_prices

CASH, UNREPORTED, REPORTED = range(3)
FINANCING = ("cash", "unreported", "reported")

_PRICE_NOISE = 0.08


@dataclass(frozen=True, slots=True)
class Market:
    """One region's truth, as numbers. Names, loans and files are drawn from it."""

    settings: Simulation
    region: int
    prices: Mapping[int, PriceFunction | ProportionalPrices]
    monitors: Monitors
    houses: pd.DataFrame
    owners: pd.DataFrame
    sales: pd.DataFrame
    """In date order: `house`, `buyer` and `seller` (row numbers), `date`, `year`, `level`, `gradient`,
    `curvature`, `intercept`, `financing`; `paid` and the recorded `price`, in dollars of the day; and
    `real_price`, `true_price` and `income`, in base-year dollars. Proportional prices add `wild`, and the
    `value` that the house would have at the middle level."""

    @property
    def name(self) -> str:
        return self.settings.region_name(self.region)

    def ids(self, letter: str, numbers: np.ndarray | pd.Series | pd.Index) -> np.ndarray:
        """Text ids that no other region has."""
        prefix = f"{letter}{self.region + 1:03d}-"
        return np.array([f"{prefix}{number:08d}" for number in numbers.tolist()], dtype=object)


def simulate_market(settings: Simulation, region: int = 0) -> Market:
    """The region with this number, counted from 0."""
    prices = (proportional_prices if settings.is_proportional else price_functions)(settings, region)
    monitors, houses = draw_places(settings, region, prices)
    random = settings.random("market", region)
    total = settings.region_sales(region)
    owners = draw_owners(random, total, len(houses))
    counts = apportion(total, random.lognormal(0, 0.12, len(prices)))
    trading = Trading(random, houses, owners, settings.movers)
    listings = _yearly_listings(settings, region, prices, monitors, houses)
    sales = pd.concat(map(trading.year, prices, counts, listings), ignore_index=True)

    inflation = dollars_of_year(settings, sales["year"].to_numpy())
    sales["paid"] = _prices_paid(random, sales["true_price"].to_numpy(), inflation)
    sales["price"] = sales["paid"]
    sales["financing"] = _financing(random, owners["kind"].to_numpy()[sales["buyer"]] == FIRM)
    if settings.is_proportional:
        sales = with_wild_prices(settings.random("wild", region), sales, settings.wild)
        sales.loc[sales["wild"].isin(GIFTS), "financing"] = CASH
    sales["real_price"] = sales["price"] / inflation
    return Market(settings, region, prices, monitors, houses, owners, sales)


def _yearly_listings(
    settings: Simulation,
    region: int,
    prices: Mapping[int, PriceFunction | ProportionalPrices],
    monitors: Monitors,
    houses: pd.DataFrame,
) -> Iterator[Listings]:
    drifts = yearly_drift(settings.random("drift", region), houses, settings.drift)
    for year, function in prices.items():
        levels = monitors.levels_at(houses, year)
        if isinstance(function, PriceFunction):
            yield AdditiveListings(houses, levels, function)
        else:
            felt = function if settings.effect else function.without_effect()
            yield ProportionalListings(houses, levels, felt, next(drifts), settings)


def _prices_paid(random: np.random.Generator, true_price: np.ndarray, inflation: np.ndarray) -> np.ndarray:
    """In round dollars of the day. The noise has heavy tails, mean 0, and grows with the price."""
    count = len(true_price)
    noise = _PRICE_NOISE * np.clip(random.standard_t(5, count) * np.sqrt(3 / 5), -6, 6)
    step = random.choice([5_000, 1_000, 100], count, p=(0.4, 0.45, 0.15))
    return np.maximum(np.rint(true_price * (1 + noise) * inflation / step) * step, step)


def _financing(random: np.random.Generator, is_firm: np.ndarray) -> np.ndarray:
    borrowed = np.where(random.random(len(is_firm)) < 0.06, UNREPORTED, REPORTED)
    return np.where(random.random(len(is_firm)) < np.where(is_firm, 0.85, 0.17), CASH, borrowed)
