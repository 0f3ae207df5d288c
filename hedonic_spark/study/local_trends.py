"""Settings of the default price model."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from hedonic_spark.study.base import Positive
from hedonic_spark.study.by_year_prices import Smoothing
from hedonic_spark.study.methods import Description
from hedonic_spark.study.parametric_prices import INSTRUMENTED, check_instruments
from hedonic_spark.study.price_model import PriceModel


class LocalTrends(PriceModel):
    """Changes of log price between a house's sales, net of its neighbourhood's trend."""

    module = "local_trends.method"
    descriptions: ClassVar = {
        "local_trends": Description(
            "changes in price between sales of the same house, against those of its neighbours",
            "nothing else that matters about a house or its street changes in step with the level",
        )
    }

    method: Literal["local_trends"] = "local_trends"
    """The default. It resists wild prices, and pools years as far as the data cannot tell them apart."""
    other_amenities: list[str] = Field(default_factory=list)
    """Further amenities. Each enters linearly, with one coefficient for all years, and gets a gradient."""
    controls: list[str] = Field(default_factory=list)
    """Numeric columns that change between a house's sales, such as its floor area."""
    instruments: list[str] = Field(default_factory=list)
    """Columns or amenities whose changes shift the levels and nothing else. All years then share a slope."""
    attributes: list[str] | None = None
    """Columns that tell a house's value. In a study, by default, the houses' `sales.attributes`."""
    form: Literal["auto", "log", "additive"] = "auto"
    """Whether a year and the level move prices by a percentage or by dollars. `auto` asks the data."""
    trend_km: Positive | None = None
    """Give every square of this side a free trend. By default the data say how far each scale drifts."""
    bandwidth: Smoothing = Smoothing()
    """How far years are pooled and the curve is flattened."""

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        roles = Counter([*self.amenities_used(), *self.controls])
        if twice := [name for name, count in roles.items() if count > 1]:
            raise ValueError(f"names {twice[0]!r} twice among its amenities and controls. Keep one.")
        if {"price", "real_price"} & {*roles, *(self.attributes or ())}:
            raise ValueError("explains the price by the price. Remove it from the controls or attributes.")
        check_instruments(self.instruments, self.amenities_used(), self.controls)
        return self

    def description(self) -> Description:
        plain = super().description()
        return Description(f"{plain.name}, with instruments", INSTRUMENTED) if self.instruments else plain

    def estimator_module(self) -> str:
        return "local_trends.instrumented" if self.instruments else self.module

    def given_attributes(self, attributes: list[str]) -> Self:
        if self.attributes is not None:
            return self
        return self.model_copy(
            update={"attributes": [name for name in attributes if name not in self.attributes_used()]}
        )

    def amenities_used(self) -> list[str]:
        return [self.amenity, *self.other_amenities]

    def attributes_used(self) -> list[str]:
        return [*self.controls, *self.instruments]

    def optional_columns(self) -> list[str]:
        return list(dict.fromkeys(["latitude", "longitude", *(self.attributes or ())]))

    def labels_used(self) -> list[str]:
        """The fit itself tells which attributes are numbers."""
        numbers = {"latitude", "longitude", "year", *self.amenities_used(), *self.attributes_used()}
        return [name for name in self.attributes or () if name not in numbers]


def with_default_method(section: Any) -> Any:
    """A `[prices.NAME]` section that names no method is `local_trends`."""
    return {"method": "local_trends", **section} if isinstance(section, Mapping) else section
