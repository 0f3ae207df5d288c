"""A first straight fit in logs, and from it whether prices move by percentages or by dollars."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hedonic_spark.estimators.prices.local_trends.grid import Nesting
from hedonic_spark.estimators.prices.local_trends.noise import Noise, robust_deviation
from hedonic_spark.estimators.prices.local_trends.pairs import Form, Pairs
from hedonic_spark.estimators.prices.local_trends.pooling import Posterior
from hedonic_spark.estimators.prices.local_trends.sales import Sales
from hedonic_spark.estimators.prices.local_trends.trends import Trends

_STEPS = 4
_LEAST_EVIDENCE = 20.0  # a difference of Wald statistics
_TOLERANCE = 0.1
_WIDE_TOLERANCE = 0.35  # for the level's share, which is what gradients depend on, and where that is clear


@dataclass(frozen=True, eq=False)
class Rough:
    """A straight fit with one slope for all years. It tells dear houses from cheap ones."""

    index: np.ndarray
    slopes: np.ndarray
    """Of the level's linear term, and of the shared columns."""
    trends: np.ndarray
    centre: float = 0.0

    @classmethod
    def of(cls, pairs: Pairs, nesting: Nesting, covariances: list[np.ndarray]) -> Self:
        residual = pairs.change - np.median(pairs.change)
        found, local, index = _reweighted_fit(pairs, _straight_columns(pairs), residual, nesting, covariances)
        return cls(index, found.mean, local)

    def residual(self, pairs: Pairs) -> np.ndarray:
        return pairs.change - _straight_columns(pairs) @ self.slopes - pairs.change_of(self.trends)

    def tier(self, pairs: Pairs, sales: Sales) -> np.ndarray:
        """A house's log value against the typical one, net of the years and of the amenity.

        The mean of its two prices is used, whose noise is unrelated to that of their difference.
        """
        prices = np.log(sales.price[pairs.later] * sales.price[pairs.later - 1])
        years = self.index[pairs.first] + self.index[pairs.second]
        amenity = self.slopes[0] * (pairs.before[:, 0] + pairs.after[:, 0])
        others = (sales.linear[pairs.later] + sales.linear[pairs.later - 1]) / pairs.design.linear_scale
        return (prices - years - amenity - others @ self.slopes[1:]) / 2 - self.centre


def better_form(
    pairs: Pairs, rough: Rough, tier: np.ndarray, nesting: Nesting, covariances: list[np.ndarray]
) -> Form:
    """If prices are additive, a house of half the value gains twice the percentage, from year and level.

    Each of those two gains has an additive share: 0 in logs, and 1 if additive. Real markets lie in between,
    and logs then do better. So the shares must be far likelier to be 1 than 0, and both may be near 1.
    """
    cheapness = np.expm1(-tier)
    straight = _straight_columns(pairs)
    # The part of the level's change that all houses share belongs with the year's.
    years = np.r_[pairs.first, pairs.second]
    levels = np.r_[pairs.before[:, 0], pairs.after[:, 0]]
    count = pairs.design.years
    common = pairs.change_of(np.bincount(years, levels, count) / np.bincount(years, minlength=count).clip(1))
    slope = rough.slopes[0]
    gains = np.column_stack(
        [pairs.change_of(rough.index) + slope * common, slope * (straight[:, 0] - common)]
    )
    columns = np.column_stack([cheapness[:, None] * gains, cheapness, straight])
    found, *_ = _reweighted_fit(pairs, columns, rough.residual(pairs), nesting, covariances)
    # Half the difference of two prices is as noisy as their mean, and that noise draws the shares toward 0.
    reliability = max(1 - (robust_deviation(rough.residual(pairs)) / 2) ** 2 / max(tier.var(), 1e-12), 0.5)
    shares = found.mean[:2] / reliability
    covariance = found.covariance[:2, :2] / reliability**2
    precision = np.linalg.inv(covariance)
    evidence = shares @ precision @ shares - (shares - 1) @ precision @ (shares - 1)
    reach = 2 * np.sqrt(np.diag(covariance))
    level_is_additive = reach[1] < _WIDE_TOLERANCE and shares[1] - reach[1] > 0.5
    tolerance = _WIDE_TOLERANCE if level_is_additive else _TOLERANCE
    may_be_additive = (np.abs(shares - 1) < np.array([tolerance, _WIDE_TOLERANCE]) + reach).all()
    return "additive" if evidence > _LEAST_EVIDENCE and may_be_additive else "log"


def _straight_columns(pairs: Pairs) -> np.ndarray:
    return np.column_stack([pairs.after[:, 0] - pairs.before[:, 0], pairs.shared])


def _reweighted_fit(
    pairs: Pairs, columns: np.ndarray, residual: np.ndarray, nesting: Nesting, covariances: list[np.ndarray]
) -> tuple[Posterior, np.ndarray, np.ndarray]:
    """The columns' coefficients, the cells' trends and the index, starting from these residuals."""
    with_change = np.column_stack([columns, pairs.change])
    no_traits = np.empty((len(pairs), 0))
    for _ in range(_STEPS):
        sums = pairs.sums_of(Noise.of(residual, no_traits).reweighted(residual, no_traits), with_change)
        trends = Trends(nesting, sums.dummies, covariances)
        found = Posterior.of(trends.net_gram(sums), 10 * np.eye(columns.shape[1]))
        local, index = trends.fitted(sums.combined(found.mean))
        residual = pairs.change - columns @ found.mean - pairs.change_of(local)
    return found, local, index
