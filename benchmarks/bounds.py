"""Coverage of the bounds' intervals, and their speed against linearmodels."""

from functools import partial

import numpy as np
import pandas as pd
from linearmodels.iv import IV2SLS

from benchmarks.measure import cpu_seconds
from hedonic_spark.estimators.demand.bounds.method import fit_bounds
from hedonic_spark.study.bounds import Bounds

SLOPE = -0.3
_REPETITIONS = 1000


def sorted_buyers(size: int, seed: int, within: float = 1, across: float = 0.3) -> pd.DataFrame:
    """Buyers in eight markets. Taste moves the level by `within`, and rises with the market by `across`."""
    rng = np.random.default_rng(seed)
    market, income = rng.integers(1, 9, size), rng.uniform(40, 140, size)
    own_taste = rng.normal(0, 2, size)
    level = 20 + 3 * market + 0.05 * income + within * own_taste + rng.normal(0, 4, size)
    gradient = -20 + SLOPE * level - 0.02 * income + own_taste + across * (market - 4.5)
    columns = {"market": market.astype(str), "level": level, "gradient": gradient, "income": income}
    return pd.DataFrame({"household_id": np.arange(size), **columns, "weight": 1.0})


def _coverage() -> None:
    """The hardest case: four valid instruments, so that every bound equals the slope."""
    names = ["one", "two", "three", "four"]
    model = Bounds(method="bounds", covariates=["income"], instruments=names)
    covered = np.zeros(2)
    for seed in range(_REPETITIONS):
        buyers = sorted_buyers(1000, seed, across=0)
        noise = np.random.default_rng([seed, 1]).normal(0, 4, (len(buyers), len(names)))
        buyers[names] = buyers[["market"]].to_numpy(dtype=float) + noise
        high = fit_bounds(buyers, model).estimates.set_index("term").loc["slope_high"]
        covered += np.array([high["ci_high"], high["estimate"] + 1.96 * high["std_error"]]) >= SLOPE
    joint, naive = covered / _REPETITIONS
    print(f"upper limit covers (nominal 97.5%): {joint:.1%}; the tightest bound's own limit: {naive:.1%}")


def _speed() -> None:
    buyers = sorted_buyers(205_000, 0).assign(constant=1.0, rank=lambda rows: rows["market"].astype(float))
    model = Bounds(method="bounds", covariates=["income"], instruments=["rank"])
    tuning = fit_bounds(buyers, model).tuning
    columns = buyers["gradient"], buyers[["constant", "income"]], buyers["level"], buyers["rank"]
    timed = {
        "linearmodels, one IV fit": lambda: IV2SLS(*columns).fit(cov_type="robust"),
        "bounds, with intervals": partial(fit_bounds, buyers, model),
        "bounds, one bootstrap draw": partial(fit_bounds, buyers, model, tuning=tuning),
    }
    for name, work in timed.items():
        print(f"{name}, 205,000 buyers: {cpu_seconds(work) * 1000:.0f} ms")


if __name__ == "__main__":
    _coverage()
    _speed()
