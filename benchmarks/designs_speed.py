"""Instruments and the event study on a million sales with house and year effects, against pyfixest.

python -m benchmarks.designs_speed
"""

import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import hedonic_spark as hs
from benchmarks.measure import cpu_seconds, peak_mb
from hedonic_spark.estimators.prices.methods import fit_prices
from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.study.event_study import EventStudy
from hedonic_spark.study.parametric_prices import Parametric

SALES = 1_000_000
_SHARED = {"controls": ["condition"], "fixed_effects": ["property_id", "year"], "cluster": "tract"}
_DESIGNS: dict[str, tuple[Any, dict[str, Any], str]] = {
    "instruments": (
        Parametric,
        {"method": "log_linear", "amenity": "ozone", "instruments": ["wind"], **_SHARED},
        "log_price ~ condition | property_id + year | ozone ~ wind",
    ),
    # did2s makes a dense column of every house, so the peer is the cheaper two-way regression.
    "event study": (
        EventStudy,
        {"method": "event_study", "amenity": "treated", "start": "start", **_SHARED},
        "log_price ~ i(since, ref=-5) + condition | property_id + year",
    ),
}


def market(size: int) -> pd.DataFrame:
    """400,000 houses a million sales, in 500 tracts, over 15 years. Half of the tracts are treated."""
    random = np.random.default_rng(0)
    house, year = np.divmod(random.choice(6 * size, size, replace=False), 15)
    tract = house % 500
    start = np.where(np.arange(500) % 2, random.integers(2004, 2013, 500), np.nan)[tract]
    sales = pd.DataFrame({"property_id": house, "tract": tract, "year": 2000 + year, "start": start})
    sales["wind"], sales["condition"], traffic = random.normal(size=(3, size))
    sales["ozone"] = 40 + sales["wind"] + traffic
    sales["since"] = (sales["year"] - start).fillna(-5).clip(-5).astype(int)
    sales["treated"] = 1.0 * (sales["since"] >= 0)
    sales["log_price"] = 13 - 0.01 * sales["ozone"] - 0.05 * sales["treated"] + 0.02 * traffic
    sales["log_price"] += random.normal(0, 0.3, house.max() + 1)[house] + random.normal(0, 0.1, size)
    return sales.assign(real_price=np.exp(sales["log_price"]), market="all")


def _speed() -> None:
    import pyfixest  # here, so that it takes no part in the memory that is measured

    sales = market(SALES)
    for name, (settings, given, formula) in _DESIGNS.items():
        works = {
            "pyfixest": partial(pyfixest.feols, formula, vcov={"CRV1": "tract"}),
            "the estimator": partial(fit_prices, model=settings(**given), terms=Terms(0.05, {})),
            "hs.fit_prices": partial(hs.fit_prices, **given),
        }
        seconds = {}
        for label, work in works.items():
            work(market(20_000))
            seconds[label] = cpu_seconds(partial(work, sales), repeats=2)
            ratio = seconds[label] / seconds["pyfixest"]
            print(f"{name}, {label}: {seconds[label]:.2f} s, {ratio:.2f} of pyfixest's time", flush=True)


def _memory(name: str) -> None:
    hs.fit_prices(market(SALES), **_DESIGNS[name][1])
    print(f"{name}, hs.fit_prices: {peak_mb():.0f} MB at the peak, the sales included")


if __name__ == "__main__":
    if sys.argv[1:]:
        _memory(sys.argv[1])
    else:
        for design in _DESIGNS:
            subprocess.run([sys.executable, "-m", "benchmarks.designs_speed", design], check=True)
        _speed()
