"""The number of events within a radius of a house, in the year of sale or in the days before it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from hedonic_udfs.neighbours import sums_within

from hedonic_spark.estimators.levels.event_cover import CoveredDays, widened
from hedonic_spark.estimators.levels.shapes import Shapes
from hedonic_spark.estimators.levels.source import Levels, YearlySource, day_number, days_in, places_of
from hedonic_spark.study.maps import EventAmenity


@dataclass(frozen=True)
class EventSource(YearlySource):
    """The counted events in order of `day` (since 1970), and what the list covers."""

    amenity: EventAmenity
    day: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray
    covered: CoveredDays
    area: np.ndarray
    """Polygons in degrees."""

    def in_year(self, houses: pd.DataFrame, year: int) -> Levels:
        places, radius_km = places_of(houses), self.amenity.radius_km
        if self.amenity.days is None:
            first = np.full(len(houses), day_number(f"{year:04d}-01-01"))
            last = np.full(len(houses), day_number(f"{year:04d}-12-31"))
        else:
            last = days_in(houses, year) - 1
            first = last - self.amenity.days + 1
        own = slice(*np.searchsorted(self.day, [first.min(), last.max() + 1]))
        days = None if self.amenity.days is None else (self.day[own], first, last)
        level = sums_within(places, (self.latitude[own], self.longitude[own]), radius_km, days=days)

        if self.amenity.events.boundaries is not None:
            level[~_inside(self.area, *places)] = np.nan
        else:  # an area told from the events is rough, so it is enough that the circle reaches it
            level[(level == 0) & ~_inside(widened(self.area, radius_km), *places)] = np.nan
        share = self.covered.share(first, last)
        level[(share < self.amenity.min_coverage) | (share == 0)] = np.nan
        known = ~np.isnan(level)
        doubts = {
            "circle_partly_outside": known & ~_inside(widened(self.area, -radius_km), *places),
            "window_partly_outside": share < 1,
        }
        return Levels(level, doubts=doubts)


def _inside(area: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    inside = np.zeros(len(latitude), bool)
    inside[Shapes(area).holding(latitude, longitude)[0]] = True
    return inside
