"""What every price model's settings share."""

from typing import ClassVar, Literal, Self

from hedonic_spark.study.methods import Method

Split = Literal["properties", "markets", "none"]
"""How a region's sales may be divided among tasks."""

FIXED_HOUSE = (
    "whatever else matters about a house or its neighbourhood does not change in step with the level"
)
CONTROLLED = "nothing left out of the controls moves with the level"


class PriceModel(Method):
    """One `[prices.NAME]` section."""

    module: ClassVar[str]
    """The module under `estimators.prices` that follows `protocol.PriceMethod`."""
    split: ClassVar[Split] = "properties"
    needs_text_labels: ClassVar[bool] = True
    """False if it only asks which labels are equal, so that a frame's whole numbers need not be spelt."""

    amenity: str
    """The amenity whose gradient is fitted."""

    def estimator_module(self) -> str:
        """`module`, unless some of the settings call for another."""
        return self.module

    def needs_repeat_sales(self) -> bool:
        """Whether it compares sales of one house, and so needs `property_id`, `year` and changing levels."""
        return True

    def amenities_used(self) -> list[str]:
        """Every amenity that the fit needs, `amenity` first."""
        return [self.amenity]

    def given_attributes(self, attributes: list[str]) -> Self:
        """These settings in a study whose houses have these attributes."""
        return self

    def demand_methods(self) -> tuple[str, ...] | None:
        """The only demand methods that its gradients can bear; None if any can."""
        return None

    def labels_used(self) -> list[str]:
        """The attributes that are labels, such as fixed effects, and not numbers."""
        return []

    def optional_columns(self) -> list[str]:
        """Columns that it uses where it has them. A sale that lacks one is kept."""
        return []
