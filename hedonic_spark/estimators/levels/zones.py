"""Being inside a zone, the distance to the nearest, or the year in which a house first is inside one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.estimators.levels.doubts import FAR_KM
from hedonic_spark.estimators.levels.shapes import Shapes, near_box
from hedonic_spark.estimators.levels.source import Levels, YearlySource, days_in, places_of
from hedonic_spark.study.maps import ZoneAmenity

REACH_KM = 100
"""A file of zones says nothing about houses farther than this from the box round all its features."""


@dataclass(frozen=True)
class DatedZones:
    """The kept zones, with the first and last day (since 1970) on which each holds."""

    shapes: Shapes
    first_day: np.ndarray
    last_day: np.ndarray
    box: np.ndarray
    """West, south, east and north of all the file's features, kept or not."""


@dataclass(frozen=True)
class ZoneSource(YearlySource):
    """A zone counts for a sale when it holds on the day of sale."""

    amenity: ZoneAmenity
    zones: Callable[[], DatedZones]

    def expose(self, houses: pd.DataFrame, years: np.ndarray) -> Levels:
        if self.amenity.measure == "start":
            return Levels(self._start_years(*places_of(houses)))
        found = super().expose(houses, years)
        if self.amenity.measure == "distance":
            return Levels(found.level, found.level, {"far_from_zones": found.level > FAR_KM})
        return found

    def in_year(self, houses: pd.DataFrame, year: int) -> Levels:
        zones, days = self.zones(), days_in(houses, year)
        latitude, longitude = places_of(houses)
        level = np.empty(len(houses))
        # Between two changes, the same zones hold for every sale.
        changes = np.unique(np.concatenate([zones.first_day, zones.last_day + 1]))
        for rows in pd.Series(days).groupby(np.searchsorted(changes, days, side="right")).indices.values():
            holding = (zones.first_day <= days[rows[0]]) & (days[rows[0]] <= zones.last_day)
            if self.amenity.measure == "distance":
                level[rows] = zones.shapes.km_to_nearest(latitude[rows], longitude[rows], holding)
            else:
                level[rows] = self._inside(zones, latitude[rows], longitude[rows], holding)
        if self.amenity.measure == "inside":
            level[(level == 0) & ~near_box(latitude, longitude, zones.box, REACH_KM)] = np.nan
        return Levels(level)

    def _inside(
        self, zones: DatedZones, latitude: np.ndarray, longitude: np.ndarray, among: np.ndarray
    ) -> np.ndarray:
        radius_km, inside = self.amenity.radius_km, np.zeros(len(latitude), bool)
        near = np.flatnonzero(zones.shapes.near_box(latitude, longitude, radius_km or 0, among))
        if radius_km is not None:
            inside[near] = zones.shapes.km_to_nearest(latitude[near], longitude[near], among) <= radius_km
        else:
            house, zone = zones.shapes.holding(latitude[near], longitude[near])
            inside[near[house[among[zone]]]] = True
        return inside

    def _start_years(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        zones, start = self.zones(), np.full(len(latitude), np.nan)
        first_years = zones.first_day.astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
        for year in np.unique(first_years):
            waiting = np.flatnonzero(np.isnan(start))
            start[
                waiting[self._inside(zones, latitude[waiting], longitude[waiting], first_years == year)]
            ] = year
        return start
