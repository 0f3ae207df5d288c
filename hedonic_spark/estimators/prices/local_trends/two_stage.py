"""Two-stage least squares on pairs of sales, net of local trends.

    change of log price = beta' (change of the levels) + controls + local trends + error

The changes of the instruments stand in for those of the levels. One instrument cannot trace a curve, so each
amenity has one slope for all years and levels. The fit is on the normal equations from which `trends` has
integrated the local trends out, and its errors are clustered by the grid's blocks.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from hedonic_spark.estimators.few_clusters import ClusterCount
from hedonic_spark.estimators.instruments.diagnostics import Diagnostics
from hedonic_spark.estimators.instruments.two_stage import Projection, Roles, Stages
from hedonic_spark.estimators.prices.local_trends.grid import Grid
from hedonic_spark.estimators.prices.local_trends.pairs import Design
from hedonic_spark.estimators.prices.local_trends.pilot import Rows
from hedonic_spark.estimators.prices.local_trends.trends import Sums, Trends
from hedonic_spark.estimators.regression import group_sums, independent_columns
from hedonic_spark.estimators.variation import effective_number
from hedonic_spark.study.local_trends import LocalTrends

_LEAST_LEFT = 1e-8  # of a column's sum of squares: less is rounding


@dataclass(frozen=True, eq=False)
class TwoStage:
    """The fit, in the units of the user's columns: log points, or dollars in the additive form."""

    to_columns: np.ndarray
    """From the design's columns and response to those of `instruments.two_stage`."""
    gram: np.ndarray
    projection: Projection
    stages: Stages

    @classmethod
    def of(cls, model: LocalTrends, design: Design, net: np.ndarray, raw: np.ndarray) -> Self:
        """From the design's normal equations without the trends (`net`) and with them (`raw`).

        The design's shared columns are the other amenities, the controls, the instruments, and its own.
        Raises EstimationError when the instruments cannot serve.
        """
        units = np.eye(len(net))
        named = [*model.other_amenities, *model.controls, *model.instruments]
        first_own = design.yearly_columns + len(named)
        columns = dict(
            zip(named, units[design.yearly_columns : first_own] * design.linear_scale[:, None], strict=True)
        )
        columns[model.amenity] = units[: design.years].sum(axis=0) * design.series.deviation
        candidates = {name: columns[name] for name in model.controls}
        candidates |= {
            f"the allowance for repairs and tiers ({at})": each
            for at, each in enumerate(units[first_own:-1], 1)
        }
        to_candidates = np.column_stack(list(candidates.values()))
        sizes = np.diag(to_candidates.T @ raw @ to_candidates)
        kept = independent_columns(to_candidates.T @ net @ to_candidates, _LEAST_LEFT * sizes)
        roles = Roles(
            tuple(model.amenities_used()),
            tuple(list(candidates)[at] for at in kept),
            tuple(model.instruments),
        )
        columns |= candidates
        response = units[-1] * (1 if design.form == "log" else design.typical_price)
        to_columns = np.column_stack(
            [*(columns[name] for name in (*roles.regressors, *roles.instruments)), response]
        )
        gram = to_columns.T @ net @ to_columns
        absorbed = np.diag(gram) <= _LEAST_LEFT * np.diag(to_columns.T @ raw @ to_columns)
        gram[np.diag(absorbed)] = 0
        return cls(to_columns, gram, Projection.of(gram, roles), Stages.of(gram, roles))

    @property
    def to_design(self) -> np.ndarray:
        """From the regressors' coefficients to the design's."""
        return self.to_columns[:-1, : len(self.projection.inverse)] / self.to_columns[-1, -1]

    def normal_equations(self) -> np.ndarray:
        """Those of the design that a fit with one slope for all years solves at the two-stage estimate."""
        to_fitted = block_diag(self.projection.to_fitted, 1)
        regressors = self.to_columns[:, [*range(len(self.projection.inverse)), -1]]
        lengths = np.sum(regressors**2, axis=0)  # its columns are orthogonal
        back = to_fitted @ (regressors / lengths).T
        return back.T @ self.gram @ back


@dataclass(frozen=True, eq=False)
class Scoring:
    """Turns a part's pairs into each cell's scores, which add across parts."""

    fit: TwoStage
    local: np.ndarray
    """(cells, years, columns): each column's fitted trend."""
    index: np.ndarray
    """(years, columns): the region's part of it."""

    @classmethod
    def of(cls, fit: TwoStage, trends: Trends, sums: Sums) -> Self:
        crossed = sums.crossed @ fit.to_columns
        local, index = zip(
            *(trends.fitted(crossed[:, :, [at]]) for at in range(crossed.shape[2])), strict=True
        )
        return cls(fit, np.stack(local, axis=-1), np.stack(index, axis=-1))

    def of_cells(self, rows: Rows) -> np.ndarray:
        """(cells, any): the scores of the regressors and of the two stages, then the information of each."""
        fit = self.fit
        pairs = rows.pairs
        columns = np.column_stack(
            [*map(pairs.predicted, fit.to_columns[:-1, :-1].T), rows.response * fit.to_columns[-1, -1]]
        )
        net = columns - (self.local[pairs.cell, pairs.second] - self.local[pairs.cell, pairs.first])
        # The residuals keep their local trends, because what the instruments share with those is error too.
        gross = columns - (self.index[pairs.second] - self.index[pairs.first])
        influence = net[:, :-1] @ fit.projection.to_fitted @ fit.projection.inverse
        error = gross @ fit.stages.to_residuals[:, -1]
        parts = [
            influence * error[:, None],
            fit.stages.scores(gross, net),
            influence**2,
            fit.stages.information(net),
        ]
        return group_sums(pairs.cell, len(self.local), np.hstack(parts), rows.weight)

    def errors(self, of_cells: np.ndarray, grid: Grid) -> "Errors":
        """From the sum of all parts' `of_cells`."""
        blocks = of_cells
        for link in grid.nesting(shifted=False).links[: grid.block_layer]:
            blocks = link @ blocks
        regressors = len(self.fit.projection.inverse)
        instruments = len(self.fit.stages.roles.instruments)
        ends = [regressors, -regressors - instruments, -instruments]
        scores, staged, information, staged_information = np.split(blocks, ends, axis=1)
        areas = np.array([effective_number(each) for each in information.T])
        fewest = min(map(effective_number, staged_information.T))
        clusters = ClusterCount(fewest, counted=max(fewest, 2))
        factor = clusters.counted / (clusters.counted - 1)
        return Errors(scores, areas, Diagnostics.of(self.fit.stages, staged.T @ staged, factor, clusters))


@dataclass(frozen=True, eq=False)
class Errors:
    """What the blocks' scores say."""

    scores: np.ndarray
    """(blocks, regressors): how far each block moves each coefficient."""
    areas: np.ndarray
    """The effective number of blocks behind each coefficient."""
    diagnostics: Diagnostics
