"""Tell what kind of file each one is, and group those that belong together."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pandas as pd
import pyarrow as pa

from hedonic_spark.errors import HedonicError, InputError, raise_all
from hedonic_spark.readers.amenities import epa, fbi, gazetteer
from hedonic_spark.readers.amenities.readings import HEADERS
from hedonic_spark.readers.amenities.series import WHOLE_BYTES
from hedonic_spark.readers.cpi import annual_cpi, cpi_reader
from hedonic_spark.readers.draft.globs import glob_of
from hedonic_spark.readers.draft.map_files import by_year_paths, format_inside
from hedonic_spark.readers.draft.naming import names_area, year_templates
from hedonic_spark.readers.files import InputFile, find_files, members
from hedonic_spark.readers.hmda.lenders import LENDERS
from hedonic_spark.readers.hmda.loans import LOANS
from hedonic_spark.readers.layout import Described, describe, folded
from hedonic_spark.readers.local import cell_batches, read_local
from hedonic_spark.readers.maps.formats import RASTERS
from hedonic_spark.readers.maps.paths import main_files, parts_beside
from hedonic_spark.readers.row import Reader
from hedonic_spark.readers.tally import problems_of
from hedonic_spark.readers.workbooks import FRACTION_MARK
from hedonic_spark.study.sources import Cpi

CPI = cpi_reader(Cpi(path="cpi"))
_SAMPLE_ROWS = 5_000
_LAST_FILE_ROWS = 50
_SHARED_COLUMNS = 0.8


@dataclass(frozen=True)
class Group:
    """Files that one `path` names."""

    kind: str
    """`epa`, `fbi`, `gazetteer`, `loans`, `lenders`, `cpi`, `grid`, `tracts`, `polygons`, `lines`,
    `points`, or `table` for any other."""
    path: str
    files: tuple[InputFile, ...]
    cells: pd.DataFrame
    """A table's first rows, or the shapes' properties, as text."""

    @property
    def label(self) -> str:
        return "/".join(self.path.split("/")[-2 if "*" in self.path or "{" in self.path else -1 :])

    def read(self, reader: Reader) -> tuple[pd.DataFrame, list[Described], bool]:
        """The rows, the files, and whether those are all the rows: large files give only their first."""
        files = [reader.describe(part) for file in self.files for part in members(file)]
        whole = sum(found.unpacked_bytes for found in files) <= WHOLE_BYTES
        readings = [read_local(reader, found, head=not whole) for found in files]
        raise_all([problem for each in readings for problem in problems_of(reader, each.tally)][:1])
        rows = pa.concat_tables([each.rows for each in readings], promote_options="default")
        return rows.to_pandas(date_as_object=False), files, whole


def survey(paths: Sequence[str]) -> tuple[list[Group], list[str]]:
    """The groups, the largest first, and why any file is in none. Raises when a path names nothing."""
    files: dict[str, InputFile] = {}
    problems, remarks = [], []
    for path in paths:
        try:
            files |= {file.path: file for file in find_files(_absolute(path), "FILE")}
        except InputError as problem:
            problems.append(InputError(problem.cause, "Check the path.", path))
    raise_all(problems)
    alike: dict[tuple[str, str], list[tuple[InputFile, Described | None]]] = defaultdict(list)
    maps: dict[str, list[InputFile]] = defaultdict(list)
    for file in main_files(files.values()):
        try:
            if (form := format_inside(file)) and not (form == "GeoParquet" and _is_table(file)):
                maps[form].append(file)
                continue
            kind, found = _kind_of(members(file)[0])
        except HedonicError as problem:
            remarks.append(f"Not used: {file.name} {problem.cause} {problem.remedy}")
            continue
        alike[kind, _family(kind, found, alike)].append((file, found))
    groups = [group for (kind, _), held in alike.items() for group in _groups(kind, held)]
    for form, own in maps.items():
        for path, held in by_year_paths(own):
            try:
                groups.append(
                    Group("grid", path, tuple(held), pd.DataFrame())
                    if form in RASTERS
                    else _shapes(path, held)
                )
            except HedonicError as problem:
                remarks.append(f"Not used: {held[0].name} {problem.cause} {problem.remedy}")
    return sorted(groups, key=lambda group: -sum(file.size for file in group.files)), remarks


def _absolute(path: str) -> str:
    return path if "://" in path else os.path.normpath(Path(path).expanduser().absolute())


def _is_table(geoparquet: InputFile) -> bool:
    """Sales and houses may come as GeoParquet too."""
    headers = " ".join(map(folded, describe(members(geoparquet)[0]).layout.names))
    return bool(re.search(r"price|saleam|consideration|parcel|\b(?:apn|pin|bbl)\b", headers))


def _shapes(path: str, files: Sequence[InputFile]) -> Group:
    import shapely  # slow to import

    from hedonic_spark.readers.maps.gis import read_features
    from hedonic_spark.readers.tracts import tracts_of

    features = read_features(files[0], list(parts_beside(files[0], "FILE")), "amenities.NAME.zones")
    kind = ("points", "lines", "polygons")[shapely.get_dimensions(features.geometries).max()]
    if kind == "polygons" and all(tracts_of(features)):
        kind = "tracts"
        if len(files) > 1:  # a file a census is for the user to date
            path, files = files[-1].path, files[-1:]
    cells = features.properties.astype("string").fillna("").astype(object)
    return Group(kind, path, tuple(files), cells)


def _kind_of(file: InputFile) -> tuple[str, Described | None]:
    found = describe(file, [*HEADERS, *gazetteer.HEADERS, "price", "sale_price", "sale_date"])
    for kind, module in (("epa", epa), ("fbi", fbi), ("gazetteer", gazetteer)):
        if known := module.recognise(found):
            return kind, known
    for kind, reader in (("loans", LOANS), ("lenders", LENDERS), ("cpi", CPI)):
        with suppress(HedonicError):
            head = read_local(reader, reader.describe(file), head=True)
            if kind == "cpi":
                annual_cpi(head.rows.to_pandas(), file.path)
            if head.tally.kept > head.tally.rejected and not (kind == "cpi" and _has_places(found)):
                return kind, None
    names = found.layout.names
    if (
        len(names) == 2
        and found.layout.first(("observation_date", "date", "year"))
        and not any(map(names_area, names))
    ):
        annual_cpi(read_local(CPI, CPI.describe(file)).rows.to_pandas(), file.path)  # raises why it is no CPI
    if not (found.layout.surely_header or year_templates(found.layout.names)) or len(found.layout.names) < 2:
        raise file.error("is in no known format, and is not a table with a header row.", "")
    return "table", found


def _has_places(found: Described) -> bool:
    return any(map(found.layout.find, ("site", "latitude", "lat", "price")))


def _family(
    kind: str, found: Described | None, alike: dict[tuple[str, str], list[tuple[InputFile, Described | None]]]
) -> str:
    """What files of a kind must share to be read together."""
    if found is None or kind in ("fbi", "gazetteer"):
        return ""
    if kind == "epa":  # daily and hourly files come one to a pollutant
        return found.layout.title + (found.layout.title != epa.ANNUAL) * epa.first_pollutant(found)
    names = set(map(folded, found.layout.names))
    for other in (family for each, family in alike if each == kind):
        if len(names & set(other.split())) >= _SHARED_COLUMNS * len(names | set(other.split())):
            return other
    return " ".join(sorted(names))


def _groups(kind: str, held: list[tuple[InputFile, Described | None]]) -> list[Group]:
    """One group when a glob names exactly these files; else one for each."""
    if (path := glob_of([file.path for file, _ in held])) is None or (kind == "cpi" and len(held) > 1):
        return [group for each in held for group in _groups(kind, [each])]
    first, last, cells = held[0][1], held[-1][1], pd.DataFrame()
    if kind == "table" and first and last:
        more = [_first_rows(last, _LAST_FILE_ROWS)] if last is not first else []
        head = _first_rows(first, _SAMPLE_ROWS)
        spelt = {folded(name): name for name in head}  # a header's line breaks may differ between files
        more = [
            rows.rename(columns=lambda name: name if name in head else spelt.get(folded(name), name))
            for rows in more
        ]
        cells = pd.concat([head, *more], join="inner", ignore_index=True)
    return [Group(kind, path, tuple(file for file, _ in held), cells)]


def _first_rows(found: Described, rows: int) -> pd.DataFrame:
    names = found.layout.names
    named = [at for at, name in enumerate(names) if name and names.count(name) == 1]
    for batch in islice(cell_batches(found, named or [0], rows), 1):
        cells = batch.slice(0, rows).to_pandas().replace(FRACTION_MARK, "", regex=True)
        return cells[cells["_width"] > 0][[f"_cell{at}" for at in named]].set_axis(
            [names[at] for at in named], axis=1
        )
    return pd.DataFrame()
