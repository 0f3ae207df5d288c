"""The changes to value."""

from typing import Self

from pydantic import FiniteFloat, NonNegativeFloat, model_validator

from hedonic_spark.study.base import Section
from hedonic_spark.study.sources import MappedSource, Parts

_CHANGES = ("scale", "shift", "cap", "observed", "levels", "map", "common")


class NewLevelColumns(Section):
    """Our names, mapped to the names in a file of new levels."""

    property_id: Parts | None = None
    """The property whose level changes, in a study that starts from `[sales]`."""
    household_id: Parts | None = None
    """The household whose level changes, in a study that starts from `[choices]`."""
    level: str
    """The level under the policy."""

    @model_validator(mode="after")
    def _one_key(self) -> Self:
        if (self.property_id is None) == (self.household_id is None):
            raise ValueError("needs one key. Map `property_id`, or with [choices] `household_id`.")
        return self

    @property
    def key(self) -> str:
        """Our name for the column that says whose level a row gives."""
        return "household_id" if self.property_id is None else "property_id"


class NewLevels(MappedSource):
    """A file of levels under a policy, such as an air-quality model's output."""

    columns: NewLevelColumns
    """Which columns hold the key and the new level."""


class Policy(Section):
    """One `[policies.NAME]` section, with one kind of change."""

    amenity: str | None = None
    """The amenity that changes. Needed only when the study has several."""
    scale: NonNegativeFloat | None = None
    """Multiply every level by this: 0.8 is a fall of a fifth."""
    shift: float | None = None
    """Add this to every level."""
    cap: float | None = None
    """A standard: levels of a bad above it fall to it, and levels of a good below it rise to it."""
    observed: tuple[int, int] | None = None
    """The change that each house saw from the first of these years to the second."""
    levels: NewLevels | None = None
    """A file of new levels. Households that it does not list are counted and left out."""
    map: str | None = None
    """Another `[amenities.NAME]`, whose map gives the levels under the policy."""
    baseline_map: str | None = None
    """With `map`: the amenity with the levels without the policy. Each level moves by their difference."""
    common: tuple[FiniteFloat, FiniteFloat] | None = None
    """One change for everyone, from the first of these levels to the second."""
    at_mean: bool = False
    """Value the `common` change on one line, through the buyers' mean level and MWTP (Zhang et al. 2015)."""
    purchase_year: int | None = None
    """Value only the households whose latest purchase was in this year."""

    @model_validator(mode="after")
    def _one_change(self) -> Self:
        given = [f"`{key}`" for key in _CHANGES if getattr(self, key) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "no change"
            raise ValueError(f"has {found}. Give exactly one of: {', '.join(_CHANGES)}.")
        if self.observed is not None and self.observed[0] == self.observed[1]:
            raise ValueError("has the same year twice in `observed`. Write [from_year, to_year].")
        if self.baseline_map is not None and self.map is None:
            raise ValueError("has `baseline_map` without `map`. Name the map under the policy too.")
        if self.at_mean and self.common is None:
            raise ValueError("has `at_mean` without `common`. Write common = [from_level, to_level].")
        return self
