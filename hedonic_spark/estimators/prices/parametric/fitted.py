"""What all of a region's markets share, and one market's finished fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hedonic_spark.estimators.few_clusters import ClusterCount, Estimate
from hedonic_spark.estimators.instruments.diagnostics import Diagnostics
from hedonic_spark.estimators.prices.parametric.design import Design, Values
from hedonic_spark.estimators.prices.parametric.implicit import Scale
from hedonic_spark.estimators.prices.parametric.sandwich import Scores
from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.study.parametric_prices import Parametric

CURVES = ("gradient", "curvature", "price")


@dataclass(frozen=True, slots=True)
class Plan:
    """What all markets share."""

    model: Parametric
    design: Design
    terms: Terms

    def in_market(self, market: str) -> "Plan":
        """With that market's own controls."""
        model = self.model.in_market(market)
        return Plan(model, Design.of(model), self.terms)

    @property
    def parameters(self) -> list[str]:
        """The terms that have a standard error."""
        constant = [] if self.model.fixed_effects else ["constant"]
        power = ["box_cox_power"] if self.model.method == "box_cox" else []
        return [*self.design.names, *constant, *power, "gradient"]


@dataclass(frozen=True, slots=True, eq=False)
class PriceFunction:
    """A market's price as a function of the levels."""

    plan: Plan
    scale: Scale
    coefficients: np.ndarray
    means: dict[str, float]
    """Of the price and of each variable: the market's mean house."""
    grid: list[float]

    def at(self, values: Values, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gradients (rows, A) and curvatures (rows, A, B)."""
        first = self.plan.design.slopes(values, self.coefficients)
        second = self.plan.design.bends(values, self.coefficients)
        return self.scale.implicit_prices(price, first, second, self.plan.terms.rent_rate)

    def to_gradient(self, values: Values, price: np.ndarray) -> np.ndarray:
        """(rows, terms): what turns the coefficients into each house's gradient of the first amenity."""
        derivatives = self.plan.design.columns(values, [self.plan.model.amenity])
        return self.plan.terms.rent_rate * self.scale.stretch(price)[:, None] * derivatives

    def curves(self, grid: Sequence[float]) -> dict[str, np.ndarray]:
        """The `CURVES` of the market's mean house, as its level moves along the grid."""
        values = {name: np.full(len(grid) + 1, mean) for name, mean in self.means.items()}
        values[self.plan.model.amenity][1:] = grid
        index = self.plan.design.columns(values) @ self.coefficients
        price = self.scale.shifted(self.means["real_price"], index - index[0])
        gradients, curvatures = self.at(values, price)
        return {"gradient": gradients[1:, 0], "curvature": curvatures[1:, 0, 0], "price": price[1:]}


@dataclass(frozen=True, slots=True, eq=False)
class TotalGradient:
    """The sum of a market's gradients, which is `weights @ coefficients`."""

    weights: np.ndarray
    scores: Scores
    """Of the sum, small-sample factor included."""
    estimate: Estimate


@dataclass(frozen=True, slots=True, eq=False)
class Fitted:
    """A market's fit."""

    function: PriceFunction
    sales: float
    unusable: float
    r_squared: float
    estimates: Mapping[str, Estimate]
    """Of `plan.parameters`."""
    clusters: ClusterCount
    """Behind whichever of the amenities' terms has the fewest."""
    wrong_signs: np.ndarray
    total: TotalGradient
    instruments: Diagnostics | None
