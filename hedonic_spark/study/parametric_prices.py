"""Settings of the parametric price models."""

from collections import Counter
from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from hedonic_spark.study.base import Positive
from hedonic_spark.study.methods import Description
from hedonic_spark.study.price_model import CONTROLLED, PriceModel

_STATISTICS = ("constant", "gradient", "box_cox_power", "r_squared", "sales", "effective_f")

INSTRUMENTED = "the instruments move the level, and, given the controls, have nothing else to do with prices"


def check_instruments(instruments: list[str], amenities: list[str], exogenous: list[str]) -> None:
    """Raise ValueError for instruments that cannot serve, whatever the data hold."""
    for name in instruments:
        if name in amenities:
            raise ValueError(f"has the amenity {name!r} as its own instrument. Name another column.")
        if name in ("price", "real_price"):
            raise ValueError("has the price as an instrument. Name a column that shifts the level.")
        if name in exogenous:
            raise ValueError(
                f"has {name!r} both as an instrument and in the model, which absorbs it. Keep one."
            )
        if instruments.count(name) > 1:
            raise ValueError(f"lists the instrument {name!r} twice. Keep one.")
    if 0 < len(instruments) < len(amenities):
        raise ValueError(
            f"has fewer instruments ({len(instruments)}) than amenities ({len(amenities)}). "
            "Add instruments, or move an amenity that needs none to `controls`."
        )


class Regression(PriceModel):
    """What the regression models share."""

    other_amenities: list[str] = Field(default_factory=list)
    """Further amenities, which enter as `amenity` does and get gradients of their own."""
    controls: list[str] = Field(default_factory=list)
    """Numeric columns that enter linearly."""
    fixed_effects: list[str] = Field(default_factory=list)
    """Columns of labels, such as `tract`: each label gets its own intercept."""
    cluster: str | None = None
    """Cluster the standard errors by this column. By default they are robust to heteroskedasticity."""

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        roles = Counter([*self.amenities_used(), *self.controls, *self.fixed_effects])
        for name, count in roles.items():
            if count > 1:
                raise ValueError(
                    f"names {name!r} twice among its amenities, controls and fixed effects. Keep one."
                )
        if {"price", "real_price"} & set(roles):
            raise ValueError("explains the price by the price. Remove it from the controls or fixed effects.")
        return self

    def amenities_used(self) -> list[str]:
        """Every amenity that the fit needs, `amenity` first."""
        return [self.amenity, *self.other_amenities]

    def attributes_used(self) -> list[str]:
        """Columns needed besides the amenities and those that every sales frame has."""
        named = dict.fromkeys([*self.numbers_used(), *self.labels_used()])
        return [name for name in named if name not in self.amenities_used()]

    def numbers_used(self) -> list[str]:
        """The amenities and attributes that must be numbers."""
        return [*self.amenities_used(), *self.controls]

    def groupings(self) -> list[str]:
        """The fixed effects, and then the cluster column if there is one."""
        return [*self.fixed_effects, *([self.cluster] if self.cluster else [])]

    def labels_used(self) -> list[str]:
        """The attributes that are only labels, and so stay text."""
        return [name for name in dict.fromkeys(self.groupings()) if name not in self.numbers_used()]


class Parametric(Regression):
    """A regression, one fit a market."""

    module = "parametric.method"
    needs_text_labels: ClassVar = False
    descriptions: ClassVar = {
        "linear": Description("a linear regression in each market", CONTROLLED),
        "quadratic": Description("a quadratic regression in each market", CONTROLLED),
        "log_linear": Description("a regression of log prices in each market", CONTROLLED),
        "box_cox": Description("a Box-Cox regression in each market", CONTROLLED),
    }

    method: Literal["linear", "log_linear", "quadratic", "box_cox"]
    """Price on the terms; log price; price with the amenities' squares and products; or a fitted power."""
    controls_by_market: dict[str, list[str]] = Field(default_factory=dict)
    """By market: further controls that only its regression has. They may be null in other markets."""
    transforms: dict[str, Literal["log"] | float] = Field(default_factory=dict)
    """By amenity, control or instrument: `"log"`, or a power such as 0.5, taken before it enters."""
    squares: list[str] = Field(default_factory=list)
    """Those of `controls` whose squares enter too."""
    interactions: list[str] = Field(default_factory=list)
    """Columns, each of which enters times `amenity`. List one in `controls` too for its own effect."""
    main_effect: bool = True
    """False leaves `amenity` only in its `interactions`, as in Zhang et al. (2015)."""
    conley_km: Positive | None = None
    """Use Conley's standard errors, which let sales within this distance be correlated."""
    instruments: list[str] = Field(default_factory=list)
    """Columns or amenities that shift the levels and nothing else. The fit is by two-stage least squares."""

    @model_validator(mode="after")
    def _market_controls_are_new(self) -> Self:
        taken = {*self.amenities_used(), *self.controls, *self.fixed_effects, "price", "real_price"}
        for market, names in self.controls_by_market.items():
            if repeated := [name for name in names if name in taken or names.count(name) > 1]:
                raise ValueError(f"already uses {repeated[0]!r}, a control of market {market!r}. Remove it.")
        return self

    @model_validator(mode="after")
    def _instruments_can_serve(self) -> Self:
        exogenous = [*self.controls, *self.optional_columns(), *self.interactions, *self.fixed_effects]
        check_instruments(self.instruments, self.amenities_used(), exogenous)
        return self

    @model_validator(mode="after")
    def _terms_fit_together(self) -> Self:
        if self.cluster and self.conley_km:
            raise ValueError("has both `cluster` and `conley_km`. Keep one of them.")
        if not self.main_effect and (not self.interactions or self.method == "quadratic"):
            raise ValueError(
                "has `main_effect = false` with no `interactions`, or in a quadratic. Remove the key."
            )
        if len({self.amenity, *self.interactions}) <= len(self.interactions):
            raise ValueError("repeats a name or has `amenity` in `interactions`. List other columns, once.")
        if self.method == "quadratic" and set(self.interactions) & set(self.other_amenities):
            raise ValueError("already has the products of its amenities. Take them out of `interactions`.")
        controls = [*self.controls, *self.optional_columns()]
        if loose := [name for name in self.squares if name not in controls]:
            raise ValueError(f"squares {loose[0]!r}, which is not a control. Add it to `controls`.")
        for name, power in self.transforms.items():
            if name not in [*self.variables(), *controls]:
                raise ValueError(f"transforms {name!r}, which it does not use. Add it to `controls`.")
            if power == 0:
                raise ValueError(f'raises {name!r} to the power 0. Write "log".')
        if taken := [name for name in [*self.variables(), *controls] if name in _STATISTICS]:
            raise ValueError(f"uses {taken[0]!r}, the name of a term that it writes. Rename the column.")
        return self

    def description(self) -> Description:
        plain = super().description()
        return Description(f"{plain.name}, with instruments", INSTRUMENTED) if self.instruments else plain

    def needs_repeat_sales(self) -> bool:
        return False

    def optional_columns(self) -> list[str]:
        return list(dict.fromkeys(name for names in self.controls_by_market.values() for name in names))

    def in_market(self, market: str) -> Self:
        """The settings of one market, with its own controls among the rest."""
        if market not in self.controls_by_market:
            return self
        return self.model_copy(update={"controls": [*self.controls, *self.controls_by_market[market]]})

    def variables(self) -> list[str]:
        """The columns from which the terms are made."""
        return list(
            dict.fromkeys([*self.amenities_used(), *self.interactions, *self.controls, *self.instruments])
        )

    def numbers_used(self) -> list[str]:
        """The amenities and attributes that must be numbers."""
        return list(
            dict.fromkeys([*self.variables(), *(["latitude", "longitude"] if self.conley_km else [])])
        )
