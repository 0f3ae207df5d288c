"""The likelihood against SciPy's BFGS on the unconcentrated likelihood, and the cost of a bootstrap draw.

python -m benchmarks.demand
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import ndtr

from benchmarks.measure import cpu_seconds
from hedonic_spark.estimators.demand.methods import fit_demand
from hedonic_spark.estimators.demand.pooled.buyers import read_buyers
from hedonic_spark.estimators.demand.pooled.design import build_design
from hedonic_spark.estimators.demand.pooled.likelihood import LogLikelihood
from hedonic_spark.estimators.demand.pooled.trim import trim_tails
from hedonic_spark.estimators.demand.pooled.truncation import windows
from hedonic_spark.estimators.demand.pooled.utility import Utility
from hedonic_spark.study.demand import Gmm, Likelihood, Panel
from hedonic_spark.study.demand_model import DemandModel

SLOPE, SIGMA, MARKETS = -0.16, 27.9, 7
_RACES = {"white": (0.63, 0.0), "asian": (0.24, 4.1), "black": (0.03, 24.7), "hispanic": (0.10, 12.5)}
_COVARIATES = ["income", "race"]


def gradient_at(level: np.ndarray, market: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The true gradient and curvature: negative, rising and steeper in later years."""
    decay = 0.002 + 0.0002 * market
    gradient = -(10 + 4 * market) * np.exp(-decay * (level - 400))
    return gradient, -decay * gradient


def buyers(count: int, purchases: int = 1, seed: int = 0) -> pd.DataFrame:
    """Households like those of Bishop and Timmins (2019, Table 3), with ids and labels as text."""
    random = np.random.default_rng(seed)
    shares, shifts = np.array(list(_RACES.values())).T
    race, income = random.choice(len(_RACES), count, p=shares), random.lognormal(4.5, 0.6, count)
    taste = shifts[race] - 0.03 * income + random.normal(0, SIGMA, count)
    household = np.repeat(np.arange(count), purchases)
    market = np.sort(random.random((count, MARKETS)).argsort()[:, :purchases]).ravel()
    intercept = (55 + taste)[household] - (4 * market if purchases == 1 else 0)
    level = np.full(len(household), 400.0)
    for _ in range(20):
        gradient, curvature = gradient_at(level, market)
        level += (intercept + SLOPE * level - gradient) / (curvature - SLOPE)
    gradient, curvature = gradient_at(level, market)
    labels = {"market": np.arange(1994, 1994 + MARKETS).astype(str).astype(object)[market]}
    labels |= {"race": np.array(list(_RACES), dtype=object)[race[household]]}
    ids = np.char.add("H", household.astype(str)).astype(object)
    values = {"level": level, "gradient": gradient, "curvature": curvature, "income": income[household]}
    return pd.DataFrame({"household_id": ids, **labels, **values, "weight": 1.0})


def unconcentrated(choices: pd.DataFrame, limits: dict[str, list[float]]) -> tuple[Callable, np.ndarray]:
    """Eq. 9, truncated at any `limits`, as minus the mean log density; and Rosen's regression as a start."""
    if limits:
        bounds = np.array([limits[market] for market in choices["market"]])
        inside = (choices["level"] >= bounds[:, 0]) & (choices["level"] <= bounds[:, 1])
        choices, bounds = choices[inside], bounds[inside].T
        edges = gradient_at(bounds, choices["market"].astype(int).to_numpy() - 1994)[0]
    level, gradient, curvature = (choices[name].to_numpy() for name in ("level", "gradient", "curvature"))
    races = pd.get_dummies(choices["race"]).drop(columns="white")
    shifts = np.column_stack([pd.get_dummies(choices["market"]), choices["income"], races]).astype(float)

    def objective(point: np.ndarray) -> float:
        slope, sigma, mean = point[0], np.exp(point[-1]), shifts @ point[1:-1]
        taste = (gradient - slope * level - mean) / sigma
        logs = np.log(np.abs(curvature - slope) / sigma) - taste**2 / 2 - np.log(2 * np.pi) / 2
        if limits:
            low, high = ndtr((edges - slope * bounds - mean) / sigma)
            logs -= np.log(np.abs(high - low))
        return -float(logs.mean())

    # From Rosen's own slope, which is above some curvatures, BFGS ends between two poles.
    slope = curvature.min() - gradient.std() / level.std()
    coefficients = np.linalg.lstsq(shifts, gradient - slope * level)[0]
    sigma = np.std(gradient - slope * level - shifts @ coefficients)
    return objective, np.array([slope, *coefficients, np.log(sigma)])


def search_alone(choices: pd.DataFrame, model: Likelihood) -> Callable[[], object]:
    """From arrays to the peak, which is all that BFGS is timed for."""
    everyone, names = read_buyers(choices, model.covariates, {})
    sample, utility = trim_tails(everyone, names.markets, model.trim, {}, True), Utility("linear", 1, [])

    def search() -> object:
        design = build_design(sample.buyers, utility.tastes(sample.buyers), names, model)
        return LogLikelihood(
            design, utility.jacobian(sample.buyers), windows(design, sample, utility)
        ).maximum([])

    return search


def race_bfgs(choices: pd.DataFrame, trim: float) -> None:
    model = Likelihood(method="likelihood", covariates=_COVARIATES, trim=trim, spread_departure=0)
    result = fit_demand(choices, model)
    ours = result.estimates.set_index("term")["estimate"]
    whole, search = cpu_seconds(lambda: fit_demand(choices, model)), cpu_seconds(search_alone(choices, model))
    print(f"trim {trim}: fit_demand {whole:.3f} s, of which the search {search:.3f} s")
    print(
        f"  slope {ours['slope']:.6f}, sigma {ours['sigma']:.4f}, log-likelihood {ours['log_likelihood']:.4f}"
    )
    objective, start = unconcentrated(choices, result.tuning["limits"])
    for differences in ("2-point", "3-point"):
        began = time.process_time()
        with np.errstate(all="ignore"):
            peer = minimize(objective, start, method="BFGS", jac=differences, options={"gtol": 1e-7})
        seconds = time.process_time() - began
        print(f"  BFGS, {differences}: {seconds:.1f} s, {seconds / search:.0f} times the search", end=", ")
        print(f"{seconds / whole:.0f} times fit_demand")
        print(f"  slope {peer.x[0]:.6f}, sigma {np.exp(peer.x[-1]):.4f}", end=", ")
        print(f"log-likelihood {-peer.fun * ours['purchases']:.4f}")


def time_draw(name: str, choices: pd.DataFrame, model: DemandModel) -> None:
    result = fit_demand(choices, model)
    coded = choices.astype(dict.fromkeys(["household_id", "market", "race"], "category"))
    counts = np.random.default_rng(1).poisson(1, len(choices))[coded["household_id"].cat.codes]
    text, categories = (
        cpu_seconds(partial(fit_demand, frame.assign(weight=counts), model, "bad", result.tuning))
        for frame in (choices, coded)
    )
    print(
        f"draw of {name}: {text * 1e3:.0f} ms with text labels, {categories * 1e3:.0f} ms with categoricals"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--buyers", type=int, default=205_000)
    choices = buyers(parser.parse_args().buyers)
    for trim in (0.01, 0.0):
        race_bfgs(choices, trim)
    time_draw("the likelihood", choices, Likelihood(method="likelihood", covariates=_COVARIATES))
    time_draw("GMM", choices, Gmm(method="gmm", covariates=_COVARIATES))
    time_draw("the panel of 6,000", buyers(6_000, purchases=2), Panel(method="panel"))


if __name__ == "__main__":
    main()
