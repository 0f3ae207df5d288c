"""What a report may show of households' curves: aggregates whose size does not grow with the sample."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.choices import numbers
from hedonic_spark.estimators.demand.frequencies import PERCENTILES, quantiles
from hedonic_spark.estimators.demand.groups import choose_groups, groupings
from hedonic_spark.estimators.result import CURVE_COLUMNS, Note

_MEDIAN = 49
_GRID_POINTS = 25

Line = tuple[str, str, np.ndarray, np.ndarray]
"""Curve, series, x and estimate."""


@dataclass(frozen=True, slots=True, eq=False)
class Summary:
    """Terms and lines that describe a demands frame, and the grid and groups behind them."""

    terms: dict[str, float]
    lines: list[Line]
    tuning: dict[str, Any]
    slope_median: float


def summarise(demands: pd.DataFrame, tuning: Mapping[str, Any] | None = None) -> Summary:
    """Mean MWTP curves by group, and quantiles of MWTP, slope and elasticity, over all rows of `demands`."""
    level, mwtp, slope, weight = (numbers(demands, name) for name in ("level", "mwtp", "slope", "weight"))
    if tuning is not None and "grid" in tuning:
        held = {key: tuning[key] for key in ("grid", "races", "income_cuts")}
    else:
        low, high = quantiles(level, [0.01, 0.99], weight)
        held = {"grid": np.unique(np.linspace(low, high, _GRID_POINTS)).tolist(), **choose_groups(demands)}
    with np.errstate(divide="ignore", invalid="ignore"):
        spreads = {"mwtp": mwtp, "slope": slope, "elasticity": slope * level / mwtp}
    if "income_elasticity" in demands and np.isfinite(numbers(demands, "income_elasticity")).any():
        spreads["income_elasticity"] = numbers(demands, "income_elasticity")
    percentiles = {name: _percentiles(values, weight) for name, values in spreads.items()}
    terms = {
        "mwtp_mean": float(weight @ mwtp / weight.sum()),
        "mwtp_median": percentiles["mwtp"][_MEDIAN],
        "elasticity_median": percentiles["elasticity"][_MEDIAN],
    }
    if "income_elasticity" in spreads:
        # A ratio to MWTP has no mean where MWTP can be near zero, so the mean is of percentiles 1 to 99.
        terms["income_elasticity_mean"] = percentiles["income_elasticity"].mean()
        terms["income_elasticity_median"] = percentiles["income_elasticity"][_MEDIAN]
    lines = [(f"{name}_quantiles", "all", PERCENTILES, values) for name, values in percentiles.items()]
    grid = np.array(held["grid"])
    parts, basis = _separated(demands, grid)
    everyone = ["all"], np.zeros(len(demands), dtype=np.intp)
    for names, codes in (everyone, *groupings(demands, held)):
        sums = [np.bincount(codes + 1, weight * part, len(names) + 1)[1:] for part in (1.0, *parts)]
        with np.errstate(invalid="ignore"):
            means = (np.array(sums[1:]) / sums[0]).T @ basis
        for name, count, mean in zip(names, sums[0], means, strict=True):
            terms["households" if name == "all" else f"households:{name}"] = count
            lines.append(("mwtp", name, grid, mean))
    return Summary(terms, lines, held, percentiles["slope"][_MEDIAN])


def curves_frame(lines: list[Line]) -> pd.DataFrame:
    """`Result.curves` in one step, which a bootstrap draw can afford."""
    if not lines:
        return pd.DataFrame(columns=CURVE_COLUMNS)
    curve, series, x, estimate = zip(*lines, strict=True)
    sizes = [len(points) for points in x]
    labels = [np.repeat(np.array(names, dtype=object), sizes) for names in (curve, series)]
    columns = (*labels, np.concatenate(x), np.concatenate(estimate))
    return pd.DataFrame(dict(zip(CURVE_COLUMNS, columns, strict=True)))


def second_order(margin: np.ndarray, weight: np.ndarray, what: str) -> tuple[dict[str, float], list[Note]]:
    """The share whose `margin`, the curvature less the slope, is not positive. NaN is not known."""
    known, violated = weight @ ~np.isnan(margin), weight @ (margin <= 0)
    if not known:
        return {}, []
    share = violated / known
    message = (
        f"For {violated:,.0f} {what} ({share:.1%}) the MWTP curve does not cut the gradient from above, "
        "so the level bought is not the best one under this model."
    )
    note = Note("second_order_violated", message, round(violated), minor=share <= 0.05)
    return {"share_second_order_violated": share}, [note] if violated else []


def not_identified(cause: str, remedy: str) -> Note:
    """The note that goes with a slope of NaN."""
    return Note("not_identified", f"The slope is not identified: {cause}. {remedy}")


def _percentiles(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    if values.min() == values.max():
        return np.full(len(PERCENTILES), values[0] + 0.0)
    return quantiles(values, PERCENTILES, np.where(np.isfinite(values), weight, 0))


def _separated(demands: pd.DataFrame, grid: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """Each curve as a sum of (a number of the household's own) times (a function on the grid)."""
    level, mwtp, slope, shape = (numbers(demands, name) for name in ("level", "mwtp", "slope", "shape"))
    form = demands["form"].iloc[0]
    if form in ("linear", "quadratic"):
        middle = grid.mean()
        gap, bend = middle - level, np.nan_to_num(shape)
        parts = [mwtp + (slope + bend * gap) * gap, slope + 2 * bend * gap, bend]
        return parts, np.vander(grid - middle, 3, increasing=True).T
    if form == "ceiling":
        ceiling = demands["ceiling"].iloc[0]
        level, grid = ceiling - level, ceiling - grid
    # A Taylor series in the exponent covers exponents that differ by household.
    middle, exponent = np.sqrt(grid[0] * grid[-1]), shape.mean()
    parts = [mwtp * (middle / level) ** shape]
    basis = [(grid / middle) ** exponent]
    for order in range(1, 1 if np.ptp(shape) == 0 else 20):
        parts.append(parts[-1] * (shape - exponent))
        basis.append(basis[-1] * np.log(grid / middle) / order)
    return parts, np.array(basis)
