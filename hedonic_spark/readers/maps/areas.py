"""Tables by tract, ZIP code, district or precinct, and the polygons in which houses find their area."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.errors import InputError, spans
from hedonic_spark.estimators.levels.areas import AreaSource, Outlines, Period, area_keys
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities.annual import table_levels
from hedonic_spark.readers.amenities.screens import screened_rows
from hedonic_spark.readers.files import InputFile
from hedonic_spark.readers.layout import folded
from hedonic_spark.readers.maps import polygons
from hedonic_spark.readers.maps.area_rows import areas_reader, is_headed, named_rows, one_series
from hedonic_spark.readers.maps.base import (
    Files,
    MapContents,
    MapReader,
    ReadRows,
    by_year,
    digest_of,
    table_contents,
)
from hedonic_spark.readers.maps.copies import once_a_process
from hedonic_spark.readers.maps.paths import main_files, period_of
from hedonic_spark.readers.maps.points import as_tables
from hedonic_spark.study.maps import AreaAmenity, Boundaries
from hedonic_spark.study.readings import has_year_slot
from hedonic_spark.study.schema import Study

_EVERY_YEAR = (0, 9999)
_LISTED = 8


@dataclass(frozen=True)
class _Vintage:
    """One set of boundaries, and the years in which it holds."""

    first: int
    last: int
    files: tuple[InputFile, ...]
    section: Boundaries
    key: str


@dataclass(frozen=True)
class AreaReader(MapReader):
    """Gives a level for each area and year."""

    amenity: AreaAmenity

    @property
    def table(self) -> str:
        return "area_levels"

    def paths(self) -> dict[str, str]:
        return {self.key: self.path, **{key: each.path for key, each in self._boundaries().items()}}

    def _levels(self, files: Files, read_rows: ReadRows) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
        """Each `site`'s level by year, the rows for `suspect_rows`, and notes."""
        name, areas = self.name, self.amenity.areas
        tables = as_tables(files[self.key], self.key, None)
        headed = is_headed(self.key, self.amenity, tables[0])
        rows = self.dated_by_path(files, read_rows(areas_reader(self.key, areas, headed), tables))
        rows, notes = named_rows(name, rows, headed)
        people = rows.groupby(["site", "year"], dropna=False, as_index=False)["population"].mean()
        suspects = pd.DataFrame()
        if self.amenity.annual != "count":
            rows, said = one_series(name, self.amenity, rows)
            rows, suspects, doubts = screened_rows(
                name, rows, f"{self.key}.drop_extremes", areas.drop_extremes
            )
            notes += [*said, *doubts]
        levels, said = table_levels(name, self.amenity, rows, "area")
        notes += said
        if areas.columns.population is not None:
            levels, said = self._rates(levels, people)
            notes += said
        return levels, suspects, notes

    def read(self, files: Files, read_rows: ReadRows) -> MapContents:
        levels, suspects, notes = self._levels(files, read_rows)
        if levels.empty:
            remedy = " ".join([*(note.message for note in notes), f"Check `{self.key}.columns` and `keep`."])
            raise InputError("gives no area a value.", remedy, self.path)
        levels = levels.rename(columns={"site": "area"})[["area", "year", "level"]]
        digests, changes = table_contents(levels)
        described = [
            f"{levels['area'].nunique():,} areas, with levels "
            f"from {levels['level'].min():.4g} to {levels['level'].max():.4g}"
        ]
        vintages = list(self._vintages(files))
        for vintage in vintages:
            lines, said = self._looked_over(vintage, levels)
            described += lines
            notes += said
        digests = {year: self._with_boundaries(year, digest, vintages) for year, digest in digests.items()}
        return MapContents(
            digests,
            changes or len(vintages) > 1,
            described,
            [*notes, *_comings_and_goings(self.name, levels)],
            levels,
            suspects,
        )

    def source(self, files: Files, rows: pd.DataFrame, study: Study | None) -> AreaSource:
        tables = {year: own.set_index("area")["level"] for year, own in by_year(rows).items()}
        periods = [
            Period(each.first, each.last, once_a_process(read_outlines, each.files, each.section, each.key))
            for each in self._vintages(files)
        ]
        column = self.amenity.areas.match if study is None else match_column(study, self.name)
        return AreaSource(self.amenity, tables, column, periods)

    def _boundaries(self) -> dict[str, Boundaries]:
        periods = self.amenity.areas.periods
        if len(periods) == 1:
            return {f"{self.key}.boundaries": periods[0]}
        return {f"{self.key}.boundaries.{at}": each for at, each in enumerate(periods)}

    def _vintages(self, files: Files) -> Iterator[_Vintage]:
        for key, section in self._boundaries().items():
            first, last = section.years or _EVERY_YEAR
            if not has_year_slot(section.path):
                yield _Vintage(first, last, files[key], section, key)
                continue
            year_of = {file: period_of(section.path, file)[0] or 0 for file in main_files(files[key])}
            starts = sorted(set(year_of.values()))
            for start, following in zip(starts, [*starts[1:], last + 1], strict=True):
                own = tuple(file for file in files[key] if year_of.get(file, start) == start)
                yield _Vintage(max(start, first), min(following - 1, last), own, section, key)

    def _with_boundaries(self, year: int | None, digest: str, vintages: Sequence[_Vintage]) -> str:
        own = [each for each in vintages if year is None or each.first <= year <= each.last]
        sections = [(each.first, each.section.model_dump(exclude={"path", "years"})) for each in own]
        return digest_of(
            digest, self.amenity.areas.match, sections, *(file for each in own for file in each.files)
        )

    def _looked_over(self, vintage: _Vintage, levels: pd.DataFrame) -> tuple[list[str], list[Note]]:
        section, key = vintage.section, vintage.key
        read = polygons.features_of(vintage.files, section, key)
        polygons.require_some(read, section, key)
        drawn: set[str] = set()
        for features in read:
            polygons.require_polygons(
                features, "Give the areas' outlines, or read the table as `readings` at `sites`."
            )
            ids = area_keys(polygons.property_of(features, section.id, f"{key}.id"))
            drawn.update(ids[polygons.chosen(features, section, key)].dropna())
        listed = set(levels["area"])
        if not drawn & listed:
            cause = f"shares no id with {self.path}: it has {_some(drawn)}, and the table {_some(listed)}."
            raise read[0].file.error(cause, f"Check `{key}.id` and `{self.key}.columns.area`.")
        lines = [f"{features.file.label}: {features.summary}" for features in read]
        lines.append(f"{len(drawn & listed):,} of the boundaries' {len(drawn):,} areas are in the table")
        return lines, polygons.feature_notes(read, section, key)

    def _rates(self, levels: pd.DataFrame, people: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
        population = (
            levels.astype({"year": float})
            .merge(people.astype({"year": float}), "left", ["site", "year"])["population"]
            .to_numpy()
        )
        known = population > 0
        rates = levels[known].assign(level=levels["level"][known] / population[known] * self.amenity.per)
        if not (count := int((~known).sum())):
            return rates, []
        return rates, [
            Note(
                "no_population",
                f"{count:,} area-years of {self.name} have no population, and so no rate.",
                count,
            )
        ]


def read_outlines(files: Sequence[InputFile], section: Boundaries, key: str) -> Outlines:
    """The kept polygons that have an id."""
    ids, geometries = [], []
    for features in polygons.features_of(files, section, key):
        own = area_keys(polygons.property_of(features, section.id, f"{key}.id"))
        kept = polygons.chosen(features, section, key) & own.notna().to_numpy()
        ids += own[kept].tolist()
        geometries.append(features.geometries[kept])
    return Outlines.of(ids, np.concatenate(geometries))


def match_column(study: Study, name: str) -> str | None:
    """The column of the sample that `match` means: one of `sales.attributes`, `tract` or `county`."""
    amenity, sales = study.amenities[name], study.sales
    if not isinstance(amenity, AreaAmenity) or sales is None or (match := amenity.areas.match) is None:
        return None
    if match in sales.attributes:
        return match
    has_tract = sales.maps("tract") or sales.tracts is not None
    for ours, given in (("tract", has_tract), ("county", has_tract or sales.maps("county"))):
        if given and folded(match) in (ours, folded(str(getattr(sales.columns, ours)))):
            return ours
    remedy = "Add it to `sales.attributes`; or give the areas' `boundaries`, or coordinates as `sites`."
    cause = f"is matched to the sales by `{match}`, which the study does not read from them."
    raise InputError(cause, remedy, place=f"amenities.{name}")


def _comings_and_goings(name: str, levels: pd.DataFrame) -> list[Note]:
    """An area that is cut from others makes their counts fall, though nothing changed on the ground."""
    years = levels.dropna(subset="year").groupby("area")["year"].agg(["min", "max"]).astype(int)
    changes = [
        *(
            f"{area} appears in {year}"
            for area, year in years["min"][years["min"] > years["min"].min()].items()
        ),
        *(f"{area} ends in {year}" for area, year in years["max"][years["max"] < years["max"].max()].items()),
    ]
    if not changes:
        return []
    breaks = {*years["min"], *(years["max"] + 1)} - {years["min"].min(), years["max"].max() + 1}
    message = (
        f"Areas of {name} appear or vanish: {_some(changes)}. If others were cut or joined to make them, "
        f"those areas' values break in {spans(breaks)}, which looks like a change in the amenity. Give "
        "`boundaries` for each period and a `population`, merge those areas, or narrow `years`."
    )
    return [Note("areas_change", message, len(changes))]


def _some(names: Sequence[str] | set[str]) -> str:
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(sorted(names)[:_LISTED]) + more
