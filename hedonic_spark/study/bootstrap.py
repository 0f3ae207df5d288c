"""Settings of the bootstrap, the placebos and the sensitivity table."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from hedonic_spark.study.base import Positive, Section, Trim


class Bootstrap(Section):
    """Intervals that include first-stage error."""

    draws: NonNegativeInt = 1000
    """How many draws. Raising it computes only the new ones, and 0 turns the bootstrap off."""
    seed: NonNegativeInt = 0
    """Fixes the draws."""
    cluster: Literal["property", "household", "person", "tract", "block"] | None = None
    """What is resampled. Default: for prices, blocks sized from the data, and `property` for demand or with
    no coordinates; `household` with `[choices]`; `person` with `[migration]`."""
    block_km: Positive | None = None
    """For `block`, the side of the squares that are resampled."""
    level: Annotated[float, Field(gt=0, lt=1)] = 0.95
    """The confidence level of intervals and bands."""
    interval: Literal["basic", "percentile", "normal"] = "basic"
    """`basic` mirrors the draws' quantiles (`percentile`) about the estimate; `normal` uses their spread."""

    @model_validator(mode="after")
    def _blocks_have_size(self) -> Self:
        if (self.cluster == "block") != (self.block_km is not None):
            raise ValueError('needs `block_km` and cluster = "block" together. Give both or neither.')
        return self


class Placebo(Section):
    """Each price model again, on made-up maps of its amenity that cannot have moved prices."""

    draws: NonNegativeInt = 200
    """How many made-up maps. Raising it computes only the new ones, and 0 turns the placebos off."""
    seed: NonNegativeInt = 0
    """Fixes the maps."""


class ExposureRule(Section):
    """Another way to weigh sites. It replaces all of the amenity's `power`, `radius_km` and `nearest`."""

    power: Annotated[float, Field(ge=0)] = 2
    """A site's weight is its distance to the minus this power."""
    radius_km: Positive | None = None
    """Use only sites this near."""
    nearest: PositiveInt | None = None
    """Use only this many of the nearest sites."""


class Sensitivity(Section):
    """Slopes and mean welfare again, with one choice changed at a time."""

    bandwidths: list[Positive] = Field(default=[0.5, 0.75, 1.5, 2.0])
    """Multiples of the smoothing of each price model that has a `bandwidth`."""
    trims: list[Trim] = Field(default_factory=list)
    """Values of `trim` for the demand models that have one."""
    exposures: list[ExposureRule] = Field(default_factory=list)
    """Rules for amenities interpolated from readings. Grids, events and zones take `radius_km`."""
    prices: list[str] = Field(default_factory=list)
    """Price models to put under each demand model of the same amenity."""
