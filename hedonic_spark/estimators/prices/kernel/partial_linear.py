"""Robinson's first step: the linear part of price = controls + fixed effects + f(level).

With S the local polynomial smoother, the step is least squares of (I - S) price on (I - S) of every control
and dummy. Conjugate gradients need S only times one vector at a time, so no dummy is ever formed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from hedonic_udfs.smoothing import solve_local

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.fixed_effects import FixedEffects
from hedonic_spark.estimators.prices.kernel.boxes import Mesh, PlaneMesh, mesh_for
from hedonic_spark.estimators.prices.kernel.design import Design, polynomial
from hedonic_spark.estimators.prices.kernel.lattice import Spreader, grain_for
from hedonic_spark.estimators.prices.kernel.surface import Surface, equations
from hedonic_spark.estimators.regression import invert_gram

_TOLERANCE = 1e-12
_MOST_STEPS = 1000
_NEGLIGIBLE = 1e-11


class Smoother:
    """A local polynomial regression on fixed, standardised levels, for any values and weights."""

    def __init__(self, levels: np.ndarray, design: Design, widths: np.ndarray) -> None:
        self._design, self._widths, self._grain = design, widths, grain_for(widths)
        group = np.zeros(len(levels), dtype=np.int64)
        self._spreader = Spreader(levels, group, 1, self._grain)
        self._levels, self._group = levels, group

    @cached_property
    def _mesh(self) -> Mesh | PlaneMesh:
        return mesh_for(self._levels, self._group, self._widths, self._grain)

    def surface(self, values: np.ndarray, weights: np.ndarray, local_curvature: bool = False) -> Surface:
        lattice = self._spreader.spread(np.column_stack([weights, weights * values]))
        return Surface(lattice, self._design, self._widths, local_curvature)

    def loadings(self, weights: np.ndarray) -> np.ndarray:
        """(sales, terms): a sale's fitted value is these times its kernel sums of each term."""
        design, lattice = self._design, self._spreader.spread(np.column_stack([weights, 0 * weights]))
        floors = _NEGLIGIBLE * np.prod(self._grain ** (2 * design.exponents), axis=1)

        def first_row_of_inverse(points: np.ndarray, group: np.ndarray) -> np.ndarray:
            normal = equations(lattice.sums(points, group, self._widths, design.powers), design)[:, :1].copy()
            normal[:, 0, 0, -1] = 1
            return solve_local(normal, floors)[0][:, 0]

        return self._mesh.evaluate(first_row_of_inverse)

    def fitted(self, loadings: np.ndarray, weighted: np.ndarray) -> np.ndarray:
        """S times values, given weights times values."""
        lattice, powers = self._spreader.spread(weighted[:, None]), self._design.exponents
        sums = self._mesh.interpolate(
            lambda at, group: lattice.sums(at, group, self._widths, powers)[:, :, 0]
        )
        return np.einsum("ik,ik->i", loadings, sums)

    def transposed(self, loadings: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The transpose of `fitted`. The kernel is symmetric, so only odd terms change sign."""
        lattice, powers = self._spreader.spread(loadings * values[:, None]), self._design.exponents
        signs = (-1.0) ** powers.sum(axis=1)

        def total(at: np.ndarray, group: np.ndarray) -> np.ndarray:
            return np.einsum("ikk,k->i", lattice.sums(at, group, self._widths, powers), signs)[:, None]

        return self._mesh.interpolate(total)[:, 0]


@dataclass(frozen=True, slots=True, eq=False)
class Market:
    """One market's sales, with standardised `levels`."""

    price: np.ndarray
    levels: np.ndarray
    amenities: Sequence[str]
    controls: np.ndarray
    control_names: Sequence[str]
    effects: FixedEffects
    effect_names: Sequence[str]


class LinearPart:
    """The first step under one set of weights. Parameters are the controls' coefficients, then the effects.

    The model with a global polynomial in place of f has the same collinearities and nearly the same
    equations, so it gives the diagnosis, the starting point and the preconditioner.
    """

    def __init__(self, market: Market, design: Design, weights: np.ndarray) -> None:
        self._market, self._weights, effects = market, weights, market.effects
        self._transposed = effects.dummies.T.tocsr()
        terms = design.terms[1:]
        columns = np.column_stack([polynomial(market.levels, terms), market.controls])
        absorbed = effects.absorb(columns, weights)
        gram = absorbed.T @ (absorbed * weights[:, None])
        names = [" * ".join(market.amenities[k] for k in term) for term in terms]
        _require_variation(np.diag(gram), [*names, *market.control_names], market, len(terms))
        self._inverse = invert_gram(gram, [*names, *market.control_names])
        self._polynomial, self._controls = np.hsplit(absorbed, [len(terms)])
        self._controls = np.asfortranarray(self._controls)
        self._polynomial_effects = self._effects_of(
            self._transposed @ (columns[:, : len(terms)] * weights[:, None])
        )

    def values(self, parameters: np.ndarray) -> np.ndarray:
        """The linear part of each sale's price, up to a constant."""
        count = self._controls.shape[1]
        return self._controls @ parameters[:count] + self._market.effects.dummies @ parameters[count:]

    def solve(
        self, smoother: Smoother, start: np.ndarray | None = None, tolerance: float = _TOLERANCE
    ) -> np.ndarray:
        weights, price = self._weights, self._market.price
        loadings = smoother.loadings(weights) * (weights > 0)[:, None]

        def unexplained(values: np.ndarray) -> np.ndarray:
            return values - smoother.fitted(loadings, weights * values)

        def score_of(residual: np.ndarray) -> np.ndarray:
            return self._cross(weights * (residual - smoother.transposed(loadings, weights * residual)))

        parameters = self._global_fit() if start is None else start
        residual = unexplained(price - self.values(parameters))
        enough = tolerance**2 * (weights @ (price - np.average(price, weights=weights)) ** 2)
        direction, size = np.zeros(len(parameters)), 1.0
        for _ in range(_MOST_STEPS):
            score = score_of(residual)
            step = self._precondition(score)
            size, before = score @ step, size
            if size <= enough:
                return parameters
            direction = step + size / before * direction
            change = unexplained(self.values(direction))
            length = size / (weights @ change**2)
            parameters, residual = parameters + length * direction, residual - length * change
        raise EstimationError(
            "At this bandwidth the amenity cannot be told from the controls and fixed effects.",
            "Widen the bandwidth, or use coarser fixed effects.",
        )

    def _global_fit(self) -> np.ndarray:
        weighted = self._weights * self._market.price
        return self._precondition(self._cross(weighted), self._polynomial.T @ weighted)

    def _cross(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate([self._controls.T @ values, self._transposed @ values])

    def _effects_of(self, sums: np.ndarray) -> np.ndarray:
        return self._market.effects.effects(sums, self._weights)

    def _precondition(self, score: np.ndarray, polynomial_score: np.ndarray | None = None) -> np.ndarray:
        of_controls, of_effects = np.split(score, [self._controls.shape[1]])
        if polynomial_score is None:  # the smoother leaves nothing of a polynomial, before absorbing
            polynomial_score = -self._polynomial_effects.T @ of_effects
        solved = self._inverse @ np.concatenate([polynomial_score, of_controls])
        curve, controls = np.split(solved, [len(polynomial_score)])
        effects = self._effects_of(of_effects[:, None])[:, 0] - self._polynomial_effects @ curve
        return np.concatenate([controls, effects])


def _require_variation(squares: np.ndarray, names: list[str], market: Market, of_amenities: int) -> None:
    if (squares > 0).all():
        return
    first = int(np.argmin(squares > 0))
    within = " and ".join(market.effect_names) or "the market"
    if first >= of_amenities:
        raise EstimationError(f"The control {names[first]} does not vary within {within}.", "Leave it out.")
    raise EstimationError(
        f"{names[first]} does not vary within {within}, so the fixed effects absorb it.",
        "Use coarser fixed effects, or levels that differ from house to house.",
    )
