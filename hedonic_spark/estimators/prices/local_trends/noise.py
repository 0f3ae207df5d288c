"""The noise of a pair's change of price: heavy-tailed, and wider for some kinds of pair than for others.

Residuals count as under Student's t with three degrees of freedom, so a wild price has almost no say. The
estimate is then least squares on pseudo-observations (Huber and Ronchetti 2009): the fitted change plus the
bounded residual over the mean slope of that bound. Sandwich errors and bootstrap draws of those allow for the
weights moving with the fit.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

_FREEDOM = 3.0
_MAD_TO_DEVIATION = 1.4826
_LEAST_SCALE = 1e-3  # prices are rounded, even when made up
_MOST_WILD_SHARE = 0.15
_LEAST_SLOPE = 0.2
_MOST_RATIO = 3.0  # between a pair's scale and the typical one
WILD = 4.0
"""A residual of more than this many scales."""


def robust_deviation(values: np.ndarray) -> float:
    """The standard deviation of the bulk of values that centre on zero."""
    return _MAD_TO_DEVIATION * float(np.median(np.abs(values)))


@dataclass(frozen=True, eq=False)
class Noise:
    """The scale is log-linear in a pair's traits, which centre on zero."""

    typical: float
    trait_means: np.ndarray
    effects: np.ndarray
    slope: float = 1.0
    """The mean derivative of the bounded residual."""
    efficiency: float = 1.0
    """One over the variance of a pseudo-observation, in scales."""
    wild_share: float = 0.0

    @classmethod
    def of(cls, residual: np.ndarray, traits: np.ndarray) -> Self:
        means = traits.mean(axis=0)
        centred = traits - means
        size = np.log(np.abs(residual) + 0.1 * robust_deviation(residual) + _LEAST_SCALE)
        # The ridge spares traits that are constant, or that few pairs have.
        effects = np.linalg.solve(centred.T @ centred + 10 * np.eye(len(means)), centred.T @ size)
        relative = cls(1.0, means, effects).scale(traits)
        typical = max(robust_deviation(residual / relative), _LEAST_SCALE)
        standard = residual / relative / typical
        belief = _belief(standard)
        slope = max(float(np.mean(belief * (2 * belief - 1))), _LEAST_SLOPE)
        efficiency = slope**2 / max(float(np.mean((belief * standard) ** 2)), 0.1)
        return cls(typical, means, effects, slope, efficiency, float(np.mean(np.abs(standard) > WILD)))

    @property
    def is_collapsed(self) -> bool:
        """Whether most pairs fit exactly and many others do not, as when prices are copied."""
        return self.typical <= _LEAST_SCALE and self.wild_share > _MOST_WILD_SHARE

    def scale(self, traits: np.ndarray) -> np.ndarray:
        relative = np.exp((traits - self.trait_means) @ self.effects)
        return self.typical * relative.clip(1 / _MOST_RATIO, _MOST_RATIO)

    def reweighted(self, residual: np.ndarray, traits: np.ndarray) -> np.ndarray:
        """Weights for the raw changes. They converge from further off than pseudo-observations do."""
        scale = self.scale(traits)
        return _belief(residual / scale) / scale**2

    def pseudo_residuals(self, residual: np.ndarray, traits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bounded residuals, and their precisions."""
        scale = self.scale(traits)
        return _belief(residual / scale) * residual / self.slope, self.efficiency / scale**2


def _belief(standard: np.ndarray) -> np.ndarray:
    return 1 / (1 + standard**2 / _FREEDOM)
