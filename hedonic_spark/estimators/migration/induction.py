"""Backward induction at the places' steady levels, carrying derivatives along chosen directions.

A direction is a small change in utility: in each place's flow, in the cost of moving, or in the bonus for
returning. One that fades, as a passing swing in an attribute does, has a discount factor of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from hedonic_udfs.migration.values import option_values, step_back

from hedonic_spark.estimators.migration.panel import States
from hedonic_spark.study.migration import MigrationModel


@dataclass(frozen=True, eq=False)
class Directions:
    """The last axis of every array is the direction."""

    flow: np.ndarray
    """By place and match."""
    ties: np.ndarray
    """By birthplace and place."""
    moving: np.ndarray
    """By origin and destination."""
    by_age: np.ndarray
    returning: np.ndarray
    discounts: np.ndarray

    @classmethod
    def zeros(cls, births: int, places: int, discounts: np.ndarray) -> Self:
        count = len(discounts)
        return cls(
            flow=np.zeros((places, 3, count)),
            ties=np.zeros((births, places, count)),
            moving=np.zeros((places, places, count)),
            by_age=np.zeros(count),
            returning=np.zeros(count),
            discounts=discounts,
        )

    def combined(self, amounts: np.ndarray) -> "Directions":
        """The one direction that is so much of each. They must share a discount factor."""
        tables = (self.flow, self.ties, self.moving, self.by_age, self.returning)
        flow, ties, moving, by_age, returning = (table @ amounts[:, None] for table in tables)
        return Directions(flow, ties, moving, by_age, returning, self.discounts[:1])

    def flow_of(self, birth: int) -> np.ndarray:
        return self.flow + self.ties[birth][:, None]

    def cost_at(self, age: int) -> np.ndarray:
        return self.moving + self.by_age * age


@dataclass(frozen=True, eq=False)
class Cohort:
    """The states of one birthplace and age, with the values that their choices lead to."""

    members: np.ndarray
    age: int
    current: np.ndarray
    prior: np.ndarray
    ahead: np.ndarray
    ahead_slopes: np.ndarray

    def values(self, utility: Directions) -> np.ndarray:
        """By state, current match and slot (see `hedonic_udfs.migration.values`)."""
        return self._options(self.ahead[..., None], utility)[..., 0]

    def slopes(self, directions: Directions) -> np.ndarray:
        """The derivatives of `values`, along the directions that the induction carried."""
        return self._options(self.ahead_slopes, directions)

    def _options(self, ahead: np.ndarray, parts: Directions) -> np.ndarray:
        cost = parts.cost_at(self.age)
        return option_values(ahead, cost, parts.returning, parts.discounts, self.current, self.prior)


class Induction:
    """Solves the model for every birthplace and age at which some state is seen."""

    def __init__(self, states: States, settings: MigrationModel) -> None:
        self._states, self._settings = states, settings
        self._chains: dict[tuple[int, int], dict[int, np.ndarray]] = {}
        groups = pd.Series(states.age).groupby([states.birth, states.age]).indices
        for (birth, age), members in groups.items():
            self._chains.setdefault((birth, age % settings.period_years), {})[age] = members

    def cohorts(self, utility: Directions, directions: Directions, option_value: float) -> Iterator[Cohort]:
        """`utility` is a single direction, which holds utility itself. `option_value` eases future moves."""
        step, last_age = self._settings.period_years, self._settings.last_age
        places = len(utility.flow)
        final = np.zeros((places, places + 1, 3, 3))
        final_slopes = np.zeros((*final.shape, len(directions.discounts)))
        for (birth, phase), by_age in self._chains.items():
            flow, flow_slopes = utility.flow_of(birth)[..., 0], directions.flow_of(birth)
            values, slopes = final, final_slopes
            oldest = max(last_age - (last_age - phase) % step, max(by_age) + step)
            for age in range(oldest, min(by_age), -step):
                if age + step > last_age:  # even the old look one period ahead, and no further
                    values, slopes = final, final_slopes
                values, slopes = step_back(
                    values,
                    slopes,
                    flow,
                    flow_slopes,
                    utility.cost_at(age)[..., 0] + option_value,
                    directions.cost_at(age),
                    utility.returning[0],
                    directions.returning,
                    utility.discounts[0],
                    directions.discounts,
                )
                if (members := by_age.get(age - step)) is not None:
                    current, prior = self._states.current[members], self._states.prior[members]
                    yield Cohort(members, age - step, current, prior, values, slopes)
