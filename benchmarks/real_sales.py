"""Real sales of Seattle and Staten Island, in which benchmarks plant effects. Gifts and flips stay in."""

import numpy as np
import pandas as pd

from tests.conftest import SHARED

_KM_A_DEGREE = 111.2
_BLOCK_KM = 0.3


def seattle() -> pd.DataFrame:
    """2010 to 2016."""
    names = {"pinx": "property_id", "sale_date": "date", "sale_price": "price", "area": "neighbourhood"}
    return _sales_frame(pd.read_csv(SHARED / "data/seattle/sales.csv").rename(columns=names))


def staten_island() -> pd.DataFrame:
    """2003 to 2021."""
    names = {"bbl": "property_id", "neighborhood": "neighbourhood"}
    return _sales_frame(pd.read_csv(SHARED / "data/new-york/staten-island-sales.csv").rename(columns=names))


CITIES = {"Seattle": seattle, "Staten Island": staten_island}


def kilometres(sales: pd.DataFrame) -> np.ndarray:
    """(sales, 2): east and north."""
    east = sales["longitude"] * np.cos(np.radians(sales["latitude"].mean()))
    return _KM_A_DEGREE * np.column_stack([east, sales["latitude"]])


def _sales_frame(deeds: pd.DataFrame) -> pd.DataFrame:
    """In 2010 dollars, without houses that sold twice in a year."""
    sales = deeds.drop_duplicates(["property_id", "date", "price"])
    sales = sales.assign(year=pd.to_datetime(sales["date"]).dt.year)
    resold = sales.loc[sales.duplicated(["property_id", "year"]), "property_id"]
    sales = sales[~sales["property_id"].isin(resold)].reset_index(drop=True)
    months = pd.read_csv(SHARED / "data/cpi/CPIAUCNS.csv", index_col=0, parse_dates=True).iloc[:, 0]
    cpi = months.groupby(months.index.year).mean()
    return sales[["year", "latitude", "longitude", "neighbourhood"]].assign(
        sale_id=sales.index,
        property_id=pd.factorize(sales["property_id"])[0],
        market=sales["year"].astype(str),
        real_price=sales["price"] * cpi[2010] / sales["year"].map(cpi),
        block=pd.factorize(np.floor(kilometres(sales) / _BLOCK_KM) @ [1, 1e6])[0],
    )
