"""Reading a choices frame: its usable rows, its households and the kind of its amenity."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError, InputError
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.amenities import Kind


def numbers(rows: pd.DataFrame, name: str) -> np.ndarray:
    """A column as floats, with NaN for null."""
    try:
        return rows[name].to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(f"The column {name!r} is not numeric.", "Give it numbers only.") from None


def is_text(column: pd.Series) -> bool:
    """Whether a column holds categories rather than numbers."""
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) not in (
            "integer",
            "floating",
            "mixed-integer-float",
            "decimal",
        )
    return not pd.api.types.is_numeric_dtype(column)


def completed(choices: pd.DataFrame, needed: Sequence[str]) -> pd.DataFrame:
    """Check the columns. By default each row is a household of weight 1, and all share one market."""
    if missing := [name for name in ("level", "gradient", *needed) if name not in choices]:
        raise InputError(
            f"The choices lack {', '.join(map(repr, dict.fromkeys(missing)))}.",
            f"Add that, or change the model. The columns are: {', '.join(map(str, choices.columns))}.",
        )
    defaults: dict[str, Any] = {"household_id": np.arange(len(choices)), "market": "all", "weight": 1.0}
    if absent := {name: value for name, value in defaults.items() if name not in choices}:
        choices = choices.assign(**absent)
    check_weights(numbers(choices, "weight"))
    return choices


def check_weights(weight: np.ndarray) -> None:
    """Quantiles and standard errors take a weight as so many copies of its row."""
    if not (np.isfinite(weight) & (weight >= 0) & (weight == np.floor(weight))).all():
        raise InputError(
            "A weight is missing, infinite, negative or fractional.",
            "Weights count rows: use whole numbers, 0 or more.",
        )


def usable_rows(
    choices: pd.DataFrame, needed: Sequence[str] = (), unfit: Mapping[str, np.ndarray] | None = None
) -> tuple[pd.DataFrame, list[Note]]:
    """The rows with weight, a household, market, level, gradient and the `needed` columns, in their order.

    `unfit` marks further rows to leave out, by reason. Each row left out is counted under its first reason.
    """
    choices = completed(choices, needed)
    weight = numbers(choices, "weight")
    keep, notes = complete_rows(choices, weight > 0, needed, unfit)
    if not keep.any():
        said = " ".join(note.message for note in notes)
        raise EstimationError(f"No purchase can be used. {said}".strip(), "Check the choices and the model.")
    return (choices if keep.all() else choices.take(np.flatnonzero(keep))), notes


def complete_rows(
    choices: pd.DataFrame,
    among: np.ndarray,
    needed: Sequence[str],
    unfit: Mapping[str, np.ndarray] | None = None,
) -> tuple[np.ndarray, list[Note]]:
    """Which of the rows marked in `among` lack nothing, and a note for each reason that the rest fail."""
    names = dict.fromkeys(["household_id", "market", "level", "gradient", *needed])
    faults = [(f"missing_{name}", f"no {name}", _is_missing(choices, name)) for name in names]
    faults += [("unfit", reason, marked) for reason, marked in (unfit or {}).items()]
    keep, notes = among.copy(), []
    for code, reason, marked in faults:
        if count := int(np.count_nonzero(keep & marked)):
            notes.append(Note(code, f"Left out {count:,} purchases with {reason}.", count))
            keep &= ~marked
    return keep, notes


def _is_missing(choices: pd.DataFrame, name: str) -> np.ndarray:
    measured = name.partition(":")[0] in ("level", "gradient", "curvature")
    if measured or pd.api.types.is_float_dtype(choices[name]):
        return ~np.isfinite(numbers(choices, name))
    return choices[name].isna().to_numpy()


def coded(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's place (-1 for null) among the column's values, which are sorted and written as text."""
    codes, values = pd.factorize(column)
    labels = [str(value) for value in values]
    order = np.argsort(labels)
    place = np.append(np.argsort(order), -1)
    return place[codes], [labels[index] for index in order]


def household_codes(rows: pd.DataFrame) -> np.ndarray:
    """A whole number from 0 up for each household. A categorical `household_id` makes this free."""
    column = rows["household_id"]
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy().astype(np.intp)
    return pd.factorize(column)[0]


def latest_purchases(rows: pd.DataFrame, households: np.ndarray | None = None) -> np.ndarray:
    """The position of each household's latest row: by `year` where there is one, and then by order."""
    households = household_codes(rows) if households is None else households
    rank = np.arange(len(rows))
    if "year" in rows:
        rank += np.nan_to_num(numbers(rows, "year")).astype(np.int64) * len(rows)
    latest = np.full(households.max() + 1, np.iinfo(np.int64).min)
    np.maximum.at(latest, households, rank)
    return np.flatnonzero(rank == latest[households])


def kind_of(choices: pd.DataFrame, kind: Kind | None, tuning: Mapping[str, Any] | None) -> Kind:
    """The given kind, else the point estimate's, else what the sign of most gradients says."""
    if kind is not None:
        return kind
    if tuning is not None and "kind" in tuning:
        return "good" if tuning["kind"] == "good" else "bad"
    signs = np.sign(numbers(choices, "gradient")) * numbers(choices, "weight")
    return "good" if np.nansum(signs) > 0 else "bad"
