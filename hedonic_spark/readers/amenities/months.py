"""Readings summed by site and month, which is all of them that reaches the driver."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from hedonic_spark.readers.amenities.readings import LABELS
from hedonic_spark.readers.amenities.series import check_series, held
from hedonic_spark.study.amenities import SiteAmenity
from hedonic_spark.study.readings import Annual

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_Sums = dict[str, tuple[str, str]]
"""For each result, its column and a function that pandas and Spark both know by that name."""

_SITE = ["site", "instrument", "year", "month"]
_DAY = [*_SITE, "date"]
_EDGES: _Sums = {
    "south": ("latitude", "min"),
    "north": ("latitude", "max"),
    "west": ("longitude", "min"),
    "east": ("longitude", "max"),
}
_MEANS: _Sums = {name: (name, "mean") for name in ("latitude", "longitude", "coverage")}
_MEANS["changed"] = ("changed", "max")
_CARRIED: _Sums = _MEANS | {edge: (edge, how) for edge, (_, how) in _EDGES.items()}
_MONTH: _Sums = {
    "days": ("value", "count"),
    "total": ("value", "sum"),
    "total_once": ("once", "sum"),
    "highest": ("value", "max"),
    "days_over": ("exceeds", "sum"),
    "shared": ("shared", "sum"),
    "agreed": ("agreed", "sum"),
    **_CARRIED,
}
_ROUNDING = 1e-9


def monthly(name: str, amenity: SiteAmenity, readings: "pd.DataFrame | DataFrame") -> pd.DataFrame:
    """The sums of readings that are one series, with its `LABELS`."""
    rows = readings.dropna(subset="value").fillna(dict.fromkeys([*LABELS, "instrument"], ""))
    if isinstance(rows, pd.DataFrame):
        series = rows
    else:
        series = rows.selectExpr(*LABELS, "site", "coalesce(month(date), 0) AS month").distinct().toPandas()
    if len(series):
        check_series(name, amenity, series)
    # Labels stay out of the sums' keys, or a day would count once for each way that they are spelt.
    return monthly_sums(rows, amenity).assign(**{label: ", ".join(held(series, label)) for label in LABELS})


def monthly_sums(rows: "pd.DataFrame | DataFrame", rule: Annual) -> pd.DataFrame:
    """Each instrument's value for a day, then the mean of a site's instruments, then the month's sums.

    Month 0 is a whole year. It keeps its instrument, since each has its own coverage. For totals, `shared`
    counts the days that several files have, `agreed` those on which they agree, and `total_once` takes the
    greatest file's value where `total` adds them.
    """
    threshold = rule.threshold()
    # 0.09 ppm is not over 90 ppb, whatever the conversion's last digit.
    limit = threshold[0] + abs(threshold[0]) * _ROUNDING if threshold else 0.0
    how = "max" if threshold else "sum" if rule.adds else rule.annual
    own_day: _Sums = {"value": ("value", how), **_MEANS, **_EDGES}
    over_files: _Sums = {
        "once": ("value", "max"),
        "least": ("value", "min"),
        "files": ("value", "count"),
        "value": ("value", "sum"),
        **_CARRIED,
    }
    site_day: _Sums = {name: (name, "mean") for name in ("value", "once", "shared", "agreed")} | _CARRIED

    if isinstance(rows, pd.DataFrame):
        rows = rows.assign(month=pd.to_datetime(rows["date"]).dt.month.fillna(0).astype(int))
    else:
        rows = rows.selectExpr("*", "coalesce(month(date), 0) AS month")
    if rule.adds:
        days = _summed(_summed(rows, [*_DAY, "file"], own_day), _DAY, over_files)
        shared = (days["files"] > 1) & (days["once"] != 0)
        days = _with(days, shared=shared, agreed=shared & (days["least"] == days["once"]))
    else:
        days = _summed(rows, _DAY, own_day)
        never = days["month"] < 0
        days = _with(days, once=days["value"], shared=never, agreed=never)
    if isinstance(days, pd.DataFrame):
        days["instrument"] = days["instrument"].where(days["month"] == 0, "")
    else:
        others = [name for name in days.columns if name != "instrument"]
        days = days.selectExpr(*others, "IF(month = 0, instrument, '') AS instrument")
    days = _summed(days, _DAY, site_day)
    months = _summed(_with(days, exceeds=days["value"] > limit), _SITE, _MONTH)
    if isinstance(months, pd.DataFrame):
        return months
    return months.toArrow().to_pandas().sort_values(_SITE, ignore_index=True)


def _summed(rows: Any, keys: list[str], sums: _Sums) -> Any:
    if isinstance(rows, pd.DataFrame):
        return rows.groupby(keys, as_index=False, dropna=False).agg(**sums)
    from pyspark.sql import functions as F

    return rows.groupBy(*keys).agg(*(F.expr(f"{how}({of})").alias(to) for to, (of, how) in sums.items()))


def _with(rows: Any, **columns: Any) -> Any:
    """Adds columns as floats, so that flags can be summed."""
    if isinstance(rows, pd.DataFrame):
        return rows.assign(**{name: each.astype(float) for name, each in columns.items()})
    return rows.withColumns({name: each.cast("double") for name, each in columns.items()})
