"""Value a policy with a demands frame: welfare is the integral of MWTP from the old level to the new.

Arrays have one entry a household. Welfare is in dollars a year, and positive is a gain.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError, InputError
from hedonic_spark.estimators.demand.choices import check_weights, kind_of, numbers
from hedonic_spark.estimators.demand.frequencies import quantiles
from hedonic_spark.estimators.demand.groups import choose_groups, groupings
from hedonic_spark.estimators.demand.protocol import FINE, SECOND_ORDER_VIOLATED, SLOPE_TRIMMED
from hedonic_spark.estimators.demand.summary import curves_frame
from hedonic_spark.estimators.result import Note, Result
from hedonic_spark.estimators.welfare.areas import area_bounds, polynomial_area, power_area
from hedonic_spark.estimators.welfare.cautions import cautions
from hedonic_spark.estimators.welfare.statistics import summarise_welfare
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
    "welfare_slope_trimmed": "have a slope that the demand model trims",
    "welfare_no_curve": "have no usable MWTP curve",
    "welfare_second_order": "have a rising MWTP curve that violates the second-order condition",
    "welfare_no_level": "have no level before or after the change",
}

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WelfareResult(Result):
    """What a policy is worth, in dollars a year. Positive is a gain.

    Attributes
    ----------
    welfare : pandas.DataFrame
        One row per `group` (`all`, `race:NAME`, `income:q1`...) and `statistic`. `to_frame()` gives it too.
    households : pandas.DataFrame
        One row per valued household.
    distribution : pandas.DataFrame
        The percentiles of welfare: `x` is the share of households, and `estimate` their welfare.
    notes : tuple of Note
        Who was left out, and what casts doubt on the figures.

    Examples
    --------
    >>> import hedonic_spark as hs
    >>> choices = hs.simulate_frames(sales=4_000, seed=1)["sales"]  # with true gradients
    >>> fit = hs.fit_demand(choices, method="flat", kind="bad")
    >>> valued = hs.value_policy(fit, scale=0.8)
    >>> valued.to_frame()["statistic"].head(3).tolist()
    ['mean', 'lower_quartile', 'median']
    """

    welfare: pd.DataFrame
    households: pd.DataFrame
    """Empty in a bootstrap draw."""
    distribution: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """The statistics as a table."""
        return self.welfare.copy()


def value_policy(
    demands: pd.DataFrame, policy: Policy, kind: Kind | None = None, tuning: Mapping[str, Any] | None = None
) -> WelfareResult:
    """Integrate each household's MWTP curve over its change of level, and summarise.

    An `observed` policy reads the columns `level_before` and `level_after`, and a `levels` policy
    `level_after`; a `map` policy reads `level_after`, and `level_before` for its `baseline_map`.
    Without `kind`, the sign of the median MWTP tells a bad from a good.
    `tuning`, from the full sample's result, marks a bootstrap draw.
    """
    form = _form_of(demands if tuning is None else demands.iloc[:1])  # a draw needs no second check
    values = _read(demands, form, policy)
    bought = values["level"][values["weight"] > 0]
    values["weight"], other_years = _in_purchase_year(demands, values["weight"], policy.purchase_year)
    rows, left_out = _choose_households(demands, values)
    values = {name: column[rows] for name, column in values.items()}
    valued = pd.DataFrame(
        {name: demands[name].array.take(rows) for name in ("race", "income") if name in demands}, copy=False
    )
    held = dict(tuning) if tuning is not None else _tune(valued, values, bought, kind)
    sign = 1 if held["kind"] == "good" else -1
    if policy.at_mean:
        form, values = _line_through_mean(form, values)
    start, end = _change(values, policy, sign)
    ends = _areas(form, values, start, end, sign)
    groups = [] if policy.at_mean else list(groupings(valued, held))
    welfare, lines = summarise_welfare(ends, values["weight"], groups)
    result = WelfareResult(
        method="welfare",
        welfare=welfare,
        households=pd.DataFrame(),
        distribution=curves_frame(lines),
        tuning=held,
    )
    if tuning is not None:
        return result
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
    notes = (*other_years, *left_out, *cautions(households, values["mwtp"], values["weight"], held, sign))
    return replace(result, households=households, notes=notes)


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
    names = ["level", "mwtp", *_FORM_COLUMNS[form]]
    if policy.observed or policy.baseline_map:
        names.append("level_before")
    if policy.observed or policy.levels or policy.map:
        names.append("level_after")
    if policy.at_mean and form != "bounds":
        names.append("slope")
    _require(demands, names)
    values = {name: numbers(demands, name) for name in names}
    values["weight"] = numbers(demands, "weight") if "weight" in demands else np.ones(len(demands))
    check_weights(values["weight"])
    return values


def _in_purchase_year(
    demands: pd.DataFrame, weight: np.ndarray, year: int | None
) -> tuple[np.ndarray, list[Note]]:
    """The weights, with zero for households whose latest purchase was in another year."""
    if year is None:
        return weight, []
    years = numbers(demands, "year") if "year" in demands else np.full(len(demands), np.nan)
    if np.isnan(years).all():
        raise InputError("`purchase_year` needs the year of each purchase.", "Give the choices a `year`.")
    kept = np.where(years == year, weight, 0)
    if not kept.any():
        span = f"{np.nanmin(years):.0f} to {np.nanmax(years):.0f}"
        raise EstimationError(f"No household's latest purchase was in {year}.", f"The years run from {span}.")
    others = round(weight.sum() - kept.sum())
    message = f"Only buyers of {year} are valued, which leaves out {others:,} households."
    return kept, [Note("welfare_other_years", message, others)]


def _line_through_mean(form: str, values: Arrays) -> tuple[str, Arrays]:
    """Give every household one line: through the mean level and MWTP, with the median slope or bounds."""
    weight = values["weight"]
    line = {name: np.average(values[name], weights=weight) for name in ("level", "mwtp")}
    if form == "bounds":
        line |= {"slope_low": values["slope_low"].min(), "slope_high": values["slope_high"].max()}
    else:
        form = "linear"
        line["slope"] = quantiles(values["slope"], 0.5, weight)
    return form, {name: np.full(len(weight), value) for name, value in line.items()} | {"weight": weight}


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
        failed["welfare_slope_trimmed"][flagged[status[flagged] == SLOPE_TRIMMED]] = True
        failed["welfare_no_curve"][flagged[~violates]] = True
        # Under a flat or falling curve, the fault lies with the price function's curvature.
        rises = numbers(demands, "slope")[flagged] > 0 if "slope" in demands else True
        failed["welfare_second_order"][flagged[violates & rises]] = True
    kept = values["weight"] > 0
    notes = []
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
    if policy.common is not None:
        return np.full(len(level), policy.common[0]), np.full(len(level), policy.common[1])
    if policy.baseline_map is not None:
        return level, level + values["level_after"] - values["level_before"]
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
        edge = "zero"
        remedy = "Keep levels above zero, as `scale` does, or use a linear demand model."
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
