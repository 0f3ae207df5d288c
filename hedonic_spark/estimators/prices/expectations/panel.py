"""A region's sales in time order within each house, and the pairs that they form."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.parametric.rows import numbers
from hedonic_spark.estimators.regression import group_sums, score_products, small_sample
from hedonic_spark.study.expectations import RationalExpectations


@dataclass(frozen=True, slots=True, eq=False)
class Panel:
    """Every array has a row per sale."""

    order: np.ndarray
    """Each row's position in the sales frame."""
    house: np.ndarray
    year: np.ndarray
    period: np.ndarray
    """An index into `periods`."""
    periods: Sequence[str]
    price: np.ndarray
    log_price: np.ndarray
    levels: np.ndarray
    controls: np.ndarray
    groups: Sequence[np.ndarray]
    """Codes of each fixed effect."""
    clusters: np.ndarray | None

    @classmethod
    def of(cls, sales: pd.DataFrame, model: RationalExpectations) -> Self:
        """The same panel whatever the frame's order."""
        house, year = _codes(sales["property_id"]), sales["year"].to_numpy(dtype=int)
        within_year = [_codes(sales[name]) for name in ("sale_id", "date") if name in sales]
        order = np.lexsort((*within_year, year, house))
        values = numbers(sales, ["real_price", *model.numbers_used()])
        for name, column in values.items():
            if not np.isfinite(column).all() or (name == "real_price" and (column <= 0).any()):
                raise EstimationError(
                    f"{name!r} is missing, infinite or out of range at some sales.",
                    "Mend or drop those sales.",
                )
        table = np.column_stack(list(values.values()))[order]
        period, periods = pd.factorize(period_names(sales, model)[order], sort=True)
        split = 1 + len(model.amenities_used())
        return cls(
            order=order,
            house=house[order],
            year=year[order],
            period=period,
            periods=list(periods),
            price=table[:, 0],
            log_price=np.log(table[:, 0]),
            levels=table[:, 1:split],
            controls=table[:, split:],
            groups=[_codes(sales[name])[order] for name in model.fixed_effects],
            clusters=_codes(sales[model.cluster])[order] if model.cluster else None,
        )

    def resales(self) -> np.ndarray:
        """Whether the row before is a sale of the same house in an earlier year."""
        return np.r_[False, (np.diff(self.house) == 0) & (np.diff(self.year) > 0)]

    def year_dummies(self, rows: np.ndarray) -> np.ndarray:
        """For every year of these rows but the first."""
        return (self.year[rows, None] == np.unique(self.year[rows])[1:]).astype(float)

    def products(
        self, rows: np.ndarray, scores: np.ndarray | sparse.csr_array, weights: np.ndarray, parameters: int
    ) -> tuple[np.ndarray, int | None]:
        """The middle of a sandwich, with its small-sample factor, and the number of clusters.

        Robust errors still add up a house's rows. `weights` covers the panel.
        """
        own = weights[rows]
        if self.clusters is not None:
            products, clusters = score_products(scores, own, self.clusters[rows])
        else:
            _, first, houses = np.unique(self.house[rows], return_index=True, return_inverse=True)
            sums = group_sums(houses, len(first), scores, np.ones(len(rows)))
            products, clusters = score_products(sums, own[first])
        products = products.toarray() if isinstance(products, sparse.sparray) else products
        return products * small_sample(own.sum(), parameters, clusters), clusters


def period_names(sales: pd.DataFrame, model: RationalExpectations) -> np.ndarray:
    """Each sale's period: the model's own, or else its market."""
    if not model.periods:
        return sales["market"].to_numpy(dtype=object)
    named = {year: name for name, (first, last) in model.periods.items() for year in range(first, last + 1)}
    years, codes = np.unique(sales["year"].to_numpy(dtype=int), return_inverse=True)
    return np.array([named.get(year, str(year)) for year in years], dtype=object)[codes]


def _codes(column: pd.Series) -> np.ndarray:
    return pd.factorize(column, sort=True, use_na_sentinel=False)[0]
