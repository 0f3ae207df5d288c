"""Value a policy with a demands frame."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError, InputError
from hedonic_spark.estimators.demand.choices import check_weights, kind_of, numbers
from hedonic_spark.estimators.demand.groups import choose_groups, groupings
from hedonic_spark.estimators.demand.protocol import FINE, SECOND_ORDER_VIOLATED
from hedonic_spark.estimators.result import Note, Result
from hedonic_spark.estimators.welfare.areas import area_bounds, polynomial_area, power_area
from hedonic_spark.estimators.welfare.statistics import welfare_rows
from hedonic_spark.study.amenities import Kind
from hedonic_spark.study.policies import Policy

HOUSEHOLD_COLUMNS = [
    *("household_id", "sale_id", "level", "new_level"),
    *("welfare", "welfare_low", "welfare_high", "outside_range"),
]

_FORM_COLUMNS = {
    "linear": ("slope",),
    "quadratic": ("slope", "shape"),
    "power": ("shape",),
    "ceiling": ("shape", "ceiling"),
    "bounds": ("slope_low", "slope_high"),
}
_LEFT_OUT = {
    "welfare_no_curve": "have no usable MWTP curve",
    "welfare_second_order": "have a rising MWTP curve that violates the second-order condition",
    "welfare_no_level": "have no level before or after the change",
}

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WelfareResult(Result):
    """What a policy is worth, in dollars a year. Positive is a gain."""

    welfare: pd.DataFrame
    """One row per `group` (`all`, `race:NAME`, `income:q1`...) and `statistic`."""
    households: pd.DataFrame
    """One row per valued household. Empty in a bootstrap draw."""

    def to_frame(self) -> pd.DataFrame:
        """The statistics as a table."""
        return self.welfare.copy()


def value_policy(
    demands: pd.DataFrame, policy: Policy, kind: Kind | None = None, tuning: Mapping[str, Any] | None = None
) -> WelfareResult:
    """Integrate each household's MWTP curve over its change of level, and summarise.

    An `observed` policy reads the columns `level_before` and `level_after`, and a `levels` policy
    `level_after`. Without `kind`, the sign of the median MWTP tells a bad from a good.
    `tuning`, from the full sample's result, marks a bootstrap draw.
    """
    form = _form_of(demands if tuning is None else demands.iloc[:1])  # a draw needs no second check
    values = _read(demands, form, policy)
    rows, left_out = _choose_households(demands, values)
    bought = values["level"][values["weight"] > 0]
    values = {name: column[rows] for name, column in values.items()}
    valued = pd.DataFrame(
        {name: demands[name].array.take(rows) for name in ("race", "income") if name in demands}, copy=False
    )
    held = dict(tuning) if tuning is not None else _tune(valued, values, bought, kind)
    sign = 1 if held["kind"] == "good" else -1
    start, end = _change(values, policy, sign)
    ends = _areas(form, values, start, end, sign)
    welfare = welfare_rows(ends, values["weight"], list(groupings(valued, held)))
    if tuning is not None:
        return WelfareResult(method="welfare", welfare=welfare, households=pd.DataFrame(), tuning=held)
    least, greatest = held["range"]
    outside = (start != end) & ((np.minimum(start, end) < least) | (np.maximum(start, end) > greatest))
    households = (
        demands.iloc[rows]
        .reindex(columns=["household_id", "sale_id"])
        .assign(level=start, new_level=end, outside_range=outside)
        .assign(**{f"welfare{suffix}": area for suffix, area in ends.items()})
        .reindex(columns=HOUSEHOLD_COLUMNS)
        .reset_index(drop=True)
    )
    notes = (*left_out, *_cautions(households, values, held, sign))
    return WelfareResult(method="welfare", welfare=welfare, households=households, notes=notes, tuning=held)


def _form_of(demands: pd.DataFrame) -> str:
    if demands.empty:
        raise EstimationError(
            "There are no MWTP curves to value the policy with.", "See the demand model's notes."
        )
    _require(demands, ["form"])
    forms = demands["form"].to_numpy()
    if forms[0] not in _FORM_COLUMNS or not (forms == forms[0]).all():
        cause = f"The demands have the forms {', '.join(sorted(map(str, set(forms))))}."
        raise InputError(cause, f"Pass one model's demands, with one of: {', '.join(_FORM_COLUMNS)}.")
    return str(forms[0])


def _require(demands: pd.DataFrame, names: list[str]) -> None:
    if missing := [name for name in names if name not in demands]:
        remedy = (
            "Pass a demand result's `demands`. For an `observed` policy add `level_before` and "
            "`level_after` to it, and for a `levels` policy `level_after`."
        )
        raise InputError(f"The demands frame lacks: {', '.join(missing)}.", remedy)


def _read(demands: pd.DataFrame, form: str, policy: Policy) -> Arrays:
    given = ["level_before", "level_after"] if policy.observed else ["level_after"] if policy.levels else []
    names = ["level", "mwtp", *_FORM_COLUMNS[form], *given]
    _require(demands, names)
    values = {name: numbers(demands, name) for name in names}
    values["weight"] = numbers(demands, "weight") if "weight" in demands else np.ones(len(demands))
    check_weights(values["weight"])
    return values


def _choose_households(demands: pd.DataFrame, values: Arrays) -> tuple[np.ndarray, list[Note]]:
    """The rows to value, and a note for each reason that others are left out."""
    failed = {code: np.zeros(len(demands), dtype=bool) for code in _LEFT_OUT}
    for name, column in values.items():
        code = "welfare_no_level" if name.startswith("level_") else "welfare_no_curve"
        failed[code] |= np.isnan(column) if name.startswith("slope_") else ~np.isfinite(column)
    if "status" in demands:
        status = demands["status"].to_numpy()
        flagged = np.flatnonzero(status != FINE)
        violates = status[flagged] == SECOND_ORDER_VIOLATED
        failed["welfare_no_curve"][flagged[~violates]] = True
        # Under a flat or falling curve, the fault lies with the price function's curvature.
        rises = numbers(demands, "slope")[flagged] > 0 if "slope" in demands else True
        failed["welfare_second_order"][flagged[violates & rises]] = True
    kept, notes = values["weight"] > 0, []
    for code, reason in _LEFT_OUT.items():
        if count := round(values["weight"][kept & failed[code]].sum()):
            notes.append(Note(code, f"Some households ({count:,}) {reason}, and are not valued.", count))
        kept &= ~failed[code]
    if not kept.any():
        cause = " ".join(["No household can be valued.", *(note.message for note in notes)])
        raise EstimationError(cause, "Check the demand model's notes, and the policy's years or keys.")
    return np.flatnonzero(kept), notes


def _tune(valued: pd.DataFrame, values: Arrays, bought: np.ndarray, kind: Kind | None) -> dict[str, Any]:
    prices = pd.DataFrame({"gradient": values["mwtp"], "weight": values["weight"]})
    return {
        "kind": kind_of(prices, kind, None),
        "range": [float(np.nanmin(bought)), float(np.nanmax(bought))],
        **choose_groups(valued.assign(weight=values["weight"])),
    }


def _change(values: Arrays, policy: Policy, sign: int) -> tuple[np.ndarray, np.ndarray]:
    level = values["level"]
    if policy.scale is not None:
        return level, level * policy.scale
    if policy.shift is not None:
        return level, level + policy.shift
    if policy.cap is not None:
        return level, np.maximum(level, policy.cap) if sign > 0 else np.minimum(level, policy.cap)
    return values.get("level_before", level), values["level_after"]


def _areas(form: str, values: Arrays, start: np.ndarray, end: np.ndarray, sign: int) -> Arrays:
    """Each household's welfare, under the suffix that its statistics take."""
    level, mwtp = values["level"], values["mwtp"]
    if form == "bounds":
        low, high = area_bounds(
            mwtp, values["slope_low"], values["slope_high"], start - level, end - level, sign
        )
        return {"_low": low, "_high": high}
    if form in ("linear", "quadratic"):
        return {
            "": polynomial_area(mwtp, values["slope"], values.get("shape"), start - level, end - level, sign)
        }
    if form == "power":
        area = power_area(mwtp, values["shape"], level, start, end)
        edge, remedy = "zero", "Keep levels above zero, as `scale` does, or use a linear demand model."
    else:
        ceiling = values["ceiling"]
        area = -power_area(mwtp, values["shape"], ceiling - level, ceiling - start, ceiling - end)
        edge = f"the ceiling of {ceiling.min():g}"
        remedy = f"Give the demand model a `ceiling` above {max(start.max(), end.max()):g}."
    # Leaving these households out would drop exactly those whom the policy touches most.
    if count := round(values["weight"][~np.isfinite(area)].sum()):
        cause = (
            f"The policy takes {count:,} households to or past {edge}, where their MWTP curves have no area."
        )
        raise EstimationError(cause, remedy)
    return {"": area}


def _cautions(households: pd.DataFrame, values: Arrays, held: Mapping[str, Any], sign: int) -> Iterator[Note]:
    least, greatest = held["range"]
    cautions = {
        "welfare_outside_range": (
            households["outside_range"],
            f"leave the levels bought ({least:.4g} to {greatest:.4g}), so their curves are extrapolated",
        ),
        "welfare_below_zero": (
            (households["new_level"] < 0) & (least >= 0),
            "end at a level below zero, and are valued over the whole change",
        ),
        "welfare_wrong_sign": (
            sign * values["mwtp"] < 0,
            f"have an MWTP of the wrong sign for a {held['kind']}, so an improvement counts as a loss",
        ),
        "welfare_unbounded": (
            np.isinf(households["welfare_low"]) | np.isinf(households["welfare_high"]),
            "have no limit to their gain or loss, because the slope is bounded on one side only",
        ),
    }
    for code, (concerned, caution) in cautions.items():
        if count := round(values["weight"][np.asarray(concerned)].sum()):
            yield Note(code, f"Some households ({count:,}) {caution}.", count)
    if held["income_cuts"]:
        cuts = ", ".join(f"{cut:,.0f}" if cut >= 100 else f"{cut:.3g}" for cut in held["income_cuts"])
        yield Note("welfare_income_groups", f"The income groups are divided at {cuts}.")
