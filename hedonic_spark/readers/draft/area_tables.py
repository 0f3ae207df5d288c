"""The draft's tables by area: which column names the area, and how houses find theirs."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from hedonic_spark.estimators.levels.areas import area_keys
from hedonic_spark.readers.draft import columns
from hedonic_spark.readers.draft.amenities import (
    DraftAmenity,
    are_counts,
    choose_category,
    lists_incidents,
    started,
)
from hedonic_spark.readers.draft.naming import amenity_name, names_area, year_templates
from hedonic_spark.readers.draft.sales import DraftSales
from hedonic_spark.readers.draft.survey import Group
from hedonic_spark.readers.layout import folded
from hedonic_spark.study.readings import has_year_slot

_ENOUGH_MATCHED = 0.5
_LONG_ID = 4  # ids as long as this do not match by chance
_LISTED = 10


def from_area_table(
    group: Group,
    found: dict[str, tuple],
    deeds: Group | None,
    sales: DraftSales | None,
    shapes: Sequence[Group],
) -> tuple[DraftAmenity, Group | None] | None:
    """The amenity, and the boundaries that it uses; None if no column names known areas."""
    cells, when = group.cells, found.get("date", ("",))[0]
    keys = {name: set(area_keys(cells[name]).dropna()) for name in cells if name != when}
    if not (matches := sorted(_matches(keys, deeds, sales, shapes))):
        return None
    _, position, area, theirs = matches[0]
    mapped: dict[str, tuple] = {"area": (area, f"its ids are those of `{theirs}`")}
    if "date" in found:
        mapped["date"] = found["date"]
    population = next(
        (name for name in cells if re.fullmatch(r"(total)?pop(ulation)?\d*", folded(name))), None
    )
    taken = [area, population, *([when] if isinstance(when, str) else when)]
    measures = year_templates(cells) or [
        name
        for name in cells
        if name not in taken and not names_area(name) and columns.is_measure(cells[name])
    ]
    counted = lists_incidents(group, found)
    if "value" in found and found["value"][0] in measures:
        measures.insert(0, measures.pop(measures.index(found["value"][0])))
    if not measures and not counted:
        return None

    draft = started(amenity_name("" if counted else measures[0], group.label, cells))
    areas = draft.add("areas", path=group.path)
    if counted:
        summed = True
        draft.sections[0].guess("annual", "count", "each row looks like one incident")
    else:
        others = f"{columns.DOUBTFUL}or one of: {', '.join(measures[1 : _LISTED + 1])}"
        mapped["value"] = measures[0], others if len(measures) > 1 else "the one column of values"
        numbers = cells[cells.columns[-1] if has_year_slot(measures[0]) else measures[0]]
        if summed := are_counts(numbers, folded(" ".join([group.label, *cells]))):
            draft.sections[0].guess("annual", "sum", 'the values look like counts; the default is "mean"')
    if population is not None and summed and not has_year_slot(population):
        mapped["population"] = population, "the level is then a rate per 100,000"
    draft.map("areas.columns", mapped)
    choose_category(areas, cells, summed)
    if position < 0:
        assert sales is not None
        areas.guess("match", theirs, "the sales' column that names each house's area")
        if theirs != "tract" or "tract" not in sales.mapped:
            attributes = sales.sections[0].values.get("attributes", [])
            sales.sections[0].values["attributes"] = list(dict.fromkeys([*attributes, theirs]))
        return draft, None
    draft.add("areas.boundaries", path=shapes[position].path).guess(
        "id", theirs, "it names the table's areas"
    )
    return draft, shapes[position]


def _matches(
    keys: dict[str, set[str]], deeds: Group | None, sales: DraftSales | None, shapes: Sequence[Group]
) -> Iterator[tuple[float, int, str, str]]:
    """The best first when sorted: a score, the shapes' position or -1 for the sales, and the two columns."""
    others: list[tuple[int, str, pd.Series]] = []
    if deeds is not None and sales is not None:
        others += [(-1, name, deeds.cells[name]) for name in deeds.cells if names_area(name)]
    others += [(at, name, each.cells[name]) for at, each in enumerate(shapes) for name in each.cells]
    for position, theirs, cells in others:
        ids = area_keys(cells).dropna()
        for ours, own in keys.items():
            if not (shared := own.intersection(ids)):
                continue
            share = ids.isin(shared).mean()
            alike = folded(ours) == folded(theirs) and names_area(ours)
            telling = min(map(len, shared)) >= _LONG_ID and not columns.between(1900, 2100)(cells)
            if share >= _ENOUGH_MATCHED and (telling or names_area(ours)):
                yield -round(share, 1) - alike, position, ours, theirs
    if sales is not None and "tract" in sales.mapped:  # the sales get their tract from boundaries
        for ours, own in keys.items():
            if own and all(re.fullmatch(r"\d{10,11}", each) for each in own):
                yield -_ENOUGH_MATCHED, -1, ours, "tract"
