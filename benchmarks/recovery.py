"""Do the default settings find the true demand, from simulated sales through estimated gradients?

The simulator's true households, incomes and levels stand in for the link and expose stages.
"""

import argparse
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

import hedonic_spark as hs
from hedonic_spark.simulate.economy import AMENITY, RENT_RATE, SLOPE
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.simulate.truth import true_welfare

_POOLED = {"covariates": ["income"], "spread_departure": 0}  # its refits move no estimate
_MODELS: dict[str, dict[str, Any]] = {
    "panel": {"method": "panel"},
    "likelihood": {"method": "likelihood", **_POOLED},
    "gmm": {"method": "gmm", **_POOLED},
    "common": {"method": "likelihood", "intercepts": "common", **_POOLED},
    "rosen": {"method": "rosen", "covariates": ["income"]},
}
_SEEN = ["sale_id", "property_id", "market", "year", "real_price", "latitude", "longitude", AMENITY]
_BUYERS = ["household_id", "trusted", "income"]
_SCALE = 0.8
_TOLERANCE = 0.15


def recover(settings: Simulation, methods: Sequence[str], models: Sequence[str]) -> pd.DataFrame:
    """One market's estimates beside the truth, from each price method's gradients (or the `true` ones)."""
    sales = sales_frame(settings)
    sales["sale_id"] = sales.index
    rows = []
    for method in methods:
        choices = sales
        if method != "true":
            seen = sales[[*_SEEN, *_BUYERS]]
            choices = hs.fit_prices(
                seen, method=method, amenity=AMENITY, kind="bad", rent_rate=RENT_RATE
            ).choices
            for term in ("gradient", "curvature"):
                rows.append(
                    (method, "prices", f"mean {term}", choices[term].mean(), sales[term].mean(), np.nan)
                )
        rows += [(method, *row) for row in _demand_rows(choices, sales, models)]
    return pd.DataFrame(rows, columns=["gradients", "model", "term", "estimate", "truth", "covered"])


def _demand_rows(
    choices: pd.DataFrame, truth: pd.DataFrame, models: Sequence[str]
) -> Iterator[tuple[str, str, float, float, float]]:
    choices = choices.dropna(subset="household_id")
    for name in models:
        result = hs.fit_demand(choices, kind="bad", **_MODELS[name])
        slope = result.to_frame().query("term == 'slope'").iloc[0]
        covered = np.nan if np.isnan(slope["ci_low"]) else float(slope["ci_low"] <= SLOPE <= slope["ci_high"])
        yield name, "slope", slope["estimate"], SLOPE, covered
        if result.demands.empty:
            yield name, "mean welfare", np.nan, np.nan, np.nan
            continue
        valued = hs.value_policy(result, scale=_SCALE).households
        level, mwtp = (truth[key].to_numpy()[result.demands["sale_id"]] for key in ("level", "gradient"))
        yield name, "mean welfare", valued["welfare"].mean(), true_welfare(level, mwtp, _SCALE).mean(), np.nan


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """Over seeds. `bias` is the mean of estimate / truth - 1, and `missing` counts seeds with no estimate."""
    errors = results.assign(error=results["estimate"] / results["truth"] - 1)
    return errors.groupby(["gradients", "model", "term"], sort=False).agg(
        truth=("truth", "mean"),
        mean=("estimate", "mean"),
        least=("estimate", "min"),
        greatest=("estimate", "max"),
        bias=("error", "mean"),
        spread=("error", "std"),
        covered=("covered", "mean"),
        missing=("estimate", lambda estimates: estimates.isna().sum()),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--sales", type=int, default=277_000)
    parser.add_argument("--movers", type=float, default=0.11, help="0.11 gives about 6,000 panel households")
    parser.add_argument("--prices", choices=["additive", "proportional"], default="additive")
    parser.add_argument("--taste-with-value", type=float, help="with proportional prices")
    parser.add_argument(
        "--methods", nargs="+", default=["local_trends", "by_year"], help="the first is judged"
    )
    parser.add_argument("--models", nargs="+", choices=list(_MODELS), default=["panel", "likelihood", "gmm"])
    asked = parser.parse_args()
    world = {name: getattr(asked, name) for name in ("sales", "movers", "prices", "taste_with_value")}
    world = {name: value for name, value in world.items() if value is not None}
    markets = (Simulation(seed=seed, **world) for seed in range(asked.seeds))
    table = summarise(pd.concat(recover(settings, asked.methods, asked.models) for settings in markets))
    percent = {"bias": "{:+.1%}".format, "spread": "{:.1%}".format, "covered": "{:.0%}".format}
    print(table.to_string(float_format="{:,.1f}".format, formatters=percent))
    judged = [(asked.methods[0], name, "slope") for name in ("likelihood", "panel") if name in asked.models]
    if not (table.loc[judged, "bias"].abs() <= _TOLERANCE).all():
        raise SystemExit(f"A slope is never given, or is off by more than {_TOLERANCE:.0%} on average.")


if __name__ == "__main__":
    main()
