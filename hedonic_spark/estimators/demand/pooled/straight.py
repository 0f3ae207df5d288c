"""Gradients that are straight lines, for which the level has a closed form (2019, App. A)."""

from dataclasses import replace

import numpy as np

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.demand.pooled.buyers import Buyers, market_means
from hedonic_spark.estimators.demand.pooled.design import Design
from hedonic_spark.estimators.regression import COLLINEAR, ols


def straightened(buyers: Buyers) -> tuple[Buyers, float]:
    """With each market's least-squares line as its gradient; and the share of variance that lines miss."""
    weight = buyers.weight
    level = buyers.level - market_means(buyers, buyers.level)
    gradient = buyers.gradient - market_means(buyers, buyers.gradient)
    level_variance = market_means(buyers, level**2)
    curvature = market_means(buyers, level * gradient) / np.where(level_variance > 0, level_variance, np.inf)
    missed = gradient - curvature * level
    # The second term keeps rounding in a level gradient from counting as a bend.
    variance = weight @ gradient**2 + 1e-12 * (weight @ buyers.gradient**2)
    share = float(weight @ missed**2 / variance) if variance else 0.0
    return replace(buyers, gradient=buyers.gradient - missed, curvature=curvature), share


def indirect_least_squares(design: Design, buyers: Buyers, covariates: list[str]) -> np.ndarray:
    """Eq. 28: in each of two markets, the level's residual deviation is sigma / (curvature - slope)."""
    if len(design.blocks) != 2:
        raise EstimationError(
            f"Indirect least squares needs exactly two markets, and there are {len(design.blocks)}.",
            'Use method = "closed_form", which takes any number.',
        )
    inverse_deviations = []
    for block in design.blocks:
        present = np.flatnonzero(block.columns[design.leading :].any(axis=1))
        names = [["intercept", *covariates][at] for at in present]
        fit = ols(buyers.level[block.rows], block.columns[design.leading + present].T, names, block.weight)
        if (variance := np.average(fit.residuals**2, weights=block.weight)) <= COLLINEAR * np.var(
            buyers.level
        ):
            raise EstimationError(
                "In one market the covariates fix the level.", "Use more data or fewer covariates."
            )
        inverse_deviations.append(variance**-0.5)
    first, second = (buyers.curvature[block.rows.start] for block in design.blocks)
    parallel = np.isclose(first, second, rtol=1e-9, atol=0)
    precision = 0.0 if parallel else (inverse_deviations[0] - inverse_deviations[1]) / (first - second)
    return design.complete(np.array([precision, precision * first - inverse_deviations[0]]))
