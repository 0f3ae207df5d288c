"""Read the columns of a pandas frame by the rules that read a file's.

A column that pandas has typed is only checked. Any other goes through `Row`, once for each distinct value.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.labels import as_labels
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers import values
from hedonic_spark.readers.columnar import as_text
from hedonic_spark.readers.coordinates import Degrees
from hedonic_spark.readers.expressions import Expr, column, evaluate, lookup
from hedonic_spark.readers.files import InputFile
from hedonic_spark.readers.layout import Described, Layout
from hedonic_spark.readers.local import typed_cells
from hedonic_spark.readers.row import Reader, Row, Status
from hedonic_spark.readers.tally import conventions

_MOST_UNREADABLE = 0.01
"""As a study's default `max_reject_share`."""
_CELL = "value"
_NO_DATES = "holds neither dates nor text like 2020-01-31"
_DATE_REMEDY = "Convert it with pandas.to_datetime, or drop it and give `year`."
_NUMBER_REMEDY = "Give it numbers only."
_ROUNDED = "holds ids that have lost digits as floats"
_ID_REMEDY = "Read the file again with that column as text: pandas.read_csv(..., dtype=str)."
_TIME_OF_DAY = r"[T ](\d\d:\d\d:\d\d)"


class FrameReader:
    """Reads one frame's columns. A few unreadable values become null, with a note; more are an error."""

    def __init__(self) -> None:
        self.notes: list[Note] = []

    def numbers(self, cells: pd.Series, coded: bool = True) -> np.ndarray:
        """Floats, with NaN for what is missing or infinite. If `coded`, -999 and its like are missing too."""
        if cells.dtype.kind in "mM":  # these would pass as counts of nanoseconds
            raise InputError(f"The column {cells.name!r} holds times.", _NUMBER_REMEDY)
        if pd.api.types.is_numeric_dtype(cells):
            numbers = cells.to_numpy(dtype=float, na_value=np.nan)
        else:
            read, unreadable = _read(cells, _number_or_flag)
            self._judge(cells, unreadable, "is not numeric", _NUMBER_REMEDY)
            return read.astype(float)
        missing = ~np.isfinite(numbers)
        if coded and (codes := np.isin(numbers, values.MISSING_CODES)).any():
            self._note(cells, codes, "holds a code for a missing value, such as -999")
            missing |= codes
        return np.where(missing, np.nan, numbers)

    def attribute(self, cells: pd.Series) -> pd.Series:
        """Numbers if all its values are, and otherwise labels. A categorical column stays as it is."""
        if isinstance(cells.dtype, pd.CategoricalDtype) or pd.api.types.is_bool_dtype(cells):
            return cells
        if pd.api.types.is_numeric_dtype(cells):
            coded = np.isin(cells.to_numpy(dtype=float, na_value=np.nan), values.MISSING_CODES).any()
            return pd.Series(self.numbers(cells), cells.index) if coded else cells
        numbers, unreadable = _read(cells, _number_or_flag)
        return self.labels(cells) if unreadable.any() else pd.Series(numbers.astype(float), cells.index)

    def flags(self, cells: pd.Series) -> pd.Series:
        """True, false or null, from the spellings that a study's filters take."""
        if pd.api.types.is_numeric_dtype(cells):
            return cells
        read, unreadable = _read(cells, _flag)
        self._judge(cells, unreadable, "is neither true nor false", "Give it booleans.")
        return pd.Series(read, cells.index, dtype="boolean")

    def labels(self, cells: pd.Series, strict: bool = True) -> pd.Series:
        """Text, in which 7, 7.0, "7" and "007" are one label, spelt as it first occurs. Null for a blank.

        Unless `strict`, a label that has lost digits is null and nothing is said.
        """
        if _is_exact(cells):
            return pd.Series(as_labels(cells), cells.index)
        codes, texts = _distinct(cells)
        if _are_plain(texts[:-1]):
            plain = np.append(texts[:-1].to_numpy(zero_copy_only=False), np.array([None]))
            return pd.Series(plain[codes], cells.index, dtype=object)
        labels, rounded = _read(cells, Row.key, Row.identifier)
        if strict:
            self._judge(cells, rounded, _ROUNDED, _ID_REMEDY)
        return pd.Series(labels, cells.index, dtype=object)

    def ids(self, cells: pd.Series) -> pd.Series:
        """Numbers stay numbers, so that results join back on them. Anything else becomes a label."""
        if isinstance(cells.dtype, pd.CategoricalDtype):
            cells = cells.astype(object).infer_objects()
        if _is_exact(cells):
            return cells
        labels = self.labels(cells)
        return cells.where(labels.notna()) if pd.api.types.is_numeric_dtype(cells) else labels

    def dates(self, cells: pd.Series) -> pd.Series:
        """Local times with no zone. The time of day is kept, since it orders one day's purchases."""
        if isinstance(cells.dtype, pd.DatetimeTZDtype):
            cells = cells.dt.tz_localize(None)
        if isinstance(cells.dtype, np.dtype) and cells.dtype.kind == "M":
            unreadable = (cells.notna() & ~cells.dt.year.between(*values.DATE_YEARS)).to_numpy()
            dates = cells.mask(unreadable)
        else:
            days, unreadable = _read(cells, Row.date)
            dates = pd.Series(days.astype("datetime64[ns]") + _times_of_day(cells), cells.index)
        self._judge(cells, unreadable, _NO_DATES, _DATE_REMEDY)
        return dates

    def coordinates(self, latitude: pd.Series, longitude: pd.Series) -> pd.DataFrame:
        """Both NaN where either is missing or impossible, and for 0,0. A fit can do without them."""
        given = {}
        for name, cells in (("latitude", latitude), ("longitude", longitude)):
            try:
                given[name] = pa.array(self.numbers(cells), from_pandas=True)
            except InputError as problem:
                self.notes.append(Note("unreadable_values", f"{problem.cause} It was not used."))
                given[name] = pa.nulls(len(cells), pa.float64())
        degrees = Degrees(column("latitude"), column("longitude"))
        faults = {"impossible": degrees.bad_latitude() | degrees.bad_longitude()}
        faults |= {"in feet or metres": degrees.projected(), "swapped": degrees.swapped()}
        found = evaluate(degrees.placed() | faults, pa.table(given)).to_pandas().set_axis(latitude.index)
        if count := int(found["impossible"].sum()):
            how = next((how for how in list(faults)[1:] if found[how].sum() > count / 2), "not degrees")
            message = f"{count:,} rows' `latitude` and `longitude` are {how}, and were taken as missing."
            self.notes.append(Note("unreadable_values", message, count))
        return found[["latitude", "longitude"]]

    def _judge(self, cells: pd.Series, unreadable: np.ndarray, fault: str, remedy: str) -> None:
        if unreadable.sum() > _MOST_UNREADABLE * len(cells):
            where = f"in {unreadable.sum():,} of {len(cells):,} rows ({positions(unreadable)})"
            raise InputError(f"The column {cells.name!r} {fault} {where}.", remedy)
        if unreadable.any():
            self._note(cells, unreadable, fault)

    def _note(self, cells: pd.Series, marked: np.ndarray, fault: str) -> None:
        count = int(marked.sum())
        where = f"in {count:,} rows ({positions(marked)})"
        message = f"The column {cells.name!r} {fault} {where}. Those values were taken as missing."
        self.notes.append(Note("unreadable_values", message, count))


def positions(marked: np.ndarray, most: int = 5) -> str:
    """Where rows are, for `iloc`. Their index is not quoted, since it may identify someone."""
    found = np.flatnonzero(marked)
    listed = ", ".join(map(str, found[:most]))
    more = ", ..." if len(found) > most else ""
    return f"at position {listed}" if len(found) == 1 else f"at positions {listed}{more}"


def in_natural_order(ids: pd.Series) -> pd.Series:
    """Ids as text that sorts as their numbers do, so that 25 comes before 100. Null for a blank."""
    texts = _texts(ids)
    stems = pc.ascii_rtrim(texts, "0123456789")
    # After its stem, a number's length decides its order before its digits do.
    lengths = pc.utf8_lpad(pc.binary_length(texts).cast(pa.string()), 3, "0")
    ordered = pc.binary_join_element_wise(stems, lengths, texts, " ")
    blank = pc.equal(texts, "")
    return pd.Series(pc.if_else(blank, None, ordered).to_numpy(zero_copy_only=False), ids.index)


def _is_exact(cells: pd.Series) -> bool:
    """Whether a column holds numbers, none of which may have lost digits as a float."""
    if not pd.api.types.is_float_dtype(cells):
        return pd.api.types.is_numeric_dtype(cells)
    digits = np.finfo(getattr(cells.dtype, "numpy_dtype", cells.dtype)).nmant + 1
    return not (cells.abs() >= 2.0**digits).any()


def _are_plain(texts: pa.Array) -> bool:
    """Whether `Row.key` would leave every label alone and merge none, as is usual. It is slower to ask it."""
    plain = pc.all(pc.match_substring_regex(texts, "^[0-9A-Za-z][0-9A-Za-z_/:-]*$")).as_py()
    known = evaluate({"text": values.unless_missing(column("text"))}, pa.table({"text": texts}))["text"]
    if not plain or known.null_count:
        return False
    # Distinct values can have one text, as 7 and "7" do. That merges them just as `Row.key` would.
    padded = pc.any(pc.starts_with(texts, "0")).as_py()
    return not padded or len(pc.unique(pc.binary_length(texts))) == 1


def _number_or_flag(row: Row, name: str) -> Expr:
    text = row.attribute(name)
    text = text.where(~text.isin(values.NO_NUMBER))
    return row.checked(name, text, text.where(text.matches(values.PLAIN_NUMBER)), "").cast("double")


def _flag(row: Row, name: str) -> Expr:
    text = row.attribute(name)
    flags = {spelling: flag for flag, spellings in values.FLAGS.items() for spelling in spellings}
    return row.checked(name, text, lookup(text.lower(), flags), "")


def _texts(cells: pd.Series | pd.Index) -> pa.Array:
    """The values as a file would hold them."""
    try:
        typed = pa.array(cells, from_pandas=True)
        return as_text(typed.combine_chunks() if isinstance(typed, pa.ChunkedArray) else typed)
    except (pa.ArrowException, OverflowError, TypeError, AttributeError):  # objects of several types
        return as_text(pa.array([None if pd.isna(each) else str(each) for each in cells], pa.string()))


def _distinct(cells: pd.Series) -> tuple[np.ndarray, pa.Array]:
    """Each row's place among the distinct texts, of which the last is blank."""
    codes, distinct = pd.factorize(cells)
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = pd.Index(np.asarray(distinct))
    if len(distinct) and hasattr(distinct[0], "tzinfo"):  # Arrow would put all in the first one's zone
        distinct = distinct.astype(object).map(str)
    return codes, pa.concat_arrays([_texts(distinct), pa.array([""])])


def _read(
    cells: pd.Series, rule: Callable[[Row, str], Expr], spelling: Callable[[Row, str], Expr] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's value, and whether a file's row would be a reject.

    With `spelling`, rows of equal value get the spelling of the first of them.
    """
    codes, texts = _distinct(cells)
    rules = {"value": rule} if spelling is None else {"value": rule, "spelt": spelling}
    reader = Reader("frame", lambda row: {ours: each(row, _CELL) for ours, each in rules.items()})
    described = Described(InputFile("frame", "frame", 0, 0), Layout("frame", (_CELL,)))
    table = pa.table({"_width": np.ones(len(texts), np.int32), "_cell0": texts})
    typed, counts, _ = typed_cells(reader, described, table)
    if spelling is None and conventions(reader, described, counts)[1]:
        # Guessing between day first and month first would misorder a household's purchases.
        if rule is Row.date:
            raise InputError(f"The column {cells.name!r} {_NO_DATES}: is 01/02 in January?", _DATE_REMEDY)
        raise InputError(f"The column {cells.name!r} mixes decimal commas and points.", _NUMBER_REMEDY)
    read = typed["value"]
    if spelling is not None:
        read = typed["spelt"].take(pc.index_in(read, value_set=read.combine_chunks()))
    rejected = typed["_status"].to_numpy() == Status.REJECTED
    return read.to_numpy()[codes], rejected[codes]


def _times_of_day(cells: pd.Series) -> np.ndarray:
    codes, texts = _distinct(cells)
    times = texts.to_pandas().str.extract(_TIME_OF_DAY, expand=False)
    return pd.to_timedelta(times, errors="coerce").fillna(pd.Timedelta(0)).to_numpy()[codes]
