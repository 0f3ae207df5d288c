"""What shares one price function."""

from typing import Self

from pydantic import Field, model_validator

from hedonic_spark.study.base import Section


class Markets(Section):
    """By default a market is one year of one region."""

    years: dict[str, tuple[int, int]] = Field(default_factory=dict)
    """Groups of years, as `name = [first, last]`. A year in no group is its own market."""
    pool_years: bool = False
    """Put all years together, so that markets are places alone."""
    place: str | None = None
    """Split each region by `county` or by one of `sales.attributes`."""

    @model_validator(mode="after")
    def _groups_are_apart(self) -> Self:
        if self.pool_years and self.years:
            raise ValueError("has both `pool_years` and `years`. Keep one of them.")
        seen: set[int] = set()
        for name, (first, last) in self.years.items():
            span = set(range(first, last + 1))
            if not span or span & seen:
                raise ValueError(f"the years of {name!r} run backwards or overlap another group. Mend them.")
            seen |= span
        return self
