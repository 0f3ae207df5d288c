"""The files that a study reads."""

import datetime
import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hedonic_spark.study.base import Section, SourcePath

Values = Annotated[
    list[str | bool | int | float],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
    Field(min_length=1),
]
CENSUSES = ("1980", "1990", "2000", "2010", "2020")
DAY_COUNTS = {
    "unix_seconds": (datetime.date(1970, 1, 1), 86_400),
    "unix_milliseconds": (datetime.date(1970, 1, 1), 86_400_000),
    "days_since_1970": (datetime.date(1970, 1, 1), 1),
    "days_since_1960": (datetime.date(1960, 1, 1), 1),
}
"""Dates that are counts: where each starts, and its units in a day."""
Parts = str | Annotated[list[str], Field(min_length=1)]
"""A column, or the columns that hold the parts of one id or date."""
DropExtremes = bool | list[str]
"""Whether rows with extreme values are left out, or the columns in which they are."""


def parts_of(name: Parts | None) -> list[str]:
    """The columns that a mapping names."""
    if name is None:
        return []
    return [name] if isinstance(name, str) else name


def _usable_format(date_format: str) -> str:
    if date_format in DAY_COUNTS:
        return date_format
    try:
        example = datetime.datetime(2011, 3, 15, tzinfo=datetime.UTC).strftime(date_format)
        usable = datetime.datetime.strptime(example, date_format).year == 2011
    except (ValueError, re.error):
        usable = False
    if not usable:
        raise ValueError(f'is no format of a date. Write one like "%m%d%Y", or use: {", ".join(DAY_COUNTS)}.')
    return date_format


class Source(Section):
    """A file, or a glob of files."""

    path: SourcePath
    """The file, glob or URI."""


class MappedSource(Source):
    """A table whose columns the study names."""

    keep: dict[str, Values] = Field(default_factory=dict)
    """Read only rows with one of these values, as `column = [values]`. `""` stands for a blank."""
    drop: dict[str, Values] = Field(default_factory=dict)
    """Leave out rows with one of these values."""
    day_first: bool | None = None
    """Whether 01/02/2020 is 1 February. Needed only when no date in a column tells."""
    date_format: Annotated[str, AfterValidator(_usable_format)] | None = None
    """How dates are written, when they are not recognised: `strptime` codes such as `%m%d%Y` or `%b-%y`,
    `unix_seconds`, `unix_milliseconds`, `days_since_1970` or `days_since_1960` (Stata and SAS)."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed only when no number in the file tells."""
    sheet: str | None = None
    """The workbook's sheet. Needed only when several have the columns."""


class ScreenedSource(MappedSource):
    """A table whose numbers are screened as it is read."""

    drop_extremes: DropExtremes = False
    """Leave out rows with an extreme value: `true`, or a list of the columns that the warnings name."""


class PlaceColumns(Section):
    """What the sales file or the houses file may say about a house."""

    latitude: str | None = None
    """Degrees north. Not needed when every amenity is a `column`."""
    longitude: str | None = None
    """Degrees east."""
    x: str | None = None
    """The easting in the file's `crs`, in place of `longitude`."""
    y: str | None = None
    """The northing, in place of `latitude`."""
    geometry: str | None = None
    """In place of coordinates: a point or a parcel's outline, as GeoParquet, WKB or WKT."""
    county: Parts | None = None
    """The county's five-digit code, its name, or `[state, county]` codes. Default: from the tract."""
    tract: str | None = None
    """The census tract: 11 digits, or `0104.02` beside a five-digit county."""
    year_built: str | None = None
    """The year the house was built."""

    @model_validator(mode="after")
    def _both_coordinates(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("maps only one of `latitude` and `longitude`. Map both.")
        if (self.x is None) != (self.y is None):
            raise ValueError("maps only one of `x` and `y`. Map both.")
        if sum(name is not None for name in (self.latitude, self.x, self.geometry)) > 1:
            raise ValueError("maps a place twice. Keep one of `latitude`, `x` and `geometry`.")
        return self

    @property
    def located(self) -> bool:
        """Whether it maps coordinates, in any form."""
        return bool(self.latitude or self.x or self.geometry)


class PlacedSource(MappedSource):
    """A table of houses or of their sales."""

    columns: PlaceColumns
    """Which column holds what."""
    crs: str | int | None = None
    """The projection of `x` and `y`, such as `EPSG:2263`, or of a `geometry` whose file states none."""

    @model_validator(mode="after")
    def _projection_fits(self) -> Self:
        if self.columns.x and self.crs is None:
            raise ValueError('maps `x` and `y` but no projection. Add `crs`, such as "EPSG:2263".')
        if self.crs is not None and not (self.columns.x or self.columns.geometry):
            raise ValueError("has a `crs`, which is for `x` and `y` or `geometry`. Map those, or remove it.")
        return self


class SalesColumns(PlaceColumns):
    """Our names, mapped to the names in the sales file."""

    sale_id: Parts | None = None
    """The sale's id. Default: one derived from the row's content."""
    property_id: Parts | None = None
    """The house or parcel, or a list of its parts. Without it, no sale repeats another."""
    date: Parts
    """The date of sale, just its year, or a list of its year, month and day."""
    price: str
    """The price in dollars of its day."""
    region: Parts | None = None
    """What is estimated on its own. Default: one region, `all`."""
    deed: Parts | None = None
    """The document number, which the parcels of one deed share."""
    buyer: str | None = None
    """The buyer's whole name."""
    buyer_first: str | None = None
    """The buyer's first names, in place of `buyer`."""
    buyer_last: str | None = None
    """The buyer's last name, in place of `buyer`."""
    second_buyer: str | None = None
    """The second buyer's whole name."""
    second_buyer_first: str | None = None
    """The second buyer's first names."""
    second_buyer_last: str | None = None
    """The second buyer's last name."""
    seller: str | None = None
    """The seller's whole name."""
    seller_first: str | None = None
    """The seller's first names."""
    seller_last: str | None = None
    """The seller's last name."""
    lender: str | None = None
    """The lender's name."""
    loan_amount: str | None = None
    """The first loan, in dollars."""
    second_loan_amount: str | None = None
    """The second loan, in dollars."""

    @model_validator(mode="after")
    def _first_names_have_last_names(self) -> Self:
        for person in ("buyer", "seller"):
            if getattr(self, f"{person}_first") and not getattr(self, f"{person}_last"):
                raise ValueError(f"maps `{person}_first` alone. Map `{person}_last` too.")
        return self

    def has(self, person: Literal["buyer", "second_buyer", "seller"]) -> bool:
        """Whether that person's name is mapped, whole or in parts."""
        return any(getattr(self, person + part) for part in ("", "_first", "_last"))


class HouseColumns(PlaceColumns):
    """Our names, mapped to the names in the houses file."""

    property_id: Parts
    """The house, as the sales name it."""


class Houses(PlacedSource):
    """A second file with a row a house. It gives the `attributes` that the sales file lacks."""

    columns: HouseColumns
    """Which column holds what."""


class Sales(PlacedSource):
    """House sales: text, Parquet, Excel, Stata or a Delta table."""

    columns: SalesColumns
    """Which column holds what."""
    attributes: list[str] = Field(default_factory=list)
    """Further columns to carry, for controls, fixed effects and sample rules."""
    houses: Houses | None = None
    """A second file, keyed by property."""
    tracts: SourcePath | dict[str, SourcePath] | None = None
    """Boundaries (any GIS format) for sales with no tract: a path, or one a census, as `{ 2010 = "..." }`."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.houses is not None and self.columns.property_id is None:
            raise ValueError("has `houses` but no key to them. Map `columns.property_id`.")
        if self.tracts is not None and not self.maps("latitude"):
            raise ValueError("has `tracts` but no coordinates. Map `latitude` and `longitude`.")
        if isinstance(self.tracts, dict) and not set(self.tracts) <= set(CENSUSES):
            raise ValueError(f"has `tracts` of an unknown census. Use {', '.join(CENSUSES)}.")
        return self

    def maps(self, name: str) -> bool:
        """Whether the sales file or the houses file gives this column."""
        files = [self.columns, *([self.houses.columns] if self.houses else [])]
        if name in ("latitude", "longitude"):
            return any(columns.located for columns in files)
        return any(getattr(columns, name, None) for columns in files)


class Cpi(Source):
    """The consumer price index, from FRED or the BLS."""

    series: str | None = None
    """The column or series id, when the file holds several. Default: CPI-U, not seasonally adjusted."""


class Mortgages(Source):
    """HMDA loan files. Their layouts are recognised."""

    lenders: SourcePath | None = None
    """The lenders' name files: transmittal sheets or panels."""


class ChoiceColumns(Section):
    """Our names, mapped to the names in the choices file."""

    household_id: Parts | None = None
    """The household. Default: each row is its own."""
    market: Parts
    """The market."""
    level: str
    """The level bought."""
    gradient: str
    """The implicit price at that level."""
    curvature: str | None = None
    """d(gradient)/d(level) at that level."""
    year: Parts | None = None
    """The year or date of purchase. Default: the file's order tells which purchase came first."""
    region: Parts | None = None
    """What is estimated on its own. Default: one region, `all`."""


class Choices(ScreenedSource):
    """Implicit prices estimated elsewhere."""

    columns: ChoiceColumns
    """Which column holds what."""
    attributes: list[str] = Field(default_factory=list)
    """Further columns to carry, for covariates and instruments."""
