"""The kernel models as the papers write them, a weighted regression at each point: slow, and the check.

Nothing here is shared with the fast path. Each function gives gradients in rent, (points, amenities), at
the levels of `at`, with no judgement of whether a point has enough neighbours.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from hedonic_spark.study.kernel_prices import RepeatSalesKernel, Robinson


def repeat_sales_gradients(
    sales: pd.DataFrame,
    at: pd.DataFrame,
    model: RepeatSalesKernel,
    bandwidths: Sequence[float],
    rent_rate: float,
) -> np.ndarray:
    """`bandwidths` are those of the levels and then the year, in standard deviations."""
    columns = [*model.kernel_amenities(), "year"]
    repeats = sales[sales.duplicated("property_id", keep=False)]
    repeats = repeats.sort_values(["property_id", "year", *repeats.filter(["date", "sale_id"]).columns])
    house = pd.factorize(repeats["property_id"])[0]
    later = 1 + np.flatnonzero(np.diff(house) == 0)
    values, deviation = repeats[columns].to_numpy(dtype=float), repeats[columns].std().to_numpy()
    gradients = []
    for point in at[columns].to_numpy(dtype=float):
        gaps = (values - point) / deviation
        table = np.column_stack([_monomials(gaps, model.degree), repeats["real_price"]])
        log_weight = -0.5 * ((gaps / bandwidths) ** 2).sum(axis=1)
        if model.method == "first_difference":
            table, log_weight = table[later] - table[later - 1], log_weight[later] + log_weight[later - 1]
        else:
            table = table - pd.DataFrame(table).groupby(house).transform("mean").to_numpy()
        gradients.append(_least_squares(table[:, :-1], table[:, -1:], log_weight)[: len(columns) - 1, 0])
    return rent_rate * np.array(gradients) / deviation[:-1]


def robinson_gradients(
    sales: pd.DataFrame, at: pd.DataFrame, model: Robinson, bandwidths: Sequence[float], rent_rate: float
) -> np.ndarray:
    """For one market's `sales`, with a dense dummy for every fixed effect."""
    columns = model.kernel_amenities()
    levels, deviation = sales[columns].to_numpy(dtype=float), sales[columns].std().to_numpy()

    def local(point: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        gaps = (levels - point) / deviation
        design = np.column_stack([np.ones(len(gaps)), _monomials(gaps, model.degree)])
        return _least_squares(design, outcomes, -0.5 * ((gaps / bandwidths) ** 2).sum(axis=1))

    dummies = [pd.get_dummies(sales[name], drop_first=True) for name in model.fixed_effects]
    linear = [sales[[*model.controls, *model.other_amenities]], sales[model.squares] ** 2, *dummies]
    table = pd.concat([*linear, sales["real_price"]], axis=1).to_numpy(dtype=float)
    left = table - np.array([local(point, table)[0] for point in levels])
    rest = table[:, -1:] - table[:, :-1] @ _least_squares(left[:, :-1], left[:, -1:], np.zeros(len(left)))
    gradients = [local(point, rest)[1 : 1 + len(columns), 0] for point in at[columns].to_numpy(dtype=float)]
    return rent_rate * np.array(gradients) / deviation


def _monomials(gaps: np.ndarray, degree: int) -> np.ndarray:
    pairs = combinations_with_replacement(gaps.T, 2) if degree == 2 else ()
    return np.column_stack([gaps, *(first * second for first, second in pairs)])


def _least_squares(design: np.ndarray, outcomes: np.ndarray, log_weight: np.ndarray) -> np.ndarray:
    root = np.exp((log_weight - log_weight.max()) / 2)[:, None]
    size = np.linalg.norm(design * root, axis=0)
    size[size == 0] = 1
    return np.linalg.lstsq(design * root / size, outcomes * root, rcond=1e-9)[0] / size[:, None]
