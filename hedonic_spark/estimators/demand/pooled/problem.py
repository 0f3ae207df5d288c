"""From a choices frame and a pooled model to the arrays that its solver needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.demand.choices import completed, kind_of, numbers, usable_rows
from hedonic_spark.estimators.demand.pooled.buyers import Buyers, Names, read_buyers
from hedonic_spark.estimators.demand.pooled.design import Design, build_design
from hedonic_spark.estimators.demand.pooled.straight import straightened
from hedonic_spark.estimators.demand.pooled.trim import Trimmed, trim_tails
from hedonic_spark.estimators.demand.pooled.utility import Utility
from hedonic_spark.estimators.regression import COLLINEAR
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.amenities import Kind
from hedonic_spark.study.demand import (
    Gmm,
    Horizontal,
    IndirectLeastSquares,
    Likelihood,
    Pooled,
    Rosen,
    Shaped,
)

PooledModel = Likelihood | Rosen | Horizontal | Gmm | IndirectLeastSquares

_BENT = 1e-4


@dataclass(frozen=True, slots=True, eq=False)
class Problem:
    """One region's buyers, ready to fit."""

    rows: pd.DataFrame
    everyone: Buyers
    """Every usable purchase, in the order of `rows`."""
    names: Names
    sample: Trimmed
    truncated: bool
    utility: Utility
    design: Design
    notes: list[Note]
    tuning: dict[str, Any]


def prepare(choices: pd.DataFrame, model: PooledModel, kind: Kind | None, held: Mapping[str, Any]) -> Problem:
    """`held` is the point estimate's tuning in a draw, and otherwise empty."""
    needed = [*(["curvature"] if model.method == "likelihood" else []), *model.attributes_used()]
    choices = completed(choices, needed)
    kind, form = kind_of(choices, kind, held), _form(model)
    sign = -1 if form == "constant_elasticity" and kind == "bad" else 1
    rows, notes = usable_rows(
        choices, needed, _no_logarithm(choices, sign) if form == "constant_elasticity" else {}
    )
    tilts, budget = (model.slope_covariates, model.budget()) if isinstance(model, Shaped) else ([], [])
    buyers, names = read_buyers(rows, model.covariates, held, tilts, bool(budget))
    if model.method in ("closed_form", "indirect_least_squares"):
        buyers, missed = straightened(buyers)
        notes += [_bent(missed)] if missed > _BENT else []
    if isinstance(model, IndirectLeastSquares):
        layout, trim = Pooled(intercepts="market", covariates_by_market=True), 0.0
    else:
        layout, trim = model, model.trim
    truncated = isinstance(model, Likelihood) and model.truncated
    sample = trim_tails(buyers, names.markets, trim, held.get("limits", {}), drop_wild=truncated)
    utility = Utility(form, sign, names.slope_covariates)
    design = build_design(sample.buyers, utility.tastes(sample.buyers), names, layout, held.get("centre"))
    if form != "horizontal":
        _require_variation(design)
    tuning = {
        "kind": kind,
        "markets": names.markets,
        "categories": names.categories,
        "limits": {market: list(pair) for market, pair in sample.quantiles.items()},
        "centre": design.centre.tolist(),
    }
    return Problem(rows, buyers, names, sample, truncated, utility, design, notes + sample.notes(), tuning)


def _form(model: PooledModel) -> str:
    if isinstance(model, Shaped):
        return model.form
    return "horizontal" if isinstance(model, Horizontal) else "linear"


def _no_logarithm(choices: pd.DataFrame, sign: int) -> dict[str, np.ndarray]:
    return {
        "a level of zero or less, which has no logarithm": numbers(choices, "level") <= 0,
        "a gradient of zero or of the wrong sign": sign * numbers(choices, "gradient") <= 0,
    }


def _bent(missed: float) -> Note:
    message = (
        f"The gradients are not straight: lines miss {missed:.2%} of their variance within markets, "
        'which biases this method. Use method = "likelihood".'
    )
    return Note("gradients_not_straight", message)


def _require_variation(design: Design) -> None:
    rounding = design.weight.sum() * (1e-12 * design.centre[1]) ** 2
    if design.residual_gram[1, 1] <= COLLINEAR * design.gram[1, 1] + rounding:
        raise EstimationError(
            "The level does not vary among buyers who share an intercept and covariates.",
            "Check the levels, or leave out covariates that fix the level.",
        )
