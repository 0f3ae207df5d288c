"""The last fit, from the sums of all of a region's pairs, and the gradients that follow from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.local_trends.curve import Points
from hedonic_spark.estimators.prices.local_trends.part import Totals
from hedonic_spark.estimators.prices.local_trends.plan import Plan
from hedonic_spark.estimators.prices.local_trends.pooling import Pooling, Posterior
from hedonic_spark.estimators.prices.local_trends.trends import Sums, Trends
from hedonic_spark.estimators.prices.protocol import gradients_frame
from hedonic_spark.study.local_trends import LocalTrends

_LEAST_LEFT = 1e-8  # of a column's sum of squares: less is rounding
_LEAST_INFORMATION = 25.0  # the slope's error is then 20% of a house's price for a deviation of the level


@dataclass(frozen=True, eq=False)
class Solution:
    model: LocalTrends
    rent_rate: float
    plan: Plan
    totals: Totals
    dummies: np.ndarray
    """D'WD of each cell, from which the pass up the layers can be made again."""
    gram: np.ndarray
    """The normal equations, net of trends."""
    grams_by_layer: list[np.ndarray]
    """The same with a free trend for each square of a layer."""
    pooling: Pooling
    posterior: Posterior

    @classmethod
    def of(cls, model: LocalTrends, rent_rate: float, plan: Plan, totals: Totals, sums: Sums) -> Self:
        design = plan.design
        trends = Trends(design.grid.nesting(shifted=True), sums.dummies, plan.pilot.covariances())
        *by_layer, gram = trends.net_grams(sums, range(design.grid.layers) if design.grid.cell_km else ())
        require_identified(gram, sums.gram, design.years, design.yearly_columns, model.amenities_used())
        shared = len(gram) - 1 - design.yearly_columns
        pooling = (
            Pooling(tuple(design.series.years), shared)
            .chosen(gram, design.degree)
            .scaled(model.bandwidth.scale)
        )
        posterior = Posterior.of(gram, pooling.factor())
        return cls(model, rent_rate, plan, totals, sums.dummies, gram, by_layer, pooling, posterior)

    def trends(self) -> Trends:
        return Trends(
            self.plan.design.grid.nesting(shifted=True), self.dummies, self.plan.pilot.covariances()
        )

    def targets(self, totals: Totals | None = None) -> dict[str, np.ndarray]:
        """The terms that are linear in the coefficients. `totals` are those of a draw, or of other levels."""
        design = self.plan.design
        totals = totals or self.totals
        size = len(self.gram) - 1
        mean_rent = self.rent_rate * totals.calibration / totals.sales.sum()
        own = totals.slope_terms * mean_rent
        targets = {"mean_gradient": np.pad(own.ravel(), (0, size - own.size))}
        units = (
            np.eye(size)[design.yearly_columns :][: len(design.linear_scale)] / design.linear_scale[:, None]
        )
        for name, unit in zip([*self.model.other_amenities, *self.model.controls], units, strict=True):
            if name in self.model.other_amenities:
                targets[f"mean_gradient:{name}"] = unit * (mean_rent @ totals.fitted)
            else:
                targets[f"coefficient:{name}"] = unit * (1 if design.form == "log" else design.typical_price)
        return targets

    def gradients(
        self, coefficients: np.ndarray, points: Points, value: tuple[np.ndarray, np.ndarray], index: pd.Index
    ) -> pd.DataFrame:
        """The gradients frame of sales at these points. `value` is as `Part` gives it."""
        design = self.plan.design
        price = value[0] * self.totals.calibration[points.year]
        amenities = self.model.amenities_used()
        gradients, curvatures = points.slopes(coefficients, self.rent_rate * price, len(amenities))
        markets = np.array([str(year) for year in design.series.years], dtype=object)[points.year]
        frame = gradients_frame(index, markets, amenities, gradients, curvatures, np.full(len(index), None))
        if design.form == "log":
            frame["fitted_price"] = price
            frame["base_price"] = price / np.exp(points.premium(coefficients))
            frame["value_error"] = value[1]
        return frame


def require_identified(
    gram: np.ndarray, raw: np.ndarray, years: int, yearly: int, amenities: list[str]
) -> None:
    """Raise if trends and other columns explain an amenity's changes. `raw` is X'WX with the trends in."""
    size = len(gram) - 1
    pooled = np.column_stack([np.arange(size) < years, np.eye(size)[:, yearly:]])
    net = pooled.T @ gram[:-1, :-1] @ pooled
    whole = np.diag(pooled.T @ raw[:-1, :-1] @ pooled)
    for at, name in enumerate(amenities):
        others = np.flatnonzero((np.arange(len(net)) != at) & (np.diag(net) > _LEAST_LEFT * whole))
        explained = net[at, others] @ np.linalg.pinv(net[np.ix_(others, others)], 1e-12) @ net[others, at]
        if net[at, at] - explained < max(_LEAST_LEFT * whole[at], _LEAST_INFORMATION):
            raise EstimationError(
                f"Repeat sales cannot tell the price of {name}: its changes are all but the same for every "
                "house, or move in step with the local trends, another amenity or a control.",
                "Use readings that change differently from place to place, or fewer controls.",
            )
