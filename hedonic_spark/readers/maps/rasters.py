"""GeoTIFF files, and what every grid shares."""

import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from hedonic_spark.estimators.levels.grids import Window
from hedonic_spark.readers.files import InputFile, open_stored, packing
from hedonic_spark.readers.maps.copies import local_copy
from hedonic_spark.readers.maps.paths import slot_pattern, year_in
from hedonic_spark.readers.projection import DEGREES, from_degrees, map_library, projection, to_degrees
from hedonic_spark.study.amenity_base import Crs
from hedonic_spark.study.maps import Grid
from hedonic_spark.study.readings import has_year_slot

MOST_CELLS = 20_000_000_000
"""Of one band. The contiguous United States at 30 metres has 17 billion."""
MOST_BLOCK_CELLS = 100_000_000
"""Of one tile, strip or chunk, which must be unpacked whole."""
_USUAL_NO_DATA = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)
_HUGE = 1e30
_CACHE_MB = 128


@dataclass(frozen=True)
class Step:
    """A band or time step, and when it is. What the file does not say is None."""

    index: int
    year: int | None = None
    month: int | None = None
    stamp: str = ""
    """Tells apart the steps of a month."""


class OpenGrid(ABC):
    """A grid in its own projection. It follows `estimators.levels.grids.Raster`."""

    crs: Crs
    shape: tuple[int, int]
    steps: list[Step]
    unit: str | None = None

    @abstractmethod
    def _position(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    @abstractmethod
    def coordinates(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `x` and `y` of positions."""

    @abstractmethod
    def read(self, step: int, window: Window) -> np.ndarray: ...

    def corners(self) -> tuple[np.ndarray, np.ndarray]:
        """The `x` and `y` of the four corners."""
        height, width = self.shape
        return self.coordinates(np.array([0, 0, height, height]), np.array([0, width, 0, width]))

    def positions(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = from_degrees(latitude, longitude, self.crs)
        if self.is_geographic:  # longitudes may run from 0 to 360
            x = x - 360 * np.floor((x - self.corners()[0].min()) / 360)
        return self._position(x, y)

    def places(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        latitude, longitude = to_degrees(*self.coordinates(rows, columns), self.crs)
        return latitude, (longitude + 180) % 360 - 180

    @property
    def is_geographic(self) -> bool:
        return self.crs == DEGREES or bool(projection(self.crs).is_geographic)


def check_size(file: InputFile, shape: tuple[int, int], block_cells: int) -> None:
    """Refuse, from the header alone, a grid that a worker could not hold a window of."""
    if shape[0] * shape[1] > MOST_CELLS:
        cause = f"has {shape[0]:,} by {shape[1]:,} cells, over the limit of {MOST_CELLS:,}."
        raise file.error(cause, "Cut it to the study's area, or make it coarser, with `gdal_translate`.")
    if block_cells > MOST_BLOCK_CELLS:
        cause = f"is stored in blocks of {block_cells:,} cells, over the limit of {MOST_BLOCK_CELLS:,}."
        raise file.error(cause, "Save it in tiles: `gdal_translate -co TILED=YES`, or `nccopy -c`.")


def as_floats(values: Any) -> np.ndarray:
    """A copy, with NaN where the values are masked."""
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def blanked(
    values: np.ma.MaskedArray, no_data: float | None, scale: float = 1, offset: float = 0
) -> np.ndarray:
    """Scaled values as floats, with NaN where masked or where the stored value is a mark for no data."""
    floats = as_floats(values)
    floats[np.abs(floats) > _HUGE] = np.nan
    lowest = np.fmin.reduce(floats, axis=None)
    for stored in _USUAL_NO_DATA if no_data is None else (no_data, *_USUAL_NO_DATA):
        mark = stored * scale + offset
        slack = 1e-6 * max(abs(mark), abs(offset))  # single precision
        if mark + slack >= lowest and (stored == no_data or (scale, offset) == (1, 0)):
            floats[np.abs(floats - mark) <= slack] = np.nan
    return floats


class GeoTiff(OpenGrid):
    """The bands of a GeoTIFF that the study names."""

    def __init__(self, dataset: Any, file: InputFile, grid: Grid, key: str) -> None:
        self._dataset, self._no_data, self.shape = dataset, grid.no_data, dataset.shape
        check_size(file, self.shape, max(height * width for height, width in dataset.block_shapes))
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            remedy = "Give it its corners and projection: `gdal_translate -a_srs CRS -a_ullr W N E S`."
            raise file.error("is a picture with no projection or place on the earth.", remedy)
        if grid.crs is None and not dataset.crs:
            raise file.error("names no projection.", f'State it: `{key}.crs = "EPSG:4326"` for degrees.')
        self.crs = grid.crs or dataset.crs.to_wkt()
        self.steps = _bands(file, dataset.descriptions, grid.band, key)
        self.unit = dataset.units[self.steps[0].index - 1]

    def _position(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, b, c, d, e, f = (~self._dataset.transform)[:6]
        return d * x + e * y + f, a * x + b * y + c

    def coordinates(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, b, c, d, e, f = self._dataset.transform[:6]
        return a * columns + b * rows + c, d * columns + e * rows + f

    def read(self, step: int, window: Window) -> np.ndarray:
        rows, columns = ((side.start, side.stop) for side in window)
        stored = self._dataset.read(step, window=(rows, columns), masked=True)
        return (
            blanked(stored, self._no_data) * self._dataset.scales[step - 1] + self._dataset.offsets[step - 1]
        )


def _bands(file: InputFile, names: tuple[str | None, ...], band: int | str | None, key: str) -> list[Step]:
    steps = []
    for index, name in enumerate(names, 1):
        if isinstance(band, str) and has_year_slot(band):
            if found := re.fullmatch(slot_pattern(band), name or ""):
                month = found.groupdict().get("month")
                steps.append(Step(index, year_in(found), int(month) if month else None))
        elif (band is None and len(names) == 1) or (band is not None and band in (index, name)):
            steps.append(Step(index))
    if not steps:
        listed = ", ".join(
            f"{index} ({name})" if name else str(index) for index, name in enumerate(names[:20], 1)
        )
        cause = (
            f"has {len(names)} bands, and the study names none." if band is None else f"has no band {band!r}."
        )
        raise file.error(cause, f"Set `{key}.band` to one of: {listed}.")
    return steps


@contextmanager
def open_geotiff(file: InputFile, grid: Grid, key: str) -> Iterator[OpenGrid]:
    """From an object store, only the blocks that are read are fetched."""
    rasterio = map_library("rasterio")
    with ExitStack() as stack:

        def opener(path: str, mode: str = "rb") -> IO[bytes]:
            if path != "map.tif":  # GDAL looks for sidecars
                raise FileNotFoundError(path)
            return stack.enter_context(open_stored(file))

        remote = "://" in file.path and not packing(file)
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=_CACHE_MB * 2**20))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                path = "map.tif" if remote else local_copy(file)
                dataset = rasterio.open(path, driver="GTiff", opener=opener if remote else None)
            with dataset:
                yield GeoTiff(dataset, file, grid, key)
        except rasterio.errors.RasterioIOError:
            raise file.damaged() from None
