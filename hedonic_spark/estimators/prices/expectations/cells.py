"""Pairs of consecutive sales by their two periods, with each such cell's own terms swept out."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from hedonic_spark.estimators.fixed_effects import FixedEffects
from hedonic_spark.estimators.prices.expectations.panel import Panel
from hedonic_spark.estimators.regression import COLLINEAR
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.expectations import RationalExpectations

_SPARE_PAIRS = 30


@dataclass(frozen=True, slots=True, eq=False)
class Span:
    """The space that some columns span. Columns that repeat others, as in a small cell, do no harm."""

    axes: np.ndarray
    """Orthonormal under the weights."""
    weights: np.ndarray
    rotation: np.ndarray
    """The axes are the columns times this."""

    @classmethod
    def of(cls, columns: np.ndarray, weights: np.ndarray) -> Self:
        """`columns` may be empty or hold zeros."""
        gram = (columns.T * weights) @ columns
        size = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
        lengths, directions = np.linalg.eigh(gram / np.outer(size, size))
        kept = lengths > COLLINEAR
        rotation = directions[:, kept] / np.sqrt(lengths[kept]) / size[:, None]
        return cls(columns @ rotation, weights, rotation)

    @property
    def rank(self) -> int:
        """How many dimensions it has."""
        return self.axes.shape[1]

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        """Of the projection of `values` on the axes."""
        return (self.axes.T * self.weights) @ values

    def fit(self, values: np.ndarray) -> np.ndarray:
        """The projection itself."""
        return self.axes @ self.coordinates(values)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """What it leaves of each column: exact zeros where that is only rounding."""
        left = values - self.fit(values)
        left[:, self.weights @ left**2 <= COLLINEAR * (self.weights @ values**2)] = 0
        return left


@dataclass(frozen=True, slots=True, eq=False)
class Controls:
    """What a cell keeps of the controls that it swept out, to give their coefficients afterwards."""

    influence: np.ndarray
    """(pairs, controls): a column's coefficients are its weighted sums times this."""
    on_columns: np.ndarray
    """The coefficients of each of the cell's columns: (controls, columns)."""
    on_changes: np.ndarray
    identified: np.ndarray
    """Whether each control varies in the cell, apart from the rest. The others' figures mean nothing."""


@dataclass(frozen=True, slots=True, eq=False)
class Cell:
    """The pairs from one period to another. Its columns are residuals on its controls and fixed effects."""

    name: str
    rows: np.ndarray
    """The later sales, in the panel. Each one's earlier sale is the row before."""
    weights: np.ndarray
    columns: np.ndarray
    """Log price and the basis columns, at the later sale and then at each earlier one of the process."""
    later_levels: np.ndarray
    changes: np.ndarray
    """Of log price, then of each level."""
    instruments: Span
    controls: Controls
    absorbed: int
    """The parameters swept out, less fixed effects that are the clusters."""


def find_pairs(
    panel: Panel, model: RationalExpectations
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Later sales by cell, and those that are left out by reason.

    With a coefficient for each period, a cell also holds one gap in years, and may lie within a period.
    Without both, coefficients that grow at the ratio of the two persistences would fit like constant ones.
    """
    resold, by_period = panel.resales(), model.coefficients == "by_period"
    followed = np.r_[False, np.diff(panel.house) == 0]
    usable = resold if by_period else resold & (panel.period != np.roll(panel.period, 1))
    left_out = {"same_period": np.flatnonzero(followed & ~usable)}
    if model.needs_third_sale:
        left_out["no_third_sale"] = np.flatnonzero(usable & ~np.roll(resold, 1))
        usable = usable & np.roll(resold, 1)
    rows = np.flatnonzero(usable)
    keys = [panel.period[rows - back] for back in range(model.order, -1, -1)]
    keys.append(panel.year[rows] - panel.year[rows - 1] if by_period else np.zeros_like(rows))
    cells = {}
    for (*periods, gap), members in sorted(pd.Series(rows).groupby(keys).indices.items()):
        name = " to ".join(panel.periods[each] for each in periods)
        cells[f"{name}, gap {gap}" if by_period else name] = rows[members]
    return cells, left_out


def sweep_cell(
    panel: Panel,
    model: RationalExpectations,
    columns: np.ndarray,
    name: str,
    rows: np.ndarray,
    weights: np.ndarray,
) -> Cell | None:
    """None when it has too few pairs. `columns` (log price and the basis) and `weights` cover the panel."""
    rows = rows[weights[rows] > 0]
    own = weights[rows]
    if own.sum() < _SPARE_PAIRS:
        return None
    before = rows - 1
    earlier = [rows - back for back in range(1, model.order + 1)]
    exogenous = [panel.controls[rows], *(panel.controls[rows] - panel.controls[each] for each in earlier)]
    instruments = {
        "none": [columns[each] for each in earlier],
        "price": [columns[before, 1:], columns[rows - 2]],
        "price_and_amenities": [columns[rows - 2]],
    }[model.measurement_error]
    if model.year_effects == "controls":
        exogenous += [panel.year_dummies(each) for each in (rows, *earlier)]
    else:
        instruments.append(panel.year_dummies(rows))
    changes = np.column_stack(
        [panel.log_price[rows] - panel.log_price[before], panel.levels[rows] - panel.levels[before]]
    )
    # A level that moves by one amount everywhere differs in its last digits from house to house.
    changes[:, 1:] *= np.ptp(changes[:, 1:], axis=0) > COLLINEAR * np.abs(panel.levels[rows]).max(axis=0)
    by_sale = np.hstack([columns[each] for each in (rows, *earlier)])
    blocks = [by_sale, changes, panel.levels[rows], np.hstack(instruments)]
    edges = np.cumsum([each.shape[1] for each in blocks[:-1]])

    effects = FixedEffects.of([codes[rows] for codes in panel.groups], len(rows))
    regressors, within = effects.absorb(np.hstack(exogenous), own), effects.absorb(np.hstack(blocks), own)
    swept_out = Span.of(regressors, own)
    by_sale, changes, levels, excluded = np.hsplit(swept_out.residuals(within), edges)
    span = Span.of(excluded, own)
    if own.sum() < effects.parameters() + swept_out.rank + span.rank + _SPARE_PAIRS:
        return None
    count = panel.controls.shape[1]
    influence = swept_out.axes @ swept_out.rotation[:count].T
    on_columns, on_changes, *_ = np.hsplit((influence.T * own) @ within, edges)
    # A control's coefficient on itself is 1, unless other columns repeat it.
    identified = np.isclose(own @ (influence * regressors[:, :count]), 1)
    return Cell(
        name=name,
        rows=rows,
        weights=own,
        columns=by_sale,
        later_levels=levels,
        changes=changes,
        instruments=span,
        controls=Controls(influence, on_columns, on_changes, identified),
        absorbed=swept_out.rank + costly(effects, panel, rows),
    )


def costly(effects: FixedEffects, panel: Panel, rows: np.ndarray) -> int:
    """The absorbed parameters that count against the errors: not those that lie within clusters."""
    within = 0 if panel.clusters is None else effects.parameters_within(panel.clusters[rows])
    return effects.parameters() - within


def left_out_notes(counts: Sequence[tuple[str, float]], small: Collection[str]) -> Iterator[Note]:
    """A note for each reason that cost any sales or pairs."""
    listed = ", ".join(list(small)[:5]) + (f" and {len(small) - 5} more" if len(small) > 5 else "")
    messages = {
        "sold_once": "sales are of houses sold once, and enter only the cross-section comparison.",
        "same_period": "pairs of sales lie within one period or year, and are left out.",
        "no_third_sale": "pairs have no sale before them, and are left out.",
        "small_period_pair": f"pairs are left out because too few share their two periods ({listed}). "
        "Group years with `periods`.",
    }
    for code, count in counts:
        if count:
            message = f"{count:,.0f} {messages[code]}"
            yield Note(code, message, round(count))
