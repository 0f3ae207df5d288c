"""A sales frame as arrays, market by market."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Self

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.fixed_effects import crossed
from hedonic_spark.estimators.prices.parametric.design import Design, Values
from hedonic_spark.study.parametric_prices import Parametric

_FEW_IN_A_CELL = 5


@dataclass(frozen=True, slots=True, eq=False)
class Labels:
    """A column of labels, in which each distinct one is held once."""

    codes: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, column: np.ndarray) -> Self:
        return cls(*pd.factorize(column, use_na_sentinel=False))

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        """The pieces end to end."""
        if len(pieces) == 1:
            return pieces[0]
        shared = cls.of(np.concatenate([piece.levels for piece in pieces]))
        starts = np.cumsum([0, *(len(piece.levels) for piece in pieces)])
        codes = [shared.codes[start + piece.codes] for start, piece in zip(starts, pieces, strict=False)]
        return cls(np.concatenate(codes), shared.levels)

    def take(self, chosen: np.ndarray) -> Self:
        return type(self)(self.codes[chosen], self.levels)

    def places_in(self, levels: np.ndarray) -> np.ndarray:
        """Each label's position among `levels`, which hold them all."""
        if np.array_equal(levels, self.levels):  # as when a region is one part
            return self.codes
        return pd.Index(levels).get_indexer(pd.Index(self.levels))[self.codes]


@dataclass(frozen=True, eq=False)
class Rows:
    """One market's usable sales in one part. A *cell* is the sales that share every label."""

    places: np.ndarray
    """Positions in the frame."""
    values: Values
    design: Design
    groupings: Values
    """The whole frame's labels, for each fixed effect and the cluster."""
    unusable: np.ndarray
    """Positions of the market's sales at which a term has no value."""

    @property
    def price(self) -> np.ndarray:
        return self.values["real_price"]

    @cached_property
    def columns(self) -> np.ndarray:
        """The terms, and then the instruments."""
        return self.design.with_instruments(self.values)

    @cached_property
    def labels(self) -> dict[str, Labels]:
        """For each grouping, each sale's label."""
        return {name: Labels.of(column[self.places]) for name, column in self.groupings.items()}

    @cached_property
    def cells(self) -> np.ndarray | None:
        """Each sale's cell, from 0. None when cells are too small to save work, as with house effects."""
        if any(_FEW_IN_A_CELL * len(each.levels) > len(self.places) for each in self.labels.values()):
            return None
        codes = [each.codes for each in self.labels.values()]
        return reduce(crossed, codes) if codes else np.zeros(len(self.places), dtype=np.intp)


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


def split_markets(sales: pd.DataFrame, model: Parametric) -> dict[str, Rows]:
    """The frame's markets, each of which may have no usable sale."""
    if absent := [name for name in model.optional_columns() if name not in sales]:
        raise EstimationError(f"The sales lack {absent[0]!r}.", "Add it, or mend `controls_by_market`.")
    values = numbers(sales, ["real_price", *model.numbers_used(), *model.optional_columns()])
    groupings = {name: sales[name].to_numpy() for name in model.groupings()}
    markets = {}
    for market, places in sales.groupby("market", observed=True).indices.items():
        own_model = model.in_market(str(market))
        design = Design.of(own_model)
        own = {name: values[name][places] for name in ("real_price", *own_model.numbers_used())}
        usable = design.defined(own) & (own["real_price"] > 0) & np.isfinite(own["real_price"])
        if not usable.all():
            own = {name: column[usable] for name, column in own.items()}
        markets[str(market)] = Rows(places[usable], own, design, groupings, places[~usable])
    return markets
