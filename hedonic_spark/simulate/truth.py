"""What the written study's models should find."""

import numpy as np
import pandas as pd

from hedonic_spark.simulate.economy import INCOME_EFFECT, SLOPE, TASTE_SD
from hedonic_spark.simulate.market import Market
from hedonic_spark.simulate.owners import HOUSEHOLD

POLICIES = {"ozone_down_a_fifth": 0.8, "ozone_up_a_third": 1.33}
"""What each multiplies the level by."""


def true_welfare(level: np.ndarray, mwtp: np.ndarray, scale: float) -> np.ndarray:
    """The area under the true line through (level, mwtp), which is zero below the choke point."""
    after = np.minimum(mwtp + SLOPE * (scale - 1) * level, 0)
    return (after**2 - mwtp**2) / (2 * SLOPE)


def true_values(market: Market) -> pd.DataFrame:
    """`model`, `term` and `value`. Every model is held to the true demand, whatever it assumes."""
    purchases = market.sales[market.owners["kind"].to_numpy()[market.sales["buyer"]] == HOUSEHOLD]
    is_latest = ~purchases["buyer"].duplicated(keep="last")
    latest, moved = purchases[is_latest], purchases[is_latest & purchases["buyer"].duplicated()]
    pooled = {"slope": SLOPE, "income": INCOME_EFFECT}
    models = {
        "flat": {"mwtp_mean": latest["gradient"].mean(), **_mean_welfare(latest)},
        "panel": {"slope": SLOPE, **_mean_welfare(moved)},
        "likelihood": {**pooled, "sigma": TASTE_SD, **_mean_welfare(latest)},
        "rosen": {**pooled, **_mean_welfare(latest)},
    }
    rows = [(model, term, value) for model, terms in models.items() for term, value in terms.items()]
    return pd.DataFrame(rows, columns=["model", "term", "value"]).dropna()


def _mean_welfare(purchases: pd.DataFrame) -> dict[str, float]:
    if purchases.empty:
        return {}
    level, mwtp = purchases["level"].to_numpy(), purchases["gradient"].to_numpy()
    return {f"{name}.mean": true_welfare(level, mwtp, scale).mean() for name, scale in POLICIES.items()}
