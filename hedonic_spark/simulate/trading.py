"""Who buys and sells in each year: newcomers, and sellers who buy again."""

import numpy as np
import pandas as pd

from hedonic_spark.simulate.economy import mwtp_intercept
from hedonic_spark.simulate.listings import Buyers, Listings
from hedonic_spark.simulate.owners import HOUSEHOLD

_ROW_NUMBERS = ("house", "buyer", "seller")
_INCOME_DRIFT = 0.1
_SEARCH_OWN_COUNTY = 0.75


class Trading:
    """Who owns what, and who is waiting to buy again."""

    def __init__(
        self, random: np.random.Generator, houses: pd.DataFrame, owners: pd.DataFrame, movers: float
    ) -> None:
        self.random = random
        self.movers = movers
        self.county = houses["county"].to_numpy()
        self.kind = owners["kind"].to_numpy()
        self.taste = owners["taste"].to_numpy()
        self.income = owners["income"].to_numpy().copy()
        self.owner = np.arange(len(owners) - len(houses), len(owners), dtype=np.int32)
        self.purchases = np.zeros(len(owners), dtype=np.int8)
        self.entered = 0
        self.waiting = self._entrants(2000, 0)

    def year(self, year: int, count: int, listings: Listings) -> pd.DataFrame:
        """Two rounds, so that those who sell in the first can buy in the second. No house sells twice."""
        rounds = [self._round(year, size, listings) for size in (count - count // 4, count // 4)]
        self.waiting = self.waiting[self.waiting["date"].dt.year > year]
        sales = pd.concat(rounds).sort_values(["date", "house"]).astype(dict.fromkeys(_ROW_NUMBERS, np.int32))
        return sales.assign(year=np.int32(year), **listings.describe(sales["house"].to_numpy()))

    def _round(self, year: int, size: int, listings: Listings) -> pd.DataFrame:
        due = self.waiting["date"].dt.year == year
        movers = self.waiting[due].head(size)
        self.waiting = self.waiting[~due]
        sales = pd.concat([movers, self._entrants(year, size - len(movers))], ignore_index=True)
        buyer = sales["buyer"].to_numpy()
        self.income[buyer] *= np.exp(_INCOME_DRIFT * self.random.normal(size=size))
        buyers = Buyers(self.income[buyer], self.taste[buyer], sales["county"].to_numpy())
        house = listings.sell(self.random, buyers)
        sales = sales.drop(columns="county").assign(
            house=house,
            seller=self.owner[house],
            income=buyers.income,
            intercept=mwtp_intercept(buyers.income, buyers.taste),
        )
        self.owner[house] = buyer
        self.purchases[buyer] += 1
        self._queue_movers(sales)
        return sales

    def _entrants(self, year: int, count: int) -> pd.DataFrame:
        season = 1 - 0.25 * np.cos(2 * np.pi * (np.arange(365) - 10) / 365)
        date = np.datetime64(f"{year}-01-01", "s") + _days(
            self.random.choice(365, count, p=season / season.sum())
        )
        self.entered += count
        return pd.DataFrame(
            {"buyer": np.arange(self.entered - count, self.entered), "date": date, "county": 0}
        )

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
