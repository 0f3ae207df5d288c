"""The time and memory of the default price model, against `by_year`, and of its placebos against its fit."""

import argparse
import resource
import time
from collections.abc import Callable

import numpy as np

from hedonic_spark.estimators.prices.methods import fit_prices, placebo_refit
from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.simulate.economy import AMENITY, RENT_RATE
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.study.by_year_prices import ByYear
from hedonic_spark.study.local_trends import LocalTrends

_COLUMNS = ["sale_id", "property_id", "market", "year", "real_price", "latitude", "longitude", AMENITY]


def seconds(work: Callable[[], object]) -> float:
    """Of processor time, which other work on the machine hardly moves."""
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sales", type=int, default=277_011)
    parser.add_argument("--placebos", type=int, default=200)
    asked = parser.parse_args()
    sales = sales_frame(Simulation(prices="proportional", sales=asked.sales))[_COLUMNS]
    terms = Terms(RENT_RATE, {})
    model = LocalTrends(amenity=AMENITY)
    tuning = fit_prices(sales, model, terms).tuning  # this compiles the kernels
    own, baseline = np.median(
        [
            [
                seconds(lambda each=each: fit_prices(sales, each, terms))
                for each in (model, ByYear(amenity=AMENITY))
            ]
            for _ in range(5)
        ],
        axis=0,
    )

    def placebos() -> None:
        refit = placebo_refit(sales, model, terms, tuning)
        for shift in range(asked.placebos):  # the time does not depend on what the map is
            refit(np.roll(sales[AMENITY].to_numpy(), shift))

    print(f"fit {own:.2f} s, {own / baseline:.1f} times by_year's {baseline:.2f} s")
    print(f"{asked.placebos} placebos: {seconds(placebos) / own:.1f} fits")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    main()
