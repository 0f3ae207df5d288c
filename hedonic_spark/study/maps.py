"""Amenities that come as maps: grids, tables by area, lists of events, and zones."""

from collections.abc import Mapping
from datetime import date
from itertools import pairwise
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from hedonic_spark.study.amenity_base import AmenityBase, Crs, PointColumns, check_crs
from hedonic_spark.study.base import Positive, Section, Share
from hedonic_spark.study.bootstrap import ExposureRule
from hedonic_spark.study.readings import Annual, has_year_slot
from hedonic_spark.study.sources import MappedSource, Parts, Source, Values

FORMS = ("grid", "areas", "events", "zones")
_KEYS_OF_SOME_FORM = {
    *FORMS,
    *("readings", "sites", "column", "measure", "power", "nearest", "radius_km", "sampling", "annual"),
    *("days", "days_over", "min_coverage", "coverage_months", "per"),
}


class MapAmenity(AmenityBase):
    """What the four forms of map share."""

    form: ClassVar[str]
    """The key that names its files."""
    column: ClassVar[None] = None
    readings: ClassVar[None] = None

    year: int | None = None
    """Use this year's map for every sale, whatever its date."""

    @model_validator(mode="before")
    @classmethod
    def _no_keys_of_other_forms(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            for key in sorted(_KEYS_OF_SOME_FORM.intersection(given).difference(cls.model_fields)):
                raise ValueError(f"has `{key}`, which does not go with `{cls.form}`. Remove one of them.")
        return given

    def window_years(self, year: int) -> range:
        return super().window_years(year if self.year is None else self.year)

    def _with_radius_of(self, rule: ExposureRule) -> Self | None:
        if rule.radius_km is None or rule.nearest is not None:
            return None
        return self.model_copy(update={"radius_km": rule.radius_km})


class ValueColumns(Section):
    """The columns that give a value and its year."""

    date: Parts | None = None
    """The date of the value, or just its year. With no years at all, the table serves every year."""
    value: str | None = None
    """The value. With a column a year, write `{year}` or `{yy}` where the year stands."""

    @model_validator(mode="after")
    def _years_come_from_one_place(self) -> Self:
        if self.date is not None and has_year_slot(self.value):
            raise ValueError("has two sources of years. Remove `date`, or the year from `value`.")
        return self


class CellColumns(PointColumns, ValueColumns):
    """Our names, mapped to the names in a table of cell centres."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.value is None or not self.placed:
            raise ValueError("needs `value`, and `latitude` and `longitude` or `x` and `y`. Map them.")
        return self


class Grid(MappedSource):
    """GeoTIFF or NetCDF files, with `{year}` in the path or a time axis; or a table of cell centres."""

    variable: str | None = None
    """In a NetCDF file that has several: the variable."""
    band: PositiveInt | str | None = None
    """In a GeoTIFF that has several: its number from 1, or its name, in which `{year}` may stand."""
    crs: Crs | None = None
    """The projection, where the file states none or a wrong one."""
    no_data: float | None = None
    """A stored value that stands for no value, besides the one that the file declares."""
    columns: CellColumns | None = None
    """For a table of cell centres: which column holds what."""

    @model_validator(mode="after")
    def _table_or_raster(self) -> Self:
        check_crs(self.columns, self.crs)
        unused = MappedSource.model_fields.keys() - {"path"} if self.columns is None else {"variable", "band"}
        for key in sorted(unused & self.model_fields_set):
            raise ValueError(f"has `{key}`, which has no use in this kind of grid. Remove it.")
        return self


class GridAmenity(MapAmenity):
    """An amenity whose level comes from a `grid`."""

    form = "grid"
    measure: ClassVar[str] = "level"

    grid: Grid
    """The files."""
    sampling: Literal["cell", "bilinear"] = "cell"
    """The `cell` that holds the house, or `bilinear` between the four nearest centres."""
    radius_km: Positive | None = None
    """In place of `sampling`: the mean of the cells whose centres are this near."""
    min_coverage: Share = 0.6
    """With months or days, a year or a cell's year is left out when they cover less of it than this."""

    @model_validator(mode="after")
    def _one_way_to_sample(self) -> Self:
        if self.radius_km is not None and self.sampling != "cell":
            raise ValueError("has both `sampling` and `radius_km`. Keep one of them.")
        return self

    def under(self, rule: ExposureRule) -> Self | None:
        return self._with_radius_of(rule)


class Polygons(Source):
    """GeoJSON, a shapefile (zipped too), a GeoPackage or GeoParquet."""

    layer: str | None = None
    """In a file that has several: the layer."""
    crs: Crs | None = None
    """The projection, where the file states none or a wrong one."""
    keep: dict[str, Values] = Field(default_factory=dict)
    """Use only features with one of these values, as `property = [values]`."""
    drop: dict[str, Values] = Field(default_factory=dict)
    """Leave out features with one of these values."""


class Boundaries(Polygons):
    """The areas' polygons. With `{year}` in the path, each file holds from its year until the next's."""

    id: str
    """The property that names each area as the table does."""
    years: tuple[int, int] | None = None
    """The first and last year in which these boundaries hold. Default: all."""


class AreaColumns(ValueColumns):
    """Our names, mapped to the names in a table by area."""

    area: Parts
    """The tract, ZIP code, district or precinct."""
    population: str | None = None
    """Makes the level a rate, per `per` people. It may hold `{year}` or `{yy}`."""
    event: Parts | None = None
    """With `annual = "count"`: rows that share this count once."""


class Areas(MappedSource):
    """A table by area, long or with a column a year."""

    columns: AreaColumns
    """Which column holds what."""
    match: str | None = None
    """The sales' column that names each house's area: `tract`, `county`, or one of `sales.attributes`."""
    boundaries: Boundaries | list[Boundaries] | None = None
    """In place of `match`: polygons in which houses are placed, or a list of them, one a period."""
    drop_extremes: bool = False
    """Leave out the values that lie far outside the bulk of the rest."""

    @model_validator(mode="after")
    def _houses_find_their_area(self) -> Self:
        if (self.match is None) == (not self.boundaries):
            raise ValueError("needs one way to find a house's area. Give `match`, or else `boundaries`.")
        periods = sorted(each.years or (0, 9999) for each in self.periods)
        if any(first > last for first, last in periods):
            raise ValueError("has `years` that run backwards in `boundaries`. Write [first, last].")
        if any(earlier[1] >= later[0] for earlier, later in pairwise(periods)):
            raise ValueError("has several `boundaries` for one year. Give each its own `years`.")
        return self

    @property
    def periods(self) -> list[Boundaries]:
        """`boundaries` as a list."""
        return [self.boundaries] if isinstance(self.boundaries, Boundaries) else self.boundaries or []


class AreaAmenity(MapAmenity, Annual):
    """An amenity whose level is that of the house's area."""

    form = "areas"
    measure: ClassVar[str] = "level"

    areas: Areas
    """The table."""
    per: Positive = 100_000
    """With a `population`, the level is per this many people."""

    @model_validator(mode="after")
    def _values_or_rows(self) -> Self:
        self.check_value(self.areas.columns.value, self.areas.columns.date)
        return self

    @property
    def needs_coordinates(self) -> bool:
        return self.areas.match is None


class EventColumns(PointColumns):
    """Our names, mapped to the names in a list of events. A GIS file of points needs no coordinates."""

    date: Parts
    """The date, or just its year."""
    event: Parts | None = None
    """Rows that share this count once, such as the victims of one shooting."""


class Events(MappedSource):
    """A list of events, such as crimes. `keep` chooses their types."""

    columns: EventColumns
    """Which column holds what."""
    crs: Crs | None = None
    """The projection of `x` and `y`."""
    period: tuple[date, date] | None = None
    """The first and last day that the list covers. Default: told from its dates."""
    boundaries: Polygons | None = None
    """The area that the list covers, such as the city's limits. Default: told from its places."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        check_crs(self.columns, self.crs)
        if self.period is not None and self.period[0] > self.period[1]:
            raise ValueError("has a `period` that runs backwards. Write [first, last].")
        return self


class EventAmenity(MapAmenity):
    """An amenity whose level is the number of `events` near the house."""

    form = "events"
    measure: ClassVar[str] = "level"

    events: Events
    """The list."""
    radius_km: Positive
    """Count the events this near, by great-circle distance."""
    days: PositiveInt | None = None
    """Count over this many days before the day of sale. Default: over the calendar year of sale."""
    min_coverage: Share = 0.6
    """A sale has no level when the list covers less of its year, or of its `days`, than this."""

    @property
    def drifts(self) -> bool:
        return False

    def under(self, rule: ExposureRule) -> Self | None:
        return self._with_radius_of(rule)


class Zones(Polygons):
    """Polygons, lines or points, with `{year}` in the path if there is a file a year."""

    columns: PointColumns | None = None
    """For a table of points in place of a GIS file: its coordinates."""
    start: date | int | str | None = None
    """The date or year from which the zones hold, or the property that gives each one's. Default: always."""
    end: date | int | str | None = None
    """The last date or year in which they hold, or the property that gives it."""

    @model_validator(mode="after")
    def _points_have_a_place(self) -> Self:
        check_crs(self.columns, self.crs)
        if self.columns is not None and not self.columns.placed:
            raise ValueError("has `columns` with no coordinates. Map `latitude` and `longitude`.")
        return self


class ZoneAmenity(MapAmenity):
    """An amenity whose level is being inside one of some `zones`, or the distance to the nearest."""

    form = "zones"

    zones: Zones
    """The files."""
    measure: Literal["inside", "distance", "start"] = "inside"
    """1 `inside` a zone and 0 outside; the `distance` in km to the nearest; or the year of a house's `start`
    inside one, null for never."""
    radius_km: Positive | None = None
    """A house this near to a zone counts as inside it. Lines and points need it."""

    @model_validator(mode="after")
    def _measure_fits(self) -> Self:
        if self.measure == "distance" and self.radius_km is not None:
            raise ValueError('has `radius_km`, which has no use with measure = "distance". Remove it.')
        if self.measure == "start" and self.zones.start is None and not has_year_slot(self.zones.path):
            raise ValueError("has no dates to start from. Add `zones.start`, or `{year}` in the path.")
        return self

    def under(self, rule: ExposureRule) -> Self | None:
        return None if self.radius_km is None else self._with_radius_of(rule)
