"""Reproduce Tables 8 to 10 of Bishop and Timmins (2019).

    python -m benchmarks.monte_carlo TABLES.csv

The file has a row per experiment: table, markets, gamma1, gamma2, and mean_TERM and sd_TERM for the terms
intercept, slope and sigma. The command fails if any row misses.
"""

import argparse
import sys
import time
from typing import Any

import pandas as pd

from hedonic_spark.simulate.monte_carlo import Experiment

MEAN_TOLERANCE = 0.25
DEVIATION_TOLERANCE = 0.10
_MOST_UNIDENTIFIED = 0.005
_ROUNDING = 0.00005


def compare(paper: Any, repetitions: int, seed: int = 0) -> dict[str, float]:
    """Our slope, and the worst misses over the row's terms beyond what the paper's rounding explains.

    A mean's miss is in the paper's standard deviations, and a standard deviation's is a share of the paper's.
    """
    experiment = Experiment(int(paper["table"]), int(paper["markets"]), paper["gamma1"], paper["gamma2"])
    ours = experiment.repeat(repetitions, seed)
    misses = {
        f"{name}_miss": max(
            max(abs(ours[term].agg(statistic) - paper[f"{name}_{term}"]) - _ROUNDING, 0) / paper[f"sd_{term}"]
            for term in ours
        )
        for name, statistic in (("mean", "mean"), ("sd", "std"))
    }
    slope = ours["slope"]
    return {
        "our_mean_slope": slope.mean(),
        "our_sd_slope": slope.std(),
        **misses,
        "not_identified": slope.isna().sum(),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", help="the paper's tables, as CSV")
    parser.add_argument("--repetitions", type=int, default=1_000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    paper = pd.read_csv(arguments.tables)
    found = pd.DataFrame([compare(row, arguments.repetitions, arguments.seed) for _, row in paper.iterrows()])
    passed = (found["mean_miss"] <= MEAN_TOLERANCE) & (found["sd_miss"] <= DEVIATION_TOLERANCE)
    passed &= found["not_identified"] <= _MOST_UNIDENTIFIED * arguments.repetitions
    shown = paper[["table", "markets", "gamma1", "gamma2", "mean_slope", "sd_slope"]].join(found)
    print(shown.assign(passed=passed).to_string(index=False, float_format="{:.4f}".format))
    print(f"{passed.sum()} of {len(passed)} rows reproduce, in {time.process_time():.0f} s of CPU time.")
    return 0 if passed.all() else 1


if __name__ == "__main__":
    sys.exit(main())
