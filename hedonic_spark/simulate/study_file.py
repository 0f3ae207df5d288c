"""The study that reads a simulated market's files."""

import json

from hedonic_spark.simulate.deeds import ATTRIBUTES
from hedonic_spark.simulate.economy import AMENITY, RENT_RATE
from hedonic_spark.simulate.places import REACH_KM
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.simulate.truth import POLICIES, PRICE_MODEL

_ADDITIVE_PRICES = f"""\
# Each year's gradient, from houses that sold more than once. It suits these additive prices.
[prices.{PRICE_MODEL}]
method = "by_year"
amenity = "{AMENITY}"
"""
_PROPORTIONAL_PRICES = f"""\
# The gradient, from houses that sold more than once, by the default method.
[prices.{PRICE_MODEL}]
amenity = "{AMENITY}"
"""
_ADDITIVE_LIKELIHOOD = """\
# One slope for all buyers, from how their choices differ between years. Tastes here are the same in every
# year, so one intercept serves. The default, one a year, assumes less and needs far more sales.
[demand.likelihood]
method = "likelihood"
covariates = ["income"]
intercepts = "common"
"""
_PROPORTIONAL_LIKELIHOOD = """\
# One slope for all buyers, from one purchase each.
[demand.likelihood]
method = "likelihood"
covariates = ["income"]
"""


def study_text(settings: Simulation) -> str:
    """A commented study of the simulated files."""
    several = settings.regions > 1
    region = 'region = "metro"\n' if several else ""
    radius = f"radius_km = {REACH_KM}  # all of a region's own sites, and no other's\n" if several else ""
    policies = "".join(f"\n[policies.{name}]\nscale = {scale}\n" for name, scale in POLICIES.items())
    draws = f"\n[bootstrap]\ndraws = {settings.draws}\nseed = {settings.seed}\n" if settings.draws else ""
    return f"""\
# A simulated market of {settings.sales:,} sales (seed {settings.seed}). Every name and number is made up.
# truth.csv has the values that these models should find, and links/ each sale's true household and loan.
name = "simulated"
base_year = {settings.base_year}  # results are in this year's dollars
rent_rate = {RENT_RATE}  # a year's rent as a share of the price

[sales]
path = "deeds/*.csv"
attributes = {json.dumps(ATTRIBUTES)}

# Our names, mapped to the file's.
[sales.columns]
sale_id = "sale_id"
property_id = "parcel"
date = "recorded"
price = "price"
latitude = "latitude"
longitude = "longitude"
{region}county = "county"
tract = "tract"
year_built = "year_built"
buyer = "buyer"
second_buyer = "second_buyer"
seller = "seller"
lender = "lender"
loan_amount = "loan_amount"
second_loan_amount = "second_loan_amount"

# HMDA files give each buyer's income and race. Their layouts are recognised.
[mortgages]
path = "hmda/*.csv"
lenders = "lenders/*.csv"

[cpi]
path = "cpi.csv"

# A house's level is the mean of the sites' readings, weighted by inverse squared distance.
[amenities.{AMENITY}]
kind = "bad"
unit = "days a year over the standard"
{radius}
[amenities.{AMENITY}.readings]
path = "readings/*.csv"
columns = {{ site = "site", date = "year", value = "days" }}

[amenities.{AMENITY}.sites]
path = "sites/*.csv"
columns = {{ site = "site", latitude = "latitude", longitude = "longitude" }}

{_PROPORTIONAL_PRICES if settings.is_proportional else _ADDITIVE_PRICES}
# Takes each buyer's gradient as its MWTP at every level, so it overstates gains and understates losses.
[demand.flat]
method = "flat"

# A line for each household that bought more than once.
[demand.panel]
method = "panel"

{_PROPORTIONAL_LIKELIHOOD if settings.is_proportional else _ADDITIVE_LIKELIHOOD}
# For comparison only: it traces the price function, not demand.
[demand.rosen]
method = "rosen"
covariates = ["income"]
{policies}{draws}"""
