"""One path for several files."""

import glob
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import takewhile

from hedonic_spark.errors import HedonicError
from hedonic_spark.readers.files import find_files


def glob_of(paths: Sequence[str]) -> str | None:
    """A pattern that names these files and no others, if there is a simple one."""
    if len(paths) == 1:
        return paths[0]
    split = [path.split("/") for path in paths]
    if len(set(map(len, split))) > 1:
        return None
    ways: tuple[Callable[[Sequence[str]], str], ...] = (_by_star, _by_character)
    for way in ways:
        pattern = "/".join(
            names[0] if len(set(names)) == 1 else way(names) for names in zip(*split, strict=True)
        )
        with suppress(HedonicError):
            if {file.path for file in find_files(pattern, "")} == set(paths):
                return pattern
    return None


def _by_star(names: Sequence[str]) -> str:
    """The star takes a whole number, so that next year's file will match too."""
    start = _shared_start(names).rstrip("0123456789")
    end = _shared_start([name[len(start) :][::-1] for name in names])[::-1].lstrip("0123456789")
    return f"{glob.escape(start)}*{glob.escape(end)}"


def _shared_start(names: Sequence[str]) -> str:
    return "".join(each[0] for each in takewhile(lambda each: len(set(each)) == 1, zip(*names, strict=False)))


def _by_character(names: Sequence[str]) -> str:
    places = ("".join(sorted(set(each))) for each in zip(*names, strict=False))
    pattern = "".join(glob.escape(each) if len(each) == 1 else f"[{each}]" for each in places)
    return pattern + "*" * (len(set(map(len, names))) > 1)
