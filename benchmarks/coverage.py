"""How often do the bootstrap's 95% intervals hold the truth, over many simulated markets?"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.markets import chain_of, study_of
from hedonic_spark.estimators.bootstrap.areas import clusters_of_sales
from hedonic_spark.estimators.bootstrap.chain import tunings_of
from hedonic_spark.estimators.bootstrap.figures import Fit, Results
from hedonic_spark.estimators.bootstrap.refits import ChainRefit
from hedonic_spark.estimators.bootstrap.summary import bootstrap
from hedonic_spark.estimators.bootstrap.widening import Support
from hedonic_spark.simulate.economy import SLOPE
from hedonic_spark.simulate.frames import market_frame
from hedonic_spark.simulate.market import simulate_market
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.simulate.truth import true_curves, true_welfare
from hedonic_spark.study.bootstrap import Bootstrap
from hedonic_spark.study.schema import Study

_SCALE = 0.8
_PRICES = "default"
_DEMAND = {
    "flat": {"method": "flat"},
    "panel": {"method": "panel"},
    "likelihood": {"method": "likelihood", "covariates": ["income"]},
}


def one_market(study: Study, simulation: Simulation, draws: int) -> pd.DataFrame:
    """Each checked figure with its interval, beside its truth."""
    market = simulate_market(simulation, 0)
    sales = market_frame(market).drop(columns="race")  # groups cost time, and are not checked
    chain = chain_of(study, sales)
    results = chain.fit()
    tunings = tunings_of(results)
    own = results[Fit("prices", _PRICES)].estimates
    settings = Bootstrap(draws=draws, seed=simulation.seed)
    clusters = clusters_of_sales(sales, chain, tunings, settings, {_PRICES: Support.of_fit(own)})
    figures = bootstrap(ChainRefit(chain, tunings), clusters, settings).figures
    mean = "name == 'mean_gradient' and group == ''"
    truth = sales["gradient"].mean()
    checked = [
        figures.query(mean).assign(figure="mean gradient", truth=truth),
        own.query("term == 'mean_gradient'").assign(
            model=_PRICES, figure="mean gradient (formula)", truth=truth
        ),
        _bands(figures, true_curves(market)),
        *_demand(figures, results, sales),
    ]
    columns = ["model", "figure", "group", "estimate", "truth", "ci_low", "ci_high"]
    return pd.concat(each.reindex(columns=columns) for each in checked if len(each)).assign(
        seed=simulation.seed
    )


def _bands(figures: pd.DataFrame, true: pd.DataFrame) -> pd.DataFrame:
    curves = []
    for year, curve in figures.query("kind == 'curve' and name == 'gradient'").groupby("group"):
        own = true[true["year"] == int(year)]
        curves.append(curve.assign(truth=np.interp(curve["x"], own["level"], own["gradient"])))
    rows = pd.concat(curves)
    return rows.assign(
        figure="a year's whole curve (band)", ci_low=rows["band_low"], ci_high=rows["band_high"]
    )


def _demand(figures: pd.DataFrame, results: Results, sales: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Flat demand is held to what it sets out to measure: the change times the true gradient."""
    for model, own in figures[figures["stage"] != "prices"].groupby("model"):
        bought = sales.iloc[results[Fit("demand", model)].demands["sale_id"]]
        level, gradient = bought["level"].to_numpy(), bought["gradient"].to_numpy()
        gains = (_SCALE - 1) * level * gradient if model == "flat" else true_welfare(level, gradient, _SCALE)
        mean = own.query("kind == 'welfare' and name == 'mean' and group == 'all'")
        yield mean.assign(figure="mean welfare", truth=gains.mean())
        yield own.query("kind == 'estimate' and name == 'slope'").assign(figure="slope", truth=SLOPE)


def coverage(rows: pd.DataFrame) -> pd.DataFrame:
    """A figure with no interval is a miss. One that is withheld is not counted: see `cases`."""
    rows = rows.assign(
        covers=rows["truth"].between(rows["ci_low"], rows["ci_high"]),
        error=100 * (rows["estimate"] / rows["truth"] - 1),
        reach=100 * (rows["ci_high"] - rows["ci_low"]) / 2 / rows["truth"].abs(),
    )
    keys = ["model", "figure"]
    cases = rows.groupby([*keys, "seed", "group"], dropna=False).agg(
        covers=("covers", "all"), error=("error", "median"), reach=("reach", "median")
    )
    table = cases.groupby(keys).agg(
        cases=("covers", "size"),
        covered=("covers", "mean"),
        bias=("error", "mean"),
        spread=("error", "std"),
        half_width=("reach", "median"),
    )
    return table.assign(covered=100 * table["covered"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--demand", nargs="*", choices=list(_DEMAND), default=list(_DEMAND))
    parser.add_argument("--markets", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--sales", type=int, default=30_000)
    parser.add_argument("--draws", type=int, default=39, help="39 is the fewest that give a 95%% interval")
    parser.add_argument("--rows", type=Path, help="a CSV file for every market's figures")
    asked = parser.parse_args()
    demand = {name: _DEMAND[name] for name in asked.demand}
    study = study_of({_PRICES: {}}, demand=demand, policies={"cut": {"scale": _SCALE}} if demand else {})
    rows = []
    for seed in range(asked.first_seed, asked.first_seed + asked.markets):
        simulation = Simulation(prices="proportional", seed=seed, sales=asked.sales, years=(2012, 2017))
        rows.append(one_market(study, simulation, asked.draws))
        if asked.rows:
            pd.concat(rows).to_csv(asked.rows, index=False)
    print(coverage(pd.concat(rows)).round(1).to_string(na_rep=""))
    print(f"Bias, spread and half-width are percentages of the truth. {time.process_time():.0f} CPU seconds.")


if __name__ == "__main__":
    main()
