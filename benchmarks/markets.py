"""A simulated market as a study and its inputs, for the bootstrap's proofs and tests."""

from typing import Any

import pandas as pd

from hedonic_spark.estimators.bootstrap.chain import Chain
from hedonic_spark.simulate.economy import AMENITY
from hedonic_spark.stages.bootstrap.regions import Regions
from hedonic_spark.study.load import parse
from hedonic_spark.study.schema import Study

_MAPPED = ("sale_id", "property_id", "date", "price", "latitude", "longitude", "tract")


def study_of(prices: dict[str, dict], attributes: tuple[str, ...] = (), **sections: Any) -> Study:
    """A study of ozone whose files are never read."""
    sales = {
        "path": "sales",
        "columns": {name: name for name in _MAPPED},
        "attributes": [AMENITY, *attributes],
    }
    settings = {
        "name": "simulated",
        "sales": sales,
        "mortgages": {"path": "loans", "lenders": "lenders"},
        "amenities": {AMENITY: {"kind": "bad", "column": AMENITY}},
        "prices": {name: {"amenity": AMENITY, **model} for name, model in prices.items()},
    }
    study: Study = parse(Study, settings | sections)
    return study


def chain_of(study: Study, sales: pd.DataFrame) -> Chain:
    """What a task would make of `simulate.frames.sales_frame`, with the true gradients taken out."""
    return Regions.of(study).chain(sales.drop(columns=["gradient", "curvature"]), study)


def tables_of(sales: pd.DataFrame, attributes: tuple[str, ...] = ()) -> dict[str, pd.DataFrame]:
    """What the sample, link and expose stages would write."""
    text = [list(zip(attributes, row, strict=True)) for row in sales[list(attributes)].astype(str).to_numpy()]
    kept = sales.groupby("region").size().rename("remaining").reset_index()
    return {
        "sample": sales.assign(date=sales["date"].dt.date, attributes=text),
        "purchases": sales,
        "exposures": sales.assign(amenity=AMENITY, level=sales[AMENITY]),
        "attrition": kept,
    }
