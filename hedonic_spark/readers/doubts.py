"""Doubts about what typed sales say: the limits, the warnings, and the tests on a pandas frame.

`hedonic check` and the Python interface run these tests. The sample stage runs them in Spark, with the same
limits and warnings.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_spark.estimators.result import Note
from hedonic_spark.readers import values
from hedonic_spark.readers.expressions import column, evaluate
from hedonic_spark.study.sources import Choices, Sales

KM_A_DEGREE = 111.2
ONE_PLACE_KM = 0.5
"""Geocoders put one house up to this far apart."""
ONE_DEED_DAYS = 62
"""A deed is signed and recorded within this many days."""
OWN_NUMBERS = ("latitude", "longitude", "year_built")
"""The mapped columns that are screened, besides the price and the year."""
ID_ADVICE = 'Map all the parts of the id, as in property_id = ["county", "parcel"].'
DEED_ADVICE = "Map `deed` to the document's number, so that each deed counts once."
_LEAST_DOLLARS = 2_000
_FEWEST_SALES = 6
_NEARLY_ALL = 0.95


def screened_attributes(source: Sales | Choices) -> list[str]:
    """A weight may be of any size."""
    return [name for name in source.attributes if name != "weight"]


def two_places_note(count: int, advice: str) -> Note:
    message = (
        f"{count:,} sales share a property id with a sale over {ONE_PLACE_KM:g} km away or in another "
        f"county, so different houses pass for one. {advice}"
    )
    return Note("id_at_two_places", message, count)


def one_deed_note(count: int, advice: str) -> Note:
    subject = "One sale follows" if count == 1 else f"{count:,} sales follow"
    message = (
        f"{subject} one of the same house at the same price within {ONE_DEED_DAYS} days. "
        f"That is probably one deed on two dates, and not a repeat sale. {advice}"
    )
    return Note("deed_on_two_dates", message, count)


def look_alike_note(name: str, count: int) -> Note:
    """No label is quoted, since a column of text may hold names."""
    message = (
        f"{count:,} values of `{name}` differ from another only in case, spacing or punctuation, "
        "and count as different. Spell each one way."
    )
    return Note("look_alike_labels", message, count)


def repeated_choices_note(count: int) -> Note:
    message = (
        f"{count:,} purchases repeat another's household, market, year, level and gradient, and each counts. "
        "If the files overlap, remove the copies."
    )
    return Note("repeated_choices", message, count)


def price_unit_notes(name: str, median: float) -> list[Note]:
    if not median < _LEAST_DOLLARS:
        return []
    message = (
        f"The middle `{name}` is about {float(f'{median:.2g}'):,g}, too little for a house in dollars. "
        "If prices are in thousands or logarithms, no result is in dollars."
    )
    return [Note("prices_not_dollars", message)]


def sales_doubts(sales: pd.DataFrame, price: str, id_advice: str, deed_advice: str) -> Iterator[Note]:
    """`sales` has `price`, a whole number from 0 for each `house`, and any of the other columns of a sale."""
    if sales.empty:
        return
    yield from price_unit_notes(price, float(sales[price].median()))
    resold = sales[np.bincount(sales["house"])[sales["house"]] > 1]
    if count := int(at_two_places(resold).sum()):
        yield two_places_note(count, id_advice)
    if "date" in resold and (count := _on_two_dates(resold, price)):
        yield one_deed_note(count, deed_advice)


def at_two_places(sales: pd.DataFrame) -> np.ndarray:
    """Which sales are of a `house` that stands at two places. Counties tell where coordinates cannot."""
    house = sales["house"].to_numpy()
    placed_twice = np.zeros(len(sales), bool)
    apart = np.zeros(len(sales), bool)
    if {"latitude", "longitude"} <= set(sales):
        north, east = (sales[name].to_numpy(dtype=float) for name in ("latitude", "longitude"))
        across = _spread(house, east) * np.cos(np.radians(np.nan_to_num(north)))
        apart = np.hypot(_spread(house, north), across) * KM_A_DEGREE > ONE_PLACE_KM
        placed_twice = np.bincount(house, ~np.isnan(north))[house] > 1
    if "county" in sales and not placed_twice.all():
        county = pd.factorize(sales["county"])[0]
        apart |= ~placed_twice & (_spread(house, np.where(county < 0, np.nan, county)) > 0)
    return apart


def look_alikes(labels: pd.Series) -> list[str]:
    """The distinct labels that look like another."""
    distinct = pa.table({"label": pa.array(labels.dropna().unique(), pa.string())})
    if pc.all(pc.utf8_is_digit(distinct["label"])).as_py():
        return []
    looks = evaluate({"look": values.look_of(column("label"))}, distinct)["look"].to_pandas()
    return distinct["label"].filter(looks.duplicated(keep=False).to_numpy()).to_pylist()


def look_alike_notes(name: str, labels: pd.Series) -> list[Note]:
    count = len(look_alikes(labels))
    return [look_alike_note(name, count)] if count else []


def one_date_notes(dates: pd.Series) -> list[Note]:
    """A year alone is read as 1 July, which rightly gives all of a year's sales one date."""
    shares = dates.value_counts(normalize=True)
    if dates.count() < _FEWEST_SALES or shares.iloc[0] < _NEARLY_ALL:
        return []
    date = shares.index[0]
    if (date.month, date.day) == (7, 1):
        return []
    message = f"{shares.iloc[0]:.0%} of the sales are dated {date:%Y-%m-%d}. Is `date` the date of sale?"
    return [Note("one_sale_date", message)]


def _spread(house: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each sale, the range of its house's known values; 0 where there is none."""
    known = ~np.isnan(values)
    least = np.full(house.max(initial=0) + 1, np.inf)
    most = -least
    np.minimum.at(least, house[known], values[known])
    np.maximum.at(most, house[known], values[known])
    return np.maximum(most - least, 0)[house]


def _on_two_dates(sales: pd.DataFrame, price: str) -> int:
    same_price = _spread(sales["house"].to_numpy(), sales[price].to_numpy()) == 0
    more_sales = np.bincount(sales["house"])[sales["house"]] > 2
    ordered = sales.loc[same_price | more_sales, ["house", "date", price]].sort_values(["house", "date"])
    change = ordered.diff()
    soon = change["date"].dt.days.between(1, ONE_DEED_DAYS)
    return int(((change["house"] == 0) & (change[price] == 0) & soon).sum())
