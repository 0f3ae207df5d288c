"""Paths that stand for a file a year, and the files that go with a map."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from hedonic_spark.errors import InputError
from hedonic_spark.readers.files import InputFile, find_files

_YEAR = r"(?:18|19|20)\d\d"
_SLOTS = {"year": (_YEAR, 4), "yy": (r"\d\d", 2), "month": (r"0[1-9]|1[0-2]", 2)}
_TOKEN = re.compile(r"(\{(?:year|yy|month)\}|\*\*/|[*?]|\[[^\]]+\])")
_WILDCARDS = {"*": "[^/]*?", "?": "[^/]", "**/": "(?:.*/)?"}
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_SIDECARS = (*SHAPEFILE_PARTS, ".tfw", ".ovr", ".aux", ".sbn", ".sbx", ".qix", ".qmd", ".qpj", ".xml")
_CENTURY_PIVOT = 50


def find_maps(path: str, key: str) -> tuple[InputFile, ...]:
    """The files that a path names, each shapefile with its other parts."""
    pattern = path
    for slot, (_, width) in _SLOTS.items():
        pattern = pattern.replace(f"{{{slot}}}", "[0-9]" * width)
    try:
        found = find_files(pattern, key)
    except InputError as problem:
        raise InputError(problem.cause, problem.remedy, path) from None
    if pattern != path:
        found = tuple(file for file in found if period_of(path, file)[0] is not None)
    if not (mains := main_files(found)):
        remedy = f"Check `{key}`. Name a shapefile by its .shp, and give `{{month}}` a `{{year}}`."
        raise InputError("names no map.", remedy, path)
    return (*mains, *(part for file in mains for part in parts_beside(file, key)))


def main_files(files: Iterable[InputFile]) -> list[InputFile]:
    """Without the files that only go with another."""
    return [file for file in files if not file.label.lower().endswith(_SIDECARS)]


def period_of(template: str, file: InputFile) -> tuple[int | None, int | None]:
    """The year and month that stand in a file's path where the template has slots."""
    if (slot := re.search(r"[^/]*\{(?:year|yy|month)\}", template)) is None:
        return None, None
    found = re.search(f"(?:^|/){slot_pattern(template[slot.start() :])}(?:/.*)?$", file.path, re.IGNORECASE)
    if found is None:
        return None, None
    month = found.groupdict().get("month")
    return year_in(found), int(month) if month else None


def slot_pattern(template: str) -> str:
    """A regular expression with a named group for each slot. A slot that recurs must repeat its value."""
    pattern = ""
    for token in _TOKEN.split(template):
        if (slot := token[1:-1]) in _SLOTS and token[0] == "{":
            pattern += f"(?P={slot})" if f"(?P<{slot}>" in pattern else f"(?P<{slot}>{_SLOTS[slot][0]})"
        elif token.startswith("[") and token.endswith("]"):
            pattern += "[^/]"
        else:
            pattern += _WILDCARDS.get(token, re.escape(token))
    return pattern


def year_in(found: re.Match[str]) -> int | None:
    """The year in a match of `slot_pattern`. Two digits are 1950 to 2049."""
    slots = found.groupdict()
    if "year" in slots:
        return int(slots["year"])
    if "yy" not in slots:
        return None
    return int(slots["yy"]) + (2000 if int(slots["yy"]) < _CENTURY_PIVOT else 1900)


def parts_beside(file: InputFile, key: str) -> Iterator[InputFile]:
    """The files next to a shapefile or a GeoTIFF that belong to it."""
    stem, suffix = os.path.splitext(file.path)  # noqa: PTH122 - it may be a URI
    parts = {".shp": SHAPEFILE_PARTS, ".tif": (".tfw", ".tif.aux.xml")}.get(suffix.lower(), ())
    for part in parts:
        with suppress(InputError):
            yield from find_files(stem + (part.upper() if suffix.isupper() else part), key)
