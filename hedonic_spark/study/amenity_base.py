"""What every form of amenity shares."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from hedonic_spark.study.base import Section
from hedonic_spark.study.bootstrap import ExposureRule

Kind = Literal["bad", "good"]
Crs = Annotated[str, Field(min_length=1)] | int
"""An EPSG code, a PROJ string or WKT."""


class AmenityBase(Section):
    """One `[amenities.NAME]` section."""

    kind: Kind
    """Whether households want less of it (`bad`) or more (`good`)."""
    unit: str | None = None
    """The level's unit, for the report."""
    window: PositiveInt = 1
    """Average the level over this many years, ending in the year of sale."""
    centred: bool = False
    """Centre the window on the year of sale instead."""

    @model_validator(mode="after")
    def _window_has_a_middle(self) -> Self:
        if self.centred and self.window % 2 == 0:
            raise ValueError("cannot centre an even `window`. Use an odd number of years.")
        return self

    @property
    def needs_coordinates(self) -> bool:
        """Whether a house gets its level from where it stands."""
        return True

    @property
    def drifts(self) -> bool:
        """Whether a year may shift every house's level alike, as it cannot a count, a flag or a distance."""
        return getattr(self, "measure", None) == "level"

    def window_years(self, year: int) -> range:
        """The years that are averaged for a sale in `year`."""
        last = year + self.window // 2 if self.centred else year
        return range(last - self.window + 1, last + 1)

    def under(self, rule: ExposureRule) -> Self | None:
        """The amenity under another rule of exposure; None if the rule does not apply to its form."""
        return None

    def rule(self) -> dict[str, Any]:
        """What decides the levels besides the files' content. Paths are left out, so a study can move."""
        files = {name for name, value in self if isinstance(value, Section)}
        return self.model_dump(exclude={"unit", "readings", "sites", *files})


class PointColumns(Section):
    """The columns that place a row."""

    latitude: str | None = None
    """Degrees north."""
    longitude: str | None = None
    """Degrees east."""
    x: str | None = None
    """The easting in the table's `crs`, in place of `longitude`."""
    y: str | None = None
    """The northing in the table's `crs`, in place of `latitude`."""

    @model_validator(mode="after")
    def _one_pair(self) -> Self:
        given = {key for key in PointColumns.model_fields if getattr(self, key) is not None}
        if given not in (set(), {"latitude", "longitude"}, {"x", "y"}):
            raise ValueError("needs one pair of coordinates. Map `latitude` and `longitude`, or `x` and `y`.")
        return self

    @property
    def placed(self) -> bool:
        """Whether coordinates are mapped."""
        return self.latitude is not None or self.x is not None


def check_crs(columns: PointColumns | None, crs: Crs | None) -> None:
    """For the validators of tables whose rows have places."""
    if columns is not None and columns.x is not None and crs is None:
        raise ValueError('maps `x` and `y` but names no projection. Add it, as in crs = "EPSG:2263".')
