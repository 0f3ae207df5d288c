"""What is valued, and how a house gets its level."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from hedonic_spark.study.base import Positive
from hedonic_spark.study.readings import Measurement

Kind = Literal["bad", "good"]


class Amenity(Measurement):
    """One amenity. Its level comes from `readings`, from a `column` of the sales, or from `sites` alone."""

    kind: Kind
    """Whether households want less of it (`bad`) or more (`good`)."""
    unit: str | None = None
    """The level's unit, for the report."""
    column: str | None = None
    """One of `sales.attributes` that already holds the level."""
    measure: Literal["level", "distance"] = "level"
    """`distance` makes the level the kilometres to the nearest site."""
    power: Annotated[float, Field(ge=0)] = 2
    """A site's weight is its great-circle distance to the minus this power."""
    radius_km: Positive | None = None
    """Use only sites this near. A house with none has no level, and is counted."""
    nearest: PositiveInt | None = None
    """Use only this many of the nearest sites; 1 takes the nearest site's value."""
    window: PositiveInt = 1
    """Average each site over this many years, ending in the year of sale."""
    centred: bool = False
    """Centre the window on the year of sale instead."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        measured = self.readings is not None or self.sites is not None
        if self.column is not None and measured:
            raise ValueError("has both `column` and `readings` or `sites`. Keep one of them.")
        if self.column is None and self.readings is None and not (measured and self.measure == "distance"):
            raise ValueError("has no level. Add `readings`, or name a `column` of the sales.")
        if self.centred and self.window % 2 == 0:
            raise ValueError("cannot centre an even `window`. Use an odd number of years.")
        return self

    def window_years(self, year: int) -> range:
        """The years that are averaged for a sale in `year`."""
        last = year + self.window // 2 if self.centred else year
        return range(last - self.window + 1, last + 1)
