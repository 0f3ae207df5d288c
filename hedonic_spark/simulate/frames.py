"""A simulated region in memory, for tests and proofs that need no files."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.simulate.deeds import ATTRIBUTES, describe_buyers, describe_sales, padded, yearly_deeds
from hedonic_spark.simulate.economy import AMENITY, RENT_RATE
from hedonic_spark.simulate.lenders import filed_names, lender_ids
from hedonic_spark.simulate.loans import Loans, draw_loans
from hedonic_spark.simulate.market import Market, simulate_market
from hedonic_spark.simulate.owners import RACES
from hedonic_spark.simulate.settings import Simulation


@dataclass(frozen=True, slots=True)
class LinkFrames:
    """What ingest would make of a region's files, and the truth."""

    sales: pd.DataFrame
    mortgages: pd.DataFrame
    lenders: pd.DataFrame
    links: pd.DataFrame
    """A row a sale: the columns of the true links' files, and `mortgage_id` (None unless reported)."""


def sales_frame(settings: Simulation, region: int = 0) -> pd.DataFrame:
    """The `market_frame` of a newly simulated region."""
    return market_frame(simulate_market(settings, region))


def market_frame(market: Market) -> pd.DataFrame:
    """A price model's sales frame, in date order, whose buyers make it a choices frame too.

    `ozone` and `level` are the same. `gradient`, `curvature` and `mwtp_intercept` are true. So are `income`
    and `race`, which are null unless the loan was reported. Firms have no `household_id`, and investors are
    not `trusted`. Proportional prices add `true_price`, and why a price is `wild`.
    """
    sales = market.sales
    frame = describe_sales(market, sales).join(describe_buyers(market, sales))
    known = (frame["financing"] == "reported") & frame["household_id"].notna()
    race = np.array(RACES, dtype=object)[market.owners["race"].to_numpy()[sales["buyer"]]]
    if market.settings.is_proportional:
        frame = frame.join(sales[["true_price", "wild"]])
    return frame.assign(
        market=padded(sales["year"], 4),
        **{AMENITY: sales["level"]},
        **{key: sales[key] for key in ("real_price", "level", "gradient", "curvature")},
        rent=RENT_RATE * sales["real_price"],
        mwtp_intercept=sales["intercept"] if market.settings.effect else 0.0,
        income=sales["income"].where(known),
        race=np.where(known, race, None),
        trusted=frame["buyer_kind"] == "household",
        weight=1.0,
    )


def link_frames(settings: Simulation, region: int = 0) -> LinkFrames:
    """Frames shaped like the `sales`, `mortgages` and `lenders` tables, with each sale's true links."""
    market = simulate_market(settings, region)
    loans = draw_loans(market)
    _, deeds, yearly_links = zip(*yearly_deeds(market, loans), strict=True)
    sales = pd.concat(deeds).drop(columns=ATTRIBUTES).assign(source="sales")
    sales["date"] = sales["date"].dt.date
    mortgages = pd.concat(_mortgages(market, loans, year) for year in settings.all_years)
    sale = loans.records["sale"].to_numpy()
    true_ids = pd.Series(mortgages["mortgage_id"].to_numpy()[sale >= 0], sale[sale >= 0], name="mortgage_id")
    links = pd.concat(yearly_links).join(true_ids)
    for key in links.select_dtypes(object):
        links[key] = links[key].where(links[key].notna(), None)
    names = pd.concat((_names(loans.lenders, year) for year in settings.all_years), ignore_index=True)
    return LinkFrames(sales, mortgages, names, links)


def _mortgages(market: Market, loans: Loans, year: int) -> pd.DataFrame:
    records = loans.records[loans.records["year"] == year]
    race = np.array([*RACES, None], dtype=object)[records["race"]]
    ethnicity = np.where(race == "hispanic", "hispanic", "not_hispanic").astype(object)
    table = records[
        ["year", "action", "purpose", "lien", "occupancy", "loan_amount", "property_value", "income"]
    ]
    return table.assign(
        source="mortgages",
        mortgage_id=market.ids("M", records.index),
        county=padded(records["tract"] // 10**6, 5),
        tract=padded(records["tract"], 11),
        lender_id=lender_ids(loans.lenders, year)[records["lender"]],
        race=race,
        ethnicity=np.where(records["race"] < 0, np.array(None), ethnicity),
        sex=np.array([None, "male", "female", None, None], dtype=object)[records["sex"]],
    )


def _names(lenders: pd.DataFrame, year: int) -> pd.DataFrame:
    filers = filed_names(lenders, year)
    rows = pd.DataFrame({"source": "lenders", "lender_id": lender_ids(filers, year), "year": year})
    parents = rows.assign(name=filers["parent"], is_parent=True).dropna(subset="name")
    return pd.concat([rows.assign(name=filers["name"], is_parent=False), parents])
