"""A curve through one purchase, with its shape assumed (Bajari and Benkard 2005).

flat                 MWTP(z) = gradient
unitary_elasticity   utility = taste * log(good) + spending, so MWTP is proportional to 1 / good
cobb_douglas         utility = taste * log(good) + log(spending), likewise with spending held fixed

The good is the level, or for a bad the ceiling less the level.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.demand.choices import completed, kind_of, latest_purchases, numbers, usable_rows
from hedonic_spark.estimators.demand.demands import demands_frame
from hedonic_spark.estimators.demand.frequencies import quantiles
from hedonic_spark.estimators.demand.protocol import DemandResult
from hedonic_spark.estimators.demand.summary import curves_frame, second_order, summarise
from hedonic_spark.estimators.result import Note, estimate_rows
from hedonic_spark.study.amenities import Kind
from hedonic_spark.study.demand import OnePurchase

_HEADROOM = 1.5


def fit_one_purchase(
    choices: pd.DataFrame, model: OnePurchase, kind: Kind | None, tuning: Mapping[str, Any] | None
) -> DemandResult:
    """Invert each household's latest usable purchase."""
    choices = completed(choices, model.attributes_used())
    kind = kind_of(choices, kind, tuning)
    rows, notes = usable_rows(choices, model.attributes_used(), _unfit(choices, model, kind))
    at = latest_purchases(rows)
    held: dict[str, Any] = {"kind": kind}
    terms: dict[str, float] = {}
    if model.method == "flat":
        demands = demands_frame(rows, at, "linear", slope=0.0)
    else:
        if kind == "bad":
            held["ceiling"] = tuning["ceiling"] if tuning else _ceiling(numbers(rows, "level"), model.ceiling)
        elif model.ceiling is not None:
            notes.append(Note("ceiling_unused", "The amenity is a good, so `ceiling` plays no part."))
        demands, terms = _unitary(rows, at, model, held.get("ceiling"))
    summary = summarise(demands, tuning)
    if model.method != "flat":
        terms = {"slope": summary.slope_median, **terms}
    terms |= summary.terms
    if "curvature" in rows:
        margin = numbers(rows, "curvature")[at] - numbers(demands, "slope")
        share, violations = second_order(margin, numbers(demands, "weight"), "households")
        terms, notes = terms | share, notes + violations
    return DemandResult(
        method=model.method,
        estimates=estimate_rows(terms),
        curves=curves_frame(summary.lines),
        notes=tuple(notes),
        tuning=held | summary.tuning,
        demands=demands,
    )


def _unfit(choices: pd.DataFrame, model: OnePurchase, kind: Kind) -> dict[str, np.ndarray]:
    unfit = {}
    if model.method != "flat" and kind == "good":
        unfit["a level of zero or less, which has no logarithm"] = numbers(choices, "level") <= 0
    if model.method == "cobb_douglas":
        unfit["a rent as large as the income"] = numbers(choices, "income") <= numbers(choices, "rent")
    return unfit


def _ceiling(level: np.ndarray, given: float | None) -> float:
    highest = float(level.max())
    ceiling = _HEADROOM * highest if given is None else given
    if ceiling <= highest:
        raise EstimationError(
            f"The ceiling, {ceiling:g}, does not exceed the highest level bought, {highest:g}.",
            "Set `ceiling` above every level, before and after any policy.",
        )
    return ceiling


def _unitary(
    rows: pd.DataFrame, at: np.ndarray, model: OnePurchase, ceiling: float | None
) -> tuple[pd.DataFrame, dict[str, float]]:
    level, gradient, weight = (numbers(rows, name)[at] for name in ("level", "gradient", "weight"))
    good, sign = (level, 1) if ceiling is None else (ceiling - level, -1)
    taste = sign * gradient * good
    if model.method == "cobb_douglas":
        taste /= (numbers(rows, "income") - numbers(rows, "rent"))[at]
    limit = {} if ceiling is None else {"ceiling": ceiling}
    form = "ceiling" if limit else "power"
    demands = demands_frame(rows, at, form, slope=-sign * gradient / good, shape=-1.0, taste=taste, **limit)
    middle = {
        "taste_mean": float(np.average(taste, weights=weight)),
        "taste_median": float(quantiles(taste, 0.5, weight)),
    }
    return demands, middle | limit
