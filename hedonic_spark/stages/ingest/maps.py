"""Grids, areas, events and zones as inputs: a unit for each amenity."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from hedonic_spark.errors import HedonicError, InputError, spans
from hedonic_spark.estimators.levels.doubts import level_notes, misses_the_houses
from hedonic_spark.estimators.levels.source import LevelSource
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities.series import WHOLE_BYTES
from hedonic_spark.readers.files import InputFile, members
from hedonic_spark.readers.mapped import attribute_columns
from hedonic_spark.readers.maps.base import MapContents, MapReader, check_rows
from hedonic_spark.readers.maps.copies import is_scratch
from hedonic_spark.readers.maps.forms import map_reader
from hedonic_spark.readers.row import Reader
from hedonic_spark.stages.ingest.checking import Checking
from hedonic_spark.stages.ingest.inputs import Finder, Input
from hedonic_spark.stages.ingest.loading import Loading
from hedonic_spark.stages.ingest.role import Role
from hedonic_spark.study.maps import MapAmenity
from hedonic_spark.study.schema import Study

_HOUSES_TRIED = 20_000


class _NotReadWhole(Exception):
    """The preflight saw only a table's head, or a problem that it has already recorded."""


def _reader(study: Study, name: str) -> MapReader:
    amenity = study.amenities[name]
    assert isinstance(amenity, MapAmenity)
    return map_reader(name, amenity)


def _inputs(study: Study, find: Finder) -> list[Input]:
    inputs = []
    for name, amenity in study.amenities.items():
        if isinstance(amenity, MapAmenity):
            try:
                files = map_reader(name, amenity).find()
            except HedonicError as problem:
                find.problems.append(problem)
                continue
            unread = {"kind", "window", "centred", "year", "sampling"}
            if amenity.form != "zones":  # trying another radius must not read a long list again
                unread.add("radius_km")
            settings = amenity.model_dump(exclude=unread)
            inputs.append(Input("map", name, name, files, settings))
    return inputs


def _check(checking: Checking, inputs: Sequence[Input]) -> None:
    for each in inputs:
        reader = _reader(checking.study, each.name)
        if reader.table is not None and not checking.wants(each):
            continue  # it was read before, and the expose stage looks for missing years
        with checking.gathering(), suppress(_NotReadWhole):
            contents = reader.read(each.files, partial(_rows_to_check, checking, each))
            checking.detected[reader.key] = [*contents.described, _years_line(contents)]
            checking.note(reader.key, contents.notes)
            source = reader.source(each.files, contents.rows, checking.study)
            with checking.gathering():
                served = [
                    year
                    for year in range(1800, 2200)
                    if contents.years.issuperset(reader.amenity.window_years(year))
                ]
                if contents.years:
                    reader.require(
                        contents.years,
                        checking.years_lacking(served) | checking.study.observed_years(each.name),
                    )
            if not contents.changes or reader.amenity.year is not None:
                check_unchanging(checking, each.name, refuse=True)
            _try_on_houses(checking, reader, source, served if contents.years else None)


def _rows_to_check(
    checking: Checking, each: Input, reader: Reader, files: Sequence[InputFile]
) -> pd.DataFrame:
    size = sum(reader.describe(part).unpacked_bytes for file in files for part in members(file))
    seen = checking.read(reader, [replace(each, files={reader.key: tuple(files)})], whole=size <= WHOLE_BYTES)
    if seen is None or not seen.whole:
        raise _NotReadWhole
    return seen.rows


def _years_line(contents: MapContents) -> str:
    if contents.years:
        return f"years {spans(contents.years)}"
    return "it changes with its dates" if contents.changes else "one map for every year"


def check_unchanging(checking: Checking, name: str, refuse: bool) -> None:
    """A house's level of this amenity is the same at all its sales, so comparing them cannot price it."""
    models = checking.study.prices
    hopeless = [key for key, model in models.items() if model.amenity == name and model.needs_repeat_sales()]
    if not hopeless:
        return
    cause = f"The map of {name} never changes, so `prices.{hopeless[0]}` cannot price it from repeat sales."
    remedy = (
        'Compare different houses instead, with method = "log_linear" or "robinson" and `controls`; '
        "or give a map for each year."
    )
    if refuse and len(hopeless) == len(models):
        checking.problems.append(InputError(cause, remedy, place=f"prices.{hopeless[0]}"))
    else:
        checking.note(f"amenities.{name}", [Note("map_never_changes", f"{cause} {remedy}")])


def _try_on_houses(
    checking: Checking, reader: MapReader, source: LevelSource, served: list[int] | None
) -> None:
    """Report the share of sales that get a level, and the levels' range."""
    if checking.sales is None or checking.study.sales is None or served == []:
        return
    carriers = attribute_columns(checking.study.sales.attributes)
    sales, whole = checking.sales.rows, checking.sales.whole
    if source.match is not None:
        sales = sales.assign(**{source.match: sales[carriers.get(source.match, source.match)]})
    sales = sales.dropna(subset=["year", source.match or "latitude"])
    wanted = sales["year"].between(*checking.study.year_span()) & (
        served is None or sales["year"].isin(served)
    )
    if wanted.any():
        sales = sales[wanted]
    elif served is not None:  # the first rows of a long file may all be of another year
        sales = sales.assign(year=served[-1])
    if sales.empty:
        return
    tried = sales.iloc[:: len(sales) // _HOUSES_TRIED + 1]
    found = source.expose(tried, tried["year"].to_numpy(int))
    levels = found.level[~np.isnan(found.level)]
    if (
        whole
        and len(tried) == len(sales)
        and not len(levels)
        and (problem := misses_the_houses(reader.name, reader.amenity))
    ):
        raise problem
    which = f"{len(tried):,} sales" if whole and len(tried) == len(sales) else f"{len(tried):,} sales tried"
    line = f"{len(levels):,} of {which} ({len(levels) / len(tried):.1%}) get a level"
    if len(levels):
        line += f", from {levels.min():.4g} to {levels.max():.4g}"
    checking.detected[reader.key].append(line)
    checking.note(reader.key, level_notes(reader.name, reader.amenity, len(tried), found.counts()))


def _load(loading: Loading, inputs: Sequence[Input]) -> None:
    for each in filter(loading.wants, inputs):
        reader, ours = _reader(loading.study, each.name), {"source": each.id, "amenity": each.name}
        contents = reader.read(each.files, partial(rows_on_driver, loading, each))
        loading.context.note(each.id, contents.notes)
        layers = pd.DataFrame(contents.digests.items(), columns=["year", "digest"])
        loading.add("map_layers", layers.assign(**ours))
        if reader.table is not None:
            loading.add(reader.table, contents.rows.assign(**ours))
        if len(contents.suspects):
            loading.add("suspect_rows", contents.suspects.assign(source=each.id))


def rows_on_driver(loading: Loading, each: Input, reader: Reader, files: Sequence[InputFile]) -> pd.DataFrame:
    """Large files are parsed on the executors, and only their typed columns are collected."""
    own = [replace(each, files={reader.key: tuple(files)})]
    if any(map(is_scratch, files)):
        return loading.read_small(reader, own)
    rows = loading.read(reader, own)
    if not isinstance(rows, pa.Table):
        check_rows(sum(tally.kept for tally in loading.tallies(reader)), files[0].path)
        rows = rows.drop("source").toArrow().sort_by([("file", "ascending"), ("line", "ascending")])
    return rows.to_pandas(date_as_object=False)


MAPS = Role(_inputs, _check, _load)
