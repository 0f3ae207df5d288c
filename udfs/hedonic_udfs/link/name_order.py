"""Choose among the readings of each name field. The clear fields show which words are surnames."""

import numpy as np
import pandas as pd

from hedonic_udfs.link.arrays import NONE
from hedonic_udfs.link.name_shapes import Reading, readings

_NO_READING = Reading(0, 0, NONE, False, NONE, NONE, NONE, NONE, NONE, False, False, np.inf)
_CUSTOM = 0.2
_CLEARLY_MORE = 0.3


class ChosenReadings:
    """The likeliest reading of each field.

    Parameters
    ----------
    shapes
        Each field's packed kinds of token; 0 for a field that is no person's.
    tokens, start
        The codes of all fields' tokens end to end, and where each field's begin.
    capitals
        Whether each field was written in capitals.
    """

    def __init__(
        self, shapes: np.ndarray, tokens: np.ndarray, start: np.ndarray, capitals: np.ndarray
    ) -> None:
        shape, unique = pd.factorize(shapes)
        options = [readings(packed) or [_NO_READING] for packed in unique.tolist()]
        listed = pd.DataFrame([*(each for some in options for each in some), _NO_READING])
        self._listed = {name: listed[name].to_numpy() for name in Reading._fields}
        self._tokens = np.append(tokens, np.int32(NONE))
        self._start = start
        self._capitals = capitals
        counts = np.array([len(some) for some in options], dtype=np.int32)
        self._choice = (np.cumsum(counts, dtype=np.int32) - counts)[shape]
        is_clear = np.array([_is_clear(some) for some in options], dtype=bool)
        self._lean, self._lean_after_particle = self._leans(np.flatnonzero(is_clear[shape]))
        self._choose(counts[shape])

    def __getitem__(self, name: str) -> np.ndarray:
        """A field of `Reading`, for every name."""
        return self._listed[name][self._choice]

    def word(self, part: str) -> np.ndarray:
        """The token at this part of every name."""
        return self._word(part, np.arange(len(self._choice)), self._choice)

    def spouse(self) -> np.ndarray:
        """The spouse's first name: MARY, in both "SMITH JOHN+MARY ANN" and "SMITH JOHN+JONES MARY"."""
        leading, following = self.word("spouse"), self.word("spouse_after_surname")
        is_surname = (following != NONE) & (self._lean[leading] > self._lean[following] + _CLEARLY_MORE)
        return np.where(is_surname, following, leading)

    def _word(self, part: str, rows: np.ndarray, choice: np.ndarray) -> np.ndarray:
        position = self._listed[part][choice]
        return self._tokens[np.where(position == NONE, NONE, self._start[rows] + position)]

    def _leans(self, clear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By token, from -1 for a first name to 1 for a surname: alone, and after a particle."""
        choice = self._choice[clear]

        def uses(words: np.ndarray) -> np.ndarray:
            return np.bincount(words[words != NONE], minlength=self._tokens.max() + 2)

        surname = self._word("surname", clear, choice)
        has_particle = self._listed["has_particle"][choice]
        as_surname = uses(surname) + uses(self._word("other_surname", clear, choice))
        as_first = uses(self._word("first", clear, choice))
        after_particle = uses(surname[has_particle])
        lean = (as_surname - as_first) / (as_surname + as_first + 1)
        # A word that is often a surname, and never follows a particle, probably does not now.
        return lean, lean - (as_surname > 20 * (after_particle + 1))

    def _choose(self, counts: np.ndarray) -> None:
        rows = np.flatnonzero(counts > 1)
        usual = self._choice[rows]
        best = self._score(rows, usual)
        for option in range(1, counts.max(initial=0)):
            has_option = counts[rows] > option
            rows, usual, best = rows[has_option], usual[has_option], best[has_option]
            score = self._score(rows, usual + option)
            self._choice[rows[score > best]] = usual[score > best] + option
            best = np.maximum(best, score)

    def _score(self, rows: np.ndarray, choice: np.ndarray) -> np.ndarray:
        def lean(part: str) -> np.ndarray:
            return self._lean[self._word(part, rows, choice)]

        after_particle = self._lean_after_particle[self._word("surname", rows, choice)]
        surnames = np.where(self._listed["has_particle"][choice], after_particle, lean("surname"))
        surnames += lean("other_surname")
        given = lean("first") + np.maximum(lean("middle"), 0)
        # Recorders' capitals usually put the surname first, and mixed case usually puts it last.
        custom = _CUSTOM * (self._listed["surname_leads"][choice] == self._capitals[rows])
        return surnames - given + custom - self._listed["penalty"][choice]


def _is_clear(options: list[Reading]) -> bool:
    """Whether the first reading is the only usual one, and no middle name could be a second surname."""
    usual, *others = options
    rivals = (each for each in others if each.penalty == 0 or each.surname_leads == usual.surname_leads)
    return usual.penalty == 0 and not any(rivals)
