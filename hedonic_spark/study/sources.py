"""The files that a study reads."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hedonic_spark.study.base import Section, SourcePath

Values = Annotated[
    list[str | bool | int | float],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
    Field(min_length=1),
]
CENSUSES = ("1980", "1990", "2000", "2010", "2020")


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
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Needed only when no number in the file tells."""
    sheet: str | None = None
    """The workbook's sheet. Needed only when several have the columns."""


class PlaceColumns(Section):
    """What the sales file or the houses file may say about a house."""

    latitude: str | None = None
    """Degrees north. Not needed when every amenity is a `column`."""
    longitude: str | None = None
    """Degrees east."""
    county: str | None = None
    """The county's five-digit code, or its name. Default: the first five digits of the tract."""
    tract: str | None = None
    """The census tract: 11 digits, or `0104.02` beside a five-digit county."""
    year_built: str | None = None
    """The year the house was built."""

    @model_validator(mode="after")
    def _both_coordinates(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("maps only one of `latitude` and `longitude`. Map both.")
        return self


class SalesColumns(PlaceColumns):
    """Our names, mapped to the names in the sales file."""

    sale_id: str | None = None
    """The sale's id. Default: one derived from the row's content."""
    property_id: str | None = None
    """The house or parcel. Without it, no sale repeats another."""
    date: str
    """The date of sale, or just its year."""
    price: str
    """The price in dollars of its day."""
    region: str | None = None
    """What is estimated on its own. Default: one region, `all`."""
    deed: str | None = None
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

    property_id: str
    """The house, as the sales name it."""


class Houses(MappedSource):
    """A second file with a row a house. It gives the `attributes` that the sales file lacks."""

    columns: HouseColumns
    """Which column holds what."""


class Sales(MappedSource):
    """House sales: text, Parquet, Excel, Stata or a Delta table."""

    columns: SalesColumns
    """Which column holds what."""
    attributes: list[str] = Field(default_factory=list)
    """Further columns to carry, for controls, fixed effects and sample rules."""
    houses: Houses | None = None
    """A second file, keyed by property."""
    tracts: SourcePath | dict[str, SourcePath] | None = None
    """GeoJSON boundaries for sales with no tract: one path, or one a census, as `{ 2010 = "..." }`."""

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

    household_id: str | None = None
    """The household. Default: each row is its own."""
    market: str
    """The market."""
    level: str
    """The level bought."""
    gradient: str
    """The implicit price at that level."""
    curvature: str | None = None
    """d(gradient)/d(level) at that level."""
    year: str | None = None
    """The year or date of purchase. Default: the file's order tells which purchase came first."""
    region: str | None = None
    """What is estimated on its own. Default: one region, `all`."""


class Choices(MappedSource):
    """Implicit prices estimated elsewhere."""

    columns: ChoiceColumns
    """Which column holds what."""
    attributes: list[str] = Field(default_factory=list)
    """Further columns to carry, for covariates and instruments."""
