"""A region's market, year by year: buyers choose a level, and buy a house that has it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from hedonic_spark.simulate.economy import PriceFunction, dollars_of_year, mwtp_intercept, price_functions
from hedonic_spark.simulate.owners import FIRM, HOUSEHOLD, INCOME_SPREAD, draw_owners
from hedonic_spark.simulate.places import TIERS, Monitors, draw_places
from hedonic_spark.simulate.settings import Simulation, apportion

CASH, UNREPORTED, REPORTED = range(3)
FINANCING = ("cash", "unreported", "reported")

_TIER_EDGES = np.arange(1, TIERS) / TIERS
_ROW_NUMBERS = ("house", "buyer", "seller")
_PRICE_NOISE = 0.08
_INCOME_DRIFT = 0.1
_SEARCH_OWN_COUNTY = 0.75
_NEAR_ENOUGH = 0.01  # of a level, for a mover to stay in the county


@dataclass(frozen=True, slots=True)
class Market:
    """One region's truth, as numbers. Names, loans and files are drawn from it."""

    settings: Simulation
    region: int
    prices: dict[int, PriceFunction]
    monitors: Monitors
    houses: pd.DataFrame
    owners: pd.DataFrame
    sales: pd.DataFrame
    """In date order: `house`, `buyer` and `seller` (row numbers), `date`, `year`, `level`, `gradient`,
    `curvature`, `price`, `real_price`, `income` (base-year dollars), `intercept` and `financing`."""

    @property
    def name(self) -> str:
        return self.settings.region_name(self.region)

    def ids(self, letter: str, numbers: np.ndarray | pd.Series | pd.Index) -> np.ndarray:
        """Text ids that no other region has."""
        prefix = f"{letter}{self.region + 1:03d}-"
        return np.array([f"{prefix}{number:08d}" for number in numbers.tolist()], dtype=object)


def simulate_market(settings: Simulation, region: int = 0) -> Market:
    """The region with this number, counted from 0."""
    prices = price_functions(settings, region)
    monitors, houses = draw_places(settings, region, prices)
    random, total = settings.random("market", region), settings.region_sales(region)
    owners = draw_owners(random, total, len(houses))
    counts = apportion(total, random.lognormal(0, 0.12, len(prices)))
    trading = _Trading(random, houses, owners, settings.movers)
    years = (
        trading.year(year, count, function, monitors.levels_at(houses, year))
        for (year, function), count in zip(prices.items(), counts, strict=True)
    )
    sales = pd.concat(years, ignore_index=True)

    # Heavy tails, mean 0, and in proportion to the house's value.
    noise = _PRICE_NOISE * np.clip(random.standard_t(5, total) * np.sqrt(3 / 5), -6, 6)
    inflation = dollars_of_year(settings, sales["year"].to_numpy())
    step = random.choice([5_000, 1_000, 100], total, p=(0.4, 0.45, 0.15))
    price = np.rint(sales.pop("value") * (1 + noise) * inflation / step) * step
    sales["price"] = np.maximum(price, step)
    sales["real_price"] = sales["price"] / inflation
    is_firm = owners["kind"].to_numpy()[sales["buyer"]] == FIRM
    borrowed = np.where(random.random(total) < 0.06, UNREPORTED, REPORTED)
    sales["financing"] = np.where(random.random(total) < np.where(is_firm, 0.85, 0.17), CASH, borrowed)
    return Market(settings, region, prices, monitors, houses, owners, sales)


def nearest_free(wanted: np.ndarray, offered: np.ndarray) -> np.ndarray:
    """For each wanted level, its own position in `offered`, which is sorted and no shorter."""
    order, rank = np.argsort(wanted), np.arange(len(wanted))
    closest = np.searchsorted((offered[1:] + offered[:-1]) / 2, wanted[order])
    # Buyers who want the same house take the next ones up, or down at the top of the range.
    positions = np.empty_like(order)
    positions[order] = rank + np.minimum(np.maximum.accumulate(closest - rank), len(offered) - len(wanted))
    return positions


class _Trading:
    """Who owns what, and who is waiting to buy again."""

    def __init__(
        self, random: np.random.Generator, houses: pd.DataFrame, owners: pd.DataFrame, movers: float
    ) -> None:
        self.random, self.movers = random, movers
        self.value, self.county, self.tier = (houses[key].to_numpy() for key in ("value", "county", "tier"))
        self.kind, self.taste = owners["kind"].to_numpy(), owners["taste"].to_numpy()
        self.income = owners["income"].to_numpy().copy()
        self.owner = np.arange(len(owners) - len(houses), len(owners), dtype=np.int32)
        self.purchases = np.zeros(len(owners), dtype=np.int8)
        self.entered = 0
        self.waiting = self._entrants(2000, 0)

    def year(self, year: int, count: int, function: PriceFunction, levels: np.ndarray) -> pd.DataFrame:
        """Two rounds, so that those who sell in the first can buy in the second. No house sells twice."""
        unsold, rounds = np.argsort(levels), []
        for size in (count - count // 4, count // 4):
            due = self.waiting["date"].dt.year == year
            movers, self.waiting = self.waiting[due].head(size), self.waiting[~due]
            sales = pd.concat([movers, self._entrants(year, size - len(movers))], ignore_index=True)
            buyer = sales["buyer"].to_numpy()
            self.income[buyer] *= np.exp(_INCOME_DRIFT * self.random.normal(size=size))
            intercept = mwtp_intercept(self.income[buyer], self.taste[buyer])
            house, unsold = self._search(sales, function.chosen_level(intercept), levels, unsold)
            sales = sales.drop(columns="county").assign(
                house=house, seller=self.owner[house], income=self.income[buyer], intercept=intercept
            )
            self.owner[house] = buyer
            self.purchases[buyer] += 1
            self._queue_movers(sales)
            rounds.append(sales)
        self.waiting = self.waiting[self.waiting["date"].dt.year > year]
        sales = pd.concat(rounds).sort_values(["date", "house"]).astype(dict.fromkeys(_ROW_NUMBERS, np.int32))
        level = levels[sales["house"]]
        return sales.assign(
            year=np.int32(year),
            level=level,
            gradient=function.gradient(level),
            curvature=function.curvature(level),
            value=self.value[sales["house"]] + function.premium(level),
        )

    def _entrants(self, year: int, count: int) -> pd.DataFrame:
        season = 1 - 0.25 * np.cos(2 * np.pi * (np.arange(365) - 10) / 365)
        date = np.datetime64(f"{year}-01-01", "s") + _days(
            self.random.choice(365, count, p=season / season.sum())
        )
        self.entered += count
        return pd.DataFrame(
            {"buyer": np.arange(self.entered - count, self.entered), "date": date, "county": 0}
        )

    def _search(
        self, buyers: pd.DataFrame, wanted: np.ndarray, levels: np.ndarray, unsold: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each buyer's house, and those left unsold in order of level. Richer buyers seek better houses."""
        standing = np.log(self.income[buyers["buyer"]] / 96_000) / INCOME_SPREAD
        tier = np.digitize(ndtr(0.8 * standing + self.random.normal(0, 0.6, len(buyers))), _TIER_EDGES)
        house, taken = np.full(len(buyers), -1), np.zeros(len(levels), dtype=bool)
        searches = ((buyers["county"].to_numpy(), self.county, _NEAR_ENOUGH), (tier, self.tier, np.inf))
        for sought, group_of, tolerance in searches:
            groups = group_of[unsold]
            for group in np.unique(sought):
                offered = unsold[groups == group]
                seekers = np.flatnonzero((sought == group) & (house < 0))[: len(offered)]
                found = offered[nearest_free(wanted[seekers], levels[offered])]
                suits = np.abs(levels[found] - wanted[seekers]) <= tolerance
                house[seekers[suits]], taken[found[suits]] = found[suits], True
            unsold = unsold[~taken[unsold]]
        return house, unsold

    def _queue_movers(self, sales: pd.DataFrame) -> None:
        """Most buy within weeks of selling, before or after. Some rent for a year or more first."""
        random, seller = self.random, sales["seller"].to_numpy()
        may_move = (self.kind[seller] == HOUSEHOLD) & np.isin(self.purchases[seller], (1, 2))
        sold = sales[may_move & (random.random(len(sales)) < self.movers)]
        count, date = len(sold), sold["date"].to_numpy()
        soon, late = random.laplace(15, 45, count).clip(-300, 330), random.uniform(380, 1100, count)
        wait = _days(np.where(random.random(count) < 0.88, soon, late))
        county = np.where(random.random(count) < _SEARCH_OWN_COUNTY, self.county[sold["house"]], 0)
        # Never in the year before the sale, which has been traded already.
        next_date = np.where((date + wait).astype("M8[Y]") < date.astype("M8[Y]"), date - wait, date + wait)
        movers = pd.DataFrame({"buyer": sold["seller"].to_numpy(), "date": next_date, "county": county})
        self.waiting = pd.concat([self.waiting, movers])


def _days(days: np.ndarray) -> np.ndarray:
    return days.astype(int).astype("m8[D]")
