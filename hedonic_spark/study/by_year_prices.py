"""Settings of the repeat-sales model with a price function for each year."""

from typing import ClassVar, Literal

from hedonic_spark.study.base import Positive, Section
from hedonic_spark.study.methods import Description
from hedonic_spark.study.price_model import FIXED_HOUSE, PriceModel


class Smoothing(Section):
    """How strongly the bends of the yearly polynomials are smoothed."""

    scale: Positive = 1
    """Multiplies the chosen penalties by its fourth power, as a bandwidth would. Below 1 it undersmooths."""


class ByYear(PriceModel):
    """First differences of repeat sales, with each year's own price level and gradient."""

    module = "by_year.method"
    descriptions: ClassVar = {
        "by_year": Description("changes in price between sales of the same house, year by year", FIXED_HOUSE),
    }

    method: Literal["by_year"] = "by_year"
    """A polynomial in the level for each year, whose bends are smoothed across years."""
    bandwidth: Smoothing = Smoothing()
    """How far the smoothing reaches."""
