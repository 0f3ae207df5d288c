"""The figures of a region's fits, under labels that are the same in every draw."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from hedonic_spark.errors import HedonicError
from hedonic_spark.estimators.result import Result
from hedonic_spark.estimators.welfare.statistics import EVERYONE
from hedonic_spark.estimators.welfare.valuation import WelfareResult

LABEL_COLUMNS = ["kind", "stage", "model", "policy", "group", "name", "x"]
Label = tuple[str, str, str, str, str, str, float]
"""By `kind`, `group` and `name` are the market and term of an `estimate`, the series and curve of a `curve`,
the group and statistic of `welfare`, or the other model and statistic of a `difference`. Empty text and 0
stand for what does not apply."""

_COMPARED = ("mean", "median")
# Counts and diagnostics. What is held fixed, such as a bandwidth, shows in that it never varies.
_NO_INTERVAL = {
    "prices": {
        "sales",
        "pairs",
        "triples",
        "r_squared",
        "first_stage_f",
        "independent_areas",
        "treated_sales",
        "pre_trend_p_value",
    },
    "demand": {"households", "panel_households", "purchases", "set_is_empty"},
}
_NO_INTERVAL_PREFIXES = ("households:", "sales:", "effective_f", "anderson_rubin_", "overidentification_")


class Fit(NamedTuple):
    """One estimator's call. It succeeds or fails as a whole."""

    stage: str
    model: str
    policy: str = ""


Results = dict[Fit, Result | str]
"""Text is the reason for a failure."""


@dataclass(frozen=True, slots=True, eq=False)
class Figures:
    """What one draw found."""

    values: dict[Label, float]
    failures: dict[Fit, str]

    @classmethod
    def of(cls, results: Mapping[Fit, Result | str]) -> "Figures":
        values: dict[Label, float] = {}
        for fit, result in results.items():
            if isinstance(result, WelfareResult):
                values.update(_welfare(fit, result.welfare))
                values.update(_curves(fit, result.distribution.assign(series=fit.policy)))
            elif isinstance(result, Result):
                values.update(_estimates(fit, result.estimates))
                values.update(_curves(fit, result.curves))
        values.update(list(_differences([fit for fit in results if fit.policy], values)))
        return cls(values, {fit: reason for fit, reason in results.items() if isinstance(reason, str)})


def reason_for(error: Exception) -> str:
    """Why a fit failed. An error that we did not foresee is named by its type."""
    if isinstance(error, MemoryError):  # the machine's fault, which must not be stored as the draw's
        raise error
    return error.cause if isinstance(error, HedonicError) else f"{type(error).__name__}: {error}"


def _estimates(fit: Fit, rows: pd.DataFrame) -> Iterator[tuple[Label, float]]:
    counts = _NO_INTERVAL.get(fit.stage, set())
    for market, term, value in _tuples(rows, "market", "term", "estimate"):
        if term.removeprefix("efficiency:") not in counts and not term.startswith(_NO_INTERVAL_PREFIXES):
            yield ("estimate", *fit, market if isinstance(market, str) else "", term, 0.0), value


def _curves(fit: Fit, rows: pd.DataFrame) -> Iterator[tuple[Label, float]]:
    stage, model, _ = fit
    for series, curve, x, value in _tuples(rows, "series", "curve", "x", "estimate"):
        yield ("curve", stage, model, "", series, curve, x), value


def _welfare(fit: Fit, rows: pd.DataFrame) -> Iterator[tuple[Label, float]]:
    """Totals are given for each household of the group, since a draw's number of households is noise."""
    sizes: dict[str, int] = {}
    for group, statistic, value, size in _tuples(rows, "group", "statistic", "estimate", "households"):
        sizes.setdefault(group, size)
        if statistic.startswith("total"):
            value = value / sizes[group] if sizes[group] else np.nan
        yield ("welfare", *fit, group, statistic, 0.0), value


def _differences(valued: list[Fit], values: Mapping[Label, float]) -> Iterator[tuple[Label, float]]:
    for fit, other in combinations(valued, 2):
        for statistic in _COMPARED if fit.policy == other.policy else ():
            first, second = (
                values.get(("welfare", *each, EVERYONE, statistic, 0.0)) for each in (fit, other)
            )
            if first is not None and second is not None:
                yield ("difference", *fit, other.model, statistic, 0.0), first - second


def _tuples(rows: pd.DataFrame, *names: str) -> Iterator[tuple]:
    return zip(*(rows[name].tolist() for name in names), strict=True)
