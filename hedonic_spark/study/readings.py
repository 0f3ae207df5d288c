"""The files that measure an amenity."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hedonic_spark.study.amenity_base import Crs, PointColumns, check_crs
from hedonic_spark.study.base import Section, Share
from hedonic_spark.study.sources import MappedSource, Parts
from hedonic_spark.study.units import UNIT_PATTERNS, concentration_unit

YEAR_SLOT = "{year}"
SHORT_YEAR_SLOT = "{yy}"
_THRESHOLD = re.compile(r"\s*(-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*)")
Month = Annotated[int, Field(ge=1, le=12)]


def has_year_slot(template: str | None) -> bool:
    """Whether a path or a column's name stands for one a year."""
    return template is not None and (YEAR_SLOT in template or SHORT_YEAR_SLOT in template)


def is_gis_path(path: str) -> bool:
    """Whether a path may name a GIS file, whose rows have places though no column is mapped."""
    return path.lower().endswith((".geojson", ".json", ".shp", ".zip", ".gpkg", "parquet"))


class ReadingColumns(PointColumns):
    """Our names, mapped to the names in the readings file."""

    site: Parts | None = None
    """The monitor site, beat or city. Default: each pair of coordinates is a site."""
    date: Parts | None = None
    """The date of the reading, or just its year. Not for a file with a column a year."""
    value: str | None = None
    """The reading. With a column a year, write `{year}` or `{yy}` for the year, as in `val{year}`."""
    event: Parts | None = None
    """With `annual = "count"`: rows that share this count once."""
    instrument: str | None = None
    """Tells apart instruments at one site, which are averaged."""
    coverage: str | None = None
    """How much of the year the site covered, as a percentage or a share. Default: told from the dates."""

    @model_validator(mode="after")
    def _years_come_from_one_place(self) -> Self:
        if (self.date is None) != self.wide:
            raise ValueError("needs one source of years. Map `date`, or else write `{year}` in `value`.")
        return self

    @property
    def wide(self) -> bool:
        """Whether the file has a column a year."""
        return has_year_slot(self.value)


class Readings(MappedSource):
    """An amenity's readings at sites."""

    columns: ReadingColumns | None = None
    """Which column holds what. Not needed for EPA monitor files and FBI Table 8, which are recognised."""
    pollutant: str | int | None = None
    """In an EPA file that has several: a name such as `ozone` or `PM2.5`, or a parameter code."""
    standard: str | None = None
    """In an EPA file that has several: the pollutant standard, such as `Ozone 8-hour 2015`."""
    statistic: str | None = None
    """The column of an EPA or FBI file, such as `4th Max Value`. Default: the mean, or `Violent crime`."""
    events: Literal["included", "excluded"] = "included"
    """Whether EPA's values count exceptional events, such as wildfires."""
    unit: str | None = None
    """The readings' unit, such as `ppm`, for a file that does not state it."""
    crs: Crs | None = None
    """The projection of `x` and `y`."""
    drop_extremes: bool = False
    """Leave out the readings that lie far outside the bulk of the rest."""

    @model_validator(mode="after")
    def _mapped_or_recognised(self) -> Self:
        chosen = [key for key in ("pollutant", "standard", "statistic") if getattr(self, key) is not None]
        if self.events != "included":
            chosen.append("events")
        check_crs(self.columns, self.crs)
        if self.columns is not None and chosen:
            raise ValueError(f"has both `columns` and `{chosen[0]}`. Remove one; `keep` chooses mapped rows.")
        return self


class SiteColumns(PointColumns):
    """Our names, mapped to the names in the sites file."""

    site: Parts | None = None
    """The site, as the readings name it. Not needed without readings."""


class Sites(MappedSource):
    """Where the sites are."""

    columns: SiteColumns | None = None
    """Which column holds what. Not needed for a Census gazetteer, which is recognised, or a GIS file."""
    crs: Crs | None = None
    """The projection of `x` and `y`."""

    @model_validator(mode="after")
    def _projection_is_named(self) -> Self:
        check_crs(self.columns, self.crs)
        return self


class Annual(Section):
    """How dated values become one level a year."""

    annual: Literal["mean", "sum", "max", "count"] = "mean"
    """A year's level. `sum` scales a total to 12 months by the months reported; `count` counts the rows."""
    min_coverage: Share = 0.6
    """A site's or area's year is left out when its values cover less of it than this."""
    coverage_months: tuple[Month, Month] | None = None
    """The first and last month that dated values must cover. Default: all; [5, 9] for EPA's ozone."""

    @property
    def adds(self) -> bool:
        """Whether a year's level is a total."""
        return self.annual in ("sum", "count")

    def threshold(self) -> tuple[float, str | None] | None:
        """The value above which days are counted, and its unit; None when the level is no such count."""
        return None

    def check_value(self, value: str | None, date: Parts | None) -> None:
        """For validators: rows are counted, or else they have a value."""
        if self.annual == "count" and (value is not None or date is None):
            raise ValueError('counts rows, with annual = "count". Map `date`, and no `value`.')
        if self.annual != "count" and value is None:
            raise ValueError('has no `value` among its columns. Map it, or count rows with annual = "count".')


class Measurement(Annual):
    """How readings become one level a site and year."""

    readings: Readings | None = None
    """The readings."""
    sites: Sites | None = None
    """The sites' coordinates, unless the readings hold them."""
    days_over: float | str | None = None
    """In place of `annual`: the level is the days a year with a reading above this, such as `"90 ppb"`."""

    @model_validator(mode="after")
    def _sites_have_a_place(self) -> Self:
        if self.readings is None:
            return self
        if (named := self.readings.columns) is not None:
            self.check_value(named.value, named.date)
            if self.sites is None and not named.placed and not is_gis_path(self.readings.path):
                raise ValueError(
                    "has no coordinates. Add `sites`, or map the readings' latitude and longitude. "
                    "A table by district or precinct goes under `areas`."
                )
        elif self.annual == "count":
            raise ValueError("cannot count the rows of an EPA or FBI file. Remove `annual`.")
        unnamed = [each.columns.site is None for each in (self.sites, self.readings) if each and each.columns]
        if self.sites is not None and any(unnamed):
            raise ValueError("cannot match readings to sites. Add `site` to the `columns` of both.")
        return self

    @model_validator(mode="after")
    def _days_can_be_counted(self) -> Self:
        if self.days_over is None:
            return self
        if self.readings is None or self.annual != "mean":
            raise ValueError("cannot count `days_over`. Give it `readings`, and remove `annual`.")
        found = _THRESHOLD.fullmatch(str(self.days_over))
        if found is None or (found[2] and concentration_unit(found[2]) is None):
            units = ", ".join(UNIT_PATTERNS)
            raise ValueError(f"cannot read `days_over`. Write a number, alone or before one of: {units}.")
        return self

    def threshold(self) -> tuple[float, str | None] | None:
        """`days_over`, as a number and its unit."""
        found = _THRESHOLD.fullmatch(str(self.days_over))
        return (float(found[1]), concentration_unit(found[2])) if found else None
