"""Lists of events, such as crimes, with a date and a place each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.levels.event_cover import CoveredDays, covered_area
from hedonic_spark.estimators.levels.events import EventSource
from hedonic_spark.estimators.levels.source import day_number
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities import periods
from hedonic_spark.readers.amenities.counts import each_once
from hedonic_spark.readers.expressions import Expr
from hedonic_spark.readers.layout import Described
from hedonic_spark.readers.mapped import names_in
from hedonic_spark.readers.maps import polygons
from hedonic_spark.readers.maps.base import Files, MapContents, MapReader, ReadRows, digest_of
from hedonic_spark.readers.maps.filters import is_listed, row_is_chosen
from hedonic_spark.readers.maps.points import as_tables, has_shapes, place_of
from hedonic_spark.readers.projection import DEGREES, projection_name
from hedonic_spark.readers.row import Reader, Row
from hedonic_spark.study.maps import EventAmenity
from hedonic_spark.study.schema import Study

_COLUMNS = ["date", "latitude", "longitude", "counted"]
_PILE_SHARE = 0.05
_LEAST_PILE = 50
_PLACES_TO_JUDGE = 200


@dataclass(frozen=True)
class EventReader(MapReader):
    """Rows of types that `keep` leaves out are read too, since they show what the list covers."""

    amenity: EventAmenity

    @property
    def table(self) -> str:
        return "events"

    def paths(self) -> dict[str, str]:
        limits = self.amenity.events.boundaries
        return {self.key: self.path} | ({f"{self.key}.boundaries": limits.path} if limits else {})

    def read(self, files: Files, read_rows: ReadRows) -> MapContents:
        settings = self.amenity.events
        rows = read_rows(self._reader(), as_tables(files[self.key], self.key, settings.crs))
        if self.amenity.days is not None and rows["date"].isna().any():
            remedy = f"Give full dates, or remove `amenities.{self.name}.days`."
            raise InputError(
                "dates some events by their year alone, so days cannot be counted.", remedy, self.path
            )
        notes = self._unmatched_filters(rows)
        rows = rows.dropna(subset=["latitude", "longitude"])
        rows = rows.assign(date=periods.day_or_midyear(rows))
        # An event counts when any of its rows is of a kept type.
        rows, said = each_once(
            self.name, rows.sort_values("counted", ascending=False, kind="stable"), _COLUMNS
        )
        rows = rows[_COLUMNS]
        if not rows["counted"].any():
            remedy = " ".join([*(note.message for note in notes), f"Check `{self.key}.columns` and `keep`."])
            raise InputError("has no event with a place that the study keeps.", remedy, self.path)
        source = self.source(files, rows, None)
        described = [
            f"{len(source.day):,} events, in {projection_name(settings.crs or DEGREES)}",
            f"it covers {source.covered}",
        ]
        return MapContents(_digests(source), True, described, [*notes, *said, *self._piles(rows)], rows)

    def source(self, files: Files, rows: pd.DataFrame, study: Study | None) -> EventSource:
        settings = self.amenity.events
        day = pd.to_datetime(rows["date"]).to_numpy("datetime64[D]").astype(np.int32)
        latitude, longitude = rows["latitude"].to_numpy(float), rows["longitude"].to_numpy(float)
        covered = CoveredDays.told_from(day)
        if settings.period is not None:
            covered = CoveredDays(*(np.array([day_number(end)]) for end in settings.period))
        area = covered_area(latitude, longitude) if settings.boundaries is None else self._stated_area(files)
        counted = np.flatnonzero(rows["counted"].to_numpy(bool))
        order = counted[np.argsort(day[counted], kind="stable")]
        return EventSource(self.amenity, day[order], latitude[order], longitude[order], covered, area)

    def _stated_area(self, files: Files) -> np.ndarray:
        key, section = f"{self.key}.boundaries", self.amenity.events.boundaries
        assert section is not None
        read = polygons.features_of(files[key], section, key)
        polygons.require_some(read, section, key)
        polygons.require_polygons(read[0], "Give the outline of the area that the events cover.")
        return np.concatenate([each.geometries[polygons.chosen(each, section, key)] for each in read])

    def _filters(self) -> list[tuple[str, str | bool | int | float]]:
        settings = self.amenity.events
        return [
            (name, value)
            for name, listed in (*settings.keep.items(), *settings.drop.items())
            for value in listed
        ]

    def _reader(self) -> Reader:
        settings, named = self.amenity.events, self.amenity.events.columns

        def rules(row: Row) -> dict[str, Expr]:
            place, counted = (
                place_of(row, named, settings.crs),
                row_is_chosen(row, settings.keep, settings.drop),
            )
            row.note(
                counted & ~place["latitude"].present(),
                "unplaced_events",
                "have no place, and are not counted",
            )
            hits = {
                f"filter{at}": is_listed(row.cell(name), [value])
                for at, (name, value) in enumerate(self._filters())
            }
            return {
                "event": row.key(named.event),
                "counted": counted,
                **periods.dates(row, named.date),
                **place,
                **hits,
            }

        def recognise(found: Described) -> Described:
            if not named.placed and not has_shapes(found.layout):
                remedy = (
                    f"Map them in `{self.key}.columns`. "
                    'Events that name only an area go under `areas`, with annual = "count".'
                )
                raise found.file.error("has no coordinates that the study maps.", remedy)
            return found

        unfiltered = settings.model_copy(update={"keep": {}, "drop": {}})
        return Reader(self.key, rules, names_in(named), unfiltered, recognise)

    def _unmatched_filters(self, rows: pd.DataFrame) -> list[Note]:
        return [
            Note("unmatched_filter", f"No row of `{self.key}` has {value!r} as its `{name}`.")
            for at, (name, value) in enumerate(self._filters())
            if not rows[f"filter{at}"].any()
        ]

    def _piles(self, rows: pd.DataFrame) -> list[Note]:
        """Geocoders put what they cannot place at a police station or the city's centre."""
        counts = rows[rows["counted"]].value_counts(["latitude", "longitude"])
        if len(counts) < _PLACES_TO_JUDGE or counts.iloc[0] < max(_LEAST_PILE, _PILE_SHARE * counts.sum()):
            return []
        message = (
            f"{counts.iloc[0]:,} of {counts.sum():,} events of {self.name} are at one point, which may "
            "stand for an unknown place. If so, leave them out with `drop`."
        )
        return [Note("events_at_one_point", message, int(counts.iloc[0]))]


def _digests(source: EventSource) -> dict[int | None, str]:
    """For each year of sale whose window the list covers at all."""
    back = source.amenity.days or 0
    ends = np.array([source.covered.firsts[0], source.covered.lasts[-1] + back], "datetime64[D]")
    first_year, last_year = ends.astype("datetime64[Y]").astype(int) + 1970
    digests: dict[int | None, str] = {
        None: digest_of(*(part.wkb_hex for part in source.area), bool(source.amenity.events.boundaries))
    }
    for year in range(first_year, last_year + 1):
        first, last = day_number(f"{year}-01-01") - back, day_number(f"{year}-12-31")
        if (share := source.covered.share(first, last)) > 0:
            own = slice(*np.searchsorted(source.day, [first, last + 1]))
            events = pd.DataFrame(
                {name: getattr(source, name)[own] for name in ("day", "latitude", "longitude")}
            )
            digests[year] = digest_of(events, share)
    return digests
