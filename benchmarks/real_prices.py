"""The default price model on real sales, under made-up maps: does it find what is planted, and no more?

DATA holds `seattle/sales.csv`, `new-york/staten-island-sales.csv` and `cpi/CPIAUCNS.csv`.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import hedonic_spark as hs

_EFFECT = -0.01  # in log price, for a unit of the level
_RENT_RATE = 0.05


def seattle(data: Path) -> pd.DataFrame:
    names = {"pinx": "property_id", "sale_date": "date", "sale_price": "price"}
    return _in_dollars_of_2010(pd.read_csv(data / "seattle/sales.csv").rename(columns=names), data)


def staten_island(data: Path) -> pd.DataFrame:
    sales = pd.read_csv(data / "new-york/staten-island-sales.csv")
    return _in_dollars_of_2010(sales.rename(columns={"bbl": "property_id"}), data)


def _in_dollars_of_2010(sales: pd.DataFrame, data: Path) -> pd.DataFrame:
    """Only repeated deeds are dropped: gifts and flips are the point."""
    index = pd.read_csv(data / "cpi/CPIAUCNS.csv", index_col=0, parse_dates=True).iloc[:, 0]
    yearly = index.groupby(index.index.year).mean()
    kept = sales.drop_duplicates(["property_id", "date"], ignore_index=True)
    date = pd.to_datetime(kept["date"])
    real_price = kept["price"] * yearly[2010] / date.dt.year.map(yearly)
    return kept[["property_id", "latitude", "longitude"]].assign(date=date, real_price=real_price)


def made_up_level(sales: pd.DataFrame, sites: int, random: np.random.Generator) -> np.ndarray:
    """Sites among the houses, each with its own trend and lasting shocks, weighted by inverse squares."""
    east = sales["longitude"] * np.cos(np.radians(sales["latitude"].median()))
    km = 111.2 * np.column_stack([sales["latitude"], east])
    weights = 1 / (cdist(km, random.choice(km, sites), "sqeuclidean") + 0.1)
    elapsed = (sales["date"].dt.year - sales["date"].dt.year.min()).to_numpy()
    steps = random.normal(random.uniform(-0.6, 0, sites), 1, (elapsed.max() + 1, sites))
    readings = random.uniform(15, 30, sites) + steps.cumsum(axis=0)
    return np.average(readings[elapsed], weights=weights, axis=1)


def score(sales: pd.DataFrame, sites: int, maps: int, seed: int = 0, planted: int = 10) -> dict[str, float]:
    """Every map is fitted with no effect, and the first `planted` again with one."""

    def mean_gradient(rows: pd.DataFrame) -> pd.Series:
        fit = hs.fit_prices(rows, amenity="made_up", rent_rate=_RENT_RATE)
        return fit.to_frame().set_index("term").loc["mean_gradient"]

    nulls = []
    recovered = []
    for number in range(maps):
        level = made_up_level(sales, sites, np.random.default_rng([seed, sites, number]))
        mapped = sales.assign(made_up=level)
        nulls.append(mean_gradient(mapped))
        if number < planted:
            price = sales["real_price"] * np.exp(_EFFECT * (level - level.mean()))
            moved = mean_gradient(mapped.assign(real_price=price))["estimate"] - nulls[-1]["estimate"]
            recovered.append(moved / (_RENT_RATE * _EFFECT * price.mean()))
    found = pd.DataFrame(nulls).infer_objects()
    rms_error = float(np.sqrt(np.mean(found["estimate"] ** 2)))
    return {
        "false_alarms": float(np.mean(~((found["ci_low"] <= 0) & (found["ci_high"] >= 0)))),
        "rms_error": rms_error,
        "width": float(np.median(found["ci_high"] - found["ci_low"]) / (2 * 1.96 * rms_error)),
        "recovered": float(np.mean(recovered)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--maps", type=int, default=100)
    asked = parser.parse_args()
    for city in (seattle, staten_island):
        sales = city(asked.data)
        for sites in (8, 30):
            figures = ", ".join(
                f"{name} {value:.2f}" for name, value in score(sales, sites, asked.maps).items()
            )
            print(f"{city.__name__}, {sites} sites: {figures}", flush=True)


if __name__ == "__main__":
    main()
