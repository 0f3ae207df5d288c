"""The likelihood of the levels that buyers chose (Bishop and Timmins 2019, eq. 9), at a point:

sum of weight * (log jacobian - taste^2 / 2 - log root(2 pi) - log chance of landing between the limits)

with taste standardised, and `jacobian` its derivative in the level. A point is allowed when every jacobian
is positive, which is the second-order condition; so no search crosses a pole.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hedonic_spark.estimators.demand.pooled.design import Design
from hedonic_spark.estimators.demand.pooled.truncation import LOG_ROOT_TWO_PI, Window
from hedonic_spark.estimators.newton import Derivatives, Optimum, maximise

_PROFILE_POINTS = 25
_FEW = 0.001


@dataclass(frozen=True, slots=True, eq=False)
class Concentrated:
    """sum of weight * log(point @ jacobian) - point @ quadratic @ point / 2 + linear @ point."""

    jacobian: np.ndarray
    weight: np.ndarray
    quadratic: np.ndarray
    linear: np.ndarray

    def __call__(self, point: np.ndarray) -> Derivatives | None:
        if (found := _log_jacobians(self.jacobian, self.weight, point)) is None:
            return None
        pull = self.quadratic @ point
        return (
            found[0] + (self.linear - pull / 2) @ point,
            found[1] + self.linear - pull,
            found[2] - self.quadratic,
        )

    def stretched(self, direction: np.ndarray) -> np.ndarray:
        """The best multiple of a direction."""
        square, line = direction @ self.quadratic @ direction, self.linear @ direction
        return direction * (line + np.sqrt(line**2 + 4 * square * self.weight.sum())) / (2 * square)

    def profile(self, slope: float, others: np.ndarray) -> float:
        """The greatest value with the first parameter at `slope`, starting from `others` for the rest."""
        start = self.stretched(np.concatenate([[1.0, slope], others]))
        if not len(others) or np.isnan(start).any():
            return (
                self.weight @ np.log(start @ self.jacobian)
                + (self.linear - self.quadratic @ start / 2) @ start
            )
        basis = np.delete(np.eye(len(start)), 1, axis=0)
        basis[0, 1] = slope
        held = Concentrated(
            basis @ self.jacobian, self.weight, basis @ self.quadratic @ basis.T, basis @ self.linear
        )
        return maximise(held, np.delete(start, 1)).value


@dataclass(frozen=True, slots=True, eq=False)
class LogLikelihood:
    """Over whole points."""

    design: Design
    jacobian: np.ndarray
    """Shape (leading, purchases)."""
    windows: list[Window | None]
    """Empty for no truncation."""

    def __call__(self, point: np.ndarray) -> Derivatives | None:
        design, count = self.design, self.design.leading
        if (found := _log_jacobians(self.jacobian, design.weight, point[:count])) is None:
            return None
        gradient, hessian = -design.gram @ point, -design.gram
        value = found[0] + gradient @ point / 2 - design.weight.sum() * LOG_ROOT_TWO_PI
        gradient[:count] += found[1]
        hessian[:count, :count] += found[2]
        for window in filter(None, self.windows):
            if (found := window.derivatives(point)) is None:
                return None
            value += found[0]
            gradient[window.block.index] += found[1]
            hessian[window.block.square] += found[2]
        return value, gradient, hessian

    def maximum(self, warm: list[np.ndarray]) -> Optimum:
        """Search the concentrated likelihood; with truncation, go on from there over whole points."""
        design, count = self.design, self.design.leading
        untruncated = Concentrated(self.jacobian, design.weight, design.residual_gram, np.zeros(count))
        vertical = untruncated.stretched(-np.eye(count)[1])
        if warm and any(self.windows):
            return maximise(self, *warm, design.complete(vertical))
        peak = maximise(untruncated, *(point[:count] for point in warm), vertical)
        whole = maximise(self, design.complete(peak.point), design.complete(vertical))
        return replace(whole, steps=peak.steps + whole.steps)

    def scores(self, point: np.ndarray) -> Iterator[np.ndarray]:
        """Each block's gradients, purchase by purchase."""
        count = self.design.leading
        ratios = self.jacobian / (point[:count] @ self.jacobian)
        for at, block in enumerate(self.design.blocks):
            scores = block.columns * -(point[block.index] @ block.columns)
            scores[:count] += ratios[:, block.rows]
            if self.windows and (window := self.windows[at]):
                scores += window.scores(point)
            yield scores

    def is_pinned(self, peak: Optimum) -> bool:
        """Whether the search ended against a pole, where a few jacobians carry most of the information."""
        count, weight = self.design.leading, self.design.weight
        jacobians = peak.point[:count] @ self.jacobian
        near = np.flatnonzero(jacobians < 0.1 * (weight @ jacobians) / weight.sum())
        near = near[np.argsort(jacobians[near])]
        near = near[np.cumsum(weight[near]) - weight[near] < max(_FEW * weight.sum(), 5)]
        ratios = self.jacobian[:, near] / jacobians[near]
        return bool(np.sum(peak.inverse[:count, :count] * ((ratios * weight[near]) @ ratios.T)) > 0.5)

    def profile(self, peak: Optimum, std_error: float) -> tuple[np.ndarray, np.ndarray]:
        """Values of the first parameter, and the log-likelihood there less its maximum.

        With a `std_error` the grid reaches about four of them each way; with NaN it runs far down from the
        pole. The truncation term, which barely moves, enters by its second-order expansion at the peak.
        """
        design, count = self.design, self.design.leading
        found = _log_jacobians(self.jacobian, design.weight, peak.point[:count])
        assert found is not None
        rest = -peak.hessian
        quadratic = rest[:count, :count] - rest[:count, count:] @ np.linalg.solve(
            rest[count:, count:], rest[count:, :count]
        )
        quadratic = quadratic + found[2]
        linear = quadratic @ peak.point[:count] - found[1]
        top = found[0] + (linear - quadratic @ peak.point[:count] / 2) @ peak.point[:count]
        concentrated = Concentrated(self.jacobian, design.weight, quadratic, linear)
        known = bool(np.isfinite(std_error))
        others = peak.point[2:count] / peak.point[0] if known else np.zeros(count - 2)
        pole = np.min((self.jacobian[0] + others @ self.jacobian[2:]) / -self.jacobian[1])
        if known:
            gap = pole - peak.point[1] / peak.point[0]
            reach = min(4 * std_error / gap, 2.0)
        else:
            gap, reach = np.sqrt(design.gram[0, 0] / design.gram[1, 1]) or 1.0, 4.0
        grid = pole - gap * np.exp(np.linspace(reach, -reach, _PROFILE_POINTS))
        with np.errstate(invalid="ignore", divide="ignore"):
            return grid, np.array([concentrated.profile(slope, others) for slope in grid]) - top


def pseudo_r_squared(design: Design, jacobian: np.ndarray, point: np.ndarray) -> float:
    """McFadden's, from eq. 9 without truncation, against an intercept alone (2019, note 42).

    NaN where the ratio has no meaning: some curvature is zero, or a log-likelihood is not negative.
    """
    weight, total = design.weight, design.weight.sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        fitted = weight @ np.log(np.abs(point[: design.leading] @ jacobian)) - point @ design.gram @ point / 2
        null = weight @ np.log(np.abs(jacobian[0])) - total / 2 * (1 + np.log(design.gram[0, 0] / total))
    fitted, null = fitted - total * LOG_ROOT_TWO_PI, null - total * LOG_ROOT_TWO_PI
    return float(1 - fitted / null) if -np.inf < fitted < 0 and -np.inf < null < 0 else np.nan


def _log_jacobians(jacobian: np.ndarray, weight: np.ndarray, leading: np.ndarray) -> Derivatives | None:
    values = leading @ jacobian
    if not values.min() > 0:
        return None
    ratios = jacobian / values
    weighted = ratios * weight
    return float(weight @ np.log(values)), ratios @ weight, -weighted @ ratios.T
