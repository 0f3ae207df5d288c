"""Settings of the kernel price models."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from hedonic_spark.study.base import Positive, Section
from hedonic_spark.study.methods import Description
from hedonic_spark.study.price_model import CONTROLLED, FIXED_HOUSE, PriceModel


class Silverman(Section):
    """A multiple of Silverman's rule of thumb."""

    silverman: Positive
    """The bandwidth is this times 1.06 n^(-1/(d + 4)), for n sales and d variables in the kernel."""


def _one_message(rules: str) -> WrapValidator:
    # Left alone, pydantic reports a failure for each member of the union.
    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        remedy = f"Use a number of standard deviations above 0, {{ silverman = MULTIPLE }}, or {rules}."
        if isinstance(value, bool):
            raise ValueError(f"{value!r} is not a bandwidth. {remedy}")
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"{value!r} is not a bandwidth. {remedy}") from None

    return WrapValidator(validate)


Rule = Annotated[Positive | Silverman | Literal["cross_validation"], _one_message('"cross_validation"')]
LevelRule = Annotated[
    Positive | Silverman | Literal["cross_validation", "right_signs"],
    _one_message('"cross_validation" or "right_signs"'),
]


class Bandwidth(Section):
    """Bandwidths, in standard deviations of each variable over the sales that the fit uses."""

    level: LevelRule = "cross_validation"
    """A number, `{ silverman = MULTIPLE }`, `cross_validation`, or `right_signs` (the papers' rule)."""
    second_level: Rule | None = None
    """The same for `second_amenity`, except `right_signs`. By default it follows `level`."""
    scale: Positive = 1
    """Multiplies every bandwidth after its rule. Below 1 it undersmooths."""


class PanelBandwidth(Bandwidth):
    """Bandwidths over levels and the year, in standard deviations over the region's repeat sales."""

    year: Rule = "cross_validation"
    """A number, `{ silverman = MULTIPLE }` or `cross_validation`."""


class KernelModel(PriceModel):
    """What the kernel price models share."""

    second_amenity: str | None = None
    """Another amenity in the same kernel, which adds its gradient and the cross derivatives."""
    degree: Literal[1, 2] = 2
    """Local linear (1) or local quadratic (2)."""
    bandwidth: Bandwidth = Bandwidth()
    """How far the kernel reaches."""
    curvature: Literal["derivative", "local"] = "derivative"
    """The derivative of the fitted gradient curve, or the local fit's own second-order coefficient."""

    def kernel_amenities(self) -> list[str]:
        """The amenities inside the kernel, `amenity` first."""
        return [self.amenity, *([self.second_amenity] if self.second_amenity else [])]

    def level_rules(self) -> list[LevelRule]:
        """The bandwidth rule of each of `kernel_amenities()`."""
        first = self.bandwidth.level
        return [first, self.bandwidth.second_level or first][: len(self.kernel_amenities())]

    def amenities_used(self) -> list[str]:
        return self.kernel_amenities()

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.curvature == "local" and self.degree == 1:
            raise ValueError('has no second-order coefficient for `curvature = "local"`. Set `degree = 2`.')
        if self.second_amenity == self.amenity:
            raise ValueError("names one amenity twice. Change or remove `second_amenity`.")
        if self.second_amenity is None and self.bandwidth.second_level is not None:
            raise ValueError(
                "has `bandwidth.second_level` but no `second_amenity`. Add one or remove the other."
            )
        if self.second_amenity is not None and self.bandwidth.level == "right_signs":
            raise ValueError("cannot use `right_signs` with two amenities. Use another bandwidth rule.")
        return self


class RepeatSalesKernel(KernelModel):
    """A local polynomial in level and year on repeat sales, which removes what is fixed about a house."""

    module = "kernel.repeat_sales"
    descriptions: ClassVar = {
        "first_difference": Description("changes in price between sales of the same house", FIXED_HOUSE),
        "within": Description("differences in price among sales of the same house", FIXED_HOUSE),
    }

    method: Literal["first_difference", "within"]
    """Differences of consecutive sales (Bishop and Timmins 2018), or from house means (Bishop 2008)."""
    bandwidth: PanelBandwidth = PanelBandwidth()
    """How far the kernel reaches."""


class Robinson(KernelModel):
    """A partially linear model, one fit a market (Bishop and Timmins 2019)."""

    module = "kernel.robinson"
    split = "markets"
    descriptions: ClassVar = {
        "robinson": Description("a flexible comparison of houses in each market", CONTROLLED),
    }

    method: Literal["robinson"]
    """A local polynomial in the level, beside controls and fixed effects that enter linearly."""
    controls: list[str] = Field(default_factory=list)
    """Numeric attributes that enter linearly."""
    other_amenities: list[str] = Field(default_factory=list)
    """Amenities that enter linearly, as controls."""
    squares: list[str] = Field(default_factory=list)
    """Those of `controls` and `other_amenities` whose squares enter too."""
    fixed_effects: list[str] = Field(default_factory=list)
    """Columns, such as `tract`, each of whose values has its own intercept."""

    def amenities_used(self) -> list[str]:
        return [*self.kernel_amenities(), *self.other_amenities]

    def attributes_used(self) -> list[str]:
        return list(dict.fromkeys([*self.controls, *self.fixed_effects]))

    def needs_repeat_sales(self) -> bool:
        return False

    def labels_used(self) -> list[str]:
        return self.fixed_effects

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        linear = [*self.controls, *self.other_amenities]
        for names in ([*self.kernel_amenities(), *linear, *self.fixed_effects], self.squares):
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"uses {twice[0]!r} twice. Name it once.")
        if loose := [name for name in self.squares if name not in linear]:
            raise ValueError(f"squares {loose[0]!r}, which is not a control. Add it to `controls`.")
        return self
