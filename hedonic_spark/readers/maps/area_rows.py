"""A table by area, down to one value an area and date: groups headed once, totals, and rows listed twice."""

import numpy as np
import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.levels.areas import area_keys
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities import periods, wide
from hedonic_spark.readers.expressions import Expr, any_of, coalesce, concat, literal
from hedonic_spark.readers.files import InputFile, members
from hedonic_spark.readers.local import read_local
from hedonic_spark.readers.mapped import names_in
from hedonic_spark.readers.maps.filters import row_is_chosen
from hedonic_spark.readers.row import Reader, Row
from hedonic_spark.study.maps import AreaAmenity, Areas
from hedonic_spark.study.readings import has_year_slot

_PERIOD = ["site", "year", "date"]
_MOST_LABELS = 12
_TOTAL = r"(?i)\b(?:sub)?totals?\b|^all(?: (?:crimes?|offen[cs]es|types))?$"
_NEARLY_ALL = 0.9
_FEWEST_TOTALS = 3


def areas_reader(key: str, areas: Areas, headed: bool = False) -> Reader:
    """With `headed`, filters only mark their rows, since a group's first row names the area for the rest."""
    named = areas.columns

    def rules(row: Row) -> dict[str, Expr]:
        used = [*names_in(named), *wide.year_columns(row.layout, named.value or "").values()]
        taken = {at for name in used for at in row.layout.find(name)}
        others = [
            name
            for at, name in enumerate(row.layout.names)
            if at not in taken and len(row.layout.find(name)) == 1
        ]
        labels = [row.cell(name) for name in others[:_MOST_LABELS] if name and named.value is not None]
        people = (
            wide.value_columns(row, named.population, "population")
            if has_year_slot(named.population)
            else {"population": row.number(named.population)}
        )
        return {
            "site": row.key(named.area),
            "event": row.key(named.event),
            "kind": concat("", *(part for label in labels for part in (label, "|"))).digest()
            if labels
            else literal(""),
            "total": coalesce(any_of(label.matches(_TOTAL) for label in labels), False)
            if labels
            else literal(False),
            "chosen": row_is_chosen(row, areas.keep, areas.drop) if headed else literal(True),
            **periods.dated_values(row, named.date, named.value),
            **people,
        }

    settings = areas.model_copy(update={"keep": {}, "drop": {}}) if headed else areas
    return Reader(key, rules, names_in(named), settings, wide.requiring(named.value, key))


def is_headed(key: str, amenity: AreaAmenity, file: InputFile) -> bool:
    """Whether an area is named only on the first of its rows, as in a printed table."""
    if amenity.annual == "count":
        return False
    reader = areas_reader(key, amenity.areas, headed=True)
    named = read_local(reader, reader.describe(members(file)[0]), head=True).rows["site"].to_pandas()
    heads = named.dropna()
    return bool(len(heads) and pd.notna(named.iloc[0]) and heads.is_unique and 2 * len(heads) <= len(named))


def named_rows(name: str, rows: pd.DataFrame, headed: bool) -> tuple[pd.DataFrame, list[Note]]:
    """A row for each value of an area, with the area's key as `site`."""
    notes = []
    if headed:
        rows = rows.sort_values(["file", "line"])
        rows["site"] = rows.groupby("file")["site"].ffill()
        notes.append(
            Note("areas_filled_down", f"The table of {name} names each area once, above its other rows.")
        )
    rows = rows[rows["chosen"]].assign(site=lambda kept: area_keys(kept["site"]))
    if count := int(rows["site"].isna().sum()):
        notes.append(
            Note("rows_without_area", f"{count:,} rows of {name} name no area, and are left out.", count)
        )
    return wide.lengthened(rows.dropna(subset="site")), notes


def one_series(name: str, amenity: AreaAmenity, rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """Rows that may be averaged, or with `annual = "sum"` added, with nothing counted twice."""
    rows, notes = rows.dropna(subset="value"), []
    summed = amenity.annual == "sum"
    # Dated counts may well repeat, a row an incident. Files that overlap in them are dealt with by the day.
    repeated = rows.duplicated([*_PERIOD, "kind", "value"]) & (rows["date"].isna() | (not summed))
    if count := int(repeated.sum()):
        notes.append(
            Note("repeated_areas", f"{count:,} values of {name} are listed again, and count once.", count)
        )
        rows = rows[~repeated]
    rows, totals = _without_double_counts(rows, summed)
    if totals:
        message = f"The table of {name} has totals beside their parts, which are not added to them."
        notes.append(Note("totals_found", message, totals))
    rivals = rows[rows["date"].isna()] if summed else rows
    values = rivals.groupby([*_PERIOD, "kind"] if summed else _PERIOD, dropna=False)["value"].nunique()
    if (values > 1).any():
        area, year = values.idxmax()[:2]
        when = "" if pd.isna(year) else f" for {year:.0f}"
        cause = f"lists area {area!r} more than once{when}, with different values."
        remedy = "Keep one row for each, or choose one series with `keep`."
        if not summed:
            remedy += ' If the rows are counts to be added, set annual = "sum".'
        raise InputError(cause, remedy, amenity.areas.path)
    return rows, notes


def _without_double_counts(rows: pd.DataFrame, summed: bool) -> tuple[pd.DataFrame, int]:
    """Where an area has one total, that stands; where it has subtotals too, the parts do."""
    group = rows.groupby(["file", *_PERIOD], dropna=False).ngroup()
    if group.is_unique:
        return rows, 0
    values = rows["value"].groupby(group)
    is_total = rows["total"].astype(bool)
    if not is_total.any():  # a total may go by another name, and shows by being the sum of the rest
        telling = (values.transform("size") > 2) & (values.transform("min") > 0)
        halves = np.isclose(2 * rows["value"], values.transform("sum")) & telling
        if halves.sum() < max(_FEWEST_TOTALS, _NEARLY_ALL * group[telling].nunique()):
            return rows, 0
        is_total = (values.rank(method="first", ascending=False) == 1) & (values.transform("size") > 1)
    totals = is_total.groupby(group).transform("sum")
    parts = rows["value"].where(~is_total).groupby(group).transform("sum")
    mixed = (totals > 0) & (totals < values.transform("size"))
    adds_up = np.isclose(rows["value"], parts)[is_total & mixed & (totals == 1)]
    if not summed and not (len(adds_up) and adds_up.mean() >= _NEARLY_ALL):
        return rows, 0  # "Total" is then only part of some series' name
    whole = (is_total & (totals == 1) & (rows["value"] >= parts - 1e-9)).groupby(group).transform("any")
    return rows[~mixed | (is_total == whole)], int((is_total & mixed).sum())
