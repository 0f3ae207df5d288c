"""Each assumption about sorting as one inequality on the slope.

With gradient = slope * level + covariates + taste, a variable v with cov(v, taste) >= 0 gives
cov(v, gradient) >= slope * cov(v, level), net of covariates. So the IV estimate that uses v bounds the
slope from above if cov(v, level) > 0, and from below if it is negative.
"""

from dataclasses import dataclass

import numpy as np

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.regression import COLLINEAR, invert_gram, score_products, small_sample
from hedonic_spark.study.bounds import Bounds

OLS = "ols"


@dataclass(frozen=True, slots=True, eq=False)
class Variables:
    """The level (first column) and the instruments, and the gradient, net of covariates."""

    net: np.ndarray
    net_gradient: np.ndarray
    standardised: np.ndarray
    """The same columns before covariates are removed. `net` is in these units too."""
    level_spread: float
    weight: np.ndarray
    parameters: int

    @property
    def net_level(self) -> np.ndarray:
        """In the level's own units."""
        return self.net[:, 0] * self.level_spread


@dataclass(frozen=True, slots=True, eq=False)
class Inequalities:
    """One entry, or column, per bound."""

    names: list[str]
    mixes: np.ndarray
    """The combination of standardised variables that is assumed to rise with taste."""
    values: np.ndarray
    """That combination in each row, net of covariates."""
    relevance: np.ndarray
    """Its weighted product with the level: positive for an upper bound."""
    slopes: np.ndarray


def remove_covariates(
    gradient: np.ndarray,
    columns: np.ndarray,
    instruments: list[str],
    design: np.ndarray,
    covariates: list[str],
    weight: np.ndarray,
) -> Variables:
    """`columns` holds the level and then the instruments; `design` holds the constant and covariates."""
    rows, parameters = weight.sum(), design.shape[1] + 1
    if rows <= parameters:
        raise EstimationError(f"Too few purchases: {rows:g} for {parameters} coefficients.", "Use more data.")
    labels = ["The level", *(f"The instrument {name!r}" for name in instruments)]
    centred = columns - weight @ columns / rows
    spread = np.sqrt(weight @ centred**2 / rows)
    for label, constant in zip(labels, spread <= 1e-10 * np.abs(columns).max(axis=0), strict=True):
        if constant:
            remedy = "Bounds need a level and instruments that vary; `market_rank` needs several markets."
            raise EstimationError(f"{label} is constant.", remedy)
    standardised = centred / spread
    weighted = design.T * weight
    inverse = invert_gram(weighted @ design, covariates)
    net = np.column_stack([standardised, gradient])
    for _ in range(2):  # the second pass wins back the digits that normal equations lose
        net = net - design @ (inverse @ (weighted @ net))
    products = (net[:, :-1].T * weight) @ net[:, :-1] / rows
    for place, label in enumerate(labels):
        if products[place, place] < COLLINEAR:
            raise EstimationError(f"{label} is constant given the covariates.", "Use fewer covariates.")
        if place and products[0, place] ** 2 > (1 - COLLINEAR) * products[0, 0] * products[place, place]:
            cause = f"{label} equals the level, up to scale and covariates, so it adds nothing to OLS."
            raise EstimationError(cause, "Use an instrument that differs from the level.")
    return Variables(net[:, :-1], net[:, -1], standardised, float(spread[0]), weight, parameters)


def solve_inequalities(variables: Variables, model: Bounds) -> Inequalities:
    """The bound that each of the model's assumptions gives."""
    mixes = _mixes(model)
    matrix = np.column_stack(list(mixes.values()))
    values = variables.net @ matrix
    weight, level = variables.weight, variables.net_level
    relevance = (weight * level) @ values
    # Rounding must not pass for a correlation, as when an instrument is weighed against its own copy.
    relevance[np.abs(relevance) < 1e-10 * weight.sum() * variables.level_spread] = np.nan
    slopes = (weight * variables.net_gradient) @ values / relevance
    return Inequalities(list(mixes), matrix, values, relevance, slopes)


def slope_scores(variables: Variables, bounds: Inequalities) -> np.ndarray:
    """How far one copy of each purchase moves each bound, with shape (purchases, bounds)."""
    weight = variables.weight
    residuals = variables.net_gradient[:, None] - variables.net_level[:, None] * bounds.slopes
    # A mix is weighted by estimated standard deviations, whose error counts unless it has one part.
    parts = bounds.mixes * ((variables.net.T * weight) @ residuals) / weight.sum()
    scores = bounds.values * residuals - (variables.standardised**2 - 1) @ parts / 2
    return scores / bounds.relevance


def clustered_products(scores: np.ndarray, variables: Variables, clusters: np.ndarray) -> np.ndarray:
    """The covariance of the weighted sums of the columns of `scores`, clustered by household.

    A weight counts copies of the household, which are independent of each other.
    """
    weight = variables.weight
    products, _ = score_products(scores, np.sqrt(weight), clusters)
    copies = np.zeros(clusters.max() + 1)
    np.maximum.at(copies, clusters, weight)
    return products * small_sample(weight.sum(), variables.parameters, round(copies.sum()))


def _mixes(model: Bounds) -> dict[str, np.ndarray]:
    level, *columns = np.eye(1 + len(model.instruments))
    level = -level if model.sorting == "negative" else level
    sign = 1 if model.sorting == "positive" else -1
    instruments = {name: sign * column for name, column in zip(model.instruments, columns, strict=True)}
    mixes = {OLS: level} | {f"iv:{name}": each for name, each in instruments.items()}
    if model.less_endogenous:
        mixes |= {f"less_endogenous:{name}": level - each for name, each in instruments.items()}
    if model.most_valid is not None:
        best = instruments.pop(model.most_valid)
        mixes |= {f"weighted:{name}": each - best for name, each in instruments.items()}
    return mixes
