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

    @model_validator(mode="after")
    def _options_fit_together(self) -> Self:
        spans = sorted(self.periods.values())
        if any(first > last for first, last in spans) or any(a[1] >= b[0] for a, b in pairwise(spans)):
            raise ValueError("has `periods` that run backwards or overlap. Mend them.")
        if self.spline_terms and self.measurement_error != "none":
            raise ValueError("has both `spline_terms` and `measurement_error`. Keep one of them.")
        if self.murphy_topel == "printed" and (self.spline_terms or self.measurement_error != "none"):
            raise ValueError(
                "asks for the printed variance, which covers neither `spline_terms` nor `measurement_error`. "
                "Remove `murphy_topel`."
            )
        return self
