"""A panel as arrays: its rows, the stays they form, and the distinct states in which people choose."""

import zlib
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.migration.geography import Geography
from hedonic_spark.estimators.result import Note

FEWEST_PLACES = 4
"""Current and prior, and two references outside them."""


@dataclass(frozen=True, eq=False)
class States:
    """What a choice depends on, besides match values. -1 is no prior place, or an unknown birthplace."""

    period: np.ndarray
    age: np.ndarray
    birth: np.ndarray
    current: np.ndarray
    prior: np.ndarray

    def __len__(self) -> int:
        return len(self.period)

    def __getitem__(self, which: Any) -> "States":
        return States(*(column[which] for column in self.columns().values()))

    def columns(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


@dataclass(frozen=True, eq=False)
class Panel:
    """Rows by person and period. A stay is a run of rows in one place; a match lasts until forgotten."""

    person: np.ndarray
    weight: np.ndarray
    income: np.ndarray
    score: np.ndarray
    rows: States
    chosen: np.ndarray
    """The next period's place; -1 in a person's last row."""
    stay: np.ndarray
    returned: np.ndarray
    """By stay: whether it began with a return to the prior place."""
    match: np.ndarray
    """By stay."""

    @classmethod
    def of(cls, people: pd.DataFrame, geography: Geography, periods: pd.Index) -> "Panel":
        """From unbroken spells, in order."""
        person = pd.factorize(people["person"])[0]
        place = geography.names.get_indexer(people["place"])
        first = np.diff(person, prepend=-1) != 0
        begins = first | (place != np.roll(place, 1))
        stay, stay_place = np.cumsum(begins) - 1, place[begins]
        prior = np.where(first[begins], -1, np.roll(stay_place, 1))
        returned = ~first[begins] & (stay_place == np.roll(prior, 1))
        match = np.cumsum(~returned) - 1
        for again in np.flatnonzero(returned):
            match[again] = match[again - 2]
        rows = States(
            periods.get_indexer(people["period"]),
            people["age"].to_numpy(dtype=np.int64),
            geography.birthplaces.get_indexer(people["birthplace"]),
            place,
            prior[stay],
        )
        weight, income, score = (people[name].to_numpy(dtype=float) for name in ("weight", "income", "score"))
        chosen = np.where(np.roll(first, -1), -1, np.roll(place, -1))
        return cls(person, weight, income, score, rows, chosen, stay, returned, match)

    @property
    def moves(self) -> tuple[States, np.ndarray, np.ndarray]:
        """The rows from which someone moves, their destinations and their weights."""
        moved = (self.chosen >= 0) & (self.chosen != self.rows.current)
        return self.rows[moved], self.chosen[moved], self.weight[moved]

    @property
    def move_rate(self) -> float:
        """The share of choices that are moves."""
        return float(self.moves[2].sum() / self.weight[self.chosen >= 0].sum())

    @cached_property
    def unit(self) -> float:
        """The weight of one person, which a factor common to all weights multiplies.

        It is the least weight if the others count copies of that, and otherwise their mean.
        """
        copies = self.weight / self.weight.min()
        return float(self.weight.min() if np.allclose(copies, np.rint(copies), 1e-9) else self.weight.mean())

    @property
    def fingerprint(self) -> int:
        """A hash of how many people are in each place in each period."""
        cell = self.rows.period * (self.rows.current.max() + 1) + self.rows.current
        return zlib.crc32(np.rint(np.bincount(cell, self.weight)).astype(np.int64).tobytes())

    @property
    def stay_rows(self) -> np.ndarray:
        """Each stay's first row."""
        return np.flatnonzero(np.diff(self.stay, prepend=-1))


@dataclass(frozen=True, eq=False)
class Decisions:
    """The distinct pairs of a state and the place chosen in it."""

    states: States
    person: np.ndarray
    """By state: the first person found in it."""
    state: np.ndarray
    chosen: np.ndarray
    made: sparse.csr_array
    """How often each stay (row) holds each decision (column)."""

    @classmethod
    def of(cls, panel: Panel, birth_ties: bool = True) -> "Decisions":
        choosing = np.flatnonzero(panel.chosen >= 0)
        rows = panel.rows[choosing]
        if not birth_ties:
            rows.birth[:] = -1
        codes = [column - column.min() for column in rows.columns().values()]
        key = np.ravel_multi_index(codes, [code.max() + 1 for code in codes])
        _, example, state = np.unique(key, return_index=True, return_inverse=True)
        places = panel.chosen.max() + 1
        pairs, decision = np.unique(state * places + panel.chosen[choosing], return_inverse=True)
        shape = (len(panel.match), len(pairs))
        made = sparse.csr_array((np.ones(len(choosing)), (panel.stay[choosing], decision)), shape=shape)
        return cls(rows[example], panel.person[choosing[example]], pairs // places, pairs % places, made)


def choice_set(people: pd.DataFrame, known: pd.Index) -> tuple[pd.DataFrame, pd.Index, list[Note]]:
    """The rows and places left once places that nobody chooses are gone; the most chosen place comes first.

    Such a place's effect is minus infinity. Only a spell's first row can lie in one, and it goes too.
    """
    person, place = pd.factorize(people["person"])[0], known.get_indexer(people["place"])
    weight, rows = people["weight"].to_numpy(), np.arange(len(people))
    while True:
        follows = np.diff(person[rows], prepend=-1) == 0
        times = np.bincount(place[rows[follows]], weight[rows[follows]], len(known))
        if times[place[rows]].all():
            break
        rows = rows[times[place[rows]] > 0]
    if not (follows & (np.diff(place[rows], prepend=-1) != 0)).any():
        raise EstimationError(
            "Nobody is seen to move from one period to the next.",
            "Check that `period_years` is the spacing of the panel, and that the place changes over time.",
        )
    if (count := np.count_nonzero(times)) < FEWEST_PLACES:
        raise EstimationError(
            f"People choose among only {count} places; finite dependence needs {FEWEST_PLACES}.",
            "Use finer places.",
        )
    notes = []
    if len(unchosen := known[times == 0]):
        lost = len(people) - len(rows)
        message = (
            f"Nobody chooses {', '.join(map(repr, unchosen))}: left out of the choice set, with no place "
            f"effect. So are the {lost:,} rows in which someone starts there."
        )
        notes.append(Note("unchosen_places", message, lost))
    return people.iloc[rows], known[np.argsort(-times, kind="stable")[:count]], notes
