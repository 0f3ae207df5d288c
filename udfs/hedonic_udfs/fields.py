"""Cut lines of delimited text into fields, as `hedonic_spark.readers.text` does one line at a time."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from hedonic_udfs.jit import kernel

_QUOTE, _SPACE = ord('"'), ord(" ")


def cut_fields(
    lines: pa.StringArray, delimiter: str, wanted: Sequence[int]
) -> tuple[np.ndarray, np.ndarray, list[pa.StringArray]]:
    """Each line's number of fields, whether it ends inside quotes, and the wanted fields as written."""
    _, offsets, data = lines.buffers()
    bounds = np.frombuffer(offsets, np.int32)[lines.offset : lines.offset + len(lines) + 1]
    text = np.frombuffer(data or b"", np.uint8).copy()  # writable, so that one compiled version serves
    slots = np.full(max(wanted) + 1, -1)
    slots[list(wanted)] = np.arange(len(wanted))
    widths, unended, starts, sizes = _scan(text, bounds.astype(np.int64), ord(delimiter), slots, len(wanted))
    gathered = (_gather(text, *place) for place in zip(starts, sizes, strict=True))
    fields = [pa.StringArray.from_buffers(len(lines), *map(pa.py_buffer, each)) for each in gathered]
    return widths, unended, fields


@kernel
def _scan(
    text: np.ndarray, bounds: np.ndarray, delimiter: int, slots: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    lines = len(bounds) - 1
    widths, unended = np.zeros(lines, np.int32), np.zeros(lines, np.bool_)
    starts, sizes = np.zeros((count, lines), np.int32), np.zeros((count, lines), np.int32)
    for line in range(lines):
        start, stop, field = bounds[line], bounds[line + 1], 0
        while start <= stop:
            end = start
            if end < stop and text[np.uint64(end)] in (_QUOTE, _SPACE):
                end = _quoted_end(text, start, stop, delimiter)
                if end < 0:
                    unended[line], end = True, start
            while end < stop and text[np.uint64(end)] != delimiter:  # unsigned: no test for wrapping
                end += 1
            if field < len(slots) and slots[field] >= 0:
                starts[slots[field], line], sizes[slots[field], line] = start, end - start
            start, field = end + 1, field + 1
        widths[line] = field
    return widths, unended, starts, sizes


@kernel
def _quoted_end(text: np.ndarray, start: int, stop: int, delimiter: int) -> int:
    """Where a quoted field ends; `start` if the field is not one, and -1 if its quote never closes."""
    at = start
    while at < stop and text[at] == _SPACE:
        at += 1
    if at == stop or text[at] != _QUOTE:
        return start
    at += 1
    while at < stop and (text[at] != _QUOTE or (at + 1 < stop and text[at + 1] == _QUOTE)):
        at += 2 if text[at] == _QUOTE else 1
    if at == stop:
        return -1
    at += 1
    while at < stop and text[at] == _SPACE:
        at += 1
    return at if at == stop or text[at] == delimiter else start


@kernel
def _gather(text: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    offsets, data, done = np.zeros(len(sizes) + 1, np.int32), np.empty(sizes.sum(), np.uint8), 0
    for line in range(len(sizes)):
        for at in range(sizes[line]):
            data[np.uint64(done + at)] = text[np.uint64(starts[line] + at)]
        done += sizes[line]
        offsets[line + 1] = done
    return offsets, data
