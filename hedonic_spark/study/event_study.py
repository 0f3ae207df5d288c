"""Settings of the event study."""

from collections import Counter
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from hedonic_spark.study.base import Positive
from hedonic_spark.study.methods import Description
from hedonic_spark.study.price_model import PriceModel


class EventStudy(PriceModel):
    """Prices before and after a treatment starts, against those of houses not yet or never treated."""

    module = "event_study.method"
    split = "none"
    needs_text_labels: ClassVar = False
    descriptions: ClassVar = {
        "event_study": Description(
            "an event study",
            "treated houses' prices would otherwise have moved like the others', and that buyers did not see "
            "the change coming. A change in price over time is capitalisation, which equals willingness to "
            "pay only if the price function stayed put",
        )
    }

    method: Literal["event_study"]
    """The effect of a treatment on log prices, by imputation. `amenity` is 1 once a house is treated."""
    start: str
    """The column or amenity with the year in which a house's treatment begins; null for never."""
    fixed_effects: list[str] = Field(default_factory=list)
    """Columns of labels, besides the year. The first is what is followed over time; by default, the house."""
    year_effects_by: str | None = None
    """A column of labels, such as `county`, each of which gets year effects of its own."""
    controls: list[str] = Field(default_factory=list)
    """Numeric columns that enter linearly."""
    cluster: str | None = None
    """The column of the areas that are treated as a whole. By default they are found from coordinates."""
    years_before: Annotated[int, Field(ge=0, le=30)] = 4
    """How many years before the start are tested for a trend."""
    distance: str | None = None
    """The column or amenity with the kilometres to the nearest site. It gives the effect by distance."""
    outer_km: Positive | None = None
    """Leave out sales beyond this `distance`, so that treated houses are compared with the next ring."""

    @model_validator(mode="after")
    def _columns_fit_together(self) -> Self:
        roles = Counter([self.amenity, self.start, *self.controls, *self.fixed_effects])
        if repeated := [name for name, count in roles.items() if count > 1]:
            raise ValueError(f"names {repeated[0]!r} in two roles. Keep one.")
        if {"price", "real_price"} & set(roles):
            raise ValueError("explains the price by the price. Remove it from the controls or fixed effects.")
        if self.outer_km and not self.distance:
            raise ValueError("has `outer_km` but no `distance`. Name the column with the kilometres.")
        return self

    def groupings(self) -> list[str]:
        """The fixed effects besides the year, with what is followed over time first."""
        return [name for name in self.fixed_effects if name != "year"] or ["property_id"]

    def needs_repeat_sales(self) -> bool:
        return "property_id" in self.groupings()

    def demand_methods(self) -> tuple[str, ...]:
        return ("flat",)

    def attributes_used(self) -> list[str]:
        return [*self._numbers_used(), *self.labels_used()]

    def labels_used(self) -> list[str]:
        named = dict.fromkeys([*self.groupings(), self.year_effects_by, self.cluster])
        not_labels = {self.amenity, *self._numbers_used(), *self.optional_columns()}
        return [name for name in named if name and name not in not_labels]

    def optional_columns(self) -> list[str]:
        return [self.start, "latitude", "longitude"]

    def _numbers_used(self) -> list[str]:
        return [name for name in dict.fromkeys(["year", *self.controls, self.distance]) if name]
