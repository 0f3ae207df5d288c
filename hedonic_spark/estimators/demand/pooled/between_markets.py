"""A second slope, from the markets' means, which a fit with an intercept for each market leaves unused.

A wrong slope leaves the intercepts on a line against the markets' mean levels. So do tastes that trend with
prices, and so a gap between the two slopes shows only that one of them is wrong.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from hedonic_spark.estimators.demand.first_stage import aligned_error, optional_numbers
from hedonic_spark.estimators.demand.pooled.problem import Problem
from hedonic_spark.estimators.demand.pooled.uncertainty import Uncertainty
from hedonic_spark.estimators.regression import SIGNIFICANT

_LEAST_MARKETS = 4
_MATERIAL = 0.1


@dataclass(frozen=True, slots=True)
class BetweenMarkets:
    """How that slope compares with the fit's own."""

    slope: float
    disagrees: bool
    """The gap is significant at 5%, and over a tenth of the fit's slope."""
    is_informative: bool
    """Its 95% interval leaves out zero."""


def between_markets(problem: Problem, uncertainty: Uncertainty) -> BetweenMarkets | None:
    """None unless the fit is of one straight line with several markets' intercepts."""
    design, everyone, point = problem.design, problem.everyone, uncertainty.point
    count = len(design.blocks)
    if count < _LEAST_MARKETS or not problem.differs_by_intercept_alone:
        return None
    markets = [block.market for block in design.blocks]
    size = np.bincount(everyone.market, everyone.weight)[markets]

    def means(values: np.ndarray) -> np.ndarray:
        return np.bincount(everyone.market, everyone.weight * values)[markets] / size

    intercept = np.array([point[block.index[design.leading]] for block in design.blocks]) / point[0]
    intercept -= np.average(intercept, weights=size)
    level = means(everyone.level)
    level -= np.average(level, weights=size)
    if not (variation := size @ level**2) > 0:
        return None
    loading = size * level / variation
    gap = loading @ intercept
    scatter_error = np.sqrt(size @ (intercept - gap * level) ** 2 / (count - 2) / variation)
    reach = stdtrit(count - 2, 0.975) * scatter_error
    if (gradient_error := optional_numbers(problem.rows, "gradient_error")) is not None:
        reach = max(reach, SIGNIFICANT * aligned_error(loading * means(gradient_error)))
    slope = problem.median_slope(point)
    low, high = uncertainty.interval()
    own_reach = high - slope if gap > 0 else slope - low
    disagrees = abs(gap) > max(np.hypot(own_reach, reach), _MATERIAL * abs(slope))
    return BetweenMarkets(float(slope + gap), bool(disagrees), bool(reach < abs(slope + gap)))
