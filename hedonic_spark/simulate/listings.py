"""One year's houses for sale, and how each buyer finds the one that is best for it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.special import ndtr

from hedonic_spark.simulate.economy import SLOPE, TASTE_SD, PriceFunction, ProportionalPrices, mwtp_intercept
from hedonic_spark.simulate.owners import INCOME_SPREAD
from hedonic_spark.simulate.places import TIERS, equal_groups
from hedonic_spark.simulate.settings import Simulation

_TIER_EDGES = np.arange(1, TIERS) / TIERS
_NEAR_LEVEL = 0.01  # for a mover to stay in the county
_NEAR_MWTP = 15.0  # dollars a year, or about 0.05 of a level, for a buyer to stay in its band of values
_BANDS = 36
_WIDER_BANDS = (1, 3, 12)  # how many bands each search in turn takes in
_GROUPS_APART = 1e6  # far more than intercepts differ by


@dataclass(frozen=True, slots=True)
class Buyers:
    """Those who are looking for a house. `county` is where one wants to stay, or 0."""

    income: np.ndarray
    taste: np.ndarray
    county: np.ndarray

    def spending(self, random: np.random.Generator) -> np.ndarray:
        """How dear a house each seeks, as a standard normal score. The richer seek dearer ones."""
        standing = np.log(self.income / 96_000) / INCOME_SPREAD
        return 0.8 * standing + random.normal(0, 0.6, len(standing))


class Listings(Protocol):
    """The houses that have not yet sold this year."""

    def sell(self, random: np.random.Generator, buyers: Buyers) -> np.ndarray:
        """Each buyer's house, which leaves the market."""
        ...

    def describe(self, house: np.ndarray) -> dict[str, np.ndarray]:
        """The houses' true `level`, `gradient`, `curvature` and `true_price`."""
        ...


class AdditiveListings:
    """The gradient depends on the level alone, so a buyer takes the house nearest its best level."""

    def __init__(self, houses: pd.DataFrame, levels: np.ndarray, prices: PriceFunction) -> None:
        self.houses = houses
        self.levels = levels
        self.prices = prices
        self.unsold = np.argsort(levels)

    def sell(self, random: np.random.Generator, buyers: Buyers) -> np.ndarray:
        wanted = self.prices.chosen_level(mwtp_intercept(buyers.income, buyers.taste))
        tier = np.digitize(ndtr(buyers.spending(random)), _TIER_EDGES)
        house = np.full(len(wanted), -1)
        taken = np.zeros(len(self.levels), dtype=bool)
        for sought, column, tolerance in ((buyers.county, "county", _NEAR_LEVEL), (tier, "tier", np.inf)):
            groups = self.houses[column].to_numpy()[self.unsold]
            for group in np.unique(sought):
                offered = self.unsold[groups == group]
                seekers = np.flatnonzero((sought == group) & (house < 0))[: len(offered)]
                found = offered[nearest_free(wanted[seekers], self.levels[offered])]
                suits = np.abs(self.levels[found] - wanted[seekers]) <= tolerance
                house[seekers[suits]] = found[suits]
                taken[found[suits]] = True
            self.unsold = self.unsold[~taken[self.unsold]]
        return house

    def describe(self, house: np.ndarray) -> dict[str, np.ndarray]:
        level = self.levels[house]
        return {
            "level": level,
            "gradient": self.prices.gradient(level),
            "curvature": self.prices.curvature(level),
            "true_price": self.houses["value"].to_numpy()[house] + self.prices.premium(level),
        }


class ProportionalListings:
    """A dearer house has a steeper gradient, so a buyer's best level depends on the house's value.

    A house is the best of its value for the buyer whose MWTP meets its gradient at its level: the one
    whose intercept is gradient - SLOPE * level. A buyer picks a narrow band of values, and takes the house
    in it that suits its intercept. Where the band has none, it looks in ever wider ones.
    """

    def __init__(
        self,
        houses: pd.DataFrame,
        levels: np.ndarray,
        prices: ProportionalPrices,
        drift: np.ndarray,
        settings: Simulation,
    ) -> None:
        self.levels = levels
        self.prices = prices
        self.settings = settings
        self.value = houses["value"].to_numpy() * np.exp(prices.log_index + drift)
        self.band = equal_groups(self.value, _BANDS).astype(np.int16)
        self.counties, county = np.unique(houses["county"], return_inverse=True)
        self.county = county.astype(np.int16)
        self.suited_intercept = prices.gradient(levels, self.value) - SLOPE * levels
        self.unsold = np.argsort(self.suited_intercept)

    def sell(self, random: np.random.Generator, buyers: Buyers) -> np.ndarray:
        if not self.settings.effect:
            return self._sell_on_value_alone(random, buyers)
        wanted = mwtp_intercept(buyers.income, buyers.taste)
        band = self._bands_sought(random, buyers)
        house = np.full(len(wanted), -1)
        stays = buyers.county != 0
        local_band = _BANDS * np.searchsorted(self.counties, buyers.county) + band
        self._match(house, stays, wanted, local_band, _BANDS * self.county + self.band, _NEAR_MWTP)
        for width in _WIDER_BANDS:
            self._match(house, house < 0, wanted, band // width, self.band // width, _NEAR_MWTP)
        self._match(house, house < 0, wanted, np.zeros_like(band), np.zeros_like(self.band), np.inf)
        return house

    def describe(self, house: np.ndarray) -> dict[str, np.ndarray]:
        level = self.levels[house]
        value = self.value[house]
        return {
            "level": level,
            "gradient": self.prices.gradient(level, value),
            "curvature": self.prices.curvature(level, value),
            "true_price": self.prices.price(level, value),
            "value": value,
        }

    def _bands_sought(self, random: np.random.Generator, buyers: Buyers) -> np.ndarray:
        tie = self.settings.taste_with_value
        dislike = -buyers.taste / TASTE_SD
        score = np.sqrt(1 - tie**2) * buyers.spending(random) + tie * dislike
        return np.minimum(ndtr(score) * _BANDS, _BANDS - 1).astype(np.int16)

    def _match(
        self,
        house: np.ndarray,
        looking: np.ndarray,
        wanted: np.ndarray,
        sought: np.ndarray,
        group_of: np.ndarray,
        tolerance: float,
    ) -> None:
        """Fill `house` for those looking whose sought group has one within `tolerance` of their intercept."""
        seekers = np.flatnonzero(looking)
        if not seekers.size:
            return
        # With the groups laid end to end on one line, one search serves them all.
        offered = self.unsold[np.argsort(group_of[self.unsold], kind="stable")]
        offered_at = _GROUPS_APART * group_of[offered] + self.suited_intercept[offered]
        wanted_at = _GROUPS_APART * sought[seekers] + wanted[seekers]
        position = nearest_free(wanted_at, offered_at)
        suits = np.abs(offered_at[position] - wanted_at) <= tolerance
        house[seekers[suits]] = offered[position[suits]]
        self._withdraw(offered[position[suits]])

    def _sell_on_value_alone(self, random: np.random.Generator, buyers: Buyers) -> np.ndarray:
        offered = self.unsold[np.argsort(self.value[self.unsold])]
        rank = ndtr(buyers.spending(random)) * len(offered)
        house = offered[nearest_free(rank, np.arange(len(offered)))]
        self._withdraw(house)
        return house

    def _withdraw(self, house: np.ndarray) -> None:
        taken = np.zeros(len(self.levels), dtype=bool)
        taken[house] = True
        self.unsold = self.unsold[~taken[self.unsold]]


def nearest_free(wanted: np.ndarray, offered: np.ndarray) -> np.ndarray:
    """For each wanted level, its own position in `offered`, which is sorted and no shorter."""
    order, rank = np.argsort(wanted), np.arange(len(wanted))
    closest = np.searchsorted((offered[1:] + offered[:-1]) / 2, wanted[order])
    # Buyers who want the same house take the next ones up, or down at the top of the range.
    positions = np.empty_like(order)
    positions[order] = rank + np.minimum(np.maximum.accumulate(closest - rank), len(offered) - len(wanted))
    return positions
