"""Whether two parsed names that differ can still be one person's."""

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA, Prefix

from hedonic_udfs.link.arrays import NONE
from hedonic_udfs.link.person_names import Names

_SHORTEST_TYPO = 4
_SHORTEST_CUT = 4


class Likeness:
    """Compares pairs of rows of `names`. Sets of letters rule out nearly all before any text is compared."""

    def __init__(self, names: Names) -> None:
        self.names = names
        words = names.words
        offsets = np.frombuffer(words.buffers()[1], np.int32, len(words) + 1, 4 * words.offset)
        text = np.append(np.frombuffer(words.buffers()[2], np.uint8, offsets[-1]), np.uint8(0))
        self.letters = np.bitwise_or.reduceat(np.uint32(1) << (text & 31), offsets[:-1])
        self.length = np.diff(offsets)

    def near(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Whether first and last names agree, but for a slip or a shortening in one of the two."""
        names = self.names
        same_surname = names.surname[one] == names.surname[other]
        same_first = (names.first[one] == names.first[other]) | self.respaced(one, other)
        near = same_surname & (same_first | self.by_initials(one, other))

        rows = np.flatnonzero(same_surname & ~near)
        near[rows] = self._one_slip_apart(names.first[one[rows]], names.first[other[rows]])
        rows = np.flatnonzero(same_first & ~near)
        mine, theirs = names.surname[one[rows]], names.surname[other[rows]]
        # A second surname is often left out, and a long field cut.
        is_long = np.minimum(self.length[mine], self.length[theirs]) >= _SHORTEST_CUT
        near[rows] = self._one_slip_apart(mine, theirs) | is_long & self._one_begins_other(mine, theirs)
        return near

    def respaced(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Whether one's first name is the other's first two, as JIHOON is JI HOON, and the rest agree."""
        names = self.names
        is_joined = (names.given[one] == names.first[other]) | (names.first[one] == names.given[other])
        found = is_joined & (names.first[one] != names.first[other])
        pairs = zip(self._given_names(one[found]), self._given_names(other[found]), strict=True)
        found[found] = [mine.startswith(theirs) or theirs.startswith(mine) for mine, theirs in pairs]
        return found

    def by_initials(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Whether either is written with initials alone, and the two have the same two."""
        names = self.names
        is_initial = np.minimum(self.length[names.first[one]], self.length[names.first[other]]) == 1
        same_middle = (names.middle[one] == names.middle[other]) & (names.middle[one] != NONE)
        return is_initial & same_middle & (names.initial[one] == names.initial[other])

    def compatible(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Whether two codes of words agree, but for one being absent or cut short."""
        agree = (one == other) | (one == NONE) | (other == NONE)
        agree[~agree] = self._one_begins_other(one[~agree], other[~agree])
        return agree

    def _one_slip_apart(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        is_long = np.maximum(self.length[one], self.length[other]) >= _SHORTEST_TYPO
        found = is_long & (np.abs(self.length[one] - self.length[other]) <= 1)
        found &= np.bitwise_count(self.letters[one] ^ self.letters[other]) <= 2
        edits = process.cpdist(*self._texts(one[found], other[found]), scorer=OSA.distance, score_cutoff=1)
        found[found] = edits <= 1
        return found

    def _one_begins_other(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        shared = self.letters[one] & self.letters[other]
        found = (shared == self.letters[one]) | (shared == self.letters[other])
        shorter = np.minimum(self.length[one[found]], self.length[other[found]])
        found[found] = (
            process.cpdist(*self._texts(one[found], other[found]), scorer=Prefix.similarity) == shorter
        )
        return found

    def _given_names(self, rows: np.ndarray) -> list[str]:
        """All of them, run together."""
        middle_names = self.names.middle_names[rows]
        first, middle = self._texts(self.names.first[rows], np.maximum(middle_names, 0))
        return [a if code == NONE else a + b for a, b, code in zip(first, middle, middle_names, strict=True)]

    def _texts(self, one: np.ndarray, other: np.ndarray) -> tuple[list[str], list[str]]:
        return self.names.words.take(one).to_pylist(), self.names.words.take(other).to_pylist()
