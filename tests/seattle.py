"""The Seattle sales frame, built in plain pandas with none of the product's code."""

from functools import cache

import numpy as np
import pandas as pd


def seattle_sales(shared):
    """The 19,952 sales of the minimal sample: a sales frame with `violent_crime` and the raw attributes."""
    return _build(shared).copy()


def seattle_reference(shared):
    """The right values for some of those sales, by `sale_id`."""
    return pd.read_csv(shared / "reference/seattle.csv", index_col="sale_id")


@cache
def _build(shared):
    raw = pd.read_csv(shared / "data/seattle/sales.csv", dtype={"pinx": str, "sale_id": str})
    sales = raw.rename(columns={"pinx": "property_id", "sale_price": "price"})
    sales["date"] = pd.to_datetime(sales.pop("sale_date"))
    sales["year"] = sales["date"].dt.year
    sales = sales[sales["year"].between(2010, 2013) & (sales["price"] > 0)]
    sales = sales.sort_values("sale_id").drop_duplicates(["property_id", "date", "price"])
    twice_in_a_year = sales.loc[sales.duplicated(["property_id", "year"]), "property_id"]
    sales = sales[~sales["property_id"].isin(twice_in_a_year)].reset_index(drop=True)

    months = pd.read_csv(shared / "data/cpi/CPIAUCNS.csv", index_col=0, parse_dates=True).iloc[:, 0]
    cpi = months.groupby(months.index.year).mean()
    return sales.assign(
        market=sales["year"].astype(str),
        real_price=sales["price"] * cpi[2010] / sales["year"].map(cpi),
        violent_crime=_violent_crime(shared, sales),
    )


def _violent_crime(shared, sales):
    crime = pd.read_csv(shared / "data/seattle/crime-by-beat.csv", parse_dates=["REPORT_DATE"])
    crime = crime[crime["CRIME_TYPE"].isin(["Homicide", "Rape", "Robbery", "Assault"])]
    crime = crime.assign(year=crime["REPORT_DATE"].dt.year, month=crime["REPORT_DATE"].dt.month)
    by_beat = crime.groupby(["year", "Police Beat"])
    annual = (12 * by_beat["STAT_VALUE"].sum() / by_beat["month"].nunique()).unstack()
    beats = pd.read_csv(shared / "data/seattle/beat-centres.csv", index_col="Name").loc[annual.columns]

    north, east = np.radians(sales[["latitude", "longitude"]].to_numpy().T)[:, :, None]
    beat_north, beat_east = np.radians(beats[["Latitude", "Longitude"]].to_numpy().T)
    across = np.cos(north) * np.cos(beat_north) * np.sin((east - beat_east) / 2) ** 2
    weights = np.arcsin(np.sqrt(np.sin((north - beat_north) / 2) ** 2 + across)) ** -2
    return (weights * annual.loc[sales["year"]].to_numpy()).sum(axis=1) / weights.sum(axis=1)
