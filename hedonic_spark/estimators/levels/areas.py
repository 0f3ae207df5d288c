"""A house's level is that of its area."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_spark.estimators.levels.source import Levels, YearlySource, places_of
from hedonic_spark.study.maps import AreaAmenity

if TYPE_CHECKING:
    from hedonic_spark.estimators.levels.shapes import Shapes

_SPELLINGS = ((r"^\d{5,7}US(\d)", r"\1"), (r"[\s\pZ]+", " "), (r"^0*(\d+)(?:\.0+)?$", r"\1"))


def area_keys(ids: pd.Series) -> pd.Series:
    """Ids as they are matched: without case, leading zeros, a float's `.0` or the Census prefix `14000US`."""
    codes, distinct = pd.factorize(ids)
    text = pc.utf8_upper(pc.utf8_trim_whitespace(pa.array(list(map(str, distinct)), pa.string())))
    for pattern, plain in _SPELLINGS:
        text = pc.replace_substring_regex(text, pattern, plain)
    keys = np.array([*(key or None for key in text.to_pylist()), None], dtype=object)
    return pd.Series(keys[codes], ids.index, dtype=object)


@dataclass(frozen=True)
class Outlines:
    """Areas' ids in order, their polygons, and each polygon's position among the ids."""

    ids: np.ndarray
    shapes: "Shapes"
    ranks: np.ndarray

    @classmethod
    def of(cls, ids: Sequence[str], geometries: np.ndarray) -> "Outlines":
        """An area may have several features."""
        from hedonic_spark.estimators.levels.shapes import Shapes  # shapely is slow to import

        ranks, distinct = pd.factorize(np.asarray(ids, object), sort=True)
        return cls(distinct, Shapes(geometries), ranks)


@dataclass(frozen=True)
class Period:
    """The years in which a set of boundaries holds."""

    first: int
    last: int
    outlines: Callable[[], Outlines]


@dataclass(frozen=True)
class AreaSource(YearlySource):
    """`by_year` has each year's levels by area. Its key is None for a table that serves every year."""

    amenity: AreaAmenity
    by_year: Mapping[int | None, pd.Series]
    column: str | None
    periods: Sequence[Period]

    @property
    def match(self) -> str | None:
        return self.column

    def in_year(self, houses: pd.DataFrame, year: int) -> Levels:
        table = self.by_year.get(year, self.by_year.get(None))
        if table is not None and self.column is not None:
            return Levels(table.reindex(area_keys(houses[self.column])).to_numpy(float))
        period = next((each for each in self.periods if each.first <= year <= each.last), None)
        if table is None or period is None:
            return Levels(np.full(len(houses), np.nan))
        outlines = period.outlines()
        rank, overlap = outlines.shapes.first_holding(*places_of(houses), outlines.ranks)
        levels = np.append(table.reindex(outlines.ids).to_numpy(float), np.nan)  # the last is for no area
        return Levels(levels[rank], doubts={"overlapping_areas": overlap})
