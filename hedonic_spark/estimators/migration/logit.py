"""A conditional logit over places, with place effects, in which two options depend on match values.

Arrays over matches have the axes (current match, prior match), and then (stay, return) where it matters.
Parameters are the terms' coefficients and then the place effects.
"""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from hedonic_udfs.migration.pieces import piece_scores, piece_sums
from scipy import sparse

from hedonic_spark.estimators.migration.panel import Decisions

_NUMBERS_AT_ONCE = 250_000


class Piece(NamedTuple):
    """Adds `scale[s] * table[row[s]]`, a vector over places, to a term's column in each state s."""

    term: str
    table: np.ndarray
    row: np.ndarray
    scale: np.ndarray | float = 1.0


class Own(NamedTuple):
    """Further terms of staying and returning."""

    terms: dict[str, np.ndarray]
    """Each by class, current match, prior match, and stay or return."""
    classes: np.ndarray
    """Each state's class."""


class _Block(NamedTuple):
    values: np.ndarray
    columns: np.ndarray
    classes: np.ndarray
    by_class: sparse.csr_array


class Offsets(NamedTuple):
    """The part of each option's index that has no parameter."""

    elsewhere: np.ndarray
    """By state, current match and place; not read at the current and prior places."""
    known: np.ndarray
    """By state, current match, prior match, and stay or return."""

    @classmethod
    def zeros(cls, states: int, matches: int, places: int) -> "Offsets":
        return cls(np.zeros((states, matches, places)), np.zeros((states, 3, 3, 2)))


class Logit:
    """The design."""

    def __init__(
        self,
        decisions: Decisions,
        pieces: Iterable[Piece],
        own: list[Own],
        offsets: Offsets | None = None,
    ) -> None:
        pieces, states = list(pieces), decisions.states
        count = len(states)
        self.terms = list(
            dict.fromkeys([*(piece.term for piece in pieces), *(term for each in own for term in each.terms)])
        )
        tables = {id(piece.table): piece.table for piece in pieces}
        starts = dict(zip(tables, np.cumsum([0, *map(len, tables.values())]), strict=False))
        self.tables = np.vstack(list(tables.values()))
        self.rows = np.column_stack([starts[id(each.table)] + each.row % len(each.table) for each in pieces])
        self.scales = np.column_stack([np.broadcast_to(1.0 * piece.scale, count) for piece in pieces])
        self.columns = np.array([self.terms.index(piece.term) for piece in pieces])
        self.places = self.tables.shape[1]
        self.blocks = [
            _Block(
                np.column_stack([values.ravel() for values in terms.values()]),
                np.array([self.terms.index(term) for term in terms]),
                classes,
                _grouping(classes, len(next(iter(terms.values())))),
            )
            for terms, classes in own
        ]

        self.decisions, self.by_state = decisions, _grouping(decisions.state, count)
        self.has_prior = states.prior >= 0
        self.known = np.column_stack([states.current, np.where(self.has_prior, states.prior, states.current)])
        self.stays = decisions.chosen == states.current[decisions.state]
        self.returns = decisions.chosen == states.prior[decisions.state]
        self._shift(offsets)

    def without_offsets(self) -> "Logit":
        plain = copy.copy(self)
        plain._shift(None)
        return plain

    def _shift(self, offsets: Offsets | None) -> None:
        """Take these offsets, relative to staying, and close the options that a state lacks."""
        elsewhere, known = offsets or Offsets.zeros(len(self.rows), 1, self.places)
        level, state = known[:, 1, 1, 0], self.decisions.state
        self.known_offsets = known - level[:, None, None, None]
        self.known_offsets[~self.has_prior, :, :, 1] = -np.inf
        self.chosen_offsets = elsewhere[state, :, self.decisions.chosen] - level[state, None]
        self.offset_odds = elsewhere - level[:, None, None]
        np.put_along_axis(self.offset_odds, self.known[:, None], -np.inf, axis=2)
        np.exp(self.offset_odds, out=self.offset_odds)

    def at(self, parameters: np.ndarray) -> "Odds":
        """The options' indexes at these parameters."""
        index = np.tile(parameters[len(self.terms) :], (len(self.rows), 1, 1))
        scales = self.scales * parameters[self.columns]
        piece_sums(self.tables, self.rows, scales, np.zeros_like(self.columns), index)
        index = index[:, 0] - np.take_along_axis(index[:, 0], self.known[:, :1], axis=1)
        known = self.known_offsets.copy()
        for block in self.blocks:
            known += (block.values @ parameters[block.columns]).reshape(-1, 3, 3, 2)[block.classes]
        known[..., 1] += np.take_along_axis(index, self.known[:, 1:], axis=1)[:, :, None]
        return Odds(self, index, known)


@dataclass(frozen=True, eq=False)
class Odds:
    """The logit at one parameter vector. `weights` are by decision, current match and prior match."""

    logit: Logit
    index: np.ndarray
    """By state and place, without offsets."""
    known_index: np.ndarray

    @cached_property
    def _odds(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of each place before offsets, of the two known places, and the total."""
        places, known = np.exp(self.index), np.exp(self.known_index)
        return places, known, self.logit.offset_odds @ places[:, :, None] + known[..., 0] + known[..., 1]

    def log_probabilities(self) -> np.ndarray:
        """Of each decision, by current and prior match."""
        logit, state, chosen = self.logit, self.logit.decisions.state, self.logit.decisions.chosen
        index = self.known_index[state, :, :, logit.returns.astype(int)]
        new = ~(logit.stays | logit.returns)
        at, to = state[new], chosen[new]
        index[new] = (self.index[at, to, None] + logit.chosen_offsets[new])[:, :, None]
        return index - np.log(self._odds[2])[state]

    def expected(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Expected choices by state and place, and of staying and returning by state and matches."""
        places, known, total = self._odds
        share = (self.logit.by_state @ weights.reshape(-1, 9)).reshape(total.shape) / total
        by_match = share.reshape(*self.logit.offset_odds.shape[:2], -1).sum(axis=2)
        everywhere = places * (by_match[:, None] @ self.logit.offset_odds)[:, 0]
        at_known = known * share[..., None]
        for side in (0, 1):
            everywhere[np.arange(len(total)), self.logit.known[:, side]] += np.einsum(
                "smn->s", at_known[..., side]
            )
        return everywhere, at_known

    def score(self, weights: np.ndarray) -> np.ndarray:
        """The gradient of the weighted log likelihood."""
        logit, decisions = self.logit, self.logit.decisions
        surplus, known = (-each for each in self.expected(weights))
        surplus[decisions.state, decisions.chosen] += np.einsum("dmn->d", weights)
        for side, made in enumerate((logit.stays, logit.returns)):
            known[decisions.state[made], :, :, side] += weights[made]
        by_piece = piece_scores(logit.tables, logit.rows, logit.scales, surplus)
        terms = np.bincount(logit.columns, by_piece, len(logit.terms))
        for block in logit.blocks:
            terms[block.columns] += (block.by_class @ known.reshape(len(known), -1)).ravel() @ block.values
        return np.concatenate([terms, surplus.sum(axis=0)])

    def information(self, weights: np.ndarray) -> np.ndarray:
        """Minus the Hessian of the weighted log likelihood."""
        logit, size = self.logit, len(self.logit.terms) + self.logit.places
        counts = (logit.by_state @ weights.reshape(-1, 9)).reshape(-1, 3, 3)
        step = max(_NUMBERS_AT_ONCE // max(9 * size, logit.places * (logit.columns.max() + 1)), 64)
        chunks = (slice(start, start + step) for start in range(0, len(counts), step))
        return sum((self._information(chunk, counts[chunk]) for chunk in chunks), np.zeros((size, size)))

    def _information(self, chunk: slice, counts: np.ndarray) -> np.ndarray:
        """The variance of the design: among the places elsewhere, and between elsewhere, stay and return."""
        logit, terms, common = self.logit, len(self.logit.terms), self.logit.columns.max() + 1
        places, known, total = (each[chunk] for each in self._odds)
        elsewhere = places[:, None] * logit.offset_odds[chunk]
        design = np.zeros((len(counts), common, logit.places))
        piece_sums(logit.tables, logit.rows[chunk], logit.scales[chunk], logit.columns, design)
        away = np.maximum(elsewhere.sum(axis=2, keepdims=True), np.finfo(float).tiny)
        chances, leave = elsewhere / away, away / total
        leavers = (counts * leave).reshape(*away.shape[:2], -1).sum(axis=2)
        means = np.zeros((*away.shape[:2], terms + logit.places))
        means[..., :common], means[..., terms:] = chances @ design.transpose(0, 2, 1), chances

        arrivals = np.einsum("sm,smk->sk", leavers, chances)
        weighted = design * arrivals[:, None]
        information = np.diag(np.concatenate([np.zeros(terms), arrivals.sum(axis=0)]))
        information[:common, :common] = (weighted @ design.transpose(0, 2, 1)).sum(axis=0)
        information[:common, terms:] = weighted.sum(axis=0)
        information[terms:, :common] = information[:common, terms:].T
        information -= _gram(means.reshape(leavers.size, -1), leavers.ravel())

        def option(side: int, state: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
            place, rows = logit.known[chunk][state, side], np.zeros((len(state), terms + logit.places))
            for block in logit.blocks:
                rows[:, block.columns] = block.values[18 * block.classes[chunk][state] + 6 * m + 2 * n + side]
            rows[:, :common] += design[state, :, place]
            rows[np.arange(len(state)), terms + place] = 1
            return rows

        cases = state, m, n = np.nonzero(counts)
        go, (stay, back) = leave[cases], known[cases].T / total[cases]
        apart = option(0, *cases) - means[state, m % means.shape[1]]
        information += _gram(apart, counts[cases] * stay * go / (stay + go))
        able = np.flatnonzero(back)
        cases = state, m, n = state[able], m[able], n[able]
        rest = means[state, m % means.shape[1]] + apart[able] * (stay / (stay + go))[able, None]
        return information + _gram(option(1, *cases) - rest, counts[cases] * (back * (stay + go))[able])


def _gram(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    scaled = rows * np.sqrt(weights)[:, None]
    return scaled.T @ scaled


def _grouping(codes: np.ndarray, groups: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))), shape=(groups, len(codes)))
