"""Tell a header from a first row of data, which may hold people's names."""

import re
from collections.abc import Sequence
from itertools import zip_longest

_YEAR = re.compile(r"(19|20)\d\d")
_NUMBER = re.compile(r"[-+$(]*\d[\d.,/: -]*\)?")
_NO_VALUE = re.compile(r"(?i)\W*(n\W?a|nan|null|none|nil|unknown|missing|not .*|(un|non-?)disclosed)?\W*")
_ENOUGH = 2


def looks_like_header(cells: Sequence[str]) -> bool:
    """No cell is a number or a date, though a table that is wide by year has years."""
    return all(_YEAR.fullmatch(cell) for cell in cells if _NUMBER.fullmatch(cell))


def is_surely_header(cells: Sequence[str], below: Sequence[Sequence[str]], matched: int) -> bool:
    """Whether there is evidence for a header, and not merely none against it.

    It has two of the names that were asked for (`matched`; one could be a buyer called Price), or it has
    labels over two columns of figures and a figure over none.
    """
    if not looks_like_header(cells):
        return False
    if matched >= _ENOUGH:
        return True
    labels = set()
    for cell, column in zip(cells, zip_longest(*below, fillvalue=""), strict=False):
        shapes = [_shape(value) for value in column if not _NO_VALUE.fullmatch(value)]
        figures = [shape for shape in shapes if "9" in shape]
        if _shape(cell) in figures and not _YEAR.fullmatch(cell):
            return False
        if len(figures) > len(shapes) / 2 and not _NO_VALUE.fullmatch(cell) and "9" not in _shape(cell):
            labels.add(cell)
    return len(labels) >= _ENOUGH


def _shape(cell: str) -> str:
    """`March 4, 2011` and `May 17, 2012` are both `a 9, 9`."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d_]+", "a", cell.strip(' "')))
