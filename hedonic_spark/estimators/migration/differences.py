"""Value differences by finite dependence (section 1.2.5): a design, linear in the parameters, plus offsets.

Whatever the choice, the path goes on to reference place h and then g, and ends in one and the same state.
"""

from itertools import pairwise

import numpy as np
from hedonic_udfs.migration.futures import UNSEEN, future_terms

from hedonic_spark.estimators.migration.flexible import Probabilities
from hedonic_spark.estimators.migration.geography import BIRTHPLACE
from hedonic_spark.estimators.migration.logit import Logit, Offsets, Own, Piece
from hedonic_spark.estimators.migration.panel import Decisions, States
from hedonic_spark.estimators.migration.problem import INCOME_UNIT, World


def references(world: World, states: States) -> tuple[np.ndarray, np.ndarray]:
    """h and g: the first two candidates outside the current and prior places, whose matches are known."""
    candidates = world.candidates[states.current]
    order = np.argsort(candidates == states.prior[:, None], axis=1, kind="stable")
    first, second = np.take_along_axis(candidates, order[:, :2], axis=1).T
    return first, second


def structural_logit(world: World, decisions: Decisions, offsets: Offsets | None) -> Logit:
    """The dynamic model's logit, or without offsets the static model's.

    A dynamic chooser gets the destination's flow a period later, so its place effects come out discounted.
    """
    states, geography, settings = decisions.states, world.geography, world.settings
    moving, itself = geography.moving, np.eye(len(geography.names))
    moves = [(states.current, 1.0, states.age)]
    returns: list[tuple[np.ndarray, np.ndarray | float]] = [(states.prior, 1.0 * (states.prior >= 0))]
    levels, discount = world.levels, 1.0
    if offsets is not None:
        levels, discount = world.transitions.expected(levels), settings.period_discount
        first, second = references(world, states)
        moves.append((first, discount, states.age + settings.period_years))  # distances are symmetric
        returns.append((second, discount**2))
    pieces = [Piece(name, table, end, scale) for end, scale, _ in moves for name, table in moving.items()]
    pieces += [Piece("move_age", moving["move_fixed"], end, scale * age) for end, scale, age in moves]
    pieces += [Piece("move_return", itself, place, scale) for place, scale in returns]

    tables = dict(
        zip(world.variables, np.moveaxis((levels - levels[:, :1]) / world.units, 2, 0), strict=True)
    )
    pieces.append(Piece("income", tables.pop("income"), states.period, discount))
    pieces += [Piece(name, table, states.birth, discount) for name, table in geography.birth_ties.items()]
    pieces += [Piece(name, table, states.period, discount) for name, table in tables.items()]
    matches = np.stack(np.meshgrid(world.support, world.support, indexing="ij"), axis=-1)
    own = {"income": discount * matches[None] / INCOME_UNIT}
    return Logit(decisions, pieces, [Own(own, np.zeros(len(states), dtype=np.int64))], offsets)


def future_offsets(probabilities: Probabilities, states: States) -> Offsets:
    """The discounted -E ln P along each choice's path. A state's values do not depend on the other states."""
    world = probabilities.basis.world
    places, step = len(world.geography.names), world.settings.period_years
    first, second = references(world, states)
    order = np.lexsort((second, first, states.birth, states.age, states.period))
    paths, states = np.column_stack([states.current, states.prior, first, second])[order], states[order]
    elsewhere, known = Offsets.zeros(len(states), 3, places)
    ease = np.exp(probabilities.move_index()) * (1 - np.eye(places))
    every_age, ahead = np.unique(states.age[:, None] + [step, 2 * step], return_inverse=True)
    own, by_birth = np.exp(probabilities.own_index(every_age)), probabilities.birth_index(every_age)

    for period, in_period in _runs(states.period, slice(0, len(states))):
        draws = probabilities.draws(period)
        for _, of_age in _runs(states.age, in_period):
            ages = ahead[of_age.start]
            index = probabilities.place_index(draws, every_age[ages])
            odds, mean_index, own_ahead = np.exp(index, order="C"), index.mean(axis=-1), own[ages]
            for birth, born in _runs(states.birth, of_age):
                tied, ties = by_birth[ages, birth, None], world.geography.ties[birth]
                factor = np.exp(tied)[..., None]
                pull, mean_log = odds[0] * factor, mean_index[0] + tied
                if ties[home := ties.argmax()] == BIRTHPLACE:
                    pull[:, :, home] = odds[1, :, :, home] * factor[:, :, home]
                    mean_log[:, :, home] = mean_index[1, :, :, home] + tied[:, :, home]
                future = (
                    pull,
                    ease @ pull[:, UNSEEN],
                    mean_log,
                    ease,
                    own_ahead,
                    world.settings.period_discount,
                )
                future_terms(paths[born], ties, *future, elsewhere[born], known[born])
    back = np.argsort(order)
    return Offsets(elsewhere[back], known[back])


def _runs(values: np.ndarray, within: slice) -> list[tuple[int, slice]]:
    """Each run of equal values, and where it lies."""
    edges = [within.start, *(within.start + 1 + np.flatnonzero(np.diff(values[within]))), within.stop]
    return [(int(values[start]), slice(start, stop)) for start, stop in pairwise(edges)]
