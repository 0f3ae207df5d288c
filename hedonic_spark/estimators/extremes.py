"""The rule for extreme values: those far outside the bulk of their own column.

The bulk is the 10th to the 90th percentile of the values that are not zero, so a tenth of a column may be
wrong on either side without hiding itself. With `low` and `high` as its ends, a value is extreme when it is

- above `high * factor` or below `low / factor`, where `factor = (high / low)^2`, but from 4 to 25;
- and, unless it is money, also more than twice `high - low` outside the bulk.

The first is 6.4 standard deviations of a log-normal column, and the second of a normal one. A column with
both signs has no ratios, and its fences lie 8 times `high - low` out.

Values are rounded to steps of 5% before the percentiles are taken. Spark can then count a column in about a
hundred bins, and gets the same fences as NumPy whatever its partitioning.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hedonic_spark.estimators.result import Note

BINS_PER_LOG = 20
_FEWEST_VALUES = 6
_TAIL_SHARE = 0.1
_COMMON_ZEROS = 0.01
_WIDTHS_OUT = 2
_WIDTHS_OUT_WITH_BOTH_SIGNS = 8


@dataclass(frozen=True)
class Scale:
    """How distance from the bulk is judged for one kind of column."""

    least_factor: float = 4
    most_factor: float = 25
    """Two extra zeros must show even in a column whose values differ widely."""
    money: bool = False
    """Only the ratio counts, and a value of zero or less is left to the rules on missing money."""
    margin: float | None = None
    """For a position, such as a year: extreme is this far, plus twice the bulk's width, outside the bulk."""


QUANTITY = Scale()
"""Levels, readings, counts, controls, and a survey's earnings, which run down to zero."""
MONEY = Scale(least_factor=5, money=True)
"""Prices, rents and buyers' incomes."""
DEGREES = Scale(margin=5)
YEARS = Scale(margin=20)
_SCALES = {
    **dict.fromkeys(("price", "real_price", "rent", "income"), MONEY),
    **dict.fromkeys(("latitude", "longitude"), DEGREES),
    **dict.fromkeys(("year", "period"), YEARS),
}


class Fences(NamedTuple):
    """The least and the greatest value that are not extreme."""

    low: float = -np.inf
    high: float = np.inf

    def outside(self, values: ArrayLike) -> np.ndarray:
        """Which values are extreme. NaN is not."""
        values = np.asarray(values, dtype=float)
        return (values < self.low) | (values > self.high)

    def __str__(self) -> str:
        if -self.high / 2 < self.low <= 0:  # a negative floor would puzzle, for an area or a count
            return f"above {_shown(self.high)}, or negative"
        return f"outside {_shown(self.low)} to {_shown(self.high)}"


def scale_of(name: str) -> Scale:
    """The scale of a column that has one of our names."""
    return _SCALES.get(name, QUANTITY)


def screened(values: ArrayLike, scale: Scale) -> np.ndarray:
    """The values as floats, with NaN for those that the rule does not judge."""
    values = np.asarray(values, dtype=float)
    judged = np.isfinite(values)
    if scale.money:
        judged &= values > 0
    return np.where(judged, values, np.nan)


def extremes_among(values: ArrayLike, scale: Scale = QUANTITY) -> tuple[np.ndarray, Fences]:
    """Which of a column's values are extreme, and the fences that they lie outside."""
    values = screened(values, scale)
    bins, counts = np.unique(rounded(values[~np.isnan(values)], scale), return_counts=True)
    fences = fences_of(bins, counts, scale)
    return fences.outside(values), fences


def rounded(values: np.ndarray, scale: Scale) -> np.ndarray:
    """Each value's bin: a whole number for a position, and otherwise a step of 5%."""
    if scale.margin is not None:
        return np.rint(values)
    sizes = np.where(values == 0, 1, np.abs(values))
    return np.sign(values) * np.exp(np.rint(np.log(sizes) * BINS_PER_LOG) / BINS_PER_LOG)


def fences_of(bins: np.ndarray, counts: np.ndarray, scale: Scale) -> Fences:
    """From a column's `rounded` values, in any order, and how often each occurs."""
    in_bulk = np.ones(len(bins), bool) if scale.margin is not None else bins != 0
    if counts[in_bulk].sum() < _FEWEST_VALUES:
        return Fences()
    low, high = _bulk(bins[in_bulk], counts[in_bulk])
    if scale.margin is not None:
        reach = scale.margin + 2 * (high - low)
        return Fences(low - reach, high + reach)
    if low < 0 < high:
        reach = _WIDTHS_OUT_WITH_BOTH_SIGNS * (high - low)
        return Fences(low - reach, high + reach)
    nearest, farthest = _size_fences(min(abs(low), abs(high)), max(abs(low), abs(high)), scale)
    # Zero means "none" in a flag, or where it is common. A rare zero among large values is a code.
    zeros_are_usual = low == high or counts[~in_bulk].sum() >= _COMMON_ZEROS * counts.sum()
    if zeros_are_usual and not scale.money:
        nearest = min(nearest, 0.0)
    return Fences(nearest, farthest) if low > 0 else Fences(-farthest, -nearest)


def is_dropped(name: str, drop_extremes: bool | Collection[str] | None) -> bool:
    """Whether a `drop_extremes` key covers a column."""
    return drop_extremes is True or name in (drop_extremes or ())


def extreme_note(rows: str, name: str, count: int, fences: Fences, advice: str) -> Note:
    """The warning. `rows` says what a row is, such as `sales`. It quotes no row's value."""
    subject = f"One of the {rows} has" if count == 1 else f"{count:,} {rows} have"
    message = f"{subject} an extreme `{name}`: {fences}. {advice}"
    return Note("extreme_values", message, count)


def dropped_note(rows: str, name: str, count: int, fences: Fences) -> Note:
    return Note("extremes_dropped", f"Left out {count:,} {rows} whose `{name}` is {fences}.", count)


def screening_note(
    rows: str, name: str, count: int, fences: Fences, key: str, drop_extremes: bool | Collection[str] | None
) -> Note:
    """For a study: a warning that names its `key`, or a count once that key is set."""
    if is_dropped(name, drop_extremes):
        return dropped_note(rows, name, count, fences)
    advice = f'The table `suspect_rows` lists them. Mend them, or leave them out with {key} = ["{name}"]'
    also = " or sample.price_tails" if name == "price" else ""
    return extreme_note(rows, name, count, fences, f"{advice}{also}.")


def _bulk(bins: np.ndarray, counts: np.ndarray) -> tuple[float, float]:
    """The 10th and 90th percentiles, rounded inwards so that a short column's last value is never one."""
    order = np.argsort(bins)
    running = np.cumsum(counts[order])
    tail = np.ceil(_TAIL_SHARE * (running[-1] - 1))
    low, high = bins[order][np.searchsorted(running, [tail, running[-1] - 1 - tail], side="right")]
    return float(low), float(high)


def _size_fences(low: float, high: float, scale: Scale) -> tuple[float, float]:
    """For a positive bulk."""
    ratio = high / low
    factor = min(max(ratio * ratio, scale.least_factor), scale.most_factor)
    if scale.money:
        return low / factor, high * factor
    reach = _WIDTHS_OUT * (high - low)
    return min(low / factor, low - reach), max(high * factor, high + reach)


def _shown(value: float) -> str:
    """Three digits, or all those of a year."""
    digits = 4 if 1_000 <= abs(value) < 3_000 else 3
    short = float(f"{value + 0.0:.{digits}g}")
    return f"{short:,.0f}" if 3_000 <= abs(short) < 1e15 else f"{short:g}"
