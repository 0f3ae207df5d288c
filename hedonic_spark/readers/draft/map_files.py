"""Group the files of grids and shapes, so that a file a year becomes one path."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from hedonic_spark.readers.files import InputFile, members
from hedonic_spark.readers.maps.formats import map_format
from hedonic_spark.readers.maps.paths import main_files

_YEAR = re.compile(r"(?=((?:19|20)\d\d))")


def format_inside(file: InputFile) -> str | None:
    """The format of the first map that the file is or holds."""
    return next(filter(None, map(map_format, main_files(members(file)))), None)


def by_year_paths(files: Sequence[InputFile]) -> Iterator[tuple[str, list[InputFile]]]:
    """Files whose paths differ only by a year, under a path with `{year}`; any other under its own."""
    named_by = defaultdict(list)
    for file in files:
        for template in _templates(file.path):
            named_by[template].append(file)
    left = list(files)
    for template in sorted(named_by, key=lambda each: (-len(named_by[each]), "{month}" in each)):
        if len(own := [file for file in named_by[template] if file in left]) > 1:
            left = [file for file in left if file not in own]
            yield template, own
    for file in left:
        yield file.path, [file]


def _templates(path: str) -> Iterator[str]:
    for year in dict.fromkeys(_YEAR.findall(path)):
        yield path.replace(year, "{year}")
        if (monthly := re.sub(rf"{year}([-_.]?)(?:0[1-9]|1[0-2])(?!\d)", r"{year}\1{month}", path)) != path:
            yield monthly
