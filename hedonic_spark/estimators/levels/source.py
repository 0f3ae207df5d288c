"""What the expose stage, the Python interface, sensitivity and placebos ask of every form of amenity."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from hedonic_spark.errors import InputError, spans
from hedonic_spark.study.amenity_base import AmenityBase


@dataclass(frozen=True)
class Levels:
    """Arrays of shape (houses,). A level that cannot be had is NaN, never zero."""

    level: np.ndarray
    nearest_km: np.ndarray | None = None
    """The distance to the nearest site or zone, where the form measures it."""
    doubts: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The houses that a warning counts, by its code."""

    def counts(self) -> dict[str, int]:
        """The houses with `no_level`, with a level of `zero`, and of each doubt."""
        marked = {"no_level": np.isnan(self.level), "zero": self.level == 0, **self.doubts}
        return {name: int(each.sum()) for name, each in marked.items()}


@dataclass(frozen=True)
class LevelSource(ABC):
    """An amenity's settings and data. It can be pickled, and opens large files only where it is used."""

    amenity: Any

    @property
    def match(self) -> str | None:
        """The houses' column that names their area, for a source that needs it and no coordinates."""
        return None

    @abstractmethod
    def expose(self, houses: pd.DataFrame, years: np.ndarray) -> Levels:
        """Each house's level in the year given for it, over the amenity's window.

        `houses` has `latitude` and `longitude`, or else the `match` column. Where it has a `date`, its day
        and month are taken to fall in that year; otherwise the day is 1 July.
        """

    def levels(self, houses: pd.DataFrame, years: np.ndarray) -> np.ndarray:
        """The `level` of `expose`."""
        return self.expose(houses, years).level

    def under(self, amenity: AmenityBase) -> Self:
        """The same data under another rule of exposure, such as another radius."""
        return replace(self, amenity=amenity)


@dataclass(frozen=True)
class YearlySource(LevelSource):
    """A source with a map a year. A window averages over the years in which a house has a level."""

    @abstractmethod
    def in_year(self, houses: pd.DataFrame, year: int) -> Levels:
        """The levels in one year of houses that all have a place."""

    def expose(self, houses: pd.DataFrame, years: np.ndarray) -> Levels:
        needed = ["latitude", "longitude"] if self.match is None else [self.match]
        placed = houses[needed].notna().all(axis="columns").to_numpy()
        total, count = np.zeros(len(houses)), np.zeros(len(houses))
        doubts: dict[str, np.ndarray] = {}
        windows = {year: self.amenity.window_years(int(year)) for year in np.unique(years[placed])}
        for map_year in sorted({each for window in windows.values() for each in window}):
            served = [year for year, window in windows.items() if map_year in window]
            rows = np.flatnonzero(placed & np.isin(years, served))
            found = self.in_year(houses if len(rows) == len(houses) else houses.iloc[rows], map_year)
            known = ~np.isnan(found.level)
            total[rows] += np.where(known, found.level, 0)
            count[rows] += known
            for code, marked in found.doubts.items():
                doubts.setdefault(code, np.zeros(len(houses), bool))[rows] |= marked
        with np.errstate(invalid="ignore"):
            return Levels(total / count, doubts=doubts)


def places_of(houses: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude."""
    return houses["latitude"].to_numpy(float), houses["longitude"].to_numpy(float)


def day_number(day: Any) -> int:
    """Days since 1970 of a date, or of text such as `2020-01-31`."""
    return int(np.datetime64(day, "D").astype(np.int64))


def days_in(houses: pd.DataFrame, year: int) -> np.ndarray:
    """Each house's day and month of sale, put in `year`, as days since 1970. 1 July where it has no date."""
    days = np.full(len(houses), day_number(f"{year:04d}-07-01"))
    if "date" in houses:
        dates = pd.to_datetime(houses["date"])
        known = dates.notna().to_numpy()
        months = np.datetime64(f"{year:04d}-01") + (dates[known].dt.month.to_numpy(np.int64) - 1)
        days[known] = months.astype("datetime64[D]").astype(np.int64) + dates[known].dt.day.to_numpy() - 1
    return days


def require_years(
    name: str, amenity: AmenityBase, held: Collection[int], years: Iterable[int], path: str
) -> None:
    """Raise when a year of sale, or of its window, is not among those `held`."""
    if missing := {each for year in years for each in amenity.window_years(year)}.difference(held):
        remedy = (
            f"It has: {spans(held) or 'no year'}. Add those years; or narrow `years`, the amenity's `window` "
            f"or the policy's years; or use one map for all sales with `amenities.{name}.year`."
        )
        raise InputError(f"has no {name} for {spans(missing)}, which the study needs.", remedy, path)
