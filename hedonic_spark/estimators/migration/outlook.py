"""The forecast path of every place, as steady levels and departures from them.

From period t, the expected level h periods on is `steady + lasting + persistence^h * passing(t)`, apart from
what all places share. The steady levels are placed so that the two departures about cancel over a stay,
which keeps a solution at those levels close to the true one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hedonic_spark.estimators.migration.transitions import Transitions

_HORIZON = 30  # periods, past which a stay has next to no weight


@dataclass(frozen=True, eq=False)
class Outlook:
    """Arrays end in the axes (place, variable), and are in the units of the coefficients."""

    steady: np.ndarray
    lasting: np.ndarray
    passing: np.ndarray
    """By period of choice."""
    persistence: np.ndarray
    shock_covariance: np.ndarray
    survival: float
    """The discount factor times the chance of staying."""

    @classmethod
    def of(cls, levels: np.ndarray, transitions: Transitions, units: np.ndarray, survival: float) -> Self:
        persistence = np.clip(transitions.persistence, -1, 1)
        passing = transitions.departures(levels) / units
        # The mean of persistence^h over a stay. It applies twice: to a later choice, and to the stay after.
        left = persistence * (1 - survival) / (1 - survival * persistence)
        lasting = -(left**2) * passing.mean(axis=0)
        steady = levels.mean(axis=0) / units - passing.mean(axis=0) - lasting
        shocks = transitions.shocks / units
        return cls(steady, lasting, passing, persistence, shocks.T @ shocks / len(shocks), survival)

    @property
    def relative_steady(self) -> np.ndarray:
        """Less the first place's, as place effects are."""
        return self.steady - self.steady[0]

    def option_value(self, coefficients: np.ndarray, discount: float) -> float:
        """What swings in the places' fortunes add to the log odds of a future move, on average.

        People move when a swing favours it. Odds that are lognormal rise by half the variance of the gap
        between two places, which is the variance of one.
        """
        worth = coefficients * discount * self.persistence / (1 - self.survival * self.persistence)
        lasting = self.lasting @ coefficients * discount / (1 - self.survival)
        fading = self.persistence ** np.arange(_HORIZON + 1)[:, None] * worth
        foreseen = (lasting[:, None] + self.passing @ fading[1:].T).var(axis=1).mean(axis=0)
        unforeseen = np.cumsum(np.sum(fading[:-1] @ self.shock_covariance * fading[:-1], axis=1))
        return float(np.average(foreseen + unforeseen, weights=self.survival ** np.arange(_HORIZON)))
