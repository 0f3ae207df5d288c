"""The files that measure an amenity."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hedonic_spark.study.base import Section, Share
from hedonic_spark.study.sources import MappedSource
from hedonic_spark.study.units import UNIT_PATTERNS, concentration_unit

YEAR_SLOT = "{year}"
_THRESHOLD = re.compile(r"\s*(-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(.*)")
Month = Annotated[int, Field(ge=1, le=12)]


class ReadingColumns(Section):
    """Our names, mapped to the names in the readings file."""

    site: str
    """The monitor site, beat or city."""
    date: str | None = None
    """The date of the reading, or just its year. Not for a file with a column a year."""
    value: str
    """The reading. With a column a year, write `{year}` where the year stands, as in `val{year}`."""
    instrument: str | None = None
    """Tells apart instruments at one site, which are averaged."""
    coverage: str | None = None
    """How much of the year the site covered, as a percentage or a share. Default: told from the dates."""
    latitude: str | None = None
    """Degrees north, when there is no `sites` file."""
    longitude: str | None = None
    """Degrees east, when there is no `sites` file."""

    @model_validator(mode="after")
    def _years_come_from_one_place(self) -> Self:
        if (self.date is None) != self.wide:
            raise ValueError("needs one source of years. Map `date`, or else write `{year}` in `value`.")
        return self

    @property
    def wide(self) -> bool:
        """Whether the file has a column a year."""
        return YEAR_SLOT in self.value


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

    @model_validator(mode="after")
    def _mapped_or_recognised(self) -> Self:
        chosen = [key for key in ("pollutant", "standard", "statistic") if getattr(self, key) is not None]
        chosen += ["events"] * (self.events != "included")
        if self.columns is not None and chosen:
            raise ValueError(f"has both `columns` and `{chosen[0]}`. Remove one; `keep` chooses mapped rows.")
        return self


class SiteColumns(Section):
    """Our names, mapped to the names in the sites file."""

    site: str | None = None
    """The site, as the readings name it. Not needed without readings."""
    latitude: str
    """Degrees north."""
    longitude: str
    """Degrees east."""


class Sites(MappedSource):
    """Where the sites are."""

    columns: SiteColumns | None = None
    """Which column holds what. Not needed for a Census gazetteer, which is recognised."""


class Measurement(Section):
    """How readings become one level a site and year."""

    readings: Readings | None = None
    """The readings."""
    sites: Sites | None = None
    """The sites' coordinates, unless the readings hold them."""
    annual: Literal["mean", "sum", "max"] = "mean"
    """A year's level. `sum` scales a site's total to 12 months by the months that it reported."""
    days_over: float | str | None = None
    """In place of `annual`: the level is the days a year with a reading above this, such as `"90 ppb"`."""
    min_coverage: Share = 0.6
    """A site's year is left out when its readings cover less of it than this."""
    coverage_months: tuple[Month, Month] | None = None
    """The first and last month that dated readings must cover. Default: all; [5, 9] for EPA's ozone."""

    @model_validator(mode="after")
    def _sites_have_a_place(self) -> Self:
        if self.readings is None:
            return self
        named = self.readings.columns
        if self.sites is None and named and not (named.latitude and named.longitude):
            raise ValueError("has no coordinates. Add `sites`, or map the readings' latitude and longitude.")
        if self.sites and self.sites.columns and self.sites.columns.site is None:
            raise ValueError("cannot match readings to sites. Add `site` to `sites.columns`.")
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
