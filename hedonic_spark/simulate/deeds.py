"""A market's sales as deeds, and the true links from each deed to its household and loan."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedonic_spark.simulate.lenders import lender_ids
from hedonic_spark.simulate.loans import Loans
from hedonic_spark.simulate.market import FINANCING, Market
from hedonic_spark.simulate.owners import FIRM, KINDS
from hedonic_spark.simulate.people import draw_names
from hedonic_spark.simulate.recorders import record_names

ATTRIBUTES = ["square_feet", "lot_square_feet", "bedrooms", "bathrooms"]


def describe_sales(market: Market, sales: pd.DataFrame) -> pd.DataFrame:
    """The ids, date and house of some rows of `market.sales`."""
    houses = market.houses.take(sales["house"]).set_index(sales.index)
    return pd.DataFrame(
        {
            "region": market.name,
            "sale_id": market.ids("S", sales.index),
            "property_id": market.ids("P", sales["house"]),
            **{key: sales[key] for key in ("date", "year", "price")},
            "county": padded(houses["county"], 5),
            "tract": padded(houses["tract"], 11),
            **{key: houses[key] for key in ("latitude", "longitude", "year_built", *ATTRIBUTES)},
        }
    )


def describe_buyers(market: Market, sales: pd.DataFrame) -> pd.DataFrame:
    """The true `household_id` (None for a firm), `buyer_kind` and `financing` of rows of `market.sales`."""
    identity, kind = (market.owners[key].to_numpy()[sales["buyer"]] for key in ("identity", "kind"))
    columns = {
        "household_id": np.where(kind == FIRM, np.array(None), market.ids("H", identity)),
        "buyer_kind": np.array(KINDS, dtype=object)[kind],
        "financing": np.array(FINANCING, dtype=object)[sales["financing"]],
    }
    return pd.DataFrame(columns, index=sales.index)


def yearly_deeds(market: Market, loans: Loans) -> Iterator[tuple[int, pd.DataFrame, pd.DataFrame]]:
    """Each year with its deeds and their true links, so that only one year's text is held at a time."""
    names = draw_names(market)
    true_records = loans.records.loc[
        loans.records["sale"] >= 0, ["sale", "year", "row", "tract", "lender", "loan_amount", "income"]
    ].set_index("sale")
    for year in market.settings.all_years:
        random = market.settings.random("deeds", market.region, year)
        sales = market.sales[market.sales["year"] == year]
        county = market.houses["county"].to_numpy()[sales["house"]]
        buyer = record_names(random, names.take(sales["buyer"]), county, selling=False).set_index(sales.index)
        seller = record_names(random, names.take(sales["seller"]), county, selling=True)
        deeds = describe_sales(market, sales).assign(
            buyer=buyer["name"], second_buyer=buyer["second_name"], seller=seller["name"].to_numpy()
        )
        links = describe_buyers(market, sales).assign(name_recorded=~buyer["is_placeholder"])
        links.insert(0, "sale_id", deeds["sale_id"])
        records = true_records[true_records.index.isin(sales.index)]
        yield year, deeds.join(loans.on_deeds), links.join(_identify(records, loans.lenders))


def padded(numbers: pd.Series, width: int) -> np.ndarray:
    """Codes as text with leading zeros."""
    position, codes = pd.factorize(numbers)
    return np.array([f"{code:0{width}d}" for code in codes], dtype=object)[position]


def _identify(records: pd.DataFrame, lenders: pd.DataFrame) -> pd.DataFrame:
    """Where each loan stands in its file, and what the file says of it."""
    lender_id = np.empty(len(records), dtype=object)
    for year, rows in records.groupby("year").indices.items():
        lender_id[rows] = lender_ids(lenders, year)[records["lender"].to_numpy()[rows]]
    columns = {
        "loan_year": records["year"].astype("Int64"),
        "loan_row": records["row"].astype("Int64"),
        "loan_tract": padded(records["tract"], 11),
        "loan_lender_id": lender_id,
        "loan_amount": records["loan_amount"].astype("Int64"),
        "loan_income": records["income"].astype("Int64"),
    }
    return pd.DataFrame(columns)
