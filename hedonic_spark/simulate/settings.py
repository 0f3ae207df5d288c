"""What to simulate, and the random streams that follow from it."""

import zlib
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from hedonic_spark.study.base import Section, Share

FIRST_YEAR, LAST_YEAR = 2007, 2040
SMALLEST_REGION = 200
_PROPORTIONAL_ONLY = {"drift", "wild", "taste_with_value", "effect"}


class Simulation(Section):
    """The size, seed and kind of a simulated market."""

    seed: NonNegativeInt = 0
    """Fixes every row."""
    sales: PositiveInt = 50_000
    """Sales in all regions and years together."""
    regions: Annotated[int, Field(ge=1, le=500)] = 1
    """How many regions. The n-th one's sales are in proportion to 1 / (n + 1)."""
    years: tuple[int, int] = (2012, 2021)
    """The first and last year of sales."""
    movers: Share = 0.25
    """The chance that a household which bought and then sold buys again in the region."""
    draws: NonNegativeInt = 0
    """Bootstrap draws that the written study asks for."""
    prices: Literal["additive", "proportional"] = "additive"
    """Whether years and levels add dollars to a house's price, or change it by a percentage. The
    settings below belong to proportional prices."""
    drift: Annotated[float, Field(ge=0, le=0.1)] = 0.025
    """The standard deviation of a neighbourhood's own growth in a year."""
    wild: Annotated[float, Field(ge=0, le=0.5)] = 0.02
    """The share of recorded prices that are gifts, bundles or typing errors."""
    taste_with_value: Annotated[float, Field(ge=-0.9, le=0.9)] = 0
    """The correlation of a buyer's dislike of the amenity with how dear a house it seeks."""
    effect: bool = True
    """Whether anybody minds the amenity. If not, it moves no price and no choice."""

    @model_validator(mode="after")
    def _can_be_simulated(self) -> Self:
        if not FIRST_YEAR <= self.years[0] < self.years[1] <= LAST_YEAR:
            raise ValueError(
                f"`years` cannot be {list(self.years)}. Name a first year and a later last one, "
                f"from {FIRST_YEAR} (when this layout of loan files begins) to {LAST_YEAR}."
            )
        if self.sales < SMALLEST_REGION * self.regions:
            raise ValueError(
                f"{self.sales:,} sales are too few. Ask for at least {SMALLEST_REGION} for each region."
            )
        if not self.is_proportional and (unused := sorted(self.model_fields_set & _PROPORTIONAL_ONLY)):
            raise ValueError(f'`{unused[0]}` needs prices = "proportional". Set that, or leave it out.')
        return self

    @property
    def is_proportional(self) -> bool:
        return self.prices == "proportional"

    @property
    def all_years(self) -> range:
        return range(self.years[0], self.years[1] + 1)

    @property
    def base_year(self) -> int:
        """The truth is in this year's dollars."""
        return self.years[0]

    def region_name(self, region: int) -> str:
        """The name in the tables of the region with this number, counted from 0."""
        return "all" if self.regions == 1 else f"metro{region + 1:03d}"

    def region_sales(self, region: int) -> int:
        """Sizes fall with rank, as those of metro areas do, and add up to `sales`."""
        spare = self.sales - SMALLEST_REGION * self.regions
        return SMALLEST_REGION + int(apportion(spare, 1 / np.arange(2, self.regions + 2))[region])

    def random(self, purpose: str, *keys: int) -> np.random.Generator:
        """A stream of its own for each purpose and key, so that no draw depends on what else was made."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode()), *keys])


def apportion(total: int, weights: np.ndarray) -> np.ndarray:
    """Whole numbers in proportion to `weights` that add up to `total`."""
    return np.diff(np.rint(total * np.cumsum(weights) / weights.sum()).astype(int), prepend=0)
