"""Levels from readings at sites, or the distance to the nearest."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.estimators.exposure import expose_houses
from hedonic_spark.estimators.levels.doubts import FAR_KM
from hedonic_spark.estimators.levels.source import Levels, LevelSource
from hedonic_spark.study.amenities import SiteAmenity


@dataclass(frozen=True)
class SiteSource(LevelSource):
    """`sites` has each year of sale's sites, with their levels already averaged over the window."""

    amenity: SiteAmenity
    sites: Mapping[int, pd.DataFrame]

    def expose(self, houses: pd.DataFrame, years: np.ndarray) -> Levels:
        placed = houses[["latitude", "longitude"]].notna().all(axis="columns").to_numpy()
        level, nearest_km = np.full((2, len(houses)), np.nan)
        level[placed], nearest_km[placed] = expose_houses(
            houses[placed], years[placed], self.sites, self.amenity
        )
        return Levels(level, nearest_km, {"far_from_sites": nearest_km > FAR_KM})
