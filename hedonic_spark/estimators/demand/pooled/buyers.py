"""Usable purchases as arrays, market by market."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.choices import coded, numbers
from hedonic_spark.estimators.demand.covariates import covariate_matrix


@dataclass(frozen=True, slots=True, eq=False)
class Buyers:
    """Arrays whose last axis runs over purchases."""

    position: np.ndarray
    """In the frame of usable rows."""
    market: np.ndarray
    weight: np.ndarray
    level: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray
    spending: np.ndarray
    """Income less rent."""
    covariates: np.ndarray
    slope_covariates: np.ndarray
    scale: np.ndarray
    """The house's gradient curve over its market's. It is 1 where a market has one curve."""
    spread: np.ndarray
    """The standard deviation of the buyer's taste, over sigma."""

    def take(self, chosen: np.ndarray | slice) -> Self:
        """Some of the purchases."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        if isinstance(chosen, slice):
            return replace(self, **{name: values[..., chosen] for name, values in arrays.items()})
        return replace(self, **{name: values.take(chosen, axis=-1) for name, values in arrays.items()})

    def per_unit_of_scale(self) -> Self:
        """On their market's own gradient curve."""
        return replace(self, gradient=self.gradient / self.scale, curvature=self.curvature / self.scale)

    def by_market(self) -> Self:
        """In order of market."""
        return self.take(np.argsort(self.market, kind="stable"))


@dataclass(frozen=True, slots=True)
class Names:
    """What the codes and rows in `Buyers` stand for."""

    markets: list[str]
    covariates: list[str]
    slope_covariates: list[str]
    categories: dict[str, list[str]]
    attributes: int
    """How many of the covariates are the user's. Any further ones control for the house's value."""


def read_buyers(
    rows: pd.DataFrame,
    covariates: Sequence[str],
    tuning: Mapping[str, Any],
    slope_covariates: Sequence[str] = (),
    with_spending: bool = False,
) -> tuple[Buyers, Names]:
    """In the frame's order. A draw keeps the point estimate's markets and categories."""
    codes, found = coded(rows["market"])
    markets = list(dict.fromkeys([*tuning.get("markets", []), *found]))
    place = {market: code for code, market in enumerate(markets)}
    market = np.array([place[name] for name in found], dtype=np.min_scalar_type(len(markets)))[codes]
    of_height = covariate_matrix(rows, covariates, tuning.get("categories"))
    of_slope = covariate_matrix(rows, slope_covariates, tuning.get("categories"))
    unknown = np.full(len(rows), np.nan)
    buyers = Buyers(
        position=np.arange(len(rows)),
        market=market,
        weight=numbers(rows, "weight"),
        level=numbers(rows, "level"),
        gradient=numbers(rows, "gradient"),
        curvature=numbers(rows, "curvature") if "curvature" in rows else unknown,
        spending=numbers(rows, "income") - numbers(rows, "rent") if with_spending else unknown,
        covariates=of_height.values.T,
        slope_covariates=of_slope.values.T,
        scale=np.ones(len(rows)),
        spread=np.ones(len(rows)),
    )
    categories = of_height.categories | of_slope.categories
    return buyers, Names(markets, of_height.names, of_slope.names, categories, len(of_height.names))


def market_means(buyers: Buyers, values: np.ndarray) -> np.ndarray:
    """For each purchase, the weighted mean of `values` in its market."""
    totals = np.maximum(np.bincount(buyers.market, buyers.weight), 1e-300)
    return (np.bincount(buyers.market, buyers.weight * values) / totals)[buyers.market]


def market_spans(market: np.ndarray) -> Iterator[tuple[int, slice]]:
    """The code and rows of each market that has any, from codes in order."""
    counts = np.bincount(market)
    for code, (count, end) in enumerate(zip(counts.tolist(), np.cumsum(counts).tolist(), strict=True)):
        if count:
            yield code, slice(end - count, end)
