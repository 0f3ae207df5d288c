"""The migration model's second step in plain NumPy: the baseline for speed and for the tests."""

from collections.abc import Callable

import numpy as np
from hedonic_udfs.migration.futures import NO_PRIOR, UNSEEN

from hedonic_spark.estimators.migration.differences import references
from hedonic_spark.estimators.migration.flexible import Probabilities
from hedonic_spark.estimators.migration.geography import BIRTHPLACE
from hedonic_spark.estimators.migration.logit import Logit, Offsets
from hedonic_spark.estimators.migration.panel import States
from hedonic_spark.estimators.migration.problem import World

Surprise = Callable[[int, np.ndarray, np.ndarray, int], np.ndarray]
"""From a horizon (0 or 1), current places, prior places and a target: -E ln P(target), by matches."""


def path_offsets(world: World, states: States, surprise_in: Callable[[States], Surprise]) -> Offsets:
    """Follow each choice to h and then g, one state at a time."""
    places, discount = np.arange(len(world.geography.names)), world.settings.period_discount
    offsets = Offsets.zeros(len(states), 3, len(places))
    for at, (first, second) in enumerate(zip(*references(world, states), strict=True)):
        current, prior, surprise = states.current[at], states.prior[at], surprise_in(states[at])
        one = surprise(0, places, np.where(places == current, prior, current), first)
        two = surprise(1, np.full(len(places), first), np.where(places == first, current, places), second)
        # Axes: the place chosen, its match, and the match left behind, which only h's choosers keep.
        later = np.where(
            (places == first)[:, None, None], two.mean(axis=1)[:, None], two.mean(axis=1)[..., None]
        )
        total = discount * one + discount**2 * later
        offsets.elsewhere[at] = total.mean(axis=1).T
        offsets.known[at, :, :, 0], offsets.known[at, :, :, 1] = total[current], total[prior].T * (prior >= 0)
    return offsets


def plain_offsets(probabilities: Probabilities, states: States) -> Offsets:
    """Each future state's probabilities, as a softmax over an array of draws by states by options."""
    world, moving = probabilities.basis.world, probabilities.move_index()
    cells: dict[tuple[int, int], tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def surprise_in(state: States) -> Surprise:
        cell, ties = (int(state.period), int(state.age)), world.geography.ties[state.birth]
        if cell not in cells:
            ages = state.age + world.settings.period_years * np.array([1, 2])
            index = probabilities.place_index(probabilities.draws(cell[0]), ages)
            cells.clear()
            cells[cell] = index, probabilities.birth_index(ages), probabilities.own_index(ages)
        index, by_birth, own = cells[cell]
        worth = (
            np.where((ties == BIRTHPLACE)[:, None], index[1], index[0])
            + by_birth[:, state.birth, None, :, None]
        )

        def surprise(ahead: int, here: np.ndarray, prior: np.ndarray, target: int) -> np.ndarray:
            rows, back, out = np.arange(len(here)), prior >= 0, np.empty((len(here), 3, 3))
            extra = own[ahead, ties[here], np.where(back, ties[prior], NO_PRIOR)]
            for m, n in np.ndindex(3, 3):
                values = moving[here, :, None] + worth[ahead, UNSEEN]
                values[rows, here] = worth[ahead, m, here] + extra[:, m, n, :1]
                returning = moving[here, prior, None] + worth[ahead, n, prior] + extra[:, m, n, 1:]
                values[rows[back], prior[back]] = returning[back]
                out[:, m, n] = (np.log(np.exp(values).sum(axis=1)) - values[:, target]).mean(axis=1)
            return out

        return surprise

    return path_offsets(world, states, surprise_in)


def dense_logit(logit: Logit, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The design (case, place, term), offsets, choices and weights; a case is a decision and matches."""
    decision, m, n = np.nonzero(weights)
    state, cases = logit.decisions.state[decision], np.arange(len(decision))
    design = np.zeros((len(cases), logit.places, len(logit.terms)))
    for piece, column in enumerate(logit.columns):
        design[:, :, column] += logit.scales[state, piece, None] * logit.tables[logit.rows[state, piece]]
    with np.errstate(divide="ignore"):
        offsets = np.log(logit.offset_odds[state, m % logit.offset_odds.shape[1]])
    for side, open_ in enumerate((cases, cases[logit.has_prior[state]])):
        at, matches = state[open_], (m[open_], n[open_], side)
        offsets[open_, logit.known[at, side]] = logit.known_offsets[at, *matches]
        for block in logit.blocks:
            values = block.values.reshape(-1, 3, 3, 2, len(block.columns))[block.classes[at], *matches]
            design[open_[:, None], logit.known[at, side, None], block.columns] += values
    return design, offsets, logit.decisions.chosen[decision], weights[decision, m, n]


def plain_fit(logit: Logit, weights: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Newton's method on the dense design, with the first place's effect held at zero."""
    design, offsets, chosen, weight = dense_logit(logit, weights)
    terms, parameters, cases = len(logit.terms), start.copy(), np.arange(len(chosen))
    free = np.arange(len(start)) != terms

    def log_shares(at: np.ndarray) -> np.ndarray:
        index = design @ at[:terms] + at[terms:] + offsets
        index -= index.max(axis=1, keepdims=True)
        return index - np.log(np.exp(index).sum(axis=1, keepdims=True))

    logs = log_shares(parameters)
    while True:
        shares = np.exp(logs)
        means = np.hstack([np.einsum("cp,cpt->ct", shares, design), shares])
        score = (
            np.append(weight @ design[cases, chosen], np.bincount(chosen, weight, logit.places))
            - weight @ means
        )
        weighted = design * (shares * weight[:, None])[..., None]
        across, own = weighted.sum(axis=0), weighted.reshape(-1, terms).T @ design.reshape(-1, terms)
        information = (
            np.block([[own, across.T], [across, np.diag(weight @ shares)]]) - (means.T * weight) @ means
        )
        step = np.zeros(len(start))
        step[free] = np.linalg.solve(information[np.ix_(free, free)], score[free])
        if score @ step < 1e-14:
            return parameters
        least = weight @ logs[cases, chosen] - 1e-9
        while weight @ (logs := log_shares(parameters + step))[cases, chosen] < least:
            step /= 2
        parameters += step
