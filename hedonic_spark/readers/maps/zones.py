"""Zones: polygons, lines and points, which may start and end."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import shapely

from hedonic_spark.errors import raise_all
from hedonic_spark.estimators.levels.shapes import Shapes
from hedonic_spark.estimators.levels.source import day_number
from hedonic_spark.estimators.levels.zones import DatedZones, ZoneSource
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers import values
from hedonic_spark.readers.expressions import Expr, column, evaluate
from hedonic_spark.readers.files import InputFile, members
from hedonic_spark.readers.local import local_problems, read_local
from hedonic_spark.readers.mapped import names_in
from hedonic_spark.readers.maps import polygons
from hedonic_spark.readers.maps.base import Files, MapContents, MapReader, ReadRows, digest_of
from hedonic_spark.readers.maps.copies import once_a_process
from hedonic_spark.readers.maps.filters import text_table
from hedonic_spark.readers.maps.gis import Features
from hedonic_spark.readers.maps.paths import main_files, period_of
from hedonic_spark.readers.maps.points import place_of
from hedonic_spark.readers.projection import DEGREES, projection_name
from hedonic_spark.readers.row import Reader, Row
from hedonic_spark.study.maps import ZoneAmenity, Zones
from hedonic_spark.study.schema import Study

_ALWAYS = {"start": day_number("1000-01-01"), "end": day_number("9000-12-31")}
_YEAR_ENDS = {"start": "01-01", "end": "12-31"}


@dataclass(frozen=True)
class ZoneReader(MapReader):
    """Each worker reads the zones from their files."""

    amenity: ZoneAmenity

    def read(self, files: Files, read_rows: ReadRows) -> MapContents:
        section, own = self.amenity.zones, files[self.key]
        read = _features(own, section, self.key)
        polygons.require_some(read, section, self.key)
        if self.amenity.measure != "distance" and self.amenity.radius_km is None:
            for features in read:
                polygons.require_polygons(features, 'Set `radius_km`, or measure = "distance".')
        notes = polygons.feature_notes(read, section, self.key)
        zones = _dated(read, section, self.key)
        if section.start is not None and (count := int((zones.first_day == _ALWAYS["start"]).sum())):
            notes.append(
                Note(
                    "undated_zones",
                    f"{count:,} zones of {self.name} have no start, and are taken to have always held.",
                    count,
                )
            )

        settings = section.model_dump(exclude={"path"})
        year_of = {file: period_of(section.path, file)[0] for file in main_files(own)}
        years = {None} if self.amenity.measure == "start" else set(year_of.values())
        digests = {
            year: digest_of(
                settings,
                *(file for file in own if year is None or period_of(section.path, file)[0] in (year, None)),
            )
            for year in years
        }
        changes = section.start is not None or section.end is not None or len(set(digests.values())) > 1
        described = [f"{each.file.label}: {each.summary}" for each in read]
        return MapContents(digests, changes, [*described, f"{zones.shapes.count:,} zones are kept"], notes)

    def source(self, files: Files, rows: pd.DataFrame, study: Study | None) -> ZoneSource:
        return ZoneSource(
            self.amenity, once_a_process(read_zones, files[self.key], self.amenity.zones, self.key)
        )


def read_zones(files: Sequence[InputFile], section: Zones, key: str) -> DatedZones:
    """The kept zones. Those of a year's file hold only in that year."""
    return _dated(_features(files, section, key), section, key)


def _features(files: Sequence[InputFile], section: Zones, key: str) -> list[Features]:
    if section.columns is None:
        return polygons.features_of(files, section, key)
    return [_points(part, section, key) for file in main_files(files) for part in members(file)]


def _points(file: InputFile, section: Zones, key: str) -> Features:
    assert section.columns is not None
    dated_by = [each for each in (section.start, section.end) if isinstance(each, str) and not _is_iso(each)]
    names = list(dict.fromkeys([*section.keep, *section.drop, *dated_by]))

    def rules(row: Row) -> dict[str, Expr]:
        return place_of(row, section.columns, section.crs) | {
            f"text{at}": row.cell(name) for at, name in enumerate(names)
        }

    reader = Reader(key, rules, [*names_in(section.columns), *names])
    reading = read_local(reader, reader.describe(file))
    raise_all(local_problems(reader, reading, 0))
    rows = reading.rows.to_pandas().dropna(subset="latitude", ignore_index=True)
    if rows.empty:
        raise file.error("has no row with coordinates.", f"Check `{key}.columns`.")
    properties = rows[[f"text{at}" for at in range(len(names))]].set_axis(names, axis="columns")
    points = shapely.points(rows["longitude"].to_numpy(), rows["latitude"].to_numpy())
    summary = f"a table of {len(rows):,} points, in {projection_name(section.crs or DEGREES)}"
    return Features(file, properties, points, summary, shapeless=len(reading.rows) - len(rows))


def _dated(read: Sequence[Features], section: Zones, key: str) -> DatedZones:
    geometries, firsts, lasts = [], [], []
    for features in read:
        kept = polygons.chosen(features, section, key)
        first, last = (_days(features, kept, getattr(section, side), side, key) for side in ("start", "end"))
        if (first > last).any():
            raise features.file.error(
                "has a zone that ends before it starts.", f"Check `{key}.start` and `end`."
            )
        if (year := period_of(section.path, features.file)[0]) is not None:
            first = np.maximum(first, day_number(f"{year}-01-01"))
            last = np.minimum(last, day_number(f"{year}-12-31"))
        held = first <= last
        geometries.append(features.geometries[kept][held])
        firsts.append(first[held])
        lasts.append(last[held])
    box = shapely.total_bounds(np.concatenate([each.geometries for each in read]))
    return DatedZones(Shapes(np.concatenate(geometries)), np.concatenate(firsts), np.concatenate(lasts), box)


def _days(
    features: Features, kept: np.ndarray, given: date | int | str | None, side: str, key: str
) -> np.ndarray:
    """Each kept zone's first or last day. A year alone is whole, and a blank is no limit."""
    if given is None:
        return np.full(kept.sum(), _ALWAYS[side])
    if isinstance(given, str) and not _is_iso(given):
        cells = polygons.property_of(features, given, f"{key}.{side}")[kept]
    else:
        cells = pd.Series([str(given)] * int(kept.sum()), dtype=object)
    text = values.unless_missing(column("cell"))
    text = text.replace(r"^(\d{4})(?:\.0+)?$", rf"\1-{_YEAR_ENDS[side]}")
    month_first, evidence = values.date(text, day_first=False)
    parsed = {
        "text": text,
        "month_first": month_first,
        "day_first": values.date(text, day_first=True)[0],
        "other": evidence.other,
    }
    found = evaluate(parsed, text_table(cells)).to_pandas(date_as_object=False)
    dates = found["day_first" if found["other"].any() else "month_first"]
    if (unread := found["text"].notna() & dates.isna()).any():
        cause = f"has {unread.sum():,} zones whose {side}, `{given}`, is not a date or a year."
        raise features.file.error(
            cause, "Write them as 2020-01-31 or 2020, or leave those zones out with `drop`."
        )
    return np.where(dates.isna(), _ALWAYS[side], dates.to_numpy("datetime64[D]").astype(np.int64))


def _is_iso(text: str) -> bool:
    """Whether `start` or `end` is a date in quotes, not a property's name."""
    return text.replace("-", "").isdigit()
