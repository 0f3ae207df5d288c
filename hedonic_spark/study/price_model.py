"""What every price model's settings share."""

from hedonic_spark.study.base import Section


class PriceModel(Section):
    """One `[prices.NAME]` section."""

    amenity: str
    """The amenity whose gradient is fitted."""

    def amenities_used(self) -> list[str]:
        """Every amenity that the fit needs, `amenity` first."""
        return [self.amenity]

    def attributes_used(self) -> list[str]:
        """Columns needed besides the amenities and those that every sales frame has."""
        return []

    def labels_used(self) -> list[str]:
        """Those of them that are labels, such as fixed effects, and not numbers."""
        return []
