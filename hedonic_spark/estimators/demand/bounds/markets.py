"""What the bounds take from whole markets: their rank by level, and their first stage's significance."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError, InputError
from hedonic_spark.estimators.demand.choices import coded, numbers
from hedonic_spark.estimators.regression import SIGNIFICANT
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.amenities import Kind
from hedonic_spark.study.bounds import BUILT_INSTRUMENTS, MARKET_RANK, Bounds

_TREATMENTS = {
    "keep": "Kept {count:,} purchases in {markets}",
    "drop": "Left out {count:,} purchases in {markets}",
    "zero_wrong_sign": "Set {count:,} wrong-signed gradients to zero in {markets}",
    "zero": "Set {count:,} gradients to zero in {markets}",
}


def insignificant_markets(rows: pd.DataFrame, model: Bounds) -> list[str]:
    """The markets whose `gradient_t` does not reach significance at 5%, or is null."""
    if "gradient_t" not in rows or rows["gradient_t"].isna().all():
        if model.insignificant == "keep":
            return []
        raise InputError(
            f'insignificant = "{model.insignificant}" needs t statistics for the implicit prices.',
            "Use a price model with standard errors, or give the choices a column `gradient_t`.",
        )
    means = _market_means(rows, numbers(rows, "gradient_t"))
    return means.index[~(means.abs() >= SIGNIFICANT)].tolist()


def treat_insignificant(
    rows: pd.DataFrame, markets: list[str], model: Bounds, kind: Kind
) -> tuple[pd.DataFrame, list[Note]]:
    """Apply one of the four treatments in Table A1 of Zhang, Boyle and Kuminoff (2015)."""
    if not markets:
        return rows, []
    codes, labels = coded(rows["market"])
    touched, gradient = np.isin(labels, markets)[codes], numbers(rows, "gradient")
    if model.insignificant == "zero_wrong_sign":
        touched &= gradient < 0 if kind == "good" else gradient > 0
    if model.insignificant != "keep" and touched.all():
        raise EstimationError("No market has a significant implicit price.", "Improve the price model.")
    if model.insignificant == "drop":
        rows = rows[~touched]
    elif model.insignificant != "keep":
        rows = rows.assign(gradient=np.where(touched, 0.0, gradient))
    count = int(touched.sum())
    listed = f"markets whose implicit price is not significant at 5%: {', '.join(markets)}."
    message = _TREATMENTS[model.insignificant].format(count=count, markets=listed)
    return rows, [Note("insignificant_markets", message, count)]


def market_ranks(rows: pd.DataFrame, model: Bounds) -> dict[str, float]:
    """1 for the market of lowest mean level, with ties averaged; empty when no instrument needs them."""
    if MARKET_RANK in rows or all(
        name in rows or name not in BUILT_INSTRUMENTS for name in model.instruments
    ):
        return {}
    level = numbers(rows, "level")
    # Rounding keeps equal means tied whatever order they were summed in.
    return (_market_means(rows, level) / (np.abs(level).max() or 1)).round(11).rank().to_dict()


def instrument_columns(rows: pd.DataFrame, model: Bounds, ranks: Mapping[str, Any]) -> list[np.ndarray]:
    """Each instrument: the column of that name, or else one built from the markets' ranks."""

    def column(name: str) -> np.ndarray:
        if name in rows:
            return numbers(rows, name)
        if name == MARKET_RANK:
            codes, labels = coded(rows["market"])
            return np.array([ranks[label] for label in labels])[codes]
        return column(MARKET_RANK) * numbers(rows, "income")

    return [column(name) for name in model.instruments]


def _market_means(rows: pd.DataFrame, values: np.ndarray) -> pd.Series:
    codes, labels = coded(rows["market"])
    known = ~np.isnan(values)
    weight = numbers(rows, "weight") * known
    sums = np.bincount(codes, weight * np.where(known, values, 0))
    return pd.Series(sums, labels) / np.bincount(codes, weight)
