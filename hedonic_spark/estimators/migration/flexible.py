"""The terms of the first step's flexible logit, at observed states and at future ones.

An option's index is a moving cost plus the worth of the state that it leads to. That worth is one flexible
function, whether the state is reached by staying, returning or arriving. Its errors then largely cancel along
a finite-dependence path; with separate terms for the three they add up instead.

A term's name spells its factors. `appeal` is a place's index in a first pass: the more appealing a place, the
longer people expect to stay, and the more a good match or a birth tie there is worth.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from hedonic_udfs.migration.futures import NO_PRIOR

from hedonic_spark.estimators.migration.geography import BIRTH_REGION, BIRTHPLACE
from hedonic_spark.estimators.migration.logit import Logit, Own, Piece
from hedonic_spark.estimators.migration.panel import Decisions, States
from hedonic_spark.estimators.migration.problem import World

_POWERS = ("", " * age", " * age * age")
_OF_APPEAL = ("appeal * age", "appeal * appeal", "appeal * home", "appeal * home * age")
# These two sets average zero over the match of someone who is about to arrive.
_OF_APPEAL_AND_MATCH = ("appeal * match", "appeal * match * age", "appeal * extreme", "appeal * match * home")
_OF_MATCH = (
    *("match", "match * age", "match * age * age", "extreme", "extreme * age", "match * home region"),
    *("match * home", "match * home * age", "extreme * home", "match * prior match", "match * prior home"),
    "match * prior home * prior match",
)
# These depend only on what is left behind, and so are the same for every move.
_OF_PRIOR = (
    *("moved", "moved * age", "prior match", "prior match * age", "prior extreme", "prior home"),
    *("prior home * age", "prior home * prior match", "prior home * prior match * age"),
    "prior home * prior extreme",
)
_MATCHES = np.array([-1.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Basis:
    """Variables and age are standardised, so that one weak prior suits every term."""

    world: World
    centre: np.ndarray
    spread: np.ndarray
    middle_age: float
    appeal_weights: np.ndarray
    """The slope on each variable, and then each place's effect."""

    @classmethod
    def of(cls, world: World, states: States) -> "Basis":
        levels = world.levels[np.unique(states.period)]
        centre = levels.mean(axis=0) if world.transitions.by_place else levels.mean(axis=(0, 1))
        spread = np.sqrt((levels - centre).var(axis=1).mean(axis=0))
        spread[spread <= 1e-10 * np.abs(levels).max(axis=(0, 1))] = np.inf
        middle_age = (states.age.min() + states.age.max()) / 2
        return cls(world, centre, spread, middle_age, np.zeros(sum(levels.shape[1:])))

    @property
    def level_terms(self) -> list[str]:
        return [f"level {name}" for name in self.world.variables]

    @property
    def birth_terms(self) -> dict[str, np.ndarray]:
        """By birthplace and place. Distance from home is not utility, but keeps the way back cheap."""
        geography = self.world.geography
        return geography.birth_ties | {
            "from home": geography.from_home,
            "from home^2": geography.from_home**2,
        }

    def levels(self, levels: np.ndarray) -> np.ndarray:
        """Standardised. Under forecasts by place, what is constant in a place or a period drops out."""
        standardised = (levels - self.centre) / self.spread
        if self.world.transitions.by_place:
            return standardised - standardised.mean(axis=-2, keepdims=True)
        return standardised

    def ages(self, ages: np.ndarray) -> np.ndarray:
        return (ages - self.middle_age) / 10

    def appeal(self, levels: np.ndarray) -> np.ndarray:
        """From standardised levels (..., place, variable)."""
        slopes, effects = np.split(self.appeal_weights, [len(self.spread)])
        return levels @ slopes + effects - effects.mean()

    def logit(self, decisions: Decisions) -> Logit:
        states, geography = decisions.states, self.world.geography
        age, levels = self.ages(states.age), self.levels(self.world.levels)
        pieces = [Piece(name, table, states.current) for name, table in geography.moving.items()]
        by_period = dict(zip(self.level_terms, np.moveaxis(levels, 2, 0), strict=True))
        for tables, row in ((by_period, states.period), (self.birth_terms, states.birth)):
            for power, suffix in enumerate(_POWERS):
                pieces += [Piece(name + suffix, table, row, age**power) for name, table in tables.items()]
        appeal, home = self.appeal(levels), geography.birth_ties["birthplace"]
        at_home = appeal[states.period, home.argmax(axis=1)[states.birth]]
        values: list[tuple[np.ndarray, np.ndarray, Any]] = [
            (appeal, states.period, age),
            (appeal**2, states.period, 1.0),
        ]
        values += [(home, states.birth, at_home), (home, states.birth, at_home * age)]
        pieces += [Piece(name, *value) for name, value in zip(_OF_APPEAL, values, strict=True)]

        known = np.column_stack([states.current, states.prior])
        ties = np.where(known >= 0, geography.ties[states.birth[:, None], known], NO_PRIOR)
        ages, age_class = np.unique(states.age, return_inverse=True)
        classes = np.ravel_multi_index((age_class, *ties.T), (len(ages), NO_PRIOR, NO_PRIOR + 1))
        by_class = {name: term.reshape(-1, 3, 3, 2) for name, term in _own_terms(self.ages(ages)).items()}
        factors = _match_factors(np.stack(np.meshgrid(_MATCHES, _MATCHES, indexing="ij"), axis=-1)) | {
            "appeal": appeal[states.period[:, None], known][:, None, None],
            "age": age[:, None, None, None],
            "home": (ties == BIRTHPLACE)[:, None, None],
        }
        by_state = _terms(_OF_APPEAL_AND_MATCH, factors)
        return Logit(decisions, pieces, [Own(by_class, classes), Own(by_state, np.arange(len(states)))])


@dataclass(frozen=True, eq=False)
class Probabilities:
    """A fitted flexible logit, small enough to send to every task."""

    basis: Basis
    coefficients: dict[str, float]
    effects: np.ndarray

    def draws(self, period: int) -> np.ndarray:
        """Standardised levels by period ahead, draw, place and variable, fixed by seed and period alone."""
        world, settings = self.basis.world, self.basis.world.settings
        seed = (settings.seed, int(world.periods[period]) % 2**32)
        return self.basis.levels(world.transitions.draws(world.levels[period], settings.draws, seed))

    def place_index(self, draws: np.ndarray, ages: np.ndarray) -> np.ndarray:
        """By whether it is home, period ahead, match (low, middle, high, not yet known), place and draw."""
        slopes = self._by_age(self.basis.level_terms, ages)[:, None, :, None]
        linear = ((draws @ slopes)[..., 0] + self.effects).swapaxes(1, 2)
        appeal = np.ascontiguousarray(self.basis.appeal(draws).swapaxes(1, 2))
        factors = {name: np.append(values, 0) for name, values in _match_factors(_MATCHES).items()}
        factors |= {
            "appeal": np.ones(1),
            "age": self.basis.ages(ages)[:, None],
            "home": np.array([[[0.0]], [[1.0]]]),
        }
        slope = self._sum(_terms({*_OF_APPEAL, *_OF_APPEAL_AND_MATCH} - {"appeal * appeal"}, factors))
        shared = linear + self.coefficients["appeal * appeal"] * appeal**2
        shared = shared - shared[:, :1]  # only differences within a draw matter
        return shared[:, None] + slope[..., None, None] * appeal[:, None]

    def birth_index(self, ages: np.ndarray) -> np.ndarray:
        """What birthplace adds to each place's index, by age, birthplace and place."""
        tables = self.basis.birth_terms
        return np.tensordot(self._by_age(list(tables), ages), list(tables.values()), axes=1)

    def move_index(self) -> np.ndarray:
        """By origin and destination."""
        return self._sum(self.basis.world.geography.moving)

    def own_index(self, ages: np.ndarray) -> np.ndarray:
        """By age, ties to the current and prior places, current and prior match, and stay or return."""
        return self._sum(_own_terms(self.basis.ages(ages)))

    def _sum(self, terms: Mapping[str, np.ndarray]) -> np.ndarray:
        return reduce(np.add, (self.coefficients[name] * terms[name] for name in sorted(terms)))

    def _by_age(self, names: list[str], ages: np.ndarray) -> np.ndarray:
        coefficients = [[self.coefficients[name + power] for name in names] for power in _POWERS]
        return self.basis.ages(ages)[:, None] ** np.arange(len(_POWERS)) @ coefficients


def _own_terms(ages: np.ndarray) -> dict[str, np.ndarray]:
    """Terms of staying and returning, relative to moving elsewhere, in the shape of `own_index`."""
    points = (ages, np.arange(NO_PRIOR), np.arange(NO_PRIOR + 1), _MATCHES, _MATCHES)
    age, tie, prior_tie, match, prior_match = np.meshgrid(*points, indexing="ij")
    kept = _terms((*_OF_MATCH, *_OF_PRIOR), _state_factors(age, tie, prior_tie, match, prior_match))
    swapped = _terms(kept, _state_factors(age, prior_tie, tie, prior_match, match))
    zero = np.zeros(age.shape)
    sides = {"stay by age": (age, zero), "return": (zero, zero + 1)}
    sides |= {name: (kept[name], swapped[name]) for name in _OF_MATCH}
    sides |= {name: (kept[name] - swapped[name], zero) for name in _OF_PRIOR}
    return {name: np.stack(both, axis=-1) for name, both in sides.items()}


def _state_factors(
    age: np.ndarray, tie: np.ndarray, prior_tie: np.ndarray, match: np.ndarray, prior_match: np.ndarray
) -> dict[str, Any]:
    moved = prior_tie != NO_PRIOR
    behind = {f"prior {name}": moved * values for name, values in _match_factors(prior_match).items()}
    ties = {
        "home": tie == BIRTHPLACE,
        "home region": tie >= BIRTH_REGION,
        "prior home": prior_tie == BIRTHPLACE,
    }
    return {"age": age, "moved": moved} | _match_factors(match) | behind | ties


def _match_factors(match: np.ndarray) -> dict[str, Any]:
    return {"match": match, "extreme": match**2 - 2 / 3}


def _terms(names: Iterable[str], factors: Mapping[str, Any]) -> dict[str, np.ndarray]:
    return {name: 1.0 * reduce(np.multiply, (factors[part] for part in name.split(" * "))) for name in names}
