"""Which root of the moment equations is the answer.

With K amenities the moments hold at up to K + 1 sets of coefficients: one for each combination of log price
and levels that follows its own autoregression. When levels respond to the unobserved attribute, several such
combinations hold price, and each explains the data equally well. Two rules set a root aside:

1. Its unobserved attribute varies over five times as much as log price itself. That is an amenity's own
   autoregression, in which price has next to no part.
2. Hansen's statistic rejects it beside the best of the others.
"""

from dataclasses import dataclass

import numpy as np

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.expectations.estimate import Equations, Estimate
from hedonic_spark.estimators.prices.expectations.solve import not_identified

_WIDEST_SPREAD = 5
_SAME_ROOT = 1e-3  # of log price's standard deviation


@dataclass(frozen=True, slots=True, eq=False)
class Roots:
    """The answer, the roots that the data cannot tell from it, and how many they reject."""

    chosen: Estimate
    rivals: list[Estimate]
    rejected: int = 0

    @classmethod
    def near(cls, equations: Equations, chosen: list[float], rivals: list[list[float]]) -> "Roots":
        """For a bootstrap draw, which follows the full sample's roots."""
        return cls(equations.estimate(np.array(chosen)), _estimates(equations, list(map(np.array, rivals))))


def find_roots(equations: Equations) -> Roots:
    """Of the roots left, the model's `root` picks the answer; by default the smallest innovations do."""
    criterion, unprojected = equations.criterion, equations.unprojected()
    price_spread = np.linalg.norm(unprojected.later[:, :, 0])

    def spread(mix: np.ndarray) -> float:
        return float(np.linalg.norm(unprojected.later @ mix) / price_spread)

    minima: list[np.ndarray] = []
    for start in criterion.starts(equations.panel.levels.shape[1]):
        if minima and spread(np.r_[1, -start]) > 4 * _WIDEST_SPREAD:  # a long search, for a root to set aside
            continue
        found = criterion.minimise(start, polish=False)
        if found is not None and all(spread(np.r_[0, found - each]) > _SAME_ROOT for each in minima):
            minima.append(found)
    minima.sort(key=lambda each: unprojected.squares(each, criterion.persistence(each)))
    plausible = [each for each in minima if spread(np.r_[1, -each]) <= _WIDEST_SPREAD] or minima[:1]
    fitting = _not_rejected(equations, plausible)
    estimates = _estimates(equations, fitting)
    if not estimates:
        raise not_identified()
    if equations.model.root is not None:
        most_first = equations.model.root == "most_persistent"
        estimates.sort(key=lambda each: mean_persistence(equations, each), reverse=most_first)
    return Roots(estimates[0], estimates[1:], len(plausible) - len(fitting))


def mean_persistence(equations: Equations, estimate: Estimate) -> float:
    """Over the pairs used. In a second-order process, of the two lags together."""
    return float(np.average(estimate.persistence.sum(axis=1), weights=equations.pairs))


def _not_rejected(equations: Equations, minima: list[np.ndarray]) -> list[np.ndarray]:
    if len(minima) < 2:
        return minima
    misfits = [equations.misfit(each) for each in minima]
    moments = sum(cell.instruments.rank - equations.model.order for cell in equations.cells)
    # Wide on purpose: the model is never exact, and to drop the true root is worse than to keep a false one.
    limit = 3 * max(min(misfits), moments - len(minima[0])) + 12
    return [each for each, misfit in zip(minima, misfits, strict=True) if misfit <= limit]


def _estimates(equations: Equations, starts: list[np.ndarray]) -> list[Estimate]:
    estimates = []
    for start in starts:
        try:
            estimates.append(equations.estimate(start))
        except EstimationError:  # a flat stretch of the criterion, and no root
            continue
    return estimates
