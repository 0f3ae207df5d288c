"""One region's whole fit, under any weights."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.expectations import comparisons
from hedonic_spark.estimators.prices.expectations.basis import Basis, choose_nodes
from hedonic_spark.estimators.prices.expectations.cells import Cell, find_pairs, left_out_notes, sweep_cell
from hedonic_spark.estimators.prices.expectations.comparisons import Figures, Sample
from hedonic_spark.estimators.prices.expectations.diagnostics import diagnose
from hedonic_spark.estimators.prices.expectations.estimate import Estimate, estimate
from hedonic_spark.estimators.prices.expectations.panel import Panel
from hedonic_spark.estimators.prices.expectations.surface import Surface
from hedonic_spark.estimators.prices.parametric.implicit import count_wrong_signs, level_grid, wrong_sign_note
from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.estimators.regression import invert_gram
from hedonic_spark.estimators.result import (
    CURVE_COLUMNS,
    ESTIMATE_COLUMNS,
    Note,
    Result,
    estimate_rows,
    stack,
)
from hedonic_spark.study.expectations import RationalExpectations


class Region:
    """What does not depend on the weights. `tuning` is empty outside the bootstrap."""

    def __init__(
        self, sales: pd.DataFrame, model: RationalExpectations, terms: Terms, tuning: Mapping[str, Any]
    ) -> None:
        if sales.empty:
            raise EstimationError(
                "There are no sales to fit.", "See the attrition table for where they went."
            )
        self.model, self.terms, self.tuning = model, terms, tuning
        self.panel = panel = Panel.of(sales, model)
        self.nodes = tuning.get("nodes") or choose_nodes(
            panel.levels, model.amenities_used(), model.spline_terms
        )
        self.basis = Basis(self.nodes)
        self.columns = np.column_stack([panel.log_price, self.basis.columns(panel.levels)])
        self.pairs, left_out = find_pairs(panel, model)
        self.left_out = {"sold_once": np.flatnonzero(np.bincount(panel.house)[panel.house] == 1), **left_out}
        levels = {name: panel.levels[panel.period == code, 0] for code, name in enumerate(panel.periods)}
        self.grids = tuning.get("grids") or {
            name: level_grid(each.mean(), each.std(), each.min(), each.max()) for name, each in levels.items()
        }

    def fit(self, weights: np.ndarray) -> tuple[Surface, Result]:
        """`weights` follows the sales frame. Raises EstimationError when there is no estimate."""
        weights = weights[self.panel.order].astype(float)
        cells = self._cells(weights)
        sample = Sample.of(self.panel, self.model, weights, self.terms.rent_rate)
        found, line, line_cells = self._estimate(cells, weights)
        surface = Surface(self.model, self.basis, found, self.terms.rent_rate)
        checks, doubts = diagnose(sample, line_cells, line, found)
        notes = [*self._counted(cells, weights), *doubts, *self._wrong_signs(surface, weights)]
        pooled = surface.figures(sample, cells) | checks | comparisons.house_effects(sample, cells)
        try:
            pooled |= comparisons.market_efficiency(sample)
        except EstimationError as error:
            message = f"The efficient-market test, on houses sold three times, was not run. {error.cause}"
            notes.append(Note("no_efficiency_test", message))
        estimates, curves = [_rows(pooled)], []
        for code, name in enumerate(self.panel.periods):
            figures, lines = surface.mean_house(sample, code, self.grids)
            try:
                figures |= comparisons.cross_section(sample, code)
            except EstimationError as error:
                message = f"Period {name} has no cross-section comparison. {error.cause}"
                notes.append(Note("no_cross_section", message))
            estimates.append(_rows(figures, name))
            curves += lines
        estimates.append(_persistence_rows(cells, found))
        tuning = self.tuning or {
            "nodes": self.nodes,
            "grids": self.grids,
            "cells": [cell.name for cell in cells],
            "slopes": line.coefficients.tolist(),
        }
        return surface, Result(
            method=self.model.method,
            estimates=stack(estimates, ESTIMATE_COLUMNS),
            curves=stack(curves, CURVE_COLUMNS),
            notes=tuple(notes),
            tuning=tuning,
        )

    def _cells(self, weights: np.ndarray) -> list[Cell]:
        names = self.tuning.get("cells", self.pairs)
        swept = [
            sweep_cell(self.panel, self.model, self.columns, name, self.pairs[name], weights)
            for name in names
        ]
        cells = [cell for cell in swept if cell is not None]
        if not cells:
            pairs = sum(weights[rows].sum() for rows in self.pairs.values())
            third = "" if self.model.measurement_error == "none" else " with a sale before them"
            raise EstimationError(
                f"There are too few repeat sales: {pairs:,.0f} pairs{third} span two periods, "
                "and no two periods share enough of them.",
                "Group years into a few `periods`, or use fewer fixed effects.",
            )
        self._check_variation(cells, weights)
        return cells

    def _check_variation(self, cells: Sequence[Cell], weights: np.ndarray) -> None:
        amenities = self.model.amenities_used()
        changes = np.sum(
            [(cell.changes[:, 1:].T * cell.weights) @ cell.changes[:, 1:] for cell in cells], axis=0
        )
        for name, variation in zip(amenities, np.diag(changes), strict=True):
            if variation == 0:
                raise EstimationError(
                    f"{name!r} does not vary within houses, net of the periods, controls and fixed effects.",
                    "Use an amenity that changes differently from place to place, or coarser fixed effects.",
                )
        invert_gram(changes, amenities)
        controls = self.panel.controls - self.panel.controls[np.argmax(weights)]
        controls = controls - weights @ controls / weights.sum()
        invert_gram((controls.T * weights) @ controls, self.model.controls)

    def _estimate(self, cells: list[Cell], weights: np.ndarray) -> tuple[Estimate, Estimate, list[Cell]]:
        """The fit, then the linear fit that a spline starts from, and its cells."""
        start = np.array(self.tuning["slopes"]) if self.tuning else None
        if not self.model.spline_terms:
            line = estimate(self.panel, self.model, cells, weights, start)
            return line, line, cells
        linear = self.model.model_copy(update={"spline_terms": None})
        columns = np.column_stack([self.panel.log_price, self.panel.levels])
        swept = [sweep_cell(self.panel, linear, columns, cell.name, cell.rows, weights) for cell in cells]
        line_cells = [cell for cell in swept if cell is not None]
        line = estimate(self.panel, linear, line_cells, weights, start)
        found = estimate(self.panel, self.model, cells, weights, self.basis.line(line.coefficients))
        return found, line, line_cells

    def _wrong_signs(self, surface: Surface, weights: np.ndarray) -> list[Note]:
        names, gradients = self.model.amenities_used(), surface.at(self.panel.levels, self.panel.price)[0]
        counts = zip(names, count_wrong_signs(gradients, weights, names, self.terms), strict=True)
        return [wrong_sign_note(name, count, self.terms) for name, count in counts if count]

    def _counted(self, cells: Sequence[Cell], weights: np.ndarray) -> Iterator[Note]:
        used = {cell.name for cell in cells}
        small = {name: weights[rows].sum() for name, rows in self.pairs.items() if name not in used}
        counts = [(code, weights[rows].sum()) for code, rows in self.left_out.items()]
        return left_out_notes([*counts, ("small_period_pair", sum(small.values()))], small)


def _rows(figures: Figures, market: str | None = None) -> pd.DataFrame:
    values, errors = ({term: pair[side] for term, pair in figures.items()} for side in (0, 1))
    return estimate_rows(values, errors, market)


def _persistence_rows(cells: Sequence[Cell], found: Estimate) -> pd.DataFrame:
    errors = np.sqrt(np.diag(found.covariance)[len(found.coefficients) :])
    return _rows(
        {
            f"persistence:{cell.name}": pair
            for cell, pair in zip(cells, zip(found.persistence, errors, strict=True), strict=True)
        }
    )
