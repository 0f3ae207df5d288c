"""A sales frame as arrays, house by house, and the pairs of consecutive sales in it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from hedonic_spark.estimators.prices.kernel.bandwidths import property_hashes
from hedonic_spark.estimators.prices.kernel.panel import numbers
from hedonic_spark.study.local_trends import LocalTrends


@dataclass(frozen=True, eq=False)
class Sales:
    """Sales in an order that does not depend on the frame's: by house, and then in time."""

    row: np.ndarray
    """Each sale's position in the frame."""
    house: np.ndarray
    """A hash of the property's id."""
    year: np.ndarray
    price: np.ndarray
    level: np.ndarray
    linear: np.ndarray
    """(sales, columns): the other amenities, then the controls."""
    place: np.ndarray
    """(sales, 2): latitude and longitude, the same for all sales of a house, and NaN where unknown."""
    attributes: np.ndarray
    """(sales, attributes) of objects, as the frame has them."""

    @classmethod
    def of(cls, frame: pd.DataFrame, model: LocalTrends) -> Self:
        house = property_hashes(frame["property_id"].to_numpy())
        values = numbers(frame, ["year", "real_price", *model.amenities_used(), *model.controls])
        row = _in_order(frame, house, values[:, 0], values[:, 1])
        values = values[row]
        attributes = frame.filter(model.attributes or []).to_numpy(dtype=object)[row]
        place = _place_of_houses(frame, row, house[row])
        year = values[:, 0].astype(np.int64)
        return cls(row, house[row], year, values[:, 1], values[:, 2], values[:, 3:], place, attributes)

    @classmethod
    def join(cls, parts: Sequence["Sales"]) -> "Sales":
        """Parts of whole houses as one. `row` then refers to no frame."""
        if len(parts) == 1:
            return parts[0]
        joined = cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))
        return joined.take(np.argsort(joined.house, kind="stable"))

    def take(self, positions: np.ndarray) -> "Sales":
        return Sales(*(getattr(self, each.name)[positions] for each in fields(self)))

    def __len__(self) -> int:
        return len(self.row)

    @property
    def placed(self) -> np.ndarray:
        return ~np.isnan(self.place[:, 0])

    def positions(self) -> np.ndarray:
        """Where each row of the frame is among these sales."""
        positions = np.empty_like(self.row)
        positions[self.row] = np.arange(len(self))
        return positions

    def house_starts(self) -> np.ndarray:
        """Where each house's sales begin, and then where the last one's end."""
        return np.flatnonzero(np.r_[True, self.house[1:] != self.house[:-1], True])

    def resales(self) -> np.ndarray:
        """The second sale of each pair that spans two years. The first is just before it."""
        return 1 + np.flatnonzero((self.house[1:] == self.house[:-1]) & (self.year[1:] > self.year[:-1]))


def _in_order(frame: pd.DataFrame, house: np.ndarray, year: np.ndarray, price: np.ndarray) -> np.ndarray:
    """Sorting on one packed key is several times quicker than on four, which only the ties then need."""
    year_bits = np.uint64(12)
    key = (house >> year_bits << year_bits) | (year.astype(np.uint64) & np.uint64(4095))
    row = np.argsort(key)
    same = key[row][1:] == key[row][:-1]
    tied = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
    if len(tied):
        own = row[tied]
        date = frame["date"].iloc[own].rank().to_numpy() if "date" in frame else np.zeros(len(own))
        row[tied] = own[np.lexsort((price[own], date, key[own]))]
    return row


def _place_of_houses(frame: pd.DataFrame, row: np.ndarray, house: np.ndarray) -> np.ndarray:
    """A house stands where its latest sale with coordinates puts it."""
    place = np.full((len(row), 2), np.nan)
    if "latitude" not in frame or "longitude" not in frame or not len(row):
        return place
    given = np.column_stack(
        [pd.to_numeric(frame[name], errors="coerce").astype(float) for name in ("latitude", "longitude")]
    )[row]
    known = np.flatnonzero(np.isfinite(given).all(axis=1))
    code = np.cumsum(np.r_[False, house[1:] != house[:-1]])
    latest = np.full(code[-1] + 1, -1)
    np.maximum.at(latest, code[known], known)
    source = latest[code]
    place[source >= 0] = given[source[source >= 0]]
    return place
