"""A market's estimates, and how each sale's scores move them.

A sale's scores are its fitted terms times its residual, the residual itself, and for Box-Cox the derivative
of its log likelihood in the power. With instruments that likelihood is the reduced form's, because the
model's own would take the level to be exogenous.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from hedonic_spark.estimators.instruments.two_stage import Projection, Roles, Stages
from hedonic_spark.estimators.prices.parametric.box_cox import BestPower
from hedonic_spark.estimators.prices.parametric.fitted import Plan, PriceFunction
from hedonic_spark.estimators.prices.parametric.implicit import Scale, level_grid
from hedonic_spark.estimators.prices.parametric.sums import Sums, Swept
from hedonic_spark.estimators.regression import invert_gram


@dataclass(frozen=True, slots=True, eq=False)
class Solution:
    """Each `to_` matrix turns a market's swept columns into what it names."""

    function: PriceFunction
    sales: float
    r_squared: float
    estimates: np.ndarray
    """Of `plan.parameters`."""
    influence: np.ndarray
    """(parameters, scores)."""
    power_influence: np.ndarray
    """(scores,). Zero unless the power is estimated."""
    stages: Stages | None
    to_fitted: np.ndarray
    to_residual: np.ndarray
    to_one_outcome: np.ndarray
    """The terms and the instruments as they are, and the price at the chosen power."""
    to_likelihood: np.ndarray | None
    """Box-Cox: the likelihood's residual and its derivative in the power, in standard deviations."""

    @classmethod
    def of(
        cls,
        plan: Plan,
        sums: Sums,
        swept: Swept,
        projection: Projection,
        best: BestPower | None,
        reference: float,
    ) -> Self:
        """Solve the market. `best` and `reference` are the Box-Cox power and the geometric mean price."""
        roles = plan.design.roles
        count = len(roles.regressors)
        sales = sums.counts.sum()
        # A column for the outcome, and for Box-Cox a second for its derivative in the power.
        mix = best.mix if best else np.ones((1, 1))
        slopes = projection.coefficients(swept.gram) @ mix
        to_residuals = np.vstack([-slopes, np.zeros((len(roles.instruments), mix.shape[1])), mix])
        constants = swept.centre @ to_residuals
        power = best.power if best else float(plan.model.method != "log_linear")
        function = _price_function(plan, sums, Scale(power, reference), slopes[:, 0])
        house = {name: np.array([mean]) for name, mean in function.means.items()}
        (to_gradient,) = function.to_gradient(house, house["real_price"])
        gradient = to_gradient @ function.coefficients

        unit = np.eye(count + mix.shape[1])
        of_power = -unit[-1] / (sales * best.bend) if best else np.zeros(len(unit))
        at_fixed_power = projection.inverse @ unit[:count]
        of_slopes = at_fixed_power + np.outer(slopes[:, -1], of_power)
        of_constant = unit[count] / sales - swept.centre[:count] @ at_fixed_power + constants[-1] * of_power
        of_stretch = -np.log(function.means["real_price"] / reference) * of_power
        parameters = {name: (slopes[at, 0], of_slopes[at]) for at, name in enumerate(roles.regressors)}
        parameters["constant"] = constants[0], of_constant
        parameters["box_cox_power"] = power, of_power
        parameters["gradient"] = gradient, to_gradient @ of_slopes + gradient * of_stretch

        to_residual = to_residuals[:, 0]
        to_one_outcome = block_diag(np.eye(roles.width), mix[:, :1])
        to_outcome = to_one_outcome[:, -1]
        unexplained = (to_residual @ swept.gram @ to_residual) / (to_outcome @ swept.variation @ to_outcome)
        gram = to_one_outcome.T @ swept.gram @ to_one_outcome
        return cls(
            function=function,
            sales=sales,
            r_squared=1 - unexplained,
            estimates=np.array([parameters[name][0] for name in plan.parameters]),
            influence=np.array([parameters[name][1] for name in plan.parameters]),
            power_influence=of_power,
            stages=Stages.of(gram, roles) if roles.instruments else None,
            to_fitted=to_one_outcome[:, :-1] @ projection.to_fitted,
            to_residual=to_residual,
            to_one_outcome=to_one_outcome,
            to_likelihood=_to_likelihood(swept.gram, roles, mix, sales) if best else None,
        )

    def scores(self, columns: np.ndarray, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each sale's scores, and its information for each parameter. Those of the two stages come last."""
        regressors = np.column_stack([columns @ self.to_fitted, np.ones(len(columns))])
        scores = [regressors * (columns @ self.to_residual)[:, None]]
        information = [(regressors @ self.influence[:, : regressors.shape[1]].T) ** 2]
        if self.to_likelihood is not None:
            residual, derivative = (columns @ self.to_likelihood).T
            scores.append(residual * derivative - np.log(price / self.function.scale.reference))
        if self.stages is not None:
            staged = columns @ self.to_one_outcome
            scores.append(self.stages.scores(staged))
            information.append(self.stages.information(staged))
        return np.column_stack(scores), np.hstack(information)


def to_unexplained(gram: np.ndarray, roles: Roles) -> np.ndarray:
    """(columns, outcomes): turns the columns into each outcome's residual on whatever is exogenous."""
    first = len(roles.endogenous) if roles.instruments else 0
    exogenous = slice(first, roles.width)
    names = (*roles.regressors, *roles.instruments)[exogenous]
    to_residuals = np.eye(len(gram))[:, roles.width :]
    to_residuals[exogenous] = -invert_gram(gram[exogenous, exogenous], names) @ gram[exogenous, roles.width :]
    return to_residuals


def _to_likelihood(gram: np.ndarray, roles: Roles, mix: np.ndarray, sales: float) -> np.ndarray:
    to_residuals = to_unexplained(gram, roles) @ mix
    variance = to_residuals[:, 0] @ gram @ to_residuals[:, 0] / sales
    return to_residuals / np.sqrt(variance)


def _price_function(plan: Plan, sums: Sums, scale: Scale, coefficients: np.ndarray) -> PriceFunction:
    sales = sums.counts.sum()
    means = {name: sums.totals[name] / sales for name in ("real_price", *plan.model.variables())}
    level = means[plan.model.amenity]
    deviation = np.sqrt(max(sums.totals["square:level"] / sales - level**2, 0))
    return PriceFunction(plan, scale, coefficients, means, level_grid(level, deviation, *sums.extremes))
