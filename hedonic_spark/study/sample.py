"""Sample rules, and the papers' presets."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from hedonic_spark.study.base import Positive, Section
from hedonic_spark.study.sources import DropExtremes

Off = Literal[False]
Tail = Annotated[float, Field(ge=0, lt=0.5)]


class Limit(Section):
    """The range that an attribute must lie in. A sale that lacks the attribute stays."""

    min: float | None = None
    """The least value kept."""
    max: float | None = None
    """The greatest value kept."""


class Appreciation(Section):
    """Drop houses whose yearly price change between two sales strays from the market's."""

    against: Literal["index", "county_mean", "year_pair"] = "index"
    """The market: a repeat-sales index, the county's mean price, or houses sold in the same two years."""
    multiple: Positive | None = None
    """The most that a house may change, as a multiple of the market's mean absolute yearly change."""
    multiple_down: Positive | None = None
    """The same in a falling market. Default: `multiple`."""
    points: Positive | None = None
    """The widest gap from the market, as a share. With `multiple`, only for moves against the market."""
    tails: Tail | None = None
    """Drop this share of gaps from each tail."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.multiple is None and self.points is None and self.tails is None:
            raise ValueError("sets no limit. Give `multiple`, `points` or `tails`.")
        return self


class Movement(Section):
    """Drop houses that move far in the distribution of prices between two sales."""

    points: Annotated[float, Field(gt=0, le=1)]
    """The widest move, as a share of sales."""
    within: Literal["region", "county"] = "region"
    """Whose yearly distribution it is."""


class Sample(Section):
    """Which sales are kept. A rule left out follows the preset, and `false` switches it off."""

    preset: Literal["minimal", "bishop_timmins_2018", "bishop_timmins_2019", "bishop_2008", "bajari_2012"] = (
        "minimal"
    )
    """The rules to start from."""
    multi_parcel: bool | None = None
    """Drop deeds that cover several parcels."""
    year_built: bool | None = None
    """Drop sales whose year built is missing or after the sale."""
    limits: dict[str, Limit | Off] | Off | None = None
    """Ranges by attribute, merged into the preset's."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The attributes that are `floor_area`, `lot_size`, `bedrooms`, `bathrooms`, `rooms`, `stories`."""
    appreciation: Appreciation | Off | None = None
    """Limits on appreciation; they replace the preset's."""
    movement: Movement | Off | None = None
    """A limit on movement in the price distribution."""
    drop_extremes: DropExtremes = False
    """Drop sales with an extreme value: `true`, or a list of the columns that the warnings name."""
    price_tails: Tail | Off | None = None
    """Drop this share of real prices from each tail, by region."""
    min_sales: PositiveInt | Off | None = None
    """Drop properties with fewer sales."""
    max_sales: PositiveInt | Off | None = None
    """Drop properties with more sales."""

    def resolved(self) -> "Sample":
        """The preset's rules with this section's changes."""
        preset = Sample(**_PRESETS[self.preset])
        changes = {key: value for key, value in self if value is not None}
        if isinstance(self.limits, dict):
            changes["limits"] = {**(preset.limits or {}), **self.limits}
        return preset.model_copy(update=changes)


def _limits(least_floor_area: float) -> dict[str, dict[str, float]]:
    return {
        "year_built": {"min": 1850},
        "lot_size": {"min": 1, "max": 3 * 43_560},  # square feet
        "floor_area": {"min": least_floor_area, "max": 10_000},
        "bedrooms": {"max": 10},
        "bathrooms": {"max": 10},
        "rooms": {"max": 15},
        "stories": {"max": 3},
    }


PRESET_ATTRIBUTES = tuple(_limits(0))

_PRESETS: dict[str, dict[str, Any]] = {
    "minimal": {},
    "bishop_timmins_2018": {
        "year_built": True,
        "limits": _limits(400),
        "appreciation": {"multiple": 4},
        "price_tails": 0.01,
        "min_sales": 2,
        "max_sales": 5,
    },
    "bishop_timmins_2019": {
        "year_built": True,
        "limits": _limits(1),
        "appreciation": {"against": "county_mean", "points": 0.5},
        "movement": {"points": 0.4, "within": "county"},
        "price_tails": 0.01,
        "max_sales": 3,
    },
    "bishop_2008": {
        "year_built": True,
        "appreciation": {"multiple": 5, "multiple_down": 4, "points": 0.6},
        "movement": {"points": 0.3},
        "price_tails": 0.01,
        "min_sales": 2,
        "max_sales": 5,
    },
    "bajari_2012": {
        "year_built": True,
        "limits": {
            "lot_size": {"max": 70_000},
            "floor_area": {"max": 5_000},
            "bedrooms": {"max": 5},
            "bathrooms": {"max": 5},
        },
        "appreciation": {"against": "year_pair", "tails": 0.1},
        "min_sales": 2,
        "max_sales": 2,
    },
}
