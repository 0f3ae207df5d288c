"""The model solved by backward induction, for counterfactuals and simulation.

Values have the axes (birthplace, current place, prior place, current match, prior match). The last prior
place, which -1 indexes, is "none".
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hedonic_spark.estimators.migration.geography import Geography
from hedonic_spark.estimators.migration.problem import INCOME_UNIT


@dataclass(frozen=True, eq=False)
class Positions:
    """Where people are, where they were before, and their match in each (0, 1 or 2)."""

    current: np.ndarray
    prior: np.ndarray
    match: np.ndarray
    prior_match: np.ndarray

    def __getitem__(self, who: np.ndarray) -> "Positions":
        return Positions(self.current[who], self.prior[who], self.match[who], self.prior_match[who])

    def move(self, who: np.ndarray, chosen: np.ndarray, fresh: np.ndarray) -> None:
        """Send `who` to their `chosen` places. One neither current nor prior gives the `fresh` match."""
        moves = chosen != self.current[who]
        who, chosen = who[moves], chosen[moves]
        match = np.where(chosen == self.prior[who], self.prior_match[who], fresh[moves])
        self.prior[who], self.prior_match[who] = self.current[who], self.match[who]
        self.current[who], self.match[who] = chosen, match


@dataclass(frozen=True, eq=False)
class Preferences:
    """Utility apart from the flow of each place."""

    moving: np.ndarray
    """By origin and destination, at age zero; minus infinity on the diagonal."""
    by_age: float
    returning: float
    matches: np.ndarray
    ties: np.ndarray
    """By birthplace and place."""
    discount: float

    @classmethod
    def of(
        cls, coefficients: Mapping[str, float], geography: Geography, support: np.ndarray, discount: float
    ) -> "Preferences":
        moving, ties = (
            np.sum([coefficients[name] * table for name, table in tables.items()], axis=0)
            for tables in (geography.moving, geography.birth_ties)
        )
        np.fill_diagonal(moving, -np.inf)
        matches = coefficients["income"] * support / INCOME_UNIT
        return cls(moving, coefficients["move_age"], coefficients["move_return"], matches, ties, discount)

    def solve(self, flows: Sequence[np.ndarray], ages: Sequence[int], births: np.ndarray) -> np.ndarray:
        """Values at the first of `ages`, when flows follow a known path and nothing comes after."""
        places = len(self.moving)
        values = np.zeros((len(births), places, places + 1, 3, 3))
        for flow, age in zip(flows[::-1], ages[::-1], strict=True):
            values = self.step_back(flow, age, births, values)
        return values

    def step_back(self, flow: np.ndarray, age: int, births: np.ndarray, ahead: np.ndarray) -> np.ndarray:
        """This period's values, up to a constant, from the next period's expected ones."""
        ahead = self.discount * (ahead - ahead.max(axis=(1, 2, 3, 4), keepdims=True))
        arriving = ahead[:, :, :-1].transpose(0, 2, 1, 4, 3)  # by origin, destination and their matches
        cost = (self.moving + self.by_age * age)[:, :, None]
        fresh = np.exp(cost + (arriving[..., 0] + arriving[..., 1] + arriving[..., 2]) / 3)
        anywhere = fresh.sum(axis=2, keepdims=True)
        odds = np.exp(ahead)
        odds[:, :, -1:] += anywhere[..., None]
        odds[:, :, :-1] += (anywhere - fresh)[..., None] + np.exp(
            (cost + self.returning)[..., None] + arriving
        )
        return np.log(odds) + ((flow + self.ties[births])[:, :, None] + self.matches)[:, :, None, :, None]

    def choice_values(self, age: int, birth: np.ndarray, at: Positions, ahead: np.ndarray) -> np.ndarray:
        """By person and place, without the flow that all options share. `birth` indexes `ahead`."""
        cost = self.moving[at.current] + self.by_age * age
        values = cost + self.discount * ahead.mean(axis=3)[birth, :, at.current, at.match]
        who = np.flatnonzero(at.prior >= 0)
        back = ahead[birth, at.prior, at.current, at.prior_match, at.match][who]
        values[who, at.prior[who]] = cost[who, at.prior[who]] + self.returning + self.discount * back
        staying = ahead[birth, at.current, at.prior, at.match, at.prior_match]
        values[np.arange(len(values)), at.current] = self.discount * staying
        return values
