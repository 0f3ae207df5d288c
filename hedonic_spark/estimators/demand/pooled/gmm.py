"""Continuously updated GMM (Bishop and Timmins 2019, App. E).

In each market, taste is orthogonal to a constant, the covariates, their squares, cubes and products, and
its variance is sigma squared. Markets share no purchase, so the criterion is a sum over markets.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from hedonic_spark.estimators.demand.pooled.design import Block, Design
from hedonic_spark.estimators.newton import Derivatives

_DEPENDENT = 1e-10


@dataclass(frozen=True, slots=True, eq=False)
class Criterion:
    """Minus half the J statistic, which near its peak behaves as a log-likelihood."""

    design: Design
    instruments: list[np.ndarray]
    """By block, orthonormal, with shape (instruments, rows)."""

    @classmethod
    def of(cls, design: Design, log_value: np.ndarray | None) -> Self:
        """`log_value`, one a purchase, is a further instrument."""
        further = np.empty((0, len(design.weight))) if log_value is None else log_value[None]
        return cls(
            design, [_instruments(block, design.leading, further[:, block.rows]) for block in design.blocks]
        )

    def overidentified(self) -> int:
        """Moments less parameters."""
        moments = sum(len(instruments) + 1 for instruments in self.instruments)
        return moments - len(self.design.gram) + int(self.design.absent.sum())

    def __call__(self, point: np.ndarray) -> Derivatives:
        held = np.concatenate([np.zeros(self.design.leading), self.design.absent])
        value, gradient, hessian = 0.0, np.zeros(len(point)), -np.diag(held)
        for block, instruments in zip(self.design.blocks, self.instruments, strict=True):
            columns, weight = block.columns, block.weight
            moments, by_taste, inverse = _moments(block, instruments, point)
            # The criterion is the fit of a regression of one on the moments, whose coefficients these are.
            multipliers = inverse @ (moments @ weight)
            fitted, moves = multipliers @ moments, multipliers @ by_taste
            left = weight * (1 - fitted)
            jacobian = (by_taste * left - moments * (weight * moves)) @ columns.T
            bend = (columns * (2 * multipliers[-1] * left - weight * moves**2)) @ columns.T
            value -= weight @ fitted / 2
            gradient[block.index] -= columns @ (left * moves)
            hessian[block.square] -= bend + jacobian.T @ inverse @ jacobian
        return value, gradient, hessian

    def scores(self, point: np.ndarray) -> Iterator[np.ndarray]:
        """Each purchase's part in the first-order conditions, block by block."""
        for block, instruments in zip(self.design.blocks, self.instruments, strict=True):
            moments, by_taste, inverse = _moments(block, instruments, point)
            yield -(block.columns @ (by_taste * block.weight).T) @ inverse @ moments


def _moments(block: Block, instruments: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, ...]:
    """The moments, their derivatives in standardised taste, and the inverse of their cross-product."""
    taste = point[block.index] @ block.columns
    moments, by_taste = np.vstack([instruments * taste, taste**2 - 1]), np.vstack([instruments, 2 * taste])
    return moments, by_taste, np.linalg.pinv((moments * block.weight) @ moments.T, 1e-13, hermitian=True)


def _instruments(block: Block, leading: int, further: np.ndarray) -> np.ndarray:
    share = block.weight / block.weight.sum()
    # Dividing by the intercept's column takes the buyer's spread out again.
    covariates = block.columns[leading + 1 :] / block.columns[leading]
    centred = covariates - (covariates @ share)[:, None]
    varies = np.ptp(covariates, axis=1) > 1e-12 * np.abs(covariates).max(axis=1, initial=0)
    standard = [values / np.sqrt(values**2 @ share) for values in centred[varies]]
    powers = [values**power for values in standard for power in (1, 2, 3)]
    products = [one * other for one, other in combinations(standard, 2)]
    terms = np.array([np.ones(len(share)), *powers, *products, *further])
    terms /= np.sqrt(np.maximum(terms**2 @ share, 1e-300))[:, None]
    values, vectors = np.linalg.eigh((terms * share) @ terms.T)
    kept = values > _DEPENDENT
    return (vectors[:, kept] / np.sqrt(values[kept])).T @ terms
