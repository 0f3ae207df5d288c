"""Flows and match values under a change (section 1.6), with choices solved again.

The approximation is certainty equivalence: in each period people solve the model by backward induction as if
incomes and attributes will follow their expected path. Match values and tastes stay random.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hedonic_spark.estimators.migration.bellman import Positions, Preferences
from hedonic_spark.estimators.migration.problem import Problem, World
from hedonic_spark.estimators.migration.second_step import SecondStep
from hedonic_spark.study.migration import Counterfactual

BASELINE = "baseline"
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
    def of(cls, world: World, fit: SecondStep, change: Counterfactual | None = None) -> "Scenario":
        discount, coefficients, names = (
            world.settings.period_discount,
            fit.coefficients,
            world.geography.names,
        )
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

    def ahead(self, world: World, period: int, age: int, births: np.ndarray) -> np.ndarray:
        """The next period's values, for people of this age who expect the forecast path."""
        step, levels, flows = world.settings.period_years, world.levels[period], []
        ages = range(age + step, max(world.settings.last_age, age + step) + 1, step)
        for _ in ages:
            levels = world.transitions.expected(levels)
            flows.append(self.constant + (self.slopes * levels).sum(axis=1))
        return self.preferences.solve(flows, ages, births)


def simulate(problem: Problem, scenario: Scenario) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Moves by pair of places, and summary statistics, when the panel's people live their spells again.

    They start where they did, with a random match. Every scenario gets the same random tastes and matches.
    """
    world, panel = problem.world, problem.panel
    places, rng = len(world.geography.names), np.random.default_rng(world.settings.seed)
    copies = max(_CHOICES // int(np.count_nonzero(panel.chosen >= 0)), 1)
    start = np.repeat(panel.rows.current[np.diff(panel.person, prepend=-1) != 0], copies)
    at = Positions(start, np.full(len(start), -1), rng.integers(3, size=len(start)), np.ones_like(start))
    flows, held, income = np.zeros(places**2), np.zeros(3), 0.0
    for period, age, rows in _batches(problem, copies):
        births, birth = np.unique(panel.rows.birth[rows], return_inverse=True)
        who = (panel.person[rows, None] * copies + np.arange(copies)).ravel()
        ahead, origin = scenario.ahead(world, period, age, births), at.current[who]
        values = scenario.preferences.choice_values(age, np.repeat(birth, copies), at[who], ahead)
        at.move(who, (values + rng.gumbel(size=values.shape)).argmax(axis=1), rng.integers(3, size=len(who)))
        weight = np.repeat(panel.weight[rows], copies) / copies
        flows += np.bincount(origin * places + at.current[who], weight, places**2)
        held += np.bincount(at.match[who], weight, 3)
        next_period = world.periods.get_loc(world.periods[period] + world.settings.period_years)
        income += weight @ world.levels[next_period, at.current[who], 0]
    return _tables(world, flows.reshape(places, places), held / held.sum(), income / held.sum())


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


def _tables(
    world: World, flows: np.ndarray, held: np.ndarray, income: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    names, regions = world.geography.names, world.geography.regions
    moves = flows - np.diag(np.diag(flows))
    origin, destination = np.nonzero(moves)
    pairs = {
        "origin": names[origin],
        "destination": names[destination],
        "origin_region": regions[origin],
        "destination_region": regions[destination],
        "moves": moves[origin, destination],
    }
    match_mean = held @ world.support
    overall = {
        "move_rate": moves.sum() / flows.sum(),
        "match_mean": match_mean,
        "match_sd": np.sqrt(held @ (world.support - match_mean) ** 2),
        "income_mean": income + match_mean,
    }
    by_place = {
        "resident_share": flows.sum(axis=0) / flows.sum(),
        "net_moves": moves.sum(axis=0) - moves.sum(axis=1),
    }
    rows = [(name, None, None, value) for name, value in overall.items()]
    rows += [
        (name, *row) for name, values in by_place.items() for row in zip(names, regions, values, strict=True)
    ]
    return pd.DataFrame(pairs), pd.DataFrame(rows, columns=["statistic", "place", "place_region", "estimate"])
