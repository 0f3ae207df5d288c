"""Each household's own MWTP curve, through its repeat purchases (Bishop and Timmins 2018).

At each purchase, gradient = intercept + slope * level (eq. 14). `household_curves.py` solves that and the
other forms. Arrays have an entry a household, except `owner`, which gives each purchase's household.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.demand.choices import (
    complete_rows,
    completed,
    household_codes,
    latest_purchases,
    numbers,
)
from hedonic_spark.estimators.demand.demands import demands_frame, no_demands
from hedonic_spark.estimators.demand.drift import Drift, drift_notes, measure_drift
from hedonic_spark.estimators.demand.frequencies import quantiles
from hedonic_spark.estimators.demand.household_curves import (
    HouseholdCurves,
    solve_households,
    two_purchase_variances,
    with_one_slope,
)
from hedonic_spark.estimators.demand.panel_regression import regress_on_attributes
from hedonic_spark.estimators.demand.protocol import (
    FINE,
    LEVELS_TOO_CLOSE,
    SECOND_ORDER_VIOLATED,
    SLOPE_TRIMMED,
    DemandResult,
)
from hedonic_spark.estimators.demand.summary import curves_frame, not_identified, summarise
from hedonic_spark.estimators.result import Note, estimate_rows
from hedonic_spark.study.amenities import Kind
from hedonic_spark.study.demand import Panel

_TOLERATED_SHARE = 0.25
_VIOLATIONS_OF_DRIFT = 0.025  # the share that goes with a slope a tenth too flat, in simulations
_EFFECT_TERMS = {"quadratic": "shape", "income": "utility:level_spending"}


def fit_panel(
    choices: pd.DataFrame, model: Panel, kind: Kind | None, tuning: Mapping[str, Any] | None
) -> DemandResult:
    """Invert every household with enough purchases. It counts as often as its latest purchase."""
    rows, owner, at, notes = _repeat_buyers(choices, model)
    if not len(at):
        cause = f"no household has {_least_purchases(model)} usable purchases"
        return _unidentified(notes, cause, "Link buyers by name, or use the likelihood, which needs one.")
    weight = numbers(rows, "weight")[at]
    held: dict[str, Any] = {
        "least_gap": tuning["least_gap"] if tuning else _least_gap(rows, weight[owner], model)
    }
    curves = solve_households(rows, owner, at, model)
    drift = measure_drift(rows, owner, weight, tuning is not None) if model.form == "linear" else Drift()
    close = ~(curves.gap >= held["least_gap"])
    fine = ~close & ~curves.violated
    moved = _prices_moved(rows, owner, at, fine)
    if not (moved & ~close).any():
        cause = "no household bought at different prices, with levels far enough apart"
        return _unidentified(notes, cause, "Check `market` and `min_gap`, or use the likelihood.")
    # Selecting on the second-order condition would keep only errors of one sign, and selecting on the gap
    # would keep the flattest curves, whose owners move furthest. A median needs neither.
    terms = _medians(curves, np.where(moved, weight, 0), model)
    errors: dict[str, float] = {}
    if model.form == "linear":
        notes += drift_notes(drift, terms["slope"], model.correct_drift)
        terms |= {"slope_drift_corrected": drift.slope, "taste_drift": drift.size}
        if tuning is None:
            errors["slope_drift_corrected"] = drift.std_error
    if model.correct_drift:
        if np.isnan(drift.slope):
            cause = "prices shifted too little between purchases to correct for drift"
            return _unidentified(notes, cause, "Use more households or years, or leave out `correct_drift`.")
        terms |= {"slope": drift.slope, "slope_own_median": terms["slope"]}
        errors["slope"] = errors.get("slope_drift_corrected", np.nan)
        curves = with_one_slope(rows, at, drift.slope)
        close = np.zeros(len(at), dtype=bool)
        fine = ~curves.violated
    marks = {FINE: fine, SECOND_ORDER_VIOLATED: curves.violated & ~close, LEVELS_TOO_CLOSE: close}
    if model.trim_steepest or model.trim_flattest:
        marks[SLOPE_TRIMMED] = fine & _in_tails(curves.slope, np.where(close, 0, weight), model)
        fine = marks[FINE] = fine & ~marks[SLOPE_TRIMMED]
    demands = _demands(rows, owner, at, curves, marks, model)
    terms |= {f"share_{status}": weight @ marked / weight.sum() for status, marked in marks.items()}
    terms["panel_households"] = weight.sum()
    notes += _status_notes(rows, weight, marks, moved, drift)
    lines = []
    if fine.any():
        summary = summarise(demands.take(np.flatnonzero(fine)), tuning)
        terms |= {"slope_fine": summary.slope_median, **summary.terms}
        held |= summary.tuning
        lines = summary.lines
    if model.covariates:
        try:
            chosen = moved & ~close
            regressed, errors, held["categories"] = regress_on_attributes(
                rows, at, demands, chosen, model, tuning, notes
            )
            terms |= regressed
        except EstimationError as error:
            notes.append(Note("no_regression", f"No regression on attributes. {error.cause}"))
    return DemandResult(
        method="panel",
        estimates=estimate_rows(terms, errors),
        curves=curves_frame(lines),
        notes=tuple(notes),
        tuning=held,
        demands=demands,
    )


def _least_purchases(model: Panel) -> int:
    return 2 if model.form == "linear" else 3


def _repeat_buyers(
    choices: pd.DataFrame, model: Panel
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray, list[Note]]:
    """Their rows, each row's household, the position of each household's latest row, and who is left out."""
    choices = completed(choices, ["household_id", *model.attributes_used()])
    unfit = {}
    if "trusted" in choices:
        doubted = choices["trusted"].eq(False).to_numpy(dtype=bool, na_value=False)
        unfit["a buyer whose purchases may not all be its own"] = doubted
    keep, notes = complete_rows(choices, np.ones(len(choices), dtype=bool), model.shifters(), unfit)
    codes = household_codes(choices)[keep]
    enough = np.bincount(codes)[codes] >= _least_purchases(model)
    if few := int(np.count_nonzero(~enough)):
        message = f"Left out {few:,} purchases by households with fewer than {_least_purchases(model)}."
        notes.append(Note("too_few_purchases", message, few))
    positions, codes = np.flatnonzero(keep)[enough], codes[enough]
    if not len(positions):
        return choices, positions, positions, notes
    rows = choices if len(positions) == len(choices) else choices.take(positions)
    at = latest_purchases(rows, codes)
    at = at[numbers(rows, "weight")[at] > 0]
    place = np.full(codes.max() + 1, -1)
    place[codes[at]] = np.arange(len(at))
    counted = place[codes] >= 0
    if not counted.all():
        rows, at = rows.take(np.flatnonzero(counted)), np.cumsum(counted)[at] - 1
    return rows, place[codes][counted], at, notes


def _least_gap(rows: pd.DataFrame, weight: np.ndarray, model: Panel) -> float:
    level = numbers(rows, "level")
    variance = np.average((level - np.average(level, weights=weight)) ** 2, weights=weight)
    return model.min_gap * float(np.sqrt(variance))


def _prices_moved(rows: pd.DataFrame, owner: np.ndarray, at: np.ndarray, fine: np.ndarray) -> np.ndarray:
    """Purchases on one gradient curve trace that curve, and say nothing of the household's."""
    market = pd.factorize(rows["market"])[0]
    if not market.any():
        # With no markets to go by, one curve shows in that no household passes the second-order condition.
        return np.full(len(at), fine.any())
    return np.bincount(owner, market != market[at][owner]) > 0


def _in_tails(slope: np.ndarray, weight: np.ndarray, model: Panel) -> np.ndarray:
    steepest, flattest = quantiles(slope, [model.trim_steepest, 1 - model.trim_flattest], weight)
    return (slope < steepest) | (slope > flattest)


def _demands(
    rows: pd.DataFrame,
    owner: np.ndarray,
    at: np.ndarray,
    curves: HouseholdCurves,
    marks: Mapping[str, np.ndarray],
    model: Panel,
) -> pd.DataFrame:
    close = marks[LEVELS_TOO_CLOSE]
    status = np.full(len(at), FINE, dtype=object)
    for name, marked in marks.items():
        status[marked] = name
    solved = {"slope": curves.slope, "shape": curves.shape}
    if model.form in ("income", "interaction"):
        solved["effect"] = curves.effect
    if model.form == "income":
        money = 1 + curves.effect * numbers(rows, "level")[at]
        with np.errstate(divide="ignore", invalid="ignore"):
            solved["income_elasticity"] = curves.effect / money * numbers(rows, "income")[at] / curves.mwtp
    if model.form == "linear" and not model.correct_drift and "gradient_variance" in rows:
        solved |= _standard_errors(rows, owner, at)
    known = {name: np.where(close, np.nan, values) for name, values in solved.items()}
    form = "quadratic" if model.form in ("quadratic", "income") else "linear"
    mwtp = np.where(close, numbers(rows, "gradient")[at], curves.mwtp)
    return demands_frame(rows, at, form, mwtp=mwtp, status=status, **known)


def _standard_errors(rows: pd.DataFrame, owner: np.ndarray, at: np.ndarray) -> dict[str, np.ndarray]:
    two = np.bincount(owner) == 2
    other = np.where(two, np.bincount(owner, np.arange(len(rows))).astype(np.intp) - at, at)
    level, variance = numbers(rows, "level"), numbers(rows, "gradient_variance")
    shared = np.nan_to_num(numbers(rows, "gradient_covariance")[at]) if "gradient_covariance" in rows else 0.0
    variances = two_purchase_variances(level[other], level[at], variance[other], variance[at], shared)
    return {
        f"{name}_std_error": np.sqrt(np.where(two & (values >= 0), values, np.nan))
        for name, values in zip(("intercept", "slope"), variances, strict=True)
    }


def _medians(curves: HouseholdCurves, weight: np.ndarray, model: Panel) -> dict[str, float]:
    spreads = {"slope": curves.slope}
    if model.form != "linear":
        spreads[_EFFECT_TERMS.get(model.form, f"effect:{model.attribute}")] = curves.effect
    return {
        term: float(quantiles(values, 0.5, np.where(np.isfinite(values), weight, 0)))
        for term, values in spreads.items()
    }


def _status_notes(
    rows: pd.DataFrame, weight: np.ndarray, marks: Mapping[str, np.ndarray], moved: np.ndarray, drift: Drift
) -> list[Note]:
    said = {
        SECOND_ORDER_VIOLATED: (
            marks[SECOND_ORDER_VIOLATED],
            "have a curve that fails the second-order condition",
        ),
        LEVELS_TOO_CLOSE: (marks[LEVELS_TOO_CLOSE], "bought levels too close together to fix a curve"),
        "one_market": (~moved, "bought in one market only, so they play no part in the median slope"),
    }
    tolerated = dict.fromkeys(said, _TOLERATED_SHARE)
    if np.isnan(drift.slope):  # violations are then the only sign of drift
        tolerated[SECOND_ORDER_VIOLATED] = _VIOLATIONS_OF_DRIFT
    notes = []
    for code, (marked, what) in said.items():
        if count := round(weight @ marked):
            share = count / weight.sum()
            message = f"{count:,} households ({share:.1%}) {what}."
            notes.append(Note(code, message, count, minor=share <= tolerated[code]))
    if SLOPE_TRIMMED in marks and (count := round(weight @ marks[SLOPE_TRIMMED])):
        message = f"{count:,} households with extreme slopes are left out of the curves and of welfare."
        notes.append(Note(SLOPE_TRIMMED, message, count))
    if "curvature" not in rows or np.isnan(numbers(rows, "curvature")).any():
        message = "Where a purchase has no curvature, the second-order condition is not checked."
        notes.append(Note("second_order_unchecked", message))
    return notes


def _unidentified(notes: list[Note], cause: str, remedy: str) -> DemandResult:
    return DemandResult(
        method="panel",
        estimates=estimate_rows({"slope": np.nan}),
        notes=(*notes, not_identified(cause, remedy)),
        demands=no_demands(),
    )
