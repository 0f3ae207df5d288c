"""A sales frame as arrays, market by market."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.parametric.design import Design, Values
from hedonic_spark.study.parametric_prices import Parametric


@dataclass(frozen=True, slots=True, eq=False)
class Rows:
    """One market's usable sales in one part. A *cell* is the sales that share every label."""

    places: np.ndarray
    """Positions in the frame."""
    values: Values
    price: np.ndarray
    columns: np.ndarray
    cells: np.ndarray
    """Each sale's cell, from 0."""
    labels: Sequence[np.ndarray]
    """For each of the model's groupings, each cell's label."""
    unusable: np.ndarray
    """Positions of the market's sales at which a term has no value."""


def numbers(sales: pd.DataFrame, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Columns as floats. Raises EstimationError for one that holds text."""
    columns = {}
    for name in names:
        try:
            columns[name] = sales[name].to_numpy(dtype=float)
        except (TypeError, ValueError):
            raise EstimationError(
                f"{name!r} holds values that are not numbers.",
                "If it is a category, move it to `fixed_effects`.",
            ) from None
    return columns


def split_markets(sales: pd.DataFrame, model: Parametric, design: Design) -> dict[str, Rows]:
    """The frame's markets, each of which may have no usable sale."""
    values = numbers(sales, ["real_price", *model.numbers_used()])
    usable = design.defined(values) & (values["real_price"] > 0) & np.isfinite(values["real_price"])
    labels = [sales[name].to_numpy() for name in model.groupings()]
    markets = {}
    for market, everyone in sales.groupby("market", observed=True).indices.items():
        places = everyone[usable[everyone]]
        own = {name: column[places] for name, column in values.items()}
        cells = np.zeros(len(places), dtype=np.intp)
        for column in labels:
            codes, levels = pd.factorize(column[places], use_na_sentinel=False)
            cells = pd.factorize(cells * len(levels) + codes)[0]
        firsts = places[np.unique(cells, return_index=True)[1]]
        markets[str(market)] = Rows(
            places=places,
            values=own,
            price=own["real_price"],
            columns=design.columns(own),
            cells=cells,
            labels=[column[firsts] for column in labels],
            unusable=everyone[~usable[everyone]],
        )
    return markets
