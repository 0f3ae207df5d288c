"""Flows and match values under a change (section 1.6), with choices solved again.

The approximation is certainty equivalence: in each period people solve the model by backward induction as if
incomes and attributes will follow their expected path. Match values and tastes stay random.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import softmax

from hedonic_spark.estimators.migration.bellman import Positions, Preferences
from hedonic_spark.estimators.migration.problem import Problem, World
from hedonic_spark.estimators.migration.second_step import ChoiceFit
from hedonic_spark.estimators.regression import group_sums
from hedonic_spark.study.migration import Counterfactual

_CHOICES = 400_000
"""People are copied until about this many choices are simulated."""
_NUMBERS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Scenario:
    """Preferences, and a place's flow of utility as `constant + sum(slopes * levels)`."""

    preferences: Preferences
    constant: np.ndarray
    slopes: np.ndarray

    @classmethod
    def of(cls, world: World, fit: ChoiceFit, change: Counterfactual | None = None) -> "Scenario":
        discount = world.settings.period_discount
        coefficients = fit.coefficients
        names = world.geography.names
        preferences = Preferences.of(coefficients, world.geography, world.support, discount)
        effects = fit.parameters[len(fit.terms) :] / discount
        slopes = np.tile([coefficients[name] for name in world.variables] / world.units, (len(names), 1))
        if change is None:
            return cls(preferences, effects, slopes)
        off = {*change.off, *(["place_effects", *world.variables[1:]] if "amenities" in change.off else [])}
        slopes[:, [name in off for name in world.variables]] = 0
        where = names.isin(change.places or names)
        shifts = where * (slopes @ [change.shift.get(name, 0) for name in world.variables])
        slopes[where] *= [change.scale.get(name, 1) for name in world.variables]
        if "birth_ties" in off:
            preferences = replace(preferences, ties=0 * preferences.ties)
        return cls(preferences, shifts + effects * ("place_effects" not in off), slopes)

    def flow(self, levels: np.ndarray) -> np.ndarray:
        return self.constant + (self.slopes * levels).sum(axis=1)

    def ahead(self, world: World, period: int, age: int, births: np.ndarray) -> np.ndarray:
        """The next period's values, for people of this age who expect the forecast path."""
        step, levels, flows = world.settings.period_years, world.levels[period], []
        ages = range(age + step, max(world.settings.last_age, age + step) + 1, step)
        for _ in ages:
            levels = world.transitions.expected(levels)
            flows.append(self.flow(levels))
        return self.preferences.solve(flows, ages, births)


@dataclass(frozen=True, eq=False)
class Tally:
    """What the panel's people do over their spells."""

    flows: np.ndarray
    """Choices by origin and destination."""
    matches: np.ndarray
    """The share who hold each match."""
    income: float
    """The mean of their places' mean incomes."""

    @property
    def moves(self) -> np.ndarray:
        return self.flows - np.diag(np.diag(self.flows))


def simulate(problem: Problem, scenario: Scenario) -> Tally:
    """When people expect each period's forecast path."""
    return relive(problem, scenario.preferences, partial(scenario.ahead, problem.world), _CHOICES)


def relive(
    problem: Problem,
    preferences: Preferences,
    ahead: Callable[[int, int, np.ndarray], np.ndarray],
    choices: int,
    expected: bool = False,
) -> Tally:
    """The panel's people live their spells again, copied until they make about so many `choices`.

    They start where they did, with a random match. Every scenario gets the same random tastes and matches.
    `ahead` gives the next period's values for a period, an age and some birthplaces. `expected` counts each
    choice's probabilities in the flows, which is smoother than counting the choice made.
    """
    world, panel = problem.world, problem.panel
    places = len(world.geography.names)
    rng = np.random.default_rng(world.settings.seed)
    copies = max(choices // int(np.count_nonzero(panel.chosen >= 0)), 1)
    start = np.repeat(panel.rows.current[np.diff(panel.person, prepend=-1) != 0], copies)
    at = Positions(start, np.full(len(start), -1), rng.integers(3, size=len(start)), np.ones_like(start))
    flows = np.zeros((places, places))
    held = np.zeros(3)
    income = 0.0
    for period, age, rows in _batches(problem, copies):
        births, birth = np.unique(panel.rows.birth[rows], return_inverse=True)
        who = (panel.person[rows, None] * copies + np.arange(copies)).ravel()
        origin = at.current[who]
        values = preferences.choice_values(age, np.repeat(birth, copies), at[who], ahead(period, age, births))
        at.move(who, (values + rng.gumbel(size=values.shape)).argmax(axis=1), rng.integers(3, size=len(who)))
        weight = np.repeat(panel.weight[rows], copies) / copies
        if expected:
            flows += group_sums(origin, places, softmax(values, axis=1), weight)
        else:
            flows += np.bincount(origin * places + at.current[who], weight, places**2).reshape(flows.shape)
        held += np.bincount(at.match[who], weight, 3)
        next_period = world.periods.get_loc(world.periods[period] + world.settings.period_years)
        income += weight @ world.levels[next_period, at.current[who], 0]
    return Tally(flows, held / held.sum(), income / held.sum())


def _batches(problem: Problem, copies: int) -> Iterator[tuple[int, int, np.ndarray]]:
    """Choosing rows of one period and age, in time order, few enough to solve and draw at once."""
    rows, places = problem.panel.rows, len(problem.world.geography.names)
    choosing = np.flatnonzero(problem.panel.chosen >= 0)
    births = rows.birth[choosing] // max(_NUMBERS_AT_ONCE // (9 * places**2), 1)
    groups = pd.Series(choosing).groupby([rows.period[choosing], rows.age[choosing], births])
    for (period, age, _), members in groups:
        for part in np.array_split(
            members.to_numpy(), min(1 + len(members) * copies * places // _NUMBERS_AT_ONCE, len(members))
        ):
            yield period, age, part
