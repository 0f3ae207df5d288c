"""From a choices frame and a pooled model to the arrays that its solver needs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.demand.choices import completed, kind_of, numbers, usable_rows
from hedonic_spark.estimators.demand.frequencies import quantiles
from hedonic_spark.estimators.demand.pooled import house_value
from hedonic_spark.estimators.demand.pooled.buyers import Buyers, Names, read_buyers
from hedonic_spark.estimators.demand.pooled.design import Design, build_design
from hedonic_spark.estimators.demand.pooled.straight import straightened
from hedonic_spark.estimators.demand.pooled.trim import Trimmed, trim_tails
from hedonic_spark.estimators.demand.pooled.truncation import Window, windows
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


@dataclass(frozen=True, eq=False)
class Problem:
    """One region's buyers, ready to fit."""

    model: PooledModel
    rows: pd.DataFrame
    everyone: Buyers
    """Every usable purchase, in the order of `rows`."""
    names: Names
    sample: Trimmed
    utility: Utility
    design: Design
    notes: list[Note]
    tuning: dict[str, Any]

    @cached_property
    def windows(self) -> list[Window | None]:
        """The truncation's terms; empty for a fit that has none."""
        return windows(self.design, self.sample, self.utility) if _is_truncated(self.model) else []

    @property
    def differs_by_intercept_alone(self) -> bool:
        """Whether MWTP is one straight line, which markets only shift."""
        layout = _layout(self.model)
        is_one_line = self.utility.names() == ["slope"]
        return is_one_line and layout.intercepts == "market" and not layout.covariates_by_market

    @property
    def carries_curve_errors(self) -> bool:
        """The comparisons report what their users would, who take the gradients as known."""
        return not isinstance(self.model, Rosen | Horizontal)

    def with_buyers(self, buyers: Buyers) -> Self:
        """The same fitted purchases, with other numbers. A point means the same in both."""
        tastes = self.utility.tastes(buyers)
        design = build_design(buyers, tastes, self.names, _layout(self.model), self.tuning["centre"])
        return replace(self, sample=replace(self.sample, buyers=buyers), design=design)

    def parameters(self, point: np.ndarray) -> np.ndarray:
        """Those that `utility.names()` lists."""
        return point[1 : self.design.leading] / point[0]

    def median_slope(self, point: np.ndarray) -> float:
        if self.utility.names() == ["slope"]:
            return float(point[1] / point[0])
        slopes = self.utility.curves(self.everyone, self.parameters(point))[1]["slope"]
        return float(quantiles(slopes, 0.5, np.where(np.isfinite(slopes), self.everyone.weight, 0)))


def prepare(choices: pd.DataFrame, model: PooledModel, kind: Kind | None, held: Mapping[str, Any]) -> Problem:
    """`held` is the point estimate's tuning in a draw, and otherwise empty."""
    needed = [*model.choice_columns(), *model.attributes_used()]
    choices = completed(choices, needed)
    kind = kind_of(choices, kind, held)
    form = _form(model)
    sign = -1 if form == "constant_elasticity" and kind == "bad" else 1
    unfit = _no_logarithm(choices, sign) if form == "constant_elasticity" else {}
    rows, notes = usable_rows(choices, needed, unfit)
    if isinstance(model, Shaped):
        buyers, names = read_buyers(
            rows, model.covariates, held, model.slope_covariates, bool(model.budget())
        )
    else:
        buyers, names = read_buyers(rows, model.covariates, held)
    scales = house_value.NONE
    role = None
    if model.method in ("closed_form", "indirect_least_squares"):
        buyers, missed = straightened(buyers)
        if missed > _BENT:
            notes.append(_bent(missed))
    elif isinstance(model, Likelihood | Gmm):
        scales = held.get("scales", house_value.NONE) if held else house_value.scale_source(buyers, rows)
        buyers = house_value.with_scales(buyers, rows, scales)
        role = held.get("value_role") or _role_of_value(model, scales)
        if _has_value_controls(model, scales, role):
            buyers, names = house_value.with_value_controls(buyers, names)
    trim = 0.0 if isinstance(model, IndirectLeastSquares) else model.trim
    sample = trim_tails(buyers, names.markets, trim, held.get("limits", {}), drop_wild=_is_truncated(model))
    utility = Utility(form, sign, names.slope_covariates)
    design = build_design(
        sample.buyers, utility.tastes(sample.buyers), names, _layout(model), held.get("centre")
    )
    if form != "horizontal":
        _require_variation(design)
    tuning = {
        "kind": kind,
        "markets": names.markets,
        "categories": names.categories,
        "limits": {market: list(pair) for market, pair in sample.quantiles.items()},
        "centre": design.centre.tolist(),
        "scales": scales,
        "value_role": role,
    }
    return Problem(model, rows, buyers, names, sample, utility, design, notes + sample.notes(), tuning)


def with_value_as(problem: Problem, role: str) -> Problem:
    """The same problem with the house's value as a `control` or an `instrument`."""
    everyone, names = problem.everyone, problem.names
    everyone = replace(everyone, covariates=everyone.covariates[: names.attributes])
    names = replace(names, covariates=names.covariates[: names.attributes])
    if _has_value_controls(problem.model, problem.tuning["scales"], role):
        everyone, names = house_value.with_value_controls(everyone, names)
    fitted = problem.sample.buyers
    fitted = replace(fitted, covariates=everyone.covariates[:, fitted.position])
    tuning = problem.tuning | {"value_role": role}
    return replace(problem, everyone=everyone, names=names, tuning=tuning).with_buyers(fitted)


def _role_of_value(model: Likelihood | Gmm, scales: str) -> str:
    """Unless told, the likelihood takes each buyer's curve as given, and GMM uses only a `base_price`."""
    if scales in (house_value.GIVEN, house_value.INFERRED) and model.house_value:
        return model.house_value
    return "instrument" if isinstance(model, Likelihood) or scales == house_value.GIVEN else "control"


def _has_value_controls(model: PooledModel, scales: str, role: str) -> bool:
    """GMM needs none: it can simply leave value out of its instruments."""
    is_known = scales in (house_value.GIVEN, house_value.INFERRED)
    return is_known and role == "control" and isinstance(model, Likelihood)


def _is_truncated(model: PooledModel) -> bool:
    return isinstance(model, Likelihood) and model.truncated


def _layout(model: PooledModel) -> Pooled:
    if isinstance(model, IndirectLeastSquares):
        return Pooled(intercepts="market", covariates_by_market=True)
    return model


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
