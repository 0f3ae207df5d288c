"""One bootstrap draw of `value_policy`, against scipy's quadrature household by household."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.integrate import quad

from benchmarks.measure import cpu_seconds
from hedonic_spark.estimators.welfare.valuation import value_policy
from hedonic_spark.study.policies import Policy

_POLICY = Policy(scale=0.67)


def _demands(size: int, form: str) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    columns = {
        "level": rng.uniform(20, 60, size),
        "mwtp": -rng.uniform(5, 30, size),
        "slope": -rng.uniform(0, 3, size),
        "shape": rng.uniform(-1.5, 0.5, size),
        "income": rng.lognormal(11, 0.5, size),
        "race": rng.choice(np.array(["asian", "black", "hispanic", "white", None]), size),
        "weight": 1.0,
    }
    return pd.DataFrame(columns).assign(status="fine", form=form, slope_low=-np.inf, slope_high=-0.3)


def _mwtp(change: float, mwtp: float, slope: float) -> float:
    return min(0, mwtp + slope * change)


def _by_quadrature(demands: pd.DataFrame) -> list[float]:
    return [quad(_mwtp, 0, -0.33 * row.level, (row.mwtp, row.slope))[0] for row in demands.itertuples()]


def main() -> None:
    quadrature = cpu_seconds(partial(_by_quadrature, _demands(6000, "linear")), repeats=1)
    print(f"quadrature, 6,000 linear curves: {quadrature * 1000:.0f} ms")
    for size in (6000, 250_000):
        for form in ("linear", "quadratic", "power", "bounds"):
            demands = _demands(size, form)
            tuning = value_policy(demands, _POLICY).tuning
            draw = demands.assign(weight=np.random.default_rng(1).poisson(1, size))
            seconds = cpu_seconds(partial(value_policy, draw, _POLICY, tuning=tuning), repeats=5)
            print(f"one draw, {size:,} households, {form}: {seconds * 1000:.1f} ms")


if __name__ == "__main__":
    main()
