"""Neighbourhoods that gain and lose value on their own, for reasons that no file records."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from hedonic_udfs.distance import EARTH_RADIUS_KM

_RANGES_KM = (1.5, 5.0, 15.0)  # at which each smooth part's correlation has fallen to 0.61
_TRACT_SHARE = 0.25  # of the variance, which stops dead at a tract's edge
_MOMENTUM = 0.5  # the correlation of one year's growth with the last
_CELL_KM = 0.4
_CELLS = 256  # a side: wider than a region, as the field wraps around


def yearly_drift(random: np.random.Generator, houses: pd.DataFrame, spread: float) -> Iterator[np.ndarray]:
    """For each year without end, the log of what each house's neighbourhood has gained so far.

    A year's growth has standard deviation `spread`. It is the sum of smooth fields at the scales of a few
    streets, a district and a side of the region, and of a shock to each tract. So no one size of cell, and
    no smooth surface, removes it all. It is drawn without regard to the amenity.
    """
    cell = _cells(houses)
    tracts, tract = np.unique(houses["tract"], return_inverse=True)
    amplitude = _amplitude()

    def shock() -> np.ndarray:
        field = np.fft.irfft2(amplitude * np.fft.rfft2(random.normal(size=(_CELLS, _CELLS))))
        by_tract = random.normal(size=len(tracts))
        return np.sqrt(1 - _TRACT_SHARE) * field.ravel()[cell] + np.sqrt(_TRACT_SHARE) * by_tract[tract]

    growth = shock()
    gained = np.zeros(len(houses))
    while True:
        yield gained
        gained = gained + spread * growth
        growth = _MOMENTUM * growth + np.sqrt(1 - _MOMENTUM**2) * shock()


def _cells(houses: pd.DataFrame) -> np.ndarray:
    """Each house's position in the flattened grid."""
    latitude = np.radians(houses["latitude"].to_numpy())
    longitude = np.radians(houses["longitude"].to_numpy())
    north_km = EARTH_RADIUS_KM * (latitude - latitude.min())
    east_km = EARTH_RADIUS_KM * (longitude - longitude.min()) * np.cos(latitude.min())
    return (north_km / _CELL_KM).astype(int) * _CELLS + (east_km / _CELL_KM).astype(int)


def _amplitude() -> np.ndarray:
    """The filter that turns white noise into a field of variance 1, shared equally among the ranges."""
    steps = np.arange(_CELLS)
    km = _CELL_KM * np.minimum(steps, _CELLS - steps)
    squared_km = km[:, None] ** 2 + km**2
    covariance = np.mean([np.exp(-squared_km / (2 * each**2)) for each in _RANGES_KM], axis=0)
    return np.sqrt(np.maximum(np.fft.rfft2(covariance).real, 0))
