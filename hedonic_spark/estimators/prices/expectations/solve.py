"""The second stage's nonlinear least squares, on each cell's small matrices.

With a = (1, -coefficients), a cell's residuals are `later @ a` less, for each earlier sale, its persistence
times `earlier @ a`. Persistence is linear given the coefficients, so the search is over those alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import least_squares, root

from hedonic_spark.errors import EstimationError

_CELLS_SEARCHED = 3


def not_identified() -> EstimationError:
    """The error for a second stage with no unique minimum."""
    return EstimationError(
        "The implicit prices are not identified: what is known at a sale does not predict how the amenities "
        "move apart from the unobserved attribute.",
        "Use more pairs of sales, longer periods or fewer amenities.",
    )


@dataclass(frozen=True, slots=True, eq=False)
class Criterion:
    """A sum of squares over cells."""

    later: np.ndarray
    """(cells, coordinates, 1 + coefficients)."""
    earlier: np.ndarray
    """(cells, coordinates, earlier sales, 1 + coefficients)."""

    @classmethod
    def of(cls, cells: Sequence[np.ndarray], lags: int) -> Self:
        """From each cell's later and earlier columns side by side, or any matrix with their cross-product."""
        width = cells[0].shape[1]
        roots = np.zeros((len(cells), width, width))
        for place, columns in enumerate(cells):
            roots[place, : min(len(columns), width)] = np.linalg.qr(columns, mode="r")
        by_sale = roots.reshape(len(cells), width, 1 + lags, -1)
        return cls(by_sale[:, :, 0], by_sale[:, :, 1:])

    def persistence(self, coefficients: np.ndarray) -> np.ndarray:
        """Each cell's best, given the coefficients: (cells, earlier sales)."""
        later, earlier = self.unobserved(coefficients)
        return (_left_inverse(earlier) @ later[:, :, None])[:, :, 0]

    def squares(self, coefficients: np.ndarray, persistence: np.ndarray) -> float:
        """The sum of squared residuals."""
        later, earlier = self.unobserved(coefficients)
        return float(np.sum((later - np.einsum("crl,cl->cr", earlier, persistence)) ** 2))

    def unobserved(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the coefficients leave of log price, at the later sale and at the earlier ones."""
        mix = np.append(1, -coefficients)
        return self.later @ mix, self.earlier @ mix

    def minimise(self, start: np.ndarray, polish: bool = True) -> np.ndarray | None:
        """The coefficients at the minimum that lies downhill of `start`; None if the search finds none."""
        if not np.isfinite(start).all():
            return None
        found = least_squares(
            self._residuals, start, self._jacobian, method="lm", x_scale="jac", ftol=1e-13, xtol=1e-13
        )
        if not found.success:
            return None
        if not polish:
            return found.x
        # A sum of squares is flat at its minimum; its slope gives the other half of the digits.
        polished = root(lambda at: self._residuals(at) @ self._jacobian(at), found.x, tol=1e-13).x
        return polished if (self._residuals(polished) ** 2).sum() <= 2 * found.cost * (1 + 1e-9) else found.x

    def starts(self, amenities: int) -> Iterator[np.ndarray]:
        """First differences, and each combination of price and levels that follows its own autoregression.

        The moments hold at exactly those combinations: the eigenvectors of the transition from one sale to
        the next. They are taken over all cells and in the largest, with one coefficient for all periods.
        """
        periods = (self.later.shape[2] - 1) // amenities
        common = np.eye(1 + amenities)[[0, *np.tile(1 + np.arange(amenities), periods)]]
        later, earlier = self.later @ common, self.earlier[:, :, 0] @ common
        change = np.vstack(list(later - earlier))
        yield np.tile(np.linalg.lstsq(change[:, 1:], change[:, 0])[0], periods)
        largest = np.argsort(-np.linalg.norm(earlier[:, :, 0], axis=1))[:_CELLS_SEARCHED]
        for cells in (np.arange(len(later)), *largest[:, None]):
            for mix in _eigenvectors(np.vstack(list(later[cells])), np.vstack(list(earlier[cells]))):
                if mix[0]:
                    yield np.tile(-mix[1:] / mix[0], periods)

    def _residuals(self, coefficients: np.ndarray) -> np.ndarray:
        later, earlier = self.unobserved(coefficients)
        return (later - (earlier @ _left_inverse(earlier) @ later[:, :, None])[:, :, 0]).ravel()

    def _jacobian(self, coefficients: np.ndarray) -> np.ndarray:
        """Golub and Pereyra's, which allows for the persistence moving with the coefficients."""
        earlier = self.unobserved(coefficients)[1]
        residuals = self._residuals(coefficients).reshape(earlier.shape[:2])
        levels, inverse = self.earlier[..., 1:], _left_inverse(earlier)
        direct = self.later[:, :, 1:] - np.einsum("crlk,cl->crk", levels, self.persistence(coefficients))
        turn = inverse.transpose(0, 2, 1) @ np.einsum("cr,crlk->clk", residuals, levels)
        return (earlier @ inverse @ direct + turn - direct).reshape(-1, len(coefficients))


def _left_inverse(columns: np.ndarray) -> np.ndarray:
    """Of each cell's columns. The ridge is mere rounding, and serves where two of them coincide."""
    transposed = columns.transpose(0, 2, 1)
    gram = transposed @ columns
    return np.linalg.solve(gram + np.eye(gram.shape[1]) * (1e-15 * gram + 1e-300), transposed)


def _eigenvectors(later: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """By row. A complex pair is two roots that noise has merged, and gives a start on either side."""
    size = np.linalg.norm(earlier, axis=0) + np.linalg.norm(later, axis=0)
    size[size == 0] = 1
    vectors = np.linalg.eig(np.linalg.lstsq(earlier / size, later / size)[0]).eigenvectors
    return (vectors.real + vectors.imag).T / size
