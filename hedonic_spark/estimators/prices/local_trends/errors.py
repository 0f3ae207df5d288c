"""The standard error of a linear function of the coefficients, when houses' errors are correlated in space.

The estimate of g'b is a sum over pairs of their residuals times one column, X a, where a is the posterior
covariance times g. That sum splits into contrasts within blocks and contrasts between them. Those within are
taken as independent between blocks, and their variance is a jackknife, which needs no model of the trends.
Those between get the variance that the trends' model gives. The error is never less than that model's own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import t as student

from hedonic_spark.estimators.prices.local_trends.grid import Grid
from hedonic_spark.estimators.prices.local_trends.pilot import Rows
from hedonic_spark.estimators.prices.local_trends.pooling import Posterior
from hedonic_spark.estimators.prices.local_trends.trends import Trends

_FEWEST_BLOCKS = 1.5
_MOST_LEVERAGE = 0.9


@dataclass(frozen=True, eq=False)
class Scores:
    """Each cell's sums of the targets' columns, with the residual last. They add across parts."""

    crossed: np.ndarray
    grams: np.ndarray

    @classmethod
    def of(cls, rows: Rows, posterior: Posterior, targets: np.ndarray) -> "Scores":
        """`targets` is (targets, coefficients)."""
        pairs = rows.pairs
        influence = [pairs.predicted(posterior.covariance @ target) for target in targets]
        columns = np.column_stack([*influence, rows.response - pairs.predicted(posterior.mean)])
        return cls(pairs.sums_of(rows.weight, columns).crossed, pairs.cell_grams(rows.weight, columns))

    def __add__(self, other: "Scores") -> "Scores":
        return Scores(self.crossed + other.crossed, self.grams + other.grams)


@dataclass(frozen=True)
class Uncertainty:
    """Of one target."""

    std_error: float
    """NaN where the region is a single block."""
    areas: float
    """The effective number of independent blocks, by what each adds to the estimate."""
    inflation: float
    """The variance over that of the trends' model."""

    def reach(self) -> float:
        """Half the 95% interval, in standard errors."""
        return float(student.ppf(0.975, max(self.areas - 1, 1)))


def uncertainties(
    scores: Scores,
    trends: Trends,
    grid: Grid,
    gram: np.ndarray,
    posterior: Posterior,
    targets: np.ndarray,
) -> list[Uncertainty]:
    blocks = trends.within_squares(scores.crossed, scores.grams, grid.block_layer)
    share = trends.nesting.share(grid.block_layer)
    found = []
    for at, target in enumerate(targets):
        influence = posterior.covariance @ target
        modelled = target @ influence
        sampling = influence @ gram[:-1, :-1] @ influence
        if not sampling > 1e-6 * modelled:  # the prior alone speaks
            found.append(Uncertainty(np.nan, 0.0, 1.0))
            continue
        leverage = (blocks[:, at, at] / sampling).clip(0, 1)
        between = max(1 - share * leverage.sum(), 0)
        jackknife = share * np.sum((blocks[:, at, -1] / (1 - leverage.clip(max=_MOST_LEVERAGE))) ** 2)
        variance = max(jackknife + between * sampling, sampling) + (modelled - sampling)
        areas = min(1 / (share * np.sum(leverage**2) + between**2 / grid.blocks), grid.blocks)
        std_error = np.sqrt(variance) if grid.blocks >= _FEWEST_BLOCKS else np.nan
        found.append(Uncertainty(float(std_error), float(areas), float(variance / modelled)))
    return found
