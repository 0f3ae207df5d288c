"""How far off are the demand methods when their assumptions fail, and do they say so?

Gradients are true, except for the bounds, so each table shows one failure alone. The true slope is -200.
"""

import argparse

import numpy as np
import pandas as pd

import hedonic_spark as hs

SLOPE = -200.0
CURVATURES = np.array([20, 70, 40, 110, 30, 90.0])
_HEIGHTS = np.array([-1500, -1750, -1400, -1900, -1600, -1800.0])


def straight_markets(count: int, seed: int = 0, spreads: np.ndarray | float = 1.0) -> pd.DataFrame:
    """Six markets with straight gradients. `spreads` multiplies each one's spread of tastes."""
    random = np.random.default_rng(seed)
    market = random.integers(len(CURVATURES), size=count)
    height, curvature = _HEIGHTS[market], CURVATURES[market]
    taste = 300 * np.broadcast_to(spreads, len(CURVATURES))[market] * random.normal(size=count)
    level = (1000 + taste - height) / (curvature - SLOPE)
    return pd.DataFrame(
        {"market": market, "level": level, "gradient": height + curvature * level, "curvature": curvature}
    )


def repeat_buyers(
    drift: float, purchases: int = 2, count: int = 4000, shifts: float = 200, seed: int = 0
) -> pd.DataFrame:
    """Slopes differ around their median. Lasting tastes spread by 250, and `drift` is added each time."""
    random = np.random.default_rng(seed)
    year = np.sort(random.random((count, 10)).argsort()[:, :purchases]).ravel()
    household = np.repeat(np.arange(count), purchases)
    height = random.normal(-1400, shifts, 10)[year]
    curvature = 100.0
    slope = SLOPE * random.lognormal(0, 0.2, count)[household]
    taste = random.normal(100, 250, count)[household] + drift * random.normal(size=len(year))
    level = (taste - height) / (curvature - slope)
    frame = {"household_id": household, "year": year, "market": year, "level": level}
    return pd.DataFrame(frame | {"gradient": height + curvature * level, "curvature": curvature})


def _figures(choices: pd.DataFrame, terms: list[str], codes: list[str], method: str) -> dict[str, float]:
    fit = hs.fit_demand(choices, method=method)
    estimates = fit.to_frame().drop_duplicates("term").set_index("term")["estimate"]
    warned = {note.code for note in fit.notes if note.severity == "warning"}
    return estimates.reindex(terms).to_dict() | {code: float(code in warned) for code in codes}


def spread_table(samples: int) -> pd.DataFrame:
    """Means over samples of 6,000 buyers. A warning's column is the share of samples that get it."""
    position = 2 * (CURVATURES - CURVATURES.min()) / np.ptp(CURVATURES) - 1
    worlds = {
        "one spread": np.ones(len(position)),
        "5% with curvature": 1 + 0.05 * position,
        "5% in no order": 1 + 0.05 * np.array([1, -1, -1, 1, 0, 0]),
    }
    terms = ["slope", "slope_if_spread_rises", "slope_if_spread_falls", "slope_from_market_means"]
    codes = ["slopes_disagree", "spread_differs"]
    rows = [
        {"tastes": name, "method": method}
        | _figures(straight_markets(6000, seed, spreads), terms, codes, method)
        for name, spreads in worlds.items()
        for method in ("likelihood", "gmm")
        for seed in range(samples)
    ]
    return pd.DataFrame(rows).groupby(["tastes", "method"], sort=False).mean()


def drift_table(samples: int) -> pd.DataFrame:
    """Means over samples of 4,000 households with two purchases."""
    terms = ["slope", "slope_drift_corrected", "share_second_order_violated"]
    rows = [
        {"drift": drift} | _figures(repeat_buyers(drift, seed=seed), terms, ["tastes_drift"], "panel")
        for drift in (0, 15, 30, 50, 100)
        for seed in range(samples)
    ]
    return pd.DataFrame(rows).groupby("drift").mean()


def bounds_coverage(samples: int) -> pd.Series:
    """How often the upper limit covers, with implicit prices from a regression in each of 11 markets."""
    market = np.repeat(np.arange(11), 100)
    price = np.linspace(150, 450, 11)[market]
    rows = []
    for seed in range(samples):
        random = np.random.default_rng(seed)
        level = (1250 + 190 * random.normal(size=len(market)) - price) / -SLOPE
        real_price = 12_000 + price * level + 650 * random.normal(size=len(market))
        sales = pd.DataFrame({"market": market, "clarity": level, "real_price": real_price})
        choices = hs.fit_prices(sales, method="linear", amenity="clarity", rent_rate=1).choices
        versions = {"with their errors": choices, "taken as known": choices.drop(columns="gradient_t")}
        fits = {name: hs.fit_demand(each, method="bounds").to_frame() for name, each in versions.items()}
        rows.append(
            {name: fit.set_index("term")["ci_high"]["slope_high"] >= SLOPE for name, fit in fits.items()}
        )
    return pd.DataFrame(rows).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=40)
    samples = parser.parse_args().samples
    for table in (spread_table(samples), drift_table(samples), bounds_coverage(5 * samples)):
        print(table.round(3).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
