"""The income elasticity of MWTP at the level bought, with taste held (Bishop and Timmins 2019, note 48)."""

from dataclasses import replace

import numpy as np

from hedonic_spark.estimators.demand.choices import is_text, numbers
from hedonic_spark.estimators.demand.pooled.buyers import Buyers
from hedonic_spark.estimators.demand.pooled.problem import Problem

_STEP = 1e-6


def income_elasticities(problem: Problem, buyers: Buyers, point: np.ndarray) -> np.ndarray | None:
    """One a buyer; None for a model in which income plays no part.

    Every form gives taste as a function of income and the gradient. So the elasticity is minus the ratio of
    what the same small share more of each does to taste.
    """
    if "income" not in problem.model.attributes_used() or is_text(problem.rows["income"]):
        return None
    design, names = problem.design, problem.names
    more_income = _STEP * numbers(problem.rows, "income")[buyers.position]
    is_income = np.array([name == "income" for name in names.slope_covariates], dtype=float)
    richer = replace(
        buyers,
        spending=buyers.spending + more_income,
        slope_covariates=buyers.slope_covariates + np.outer(is_income, more_income),
    )
    dearer = replace(buyers, gradient=buyers.gradient * (1 + _STEP))
    tastes = problem.utility.tastes(buyers)
    by_income = point[: design.leading] @ (problem.utility.tastes(richer) - tastes)
    by_gradient = point[: design.leading] @ (problem.utility.tastes(dearer) - tastes)
    if "income" in names.covariates:
        place = design.leading + 1 + names.covariates.index("income")
        coefficient = np.full(len(names.markets), np.nan)
        for block in design.blocks:
            coefficient[block.market] = point[block.index[place]]
        by_income -= coefficient[buyers.market] * more_income
    return -by_income / np.where(by_gradient == 0, np.nan, by_gradient)
