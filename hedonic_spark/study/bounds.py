"""Settings of the bounds on demand."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from hedonic_spark.study.demand_model import DemandModel
from hedonic_spark.study.methods import Description, Rank

MARKET_RANK = "market_rank"
RANK_TIMES_INCOME = "rank_times_income"
BUILT_INSTRUMENTS = (MARKET_RANK, RANK_TIMES_INCOME)
"""Built from the markets' mean levels, unless the data has a column of that name."""


class Bounds(DemandModel):
    """Bounds from imperfect instruments (Zhang, Boyle and Kuminoff 2015)."""

    estimator = "bounds.method:fit_bounds"
    descriptions: ClassVar = {
        "bounds": Description("bounds", "demand is a straight line", Rank.BOUNDED),
    }

    method: Literal["bounds"]
    covariates: list[str] = Field(default_factory=list)
    """Attributes that shift MWTP and are unrelated to unobserved taste."""
    instruments: list[str] = Field(default=[MARKET_RANK], min_length=1)
    """Columns of numbers, or `market_rank` and `rank_times_income`, which are built where absent."""
    sorting: Literal["positive", "negative", "negative_across_markets"] = "positive"
    """With unobserved taste, level and instruments both rise, both fall, or only the instruments fall."""
    less_endogenous: bool = False
    """Also assume that each instrument is less correlated with taste than the level is."""
    most_valid: str | None = None
    """Also assume that this instrument is less correlated with taste than each other one is."""
    slopes_down: bool = True
    """Assume that the slope is at most zero."""
    insignificant: Literal["keep", "drop", "zero_wrong_sign", "zero"] = "keep"
    """What to do with the gradients of markets whose implicit price is not significant at 5%."""

    @model_validator(mode="after")
    def _distinct_roles(self) -> Self:
        names = [*self.covariates, *self.instruments]
        for name in names:
            if name in ("level", "gradient"):
                raise ValueError(f"uses `{name}` as a covariate or instrument. Name another column.")
            if names.count(name) > 1:
                raise ValueError(f"has {name!r} twice in `covariates` and `instruments`. Keep one.")
        if self.most_valid is not None and (
            self.most_valid not in self.instruments or len(self.instruments) < 2
        ):
            raise ValueError("cannot compare `most_valid` with others. List it and another in `instruments`.")
        return self

    def attributes_used(self) -> list[str]:
        given = [name for name in self.instruments if name not in BUILT_INSTRUMENTS]
        income = ["income"] if RANK_TIMES_INCOME in self.instruments else []
        return list(dict.fromkeys([*self.covariates, *given, *income]))
