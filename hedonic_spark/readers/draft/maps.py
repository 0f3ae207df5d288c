"""The draft's grids, lists of events, tables by area and zones."""

import re
from collections.abc import Sequence
from functools import partial

import pandas as pd

from hedonic_spark.errors import HedonicError
from hedonic_spark.readers.draft import columns
from hedonic_spark.readers.draft.amenities import (
    DraftAmenity,
    choose_category,
    lists_incidents,
    reading_columns,
    sites_named_in,
    started,
)
from hedonic_spark.readers.draft.area_tables import from_area_table
from hedonic_spark.readers.draft.columns import guess_columns
from hedonic_spark.readers.draft.naming import amenity_name
from hedonic_spark.readers.draft.sales import DraftSales, are_sales
from hedonic_spark.readers.draft.sections import nested
from hedonic_spark.readers.draft.survey import Group
from hedonic_spark.readers.files import InputFile, members
from hedonic_spark.readers.layout import folded
from hedonic_spark.readers.maps.formats import map_format
from hedonic_spark.readers.maps.forms import map_reader
from hedonic_spark.readers.maps.paths import main_files
from hedonic_spark.readers.row import Reader
from hedonic_spark.study.amenities import Amenity
from hedonic_spark.study.load import parse
from hedonic_spark.study.readings import YEAR_SLOT

_RADIUS_KM = 1
_FEWEST_CELLS = 25
_LISTED = 12
_EVENT_ID = "(incident|event|case|complaint|cmplnt|report|offen[cs]e)(id|key|no|num|number)"
_START = "(start|open|effective|established|designat|enact).*"
_WANTED = "park|school|transit|station|rail|green|beach|water|trail|librar"


class _TooLarge(Exception):
    """Only a table's first rows were read."""


def from_maps(
    groups: Sequence[Group], deeds: Group | None, sales: DraftSales | None
) -> tuple[list[DraftAmenity], list[Group]]:
    """An amenity for each map among the groups, and the groups that are left."""
    shapes = [group for group in groups if group.kind in ("polygons", "tracts")]
    tables = [group for group in groups if group.kind == "table" and not are_sales(group)]
    drafts = [(_from_raster(group), group) for group in groups if group.kind == "grid"]
    places, outlines = [], []
    for group in tables:
        if "latitude" not in (found := reading_columns(group.cells)):
            continue
        if draft := _from_events(group, found) or _from_cells(group, found):
            drafts.append((draft, group))
        else:
            places.append(group)
    for group in tables:
        found = reading_columns(group.cells)
        if "latitude" in found or sites_named_in(group.cells, found, places):
            continue  # they are readings at sites
        if pair := from_area_table(group, found, deeds, sales, shapes):
            drafts.append((pair[0], group))
            outlines.append(pair[1])
    for group in groups:
        if group.kind in ("polygons", "lines", "points") and not any(group is each for each in outlines):
            found = reading_columns(group.cells) if group.kind == "points" else {}
            drafts.append((_from_events(group, found) or _from_shapes(group), group))
    for draft, group in drafts:
        _measure(draft, group)
    used = [*(group for _, group in drafts), *outlines]
    return [draft for draft, _ in drafts], [
        group for group in groups if not any(group is each for each in used)
    ]


def _from_raster(group: Group) -> DraftAmenity:
    variables = _variables(main_files(members(group.files[0]))[0])
    draft = started(amenity_name(variables[0] if variables else "", group.label))
    grid = draft.add("grid", path=group.path)
    if len(variables) > 1:
        grid.guess(
            "variable", variables[0], f"{columns.DOUBTFUL}the first of: {', '.join(variables[:_LISTED])}"
        )
    return draft


def _variables(file: InputFile) -> list[str]:
    from hedonic_spark.readers.maps.netcdf import variables_of  # slow to import

    try:
        return variables_of(file) if map_format(file) == "NetCDF" else []
    except HedonicError:  # it is reported when the grid is read
        return []


def _from_events(group: Group, found: dict[str, tuple]) -> DraftAmenity | None:
    """Incidents that stand at their beat's one point are counted as its readings instead."""
    cells = group.cells
    if not lists_incidents(group, found):
        return None
    if "site" in found and "latitude" in found:
        points = cells.groupby(found["site"][0])[found["latitude"][0]].nunique()
        if points.max() == 1 and 2 * len(points) < len(cells):
            return None
    draft = started(amenity_name("", group.label, cells))
    draft.sections[0].guess(
        "radius_km", _RADIUS_KM, "events this near a house are counted, in the year of sale"
    )
    events = draft.add("events", path=group.path)
    mapped = {ours: found[ours] for ours in ("date", *columns.PLACE) if ours in found}
    for name in cells:
        if re.fullmatch(_EVENT_ID, folded(name)) and len(cells) / 4 < cells[name].nunique() < len(cells):
            mapped.setdefault("event", (name, "rows that share it count once"))
    draft.map("events.columns", mapped)
    choose_category(events, cells, summed=True)
    return draft


def _from_cells(group: Group, found: dict[str, tuple]) -> DraftAmenity | None:
    from hedonic_spark.readers.maps.cells import lattice_of  # slow to import

    if "value" not in found:
        return None
    centres = group.cells[[found[axis][0] for axis in ("longitude", "latitude")]]
    x, y = centres.apply(pd.to_numeric, errors="coerce").dropna().drop_duplicates().to_numpy().T
    lattice = lattice_of(x, y) if len(x) >= _FEWEST_CELLS else None
    if lattice is None or 3 * len(x) < len(lattice[0]) * len(lattice[1]):
        return None
    draft = started(amenity_name(found["value"][0], group.label))
    draft.add("grid", path=group.path).remarks.append(
        "Its points lie in rows and columns, so they are taken as cells."
    )
    draft.map(
        "grid.columns", {ours: found[ours] for ours in ("date", "value", *columns.PLACE) if ours in found}
    )
    return draft


def _from_shapes(group: Group) -> DraftAmenity:
    draft = DraftAmenity(amenity_name("", group.label))
    head, wanted = draft.add(), bool(re.search(_WANTED, group.label.lower()))
    if group.kind == "polygons":
        head.guess("kind", "good" if wanted else "bad", '"good" if people want to be inside, else "bad"')
        head.guess("measure", "inside", '1 inside a zone and 0 outside; or "distance", in km to the nearest')
    else:
        head.guess(
            "kind", "bad" if wanted else "good", '"good" if people want to be far from these, else "bad"'
        )
        head.values["measure"] = "distance"
    zones = draft.add("zones", path=group.path)
    if start := guess_columns(group.cells, {"start": (_START, columns.READING["date"][1])}):
        zones.guess("start", *start["start"])
    if len(group.cells.columns):
        properties = ", ".join(list(group.cells)[:_LISTED])
        zones.remarks.append(
            f"Every feature counts. To choose some, add keep = {{ NAME = [...] }}, with one of: {properties}."
        )
    return draft


def _measure(draft: DraftAmenity, group: Group) -> None:
    """Read the map as drafted, to learn its years and whether it changes."""
    head, files = draft.sections[:2]
    try:
        reader = map_reader(draft.name, parse(Amenity, nested(draft.sections)))
        contents = reader.read(reader.find(), partial(_whole_rows, group))
    except _TooLarge:
        return
    except HedonicError as problem:
        files.remarks.append(f"TO MEND: {group.label} {problem.cause} {problem.remedy}")
        for section in draft.sections:
            section.used = False
        return
    draft.years = contents.years or None
    draft.changes = contents.changes
    files.remarks.append(f"Read as: {'; '.join(contents.described[:3])}.")
    head.remarks += [note.message for note in contents.notes if note.code in ("part_year", "areas_change")]
    if not contents.changes and not contents.years:
        head.remarks.append(
            f"This one map serves every year. With a file a year, write {YEAR_SLOT} in the path."
        )


def _whole_rows(group: Group, reader: Reader, files: Sequence[InputFile]) -> pd.DataFrame:
    rows, _, whole = Group(group.kind, group.path, tuple(files), group.cells).read(reader)
    if not whole:
        raise _TooLarge
    return rows
