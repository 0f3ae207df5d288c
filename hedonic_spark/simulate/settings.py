"""What to simulate, and the random streams that follow from it."""

import zlib
from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from hedonic_spark.study.base import Section, Share

FIRST_YEAR, LAST_YEAR = 2007, 2040
SMALLEST_REGION = 200


class Simulation(Section):
    """The size and seed of a simulated market. The defaults are the demo's."""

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
        return self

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
