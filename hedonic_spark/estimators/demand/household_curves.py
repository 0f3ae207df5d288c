"""Solving each household's first-order conditions, for all households at once.

    gradient = intercept + slope * level + effect * shifter

The shifter is absent (`linear`), the squared level (`quadratic`), a house attribute (`interaction`), or
spending - gradient * level (`income`, Bishop 2008 eq. 2.26). With as many purchases as unknowns this is
eq. 14 of Bishop and Timmins (2018) or eq. 2.28 of Bishop (2008); with more it is least squares.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hedonic_spark.estimators.demand.choices import numbers
from hedonic_spark.estimators.demand.spending import compensated_curve
from hedonic_spark.estimators.regression import COLLINEAR
from hedonic_spark.study.demand import Panel


@dataclass(frozen=True, slots=True, eq=False)
class HouseholdCurves:
    """One entry a household, at its latest purchase. NaN where its purchases do not fix a curve."""

    mwtp: np.ndarray
    slope: np.ndarray
    shape: np.ndarray
    effect: np.ndarray
    """The coefficient on the shifter."""
    gap: np.ndarray
    """The distance between two levels that would fix the slope as well as its purchases do."""
    violated: np.ndarray
    """At some purchase the curve does not cut the gradient from above."""


def solve_households(rows: pd.DataFrame, owner: np.ndarray, at: np.ndarray, model: Panel) -> HouseholdCurves:
    """`owner` numbers each row's household by its place in `at`, the positions of the latest purchases."""
    level, gradient = numbers(rows, "level"), numbers(rows, "gradient")
    change = level - level[at][owner]
    shifter = _shifter(rows, change, model)
    slope, effect, residual, gap = _least_squares(owner, at, gradient, change, shifter)
    fitted = gradient - residual
    slopes = slope[owner]
    shape = effect if model.form == "quadratic" else np.full(len(at), np.nan)
    fails = np.zeros(len(rows), dtype=bool)
    if model.form == "quadratic":
        slopes = slopes + 2 * effect[owner] * change
    elif model.form == "income":
        money = 1 + effect[owner] * level
        with np.errstate(divide="ignore", invalid="ignore"):
            fitted = gradient - residual / money
        slopes, shapes = compensated_curve(slopes, effect[owner], 0.0, fitted, money)
        shape = shapes[at]
        fails = money <= 0
    if "curvature" in rows:
        curvature = numbers(rows, "curvature")
        # Two purchases on one straight gradient give its curvature back, give or take rounding.
        fails |= curvature - slopes <= 1e-7 * np.abs(curvature)
    return HouseholdCurves(fitted[at], slopes[at], shape, effect, gap, np.bincount(owner, fails) > 0)


def with_one_slope(rows: pd.DataFrame, at: np.ndarray, slope: float) -> HouseholdCurves:
    """Lines of that slope, through the purchases at the positions `at`."""
    unknown = np.full(len(at), np.nan)
    curvature = numbers(rows, "curvature")[at] if "curvature" in rows else unknown
    slopes = np.full(len(at), slope)
    return HouseholdCurves(
        numbers(rows, "gradient")[at], slopes, unknown, unknown, unknown, curvature <= slope
    )


def two_purchase_variances(
    first_level: ArrayLike,
    second_level: ArrayLike,
    first_variance: ArrayLike,
    second_variance: ArrayLike,
    covariance: ArrayLike = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """The variances of a line's intercept and slope, from those of its two gradients (2018, eq. 15)."""
    first, second, one, two, both = (
        np.asarray(values, dtype=float)
        for values in (first_level, second_level, first_variance, second_variance, covariance)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        intercept = (two * first**2 + one * second**2 - 2 * both * first * second) / (first - second) ** 2
        return intercept, (one + two - 2 * both) / (first - second) ** 2


def _shifter(rows: pd.DataFrame, change: np.ndarray, model: Panel) -> np.ndarray:
    if model.form == "quadratic":
        return change**2
    if model.form == "income":
        spending = numbers(rows, "income") - numbers(rows, "rent")
        return spending - numbers(rows, "gradient") * numbers(rows, "level")
    return numbers(rows, model.attribute) if model.attribute else np.zeros(len(rows))


def _least_squares(
    owner: np.ndarray, at: np.ndarray, gradient: np.ndarray, level: np.ndarray, shifter: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each household's slope, effect and gap, and each row's residual."""
    purchases = np.bincount(owner)

    def centred(values: np.ndarray) -> np.ndarray:
        values = values - values[at][owner]  # so that a constant becomes exactly zero
        return values - (np.bincount(owner, values) / purchases)[owner]

    gradient, level, shifter = centred(gradient), centred(level), centred(shifter)
    shifted = np.bincount(owner, shifter**2)
    divisor = np.where(shifted > 0, shifted, 1)
    own = level - (np.bincount(owner, level * shifter) / divisor)[owner] * shifter
    spread = np.bincount(owner, own**2)
    spread[spread <= COLLINEAR * np.bincount(owner, level**2)] = np.nan
    slope = np.bincount(owner, own * gradient) / spread
    rest = gradient - slope[owner] * level
    effect = np.bincount(owner, shifter * rest) / divisor
    residual = np.where((purchases > 2 + (shifted > 0))[owner], rest - effect[owner] * shifter, 0)
    return slope, np.where(shifted > 0, effect, np.nan), np.nan_to_num(residual), np.sqrt(2 * spread)
