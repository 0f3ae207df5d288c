"""Intervals and tests that allow for how few clusters really inform an estimate.

An estimate is a weighted sum of outcomes, and a cluster's *information* is the sum of its squared weights.
A cluster with none, such as a tract in which the level does not vary, tells nothing about the error. The
effective number of clusters is (sum of information)^2 / (sum of squared information), after Carter, Schnepel
and Steigerwald (2017). With G of them, a clustered variance is too small by (G - 1) / G on average, and has
about G - 1 degrees of freedom.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

from hedonic_spark.estimators.result import ESTIMATE_COLUMNS
from hedonic_spark.estimators.variation import effective_number

FEW_CLUSTERS = 20
CONFIDENCE = 0.95
_NEARLY_ONE = 1.2  # one cluster holds about nine tenths of the information
_ROUNDING = 1e-16  # as a share of all information, which is made of squares


class Estimate(NamedTuple):
    """A figure, with its standard error and 95% interval where it has them."""

    value: float
    error: float = np.nan
    low: float = np.nan
    high: float = np.nan


@dataclass(frozen=True, slots=True)
class ClusterCount:
    """How many independent groups of sales an estimate rests on. The default is as many as one could want."""

    effective: float = np.inf
    counted: float = np.inf
    """The G whose factor G / (G - 1) the variance already holds. Infinite when it holds none."""

    @classmethod
    def of(cls, information: np.ndarray) -> Self:
        """From each cluster's information. Only the clusters that have some are counted."""
        informing = np.count_nonzero(information > _ROUNDING * information.sum())
        return cls(effective_number(information), int(informing))

    @property
    def gives_error(self) -> bool:
        """One cluster's residuals cancel by construction, and so say nothing about its error."""
        return self.effective >= _NEARLY_ONE

    def critical_value(self, restrictions: int = 1, confidence: float = CONFIDENCE) -> float:
        """For a Wald statistic: chi-squared with endless clusters, and Hotelling's with few."""
        if np.isinf(self.effective):
            return float(special.chdtri(restrictions, 1 - confidence))
        freedom, scale = self._hotelling(restrictions)
        return float(scale * special.fdtri(restrictions, freedom, confidence))

    def p_value(self, wald: float, restrictions: int) -> float:
        """Of a Wald statistic. NaN when the clusters are too few to test so many restrictions."""
        if np.isinf(self.effective):
            return float(special.chdtrc(restrictions, wald))
        freedom, scale = self._hotelling(restrictions)
        return float(special.fdtrc(restrictions, freedom, wald / scale))

    def estimate(self, value: float, variance: float) -> Estimate:
        """`value` with its error and interval, or alone when the clusters or the variance give none."""
        if not (self.gives_error and variance >= 0):
            return Estimate(value)
        error = np.sqrt(variance)
        reach = error * np.sqrt(self.critical_value())
        return Estimate(value, error, value - reach, value + reach)

    def _hotelling(self, restrictions: int) -> tuple[float, float]:
        """The denominator's degrees of freedom, and what turns an F statistic into a Wald statistic."""
        single = max(self.effective - 1, 1)
        freedom = single - restrictions + 1
        if not self.gives_error or freedom <= 0:
            return np.nan, np.nan
        shortfall = (1 - 1 / self.counted) / (1 - 1 / self.effective)
        return freedom, shortfall * restrictions * single / freedom


def interval_rows(estimates: Mapping[str, Estimate], market: str | None = None) -> pd.DataFrame:
    """Rows of `Result.estimates`, by term."""
    figures = np.array(list(estimates.values()), dtype=float).reshape(-1, len(Estimate._fields))
    markets = np.full(len(estimates), market, dtype=object)
    terms = np.array(list(estimates), dtype=object)
    return pd.DataFrame(dict(zip(ESTIMATE_COLUMNS, (markets, terms, *figures.T), strict=True)))
