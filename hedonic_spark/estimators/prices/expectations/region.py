"""One region's whole fit, under any weights."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.few_clusters import ClusterCount, interval_rows
from hedonic_spark.estimators.prices.expectations import comparisons, diagnostics
from hedonic_spark.estimators.prices.expectations.basis import Basis, choose_nodes
from hedonic_spark.estimators.prices.expectations.cells import Cell, find_pairs, left_out_notes, sweep_cell
from hedonic_spark.estimators.prices.expectations.comparisons import Figures, Sample
from hedonic_spark.estimators.prices.expectations.estimate import Equations, Estimate
from hedonic_spark.estimators.prices.expectations.panel import Panel
from hedonic_spark.estimators.prices.expectations.roots import Roots, find_roots
from hedonic_spark.estimators.prices.expectations.surface import Surface
from hedonic_spark.estimators.prices.parametric.implicit import count_wrong_signs, level_grid, wrong_sign_note
from hedonic_spark.estimators.prices.parametric.sandwich import few_clusters_notes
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
        periods = len(panel.periods) if model.coefficients == "by_period" else 1
        self.basis = Basis(self.nodes, periods)
        self.line_basis = Basis(choose_nodes(panel.levels, model.amenities_used(), None), periods)
        self.columns = self._columns(self.basis)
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
        equations, roots = self._linear_fit(self.model, cells, weights, self.tuning)
        line = surface = self._surface(self.line_basis, roots.chosen)
        if self.model.spline_terms:
            start = self.basis.line(roots.chosen.coefficients)
            spline = Equations(self.panel, self.model, cells, weights).estimate(start)
            surface = self._surface(self.basis, spline)

        pooled = surface.figures(sample, cells)
        notes = list(self._counted(cells, weights))
        clusters = equations.cluster_count(roots.chosen, line.median_loadings(sample)[0])
        notes += few_clusters_notes(clusters.effective, "")
        findings = [
            diagnostics.rival_roots(sample, equations, roots, line),
            diagnostics.instrument_strength(equations, roots.chosen),
            diagnostics.price_noise(sample, equations, line, surface.fit.innovations),
        ]
        if self.model.year_effects == "instruments":
            findings.append(
                diagnostics.years_as_instruments(sample, line, self._years_as_controls(cells, weights))
            )
        for figures, doubts in (*findings, _side_tables(sample, cells)):
            pooled |= figures
            notes += doubts
        notes += [*diagnostics.trim_notes(sample), *self._wrong_signs(surface, weights)]

        rivals = [] if self.model.root else [line.with_fit(each) for each in roots.rivals]
        estimates = [_rows(pooled), _mean_gradient_row(sample, [surface, *rivals], clusters)]
        curves = []
        for code, name in enumerate(self.panel.periods):
            figures, lines = surface.mean_house(sample, code, self.grids)
            try:
                figures |= comparisons.cross_section(sample, code)
            except EstimationError as error:
                notes.append(
                    Note("no_cross_section", f"Period {name} has no cross-section comparison. {error.cause}")
                )
            estimates.append(_rows(figures, name))
            curves += lines
        estimates.append(_rows(_by_cell(sample, cells, surface.fit)))
        tuning = self.tuning or {
            "nodes": self.nodes,
            "grids": self.grids,
            "cells": [cell.name for cell in cells],
            "slopes": roots.chosen.coefficients.tolist(),
            "rivals": [each.coefficients.tolist() for each in roots.rivals],
        }
        return surface, Result(
            method=self.model.method,
            estimates=stack(estimates, ESTIMATE_COLUMNS),
            curves=stack(curves, CURVE_COLUMNS),
            notes=tuple(notes),
            tuning=tuning,
        )

    def _columns(self, basis: Basis) -> np.ndarray:
        return np.column_stack([self.panel.log_price, basis.columns(self.panel.levels, self.panel.period)])

    def _surface(self, basis: Basis, fit: Estimate) -> Surface:
        return Surface(self.model, basis, fit, self.terms.rent_rate, self.panel.periods)

    def _cells(self, weights: np.ndarray) -> list[Cell]:
        names = self.tuning.get("cells", self.pairs)
        swept = [
            sweep_cell(self.panel, self.model, self.columns, name, self.pairs[name], weights)
            for name in names
        ]
        cells = [cell for cell in swept if cell is not None]
        if not cells:
            pairs = sum(weights[rows].sum() for rows in self.pairs.values())
            third = " with a sale before them" if self.model.needs_third_sale else ""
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
        if self.model.coefficients == "by_period":
            paired = {self.panel.period[cell.rows[0] - back] for cell in cells for back in (0, 1)}
            if lone := [name for code, name in enumerate(self.panel.periods) if code not in paired]:
                raise EstimationError(
                    f"Period {lone[0]} has too few repeat sales for a coefficient of its own.",
                    "Group years into fewer `periods`, or remove `coefficients`.",
                )
        controls = self.panel.controls - self.panel.controls[np.argmax(weights)]
        controls = controls - weights @ controls / weights.sum()
        invert_gram((controls.T * weights) @ controls, self.model.controls)

    def _linear_fit(
        self, model: RationalExpectations, cells: list[Cell], weights: np.ndarray, tuning: Mapping[str, Any]
    ) -> tuple[Equations, Roots]:
        """The model without its spline. `cells` were swept under the region's own model."""
        linear = model.model_copy(update={"spline_terms": None})
        if linear != self.model:
            columns = self._columns(self.line_basis)
            swept = [sweep_cell(self.panel, linear, columns, cell.name, cell.rows, weights) for cell in cells]
            cells = [cell for cell in swept if cell is not None]
            if not cells:
                raise EstimationError("There are too few repeat sales.", "Group years into a few `periods`.")
        equations = Equations(self.panel, linear, cells, weights)
        if tuning:
            return equations, Roots.near(equations, tuning["slopes"], tuning.get("rivals", []))
        return equations, find_roots(equations)

    def _years_as_controls(self, cells: list[Cell], weights: np.ndarray) -> Surface | None:
        model = self.model.model_copy(update={"year_effects": "controls"})
        try:
            return self._surface(self.line_basis, self._linear_fit(model, cells, weights, {})[1].chosen)
        except EstimationError:
            return None

    def _wrong_signs(self, surface: Surface, weights: np.ndarray) -> list[Note]:
        names = self.model.amenities_used()
        gradients = surface.at(self.panel.levels, self.panel.period, self.panel.price)[0]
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


def _side_tables(sample: Sample, cells: Sequence[Cell]) -> diagnostics.Findings:
    figures = comparisons.house_effects(sample, cells) | comparisons.correlations(sample)
    try:
        return figures | comparisons.market_efficiency(sample), []
    except EstimationError as error:
        message = f"The efficient-market test, on houses sold three times, was not run. {error.cause}"
        return figures, [Note("no_efficiency_test", message)]


def _mean_gradient_row(sample: Sample, surfaces: Sequence[Surface], clusters: ClusterCount) -> pd.DataFrame:
    """The first surface's. Its interval takes in those of its rivals, which the data allow too."""
    own, *others = (
        clusters.estimate(mean, error**2) for mean, error in (each.mean_gradient(sample) for each in surfaces)
    )
    low, high = min(each.low for each in (own, *others)), max(each.high for each in (own, *others))
    return interval_rows({"mean_gradient": own._replace(low=low, high=high)})


def _by_cell(sample: Sample, cells: Sequence[Cell], fit: Estimate) -> Figures:
    """Each cell's persistence, and its controls' coefficients here and under house effects."""
    errors = np.sqrt(np.diag(fit.covariance)[len(fit.coefficients) :]).reshape(fit.persistence.shape)
    figures = {
        f"{term}:{cell.name}": (fit.persistence[place, lag], errors[place, lag])
        for lag, term in enumerate(("persistence", "second_persistence")[: sample.model.order])
        for place, cell in enumerate(cells)
    }
    if sample.model.controls:
        figures |= sample.attributes_by_cell("", cells, fit.controls, fit.control_errors)
        figures |= comparisons.house_effects_attributes(sample, cells)
    return figures
