"""How often does the placebo test raise a false alarm, and what does it cost?"""

import argparse
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from hedonic_udfs.distance import interpolate

from benchmarks.markets import study_of
from benchmarks.measure import cpu_seconds, peak_mb
from benchmarks.real_sales import CITIES
from hedonic_spark.estimators.placebo.maps import LevelsAt
from hedonic_spark.estimators.placebo.refits import PlaceboRefit
from hedonic_spark.estimators.prices.methods import fit_prices
from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation

_MODEL = study_of({"default": {}}).prices["default"]
_TERMS = Terms(0.05, {_MODEL.amenity: "bad"})
_DRAWS = 100
_MOST_AS_STRONG = 4  # (4 + 1) / (100 + 1) is the last p-value under 0.05
_PAPER_SALES = 277_011


def stands_out(sales: pd.DataFrame, levels_at: LevelsAt | None, seed: int) -> bool:
    """Whether the p-value is under 0.05. It stops as soon as that cannot be."""
    refit = PlaceboRefit.of(sales, _MODEL, _TERMS, {}, levels_at)
    real = refit.real()
    as_strong = 0
    for draw in range(1, _DRAWS + 1):
        found = refit.made_up(seed, draw)
        as_strong += abs(found.estimate / found.std_error) >= abs(real.estimate / real.std_error)
        if as_strong > _MOST_AS_STRONG:
            return False
    return True


def monitors(sales: pd.DataFrame, sites: int, seed: int) -> LevelsAt:
    """Made-up monitors near some of the houses, whose readings wander from year to year."""
    random = np.random.default_rng([sites, seed])
    places = sales[["latitude", "longitude"]].to_numpy()[random.choice(len(sales), sites)]
    places = places + random.normal(0, 0.005, places.shape)
    years = np.unique(sales["year"])
    readings = random.normal(20, 4, sites) + random.normal(-0.3, 1, (len(years), sites)).cumsum(axis=0)

    def levels_at(houses: pd.DataFrame, wanted: np.ndarray) -> np.ndarray:
        levels = np.empty(len(houses))
        for year in np.unique(wanted):
            own = houses[wanted == year]
            reading = readings[np.searchsorted(years, year)]
            levels[wanted == year] = interpolate(own["latitude"], own["longitude"], *places.T, reading)[0]
        return levels

    return levels_at


def simulated(studies: int) -> Iterator[str]:
    for effect, count in ((False, studies), (True, studies // 10)):
        found = []
        for seed in range(count):
            market = Simulation(
                prices="proportional", effect=effect, seed=seed, sales=15_000, years=(2012, 2017)
            )
            found.append(stands_out(sales_frame(market), None, seed))
        yield f"Simulated, {'with the' if effect else 'with no'} effect: {sum(found)} of {count} stand out"


def real(studies: int) -> Iterator[str]:
    for city, read in CITIES.items():
        sales = read()
        for sites in (2, 8, 30):
            found = []
            for seed in range(studies):
                levels_at = monitors(sales, sites, seed)
                mapped = sales.assign(**{_MODEL.amenity: levels_at(sales, sales["year"].to_numpy())})
                found.append(stands_out(mapped, levels_at, seed))
            yield f"{city}, {sites} made-up sites: {sum(found)} of {studies} stand out"


def cost(_: int) -> Iterator[str]:
    sales = sales_frame(Simulation(prices="proportional", sales=_PAPER_SALES))
    sales = sales.assign(property_id=pd.factorize(sales["property_id"])[0])
    fit_prices(sales.iloc[::10], _MODEL, _TERMS)
    fit = cpu_seconds(lambda: fit_prices(sales, _MODEL, _TERMS), 2)
    start = time.process_time()
    refit = PlaceboRefit.of(sales, _MODEL, _TERMS, {})
    refit.real()
    for draw in range(1, 201):
        refit.made_up(0, draw)
    placebos = time.process_time() - start
    yield f"{len(sales):,} sales. A fit takes {fit:.2f} s"
    yield f"200 placebos {placebos:.1f} s or {placebos / fit:.1f} fits"
    yield f"Peak memory, with the simulator's: {peak_mb():.0f} MB"


def main() -> None:
    cases = {"simulated": simulated, "real": real, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=list(cases))
    parser.add_argument("--studies", type=int, default=100, help="for each setting")
    asked = parser.parse_args()
    for line in cases[asked.case](asked.studies):
        print(line, flush=True)
    print(f"{time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main()
