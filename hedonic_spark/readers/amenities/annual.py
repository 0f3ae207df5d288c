"""From monthly sums to one level a year, for a site, an area or a cell."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities.counts import each_once, monthly_counts
from hedonic_spark.readers.amenities.coverage import YEAR, coverage_notes, part_years, with_coverage
from hedonic_spark.readers.amenities.months import monthly_sums
from hedonic_spark.readers.amenities.sites import PLACE
from hedonic_spark.study.readings import Annual

_ROUNDING = 1e-9
_SAME_DOWNLOAD = 0.8


@dataclass(frozen=True)
class AnnualLevels:
    """`levels` has `key`, `site`, `year`, `level` and coordinates."""

    levels: pd.DataFrame
    notes: list[Note]
    thin_years: dict[int, float]
    """The years in which no site meets the coverage rule, each with its best site's coverage."""
    part_years: list[int]


def annual_levels(name: str, rule: Annual, months: pd.DataFrame, place: str = "site") -> AnnualLevels:
    """The level of each `key` in the years that its values cover well enough. `place` is a word for one."""
    months, notes = _without_overlap(name, months.assign(dated=months["month"] > 0))
    annual = months.groupby(YEAR, as_index=False).agg(
        **{column: (column, "sum") for column in ("days", "total", "days_over")},
        **{column: (column, "mean") for column in ("coverage", *PLACE)},
        **{column: (column, "max") for column in ("highest", "changed")},
        site=("site", "last"),
    )
    annual = with_coverage(annual, months, rule)
    annual["level"] = _level(annual, rule)
    covered = annual["coverage"] >= rule.min_coverage - _ROUNDING
    parts = part_years(annual, months, rule)
    notes += coverage_notes(name, rule, annual, covered, parts, place)
    levels = annual[covered].groupby(["key", "year"], as_index=False)
    levels = levels.agg(site=("site", "last"), **{column: (column, "mean") for column in ("level", *PLACE)})
    best = annual.groupby("year")["coverage"].max().drop(levels["year"].unique())
    return AnnualLevels(levels, notes, best.to_dict(), list(parts))


def table_levels(name: str, rule: Annual, rows: pd.DataFrame, place: str) -> tuple[pd.DataFrame, list[Note]]:
    """`site`, `year` and `level` from a table's `site`, `date`, `year` and `value`. It may have no years."""
    notes: list[Note] = []
    if rule.annual == "count":
        rows, notes = each_once(name, rows, ["site", "date", "year"])
        rows = monthly_counts(rows).assign(file="")
    if rows["date"].isna().all():
        how = "sum" if rule.adds else rule.annual
        return rows.groupby(["site", "year"], dropna=False)["value"].agg(how).reset_index(name="level"), notes
    unused = dict.fromkeys([*PLACE, "coverage", "changed"], np.nan)
    months = monthly_sums(rows.assign(instrument="", **unused), rule)
    found = annual_levels(name, rule, months.assign(key=months["site"], pollutant="", statistic=""), place)
    return found.levels[["site", "year", "level"]], notes + found.notes


def _level(annual: pd.DataFrame, rule: Annual) -> pd.Series:
    if rule.threshold() is not None:
        return annual["days_over"].astype(float)
    if rule.adds:
        return annual["total"] * 12 / annual["months"]
    return annual["highest"] if rule.annual == "max" else annual["total"] / annual["days"]


def _without_overlap(name: str, months: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """Files that share days are overlapping downloads if they agree on them, or else parts of a sum."""
    if not (shared := round(months["shared"].sum())):
        return months, []
    opening = f"{shared:,} values of {name} are for a place and date that several files have"
    if months["agreed"].sum() >= _SAME_DOWNLOAD * shared:
        note = Note("repeated_readings", f"{opening}. The files agree, so each counts once.", shared)
        return months.assign(total=months["total_once"]), [note]
    message = (
        f"{opening}. The files differ, so they are added. If one is a revision, remove the other's rows."
    )
    return months, [Note("files_added", message, shared)]
