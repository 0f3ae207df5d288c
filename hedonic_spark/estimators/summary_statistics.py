"""A variable's summary statistics, from sums over bins of its values.

A *bins frame* has a row for each group of sales whose values round to the same `bin`, or that have the same
`category`: their number `sales`, and the sums `offset` of (value - bin) and `squared_offset` of its square.
A bin may have several rows. Sums of small offsets give the mean and the variance without loss of digits.
"""

import numpy as np
import pandas as pd

_QUARTILES = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}
_MOST_CATEGORIES = 12


def summarise_bins(bins: pd.DataFrame) -> list[dict[str, object]]:
    """One row for a number, or one for each of the commonest categories."""
    if bins.empty:
        return []
    return _shares(bins) if bins["category"].notna().any() else [_distribution(bins.sort_values("bin"))]


def _distribution(bins: pd.DataFrame) -> dict[str, object]:
    centre, sales, offset, squared_offset = (
        bins[name].to_numpy(float) for name in ("bin", "sales", "offset", "squared_offset")
    )
    total = sales.sum()
    mean = (sales @ centre + offset.sum()) / total
    gap = centre - mean
    sum_of_squares = sales @ gap**2 + 2 * gap @ offset + squared_offset.sum()
    std_dev = np.sqrt(max(sum_of_squares, 0) / (total - 1)) if total > 1 else np.nan

    # The values of the two sales on either side of each quartile's rank, and a straight line between them.
    rank = np.array(list(_QUARTILES.values())) * (total - 1)
    below = centre[np.searchsorted(sales.cumsum(), np.floor(rank), "right")]
    above = centre[np.searchsorted(sales.cumsum(), np.ceil(rank), "right")]
    quartiles = below + (rank % 1) * (above - below)
    return {
        "sales": int(total),
        "mean": mean,
        "std_dev": std_dev,
        **dict(zip(_QUARTILES, quartiles, strict=True)),
    }


def _shares(bins: pd.DataFrame) -> list[dict[str, object]]:
    counts = bins.groupby("category")["sales"].sum()
    commonest = counts.sort_values(ascending=False, kind="stable").head(_MOST_CATEGORIES)
    return [
        {"category": category, "sales": sales, "mean": sales / counts.sum()}
        for category, sales in commonest.items()
    ]
