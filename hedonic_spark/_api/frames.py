"""Turn a user's frame into the one that an estimator expects, leaving theirs as it was."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.demand.choices import numbers
from hedonic_spark.estimators.labels import as_labels
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.price_model import PriceModel


def own_copy(frame: object, what: str, needed: Iterable[str] = ()) -> pd.DataFrame:
    """A copy indexed by position, whose columns may be replaced. `year` is filled from `date`."""
    if not isinstance(frame, pd.DataFrame):
        remedy = "Pass a pandas frame. A Spark frame has `toPandas()`, and fitted prices have `choices`."
        raise InputError(f"`{what}` is a {type(frame).__module__}.{type(frame).__name__}.", remedy)
    if repeated := list(frame.columns[frame.columns.duplicated()].unique()):
        raise InputError(f"`{what}` has more than one column {_quoted(repeated)}.", "Keep one of each.")
    rows = frame.reset_index(drop=True)
    present = {*rows, *(["year"] if "date" in rows else [])}
    if missing := [name for name in dict.fromkeys(needed) if name not in present]:
        remedy = f"Add or rename columns, or change the model. It has: {', '.join(map(str, frame.columns))}."
        raise InputError(f"`{what}` lacks {_quoted(missing)}.", remedy)
    return rows


def sales_frame(sales: object, model: PriceModel) -> tuple[pd.DataFrame, pd.Series]:
    """Every sale, and why each that no model can use is left out (null for the others)."""
    paired = ["property_id", "year"] if model.needs_repeat_sales() else []
    used = [*model.amenities_used(), *model.attributes_used()]
    rows = _with_times(own_copy(sales, "sales", ["real_price", *paired, *used]))
    for name in ["real_price", *used]:
        if name not in model.labels_used():
            rows[name] = _finite(rows, name)
        elif name != "year":
            rows[name] = labels(rows[name])
    rows["sale_id"] = _completed_ids(rows, "sale_id")
    # A sale of an unknown property is a house that sold once, not one more sale of all such houses.
    rows["property_id"] = _completed_ids(rows, "property_id")
    unusable = {"no positive real_price": ~(rows["real_price"] > 0)}
    if "year" in [*paired, *used]:
        unusable["no year"] = rows["year"].isna()
    unusable["no market"] = rows["market"].isna()
    reason = pd.Series(None, rows.index, dtype=object)
    for words, marked in unusable.items():
        reason = reason.mask(reason.isna() & marked, words)
    return rows, reason


def choices_frame(choices: object, needed: Sequence[str]) -> pd.DataFrame:
    """Purchases in time order. The estimators fill `household_id` and `weight`, and count what is null."""
    rows = _with_times(own_copy(choices, "choices", ["level", "gradient", *needed]))
    if "household_id" in rows:
        rows["household_id"] = ids(rows["household_id"])
    if times := [name for name in ("year", "date") if name in rows]:
        rows = rows.sort_values(times, kind="stable", na_position="first", ignore_index=True)
    return rows


def pooling_notes(rows: pd.DataFrame, used: Sequence[str]) -> list[Note]:
    """A study fits each region on its own, and a user may expect the same of a frame."""
    if "region" not in rows or "region" in used or (count := rows["region"].nunique()) < 2:
        return []
    message = f"The frame has {count:,} regions, which were pooled. Pass each region's rows to fit it alone."
    return [Note("regions_pooled", message, count)]


def sales_notes(rows: pd.DataFrame) -> Iterator[Note]:
    """What a study would have dropped or refused, and a frame keeps."""
    if count := int(rows.filter(["property_id", "date", "year", "real_price"]).duplicated().sum()):
        message = f"{count:,} sales repeat another's property, time and price. They were kept."
        yield Note("duplicate_sales", message, count)
    if "weight" in rows and rows["weight"].nunique() > 1:
        yield Note("weights_ignored", "Price models do not use the column `weight`.")


def ids(column: pd.Series) -> pd.Series:
    """Numbers stay numbers, so that results join back on them. Anything else becomes a label."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object).infer_objects()
    return column if pd.api.types.is_numeric_dtype(column) else labels(column)


def labels(column: pd.Series) -> pd.Series:
    """Text, in which 7, 7.0 and "7" are one label. Blank is null."""
    return pd.Series(as_labels(column), column.index)


def _with_times(rows: pd.DataFrame) -> pd.DataFrame:
    """With a typed `date` and `year` where it has them, and `market` as text."""
    if "date" in rows:
        rows["date"] = _dates(rows["date"])
        rows["year"] = rows.get("year", rows["date"].dt.year)
    if "year" in rows:
        year = _finite(rows, "year")
        if (year % 1 > 0).any():
            raise InputError("The column 'year' has fractions.", "Use calendar years.")
        rows["year"] = year if np.isnan(year).any() else year.astype(np.int64)
    source = rows.get("market", rows.get("year"))
    rows["market"] = "all" if source is None else labels(source)
    return rows


def _dates(column: pd.Series) -> pd.Series:
    if pd.api.types.is_datetime64_any_dtype(column):
        return column
    try:
        return pd.to_datetime(labels(column), format="ISO8601")
    except ValueError:
        # Guessing between day first and month first would misorder a household's purchases.
        remedy = "Convert it with pandas.to_datetime, or drop it and give `year`."
        raise InputError("The column 'date' holds neither dates nor text like 2020-01-31.", remedy) from None


def _finite(rows: pd.DataFrame, name: str) -> np.ndarray:
    if rows[name].dtype.kind in "mM":  # these would pass as counts of nanoseconds
        raise InputError(f"The column {name!r} holds times.", "Give it numbers only.")
    values = numbers(rows, name)
    return np.where(np.isfinite(values), values, np.nan)


def _completed_ids(rows: pd.DataFrame, name: str) -> pd.Series:
    given = labels(rows[name]) if name in rows else pd.Series(None, rows.index, dtype=object)
    # Labels are stripped, so one that starts with a space cannot clash with them.
    given.loc[given.isna()] = [f" {position:012d}" for position in np.flatnonzero(given.isna())]
    return given


def _quoted(names: Iterable[object]) -> str:
    return ", ".join(map(repr, names))
