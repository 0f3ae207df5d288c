"""Each utility function's first-order condition, solved for the household's unobserved taste.

In every form, taste = outcome - parameters . terms - intercept - coefficients . covariates, where

    form                  outcome                  terms
    horizontal            gradient
    linear                gradient                 level
    constant_elasticity   sign * log |gradient|    log level
    income                gradient                 level, spending - gradient * level
    non_quasilinear       gradient                 the same, and -gradient * spending

Slope covariates multiply each term but the last of `non_quasilinear`. `sign` makes taste rise with the level.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hedonic_spark.estimators.demand.pooled.buyers import Buyers
from hedonic_spark.estimators.demand.spending import compensated_curve

_TINY = 1e-300


@dataclass(frozen=True, slots=True)
class Utility:
    """One form. Its arrays have a row for the outcome, then one for minus each term."""

    form: str
    sign: int
    """-1 under `constant_elasticity` for a bad, else 1. Reported parameters are multiplied by it."""
    slope_covariates: list[str]

    def names(self) -> list[str]:
        """The parameters' terms."""
        if self.form == "horizontal":
            return []
        if self.form in ("linear", "constant_elasticity"):
            stem = "slope" if self.form == "linear" else "elasticity"
            tilted = [f"{stem}:{name}" for name in self.slope_covariates]
            return [f"{stem}:base" if tilted else stem, *tilted]
        suffixes = ["", *(f":{name}" for name in self.slope_covariates)]
        names = [f"utility:level_{other}{suffix}" for other in ("squared", "spending") for suffix in suffixes]
        return [*names, "utility:spending_squared"] if self.form == "non_quasilinear" else names

    def tastes(self, buyers: Buyers) -> np.ndarray:
        """The columns of which taste is a weighted sum."""
        level, gradient, spending = buyers.level, buyers.gradient, buyers.spending
        if self.form == "constant_elasticity":
            size = np.log(np.maximum(self.sign * gradient, _TINY))
            return self._stacked(buyers, self.sign * size, np.log(level))
        if self.form in ("horizontal", "linear"):
            return self._stacked(buyers, gradient, level)
        return self._stacked(buyers, gradient, level, spending - gradient * level, -gradient * spending)

    def jacobian(self, buyers: Buyers) -> np.ndarray:
        """Their derivatives in the level, along the gradient curve."""
        level, gradient, curvature = buyers.level, buyers.gradient, buyers.curvature
        if self.form == "constant_elasticity":
            return self._stacked(buyers, curvature / np.abs(gradient), 1 / level)
        if self.form in ("horizontal", "linear"):
            return self._stacked(buyers, curvature, np.ones(len(level)))
        crossed, squared = -2 * gradient - curvature * level, gradient**2 - curvature * buyers.spending
        return self._stacked(buyers, curvature, np.ones(len(level)), crossed, squared)

    def curves(self, buyers: Buyers, parameters: np.ndarray) -> tuple[str, dict[str, Any]]:
        """The demands frame's form, and its `slope` and `shape`: NaN where money has no value."""
        if self.form == "horizontal":
            return "linear", {"slope": np.zeros(len(buyers.level))}
        width = 1 + len(self.slope_covariates)
        first = parameters[0] + parameters[1:width] @ buyers.slope_covariates
        if self.form == "linear":
            return "linear", {"slope": first}
        if self.form == "constant_elasticity":
            return "power", {
                "slope": self.sign * first * buyers.gradient / buyers.level,
                "shape": self.sign * first,
            }
        crossed = parameters[width] + parameters[width + 1 : 2 * width] @ buyers.slope_covariates
        squared = parameters[-1] if self.form == "non_quasilinear" else 0.0
        money = 1 + crossed * buyers.level + squared * buyers.spending
        slope, shape = compensated_curve(
            first, crossed, squared, buyers.gradient, np.where(money > 0, money, np.nan)
        )
        return "quadratic", {"slope": slope, "shape": shape}

    def _stacked(self, buyers: Buyers, outcome: np.ndarray, *terms: np.ndarray) -> np.ndarray:
        if self.form == "horizontal":
            return outcome[None]
        rows = [outcome]
        for term in terms[:2]:
            rows += [-term, *(-term * buyers.slope_covariates)]
        return np.array([*rows, -terms[2]] if self.form == "non_quasilinear" else rows)
