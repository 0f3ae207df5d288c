"""Name fields cut into tokens, as whole arrays."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_udfs.link import name_words as words
from hedonic_udfs.link.arrays import distinct, plain_capitals
from hedonic_udfs.link.name_shapes import (
    AND,
    COMMA,
    HYPHENED,
    INITIAL,
    MOST_TOKENS,
    PARTICLE,
    REPEAT,
    SUFFIX,
    WORD,
)
from hedonic_udfs.link.name_wording import without_wording

_BLOCK = 100_000
_REPEAT_REACH = 9


class Tokens:
    """Every token that counts, of all fields end to end: its `code` in `vocabulary`, `kind` and `field`."""

    def __init__(self, texts: pa.Array) -> None:
        blocks = [_split(texts.slice(start, _BLOCK)) for start in range(0, len(texts) + 1, _BLOCK)]
        split = pa.chunked_array(blocks)
        spelling, spellings = distinct(pc.list_flatten(split))
        field = np.repeat(np.arange(len(texts), dtype=np.int32), np.asarray(pc.list_value_length(split)))
        recode, self.vocabulary = distinct(_standard(spellings))
        kinds = _kinds(self.vocabulary)[recode]
        kinds[np.asarray(pc.ends_with(spellings, "-")) & np.isin(kinds, (WORD, PARTICLE))] = HYPHENED
        counts = ~_among(self.vocabulary, [""])[recode][spelling]
        self.code = recode[spelling[counts]]
        self.field = field[counts]
        self.kind = _with_repeats(kinds[spelling[counts]], self.code, self.field)
        self.size = np.bincount(self.field, minlength=len(texts))
        self.start = np.cumsum(self.size) - self.size
        position = np.arange(len(self.code)) - self.start[self.field]
        self.position = np.minimum(position, MOST_TOKENS).astype(np.int8)

    def fields_with(self, chosen: np.ndarray) -> np.ndarray:
        """Whether each field has one of the chosen tokens."""
        found = np.zeros(len(self.size), dtype=bool)
        found[self.field[chosen]] = True
        return found

    def among(self, members: list[str]) -> np.ndarray:
        return _among(self.vocabulary, members)[self.code]

    def sums(self, values: np.ndarray) -> np.ndarray:
        running = np.concatenate(([0], np.cumsum(values)))  # overflow wraps, and cancels in the difference
        return running[self.start + self.size] - running[self.start]

    def run_together(
        self, bits: np.ndarray, word: np.ndarray, known: pa.Array
    ) -> tuple[np.ndarray, pa.Array]:
        """Codes of each field's tokens at the positions in `bits`, as one word; and `known` with new words.

        `word` is the answer for the fields that have only one such token.
        """
        is_several = np.bitwise_count(bits) > 1
        chosen = np.flatnonzero(is_several[self.field])
        chosen = chosen[(bits[self.field[chosen]] >> self.position[chosen]) & 1 == 1]
        offsets = np.concatenate(([0], np.cumsum(np.bitwise_count(bits[is_several]), dtype=np.int64)))
        pieces = pa.ListArray.from_arrays(offsets.astype(np.int32), self.vocabulary.take(self.code[chosen]))
        codes, longer = distinct(pa.concat_arrays([known, pc.binary_join(pieces, "")]))
        word = word.copy()
        word[is_several] = codes[len(known) :]
        return word, longer


def _split(texts: pa.Array) -> pa.Array:
    texts = without_wording(plain_capitals(texts))
    for mark, spaced in ((",", " , "), ("&", " & "), ("+", " & "), ("-", "- ")):
        texts = pc.replace_substring(texts, mark, spaced)
    return pc.ascii_split_whitespace(texts)


def _standard(spellings: pa.Array) -> pa.Array:
    """Tokens without punctuation; empty for those to ignore."""
    cleaned = pc.replace_substring_regex(spellings, r"[^\pL\d,&]", "")
    standard = {**words.SUFFIXES, "AND": "&", **dict.fromkeys(words.IGNORED, "")}
    replaced = pa.array(standard.values()).take(pc.index_in(cleaned, pa.array(standard.keys())))
    return pc.coalesce(replaced, cleaned)


def _kinds(vocabulary: pa.Array) -> np.ndarray:
    kinds = np.where(np.asarray(pc.utf8_length(vocabulary)) == 1, INITIAL, WORD).astype(np.int8)
    listed = {COMMA: [","], AND: ["&"], SUFFIX: list(words.SUFFIXES.values()), PARTICLE: words.PARTICLES}
    for kind, members in listed.items():
        kinds[_among(vocabulary, members)] = kind
    return kinds


def _with_repeats(kinds: np.ndarray, codes: np.ndarray, field: np.ndarray) -> np.ndarray:
    """Mark the words that an earlier buyer of the field has too."""
    is_name = np.isin(kinds, (WORD, PARTICLE, HYPHENED))
    # One person may have a word twice, as in "DE LA ROSA DE LEON". A repeat comes after a mark.
    part = np.cumsum(np.isin(kinds, (AND, COMMA)), dtype=np.int32)
    for lag in range(2, _REPEAT_REACH + 1):
        later = lag + np.flatnonzero(codes[lag:] == codes[:-lag])
        later = later[
            is_name[later] & (field[later] == field[later - lag]) & (part[later] != part[later - lag])
        ]
        kinds[later] = REPEAT
    return kinds


def _among(vocabulary: pa.Array, members: list[str]) -> np.ndarray:
    return np.asarray(pc.is_in(vocabulary, pa.array(members)))
