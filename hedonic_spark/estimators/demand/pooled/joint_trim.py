"""Trimming under the joint likelihood, as censoring.

Of a trimmed buyer the fit keeps only its attributes, and which limit its own amenity's level passed. The EM
algorithm fills in the rest. Past a limit the gradients are continued as planes from the nearest purchases,
so that the levels there are normal, and a few stand-in purchases match their mean and covariance exactly.
"""

from dataclasses import dataclass, fields, replace

import numpy as np
from scipy.special import log_ndtr

from hedonic_spark.estimators.demand.pooled.buyers import Buyers, market_spans
from hedonic_spark.estimators.demand.pooled.joint_likelihood import JointLogLikelihood, Purchases
from hedonic_spark.estimators.demand.pooled.trim import Trimmed
from hedonic_spark.estimators.demand.pooled.truncation import LOG_ROOT_TWO_PI

_NEAREST_SHARE = 0.02


@dataclass(frozen=True, slots=True, eq=False)
class Tail:
    """The buyers past one limit of one market, and a point of the gradients' plane at that limit."""

    buyers: Buyers
    side: int
    """-1 below the lower limit, 1 above the upper."""
    levels: np.ndarray
    gradients: np.ndarray
    curvatures: np.ndarray


def tails_of(everyone: Buyers, sample: Trimmed, kept: Purchases, own: int) -> list[Tail]:
    """`kept` holds the sample's purchases, and `own` is the place of the amenity that is trimmed."""
    tails = []
    for market, rows in market_spans(sample.buyers.market):
        places = np.arange(rows.start, rows.stop)
        for side, limit in zip((-1, 1), sample.limits.get(market, (None, None)), strict=True):
            if limit is None:
                continue
            past = np.flatnonzero((everyone.market == market) & (side * (everyone.level - limit) > 0))
            inward = places[::-side]
            weight = sample.buyers.weight[inward]
            is_near = np.cumsum(weight) - weight <= _NEAREST_SHARE * weight.sum()
            near, weight = inward[is_near], weight[is_near]
            levels = np.average(kept.levels[:, near], axis=1, weights=weight)
            gradients = np.average(kept.gradients[:, near], axis=1, weights=weight)
            curvatures = np.average(kept.curvatures[near], axis=0, weights=weight)
            gradients += curvatures[:, own] * (limit - levels[own])
            levels[own] = limit
            if len(past):
                tails.append(Tail(everyone.take(past), side, levels, gradients, curvatures))
    return tails


def with_stand_ins(
    kept: Purchases, tails: list[Tail], likelihood: JointLogLikelihood, point: np.ndarray, own: int
) -> Purchases:
    """The E step: the kept purchases, and what the fit at `point` expects of the trimmed ones."""
    parts = [kept, *(_stand_ins(tail, likelihood, point, own) for tail in tails)]
    arrays = {
        field.name: np.concatenate([getattr(part.buyers, field.name) for part in parts], axis=-1)
        for field in fields(Buyers)
    }
    order = np.argsort(arrays["market"], kind="stable")
    return Purchases(
        Buyers(**arrays).take(order),
        np.hstack([part.levels for part in parts])[:, order],
        np.hstack([part.gradients for part in parts])[:, order],
        np.concatenate([part.curvatures for part in parts])[order],
    )


def _stand_ins(tail: Tail, likelihood: JointLogLikelihood, point: np.ndarray, own: int) -> Purchases:
    count = len(tail.levels)
    slopes = likelihood.slopes(point)
    to_levels = np.linalg.inv(tail.curvatures - slopes)
    taste_at_limit = tail.gradients - slopes @ tail.levels
    # Levels are measured from the tail's point, with shape (amenities, buyers).
    mean = to_levels @ (likelihood.mean_tastes(point, tail.buyers) - taste_at_limit[:, None])
    covariance = to_levels @ likelihood.taste_covariance(point) @ to_levels.T
    deviation = np.sqrt(covariance[own, own])
    by_own = covariance[:, own] / deviation
    past = tail.side * mean[own] / deviation
    mills = np.exp(-(past**2) / 2 - LOG_ROOT_TWO_PI - log_ndtr(past))
    mean += tail.side * np.outer(by_own, mills)
    own_deviation = np.sqrt(np.maximum(1 - mills * (mills + past), 0))
    variances, axes = np.linalg.eigh(covariance - np.outer(by_own, by_own))
    spreads = [np.outer(by_own, own_deviation), *(axes * np.sqrt(np.maximum(variances, 0))).T[1:, :, None]]
    moves = np.hstack([mean + sign * np.sqrt(count) * spread for spread in spreads for sign in (-1, 1)])
    buyers = tail.buyers.take(np.tile(np.arange(len(past)), 2 * count))
    return Purchases(
        replace(buyers, weight=buyers.weight / (2 * count)),
        tail.levels[:, None] + moves,
        tail.gradients[:, None] + tail.curvatures @ moves,
        np.broadcast_to(tail.curvatures, (moves.shape[1], count, count)),
    )
