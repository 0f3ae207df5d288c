"""Repeat sales as rows of a local regression from which each house's own price level is gone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.kernel.design import Design, polynomial
from hedonic_spark.estimators.prices.kernel.lattice import Lattice, Spreader, grain_for

_LARGEST_EXPONENT = 300


def numbers(sales: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """(sales, columns) of finite numbers."""
    values = np.empty((len(columns), len(sales)))
    for row, name in zip(values, columns, strict=True):
        row[:] = pd.to_numeric(sales[name], errors="coerce").astype(float)
        if count := len(row) - np.isfinite(row).sum():
            raise EstimationError(
                f"{name!r} is not a finite number in {count:,} sales.", "Mend or drop them."
            )
    return values.T


@dataclass(frozen=True, slots=True, eq=False)
class Panel:
    """The sales of properties that sold more than once, by property and then in order of sale."""

    row: np.ndarray
    """Each sale's position in the frame that it came from."""
    opens: np.ndarray
    """Whether it is its property's first sale."""
    year: np.ndarray
    levels: np.ndarray
    price: np.ndarray

    @classmethod
    def of(cls, sales: pd.DataFrame, amenities: Sequence[str]) -> Self:
        house = pd.factorize(sales["property_id"])[0].astype(np.int64)
        values = numbers(sales, ["year", "real_price", *amenities])
        year = values[:, 0].astype(np.int64)
        row = np.flatnonzero(np.bincount(house)[house] > 1)
        key = house * (year.max(initial=0) + 1) + year
        # Sorting keys with their rows packed in is several times quicker than argsort.
        bits = len(sales).bit_length()
        packed = np.sort((key[row] << bits) | row)
        key, row = packed >> bits, packed & ((1 << bits) - 1)
        same = np.diff(key) == 0
        if same.any():
            tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
            order = sales.iloc[row[tied]].filter(["date", "sale_id"]).assign(key=key[tied], row=row[tied])
            row[tied] = order.reset_index(drop=True).sort_values(["key", *order.columns[:-2]])["row"]
        year, levels, price = year[row], values[:, 2:].take(row, axis=0), values[:, 1].take(row)
        return cls(row, np.diff(house[row], prepend=-1) != 0, year, levels, price)

    @classmethod
    def join(cls, parts: Sequence["Panel"]) -> Self:
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__slots__))

    @property
    def house(self) -> np.ndarray:
        return np.cumsum(self.opens) - 1

    @property
    def later(self) -> np.ndarray:
        """The second sale of each consecutive pair; the first is just before it."""
        return np.flatnonzero(~self.opens)

    def only(self, houses: np.ndarray) -> "Panel":
        """The sales of the properties in a mask."""
        kept = np.flatnonzero(houses[self.house])
        return Panel(*(getattr(self, name)[kept] for name in self.__slots__))

    def standardised(self, centre: np.ndarray, deviation: np.ndarray) -> "Panel":
        return replace(self, levels=(self.levels - centre) / deviation)


@dataclass(frozen=True, slots=True, eq=False)
class Calendar:
    """The years of a region, and how rows are grouped in time: by year, or by a pair's middle year."""

    years: np.ndarray
    paired: bool
    least_gap: int
    """The fewest years between a pair's sales. Such a pair, one of whose sales is here, is one neighbour."""

    @property
    def times(self) -> np.ndarray:
        return np.arange(self.years[0], self.years[-1] + 0.25, 0.5 if self.paired else 1.0)

    def kernel_widths(self, bandwidths: np.ndarray) -> np.ndarray:
        """The product of a pair's two kernels is a narrower one at its midpoint."""
        return bandwidths / np.sqrt(2) if self.paired else bandwidths

    def mixing(self, design: Design, year_width: float) -> np.ndarray:
        """For `Lattice.mixed`: weighs and recentres the groups for each year."""
        gaps = self.times[:, None] - self.years
        squares = gaps**2 - self.least_gap**2 / 4 if self.paired else gaps**2 / 2
        weights = np.exp(np.minimum(-squares / year_width**2, _LARGEST_EXPONENT))
        shifts = design.year_shifts(gaps.ravel()) * weights.reshape(-1, 1, 1)
        return shifts.reshape(*gaps.shape, *shifts.shape[1:]).transpose(0, 2, 1, 3)


class Rows:
    """Pairs (first differences) or sales (within), with their base columns centred on themselves."""

    def __init__(self, panel: Panel, calendar: Calendar, design: Design) -> None:
        self.calendar, self.design = calendar, design
        values = np.column_stack([panel.levels, panel.year - calendar.years[0]])
        if calendar.paired:
            self.sale = panel.later
            self._change = np.diff(values, axis=0).take(self.sale - 1, axis=0)
            centres = values.take(self.sale, axis=0) - self._change / 2
            # About its midpoint, a pair's second-order terms are equal and cancel.
            base = polynomial(self._change, design.terms) * [len(term) == 1 for term in design.terms]
            price = panel.price[self.sale] - panel.price[self.sale - 1]
        else:
            self.sale, centres = np.arange(len(values)), values
            apart = values - _house_means(values, panel)
            base = polynomial(apart, design.terms)
            second = [len(term) == 2 for term in design.terms]
            base[:, second] = -base[:, second] - _house_means(base[:, second], panel)
            price = panel.price - _house_means(panel.price[:, None], panel)[:, 0]
        self._base = np.vstack([base.T, price]).T
        self._position = centres[:, :-1]
        self._group = np.rint(centres[:, -1] * (1 + calendar.paired)).astype(np.int64)

    def lattice(self, bandwidths: np.ndarray, year_width: float) -> Lattice:
        """Sums by year, for levels' `bandwidths` in standard deviations and `year_width` in years."""
        spread = self._spreader(bandwidths).spread(self._channels(bandwidths, year_width))
        return spread.mixed(self.calendar.mixing(self.design, year_width))

    def lattices(
        self, bandwidths: np.ndarray, year_width: float, weights: np.ndarray, column: np.ndarray
    ) -> Iterator[Lattice]:
        """The same for each draw of `weights`, whose `column` for each sale of the panel is given."""
        channels = np.ascontiguousarray(self._channels(bandwidths, year_width))
        mixing = np.ascontiguousarray(self.calendar.mixing(self.design, year_width))
        for spread in self._spreader(bandwidths).spread_draws(channels, weights, column[self.sale]):
            yield spread.mixed(mixing)

    def training_lattices(self, bandwidths: np.ndarray, year_width: float, fold: np.ndarray) -> list[Lattice]:
        """The same without each fold in turn; `fold` is by sale of the panel."""
        times, folds = len(self.calendar.times), fold.max() + 1
        spreader = self._spreader(bandwidths, self._group + times * fold[self.sale], folds)
        spread = spreader.spread(self._channels(bandwidths, year_width))
        by_fold = spread.values.reshape(folds, times, *spread.values.shape[1:])
        mixing = np.ascontiguousarray(self.calendar.mixing(self.design, year_width))
        others = (np.delete(by_fold, k, axis=0).sum(axis=0) for k in range(folds))
        return [replace(spread, values=values).mixed(mixing) for values in others]

    def _spreader(self, bandwidths: np.ndarray, group: np.ndarray | None = None, folds: int = 1) -> Spreader:
        grain = grain_for(self.calendar.kernel_widths(bandwidths))
        groups = len(self.calendar.times) * folds
        return Spreader(self._position, self._group if group is None else group, groups, grain)

    def _channels(self, bandwidths: np.ndarray, year_width: float) -> np.ndarray:
        if not self.calendar.paired:
            return self.design.channels(self._base, np.ones(len(self._base)))
        years = (self._change[:, -1] ** 2 - self.calendar.least_gap**2) / year_width**2
        levels = self._change[:, :-1] ** 2 @ bandwidths**-2.0
        return self.design.channels(self._base, np.exp(-(levels + years) / 4))


def _house_means(values: np.ndarray, panel: Panel) -> np.ndarray:
    house = panel.house
    means = np.empty_like(values)
    for k, column in enumerate(values.T):
        means[:, k] = (np.bincount(house, column) / np.bincount(house))[house]
    return means
