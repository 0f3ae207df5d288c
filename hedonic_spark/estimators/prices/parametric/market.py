"""One market's fit, as a chain of states: `Summing` (three times for Box-Cox), `Scoring`, then `Fitted`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import boxcox

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.parametric import box_cox, sandwich
from hedonic_spark.estimators.prices.parametric.design import Design, Values
from hedonic_spark.estimators.prices.parametric.implicit import Scale, count_wrong_signs, level_grid
from hedonic_spark.estimators.prices.parametric.rows import Rows
from hedonic_spark.estimators.prices.parametric.sums import Sums, Swept
from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.estimators.regression import invert_gram, small_sample
from hedonic_spark.study.parametric_prices import Parametric

_SPARE_SALES = 10


@dataclass(frozen=True, slots=True)
class Plan:
    """What all markets share."""

    model: Parametric
    design: Design
    terms: Terms

    @property
    def parameters(self) -> list[str]:
        """The terms that have a standard error."""
        constant = [] if self.model.fixed_effects else ["constant"]
        power = ["box_cox_power"] if self.model.method == "box_cox" else []
        return [*self.design.names, *constant, *power, "gradient"]


@dataclass(frozen=True, slots=True, eq=False)
class Fitted:
    """A market's price function."""

    plan: Plan
    scale: Scale
    coefficients: np.ndarray
    means: dict[str, float]
    grid: list[float]
    sales: float
    unusable: float
    r_squared: float
    estimates: np.ndarray
    """Of `plan.parameters`."""
    errors: np.ndarray
    wrong_signs: np.ndarray
    independent: float

    def at(self, values: Values, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Gradients (rows, A) and curvatures (rows, A, B)."""
        design = self.plan.design
        slopes, bends = design.slopes(values, self.coefficients), design.bends(values, self.coefficients)
        return self.scale.implicit_prices(price, slopes, bends, self.plan.terms.rent_rate)

    def curves(self, grid: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
        """Gradient and curvature of the market's mean house, as its level moves along the grid."""
        amenity = self.plan.model.amenity
        values = {name: np.full(len(grid) + 1, mean) for name, mean in self.means.items()}
        values[amenity][1:] = grid
        index = self.plan.design.columns(values) @ self.coefficients
        gradients, curvatures = self.at(
            values, self.scale.shifted(self.means["real_price"], index - index[0])
        )
        return gradients[1:, 0], curvatures[1:, 0, 0]


@dataclass(frozen=True, slots=True, eq=False)
class Summing:
    """Gathers cross-products of the terms and the outcomes."""

    plan: Plan
    powers: np.ndarray | None = None
    """Box-Cox: None while the geometric mean is sought, then the coarse powers, then the fine ones."""
    reference: float = 1.0
    fine: bool = False

    def outcomes(self, price: np.ndarray) -> np.ndarray:
        """The columns to be explained."""
        if self.powers is not None:
            return self.reference * boxcox(price[:, None] / self.reference, self.powers)
        return (np.log(price) if self.plan.model.method == "log_linear" else price)[:, None]

    def reduce(self, rows: Rows, weights: np.ndarray) -> Sums:
        """`weights` covers the whole frame."""
        return Sums.of(rows, self.outcomes(rows.price), weights, self.plan.model.amenity)

    def combine(self, pieces: Sequence[Sums]) -> "Summing | Scoring":
        """Raises EstimationError when the market cannot be fitted."""
        sums, model, count = Sums.merged(pieces), self.plan.model, len(self.plan.design.terms)
        _check_size(sums, count + 1)
        swept = Swept.of(sums, len(model.fixed_effects))
        _check_size(sums, count + swept.absorbed)
        _check_variation(self.plan, swept, sums)
        inverse = invert_gram(swept.gram[:count, :count], self.plan.design.names)
        slopes = inverse @ swept.gram[:count, count:]
        if model.method != "box_cox":
            return Scoring.of(self, sums, swept, inverse, None)
        if self.powers is None:
            reference = np.exp(sums.totals["log:price"] / sums.counts.sum())
            return replace(self, powers=box_cox.COARSE_POWERS, reference=reference)
        squares = np.diag(swept.gram[count:, count:] - swept.gram[count:, :count] @ slopes)
        if not self.fine:
            return replace(self, powers=box_cox.fine_powers(squares), fine=True)
        return Scoring.of(self, sums, swept, inverse, box_cox.best_power(self.powers, squares))


@dataclass(frozen=True, slots=True, eq=False)
class Scoring:
    """Knows the estimates, and gathers their scores.

    A sale's scores are its swept terms times its residual, the residual itself, and for Box-Cox
    the derivative of its log likelihood in the power.
    """

    summing: Summing
    swept: Swept
    fitted: Fitted
    """Without its errors."""
    to_residuals: np.ndarray
    """From swept columns to the residual and, for Box-Cox, its derivative in the power."""
    variance: float
    influence: np.ndarray
    """(parameters, scores)."""

    @classmethod
    def of(
        cls, summing: Summing, sums: Sums, swept: Swept, inverse: np.ndarray, best: box_cox.BestPower | None
    ) -> "Scoring":
        """Solve the market."""
        plan, count, sales = summing.plan, len(inverse), sums.counts.sum()
        mix = best.mix if best else np.ones((1, 1))
        scale = Scale(best.power if best else float(plan.model.method != "log_linear"), summing.reference)
        slopes = inverse @ swept.gram[:count, count:] @ mix
        to_residuals = np.vstack([-slopes, mix])
        constants = swept.centre @ to_residuals
        squares = to_residuals[:, 0] @ swept.gram @ to_residuals[:, 0]
        means = {name: sums.totals[name] / sales for name in ("real_price", *plan.model.variables())}
        house = {name: np.array([mean]) for name, mean in means.items()}
        to_gradient = plan.design.columns(house, [plan.model.amenity])[0]
        to_gradient *= plan.terms.rent_rate * scale.stretch(means["real_price"])
        gradient = to_gradient @ slopes[:, 0]

        unit = np.eye(count + mix.shape[1])
        of_power = -unit[-1] / (sales * best.bend) if best else 0 * unit[-1]
        of_slopes = inverse @ unit[:count] + np.outer(slopes[:, -1], of_power)
        of_constant = unit[count] / sales - swept.centre[:count] @ inverse @ unit[:count]
        of_stretch = -np.log(means["real_price"] / scale.reference) * of_power
        parameters = dict(zip(plan.design.names, zip(slopes[:, 0], of_slopes, strict=True), strict=True)) | {
            "constant": (constants[0], of_constant + constants[-1] * of_power),
            "box_cox_power": (scale.power, of_power),
            "gradient": (gradient, to_gradient @ of_slopes + gradient * of_stretch),
        }
        estimates, influence = zip(*(parameters[name] for name in plan.parameters), strict=True)
        level = means[plan.model.amenity]
        deviation = np.sqrt(max(sums.totals["square:level"] / sales - level**2, 0))
        fitted = Fitted(
            plan=plan,
            scale=scale,
            coefficients=slopes[:, 0],
            means=means,
            grid=level_grid(level, deviation, *sums.extremes),
            sales=sales,
            unusable=sums.unusable,
            r_squared=1 - squares / (mix[:, 0] @ swept.variation[count:, count:] @ mix[:, 0]),
            estimates=np.array(estimates),
            errors=np.empty(0),
            wrong_signs=np.empty(0),
            independent=np.inf,
        )
        return cls(summing, swept, fitted, to_residuals, squares / sales, np.array(influence))

    def reduce(self, rows: Rows, weights: np.ndarray) -> tuple[sandwich.Piece, np.ndarray]:
        """The part's scores, and how many of its gradients have the wrong sign."""
        plan, own = self.summing.plan, weights[rows.places]
        left = self.swept.residuals(rows, self.summing.outcomes(rows.price))
        residual, change = np.hsplit(left @ self.to_residuals, [1])
        of_power = residual * change / self.variance - np.log(rows.price / self.summing.reference)[:, None]
        scores = np.hstack([left[:, : len(plan.design.terms)] * residual, residual, of_power])
        slopes = plan.design.slopes(rows.values, self.fitted.coefficients)
        wrong = count_wrong_signs(slopes, own, plan.design.amenities, plan.terms)
        return sandwich.reduce_scores(plan.model, rows, scores, own), wrong

    def combine(self, pieces: Sequence[tuple[sandwich.Piece, np.ndarray]]) -> Fitted:
        """The fit with its errors."""
        middle = sandwich.combine_scores(self.summing.plan.model, [scores for scores, _ in pieces])
        parameters = self.influence.shape[1] - 1 + self.swept.absorbed - self.swept.nested
        variances = np.einsum("ps,st,pt->p", self.influence, middle.products, self.influence)
        variances *= small_sample(self.fitted.sales, parameters, middle.clusters)
        return replace(
            self.fitted,
            errors=np.sqrt(np.where(variances >= 0, variances, np.nan)),
            wrong_signs=np.sum([wrong for _, wrong in pieces], axis=0),
            independent=middle.independent,
        )


def _check_size(sums: Sums, parameters: int) -> None:
    if sums.counts.sum() < parameters + _SPARE_SALES:
        lost = f" (a term has no value at {sums.unusable:,.0f} more)" if sums.unusable else ""
        raise EstimationError(
            f"It is too small: {sums.counts.sum():,.0f} sales{lost}, where {parameters:,} parameters "
            f"need at least {parameters + _SPARE_SALES:,}.",
            "Group years under [markets], or use fewer controls and fixed effects.",
        )


def _check_variation(plan: Plan, swept: Swept, sums: Sums) -> None:
    groups = " and ".join(repr(name) for name in plan.model.fixed_effects)
    where = f"within {groups}" if groups else "in it"
    coarser = ", or use coarser fixed effects" if groups else ""
    flat = np.diag(swept.gram) == 0
    if flat[len(plan.design.terms) :].any():
        raise EstimationError(f"The price does not vary {where}.", f"Check the prices{coarser}.")
    names = [repr(name) for name, same in zip(plan.design.names, flat, strict=False) if same]
    if sums.extremes[0] == sums.extremes[1]:  # an interaction would still vary
        names = [repr(plan.model.amenity)]
    if names:
        raise EstimationError(
            f"{' and '.join(names)} {'do' if len(names) > 1 else 'does'} not vary {where}.",
            f"Leave it out, or pool markets{coarser}.",
        )
