"""How doubt about an attribute's persistence passes into its coefficient.

Choices show what a rise in the attribute is worth over a whole stay: the coefficient times
b r / (1 - b s r), for discount factor b, persistence r and the chance s of staying. They cannot part the
coefficient from r, which only the place table gives.
"""

import numpy as np
import pandas as pd

from hedonic_spark.estimators.migration.persistence import NORMAL_POINTS
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.estimators.migration.transitions import FAINT
from hedonic_spark.estimators.regression import SIGNIFICANT

_ENDS = (0.025, 0.975)
_LARGEST_FACTOR = 20.0


def coefficient_factors(problem: Problem) -> dict[str, np.ndarray]:
    """By attribute: equally likely ratios of the true coefficient to the fitted one, infinite at most."""
    world, transitions = problem.world, problem.world.transitions

    def per_unit_of_worth(persistence: np.ndarray) -> np.ndarray:
        safe = np.clip(persistence, FAINT, 1)
        return np.where(persistence >= FAINT, (1 - problem.survival * safe) / safe, np.inf)

    return {
        name: per_unit_of_worth(quantiles) / per_unit_of_worth(np.maximum(persistence, FAINT))
        for name, persistence, quantiles in zip(
            world.variables[1:], transitions.persistence[1:], transitions.quantiles[1:], strict=True
        )
        if quantiles.any()
    }


def factor_range(factors: np.ndarray, finite: bool = False) -> np.ndarray:
    """Its 95% interval; a `finite` one stops at a large number."""
    ends = np.quantile(factors, _ENDS, method="inverted_cdf")
    return np.minimum(ends, _LARGEST_FACTOR) if finite else ends


def with_forecast_error(estimates: pd.DataFrame, factors: dict[str, np.ndarray]) -> pd.DataFrame:
    """Widen the rows of each attribute. The interval is lopsided; the error is its longer arm over 1.96."""
    estimates = estimates.copy()
    for name, own in factors.items():
        rests_on_it = estimates["term"].isin([name, f"wtp:{name}", f"elasticity:{name}"])
        for row in estimates[rests_on_it].dropna(subset="estimate").itertuples():
            products = np.outer(row.estimate + row.std_error * NORMAL_POINTS, own)
            ends = np.quantile(products, _ENDS, method="inverted_cdf")
            error = np.abs(ends - row.estimate).max() / SIGNIFICANT
            estimates.loc[row.Index, ["std_error", "ci_low", "ci_high"]] = [error, *ends]
    return estimates
