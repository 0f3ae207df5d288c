"""From a surface's slopes to the gradients frame, curves and notes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.kernel.surface import COLLINEAR, REASONS, THIN, Slopes
from hedonic_spark.estimators.prices.protocol import Terms, gradients_frame
from hedonic_spark.estimators.result import CURVE_COLUMNS, Note
from hedonic_spark.study.kernel_prices import KernelModel

GRID_POINTS = 41
SIGNS = {"bad": -1.0, "good": 1.0}


def in_rent(slopes: Slopes, deviation: np.ndarray, terms: Terms) -> Slopes:
    """Price per standard deviation as annual rent per unit of level."""
    rate = terms.rent_rate / deviation
    return Slopes(slopes.gradient * rate, slopes.curvature * (rate[:, None] / deviation), slopes.status)


def slopes_frame(slopes: Slopes, market: np.ndarray, index: pd.Index, model: KernelModel) -> pd.DataFrame:
    """The slopes as a gradients frame."""
    reasons = REASONS[slopes.status]
    return gradients_frame(
        index, market, model.kernel_amenities(), slopes.gradient, slopes.curvature, reasons
    )


def grid_points(low: np.ndarray, high: np.ndarray, mean: np.ndarray, count: int = GRID_POINTS) -> np.ndarray:
    """(series * count, amenities): the first level runs from `low` to `high`, a second stays at its mean."""
    points = np.repeat(mean, count, axis=0)
    points[:, 0] = np.linspace(low, high, count, axis=1).ravel()
    return points


def curves_frame(slopes: Slopes, series: Sequence[str], grid: np.ndarray) -> pd.DataFrame:
    """Curves from the slopes at `grid_points`."""
    names = np.repeat(np.array(["gradient", "curvature"], dtype=object), len(grid))
    labels = np.tile(np.repeat(np.array(series, dtype=object), GRID_POINTS), 2)
    values = np.concatenate([slopes.gradient[:, 0], slopes.curvature[:, 0, 0]])
    return pd.DataFrame(
        dict(zip(CURVE_COLUMNS, (names, labels, np.tile(grid[:, 0], 2), values), strict=True))
    )


def with_price_curves(curves: pd.DataFrame, mean_houses: np.ndarray, terms: Terms) -> pd.DataFrame:
    """Add `price` to a `curves_frame`. `mean_houses` has each series' mean level and mean real price."""
    rows = curves[curves["curve"] == "gradient"]
    levels, gradients = (rows[name].to_numpy().reshape(-1, GRID_POINTS) for name in ("x", "estimate"))
    prices = _prices(levels, gradients / terms.rent_rate, mean_houses)
    return pd.concat([curves, rows.assign(curve="price", estimate=prices.ravel())], ignore_index=True)


def _prices(levels: np.ndarray, slopes: np.ndarray, mean_houses: np.ndarray) -> np.ndarray:
    """Each series' slopes integrated outward from its mean house, as far as they are known."""
    rises = np.diff(levels) * (slopes[:, 1:] + slopes[:, :-1]) / 2
    prices = np.empty(levels.shape)
    for series, (mean_level, mean_price) in enumerate(mean_houses):
        nearest = np.abs(levels[series] - mean_level).argmin()
        below = -np.cumsum(rises[series, :nearest][::-1])[::-1]
        above = np.cumsum(rises[series, nearest:])
        at_nearest = mean_price + slopes[series, nearest] * (levels[series, nearest] - mean_level)
        prices[series] = at_nearest + np.concatenate([below, [0], above])
    return prices


def tally(slopes: Slopes, model: KernelModel, terms: Terms) -> np.ndarray:
    """Counts that add across parts: all sales, thin, collinear, then wrong-signed for each amenity."""
    signs = np.array([SIGNS.get(terms.kinds.get(name, ""), 0.0) for name in model.kernel_amenities()])
    statuses = np.bincount(slopes.status, minlength=len(REASONS))[[THIN, COLLINEAR]]
    return np.array([len(slopes.status), *statuses, *(slopes.gradient * signs < 0).sum(axis=0)])


def require_some(counts: np.ndarray) -> None:
    """Raise when a `tally` shows that no sale has a gradient."""
    sales, thin, collinear = counts[:3]
    if thin + collinear == sales:
        raise EstimationError(
            f"No sale has a gradient: {thin:,} have too few neighbours, and near {collinear:,} the levels "
            "vary too little, or only in step with each other or with the year.",
            "Widen the bandwidths, or set `degree = 1`.",
        )


def tally_notes(counts: np.ndarray, model: KernelModel, terms: Terms, where: str = "") -> list[Note]:
    """Notes from a `tally`. `where` names the market, as in " in market 2010"."""
    sales, thin, collinear, *wrong = counts.tolist()
    findings = [
        (REASONS[THIN], thin, "have no gradient: too few sales have a level and year near theirs"),
        (REASONS[COLLINEAR], collinear, "have no gradient: levels near theirs vary too little to give one"),
    ]
    for name, count in zip(model.kernel_amenities(), wrong, strict=True):
        said = f"have a gradient of the wrong sign for {name}, which is a {terms.kinds.get(name)}"
        findings.append(("wrong_sign", count, said))
    return [
        Note(code, f"{count:,} of {sales:,} sales{where} {said}.", count)
        for code, count, said in findings
        if count
    ]


def bandwidth_terms(bandwidths: Sequence[float]) -> dict[str, float]:
    """The estimates' terms for the bandwidths of the levels."""
    return dict(zip(("bandwidth_level", "bandwidth_second_level"), bandwidths, strict=False))
