"""Staggered effects planted in real sales: does the event study find them, and nothing else?

python -m benchmarks.planted_events [MAPS]
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd

from benchmarks.real_sales import CITIES, kilometres
from hedonic_spark.estimators.prices.methods import fit_prices
from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.study.event_study import EventStudy

AT_START = -0.05
GROWTH = -0.01
_TERMS = Terms(0.05, {})


def _starts(sales: pd.DataFrame, count: int, random: np.random.Generator) -> np.ndarray:
    return random.integers(sales["year"].min() + 2, sales["year"].max(), count).astype(float)


def _half_of(areas: np.ndarray, sales: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    count = areas.max() + 1
    starts = np.where(random.permutation(count) % 2, _starts(sales, count, random), np.nan)
    return sales.assign(start=starts[areas])


def squares(sales: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Half of the 2 km squares of a grid with a random origin."""
    corners = np.floor(kilometres(sales) / 2 + random.uniform(size=2))
    return _half_of(pd.factorize(corners @ [1, 1e6])[0], sales, random)


def neighbourhoods(sales: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Half of the assessor's neighbourhoods."""
    return _half_of(pd.factorize(sales["neighbourhood"])[0], sales, random)


def rings(sales: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Houses within 0.75 km of twelve sites, against those within 1.5 km."""
    places = kilometres(sales)
    sites = places[random.choice(len(sales), 12)]
    distances = np.linalg.norm(places[:, None] - sites, axis=2)
    nearest = distances.min(axis=1)
    start = np.where(nearest <= 0.75, _starts(sales, 12, random)[distances.argmin(axis=1)], np.nan)
    return sales.assign(start=start)[nearest <= 1.5]


def score(sales: pd.DataFrame, design: Callable, effects: list[str], maps: int) -> dict[str, float]:
    """Every map is fitted as the prices are, and a tenth of them again with the effect planted.

    The estimator is linear in log prices, so a planted map's estimate is the first plus what planting adds.
    """
    model = EventStudy(method="event_study", amenity="treated", start="start", fixed_effects=effects)

    def terms(mapped: pd.DataFrame) -> pd.DataFrame:
        return fit_prices(mapped, model, _TERMS).estimates.set_index("term")

    rows = []
    for seed in range(maps):
        mapped = design(sales, np.random.default_rng(seed))
        since = mapped["year"] - mapped["start"]
        mapped["treated"] = 1.0 * (since >= 0)
        nothing = terms(mapped)
        row = dict(nothing.loc["effect", ["estimate", "ci_low", "ci_high"]])
        row["pre_trend"] = nothing.loc["pre_trend_p_value", "estimate"]
        if seed % 10 == 0:
            effect = (AT_START + GROWTH * since).where(since >= 0, 0)
            something = terms(mapped.assign(real_price=mapped["real_price"] * np.exp(effect)))
            row["added"] = something.loc["effect", "estimate"] - row["estimate"]
            row["truth"] = effect[since >= 0].mean()
        rows.append(row)
    draws = pd.DataFrame(rows)
    error = np.sqrt((draws["estimate"] ** 2).mean())
    return {
        "recovered": (draws["estimate"].mean() + draws["added"].mean()) / draws["truth"].mean(),
        "false_alarms": ((draws["ci_low"] > 0) | (draws["ci_high"] < 0)).mean(),
        "no_interval": draws["ci_low"].isna().mean(),
        "pre_trend_under_5%": (draws["pre_trend"] < 0.05).mean(),
        "pre_trend_under_1%": (draws["pre_trend"] < 0.01).mean(),
        "pre_trend_untested": draws["pre_trend"].isna().mean(),
        "error": error,
        "width": (draws["ci_high"] - draws["ci_low"]).median() / 3.92 / error,
    }


def main(maps: int) -> None:
    for city, read in CITIES.items():
        sales = read()
        for design, effects in ((squares, []), (neighbourhoods, []), (rings, []), (squares, ["block"])):
            figures = ", ".join(
                f"{name} {value:.3f}" for name, value in score(sales, design, effects, maps).items()
            )
            print(
                f"{city}, {design.__name__}, {'block effects' if effects else 'repeat sales'}: {figures}",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
