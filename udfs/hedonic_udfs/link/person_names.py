"""Buyer and seller fields, as recorders write them, reduced to numbers that can be compared.

The text is cut into tokens by Arrow. Each distinct token is classed once and each distinct sequence of
classes is parsed once, so Python never sees a row. The numbers mean nothing outside one call.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_udfs.link import name_words as words
from hedonic_udfs.link.arrays import NONE, distinct, mix, plain_capitals
from hedonic_udfs.link.name_shapes import (
    AND,
    BITS,
    COMMA,
    INITIAL,
    MOST_READINGS,
    MOST_TOKENS,
    PARTICLE,
    REPEAT,
    SUFFIX,
    WORD,
    readings,
)

PERSON, FIRM, NO_NAME = range(3)

_BLOCK = 100_000
_REPEAT_REACH = 6


@dataclass(frozen=True)
class Names:
    """One entry a field. Parts are codes, NONE where absent, and hold only where `kind` is PERSON."""

    kind: np.ndarray
    whole: np.ndarray
    """Equal for fields with the same words, in any order."""
    surname: np.ndarray
    surname_is_marked: np.ndarray
    """Whether a comma, and not a guess, says which word is the surname."""
    first: np.ndarray
    initial: np.ndarray
    middle: np.ndarray
    """The middle initial."""
    spouse: np.ndarray
    """The second buyer's first name."""
    suffix: np.ndarray
    words: pa.Array
    """The word that each code of a surname or first name stands for."""

    def take(self, rows: np.ndarray) -> "Names":
        return replace(self, **{name: part[rows] for name, part in vars(self).items() if name != "words"})


def parse_names(texts: pa.Array | pa.ChunkedArray) -> Names:
    """Parse fields together: where word order is in doubt, the clear ones show which words are surnames."""
    rows, unique = distinct(texts)
    tokens, owner, vocabulary = _tokens(unique)
    pa.default_memory_pool().release_unused()
    kinds = _kinds(vocabulary)
    kind = np.full(len(unique), PERSON, dtype=np.int8)
    firm_word = _among(vocabulary, words.FIRM) | _matches(vocabulary, r"\d") & (kinds != SUFFIX)
    kind[owner[firm_word[tokens]]] = FIRM
    kind[owner[_among(vocabulary, words.PLACEHOLDER)[tokens]]] = NO_NAME

    size = np.bincount(owner, minlength=len(unique))
    start = np.cumsum(size) - size
    token_kinds = _with_repeats(kinds[tokens], tokens, owner)
    position = np.minimum(np.arange(len(tokens)) - start[owner], MOST_TOKENS).astype(np.int8)
    shapes = _sums((token_kinds * (position < MOST_TOKENS)).astype(np.int64) << BITS * position, start, size)
    counted = (token_kinds != COMMA) & (token_kinds != AND) & (token_kinds != REPEAT)
    whole = _sums(mix(np.arange(len(vocabulary)))[tokens] * counted, start, size)
    suffix = np.full(len(unique), NONE, dtype=np.int32)
    suffix[owner[token_kinds == SUFFIX]] = tokens[token_kinds == SUFFIX]

    capitals = np.asarray(pc.ascii_is_upper(unique))
    (surname, first, middle, spouse), marked = _parts(shapes, tokens, start, capitals, kind == PERSON)
    letter = np.append(distinct(pc.utf8_slice_codeunits(vocabulary, 0, 1))[0], np.int32(NONE))
    is_word = np.append(kinds != INITIAL, False)
    kind[(kind == PERSON) & ~is_word[surname]] = NO_NAME
    parts = (surname, marked, first, letter[first], letter[middle], spouse, suffix)
    return Names(kind, whole, *parts, vocabulary).take(rows)


def _tokens(texts: pa.Array) -> tuple[np.ndarray, np.ndarray, pa.Array]:
    """The code and the field of every token that counts, and the tokens that the codes stand for."""
    blocks = [_split(texts.slice(start, _BLOCK)) for start in range(0, len(texts) + 1, _BLOCK)]
    split = pa.chunked_array(blocks)
    raw, spellings = distinct(pc.list_flatten(split))
    owner = np.repeat(np.arange(len(texts), dtype=np.int32), np.asarray(pc.list_value_length(split)))
    cleaned = pc.replace_substring_regex(spellings, r"[^\pL\d,&]", "")
    standard = {**words.SUFFIXES, "AND": "&", **dict.fromkeys(words.IGNORED, "")}
    replaced = pa.array(standard.values()).take(pc.index_in(cleaned, pa.array(standard.keys())))
    recode, vocabulary = distinct(pc.coalesce(replaced, cleaned))
    counts = ~_among(vocabulary, [""])[recode][raw]
    return recode[raw[counts]], owner[counts], vocabulary


def _split(texts: pa.Array) -> pa.Array:
    texts = plain_capitals(texts)
    wordy = pc.match_substring_regex(texts, f"{words.IGNORED_PHRASES}|{words.FIRM_PHRASES}|[/;]")
    mended = pc.replace_substring_regex(texts.filter(wordy), words.IGNORED_PHRASES, " ")
    mended = pc.replace_substring_regex(mended, words.FIRM_PHRASES, "INC")
    texts = pc.replace_with_mask(texts, wordy, pc.replace_substring_regex(mended, "[/;]", "&"))
    for mark, spaced in ((",", " , "), ("&", " & "), ("+", " & ")):
        texts = pc.replace_substring(texts, mark, spaced)
    return pc.ascii_split_whitespace(texts)


def _kinds(vocabulary: pa.Array) -> np.ndarray:
    kinds = np.where(np.asarray(pc.utf8_length(vocabulary)) == 1, INITIAL, WORD).astype(np.int8)
    listed = {COMMA: [","], AND: ["&"], SUFFIX: list(words.SUFFIXES.values()), PARTICLE: words.PARTICLES}
    for kind, members in listed.items():
        kinds[_among(vocabulary, members)] = kind
    return kinds


def _with_repeats(kinds: np.ndarray, tokens: np.ndarray, owner: np.ndarray) -> np.ndarray:
    named = (kinds == WORD) | (kinds == PARTICLE)
    for lag in range(2, _REPEAT_REACH + 1):
        kinds[lag:][(tokens[lag:] == tokens[:-lag]) & (owner[lag:] == owner[:-lag]) & named[lag:]] = REPEAT
    return kinds


def _parts(
    shapes: np.ndarray, tokens: np.ndarray, start: np.ndarray, capitals: np.ndarray, person: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Surname, first, middle and spouse tokens under each field's likeliest reading."""
    shape, unique = pd.factorize(np.where(person, shapes, 0))
    layout = np.full((MOST_READINGS, 4, len(unique)), NONE, dtype=np.int8)
    leads, prior = (
        np.zeros((MOST_READINGS, len(unique)), bool),
        np.full((MOST_READINGS, len(unique)), -np.inf),
    )
    marked = np.zeros(len(unique), dtype=bool)
    for index, packed in enumerate(unique.tolist()):
        for option, reading in enumerate(readings(packed)):
            layout[option, :, index] = reading[:4]
            leads[option, index], prior[option, index] = reading.surname_leads, -0.6 * reading.unusual
            marked[index] = (
                packed >> BITS * (reading.surname + 1)
            ) % 2**BITS == COMMA and reading.surname_leads
    padded = np.append(tokens, np.int32(NONE))

    def read(option: int, rows: np.ndarray) -> np.ndarray:
        offsets = layout[option][:, shape[rows]]
        return padded[np.where(offsets == NONE, NONE, start[rows] + offsets)]

    parts = read(0, np.arange(len(shape)))
    clear = ((prior == 0).sum(axis=0) == 1)[shape] & (prior[0] == 0)[shape]
    uses = [np.bincount(part[clear], minlength=tokens.max(initial=0) + 2) for part in parts[:2]]
    surname_lean = (uses[0] - uses[1]) / (uses[0] + uses[1] + 1)

    def score(option: int, rows: np.ndarray, found: np.ndarray) -> np.ndarray:
        # Recorders' capitals usually put the surname first, and mixed case usually puts it last.
        custom = 0.2 * (leads[option, shape[rows]] == capitals[rows])
        lean = surname_lean[found[0]] - surname_lean[found[1]] - np.maximum(surname_lean[found[2]], 0)
        return prior[option, shape[rows]] + custom + lean

    doubtful = np.flatnonzero(np.isfinite(prior[1])[shape])
    best = score(0, doubtful, parts[:, doubtful])
    for option in range(1, MOST_READINGS):
        found = read(option, doubtful)
        scores = score(option, doubtful, found)
        parts[:, doubtful[scores > best]] = found[:, scores > best]
        best = np.maximum(best, scores)
    return parts, marked[shape]


def _sums(values: np.ndarray, start: np.ndarray, size: np.ndarray) -> np.ndarray:
    running = np.concatenate(([0], np.cumsum(values)))  # overflow wraps, and cancels in the difference
    return running[start + size] - running[start]


def _among(vocabulary: pa.Array, members: list[str]) -> np.ndarray:
    return np.asarray(pc.is_in(vocabulary, pa.array(members)))


def _matches(vocabulary: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(vocabulary, pattern))
