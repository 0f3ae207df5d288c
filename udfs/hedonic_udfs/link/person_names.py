"""Buyer and seller fields, as recorders write them, reduced to numbers that can be compared.

The text is cut into tokens by Arrow. Each distinct token is classed once and each distinct sequence of
classes is parsed once, so Python never sees a row. The codes mean nothing outside one call.
"""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_udfs.link import name_words as words
from hedonic_udfs.link.arrays import NONE, distinct, mix, text_keys
from hedonic_udfs.link.name_order import ChosenReadings
from hedonic_udfs.link.name_shapes import (
    AND,
    BITS,
    COMMA,
    MOST_TOKENS,
    REPEAT,
    SUFFIX,
)
from hedonic_udfs.link.name_tokens import Tokens

PERSON, FIRM, NO_NAME = range(3)

_TEXTS = ("surname", "first", "given", "middle_names", "spouse", "suffix")
_KEYS = {"kind": pa.int8(), "whole": pa.int64(), "spelt": pa.int64(), "surname_is_marked": pa.bool_()}
NAME_COLUMNS = pa.schema([*((part, pa.string()) for part in _TEXTS), *_KEYS.items()])
"""Parsed names in a form that means the same in every task."""


@dataclass(frozen=True)
class Names:
    """One entry a field. Parts are codes, NONE where absent, and hold only where `kind` is PERSON."""

    kind: np.ndarray
    whole: np.ndarray
    """Equal for fields with the same words, wherever the surname stands and whichever buyer comes first."""
    spelt: np.ndarray
    """Equal for fields whose parts have the same letters, wherever the spaces and hyphens fall."""
    surname: np.ndarray
    """All of it run together, with its particles and a second surname."""
    surname_is_marked: np.ndarray
    """Whether a comma, and not a guess, says which words are the surname."""
    first: np.ndarray
    given: np.ndarray
    """The first name, run together with a second that is written in full."""
    initial: np.ndarray
    middle: np.ndarray
    """The middle initial."""
    middle_names: np.ndarray
    """The given names and initials after the first, run together."""
    spouse: np.ndarray
    """The second buyer's first name."""
    suffix: np.ndarray
    words: pa.Array
    """The text that each code of a name stands for."""

    def take(self, rows: np.ndarray) -> "Names":
        return replace(self, **{name: part[rows] for name, part in vars(self).items() if name != "words"})

    def to_columns(self) -> dict[str, pa.Array]:
        """As NAME_COLUMNS."""
        texts = {part: getattr(self, part) for part in _TEXTS}
        columns = {part: self.words.take(pa.array(code, mask=code == NONE)) for part, code in texts.items()}
        return columns | {part: pa.array(getattr(self, part)) for part in _KEYS}

    @classmethod
    def from_columns(cls, table: pa.Table) -> "Names":
        texts = pa.chunked_array([chunk for part in _TEXTS for chunk in table[part].chunks], pa.string())
        codes, vocabulary = distinct(texts)
        codes = np.where(np.asarray(texts.is_null()), np.int32(NONE), codes).reshape(len(_TEXTS), len(table))
        parts = dict(zip(_TEXTS, codes, strict=True)) | {part: np.asarray(table[part]) for part in _KEYS}
        letter = _first_letters(vocabulary)
        return cls(
            **parts, initial=letter[parts["first"]], middle=letter[parts["middle_names"]], words=vocabulary
        )


def parse_names(texts: pa.Array | pa.ChunkedArray) -> Names:
    """Parse fields together: where word order is in doubt, the clear ones show which words are surnames."""
    rows, unique = distinct(texts)
    tokens = Tokens(unique)
    pa.default_memory_pool().release_unused()
    kind = _field_kinds(tokens)
    read_kinds = np.where(tokens.position < MOST_TOKENS, tokens.kind, 0).astype(np.int64)
    shapes = np.where(kind == PERSON, tokens.sums(read_kinds << BITS * tokens.position), 0)
    chosen = ChosenReadings(shapes, tokens.code, tokens.start, np.asarray(pc.ascii_is_upper(unique)))

    first, middle, spouse = chosen.word("first"), chosen.word("middle"), chosen.spouse()
    surname, known = tokens.run_together(chosen["surname_bits"], chosen.word("surname"), tokens.vocabulary)
    middle_names, known = tokens.run_together(chosen["middle_bits"], middle, known)
    kind[(kind == PERSON) & (surname == NONE)] = NO_NAME
    suffix = np.full(len(unique), NONE, dtype=np.int32)
    suffix[tokens.field[tokens.kind == SUFFIX]] = tokens.code[tokens.kind == SUFFIX]
    letter = _first_letters(tokens.vocabulary)

    # "JI HOON" is "JIHOON", but "MARI A" is not "MARIA".
    is_word = np.append(np.asarray(pc.utf8_length(tokens.vocabulary)) > 1, False)
    has_two_names = is_word[first] & is_word[middle]
    given_bits = np.where(has_two_names, 3 << np.maximum(chosen["first"], 0), 0)
    given, known = tokens.run_together(given_bits, first, known)
    key = text_keys(known)
    further_bits = (chosen["middle_bits"] & ~given_bits).astype(np.int32)
    is_further = (further_bits[tokens.field] >> tokens.position) & 1 == 1
    further = tokens.sums(key[tokens.code] * is_further)
    return Names(
        kind=kind,
        whole=mix(_same_words(tokens, key), key[suffix]),
        spelt=mix(key[surname], key[given], further, key[spouse], key[suffix]),
        surname=surname,
        surname_is_marked=chosen["is_marked"],
        first=first,
        given=given,
        initial=letter[first],
        middle=letter[middle],
        middle_names=middle_names,
        spouse=spouse,
        suffix=suffix,
        words=known,
    ).take(rows)


def _first_letters(vocabulary: pa.Array) -> np.ndarray:
    """A code of each word's first letter, and NONE for the word NONE."""
    return np.append(distinct(pc.utf8_slice_codeunits(vocabulary, 0, 1))[0], np.int32(NONE))


def _field_kinds(tokens: Tokens) -> np.ndarray:
    has_digit = np.asarray(pc.match_substring_regex(tokens.vocabulary, r"\d"))[tokens.code]
    is_firm = tokens.fields_with(tokens.among(words.FIRM) | has_digit & (tokens.kind != SUFFIX))
    has_name = tokens.fields_with(~tokens.among([*words.PLACEHOLDER_OR_NAME, ",", "&"]))
    is_placeholder = tokens.fields_with(tokens.among(words.PLACEHOLDER)) | ~has_name
    return np.select([is_placeholder, is_firm], [NO_NAME, FIRM], PERSON).astype(np.int8)


def _same_words(tokens: Tokens, key: np.ndarray) -> np.ndarray:
    """A key of each field's words. Those of several buyers count in any order.

    One buyer's count as a ring, since moving the surname from one end to the other only turns the ring. So
    "SMITH JOHN PAUL" is "John Paul Smith", and neither is "Paul John Smith".
    """
    named = np.flatnonzero(~np.isin(tokens.kind, (COMMA, AND, REPEAT, SUFFIX)))
    field = tokens.field[named]
    following = np.roll(tokens.code[named], -1)
    opens = np.diff(field, prepend=NONE) != 0
    following[np.roll(opens, -1)] = tokens.code[named[opens]]
    following[tokens.fields_with(np.isin(tokens.kind, (AND, REPEAT)))[field]] = NONE
    keys = np.zeros(len(tokens.code), dtype=np.int64)
    keys[named] = mix(key[tokens.code[named]], key[following])
    return tokens.sums(keys)
