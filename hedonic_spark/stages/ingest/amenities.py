"""Amenities as inputs: a unit for each, with all its readings and sites."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa

from hedonic_spark.errors import HedonicError, InputError, spans
from hedonic_spark.estimators.extremes import QUANTITY
from hedonic_spark.readers.amenities import screens
from hedonic_spark.readers.amenities.annual import AnnualLevels
from hedonic_spark.readers.amenities.levels import site_levels
from hedonic_spark.readers.amenities.months import monthly
from hedonic_spark.readers.amenities.preparation import prepared
from hedonic_spark.readers.amenities.readings import readings_reader, shape_of
from hedonic_spark.readers.amenities.series import WHOLE_BYTES, check_series, unmatched_choice
from hedonic_spark.readers.amenities.sites import placed_sites, sites_reader
from hedonic_spark.readers.expressions import quoted
from hedonic_spark.readers.files import InputFile, fingerprint, members
from hedonic_spark.readers.layout import Described
from hedonic_spark.readers.maps.copies import is_scratch
from hedonic_spark.readers.maps.paths import parts_beside
from hedonic_spark.readers.maps.points import as_tables
from hedonic_spark.readers.row import Reader
from hedonic_spark.stages.ingest.checking import Checking, no_rows
from hedonic_spark.stages.ingest.inputs import Finder, Input
from hedonic_spark.stages.ingest.loading import Loading
from hedonic_spark.stages.ingest.maps import check_unchanging, rows_on_driver
from hedonic_spark.stages.ingest.role import Role
from hedonic_spark.study.amenities import SiteAmenity
from hedonic_spark.study.readings import Measurement, Readings, Sites
from hedonic_spark.study.schema import Study

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_FAR_DEGREES = 10
_NEAR_DEGREES = 1


def _inputs(study: Study, find: Finder) -> list[Input]:
    inputs = []
    for name, amenity in study.amenities.items():
        if not isinstance(amenity, SiteAmenity):
            continue
        files = {}
        for key, section in _sections(name, amenity).items():
            found = find(section.path, f"{key}.path")
            files[key] = (*found, *(part for file in found for part in parts_beside(file, key)))
        if files:
            settings = amenity.model_dump(include={*Measurement.model_fields, "unit"})
            inputs.append(Input("amenity", name, name, files, settings))
    return inputs


def _sections(name: str, amenity: SiteAmenity) -> dict[str, Readings | Sites]:
    parts = {"readings": amenity.readings, "sites": amenity.sites}
    return {f"amenities.{name}.{part}": section for part, section in parts.items() if section is not None}


def _opened(study: Study, each: Input) -> tuple[Input, SiteAmenity]:
    """With its GIS files as tables."""
    amenity = study.amenities[each.name]
    assert isinstance(amenity, SiteAmenity)
    sections = _sections(each.name, amenity)
    tables = {key: as_tables(files, key, sections[key].crs) for key, files in each.files.items()}
    return replace(each, files=tables), amenity


def _check(checking: Checking, inputs: Sequence[Input]) -> None:
    """Always, since new sales may need a new year."""
    for each in inputs:
        with checking.gathering():
            _check_one(checking, *_opened(checking.study, each))


def _check_one(checking: Checking, each: Input, amenity: SiteAmenity) -> None:
    sites = None
    with checking.gathering():
        reader = amenity.sites and sites_reader(each.name, amenity.sites)
        if amenity.sites and reader and (listed := checking.read(reader, [each], whole=True)):
            sites = placed_sites(listed.rows, amenity.sites.path)
            _check_near_sales(checking, each.name, sites)
    if amenity.readings is not None:
        _check_readings(checking, each, amenity, sites)
    elif sites is not None:
        checking.note(f"amenities.{each.name}.sites", screens.lost_signs(each.name, sites))
        check_unchanging(checking, each.name, refuse=False)


def _check_readings(
    checking: Checking, each: Input, amenity: SiteAmenity, sites: pd.DataFrame | None
) -> None:
    name, readings = each.name, amenity.readings
    assert readings is not None
    reader = readings_reader(name, amenity)
    files = _described(reader, each)
    shape = shape_of(readings, files)
    small = shape != "long" and sum(found.unpacked_bytes for found in files) <= WHOLE_BYTES
    if not (seen := checking.read(reader, [each], whole=small or shape == "cities")):
        return
    _refuse_copies(each, reader.key)
    rows, _, notes = prepared(name, amenity, seen.rows, files)
    if not seen.whole:
        if len(rows):
            check_series(name, amenity, rows)
        return
    if (months := monthly(name, amenity, rows)).empty:
        raise _no_readings(name, amenity, readings, files)
    if amenity.sites is not None and sites is None:  # the sites have a problem of their own
        months = months.assign(latitude=0.0, longitude=0.0)
    found = site_levels(name, amenity, months, sites)
    checking.note(reader.key, [*notes, *found.notes])
    with checking.gathering():
        _check_years(checking, name, readings, found)
    if amenity.sites is None:
        _check_near_sales(checking, name, found.levels)


def _check_years(checking: Checking, name: str, readings: Readings, found: AnnualLevels) -> None:
    amenity, held = checking.study.amenities[name], set(found.levels["year"].tolist())
    served = [year for year in held if held.issuperset(amenity.window_years(year))]
    unserved = checking.years_lacking(served) | checking.study.observed_years(name)
    if not (missing := {each for year in unserved for each in amenity.window_years(year)} - held):
        return
    cause = f"has no readings of {name} for {spans(missing)}"
    cause += f", which its `window` of {amenity.window} years needs." if amenity.window > 1 else "."
    remedy = f"It has: {spans(held) or 'no year'}. Add those years' readings, or narrow `years`."
    for year in sorted(missing & set(found.thin_years)):
        part = "is a part year" if year in found.part_years else "is too thin"
        remedy += f" {year} {part}: no site covers over {found.thin_years[year]:.0%} of it."
    if missing & set(found.thin_years):
        remedy += f" To use such a year, lower `amenities.{name}.min_coverage`."
    raise InputError(cause, remedy, readings.path)


def _check_near_sales(checking: Checking, name: str, sites: pd.DataFrame) -> None:
    """Catches what ranges cannot: a swap within 60 degrees, and longitudes that lost their minus sign."""
    houses = None if checking.sales is None else checking.sales.rows[["latitude", "longitude"]].dropna()
    if houses is None or houses.empty or sites.empty:
        return
    north, east = houses.sort_values("longitude").iloc[len(houses) // 2]

    def nearest(latitude: float, longitude: float) -> float:
        return float(np.hypot(sites["latitude"] - latitude, sites["longitude"] - longitude).min())

    mistakes = {
        "latitude and longitude look swapped": (east, north),
        "longitudes look to have lost their sign": (north, -east),
    }
    for mistake, place in mistakes.items():
        if nearest(north, east) > _FAR_DEGREES and nearest(*place) < _NEAR_DEGREES:
            cause = f"The sales lie far from every site of {name}: {mistake}."
            raise InputError(cause, "Mend the sales' or the sites' coordinates.", place=f"amenities.{name}")


def _load(loading: Loading, inputs: Sequence[Input]) -> None:
    for given in filter(loading.wants, inputs):
        each, amenity = _opened(loading.study, given)
        name, levels = each.name, None
        if amenity.sites is not None:
            listed = loading.read_small(sites_reader(name, amenity.sites), [each])
            levels = placed_sites(listed, amenity.sites.path)
        if amenity.readings is not None:
            found = site_levels(name, amenity, _load_readings(loading, each, amenity), levels)
            loading.context.note(each.id, found.notes)
            levels = found.levels
        assert levels is not None
        if amenity.readings is None:
            loading.context.note(each.id, screens.lost_signs(name, levels))
        loading.add("site_levels", levels.assign(source=each.id, amenity=name))


def _load_readings(loading: Loading, each: Input, amenity: SiteAmenity) -> pd.DataFrame:
    """Writes the readings, and returns their monthly sums."""
    name, readings = each.name, amenity.readings
    assert readings is not None
    reader = readings_reader(name, amenity)
    _refuse_copies(each, reader.key)
    files = _described(reader, each)
    shape, own = shape_of(readings, files), each.files[reader.key]
    if shape == "cities":  # a state is named only above its first city
        rows = loading.read_small(reader, [each])
    elif shape != "long" or amenity.annual == "count" or any(map(is_scratch, own)):
        rows = rows_on_driver(loading, each, reader, own)
    else:
        rows = loading.read(reader, [each])
    if isinstance(rows, pa.Table):
        rows = rows.to_pandas(date_as_object=False)
    if isinstance(rows, pd.DataFrame):
        rows, suspects, notes = prepared(name, amenity, rows, files)
        loading.context.note(each.id, notes)
        loading.add("readings", rows.assign(source=each.id, amenity=name))
    else:
        rows, suspects = _screened_on_executors(loading, each, readings, rows)
        loading.add("readings", rows.selectExpr("*", f"{quoted(name)} AS amenity"))
    if len(suspects):
        loading.add("suspect_rows", suspects.assign(source=each.id))
    if (months := monthly(name, amenity, rows)).empty:
        raise _no_readings(name, amenity, readings, files)
    return months


def _screened_on_executors(
    loading: Loading, each: Input, readings: Readings, rows: "DataFrame"
) -> "tuple[DataFrame, pd.DataFrame]":
    """As `screens.screened_rows`."""
    from hedonic_spark.stages.screening import screen  # needs Spark

    found = screen(rows, {each.name: rows["value"]}, "source", lambda _: QUANTITY)
    key, drop = f"amenities.{each.name}.readings.drop_extremes", readings.drop_extremes
    for unit, count in found.counts.items():
        loading.context.note(
            each.id, [screens.extremes_note(each.name, count, found.fences[unit], key, drop)]
        )
    return rows.where(~found.is_extreme(drop)), found.listed


def _described(reader: Reader, each: Input) -> list[Described]:
    found: list[Described] = []
    for file in each.files[reader.key]:
        with suppress(HedonicError):  # it is reported when the file is read
            found += map(reader.describe, members(file))
    return found


def _no_readings(
    name: str, amenity: SiteAmenity, readings: Readings, files: Sequence[Described]
) -> InputError:
    return unmatched_choice(name, amenity, files) or no_rows(readings_reader(name, amenity), readings.path)


def _refuse_copies(each: Input, key: str) -> None:
    """A download that was saved twice would double every sum."""
    sizes = Counter(file.size for file in each.files[key])
    seen: dict[str, InputFile] = {}
    for file in (file for file in each.files[key] if sizes[file.size] > 1):
        if (first := seen.setdefault(fingerprint(file), file)) is not file:
            raise file.error(f"is a copy of {first.name}.", "Remove one of them, or narrow the glob.")


AMENITIES = Role(_inputs, _check, _load)
