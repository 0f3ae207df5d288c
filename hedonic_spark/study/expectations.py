"""Settings of the price model with time-varying unobservables."""

from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from hedonic_spark.study.methods import Description
from hedonic_spark.study.parametric_prices import Regression


class RationalExpectations(Regression):
    """Implicit prices with time-varying unobservables (Bajari et al. 2012)."""

    module = "expectations.method"
    split = "none"
    descriptions: ClassVar = {
        "rational_expectations": Description(
            "repeat sales, with a house's last price standing in for what is not observed",
            "buyers cannot predict changes in the unobserved qualities of a house",
        ),
    }

    method: Literal["rational_expectations"]
    """Log price on the house's previous price and on the amenities at both sales."""
    periods: dict[str, tuple[int, int]] = Field(default_factory=dict)
    """Groups of years, as `name = [first, last]`; a year in none stands alone. Default: the markets."""
    year_effects: Literal["controls", "instruments"] = "controls"
    """Years within a period get their own intercepts, or (the paper's way) serve only as instruments."""
    measurement_error: Literal["none", "price", "price_and_amenities"] = "none"
    """What to instrument with a third, earlier sale. Houses without one are then left out."""
    spline_terms: Annotated[int, Field(ge=2, le=12)] | None = None
    """Fit a spline in each amenity by the control function. 2 terms are a parabola; each more is a knot."""
    murphy_topel: Literal["full", "printed"] = "full"
    """`printed` is the paper's variance, which omits the covariance of the two stages and is too large."""
    coefficients: Literal["common", "by_period"] = "common"
    """One coefficient an amenity, or one for each period. The latter needs periods of several years."""
    order: Literal[1, 2] = 1
    """How many earlier sales the unobserved attribute depends on. 2 uses only houses sold three times."""
    root: Literal["most_persistent", "least_persistent"] | None = None
    """Of roots that fit alike, take the one whose unobserved attribute is so. Default: report them all."""
    price_noise: Annotated[float, Field(gt=0, lt=1)] = 0.05
    """The standard deviation of noise in log prices whose effect on the answer is reported."""

    @property
    def needs_third_sale(self) -> bool:
        return self.order == 2 or self.measurement_error != "none"

    @model_validator(mode="after")
    def _options_fit_together(self) -> Self:
        spans = sorted(self.periods.values())
        if any(first > last for first, last in spans) or any(a[1] >= b[0] for a, b in pairwise(spans)):
            raise ValueError("has `periods` that run backwards or overlap. Mend them.")
        extensions = {
            "spline_terms": self.spline_terms is not None,
            "measurement_error": self.measurement_error != "none",
            "coefficients": self.coefficients != "common",
            "order": self.order != 1,
        }
        used = [key for key, is_set in extensions.items() if is_set]
        if len(used) > 1:
            raise ValueError(f"has both `{used[0]}` and `{used[1]}`. Keep one of them.")
        if self.murphy_topel == "printed" and used:
            raise ValueError(
                f"asks for the printed variance, which does not cover `{used[0]}`. Remove `murphy_topel`."
            )
        return self
