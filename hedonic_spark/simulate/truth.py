"""What the written study's models should find."""

import numpy as np
import pandas as pd

from hedonic_spark.simulate.economy import INCOME_EFFECT, SLOPE, TASTE_SD, ProportionalPrices
from hedonic_spark.simulate.market import Market
from hedonic_spark.simulate.owners import HOUSEHOLD

POLICIES = {"ozone_down_a_fifth": 0.8, "ozone_up_a_third": 1.33}
"""What each multiplies the level by."""

PRICE_MODEL = "repeat_sales"
_CURVE_POINTS = 401


def true_welfare(level: np.ndarray, mwtp: np.ndarray, scale: float) -> np.ndarray:
    """The area under the true line through (level, mwtp), which is zero below the choke point."""
    after = np.minimum(mwtp + SLOPE * (scale - 1) * level, 0)
    return (after**2 - mwtp**2) / (2 * SLOPE)


def true_values(market: Market) -> pd.DataFrame:
    """`model`, `term` and `value`. Every model is held to the true demand, whatever it assumes."""
    latest, moved = _latest_purchases(market)
    pooled = {"slope": SLOPE, "income": INCOME_EFFECT}
    models = {
        "flat": {"mwtp_mean": latest["gradient"].mean(), **_mean_welfare(latest)},
        "panel": {"slope": SLOPE, **_mean_welfare(moved)},
        "likelihood": {**pooled, "sigma": TASTE_SD, **_mean_welfare(latest)},
        "rosen": {**pooled, **_mean_welfare(latest)},
    }
    if market.settings.is_proportional:
        models = {PRICE_MODEL: {"mean_gradient": market.sales["gradient"].mean()}, **models}
    rows = [(model, term, value) for model, terms in models.items() for term, value in terms.items()]
    table = pd.DataFrame(rows, columns=["model", "term", "value"]).dropna()
    return table if market.settings.effect else table.assign(value=0.0)


def true_terms(market: Market) -> dict[str, float]:
    """The truth by term, whatever the model."""
    terms = {"slope": SLOPE, "income": INCOME_EFFECT, "sigma": TASTE_SD}
    if market.settings.is_proportional:
        latest, moved = _latest_purchases(market)
        terms["mean_gradient"] = market.sales["gradient"].mean()
        terms |= _mean_welfare(latest)
        terms |= {f"{term}:movers": value for term, value in _mean_welfare(moved).items()}
    return terms if market.settings.effect else dict.fromkeys(terms, 0.0)


def true_curves(market: Market) -> pd.DataFrame:
    """Each year's proportional prices, on a fine grid over the levels of all years.

    `semi_elasticity` is d(log price)/d(level), which all houses share. `price`, `gradient` and `curvature`
    are those of one house as its level changes: the house with the mean value of the year's sales.
    """
    level = np.linspace(market.sales["level"].min(), market.sales["level"].max(), _CURVE_POINTS)
    curves = []
    for year, value in market.sales.groupby("year")["value"].mean().items():
        prices = market.prices[year]
        assert isinstance(prices, ProportionalPrices)
        prices = prices if market.settings.effect else prices.without_effect()
        curve = {
            "year": year,
            "level": level,
            "semi_elasticity": prices.semi_elasticity(level),
            "price": prices.price(level, value),
            "gradient": prices.gradient(level, value),
            "curvature": prices.curvature(level, value),
        }
        curves.append(pd.DataFrame(curve))
    return pd.concat(curves, ignore_index=True)


def _latest_purchases(market: Market) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Of every household, and of those that bought more than once."""
    purchases = market.sales[market.owners["kind"].to_numpy()[market.sales["buyer"]] == HOUSEHOLD]
    is_latest = ~purchases["buyer"].duplicated(keep="last")
    return purchases[is_latest], purchases[is_latest & purchases["buyer"].duplicated()]


def _mean_welfare(purchases: pd.DataFrame) -> dict[str, float]:
    if purchases.empty:
        return {}
    level, mwtp = purchases["level"].to_numpy(), purchases["gradient"].to_numpy()
    return {f"{name}.mean": true_welfare(level, mwtp, scale).mean() for name, scale in POLICIES.items()}
