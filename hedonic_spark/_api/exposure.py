"""Levels of an amenity for a frame of houses, with no Spark and no store."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hedonic_spark._api.frames import own_copy
from hedonic_spark.errors import InputError, raise_all
from hedonic_spark.estimators.exposure import sites_by_year
from hedonic_spark.estimators.extremes import extreme_note, extremes_among
from hedonic_spark.estimators.levels.doubts import level_notes, misses_the_houses
from hedonic_spark.estimators.levels.sites import SiteSource
from hedonic_spark.estimators.levels.source import LevelSource
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities.levels import site_levels
from hedonic_spark.readers.amenities.months import monthly
from hedonic_spark.readers.amenities.preparation import prepared
from hedonic_spark.readers.amenities.readings import readings_reader
from hedonic_spark.readers.amenities.sites import placed_sites, sites_reader
from hedonic_spark.readers.files import InputFile, members
from hedonic_spark.readers.frames import FrameReader
from hedonic_spark.readers.local import local_problems, read_local
from hedonic_spark.readers.maps.forms import map_reader
from hedonic_spark.readers.maps.paths import find_maps
from hedonic_spark.readers.maps.points import as_tables
from hedonic_spark.readers.row import Reader
from hedonic_spark.readers.tally import notes_of
from hedonic_spark.study.amenities import Amenity, SiteAmenity
from hedonic_spark.study.load import parse
from hedonic_spark.study.maps import AreaAmenity, GridAmenity
from hedonic_spark.study.schema import Study

_ANY_YEAR = 2000


@dataclass(frozen=True, eq=False)
class Exposure:
    """Each house's level of one amenity.

    Attributes
    ----------
    level : pandas.Series
        On the houses' index. NaN, never zero, where a house has none.
    notes : tuple of Note
        What a study would have said of the files and the levels.
    """

    level: pd.Series
    notes: tuple[Note, ...]

    def __repr__(self) -> str:
        head = f"{self.level.name}: {self.level.count():,} of {len(self.level):,} houses have a level"
        if self.level.count():
            head += f", from {self.level.min():.4g} to {self.level.max():.4g}"
        return "\n".join([head, *(f"{note.severity}: {note.message}" for note in self.notes)])


def expose(houses: pd.DataFrame, *, name: str = "amenity", **settings: Any) -> Exposure:
    """Give each house its level of an amenity, from readings, a grid, a table by area, events or zones.

    Parameters
    ----------
    houses : pandas.DataFrame
        `latitude` and `longitude`, or the column that `areas.match` names; and a `date` or `year`, unless the
        map is the same in all years.
    name : str
        The amenity's name, for the result and its messages.
    **settings
        The keys of a study's `[amenities.NAME]` section, with tables as dicts. `kind` is not needed. A
        relative path starts at the working directory.

    Returns
    -------
    Exposure
        `level`, a series on the houses' index, and `notes`.

    Raises
    ------
    InputError
        When a file cannot be read, lacks a year that the houses need, or gives no house a level.

    Examples
    --------
    >>> sales["no2"] = expose(sales, grid={"path": "no2_{year}.tif"}).level  # doctest: +SKIP
    >>> expose(sales, zones={"path": "parks.gpkg"}, measure="distance").notes  # doctest: +SKIP
    """
    amenity = parse(Amenity, _with_text_paths({"kind": "bad", **settings}), folder=Path.cwd())
    if amenity.column is not None:
        raise InputError("`column` names a level that the frame already has.", "Use that column as it is.")
    match = amenity.areas.match if isinstance(amenity, AreaAmenity) else None
    rows, notes = _typed(houses, match)
    dated = "year" in rows
    years = rows["year"].to_numpy(float) if dated else np.full(len(rows), _ANY_YEAR)
    known = np.isfinite(years)
    needed = {int(year) for year in np.unique(years[known])}
    if isinstance(amenity, SiteAmenity):
        source, changes = _site_source(name, amenity, needed if dated else None, notes)
    else:
        reader = map_reader(name, amenity)
        files = reader.find()
        contents = reader.read(files, partial(_read, notes))
        changes = (
            (contents.changes or len(contents.years) > 1)
            and amenity.year is None
            and amenity.measure != "start"
        )
        if not dated:
            years[:] = min(contents.years, default=_ANY_YEAR)
        reader.require(contents.years, needed if dated else [int(years.max(initial=0))])
        source = reader.source(files, contents.rows, None)
        notes += contents.notes
    if changes and not dated:
        raise InputError(f"`houses` lacks a `date` or `year`, and {name} changes over time.", "Add one.")

    found = source.expose(rows[known], years[known].astype(int))
    level = np.full(len(rows), np.nan)
    level[known] = found.level
    if len(level) and np.isnan(level).all() and (problem := misses_the_houses(name, amenity)):
        raise problem
    notes += level_notes(name, amenity, len(rows), found.counts() | {"no_level": int(np.isnan(level).sum())})
    extreme, fences = extremes_among(level)
    if isinstance(amenity, GridAmenity) and extreme.any():
        notes.append(extreme_note("houses", name, int(extreme.sum()), fences, "Check `grid.no_data`."))
    return Exposure(pd.Series(level, houses.index, name=name), tuple(notes))


def _typed(houses: object, match: str | None) -> tuple[pd.DataFrame, list[Note]]:
    reader, place = FrameReader(), ["latitude", "longitude"]
    rows = own_copy(houses, "houses", place if match is None else [match])
    if match is None:
        rows[place] = reader.coordinates(rows["latitude"], rows["longitude"])
    if "date" in rows:
        rows["date"] = reader.dates(rows["date"])
    if "year" in rows:
        rows["year"] = reader.numbers(rows["year"])
    elif "date" in rows:
        rows["year"] = rows["date"].dt.year
    return rows, reader.notes


def _with_text_paths(settings: Any) -> Any:
    if isinstance(settings, dict):
        return {key: _with_text_paths(value) for key, value in settings.items()}
    if isinstance(settings, list):
        return list(map(_with_text_paths, settings))
    return str(settings) if isinstance(settings, Path) else settings


def _read(notes: list[Note], reader: Reader, files: Sequence[InputFile]) -> pd.DataFrame:
    readings = [read_local(reader, reader.describe(part)) for file in files for part in members(file)]
    share = Study.model_fields["max_reject_share"].default
    raise_all([problem for each in readings for problem in local_problems(reader, each, share)])
    notes += notes_of(reader, [each.tally for each in readings])
    return pa.concat_tables([each.rows for each in readings], promote_options="default").to_pandas(
        date_as_object=False
    )


def _site_source(
    name: str, amenity: SiteAmenity, years: set[int] | None, notes: list[Note]
) -> tuple[LevelSource, bool]:
    """The source, and whether it changes over time."""
    levels = None
    if (sites := amenity.sites) is not None:
        reader = sites_reader(name, sites)
        files = as_tables(find_maps(sites.path, "sites.path"), reader.key, sites.crs)
        levels = placed_sites(_read(notes, reader, files), sites.path)
    if (readings := amenity.readings) is not None:
        reader = readings_reader(name, amenity)
        files = as_tables(find_maps(readings.path, "readings.path"), reader.key, readings.crs)
        described = [reader.describe(part) for file in files for part in members(file)]
        rows, _, said = prepared(name, amenity, _read(notes, reader, files), described)
        if (months := monthly(name, amenity, rows)).empty:
            raise InputError(
                "gives no readings.", "Check its `columns`, `keep` and `pollutant`.", readings.path
            )
        found = site_levels(name, amenity, months, levels)
        levels = found.levels
        notes += [*said, *found.notes]
    assert levels is not None
    levels = levels.reindex(columns=["site", "year", "level", "latitude", "longitude"]).assign(amenity=name)
    if years is None:
        years = set() if readings else {_ANY_YEAR}
    return SiteSource(amenity, sites_by_year(name, amenity, levels, years)), readings is not None
