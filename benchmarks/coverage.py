"""How often do the bootstrap's 95% intervals hold the truth, over many simulated markets?"""

import argparse
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.markets import chain_of, study_of
from hedonic_spark.estimators.bootstrap.chain import tunings_of
from hedonic_spark.estimators.bootstrap.clusters import Clusters
from hedonic_spark.estimators.bootstrap.draws import Baseline, make_draws
from hedonic_spark.estimators.bootstrap.figures import Fit
from hedonic_spark.estimators.bootstrap.refits import ChainRefit
from hedonic_spark.estimators.bootstrap.summary import summarise
from hedonic_spark.simulate.economy import SLOPE, price_functions
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.simulate.truth import true_welfare
from hedonic_spark.study.bootstrap import Bootstrap
from hedonic_spark.study.schema import Study

_SCALE = 0.8
_LIKELIHOOD = {"method": "likelihood", "covariates": ["income"], "intercepts": "common"}


def _kernel(scale: float) -> dict:
    return {"method": "first_difference", "bandwidth": {"level": 2, "year": 1, "scale": scale}}


def _both_stages(scale: float) -> Study:
    prices = {"by_year": {"method": "by_year", "bandwidth": {"scale": scale}}}
    return study_of(prices, demand={"likelihood": _LIKELIHOOD}, policies={"cut": {"scale": _SCALE}})


def _smoothing(_: float) -> Study:
    return study_of(
        {f"first_difference, scale {scale:g}": _kernel(scale) for scale in (1, 0.25)}
        | {"by_year, scale 0.1": {"method": "by_year", "bandwidth": {"scale": 0.1}}}
    )


CASES = {"both_stages": _both_stages, "smoothing": _smoothing}


def one_market(study: Study, simulation: Simulation, draws: int) -> pd.DataFrame:
    """Each checked figure under each kind of interval, beside its truth."""
    sales = sales_frame(simulation).drop(columns="race")  # groups cost time, and are not checked
    chain, clusters = chain_of(study, sales), Clusters.of(sales, "property", Bootstrap())
    results = chain.fit()
    refit = ChainRefit(chain, tunings_of(results))
    baseline = Baseline.of(refit, clusters)
    made = list(make_draws(refit, clusters, baseline, simulation.seed, range(1, draws + 1)))
    rows = []
    for interval in ("basic", "percentile", "normal"):
        figures = summarise(baseline, made, Bootstrap(interval=interval)).figures
        checked = list(_gradients(figures, sales, simulation))
        if not isinstance(demand := results.get(Fit("demand", "likelihood"), "absent"), str):
            bought = sales.iloc[demand.demands["sale_id"]]  # type: ignore[attr-defined]
            welfare = true_welfare(bought["level"].to_numpy(), bought["gradient"].to_numpy(), _SCALE).mean()
            checked += [
                figures.query("name == 'slope'").assign(figure="slope", truth=SLOPE),
                figures.query("name == 'mean' and group == 'all'").assign(
                    figure="mean welfare", truth=welfare
                ),
            ]
        rows += [each.assign(interval=interval, seed=simulation.seed) for each in checked]
    return pd.concat(rows).assign(failed=lambda table: draws - table["draws"])


def _gradients(figures: pd.DataFrame, sales: pd.DataFrame, simulation: Simulation) -> Iterator[pd.DataFrame]:
    """The middle year's curve: at the point nearest the median level, and whole."""
    year = sum(simulation.years) // 2
    median, true = sales.loc[sales["year"] == year, "level"].median(), price_functions(simulation, 0)[year]
    curves = figures[(figures["name"] == "gradient") & (figures["group"] == str(year))]
    for _, curve in curves.assign(truth=true.gradient(curves["x"])).groupby("model"):
        yield curve.loc[[(curve["x"] - median).abs().idxmin()]].assign(figure="gradient at the median")
        yield curve.assign(figure="whole curve (band)", ci_low=curve["band_low"], ci_high=curve["band_high"])


def coverage(rows: pd.DataFrame, markets: int) -> pd.DataFrame:
    """A market that gives no interval counts as a miss. Bias and spread are in bootstrap standard errors."""
    rows = rows.assign(
        covers=rows["truth"].between(rows["ci_low"], rows["ci_high"]),
        error=(rows["estimate"] - rows["truth"]) / rows["std_error"],
    )
    keys = ["model", "figure", "interval"]
    by_market = rows.groupby([*keys, "seed"]).agg({"covers": "all", "error": "mean", "failed": "max"})
    table = by_market.groupby(keys).agg(
        covered=("covers", "sum"), bias=("error", "mean"), spread=("error", "std"), failed=("failed", "mean")
    )
    table.loc[table.index.get_level_values("figure").str.contains("band"), ["bias", "spread"]] = np.nan
    return table.assign(covered=100 * table["covered"] / markets)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=list(CASES))
    parser.add_argument("--markets", type=int, default=200)
    parser.add_argument("--sales", type=int, default=30_000)
    parser.add_argument("--draws", type=int, default=39, help="39 is the fewest that give a 95%% interval")
    parser.add_argument("--scale", type=float, default=1, help="`bandwidth.scale` in both_stages")
    asked = parser.parse_args()
    study = CASES[asked.case](asked.scale)
    markets = (Simulation(seed=seed, sales=asked.sales, years=(2012, 2017)) for seed in range(asked.markets))
    rows = pd.concat(one_market(study, market, asked.draws) for market in markets)
    print(coverage(rows, asked.markets).round(2).to_string(na_rep=""))
    print(f"{time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main()
