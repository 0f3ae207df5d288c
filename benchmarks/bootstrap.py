"""The bootstrap at the papers' sizes, against one direct-sum fit, on two cores and on one. Linux only."""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.kernels import SAMPLED_POINTS, direct_pairs, direct_sums
from benchmarks.markets import chain_of, study_of, tables_of
from benchmarks.measure import cpu_seconds, wall_seconds, worker_peak_mb
from benchmarks.stored import Stored
from hedonic_spark.estimators.bootstrap.chain import tunings_of
from hedonic_spark.estimators.bootstrap.clusters import Clusters
from hedonic_spark.estimators.bootstrap.draws import Baseline, make_draws
from hedonic_spark.estimators.bootstrap.refits import ChainRefit
from hedonic_spark.simulate.deeds import ATTRIBUTES
from hedonic_spark.simulate.economy import AMENITY
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.store.session import SMALL_INPUT_BYTES, get_session
from hedonic_spark.study.bootstrap import Bootstrap
from hedonic_spark.study.schema import Study

_PAPERS_DRAWS = {"2018": 1000, "2019": 250}
_CONTROLS = [*ATTRIBUTES, "year_built"]
_POLICIES = {"cut": {"scale": 0.8}}


def repeat_sales() -> tuple[Study, pd.DataFrame]:
    """About 277,000 sales of houses that sold again, and 6,000 households that bought again."""
    sales = sales_frame(Simulation(sales=542_000, years=(2009, 2021), movers=0.104))
    sales = sales[sales["property_id"].duplicated(keep=False)].reset_index(drop=True)
    prices = {"method": "first_difference", "bandwidth": {"level": 2, "year": 0.5}}
    return study_of({"prices": prices}, demand={"panel": {"method": "panel"}}, policies=_POLICIES), sales


def cross_sections() -> tuple[Study, pd.DataFrame]:
    """350,000 sales in 7 years and 789 tracts, of which 205,000 have a buyer with an income."""
    sales = sales_frame(Simulation(sales=350_000, years=(2012, 2018)))
    order = sales.sort_values(["tract", "property_id"]).index
    tracts = pd.Series(np.arange(len(sales)) * 789 // len(sales), order).astype(str)
    buyers = sales.dropna(subset="income").sample(205_000, random_state=0)
    sales = sales.assign(tract=tracts, household_id=buyers["household_id"])
    linear = {"controls": _CONTROLS, "squares": _CONTROLS, "fixed_effects": ["tract"]}
    prices = {"method": "robinson", "bandwidth": {"level": 2.15}, **linear}
    demand = {"method": "likelihood", "covariates": ["income", "race"], "intercepts": "common"}
    return study_of({"prices": prices}, tuple(ATTRIBUTES), demand={"ml": demand}, policies=_POLICIES), sales


def direct_seconds(study: Study, sales: pd.DataFrame) -> float:
    """The direct sums of `benchmarks.kernels`, which do less than the fits that are drawn here."""
    if study.prices["prices"].method == "robinson":
        market = sales[sales["year"] == 2012]
        level = (market[AMENITY] / (2.15 * market[AMENITY].std())).to_numpy()
        columns = np.hstack([market[["real_price", *_CONTROLS]], market[_CONTROLS] ** 2], dtype=float)
        passes = [np.ascontiguousarray(each) for each in (columns, columns[:, :1])]
        seconds = cpu_seconds(lambda: [direct_sums(level, each, level[:SAMPLED_POINTS]) for each in passes])
        return seconds * (sales["year"].value_counts() ** 2).sum() / len(market) / SAMPLED_POINTS
    ordered = sales.sort_values(["property_id", "year"])
    later, values = np.flatnonzero(ordered["property_id"].duplicated()), ordered[[AMENITY, "year"]]
    points, change = (values / values.std() / (2, 0.5)).to_numpy(), ordered["real_price"].diff().to_numpy()
    arguments = points[later - 1], points[later], change[later], points[:SAMPLED_POINTS]
    return cpu_seconds(lambda: direct_pairs(*arguments)) * len(sales) / SAMPLED_POINTS


def in_process(study: Study, sales: pd.DataFrame, draws: int) -> float:
    """The CPU seconds of a task's draws."""
    chain, clusters = chain_of(study, sales), Clusters.of(sales, "property", Bootstrap())
    results = chain.fit()
    refit = ChainRefit(chain, tunings_of(results))
    baseline, start = Baseline.of(refit, clusters), time.process_time()
    failed = sum(bool(each) for _, each in make_draws(refit, clusters, baseline, 0, range(1, draws + 1)))
    seconds, sent = time.process_time() - start, len(pickle.dumps((refit, clusters))) / 2**20
    households = next(len(each.demands) for each in results.values() if hasattr(each, "demands"))
    print(f"{len(sales):,} sales, {households:,} households, {len(baseline.labels):,} figures a draw")
    print(f"a task gets {sent:.0f} MB; a draw takes {seconds / draws:.3f} CPU s; {failed} of {draws} failed")
    return seconds


def in_spark(study: Study, sales: pd.DataFrame, draws: int) -> tuple[float, float, float]:
    """The stage's wall seconds, those of its waves alone, and the peak megabytes of any Python worker."""
    stamps = []
    with tempfile.TemporaryDirectory() as folder:
        store = Stored(get_session(SMALL_INPUT_BYTES), Path(folder))
        store.fill(tables_of(sales, tuple(ATTRIBUTES)))
        store.run(study, "prices", "demand", "welfare")
        study = study.model_copy(update={"bootstrap": Bootstrap(draws=draws)})
        whole = wall_seconds(
            lambda: store.run(study, "bootstrap", progress=lambda *_: stamps.append(time.perf_counter()))
        )
    return whole, stamps[-1] - stamps[0], worker_peak_mb()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paper", choices=list(_PAPERS_DRAWS))
    parser.add_argument("--draws", type=int, help="default: the paper's")
    parser.add_argument("--no-spark", action="store_true", help="only time a task's work, in this process")
    parser.add_argument("--cores", type=int, help="only run the stage, on this many cores")
    asked = parser.parse_args()
    draws = asked.draws or _PAPERS_DRAWS[asked.paper]
    study, sales = repeat_sales() if asked.paper == "2018" else cross_sections()
    if asked.cores:
        os.sched_setaffinity(0, range(asked.cores))
        print(*in_spark(study, sales, draws))
        return
    direct = direct_seconds(study, sales)
    print(f"one direct-sum fit: {direct:.0f} CPU s")
    if asked.no_spark:
        print(f"{draws} draws: {in_process(study, sales, draws) / direct:.3f} direct fits of CPU time")
        return
    walls = {}
    for cores in (2, 1):  # a JVM's cores are fixed when it starts, so each needs a process
        command = [sys.executable, "-m", __spec__.name, asked.paper, f"--draws={draws}", f"--cores={cores}"]
        said = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
        whole, waves, peak = map(float, said.split()[-3:])
        walls[cores] = np.array([whole, waves])
        print(f"{draws} draws on {cores} cores: {whole:.1f} s ({whole / direct:.2f} direct fits), ", end="")
        print(f"of which waves {waves:.1f} s; the largest worker peaked at {peak:.0f} MB")
    print(
        "two cores against one: {:.2f} times for the stage, {:.2f} for its waves".format(*walls[1] / walls[2])
    )


if __name__ == "__main__":
    main()
