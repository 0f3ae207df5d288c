"""Settings of the link stage."""

from typing import Literal

from pydantic import Field

from hedonic_spark.study.base import Section, Share
from hedonic_spark.study.sources import MappedSource


class CrosswalkColumns(Section):
    """Our names, mapped to the names in the crosswalk file."""

    from_tract: str = "from_tract"
    """The tract as the deeds give it, with state and county: eleven digits."""
    to_tract: str = "to_tract"
    """A tract of the loans' vintage that overlaps it."""


class Crosswalk(MappedSource):
    """Pairs of overlapping tracts, for deeds and loans that use different censuses."""

    columns: CrosswalkColumns = CrosswalkColumns()
    """Which columns hold the two tracts."""


class Link(Section):
    """How deeds are matched to loans, and purchases to households."""

    crosswalk: Crosswalk | None = None
    """Pairs of overlapping tracts, for deeds and loans that use different censuses."""
    max_false_share: Share = 0.1
    """A loose pass is left out of a county where its placebo finds more than this share of it false."""
    households: Literal["name", "chain", "both"] = "both"
    """Follow buyers by `name` (Bishop and Timmins 2018), seller-to-buyer `chain` (Bishop 2008), or both."""
    name: Literal["whole", "first_last"] = "whole"
    """Whether the whole name field must agree, or only the first buyer's first and last names."""
    across_counties: bool = False
    """Follow households between the counties of a region."""
    max_purchases: int = Field(default=3, ge=1)
    """A household with more purchases in the study's years is not trusted."""
    max_namesake_risk: Share = 0.35
    """Purchases stay apart when the chance that their buyers are namesakes is above this."""
