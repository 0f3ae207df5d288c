"""The error of the implicit prices, which all of a market's buyers share."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.choices import coded, numbers
from hedonic_spark.estimators.demand.first_stage import error_covariance, optional_numbers
from hedonic_spark.estimators.regression import group_sums


@dataclass(frozen=True, slots=True, eq=False)
class GradientErrors:
    """How far each purchase's gradient moves when its market's estimate is off by one standard error."""

    rows: pd.DataFrame
    error: np.ndarray
    fitted_apart: bool
    """Each market has a regression of its own, so their errors are independent."""

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Self | None:
        """From `gradient_error`, or else from `gradient_t`. None where the price model gives neither."""
        if (error := optional_numbers(rows, "gradient_error")) is not None:
            return cls(rows, error, fitted_apart=False)
        ratio = optional_numbers(rows, "gradient_t")
        if ratio is None or not ratio.all():
            return None
        return cls(rows, numbers(rows, "gradient") / ratio, fitted_apart=True)

    def covariance(self, loadings: np.ndarray) -> np.ndarray:
        """Of the weighted sums of the gradient times each column of `loadings` (purchases, sums)."""
        market, names = coded(self.rows["market"])
        moves = group_sums(market, len(names), loadings, numbers(self.rows, "weight") * self.error)
        if self.fitted_apart:
            return moves.T @ moves
        covariance = error_covariance(moves, self.rows)
        if (tilt := optional_numbers(self.rows, "curvature_error")) is not None:
            # A curve that is tilted in every market tilts every bound by as much.
            by_level = (numbers(self.rows, "weight") * numbers(self.rows, "level")) @ loadings
            covariance = covariance + np.median(tilt) ** 2 * np.outer(by_level, by_level)
        return covariance
