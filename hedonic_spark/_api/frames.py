"""Turn a user's frame into the one that an estimator expects, leaving theirs as it was."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.extremes import (
    QUANTITY,
    Scale,
    dropped_note,
    extreme_note,
    extremes_among,
    is_dropped,
    scale_of,
)
from hedonic_spark.estimators.labels import as_labels
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.doubts import look_alike_notes, sales_doubts
from hedonic_spark.readers.frames import FrameReader, in_natural_order, positions
from hedonic_spark.readers.headers import is_surely_header
from hedonic_spark.study.price_model import PriceModel
from hedonic_spark.study.sources import DropExtremes

_PLACE = ["latitude", "longitude"]
_IDS = ("sale_id", "property_id", "household_id")
_ESTIMATED = ("gradient", "curvature")
_ID_ADVICE = "Make `property_id` the whole id, with its county if parcels are numbered by county."


class ReadSales(NamedTuple):
    """Every sale, typed; why each that is left out is (null for the others); and the doubts."""

    rows: pd.DataFrame
    reason: pd.Series
    notes: list[Note]


def own_copy(frame: object, what: str, needed: Iterable[str] = ()) -> pd.DataFrame:
    """A copy indexed by position, whose columns may be replaced. A `date` can stand for a `year`."""
    if not isinstance(frame, pd.DataFrame):
        remedy = "Pass a pandas frame. A Spark frame has `toPandas()`, and fitted prices have `choices`."
        raise InputError(f"`{what}` is a {type(frame).__module__}.{type(frame).__name__}.", remedy)
    present = {*frame, *(["year"] if "date" in frame else [])}
    if missing := [name for name in dict.fromkeys(needed) if name not in present]:
        has = _columns_of(frame, len(set(needed)) - len(missing))
        raise InputError(
            f"`{what}` lacks {_quoted(missing)}.", f"Add or rename columns, or change the model. {has}"
        )
    if repeated := list(frame.columns[frame.columns.duplicated()].unique()):
        raise InputError(f"`{what}` has more than one column {_quoted(repeated)}.", "Keep one of each.")
    return frame.reset_index(drop=True)


def read_sales(sales: object, model: PriceModel, drop_extremes: DropExtremes = False) -> ReadSales:
    """The sales as a price model takes them."""
    paired = ["property_id", "year"] if model.needs_repeat_sales() else []
    used = [*model.amenities_used(), *model.attributes_used()]
    reader = FrameReader()
    rows = _with_times(reader, own_copy(sales, "sales", ["real_price", *paired, *used]))
    optional = [name for name in model.optional_columns() if name in rows and name not in _PLACE]
    labelled = [name for name in [*used, *optional] if name in model.labels_used()]
    numeric = [name for name in dict.fromkeys(["real_price", *used, *optional]) if name not in labelled]
    for name in numeric:
        rows[name] = reader.numbers(rows[name])
    # Whole numbers are exact labels already, and spelling a million of them costs as much as a fit.
    as_given = set() if model.needs_text_labels else {name for name in rows if rows[name].dtype == np.int64}
    for name in labelled:
        if name not in ("year", "market", "property_id", *as_given):
            rows[name] = _labels(reader, rows[name])
    screened = [name for name in numeric if name not in optional]
    screened += _place_sales(reader, rows, used)
    if "year" in rows:
        screened.append("year")
    compares_houses = "property_id" in [*paired, *used]
    rows["sale_id"] = _completed(in_natural_order(rows["sale_id"])) if "sale_id" in rows else rows.index
    if "property_id" not in as_given:
        _identify_houses(reader, rows, compares_houses)

    reason = pd.Series(None, rows.index, dtype=object)
    unusable = {"no positive real_price": ~(rows["real_price"] > 0)}
    if "year" in [*paired, *used]:
        unusable["no year"] = rows["year"].isna()
    unusable["no market"] = rows["market"].isna()
    usable = ~np.any(list(unusable.values()), axis=0)
    unusable["an extreme value"] = _screen(reader, rows, screened, "sales", drop_extremes, usable)
    for words, marked in unusable.items():
        if marked.any():
            reason = reason.mask(reason.isna() & marked, words)
    doubts = _sales_notes(rows, reason.isna().to_numpy(), compares_houses)
    return ReadSales(rows, reason, [*reader.notes, *doubts])


def read_choices(
    choices: object, needed: Sequence[str], drop_extremes: DropExtremes = False
) -> tuple[pd.DataFrame, list[Note]]:
    """Purchases in time order. The estimators fill `household_id` and `weight`, and count what is null."""
    reader = FrameReader()
    rows = _with_times(reader, own_copy(choices, "choices", ["level", "gradient", *needed]))
    if "household_id" in rows:
        rows["household_id"] = reader.ids(rows["household_id"])
    measured = [name for name in rows if str(name).partition(":")[0] in ("level", *_ESTIMATED)]
    for name in measured:
        rows[name] = reader.numbers(rows[name], coded=not name.startswith(_ESTIMATED))
    if "trusted" in rows:
        rows["trusted"] = reader.flags(rows["trusted"])
    if "weight" in rows:
        rows["weight"] = reader.attribute(rows["weight"])
    attributes = [name for name in dict.fromkeys(needed) if name not in (*measured, *_IDS, "market", "year")]
    for name in attributes:
        rows[name] = reader.attribute(rows[name])
        if rows[name].dtype == object:
            reader.notes += look_alike_notes(name, rows[name])
    screened = [name for name in measured if not name.startswith("curvature")]
    screened += [name for name in attributes if pd.api.types.is_numeric_dtype(rows[name])]
    rows = rows[~_screen(reader, rows, screened, "purchases", drop_extremes)]
    if times := [name for name in ("year", "date") if name in rows]:
        rows = rows.sort_values(times, kind="stable", na_position="first")
    return rows.reset_index(drop=True), reader.notes


def read_migration(
    people: pd.DataFrame,
    places: pd.DataFrame | None,
    wages: pd.DataFrame | None,
    attributes: Sequence[str],
    drop_extremes: DropExtremes = False,
) -> list[Note]:
    """Type our own copies of the migration model's frames, in place."""
    reader = FrameReader()
    given = {"places": places, "people": people, "wages": wages}
    frames = {what: rows for what, rows in given.items() if rows is not None}
    people["person"] = reader.ids(people["person"])
    for names in (["place", "birthplace"], ["group"], ["region"]):
        # Read as one column, so that every frame spells a place as the place table does.
        held = [(rows, name) for rows in frames.values() for name in names if name in rows]
        if held:
            cells = pd.concat([reader.labels(rows[name]) for rows, name in held], ignore_index=True)
            spelt = _labels(reader, cells.rename(names[0])).to_numpy()
            ends = np.cumsum([len(rows) for rows, _ in held])
            for (rows, name), own in zip(held, np.split(spelt, ends[:-1]), strict=True):
                rows[name] = own
    for what, rows in frames.items():
        screened = [*attributes, *rows.columns.intersection(_PLACE)] if what == "places" else ["income"]
        for name in rows.columns.intersection(["period", "age", "score", *screened]):
            rows[name] = reader.numbers(rows[name])
        if what == "places":
            _screen(reader, rows, screened, "rows of `places`", None)
        else:
            extreme = _screen(reader, rows, screened, f"rows of `{what}`", drop_extremes, scale=QUANTITY)
            rows["income"] = rows["income"].mask(extreme)
    return reader.notes


def pooling_notes(rows: pd.DataFrame, used: Sequence[str]) -> list[Note]:
    """A study fits each region on its own, and a user may expect the same of a frame."""
    if "region" not in rows or "region" in used or (count := rows["region"].nunique()) < 2:
        return []
    message = f"The frame has {count:,} regions, which were pooled. Pass each region's rows to fit it alone."
    return [Note("regions_pooled", message, count)]


def labels(column: pd.Series) -> pd.Series:
    """Text, in which 7, 7.0 and "7" are one label. Blank is null."""
    return pd.Series(as_labels(column), column.index)


def _labels(reader: FrameReader, cells: pd.Series) -> pd.Series:
    read = reader.labels(cells)
    if not pd.api.types.is_numeric_dtype(cells):
        reader.notes += look_alike_notes(str(cells.name), read)
    return read


def _with_times(reader: FrameReader, rows: pd.DataFrame) -> pd.DataFrame:
    """With a typed `date` and `year` where it has them, and `market` as text."""
    if "date" in rows:
        rows["date"] = reader.dates(rows["date"])
        if "year" not in rows:
            rows["year"] = rows["date"].dt.year
    if "year" in rows:
        year = reader.numbers(rows["year"])
        if (year % 1 > 0).any():
            raise InputError("The column 'year' has fractions.", "Use calendar years.")
        rows["year"] = year if np.isnan(year).any() else year.astype(np.int64)
    source = rows.get("market", rows.get("year"))
    rows["market"] = "all" if source is None else _labels(reader, source)
    return rows


def _place_sales(reader: FrameReader, rows: pd.DataFrame, used: Sequence[str]) -> list[str]:
    """Type the coordinates, and return their names. Those that a model takes as controls stay as they are."""
    given = [name for name in _PLACE if name in rows]
    if set(given) & set(used):
        for name in set(given) - set(used):
            rows[name] = reader.numbers(rows[name])
        return []
    if given != _PLACE:
        rows.drop(columns=given, inplace=True)
        return []
    rows[_PLACE] = reader.coordinates(rows["latitude"], rows["longitude"])
    return _PLACE


def _identify_houses(reader: FrameReader, rows: pd.DataFrame, compares_houses: bool) -> None:
    """Give every sale a `property_id`."""
    absent = pd.Series(None, rows.index, dtype=object)
    houses = reader.labels(rows["property_id"], strict=compares_houses) if "property_id" in rows else absent
    # A sale of an unknown property is a house that sold once, not one more sale of all such houses.
    rows["property_id"] = _completed(houses)


def _completed(ids: pd.Series) -> pd.Series:
    # Labels are stripped, so one that starts with two spaces cannot clash with them.
    blank = ids.isna()
    if blank.any():
        ids.loc[blank] = [f"  {position:012d}" for position in np.flatnonzero(blank)]
    return ids


def _screen(
    reader: FrameReader,
    rows: pd.DataFrame,
    names: Sequence[str],
    what: str,
    drop_extremes: DropExtremes | None,
    among: np.ndarray | bool = True,
    scale: Scale | None = None,
) -> np.ndarray:
    """Note the extreme values, and return which rows to leave out. None: they cannot be left out."""
    dropped = np.zeros(len(rows), bool)
    for name in dict.fromkeys(names):
        values = np.where(among, rows[name].to_numpy(dtype=float, na_value=np.nan), np.nan)
        marked, fences = extremes_among(values, scale or scale_of(name))
        count = int(marked.sum())
        if count and is_dropped(name, drop_extremes):
            dropped |= marked
            reader.notes.append(dropped_note(what, name, count, fences))
        elif count:
            advice = f"Look {positions(marked)}."
            if drop_extremes is not None:
                advice += f' Mend them, or leave them out with drop_extremes=["{name}"].'
            if name == "real_price":
                advice += " A study has sample.drop_extremes and sample.price_tails."
            reader.notes.append(extreme_note(what, name, count, fences, advice))
    return dropped


def _sales_notes(rows: pd.DataFrame, kept: np.ndarray, compares_houses: bool) -> Iterator[Note]:
    """What a study would have dropped, refused or doubted, and a frame keeps."""
    sales = rows.filter(["date", "year", "real_price", "county", *_PLACE])
    sales = sales.assign(house=pd.factorize(rows["property_id"])[0])
    if count := int(sales.filter(["house", "date", "year", "real_price"]).duplicated().sum()):
        message = f"{count:,} sales repeat another's property, time and price. They were kept."
        yield Note("duplicate_sales", message, count)
    if "weight" in rows and rows["weight"].nunique() > 1:
        yield Note("weights_ignored", "Price models do not use the column `weight`.")
    if not compares_houses:
        sales["house"] = np.arange(len(sales))
    yield from sales_doubts(sales[kept], "real_price", _ID_ADVICE, "Keep one row for each deed.")


def _columns_of(frame: pd.DataFrame, matched: int) -> str:
    """Read from a file with no header, a frame's columns are a row, which may hold people's names."""
    names = [str(name) for name in frame.columns]
    first_rows = frame.head(20).astype(str).to_numpy().tolist()
    if is_surely_header(names, first_rows, matched) or all(
        re.fullmatch("[a-z][a-z0-9_]*", name) for name in names
    ):
        return f"It has: {', '.join(names)}."
    return "Was it read from a file with a header row?"


def _quoted(names: Iterable[object]) -> str:
    return ", ".join(map(repr, names))
