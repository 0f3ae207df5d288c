"""NetCDF grids, by the CF conventions and the usual departures from them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hedonic_spark.estimators.levels.grids import Window
from hedonic_spark.readers.files import InputFile
from hedonic_spark.readers.maps.axes import Axis, GridOnAxes
from hedonic_spark.readers.maps.copies import local_copy
from hedonic_spark.readers.maps.rasters import OpenGrid, Step, as_floats, blanked, check_size
from hedonic_spark.readers.projection import DEGREES, map_library, projection
from hedonic_spark.study.amenity_base import Crs
from hedonic_spark.study.maps import Grid

_AXES = {
    "x": r"(?i)lon(g|gitude)?s?|degrees?_?e(ast)?|x|xc|easting|projection_x_coordinate|rlon",
    "y": r"(?i)lat(itude)?s?|degrees?_?n(orth)?|y|yc|northing|projection_y_coordinate|rlat",
}
_METRES = {"m": 1.0, "meter": 1.0, "meters": 1.0, "metre": 1.0, "metres": 1.0, "km": 1000.0}
_REGRID = "Put it on a plain grid, for example with `gdalwarp -geoloc` or `cdo remapnn`."


@contextmanager
def open_netcdf(file: InputFile, grid: Grid, key: str) -> Iterator[OpenGrid]:
    with _dataset(file) as dataset:
        yield NetCdf(dataset, file, grid, key)


def variables_of(file: InputFile) -> list[str]:
    """Those that are grids."""
    with _dataset(file) as dataset:
        return gridded_variables(dataset)


@contextmanager
def _dataset(file: InputFile) -> Iterator[Any]:
    """The library reads only local files, so one in an object store is copied, once a process."""
    try:
        with map_library("netCDF4").Dataset(local_copy(file)) as dataset:
            yield dataset
    except (OSError, RuntimeError):
        raise file.damaged() from None


def gridded_variables(dataset: Any) -> list[str]:
    """The variables that vary along both an x and a y axis."""
    axes = [{each.dimensions[0] for each in _axes(dataset, axis)} for axis in _AXES]
    return [
        name
        for name, each in dataset.variables.items()
        if all(own.intersection(each.dimensions) for own in axes)
        and len(set.union(*axes).intersection(each.dimensions)) >= 2  # stations share one dimension
        and not any(re.fullmatch(pattern, name) for pattern in _AXES.values())
    ]


class NetCdf(GridOnAxes):
    """One variable, with at most a time axis besides its two in space."""

    def __init__(self, dataset: Any, file: InputFile, grid: Grid, key: str) -> None:
        self._no_data = grid.no_data
        self._variable = variable = dataset[_chosen_variable(dataset, file, grid.variable, key)]
        x, y = (
            next(each for each in _axes(dataset, axis) if each.dimensions[0] in variable.dimensions)
            for axis in _AXES
        )
        self._plane = (y.dimensions[0], x.dimensions[0])
        self.shape = (y.size, x.size)
        chunks = variable.chunking()
        check_size(file, self.shape, int(np.prod(chunks)) if isinstance(chunks, list) else 0)
        self.crs = grid.crs or _stated_crs(dataset, variable, x, file, key)
        self.x, self.y = self._axis(x, file), self._axis(y, file)
        self.unit = getattr(variable, "units", None)
        others = [name for name in variable.dimensions if name not in self._plane]
        times = {name: _steps(dataset, name) for name in others}
        along = [name for name in others if len(dataset.dimensions[name]) != 1] or [
            name for name in others if times[name]
        ][:1]
        if len(along) > 1 or (along and not times[along[0]]):
            cause = (
                f"has `{variable.name}` along {', '.join(along)}, which is not one axis of dates or years."
            )
            raise file.error(cause, "Save one height or kind, with times as in `days since 2000-01-01`.")
        self._time = along[0] if along else None
        self.steps = times[along[0]] if along else [Step(0)]

    def read(self, step: int, window: Window) -> np.ndarray:
        variable = self._variable
        chosen = {self._time: step, self._plane[0]: window[0], self._plane[1]: window[1]}
        values = np.ma.asarray(variable[tuple(chosen.get(name, 0) for name in variable.dimensions)])
        if variable.dimensions.index(self._plane[0]) > variable.dimensions.index(self._plane[1]):
            values = values.T
        packing = (float(getattr(variable, "scale_factor", 1)), float(getattr(variable, "add_offset", 0)))
        return blanked(values, self._no_data, *packing)

    def _axis(self, variable: Any, file: InputFile) -> Axis:
        centres = as_floats(variable[:])
        if self.is_geographic:
            centres = np.unwrap(centres, period=360)
        elif metres := _METRES.get(str(getattr(variable, "units", "")).lower()):
            centres *= metres / projection(self.crs).axis_info[0].unit_conversion_factor
        gaps = np.diff(centres)
        if len(centres) < 2 or not ((gaps > 0).all() or (gaps < 0).all()):
            raise file.error(f"has no steadily rising or falling `{variable.name}`.", _REGRID)
        return Axis(centres)


def _axes(dataset: Any, axis: str) -> list[Any]:
    def clues(variable: Any) -> list[str]:
        return [
            variable.name,
            *(str(getattr(variable, name, "")) for name in ("standard_name", "units", "axis")),
        ]

    lines = (each for each in dataset.variables.values() if each.ndim == 1)
    return [each for each in lines if any(re.fullmatch(_AXES[axis], clue) for clue in clues(each))]


def _chosen_variable(dataset: Any, file: InputFile, named: str | None, key: str) -> str:
    found = gridded_variables(dataset)
    if not found:
        raise file.error("has no variable on axes of latitude and longitude, or of x and y.", _REGRID)
    if named in found or (named is None and len(found) == 1):
        return named or found[0]
    cause = (
        f"has {len(found)} variables, and the study names none."
        if named is None
        else f"has no grid `{named}`."
    )
    raise file.error(cause, f"Set `{key}.variable` to one of: {', '.join(found[:30])}.")


def _stated_crs(dataset: Any, variable: Any, x: Any, file: InputFile, key: str) -> Crs:
    about_x = " ".join(str(getattr(x, name, "")) for name in ("name", "standard_name", "units")).lower()
    rotated = re.search("rlon|grid_longitude", about_x)
    if re.search("lon|degree", about_x) and not rotated:
        return DEGREES
    named = getattr(variable, "grid_mapping", None)
    for name in (name for name in (named, "spatial_ref", "crs") if name in dataset.variables):
        pyproj = map_library("pyproj")
        try:
            return str(pyproj.CRS.from_cf(dataset[name].__dict__).to_wkt())
        except (pyproj.exceptions.CRSError, KeyError):
            continue
    raise file.error("names no projection.", f'State it, as in `{key}.crs = "EPSG:5070"`.')


def _steps(dataset: Any, dimension: str) -> list[Step]:
    """Empty when the dimension is not time. Steps with no year get it from the file's name."""
    if dimension not in dataset.variables:
        timelike = re.match("(?i)time|day|month", dimension)
        return (
            [Step(at, stamp=str(at)) for at in range(len(dataset.dimensions[dimension]))] if timelike else []
        )
    axis = dataset[dimension]
    try:
        values = as_floats(axis[:])
    except ValueError:  # dates as text
        values = np.array([float(re.sub(r"\D", "", str(each))[:8] or "nan") for each in axis[:]])
    if getattr(axis, "bounds", None) in dataset.variables and " since " in getattr(axis, "units", ""):
        values = np.asarray(dataset[axis.bounds][:], float).mean(axis=1)  # a mean may be stamped at its end
    if not len(values) or np.isnan(values).any():
        return []
    units = str(getattr(axis, "units", ""))
    if origin := re.match(r"(month|year)s? since (\d{4})(?:-(\d+))?", units):
        months = 12 * int(origin[2]) + int(origin[3] or 1) - 1 + values * (1 if origin[1] == "month" else 12)
        return [Step(at, int(each // 12), int(each % 12) + 1) for at, each in enumerate(months)]
    if " since " in units:
        try:
            dates = map_library("netCDF4").num2date(values, units, getattr(axis, "calendar", "standard"))
        except (ValueError, OverflowError):
            return []
        return [Step(at, each.year, each.month, str(each)) for at, each in enumerate(dates)]
    return _numbered_steps(dimension, values)


def _numbered_steps(dimension: str, values: np.ndarray) -> list[Step]:
    """Times written as 2011, 2011.04, 201101 or 20110115; or months from 1 to 12."""
    if re.match("(?i)month", dimension) and np.isin(values, range(1, 13)).all():
        return [Step(at, None, int(month)) for at, month in enumerate(values)]
    if not re.search("(?i)time|year|yr|date|month|^t$", dimension):
        return []
    for digits in (1, 100, 10_000):
        years, rest = np.divmod(values, digits)
        if ((years >= 1800) & (years <= 2200)).all():
            months = 1 + (12 * rest + 1e-3) // 1 if digits == 1 else rest // (digits // 100)
            return [Step(at, int(years[at]), int(months[at]), str(value)) for at, value in enumerate(values)]
    return []
