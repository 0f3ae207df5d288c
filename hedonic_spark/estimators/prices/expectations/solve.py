"""The second stage's nonlinear least squares, on each cell's small matrices.

With a = (1, -coefficients), a cell's residuals are `later @ a - persistence * earlier @ a`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import least_squares, root

from hedonic_spark.errors import EstimationError


def not_identified() -> EstimationError:
    """The error for a second stage with no unique minimum."""
    return EstimationError(
        "The implicit prices are not identified: what is known at a sale does not predict how the amenities "
        "move apart from the unobserved attribute.",
        "Use more pairs of sales, longer periods or fewer amenities.",
    )


@dataclass(frozen=True, slots=True, eq=False)
class Criterion:
    """Arrays of shape (cells, coordinates, 1 + coefficients)."""

    later: np.ndarray
    earlier: np.ndarray

    @classmethod
    def of(cls, cells: Sequence[np.ndarray]) -> Self:
        """From each cell's later and earlier columns side by side, or any matrix with their cross-product."""
        width = cells[0].shape[1]
        roots = np.zeros((len(cells), width, width))
        for place, columns in enumerate(cells):
            roots[place, : min(len(columns), width)] = np.linalg.qr(columns, mode="r")
        return cls(roots[:, :, : width // 2], roots[:, :, width // 2 :])

    def persistence(self, coefficients: np.ndarray) -> np.ndarray:
        """Each cell's best, given the coefficients."""
        later, earlier = self._unobserved(coefficients)
        return (later * earlier).sum(axis=1) / (earlier**2).sum(axis=1)

    def squares(self, coefficients: np.ndarray, persistence: np.ndarray) -> float:
        """The sum of squared residuals."""
        later, earlier = self._unobserved(coefficients)
        return float(((later - persistence[:, None] * earlier) ** 2).sum())

    def minimise(self, start: np.ndarray) -> np.ndarray | None:
        """The coefficients at the minimum that lies downhill of `start`; None if the search finds none."""
        if not np.isfinite(self._residuals(start)).all():
            return None
        found = least_squares(
            self._residuals, start, self._jacobian, method="lm", x_scale="jac", ftol=1e-13, xtol=1e-13
        )
        if not found.success:
            return None
        # A sum of squares is flat at its minimum; its slope gives the other half of the digits.
        polished = root(lambda at: self._residuals(at) @ self._jacobian(at), found.x, tol=1e-13).x
        return polished if (self._residuals(polished) ** 2).sum() <= 2 * found.cost * (1 + 1e-9) else found.x

    def starts(self) -> list[np.ndarray]:
        """First differences, and each combination of price and levels that follows its own autoregression."""
        later, earlier = np.vstack(list(self.later)), np.vstack(list(self.earlier))
        size = np.linalg.norm(earlier, axis=0) + np.linalg.norm(later, axis=0)
        transition = np.linalg.lstsq(earlier / size, later / size)[0]
        directions = np.linalg.eig(transition).eigenvectors.real / size[:, None]
        change = later - earlier
        differenced = np.linalg.lstsq(change[:, 1:], change[:, 0])[0]
        return [differenced, *(-each[1:] / each[0] for each in directions.T if each[0])]

    def _unobserved(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mix = np.r_[1, -coefficients]
        return self.later @ mix, self.earlier @ mix

    def _residuals(self, coefficients: np.ndarray) -> np.ndarray:
        later, earlier = self._unobserved(coefficients)
        return (later - self.persistence(coefficients)[:, None] * earlier).ravel()

    def _jacobian(self, coefficients: np.ndarray) -> np.ndarray:
        earlier = self._unobserved(coefficients)[1]
        residuals = self._residuals(coefficients).reshape(earlier.shape)
        direct = self.later[:, :, 1:] - self.persistence(coefficients)[:, None, None] * self.earlier[:, :, 1:]
        pull = np.einsum("cr,crk->ck", earlier, direct) + np.einsum(
            "cr,crk->ck", residuals, self.earlier[:, :, 1:]
        )
        through_persistence = earlier[:, :, None] * (pull / (earlier**2).sum(axis=1)[:, None])[:, None, :]
        return (through_persistence - direct).reshape(-1, len(coefficients))


def choose_minimum(
    projected: Criterion, actual: Criterion, pairs: float, spare_moments: int
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The coefficients, and those at rival minima.

    The moments can hold at one point more than there are amenities, since an amenity that follows its own
    autoregression mimics the unobserved attribute. Such a point has far larger innovations in price.
    So among the least minimum and those that the data cannot tell from it, the smallest innovations win.
    """
    minima = [found for start in projected.starts() if (found := projected.minimise(start)) is not None]
    if not minima:
        raise not_identified()
    persistence = [projected.persistence(each) for each in minima]
    squares, innovations = (
        np.array([criterion.squares(*point) for point in zip(minima, persistence, strict=True)])
        for criterion in (projected, actual)
    )
    misfit = pairs * squares / innovations  # Sargan's statistic
    close = np.flatnonzero(misfit <= 2 * max(misfit[np.argmin(squares)], spare_moments) + 10)
    best, *others = close[np.argsort(innovations[close])]
    rivals = [minima[each] for each in others if 1 + 1e-5 < innovations[each] / innovations[best] < 2]
    return minima[best], rivals
