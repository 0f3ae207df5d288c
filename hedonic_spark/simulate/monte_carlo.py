"""The Monte Carlo experiments of Bishop and Timmins (2019, App. B), with straight gradients."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.methods import fit_demand
from hedonic_spark.study.demand import Likelihood, Rosen

BUYERS = 5_000
TRUTH = {"intercept": 3.0, "slope": -0.3, "sigma": 0.5}


@dataclass(frozen=True, slots=True)
class Experiment:
    """One row of the paper's tables."""

    table: int
    """8: the likelihood. 9: Rosen's regression. 10: the likelihood, with an intercept for each market."""
    markets: int
    height_spread: float
    """Gamma 1: gradients' intercepts range over 2 +- 0.3 times this."""
    curvature_spread: float
    """Gamma 2: gradients' slopes range over 0.7 +- 0.15 times this."""

    def model(self) -> Likelihood | Rosen:
        """The estimator of this row's table."""
        if self.table == 9:
            return Rosen(method="rosen", intercepts="common", trim=0)
        return Likelihood(
            method="likelihood",
            intercepts="market" if self.table == 10 else "common",
            trim=0,
            spread_departure=0,
        )

    def choices(self, random: np.random.Generator) -> pd.DataFrame:
        """One repetition's choices frame.

        Market j of J takes the j / (J + 1) quantile of both ranges in every repetition. The paper's text
        reads as if they were drawn at random, but only fixed markets give its tables.
        """
        market = np.arange(BUYERS) * self.markets // BUYERS
        place = 2 * (market + 1) / (self.markets + 1) - 1
        height, curvature = 2 + 0.3 * self.height_spread * place, 0.7 + 0.15 * self.curvature_spread * place
        taste = random.normal(0, TRUTH["sigma"], BUYERS)
        intercept = random.uniform(2, 4, self.markets)[market] if self.table == 10 else TRUTH["intercept"]
        level = (intercept + taste - height) / (curvature - TRUTH["slope"])
        columns = {
            "level": level,
            "gradient": height + curvature * level,
            "curvature": curvature,
            "weight": 1.0,
        }
        return pd.DataFrame({"household_id": np.arange(BUYERS), "market": market + 1, **columns})

    def repeat(self, repetitions: int = 1_000, seed: int = 0) -> pd.DataFrame:
        """A row of estimates for each repetition, NaN where the slope is not identified.

        Under one seed every experiment sees the same tastes.
        """
        model, rows = self.model(), []
        for repetition in range(repetitions):
            estimates = fit_demand(self.choices(np.random.default_rng([seed, repetition])), model).estimates
            columns = (estimates[name].to_numpy() for name in ("market", "term", "estimate"))
            rows.append({term: value for market, term, value in zip(*columns, strict=True) if market is None})
        return pd.DataFrame(rows).filter(list(TRUTH))
