"""Households' intercepts and slopes, regressed on their attributes (Bishop and Timmins 2018, eq. 16)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.demand.choices import complete_rows, numbers
from hedonic_spark.estimators.demand.covariates import covariate_matrix
from hedonic_spark.estimators.regression import ols
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.demand import Panel


def regress_on_attributes(
    rows: pd.DataFrame,
    at: np.ndarray,
    demands: pd.DataFrame,
    chosen: np.ndarray,
    model: Panel,
    tuning: Mapping[str, Any] | None,
    notes: list[Note],
) -> tuple[dict[str, float], dict[str, float], dict[str, list[str]]]:
    """Estimates, standard errors and categories. Adds to `notes` the households that lack one."""
    latest = rows.take(at)
    known, missing = complete_rows(latest, chosen, model.covariates)
    notes += [
        Note(f"regression_{n.code}", f"Regression on attributes: {n.message}", n.count) for n in missing
    ]
    if not known.any():
        raise EstimationError("No household has all of them.")
    covariates = covariate_matrix(latest[known], model.covariates, (tuning or {}).get("categories"))
    present = np.flatnonzero(covariates.values.any(axis=0))
    names = ["base", *(covariates.names[index] for index in present)]
    design = np.column_stack([np.ones(known.sum()), covariates.values[:, present]])
    level, mwtp, slope, weight = (
        numbers(demands, name)[known] for name in ("level", "mwtp", "slope", "weight")
    )
    terms: dict[str, float] = {}
    errors: dict[str, float] = {}
    for outcome, values in (("intercept", mwtp - slope * level), ("slope", slope)):
        fit = ols(values, design, names, weight)
        labels = [f"{outcome}:{name}" for name in names]
        terms |= {f"{outcome}:{name}": np.nan for name in ("base", *covariates.names)}
        terms |= dict(zip(labels, fit.coefficients, strict=True))
        if tuning is None:
            errors |= dict(zip(labels, fit.std_errors(), strict=True))
    return terms, errors, covariates.categories
