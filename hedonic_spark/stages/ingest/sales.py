"""Sales as an input: a unit for each file, and one for the file of houses."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import pandas as pd

from hedonic_spark.errors import HedonicError, InputError, spans
from hedonic_spark.readers.files import InputFile, members
from hedonic_spark.readers.layout import Layout
from hedonic_spark.readers.maps.paths import parts_beside
from hedonic_spark.readers.row import Reader
from hedonic_spark.readers.sales import houses_reader, sales_reader
from hedonic_spark.stages.ingest.checking import Checking, Seen, no_rows
from hedonic_spark.stages.ingest.deeds import finished, notes_by_source, with_ids
from hedonic_spark.stages.ingest.inputs import Finder, Input
from hedonic_spark.stages.ingest.loading import Loading
from hedonic_spark.stages.ingest.matches import match_boundaries
from hedonic_spark.stages.ingest.previews import sale_doubts, unknown_extremes, with_house_facts
from hedonic_spark.stages.ingest.role import Role
from hedonic_spark.study.schema import Study
from hedonic_spark.study.sources import Sales

_TRACTS = "sales.tracts"
_CHECKED_BOUNDARY_BYTES = 20_000_000


def _inputs(study: Study, find: Finder) -> list[Input]:
    if (sales := study.sales) is None:
        return []
    inputs, shared = [], {}
    if sales.houses is not None:
        shared["sales.houses"] = find(sales.houses.path, "sales.houses.path")
        inputs.append(Input("houses", "", "houses", dict(shared), [sales.houses, sales.attributes]))
    for census, path in ({"": sales.tracts} if isinstance(sales.tracts, str) else sales.tracts or {}).items():
        key = f"{_TRACTS}.{census}".rstrip(".")
        found = find(path, key)
        shared[key] = (*found, *(part for file in found for part in parts_beside(file, key)))
    settings = sales.model_dump(exclude={"tracts"})
    files = find(sales.path, "sales.path")
    return inputs + [
        Input("sales", file.name, file.name, {"sales": (file,), **shared}, settings) for file in files
    ]


def _check(checking: Checking, inputs: Sequence[Input]) -> None:
    study = checking.study
    if (sales := study.sales) is None:
        return
    if not sales.maps("latitude") and (
        needy := [name for name, each in study.amenities.items() if each.needs_coordinates]
    ):
        cause = f"maps no coordinates, which the amenity `{needy[0]}` needs."
        checking.problems.append(InputError(cause, "Map `latitude` and `longitude`.", place="sales.columns"))
    checking.problems += unknown_extremes(study)
    houses, deeds = _split(inputs)
    if sales.houses is not None:
        checking.read(houses_reader(sales, sales.houses), filter(checking.wants, houses))
    wanted = list(filter(checking.wants, deeds))
    checking.all_sales = cache(
        lambda: checking.sales if wanted == deeds else checking.read(_reader(sales, inputs), deeds)
    )
    if not wanted:
        return
    reader = _reader(sales, inputs)
    if seen := checking.read(reader, wanted):
        rows = seen.rows
        if facts := checking.seen.get("sales.houses"):
            rows = with_house_facts(rows, facts.rows)
        checking.sales = seen = Seen(rows, seen.whole and len(wanted) == len(deeds))
        if checking.thorough:
            checking.note("sales", sale_doubts(study, rows))
        if seen.whole and seen.rows.empty:
            checking.problems.append(no_rows(reader, sales.path))
        elif seen.whole and study.years and not seen.rows["year"].between(*study.years).any():
            years = spans(set(seen.rows["year"].dropna().astype(int)))
            remedy = f"Its years are: {years or 'none'}. Mend `years`."
            checking.problems.append(InputError(f"has no sale in {list(study.years)}.", remedy, sales.path))
        elif seen.whole:
            _check_repeats(checking, sales, seen.rows)
    for census, files in _boundary_files(wanted[0]).items():
        if 0 < sum(file.size for file in files) <= _CHECKED_BOUNDARY_BYTES:
            from hedonic_spark.readers.tracts import read_boundaries  # shapely is slow to import

            boundaries = read_boundaries(files)
            checking.detected[f"{_TRACTS} {census}".strip()] = [f"{len(boundaries.tracts):,} tracts"]
            match_boundaries(checking, census, boundaries.tracts_at)


def _check_repeats(checking: Checking, sales: Sales, rows: pd.DataFrame) -> None:
    models = checking.study.prices
    rows = rows[rows["year"].between(*checking.study.year_span())]
    only_repeats = models and all(each.needs_repeat_sales() for each in models.values())
    if only_repeats and not (rows.groupby("property_id")["year"].nunique() > 1).any():
        cause = (
            f"has no repeat sales, which `prices.{next(iter(models))}` needs: no house sells in two years."
        )
        remedy = 'Check `sales.columns.property_id` and `years`, or use a method such as "robinson".'
        checking.problems.append(InputError(cause, remedy, sales.path))


def _load(loading: Loading, inputs: Sequence[Input]) -> None:
    sales = loading.study.sales
    assert sales is not None
    houses, deeds = _split(inputs)
    facts = None if sales.houses is None else loading.read(houses_reader(sales, sales.houses), houses)
    if not (wanted := list(filter(loading.wants, deeds))):
        return
    reader = _reader(sales, inputs)
    rows = loading.read(reader, wanted)
    if len(wanted) == len(deeds) and not any(tally.kept for tally in loading.tallies(reader)):
        raise no_rows(reader, sales.path)
    rows = with_ids(rows, sales.columns, loading.context.keep)
    if (boundaries := _boundary_files(wanted[0])) or facts is not None:
        from hedonic_spark.stages.ingest.places import with_houses, with_tracts  # needs Spark

        rows = loading.frame_of(rows)
        rows = rows if facts is None else with_houses(rows, loading.frame_of(facts))
        rows = loading.context.keep(with_tracts(rows, boundaries) if boundaries else rows)
    rows = finished(rows, sales)
    for source, notes in notes_by_source(rows).items():
        loading.context.note(source, notes)
    loading.add("sales", rows)


def _split(inputs: Sequence[Input]) -> tuple[list[Input], list[Input]]:
    return [each for each in inputs if each.role == "houses"], [
        each for each in inputs if each.role == "sales"
    ]


def _boundary_files(each: Input) -> dict[str, tuple[InputFile, ...]]:
    """By census; the one key is empty when the study names none."""
    return {key[len(_TRACTS) + 1 :]: files for key, files in each.files.items() if key.startswith(_TRACTS)}


def _reader(sales: Sales, inputs: Sequence[Input]) -> Reader:
    houses, deeds = _split(inputs)
    in_houses = []
    if sales.houses is not None:
        layouts = _layouts(houses_reader(sales, sales.houses), houses)
        in_houses = [
            name for name in sales.attributes if not layouts or any(each.find(name) for each in layouts)
        ]
    others = cache(lambda: _layouts(reader, deeds))
    reader = sales_reader(sales, in_houses, lambda name: any(each.find(name) for each in others()))
    return reader


def _layouts(reader: Reader, inputs: Sequence[Input]) -> set[Layout]:
    layouts: set[Layout] = set()
    for file in (file for each in inputs for file in each.files[reader.key]):
        with suppress(HedonicError):  # it is reported when the file is read
            layouts |= {reader.describe(part).layout for part in members(file)}
    return layouts


SALES = Role(_inputs, _check, _load)
