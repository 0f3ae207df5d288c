"""Keys, groups and text as whole arrays, so that no step loops over rows."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

NONE = -1
"""Stands for a missing code or row."""

_UNMARKED = {"Ø": "O", "Ł": "L", "Đ": "D", "Æ": "AE", "Œ": "OE", "ẞ": "SS"}


def mix(*columns: np.ndarray) -> np.ndarray:
    """One 64-bit key for each row of several whole-number columns (SplitMix64's mixing)."""
    key = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        key += column.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(30)
        key *= np.uint64(0xBF58476D1CE4E5B9)
        key ^= key >> np.uint64(27)
    return key.view(np.int64)


def codes(keys: np.ndarray) -> np.ndarray:
    """Number the distinct keys from zero."""
    return pd.factorize(keys)[0]


def grouped_order(groups: np.ndarray) -> np.ndarray:
    """A stable argsort of small codes. Sorting packed numbers is several times quicker than `argsort`."""
    return np.sort((groups.astype(np.int64) << 32) | np.arange(len(groups))) & 0xFFFFFFFF


def earlier(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, how many earlier rows are in its group, and the last of them."""
    order = grouped_order(groups)
    place = np.arange(len(groups))
    starts = np.diff(groups[order], prepend=groups.min(initial=0) - 1) != 0
    count, last = np.empty((2, len(groups)), dtype=np.int32)
    count[order] = place - np.maximum.accumulate(np.where(starts, place, 0))
    last[order] = np.where(starts, NONE, np.roll(order, 1))
    return count, last


def spread(groups: np.ndarray, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Join rows to sorted (group, value) pairs: the row and the value of each hit."""
    size = np.bincount(pairs[:, 0], minlength=groups.max(initial=0) + 1)
    hits = size[groups]
    rows = np.repeat(np.arange(len(groups)), hits)
    shift = (np.cumsum(size) - size)[groups] - (np.cumsum(hits) - hits)
    return rows, pairs[np.arange(len(rows)) + shift[rows], 1]


def numbers(column: pa.Array | pa.ChunkedArray, missing: float = NONE) -> np.ndarray:
    """A column with `missing` in place of null."""
    return np.asarray(column.fill_null(missing))


def distinct(column: pa.Array | pa.ChunkedArray) -> tuple[np.ndarray, pa.Array]:
    """Each row's code, and the distinct texts. Null is the empty text."""
    encoded = pc.dictionary_encode(column.fill_null(""))
    if isinstance(encoded, pa.ChunkedArray):
        encoded = encoded.combine_chunks()
    return np.asarray(encoded.indices), encoded.dictionary


def text_keys(texts: pa.Array) -> np.ndarray:
    """A 64-bit key of each text that is the same in every process, and then 0 for NONE."""
    keys = pd.util.hash_array(texts.to_numpy(zero_copy_only=False), categorize=False)
    return np.append(keys.view(np.int64), 0)


def plain_capitals(texts: pa.Array) -> pa.Array:
    """Upper case, without accents."""
    capitals = pc.ascii_upper(texts)
    accented = pc.invert(pc.string_is_ascii(texts))
    if not pc.any(accented).as_py():
        return capitals
    folded = pc.utf8_upper(pc.utf8_normalize(texts.filter(accented), "NFKD"))
    folded = pc.replace_substring_regex(folded, r"\pM", "")
    for letter, plain in _UNMARKED.items():
        folded = pc.replace_substring(folded, letter, plain)
    return pc.replace_with_mask(capitals, accented, folded)
