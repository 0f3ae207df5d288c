"""What a price model says of its own error, as demand methods read it.

An error of the fitted curve is shared by all of a market's buyers, so no number of buyers averages it out.
It is taken to have a part of the market's own, independent between markets, and a part common to all.
"""

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.choices import numbers


def optional_numbers(rows: pd.DataFrame, name: str) -> np.ndarray | None:
    """A column that a price model may supply; None unless every row has a value."""
    if name not in rows:
        return None
    values = numbers(rows, name)
    return values if np.isfinite(values).all() else None


def error_covariance(moves: np.ndarray, rows: pd.DataFrame) -> np.ndarray:
    """The covariance of estimates that move by `moves` (markets, estimates) for an error of one deviation.

    Where the price model does not say how its error divides, each part is given the whole of it.
    """
    own = moves.T @ moves
    together = moves.sum(axis=0)
    common = np.outer(together, together)
    shares = optional_numbers(rows, "own_error_share")
    if shares is None:
        return own + common
    share = float(np.clip(np.average(shares, weights=numbers(rows, "weight")), 0, 1))
    return share * own + (1 - share) * common


def aligned_error(moves: np.ndarray) -> float:
    """The standard error of an estimate if every market's error pushed it the same way.

    Pooled years have errors that run in cycles, as prices do. A test on a trend must allow for the worst.
    """
    return float(np.abs(moves).sum())
