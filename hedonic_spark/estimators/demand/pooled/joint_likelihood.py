"""Linear MWTP for several amenities, with jointly normal tastes (Bishop and Timmins 2019, eq. 11).

    tastes = gradients - slopes @ levels - intercepts - coefficients @ covariates

`slopes` is utility's Hessian, so it is symmetric. With the shifts and the tastes' covariance concentrated
out, the log-likelihood is sum of weight * (log det(curvatures - slopes) - log det(covariance) / 2).
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from hedonic_spark.estimators.demand.pooled.buyers import Buyers, Names
from hedonic_spark.estimators.demand.pooled.design import Design, build_design
from hedonic_spark.estimators.newton import Derivatives, Evaluation, Optimum, search
from hedonic_spark.study.demand import JointLikelihood

_PROFILE_ERRORS = np.array([-4, -3, -2, -1, 0, 1, 2, 3, 4])


@dataclass(frozen=True, slots=True, eq=False)
class Purchases:
    """Buyers, with every amenity's numbers."""

    buyers: Buyers
    levels: np.ndarray
    """Shape (amenities, purchases), as `gradients` has."""
    gradients: np.ndarray
    curvatures: np.ndarray
    """Shape (purchases, amenities, amenities)."""


def slope_pairs(count: int) -> list[tuple[int, int]]:
    """The row and column of each entry of a point."""
    return list(combinations_with_replacement(range(count), 2))


@dataclass(frozen=True, slots=True, eq=False)
class JointLogLikelihood:
    """Over points, which hold the upper triangle of `slopes`."""

    design: Design
    """Its leading columns are the gradients, then minus the levels."""
    curvatures: np.ndarray
    basis: np.ndarray
    """The symmetric matrix that each parameter multiplies."""

    @classmethod
    def of(cls, purchases: Purchases, names: Names, model: JointLikelihood) -> Self:
        """From purchases in order of market."""
        design = build_design(
            purchases.buyers, np.vstack([purchases.gradients, -purchases.levels]), names, model
        )
        count = len(purchases.levels)
        pairs = slope_pairs(count)
        basis = np.zeros((len(pairs), count, count))
        for place, (one, other) in enumerate(pairs):
            basis[place, one, other] = basis[place, other, one] = 1
        return cls(design, purchases.curvatures, basis)

    def slopes(self, point: np.ndarray) -> np.ndarray:
        return np.tensordot(point, self.basis, 1)

    def loadings(self, point: np.ndarray) -> np.ndarray:
        """Each taste's weights on the leading columns."""
        return np.hstack([np.eye(self.basis.shape[1]), self.slopes(point)])

    def taste_covariance(self, point: np.ndarray) -> np.ndarray:
        loadings = self.loadings(point)
        return loadings @ self.design.residual_gram @ loadings.T / self.design.weight.sum()

    def mean_tastes(self, point: np.ndarray, buyers: Buyers) -> np.ndarray:
        """Intercepts plus the covariates' effects, (amenities, buyers), for buyers of one market."""
        design = self.design
        block = next(block for block in design.blocks if block.market == buyers.market[0])
        shifts = design.projection[block.index[design.leading :] - design.leading]
        regressors = np.vstack([np.ones(len(buyers.level)), buyers.covariates])
        return self.loadings(point) @ (design.centre[:, None] + shifts.T @ regressors)

    def __call__(self, point: np.ndarray) -> Derivatives | None:
        count = self.basis.shape[1]
        weight, gram = self.design.weight, self.design.residual_gram
        total = weight.sum()
        loadings = self.loadings(point)
        jacobians = self.curvatures - self.slopes(point)
        squares = loadings @ gram @ loadings.T
        try:
            np.linalg.cholesky(jacobians + jacobians.transpose(0, 2, 1))
            np.linalg.cholesky(squares)
        except np.linalg.LinAlgError:
            return None
        inverses = np.linalg.inv(jacobians).reshape(len(weight), -1)
        inverse = np.linalg.inv(squares)
        half = self.basis @ gram[count:] @ loadings.T
        moves = inverse @ (half + half.transpose(0, 2, 1))
        products = ((inverses.T * weight) @ inverses).reshape((count,) * 4)
        spread = np.linalg.slogdet(squares / total)[1] + count * (1 + np.log(2 * np.pi))
        value = weight @ np.log(np.linalg.det(jacobians)) - total / 2 * spread
        gradient = -self.basis.reshape(len(point), -1) @ (weight @ inverses) - total / 2 * np.einsum(
            "aii->a", moves
        )
        hessian = (
            total / 2 * np.einsum("aij,bji->ab", moves, moves)
            - total * np.einsum("aij,bji->ab", inverse @ self.basis @ gram[count:, count:], self.basis)
            - np.einsum("ijkl,ajk,bli->ab", products, self.basis, self.basis)
        )
        return value, gradient, hessian

    def profile(self, peak: Optimum, place: int) -> tuple[np.ndarray, np.ndarray]:
        """Values of one entry within four standard errors, and the log-likelihood there less its maximum."""

        def evaluate(point: np.ndarray) -> Evaluation | None:
            found = self(point)
            return found and Evaluation(found[0], lambda: found[1], lambda: -found[2])

        one_error = peak.inverse[place] / np.sqrt(peak.inverse[place, place])
        others = np.delete(np.arange(len(peak.point)), place)
        grid, values = [], []
        for errors in _PROFILE_ERRORS:
            start = peak.point + errors * one_error
            if self(start) is not None:  # else it lies past a pole
                grid.append(start[place])
                values.append(search(evaluate, start, free=others, tolerance=1e-2).value - peak.value)
        return np.array(grid), np.array(values)
