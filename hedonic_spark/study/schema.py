"""The whole study."""

from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from hedonic_spark.study.amenities import Amenity, Kind
from hedonic_spark.study.base import Section, Share
from hedonic_spark.study.bootstrap import Bootstrap, Placebo, Sensitivity
from hedonic_spark.study.demand_model import DemandModel
from hedonic_spark.study.link import Link
from hedonic_spark.study.local_trends import with_default_method
from hedonic_spark.study.markets import Markets
from hedonic_spark.study.methods import union_of
from hedonic_spark.study.migration import Migration
from hedonic_spark.study.policies import Policy
from hedonic_spark.study.price_model import PriceModel
from hedonic_spark.study.report import Report
from hedonic_spark.study.sample import Sample
from hedonic_spark.study.sources import Choices, Cpi, Mortgages, Sales

if TYPE_CHECKING:
    AnyPrices = PriceModel
    AnyDemand = DemandModel
else:
    AnyPrices = Annotated[
        union_of(PriceModel), Field(discriminator="method"), BeforeValidator(with_default_method)
    ]
    AnyDemand = Annotated[union_of(DemandModel), Field(discriminator="method")]

# Attributes that describe a buyer or a deed, or whose names our own columns have.
_NOT_OF_THE_HOUSE = (
    *("income", "race", "sex", "household_id", "trusted", "weight", "region", "market", "date", "year"),
    *("sale_id", "property_id", "price", "real_price", "rent", "level", "gradient", "curvature"),
)


class Study(Section):
    """Inputs, sample rules, models and policies. It starts from `[sales]`, `[choices]` or `[migration]`."""

    name: str
    """Shown in the report and recorded with each run."""
    years: tuple[int, int] | None = None
    """The first and last year of sales to keep. Default: all."""
    base_year: int | None = None
    """Money is in this year's dollars. Needed with `[cpi]`."""
    rent_rate: Annotated[float, Field(gt=0, le=1)] = 0.05
    """Annual rent as a share of the real price."""
    max_reject_share: Share = 0.01
    """The run stops when more than this share of a file's rows cannot be read."""

    sales: Sales | None = None
    cpi: Cpi | None = None
    mortgages: Mortgages | None = None
    choices: Choices | None = None
    migration: Migration | None = None
    sample: Sample = Sample()
    markets: Markets = Markets()
    link: Link = Link()
    amenities: dict[str, Amenity] = Field(default_factory=dict)
    prices: dict[str, AnyPrices] = Field(default_factory=dict)
    demand: dict[str, AnyDemand] = Field(default_factory=dict)
    policies: dict[str, Policy] = Field(default_factory=dict)
    bootstrap: Bootstrap | None = None
    sensitivity: Sensitivity | None = None
    placebo: Placebo | None = None
    report: Report = Report()

    @field_validator("prices")
    @classmethod
    def _within_study(cls, prices: dict[str, PriceModel], info: ValidationInfo) -> dict[str, PriceModel]:
        """Fill the defaults that depend on the sales."""
        sales = info.data.get("sales")
        if sales is None:
            return prices
        levels = {getattr(amenity, "column", None) for amenity in info.data.get("amenities", {}).values()}
        own = [name for name in sales.attributes if name not in {*levels, *_NOT_OF_THE_HOUSE}]
        return {name: model.given_attributes(own) for name, model in prices.items()}

    def year_span(self) -> tuple[int, int]:
        """`years`, or limits that keep every year."""
        return self.years or (0, 9999)

    def prices_of(self, demand: str) -> str | None:
        """The price model under a demand model; None when the study starts from `[choices]`."""
        return self.demand[demand].prices or next(iter(self.prices), None)

    def amenity_of(self, demand: str) -> str | None:
        """The amenity that a demand model values; None when the study starts from `[choices]`."""
        prices = self.prices_of(demand)
        return None if prices is None else self.prices[prices].amenity

    def kind_of(self, demand: str) -> Kind | None:
        """Whether that amenity is a bad or a good; None leaves it to the sign of the gradients."""
        amenity = self.amenity_of(demand)
        return None if amenity is None else self.amenities[amenity].kind

    def policies_of(self, demand: str) -> dict[str, Policy]:
        """The policies that a demand model can value."""
        amenity = self.amenity_of(demand)
        return {
            name: policy
            for name, policy in self.policies.items()
            if amenity is None or policy.amenity in (None, amenity)
        }

    def demand_on(self, prices: str) -> list[str]:
        """The demand models that rest on a price model."""
        return [name for name in self.demand if self.prices_of(name) == prices]

    def observed_years(self, amenity: str) -> set[int]:
        """The years in which policies need every house's level of an amenity."""
        own = [policy for policy in self.policies.values() if policy.amenity in (None, amenity)]
        return {year for policy in own for year in policy.observed or ()}
