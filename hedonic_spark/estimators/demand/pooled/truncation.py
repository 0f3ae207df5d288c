"""The chance, given its attributes, that a household lands between its market's limits."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr

from hedonic_spark.estimators.demand.pooled.design import Block, Design
from hedonic_spark.estimators.demand.pooled.trim import Trimmed, at_limits
from hedonic_spark.estimators.demand.pooled.utility import Utility
from hedonic_spark.estimators.newton import Derivatives

LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)

_NO_LIMIT = 1e4
_SMALL_CHANCE = 1e-4


@dataclass(frozen=True, slots=True, eq=False)
class Window:
    """One market's term in the log-likelihood: minus the log of that chance, summed over buyers."""

    block: Block
    low: np.ndarray
    """The block's columns at the lower limit."""
    rise: np.ndarray
    """What the leading columns gain from there to the upper limit."""
    open_below: bool
    open_above: bool

    def derivatives(self, point: np.ndarray) -> Derivatives | None:
        """Over the block's own entries of a point."""
        if (parts := self._parts(point)) is None:
            return None
        low, high, log_chance, by_low, by_high = parts
        weight, count, by_both = self.block.weight, len(self.rise), by_low + by_high
        gradient = self.low @ (weight * by_both)
        gradient[:count] += self.rise @ (weight * by_high)
        hessian = (self.low * (weight * (by_both**2 - low * by_low - high * by_high))) @ self.low.T
        cross = (self.rise * (weight * by_high * (by_both - high))) @ self.low.T
        hessian[:count] += cross
        hessian[:, :count] += cross.T
        hessian[:count, :count] += (self.rise * (weight * by_high * (by_high - high))) @ self.rise.T
        return -float(weight @ log_chance), gradient, hessian

    def scores(self, point: np.ndarray) -> np.ndarray:
        """Each buyer's gradient, at a point that is allowed."""
        parts = self._parts(point)
        assert parts is not None
        scores = self.low * (parts[3] + parts[4])
        scores[: len(self.rise)] += self.rise * parts[4]
        return scores

    def _parts(self, point: np.ndarray) -> tuple[np.ndarray, ...] | None:
        """Standardised taste at each limit, the log chance, and the term's derivative in each."""
        low = point[self.block.index] @ self.low
        high = low + point[: len(self.rise)] @ self.rise + _NO_LIMIT * self.open_above
        low -= _NO_LIMIT * self.open_below
        if not (high > low).all():
            return None
        log_chance = _log_chance(low, high)
        shift = log_chance + LOG_ROOT_TWO_PI
        return low, high, log_chance, np.exp(-0.5 * low**2 - shift), -np.exp(-0.5 * high**2 - shift)


def windows(design: Design, sample: Trimmed, utility: Utility) -> list[Window | None]:
    """One for each block; None where its market has no limit."""
    found: list[Window | None] = []
    for block in design.blocks:
        limits = sample.limits.get(block.market, (None, None))
        if limits == (None, None):
            found.append(None)
            continue
        buyers = sample.buyers.take(block.rows)
        low, high = (utility.tastes(moved) for moved in at_limits(buyers, limits))
        leading = (low - design.centre[:, None]) / buyers.spread
        columns = np.concatenate([leading, block.columns[design.leading :]])
        rise = (high - low) / buyers.spread
        found.append(Window(block, columns, rise, limits[0] is None, limits[1] is None))
    return found


def _log_chance(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    chance = ndtr(high) - ndtr(low)
    logs = np.log(np.maximum(chance, _SMALL_CHANCE))
    if len(rare := np.flatnonzero(chance < _SMALL_CHANCE)):
        # An outlying income can put both limits far into one tail, where the difference loses its digits.
        near = log_ndtr(np.minimum(high[rare], -low[rare]))
        far = log_ndtr(np.minimum(low[rare], -high[rare]))
        logs[rare] = near + np.log(np.maximum(-np.expm1(far - near), 1e-300))
    return logs
