"""Do the default settings find the true demand, from simulated sales through estimated gradients?

The simulator's true households, incomes and levels stand in for the link and expose stages.
"""

import argparse
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.methods import fit_demand
from hedonic_spark.estimators.prices.methods import fit_prices
from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.estimators.welfare.valuation import value_policy
from hedonic_spark.simulate.economy import AMENITY, RENT_RATE, SLOPE
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.simulate.truth import true_welfare
from hedonic_spark.study.demand import Likelihood, Panel, Rosen
from hedonic_spark.study.load import parse
from hedonic_spark.study.policies import Policy
from hedonic_spark.study.schema import AnyPrices

_MODELS: dict[str, Panel | Likelihood | Rosen] = {
    "panel": Panel(method="panel"),
    "likelihood": Likelihood(method="likelihood", covariates=["income"]),
    "likelihood, common": Likelihood(method="likelihood", covariates=["income"], intercepts="common"),
    "rosen": Rosen(method="rosen", covariates=["income"]),
}
_SCALE = 0.8
_TOLERANCE = 0.15


def recover(settings: Simulation, methods: Sequence[str]) -> pd.DataFrame:
    """One market's estimates beside the truth, from each price method's gradients and from the true ones."""
    sales = sales_frame(settings).astype(dict.fromkeys(("household_id", "market", "race"), "category"))
    sales["sale_id"] = sales.index
    seen = sales[["sale_id", "property_id", "market", "year", "real_price", AMENITY]]
    rows = []
    for method in methods:
        model = parse(AnyPrices, {"method": method, "amenity": AMENITY})
        fitted = fit_prices(seen, model, Terms(RENT_RATE, {AMENITY: "bad"})).gradients
        estimated = sales.assign(gradient=fitted["gradient"], curvature=fitted["curvature"])
        for term in ("gradient", "curvature"):
            rows.append((method, "prices", f"mean {term}", estimated[term].mean(), sales[term].mean()))
        rows += [(method, *row) for row in _demand_rows(estimated, sales)]
    rows += [("true", *row) for row in _demand_rows(sales, sales)]
    table = pd.DataFrame(rows, columns=["gradients", "model", "term", "estimate", "truth"])
    repeat_buyers = (sales.loc[sales["trusted"], "household_id"].value_counts() > 1).sum()
    return table.assign(panel=repeat_buyers, buyers=sales["income"].count())


def _demand_rows(choices: pd.DataFrame, truth: pd.DataFrame) -> Iterator[tuple[str, str, float, float]]:
    choices = choices.dropna(subset="household_id")
    for name, model in _MODELS.items():
        result = fit_demand(choices, model, "bad")
        yield name, "slope", result.estimates.query("term == 'slope'")["estimate"].item(), SLOPE
        if result.demands.empty:
            yield name, "mean welfare", np.nan, np.nan
            continue
        valued = value_policy(result.demands, Policy(scale=_SCALE), "bad").households
        level, mwtp = (truth[key].to_numpy()[result.demands["sale_id"]] for key in ("level", "gradient"))
        yield name, "mean welfare", valued["welfare"].mean(), true_welfare(level, mwtp, _SCALE).mean()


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
        missing=("estimate", lambda estimates: estimates.isna().sum()),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--sales", type=int, default=277_000)
    parser.add_argument("--movers", type=float, default=0.11, help="0.11 gives about 6,000 panel households")
    parser.add_argument(
        "--methods", nargs="+", default=["by_year", "first_difference"], help="the first is judged"
    )
    asked = parser.parse_args()
    markets = (Simulation(seed=seed, sales=asked.sales, movers=asked.movers) for seed in range(asked.seeds))
    results = pd.concat(recover(settings, asked.methods) for settings in markets)
    print(f"{results['panel'].mean():,.0f} panel households, {results['buyers'].mean():,.0f} buyers")
    table = summarise(results)
    percent = {"bias": "{:+.1%}".format, "spread": "{:.1%}".format}
    print(table.to_string(float_format="{:,.1f}".format, formatters=percent))
    slopes = table.loc[[(asked.methods[0], name, "slope") for name in ("likelihood", "panel")]]
    if not (slopes["bias"].abs() <= _TOLERANCE).all() or slopes["missing"].any():
        raise SystemExit(f"A slope is missing, or off by more than {_TOLERANCE:.0%} on average.")


if __name__ == "__main__":
    main()
