"""Gradients that are in proportion to the house's value: gradient = scale * f_market(level).

Dear houses then have steeper gradients, and a likelihood that takes each buyer's curve as given uses the
house's value as an instrument for the level. But buyers choose the value too. Controlling for it lets taste
move with value, in the same way in every market.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.first_stage import optional_numbers
from hedonic_spark.estimators.demand.pooled.buyers import Buyers, Names, market_means, market_spans
from hedonic_spark.estimators.demand.pooled.trim import on_one_curve, roughness

GIVEN = "given"
"""The price model gave each house's `base_price`."""
INFERRED = "inferred"
"""Curvature over gradient depends on the level alone, which reveals the scale."""
UNKNOWN = "unknown"
"""Gradients differ between houses in some other way."""
NONE = "none"
"""Each market has one gradient curve."""

CONTROLS = ["house_value:log", "house_value:log_squared"]

_SMOOTH = 0.02


def scale_source(buyers: Buyers, rows: pd.DataFrame) -> str:
    """How the houses' scales can be known, judged on the largest market."""
    base_price = _base_price(rows)
    if np.isnan(buyers.curvature).any():
        return NONE if base_price is None else GIVEN
    largest = np.flatnonzero(buyers.market == np.bincount(buyers.market, buyers.weight).argmax())
    market = buyers.take(largest[np.argsort(buyers.level[largest])])
    if base_price is not None:
        scaled = replace(market, scale=base_price[market.position] / base_price[market.position].mean())
        if roughness(scaled.per_unit_of_scale()) < roughness(market) / 2:
            return GIVEN
    if on_one_curve(market):
        return NONE
    signs = np.sign(buyers.gradient)
    if not (signs * market_means(buyers, signs) > 1 - 1e-9).all():
        return UNKNOWN
    ratio = market.curvature / market.gradient
    return INFERRED if np.abs(np.diff(ratio)).mean() <= _SMOOTH * np.abs(ratio).mean() else UNKNOWN


def with_scales(buyers: Buyers, rows: pd.DataFrame, source: str) -> Buyers:
    """Each house's scale, relative to its market's geometric mean."""
    if source == GIVEN and (base_price := _base_price(rows)) is not None:
        log_scale = np.log(base_price)
    elif source == INFERRED:
        log_scale = _inferred_log_scale(buyers)
    else:
        return buyers
    return replace(buyers, scale=np.exp(log_scale - market_means(buyers, log_scale)))


def with_value_controls(buyers: Buyers, names: Names) -> tuple[Buyers, Names]:
    """Add log scale and its square as covariates.

    They enter net of the other covariates. That changes no slope, and lets income's coefficient keep the
    part of its effect that runs through buying a dearer house.
    """
    log_value = np.log(buyers.scale)
    controls = np.array([log_value, log_value**2])
    controls -= [market_means(buyers, row) for row in controls]
    if len(buyers.covariates):
        others = buyers.covariates - [market_means(buyers, row) for row in buyers.covariates]
        size = np.abs(others).max(axis=1, keepdims=True)
        others /= np.where(size > 0, size, 1)
        weighted = others * buyers.weight
        controls -= controls @ weighted.T @ np.linalg.pinv(weighted @ others.T, hermitian=True) @ others
    return (
        replace(buyers, covariates=np.vstack([buyers.covariates, controls])),
        replace(names, covariates=[*names.covariates, *CONTROLS]),
    )


def _base_price(rows: pd.DataFrame) -> np.ndarray | None:
    if "base_price" not in rows or not pd.api.types.is_numeric_dtype(rows["base_price"]):
        return None
    values = optional_numbers(rows, "base_price")
    return values if values is not None and values.min() > 0 else None


def _inferred_log_scale(buyers: Buyers) -> np.ndarray:
    """Curvature over gradient is the derivative of log |f|, so its integral gives f up to a factor."""
    log_scale = np.log(np.maximum(np.abs(buyers.gradient), 1e-300))
    order = np.lexsort([buyers.level, buyers.market])
    for _, span in market_spans(buyers.market):
        rows = order[span]
        ratio = buyers.curvature[rows] / buyers.gradient[rows]
        log_scale[rows[1:]] -= np.cumsum((ratio[1:] + ratio[:-1]) / 2 * np.diff(buyers.level[rows]))
    return log_scale
