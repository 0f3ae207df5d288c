"""Settings of the inversion and likelihood demand models."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hedonic_spark.study.base import Trim
from hedonic_spark.study.demand_model import DemandModel
from hedonic_spark.study.methods import Description, Rank

_RESERVED = ("level", "gradient", "curvature", "weight", "household_id", "market")
_TERMS = ("slope", "sigma", "intercept", "elasticity", "households", "purchases", "base")
_NORMAL = "buyers share one form of demand, and that their unobserved tastes follow a bell curve"
_NORMAL += " with the same spread in every market"
_HALVING = "willingness to pay for one more unit halves when the amount of the good doubles"


def _attributes(names: list[str]) -> list[str]:
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"names {name!r} twice. List it once.")
        if name in _RESERVED:
            raise ValueError(f"has {name!r}, which is part of the model and not an attribute. Remove it.")
        if name in _TERMS:
            raise ValueError(f"has {name!r}, which is the name of an estimate. Rename that column.")
    return names


_Attributes = Annotated[list[str], AfterValidator(_attributes)]
_Departure = Annotated[float, Field(ge=0, le=0.5)]
_HouseValue = Literal["control", "instrument"] | None
_BUDGET = ["income", "rent"]


class OnePurchase(DemandModel):
    """A curve through one purchase, with its shape assumed."""

    estimator = "one_purchase:fit_one_purchase"
    descriptions: ClassVar = {
        "unitary_elasticity": Description(
            "unitary elasticity", f"{_HALVING}. That shape is not a finding", Rank.ASSUMED
        ),
        "cobb_douglas": Description("Cobb-Douglas", f"{_HALVING}. That shape is not a finding", Rank.ASSUMED),
        "flat": Description(
            "flat demand",
            "every unit is worth as much as the last one bought. If demand slopes down, "
            "that overstates gains and understates losses",
            Rank.ASSUMED,
        ),
    }

    method: Literal["flat", "unitary_elasticity", "cobb_douglas"]
    """`flat` has no slope. The others have an elasticity of -1; `cobb_douglas` needs income and rent."""
    ceiling: float | None = None
    """For a bad, the good is `ceiling` less the level. Default: 1.5 times the highest level bought."""

    @model_validator(mode="after")
    def _ceiling_has_use(self) -> Self:
        if self.method == "flat" and self.ceiling is not None:
            raise ValueError("has a `ceiling`, which a flat curve does not use. Remove it.")
        return self

    def attributes_used(self) -> list[str]:
        return list(_BUDGET) if self.method == "cobb_douglas" else []


class Panel(DemandModel):
    """Each household's own curve, through its repeat purchases (Bishop and Timmins 2018)."""

    estimator = "panel:fit_panel"
    descriptions: ClassVar = {
        "panel": Description(
            "repeat buyers",
            "a household's tastes stay the same between its purchases. It describes repeat buyers only",
            Rank.OWN_CURVES,
        ),
    }

    method: Literal["panel"]
    form: Literal["linear", "quadratic", "income", "interaction"] = "linear"
    """`linear` needs two purchases and the others three. `income` lets MWTP move with income less rent."""
    attribute: str | None = None
    """For `interaction`, the numeric house attribute that shifts MWTP."""
    covariates: _Attributes = Field(default_factory=list)
    """Fixed household attributes on which the intercepts and slopes are regressed."""
    min_gap: Annotated[float, Field(ge=0)] = 0.1
    """A household whose levels differ by less, in standard deviations of the level, is `levels_too_close`."""
    trim_steepest: Trim = 0.0
    """The share of households with the steepest slopes that is left out of the curves and of welfare."""
    trim_flattest: Trim = 0.0
    """Likewise at the other end of the slopes."""
    correct_drift: bool = False
    """Give every household the one slope that a drift of tastes does not bias, in place of its own."""

    @model_validator(mode="after")
    def _attribute_fits_form(self) -> Self:
        if (self.form == "interaction") != (self.attribute is not None):
            raise ValueError('needs `attribute` and form = "interaction" together. Give both or neither.')
        uses_own_slopes = self.form != "linear" or self.covariates or self.trim_steepest or self.trim_flattest
        if self.correct_drift and uses_own_slopes:
            raise ValueError(
                "has `correct_drift`, which gives one straight slope to all. Remove it, or else `form`, "
                "`covariates` and the trims."
            )
        _attributes([self.attribute] if self.attribute else [])
        return self

    def attributes_used(self) -> list[str]:
        return list(dict.fromkeys([*self.shifters(), *self.covariates]))

    def choice_columns(self) -> list[str]:
        return ["household_id"]

    def shifters(self) -> list[str]:
        """The columns that the form needs at every purchase."""
        return list(_BUDGET) if self.form == "income" else [self.attribute] if self.attribute else []


class Pooled(DemandModel):
    """One MWTP function for all buyers, shifted by their attributes and an unobserved taste."""

    estimator = "pooled.method:fit_pooled"

    covariates: _Attributes = Field(default_factory=list)
    """Household attributes that shift MWTP. Text becomes indicators, against its commonest value."""
    intercepts: Literal["common", "market"] = "market"
    """One intercept, or one for each market. `common` is more precise, if tastes do not differ by market."""
    covariates_by_market: bool = False
    """Give each market its own coefficients on the covariates."""

    def attributes_used(self) -> list[str]:
        return list(self.covariates)


class Shaped(Pooled):
    """A pooled model with a choice of utility function."""

    form: Literal["linear", "constant_elasticity", "income", "non_quasilinear"] = "linear"
    """`income` adds level times spending (income less rent) to utility; `non_quasilinear` its square too."""
    slope_covariates: _Attributes = Field(default_factory=list)
    """Household attributes that shift the slope (or the elasticity), and the effect of income less rent."""
    trim: Trim = 0.01
    """The share of each market's buyers left out of the fit at each end of the level."""

    def attributes_used(self) -> list[str]:
        return list(dict.fromkeys([*self.covariates, *self.slope_covariates, *self.budget()]))

    def budget(self) -> list[str]:
        """The columns that give non-housing spending, where the form needs it."""
        return list(_BUDGET) if self.form in ("income", "non_quasilinear") else []


class Likelihood(Shaped):
    """The likelihood of the levels that buyers chose (Bishop and Timmins 2019)."""

    descriptions: ClassVar = {
        "likelihood": Description("likelihood", _NORMAL),
        "closed_form": Description(
            "closed-form likelihood", f"{_NORMAL}, and that implicit prices are straight lines"
        ),
    }

    method: Literal["likelihood", "closed_form"]
    """`closed_form` is for gradients that are straight lines in each market, and needs no curvature."""
    truncated: bool = True
    """Allow for `trim` in the likelihood. Without this, as in the paper, trimming biases the fit."""
    house_value: _HouseValue = None
    """Where dearer houses have steeper gradients: `control` lets taste vary with the house's value, and
    `instrument` assumes that it does not. By default a `base_price` is an instrument, with a warning,
    unless the data contradict that."""
    spread_departure: _Departure = 0.05
    """Also report the slope if the spread of tastes moved with the curvature by this share, either way."""

    @model_validator(mode="after")
    def _closed_form_is_linear(self) -> Self:
        if self.method == "closed_form" and self.form != "linear":
            raise ValueError(f'has no closed form with form = "{self.form}". Use method = "likelihood".')
        return self

    def choice_columns(self) -> list[str]:
        return ["curvature"] if self.method == "likelihood" else []


class Rosen(Shaped):
    """Rosen's regression of the gradient on the level. Its slope is biased upward: a comparison only."""

    descriptions: ClassVar = {
        "rosen": Description(
            "Rosen's regression",
            "tastes do not affect where people live. They do, so its slope is biased",
            Rank.COMPARISON,
        ),
    }

    method: Literal["rosen"]


class Horizontal(Pooled):
    """The regression of the gradient on attributes, with the slope held at zero: a comparison only."""

    descriptions: ClassVar = {
        "horizontal": Description("horizontal regression", "demand has no slope at all", Rank.COMPARISON),
    }

    method: Literal["horizontal"]
    trim: Trim = 0.01
    """The share of each market's buyers left out of the fit at each end of the level."""


class Gmm(Pooled):
    """Linear MWTP by continuously updated GMM, which does not assume normal tastes."""

    descriptions: ClassVar = {
        "gmm": Description(
            "GMM", "buyers share one straight demand curve, and that tastes vary as much in every market"
        ),
    }

    method: Literal["gmm"]
    trim: Trim = 0.0
    """The share left out at each end of the level. The moments cannot allow for it: it biases the fit."""
    house_value: _HouseValue = None
    """Where dearer houses have steeper gradients: `control` lets taste vary with the house's value, and
    `instrument` assumes that it does not. By default a `base_price` is an instrument, with a warning,
    unless the data contradict that."""
    spread_departure: _Departure = 0.05
    """Also report the slope if the spread of tastes moved with the curvature by this share, either way."""


class IndirectLeastSquares(DemandModel):
    """Linear MWTP from regressions of the level in exactly two markets with straight gradients."""

    estimator = "pooled.method:fit_pooled"
    descriptions: ClassVar = {
        "indirect_least_squares": Description(
            "indirect least squares",
            "tastes have the same spread in two markets with straight implicit prices",
        ),
    }

    method: Literal["indirect_least_squares"]
    covariates: _Attributes = Field(default_factory=list)
    """Household attributes that shift MWTP. Each market has its own intercept and coefficients."""

    def attributes_used(self) -> list[str]:
        return list(self.covariates)


class JointLikelihood(Pooled):
    """Linear MWTP for several amenities at once, with correlated tastes."""

    estimator = "pooled.joint:fit_joint"
    descriptions: ClassVar = {
        "joint_likelihood": Description("joint likelihood", f"{_NORMAL}, for several amenities at once"),
    }

    method: Literal["joint_likelihood"]
    amenities: Annotated[list[str], Field(min_length=2), AfterValidator(_attributes)]
    """Amenities of the price model. Its own `amenity`, which policies change, must be among them."""
    trim: Trim = 0.0
    """The share of each market's buyers, at each end of that amenity's level, whose gradients go unused."""
    spread_departure: _Departure = 0.05
    """Also report the slope if the spread of tastes moved with the curvature by this share, either way."""
