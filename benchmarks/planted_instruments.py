"""An effect planted in real sales, on a level that follows their local trends: does an instrument find it?

python -m benchmarks.planted_instruments [MAPS]
"""

import sys

import numpy as np
import pandas as pd

import hedonic_spark as hs
from benchmarks.real_sales import CITIES, kilometres

EFFECT = -0.01
RENT_RATE = 0.05
_TIE = 30.0  # units of the level for a log point of local drift


def squares(sales: pd.DataFrame, side_km: float, random: np.random.Generator) -> np.ndarray:
    return pd.factorize(np.floor(kilometres(sales) / side_km + random.uniform(size=2)) @ [1, 1e6])[0]


def local_drift(sales: pd.DataFrame, random: np.random.Generator) -> pd.Series:
    """How far each 1.5 km square's median log price stands, in a year, from its usual place in the city."""
    square = squares(sales, 1.5, random)
    relative = np.log(sales["real_price"]) - np.log(sales["real_price"]).groupby(sales["year"]).transform(
        "median"
    )
    relative -= relative.groupby(square).transform("median")
    return relative.groupby([square, sales["year"]]).transform("median").clip(-0.3, 0.3)


def planted(sales: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """A rule comes to each 1 km square in a random year, or never, and takes 5 units off the level."""
    square = squares(sales, 1.0, random)
    first, last = sales["year"].min(), sales["year"].max()
    starts = random.integers(first + 1, 2 * last - first + 1, square.max() + 1)
    rule = 1.0 * (sales["year"] >= starts[square])
    level = 30 - 5 * rule + _TIE * local_drift(sales, random)
    return sales.assign(
        rule=rule, level=level, real_price=sales["real_price"] * np.exp(EFFECT * (level - 30))
    )


def score(sales: pd.DataFrame, maps: int) -> dict[str, float]:
    rows = []
    for seed in range(maps):
        mapped = planted(sales, np.random.default_rng(seed))
        truth = RENT_RATE * EFFECT * mapped["real_price"].mean()
        terms = hs.fit_prices(mapped, amenity="level", instruments=["rule"]).to_frame().set_index("term")
        mean = terms.loc["mean_gradient"]
        low, high = (terms.loc[f"anderson_rubin_{end}:mean_gradient", "estimate"] for end in ("low", "high"))
        row = {
            "recovered": mean["estimate"] / truth,
            "covered": mean["ci_low"] <= truth <= mean["ci_high"],
            "covered_by_anderson_rubin": low <= truth <= high,
            "effective_f": terms.loc["effective_f", "estimate"],
        }
        if seed < maps // 10:
            plain = hs.fit_prices(mapped, amenity="level").to_frame().set_index("term")
            row["recovered_without_it"] = plain.loc["mean_gradient", "estimate"] / truth
        rows.append(row)
    draws = pd.DataFrame(rows)
    return {**draws.mean(), "spread_of_recovered": draws["recovered"].std()}


if __name__ == "__main__":
    for city, read in CITIES.items():
        figures = score(read(), int(sys.argv[1]) if sys.argv[1:] else 40)
        print(f"{city}:", ", ".join(f"{name} {value:.3f}" for name, value in figures.items()), flush=True)
