"""Between a file's own coordinates and degrees of latitude and longitude."""

from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hedonic_spark.errors import InputError, SetupError

DEGREES = "EPSG:4326"


def map_library(name: str) -> Any:
    """Import a library of the `maps` extra, or say how to install it."""
    try:
        return import_module(name)
    except ImportError:
        cause = f"Maps and projections need {name}, which is not installed."
        raise SetupError(cause, "Install the extra: pip install 'hedonic-spark[maps]'") from None


@lru_cache(maxsize=64)
def projection(crs: str | int, place: str = "crs") -> Any:
    """The `pyproj.CRS` that an EPSG code, a PROJ string or WKT names. `place` is its key, for messages."""
    pyproj = map_library("pyproj")
    try:
        found = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        found = None
    if found is None or not (found.is_projected or found.is_geographic):
        remedy = 'Give an EPSG code such as "EPSG:2263", a PROJ string or WKT.'
        raise InputError(f"{str(crs)[:60]!r} is not a known projection.", remedy, place=place)
    return found


def projection_name(crs: str | int) -> str:
    """For people, as in `NAD83 / New York Long Island (ftUS) (EPSG:2263)`."""
    if crs == DEGREES:
        return f"WGS 84 ({DEGREES})"
    found = projection(crs)
    code = found.to_authority()
    return f"{found.name} ({':'.join(code)})" if code else str(found.name)


def to_degrees(x: ArrayLike, y: ArrayLike, crs: str | int) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude of points whose `x` runs east and `y` north. NaN where there is none."""
    longitude, latitude = _transformed(x, y, crs, DEGREES)
    return latitude, longitude


def from_degrees(latitude: ArrayLike, longitude: ArrayLike, crs: str | int) -> tuple[np.ndarray, np.ndarray]:
    """The `x` and `y` of points in a projection. NaN where there is none."""
    return _transformed(longitude, latitude, DEGREES, crs)


def _transformed(
    x: ArrayLike, y: ArrayLike, source: str | int, target: str | int
) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.asarray(x, float), np.asarray(y, float)
    if source == target:
        return x, y
    # pyproj takes an array of one element for a scalar, which NumPy deprecates.
    given = (x.tolist(), y.tolist()) if x.size == 1 else (x, y)
    east, north = map(np.asarray, _transformer(source, target).transform(*given))
    placed = np.isfinite(east) & np.isfinite(north)
    return np.where(placed, east, np.nan), np.where(placed, north, np.nan)


@lru_cache(maxsize=64)
def _transformer(source: str | int, target: str | int) -> Any:
    return map_library("pyproj").Transformer.from_crs(projection(source), projection(target), always_xy=True)
