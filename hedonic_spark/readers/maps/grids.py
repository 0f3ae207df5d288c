"""Grids in GeoTIFF and NetCDF files: which files and steps make up each year."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.levels.grids import GridSource, Steps
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.files import InputFile, members
from hedonic_spark.readers.maps.base import Files, MapContents, MapReader, ReadRows, digest_of
from hedonic_spark.readers.maps.formats import RASTERS, map_format
from hedonic_spark.readers.maps.netcdf import open_netcdf
from hedonic_spark.readers.maps.paths import main_files, period_of
from hedonic_spark.readers.maps.rasters import OpenGrid, Step, open_geotiff
from hedonic_spark.readers.projection import projection, projection_name
from hedonic_spark.study.maps import Grid, GridAmenity
from hedonic_spark.study.schema import Study
from hedonic_spark.study.units import FACTORS, labelled_unit


@dataclass(frozen=True)
class GridFile:
    """What a file's header says."""

    file: InputFile
    steps: Sequence[Step]
    cells: str
    """Equal for files whose cells coincide."""
    factor: float
    summary: str

    @property
    def indexes(self) -> tuple[int, ...]:
        return tuple(step.index for step in self.steps)


def open_grid(file: InputFile, grid: Grid, key: str) -> AbstractContextManager[OpenGrid]:
    """By its content, not its name."""
    kind = map_format(file)
    if kind not in RASTERS:
        remedy = f"Convert it with `gdal_translate`. For a table of cell centres, map `{key}.columns`."
        raise file.error("is neither GeoTIFF nor NetCDF.", remedy)
    unused = "variable" if kind == "GeoTIFF" else "band"
    if getattr(grid, unused) is not None:
        raise file.error(f"is {kind}, which has no {unused}s.", f"Remove `{key}.{unused}`.")
    return (open_geotiff if kind == "GeoTIFF" else open_netcdf)(file, grid, key)


@dataclass(frozen=True)
class GridReader(MapReader):
    """Reads only headers. The cells are read where the houses are."""

    amenity: GridAmenity

    def read(self, files: Files, read_rows: ReadRows) -> MapContents:
        years, notes = self._years(files)
        sidecars = [file for file in files[self.key] if not main_files([file])]
        settings = self.amenity.grid.model_dump(exclude={"path"})
        hashes = {each.file: digest_of(each.file) for own in years.values() for each in own}
        digests = {
            year: digest_of(
                settings, *sidecars, *((hashes[each.file], each.indexes, each.factor) for each in own)
            )
            for year, own in years.items()
        }
        described = list(dict.fromkeys(each.summary for own in years.values() for each in own))
        return MapContents(digests, len(set(digests.values())) > 1, described, notes)

    def source(self, files: Files, rows: pd.DataFrame, study: Study | None) -> GridSource:
        def steps(each: GridFile) -> Steps:
            opener = partial(open_grid, each.file, self.amenity.grid, self.key)
            return Steps(opener, each.indexes, each.factor)

        years = self._years(files)[0]
        return GridSource(self.amenity, {year: list(map(steps, own)) for year, own in years.items()})

    def _years(self, files: Files) -> tuple[dict[int | None, list[GridFile]], list[Note]]:
        """Each year's files with their steps of that year, less the years that are too partial."""
        years: dict[int | None, list[GridFile]] = defaultdict(list)
        for file in main_files(part for packed in main_files(files[self.key]) for part in members(packed)):
            header = self._header(file)
            for year in {step.year for step in header.steps}:
                years[year].append(
                    replace(header, steps=[step for step in header.steps if step.year == year])
                )
        if None in years and (len(years) > 1 or len(years[None]) > 1):
            remedy = "Write `{year}` in the path where the year stands. Join tiles with `gdalwarp`."
            raise InputError("names several grids, and their years cannot be told.", remedy, self.path)
        for year, own in years.items():
            _check_one_series(year, own)
        notes = []
        for year, share in _shares_covered(years).items():
            used = share >= self.amenity.min_coverage
            how = (
                "Its levels rest on that part alone"
                if used
                else "That is under `min_coverage`, so it is left out"
            )
            message = f"{year} is a part year of {self.name}: the grids cover {share:.0%} of it. {how}."
            notes.append(Note("part_year", message))
            if not used:
                del years[year]
        if not years:
            raise InputError(" ".join(note.message for note in notes), "Add the other months.", self.path)
        return dict(years), notes

    def _header(self, file: InputFile) -> GridFile:
        year, month = period_of(self.path, file)
        with open_grid(file, self.amenity.grid, self.key) as grid:
            projection(grid.crs, f"{self.key}.crs")
            x, y = grid.corners()
            if grid.is_geographic and (np.abs(y).max() > 95 or np.abs(x).max() > 370):
                remedy = f'State its true projection, as in `{self.key}.crs = "EPSG:5070"`.'
                raise file.error("is said to be in degrees, but its corners are not.", remedy)
            steps = grid.steps
            # A file's one date is often only a placeholder, so its name comes first.
            if len(steps) == 1 and year not in (None, steps[0].year):
                steps = [Step(steps[0].index, year, month)]
            steps = [replace(step, year=step.year or year, month=month or step.month) for step in steps]
            height, width = grid.shape
            summary = f"{map_format(file)}, {height:,} by {width:,} cells, in {projection_name(grid.crs)}"
            cells = f"{summary} {np.round([x, y], 4).tolist()}"
            return GridFile(file, steps, cells, self._factor(file, grid.unit), summary)

    def _factor(self, file: InputFile, stated: str | None) -> float:
        own, wanted = labelled_unit(stated), labelled_unit(self.amenity.unit)
        if own is None or wanted in (None, own):
            return 1.0
        if (own, wanted) not in FACTORS:
            remedy = f"Use the file's unit in `amenities.{self.name}.unit`."
            raise file.error(f"is in {own}, which cannot be put in {wanted}.", remedy)
        return FACTORS[own, str(wanted)]


def _check_one_series(year: int | None, files: Sequence[GridFile]) -> None:
    """A year's steps are averaged, so they must share their cells and differ in time."""
    seen: dict[tuple[int | None, str], InputFile] = {}
    for each in files:
        if each.cells != files[0].cells:
            cause = f"has other cells than {files[0].file.label}, and both are of {year}."
            raise each.file.error(cause, "Keep one grid a year. Join tiles with `gdalwarp`.")
        for step in each.steps:
            if (step.month, step.stamp) in seen:
                remedy = "Narrow the path, or write `{month}` in it where the month stands."
                raise each.file.error(
                    f"holds the same time of {year} as {seen[step.month, step.stamp].label}.", remedy
                )
            seen[step.month, step.stamp] = each.file


def _shares_covered(years: dict[int | None, list[GridFile]]) -> dict[int, float]:
    """Of the years that their months or days do not fill."""
    months = {
        year: [step.month for each in own for step in each.steps if step.month]
        for year, own in years.items()
        if year is not None
    }
    gaps = [int(gap) for held in months.values() for gap in np.diff(np.unique(held))]
    daily = any(len(held) > len(set(held)) for held in months.values())
    step = 1 if daily else int(np.gcd.reduce([12, *gaps]))  # 3 in a quarterly series, 12 in a yearly one
    shares = {year: len(set(held)) * step / 12 for year, held in sorted(months.items()) if held}
    return {year: share for year, share in shares.items() if share < 1}
