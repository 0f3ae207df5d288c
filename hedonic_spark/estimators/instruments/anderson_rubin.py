"""The Anderson-Rubin confidence set, which is right however weak the instruments are.

If beta is the truth, the instruments do not predict `outcome - endogenous @ beta`. Their coefficients in that
regression are `coefficients @ b`, for b = (1, -beta), and the set holds each beta at which a robust Wald test
does not reject that they are zero. It may be an interval, have a gap, be unbounded, or be empty.

With several endogenous terms, the set for one combination of them takes the least statistic over the rest,
on L - K + 1 degrees of freedom.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg, optimize

from hedonic_spark.estimators.few_clusters import Estimate

_ANGLES = 41  # odd, so that the estimate itself is tried


@dataclass(frozen=True, slots=True)
class ConfidenceSet:
    """From `low` to `high`, either of which may be infinite, but for the gap. NaN ends mean no value."""

    low: float = np.nan
    high: float = np.nan
    gap_low: float = np.nan
    gap_high: float = np.nan

    def terms(self, of: str) -> dict[str, Estimate]:
        """Its ends as terms, and those of its gap if it has one."""
        ends = {"low": self.low, "high": self.high}
        if not np.isnan(self.gap_low):
            ends |= {"gap_low": self.gap_low, "gap_high": self.gap_high}
        return {f"anderson_rubin_{end}:{of}": Estimate(value) for end, value in ends.items()}


@dataclass(frozen=True, slots=True, eq=False)
class ReducedForm:
    """The instruments' coefficients for the outcome and each endogenous term, with their joint covariance."""

    coefficients: np.ndarray
    """(L, 1 + K)."""
    covariance: np.ndarray
    """(1 + K, L, 1 + K, L)."""

    def variance(self, b: np.ndarray) -> np.ndarray:
        """Of `coefficients @ b`."""
        return np.einsum("a,albm,b->lm", b, self.covariance, b)

    def wald(self, b: np.ndarray) -> float:
        """The statistic for `coefficients @ b = 0`. The length of `b` does not matter."""
        return self._wald_and_derivative(b)[0]

    def combined(self, columns: np.ndarray) -> "ReducedForm":
        """For the combinations `columns` (1 + K, any) of the outcome and the endogenous terms."""
        covariance = np.einsum("ac,albm,bd->cldm", columns, self.covariance, columns)
        return ReducedForm(self.coefficients @ columns, covariance)

    def least_wald(self) -> float:
        """The least statistic over every b, sought from the limited-information estimate."""
        precision = np.linalg.pinv(np.einsum("alam->lm", self.covariance), hermitian=True)
        noise = np.einsum("albm,lm->ab", self.covariance, precision)
        _, basis = linalg.eigh(self.coefficients.T @ precision @ self.coefficients, noise)
        whitened = self.combined(basis)
        found = optimize.minimize(whitened._wald_and_derivative, np.eye(len(basis))[0], jac=True)
        return float(found.fun)

    def _wald_and_derivative(self, b: np.ndarray) -> tuple[float, np.ndarray]:
        moments = self.coefficients @ b
        weighted = np.linalg.solve(self.variance(b), moments)
        through_variance = np.einsum("l,albm,b,m->a", weighted, self.covariance, b, weighted)
        return float(moments @ weighted), 2 * (self.coefficients.T @ weighted - through_variance)


def confidence_set(
    form: ReducedForm, estimates: np.ndarray, combination: np.ndarray, critical: float
) -> ConfidenceSet:
    """The values of `combination @ beta` whose statistic is at most `critical`. `estimates` is beta's."""
    centre = combination @ estimates
    at_estimate = np.append(1, -estimates)
    along = np.append(0, -combination / (combination @ combination))
    others = np.vstack([np.zeros(len(estimates) - 1), linalg.null_space(combination[None])])
    # In units of about one standard error from the estimate, so that the search needs no scale.
    precision = np.linalg.inv(form.variance(at_estimate))
    first_stage = form.coefficients[:, 1:]
    unit = np.sqrt(combination @ np.linalg.solve(first_stage.T @ precision @ first_stage, combination))
    line = np.column_stack([at_estimate, unit * along])

    def excess(angle: float) -> float:
        """At the value `centre + unit * tan(angle)`."""
        b = line @ [np.cos(angle), np.sin(angle)]
        if not others.size:
            return form.wald(b) - critical
        return form.combined(np.column_stack([b, others])).least_wald() - critical

    edges = _searched_edges(excess) if others.size else _exact_edges(form.combined(line), critical)
    pieces = [ends for ends in pairwise([-np.pi / 2, *edges, np.pi / 2]) if excess(sum(ends) / 2) <= 0]
    if not pieces:
        return ConfidenceSet()
    ends = np.where(np.abs(pieces) == np.pi / 2, np.copysign(np.inf, pieces), centre + unit * np.tan(pieces))
    gaps = [(before[1], after[0]) for before, after in pairwise(ends) if before[1] < after[0]]
    widest = max(gaps, key=lambda gap: gap[1] - gap[0], default=(np.nan, np.nan))
    return ConfidenceSet(ends[0, 0], ends[-1, 1], *widest)


def _exact_edges(line: ReducedForm, critical: float) -> list[float]:
    """For b = (1, t), the statistic equals `critical` where a matrix that is quadratic in t is singular."""
    size = np.sqrt(np.diag(line.covariance[0, :, 0]))
    products = np.einsum("la,mb->albm", line.coefficients, line.coefficients)
    blocks = (critical * line.covariance - products) / size[:, None, None] / size
    constant, linear, square = blocks[0, :, 0], blocks[0, :, 1] + blocks[1, :, 0], blocks[1, :, 1]
    one = np.eye(len(size))
    companion = np.block([[0 * one, one], [-constant, -linear]])
    roots = linalg.eigvals(companion, linalg.block_diag(one, square))
    return sorted(np.arctan(roots[np.isfinite(roots) & (roots.imag == 0)].real))


def _searched_edges(excess: Callable[[float], float]) -> list[float]:
    angles = np.linspace(-np.pi / 2, np.pi / 2, _ANGLES)
    rejected = np.array([excess(angle) > 0 for angle in angles])
    changes = np.flatnonzero(rejected[1:] != rejected[:-1])
    return [optimize.brentq(excess, angles[at], angles[at + 1], xtol=1e-10) for at in changes]
