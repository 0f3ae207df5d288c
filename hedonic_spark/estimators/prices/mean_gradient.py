"""The term `mean_gradient`, for methods that do not give it themselves. Its interval is the bootstrap's."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hedonic_spark.estimators.prices.protocol import PriceResult
from hedonic_spark.estimators.result import ESTIMATE_COLUMNS, estimate_rows, stack

TERM = "mean_gradient"


@dataclass(frozen=True)
class GradientTotal:
    """Over the priced sales of a part, or of a market. It adds across them."""

    total: float = 0.0
    sales: float = 0.0

    @classmethod
    def of(cls, gradients: pd.DataFrame, counts: np.ndarray | None = None) -> "GradientTotal":
        gradient = gradients["gradient"].to_numpy(dtype=float)
        priced = np.isfinite(gradient)
        weight = np.ones(priced.sum()) if counts is None else counts[priced].astype(float)
        return cls(float(weight @ gradient[priced]), float(weight.sum()))

    def __add__(self, other: "GradientTotal") -> "GradientTotal":
        return GradientTotal(self.total + other.total, self.sales + other.sales)

    def rows(self) -> pd.DataFrame:
        """Its row of the estimates."""
        return estimate_rows({TERM: self.total / self.sales if self.sales else np.nan})


def mean_gradient_rows(estimates: pd.DataFrame) -> pd.DataFrame:
    """The region's row, if the estimates have one."""
    return estimates[(estimates["term"] == TERM) & estimates["market"].isna()]


def with_mean_gradient(result: PriceResult, counts: np.ndarray | None = None) -> PriceResult:
    """`result` must have the gradients of all the region's sales. `counts` are those of a draw."""
    if len(mean_gradient_rows(result.estimates)):
        return result
    rows = GradientTotal.of(result.gradients, counts).rows()
    return replace(result, estimates=stack([result.estimates, rows], ESTIMATE_COLUMNS))
