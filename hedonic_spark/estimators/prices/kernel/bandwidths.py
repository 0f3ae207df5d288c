"""The rules that choose a bandwidth, apart from how each model scores a candidate."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.kernel.output import SIGNS
from hedonic_spark.estimators.prices.kernel.surface import FINE, Slopes
from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.study.kernel_prices import Silverman

FOLDS = 5
LEVEL_CANDIDATES = (8.0, 4.0, 2.8, 2.0, 1.4, 1.0, 0.7, 0.5, 0.35, 0.25)
YEAR_CANDIDATES = (4.0, 2.0, 1.0, 0.7, 0.5, 0.35, 0.25, 0.18, 0.125)
SIGN_CANDIDATES = tuple(np.geomspace(0.25, 10, 40).round(3).tolist())
SCORED_RANGE = (0.01, 0.99)
"""Quantiles of the level between which held-out sales are scored."""
MOST_MISSING = 0.01
"""The share of points that a candidate may leave with no gradient."""


def stated(rule: float | Silverman | str, sales: int, variables: int) -> float | None:
    """The bandwidth, unless the rule needs a search."""
    if isinstance(rule, Silverman):
        return float(rule.silverman * 1.06 * sales ** (-1 / (variables + 4)))
    return None if isinstance(rule, str) else rule


def property_hashes(ids: np.ndarray) -> np.ndarray:
    """A number for each property that is the same in every run and partition."""
    return pd.util.hash_array(np.asarray(ids, dtype=object), categorize=False)


def least_loss(losses: Mapping[float, np.ndarray]) -> float:
    """The candidate with the least total loss; of equals, the widest."""
    return min(sorted(losses, reverse=True), key=lambda candidate: losses[candidate].sum())


def widest_near_best(losses: Mapping[float, np.ndarray]) -> float:
    """The widest candidate within a standard error of the best, from each one's losses by property.

    Prices tell bandwidths apart only weakly, while the noise in a curvature grows fast as they narrow.
    """
    best = least_loss(losses)
    for candidate in sorted(losses, reverse=True):
        if np.isfinite(losses[candidate]).all():
            excess = losses[candidate] - losses[best]
            if excess.sum() <= np.sqrt(len(excess)) * excess.std():
                return candidate
    return best


def wrong_share(slopes: Slopes, amenity: str, terms: Terms) -> float:
    """The share of points with a wrong-signed gradient or a negative curvature; 1 if many are missing."""
    if amenity not in terms.kinds:
        raise EstimationError(
            f"The `right_signs` rule needs to know whether {amenity} is a good or a bad.", "Give its `kind`."
        )
    if np.mean(slopes.status != FINE) > MOST_MISSING:
        return 1.0
    wrong_way = slopes.gradient[:, 0] * SIGNS[terms.kinds[amenity]] < 0
    return float(np.mean(wrong_way | (slopes.curvature[:, 0, 0] < 0)))


def no_right_signs(shares: Mapping[float, float], amenity: str) -> EstimationError:
    best = min(shares, key=lambda candidate: shares[candidate])
    return EstimationError(
        f"No bandwidth from {SIGN_CANDIDATES[0]:g} to {SIGN_CANDIDATES[-1]:g} gives {amenity} a "
        f"right-signed, rising gradient throughout. The nearest, {best:g}, "
        f"fails at {shares[best]:.1%} of the points.",
        'Use "cross_validation" or a number, and check the amenity\'s `kind`.',
    )
