"""Readings summed by site and month, which is all of them that reaches the driver."""

from typing import TYPE_CHECKING

import pandas as pd

from hedonic_spark.readers.amenities.readings import LABELS
from hedonic_spark.readers.amenities.series import check_series, held
from hedonic_spark.study.amenities import SiteAmenity
from hedonic_spark.study.readings import Measurement

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_SITE = ["site", "instrument", "year", "month"]
_CARRIED = {
    **{name: (name, "mean") for name in ("latitude", "longitude", "coverage")},
    "changed": ("changed", "max"),
}
_MONTH = {"days": ("value", "count"), "total": ("value", "sum"), "highest": ("value", "max"), **_CARRIED}
_MONTH["days_over"] = ("exceeds", "sum")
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
    return _sums(rows, amenity).assign(**{label: ", ".join(held(series, label)) for label in LABELS})


def _sums(rows: "pd.DataFrame | DataFrame", measurement: Measurement) -> pd.DataFrame:
    """Each instrument's value for a day, then the mean of a site's instruments, then the month's sums.

    Month 0 is a whole year. It keeps its instrument, since each has its own coverage.
    """
    threshold = measurement.threshold()
    # 0.09 ppm is not over 90 ppb, whatever the conversion's last digit.
    limit = threshold[0] + abs(threshold[0]) * _ROUNDING if threshold else 0.0
    own_day = {"value": ("value", "max" if threshold else measurement.annual), **_CARRIED}
    site_day = {"value": ("value", "mean"), **_CARRIED}
    if isinstance(rows, pd.DataFrame):
        dates = pd.to_datetime(rows["date"]).dt
        rows = rows.assign(month=dates.month.fillna(0).astype(int), day=dates.day.fillna(0))
        rows = rows.groupby([*_SITE, "day"], as_index=False).agg(**own_day)
        rows = rows.assign(instrument=rows["instrument"].where(rows["month"] == 0, ""))
        rows = rows.groupby([*_SITE, "day"], as_index=False).agg(**site_day)
        return rows.assign(exceeds=rows["value"] > limit).groupby(_SITE, as_index=False).agg(**_MONTH)
    from pyspark.sql import functions as F

    def summed(frame: "DataFrame", keys: list[str], sums: dict[str, tuple[str, str]]) -> "DataFrame":
        return frame.groupBy(*keys).agg(*(F.expr(f"{how}({of})").alias(to) for to, (of, how) in sums.items()))

    frame = summed(rows.withColumn("month", F.expr("coalesce(month(date), 0)")), [*_SITE, "date"], own_day)
    frame = frame.withColumn("instrument", F.expr("IF(month = 0, instrument, '')"))
    frame = summed(frame, [*_SITE, "date"], site_day).withColumn(
        "exceeds", (F.col("value") > limit).cast("int")
    )
    return summed(frame, _SITE, _MONTH).toArrow().to_pandas().sort_values(_SITE, ignore_index=True)
