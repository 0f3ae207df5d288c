"""How much of a year each site's readings cover, and which years are only part of one."""

import calendar

import numpy as np
import pandas as pd

from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities.epa import OZONE
from hedonic_spark.study.readings import Annual

YEAR = ["key", "instrument", "year", "dated"]
"""What has a coverage: a site's dated readings of a year, or an instrument's value for a whole year."""
_OZONE_SEASON = (5, 9)  # the shortest that a state must monitor
_THIN_YEAR = 0.75
_FULL_MONTH = 0.75


def with_coverage(annual: pd.DataFrame, months: pd.DataFrame, rule: Annual) -> pd.DataFrame:
    """Adds the `months` reported, and fills `coverage` from the dates where the file states none."""
    stated = annual["coverage"]
    if stated.max() > 1 and not months["statistic"].any():  # a mapped column of percentages
        stated = stated / 100
    dated, season = months[months["dated"]], _season(months, rule)
    if dated.empty:
        return annual.assign(coverage=stated.fillna(1.0), months=12)
    step = _step(dated, rule)
    days = dated.groupby([*YEAR, "month"])["days"].sum()
    in_season = days.index.get_level_values("month").isin(season)
    reported = days.groupby(YEAR).size() * step
    if rule.threshold() is not None:
        expected = sum(calendar.monthrange(2001, month)[1] for month in season)
        share = (days * in_season).groupby(YEAR).sum() / expected
    elif rule.adds:  # a day with nothing to count has no row
        share = ((days > 0) * in_season).groupby(YEAR).sum() * step / len(season)
    else:  # a monitor may be due only every third or sixth day, as its fuller months show
        expected = days.groupby(YEAR).quantile(_FULL_MONTH) * len(season)
        share = (days * in_season).groupby(YEAR).sum() * step / expected
    annual = annual.join(pd.DataFrame({"share": share, "months": reported}), on=YEAR)
    coverage = stated.fillna(annual["share"].clip(upper=1)).fillna(1.0)
    return annual.assign(coverage=coverage, months=annual["months"].fillna(12).clip(upper=12))


def part_years(annual: pd.DataFrame, months: pd.DataFrame, rule: Annual) -> dict[int, str]:
    """Each year that the files hold only in part, and how that shows."""
    found = {}
    dated, season = months[months["dated"]], set(_season(months, rule))
    most = annual.groupby("year")["months"].max()
    for year, held in dated.groupby("year")["month"]:
        if most[year] < 12 and (not season <= set(held) or most[year] < most.max()):
            first, last = calendar.month_name[held.min()], calendar.month_name[held.max()]
            found[int(year)] = f"its readings cover {held.nunique()} of 12 months, {first} to {last}"
    for year, own in annual[~annual["dated"]].groupby("year"):
        typical = f"the median monitor covers {own['coverage'].median():.0%}"
        if own["changed"].max() <= year:
            found[int(year)] = f"it was released before the year ended, and {typical}"
        elif own["changed"].isna().all() and own["coverage"].median() < _THIN_YEAR:
            found[int(year)] = typical
    return found


def coverage_notes(
    name: str, rule: Annual, annual: pd.DataFrame, covered: pd.Series, parts: dict[int, str], place: str
) -> list[Note]:
    """The part years, the years of a `place` that the rule leaves out, and those whose totals are scaled."""
    notes = []
    least = f"`min_coverage` ({rule.min_coverage:.0%})"
    for year, sign in sorted(parts.items()):
        how = "Totals are scaled to 12 months" if rule.adds else "Its levels rest on that part alone"
        if not covered[annual["year"] == year].any():
            how = f"No {place} reaches {least}, so the year is left out"
        notes.append(Note("part_year", f"{year} is a part year of {name}: {sign}. {how}."))
    if thin := int((~covered).sum()):
        message = (
            f"{thin:,} of {len(covered):,} {place}-years of {name} fall short of {least}, and are left out."
        )
        notes.append(Note("low_coverage", message, thin))
    if rule.adds and (short := int((covered & (annual["months"] < 12)).sum())):
        message = f"{short:,} {place}-years of {name} lack months. Totals are scaled to 12 months."
        notes.append(Note("scaled_totals", message, short))
    return notes


def _season(months: pd.DataFrame, rule: Annual) -> list[int]:
    ozone = months["pollutant"].str.startswith(OZONE).any()
    first, last = rule.coverage_months or (_OZONE_SEASON if ozone else (1, 12))
    return [(first - 1 + at) % 12 + 1 for at in range((last - first) % 12 + 1)]


def _step(dated: pd.DataFrame, rule: Annual) -> int:
    """The months that one reading stands for: 3 in a quarterly series, 12 in a yearly one with dates."""
    if dated["days"].max() > 1 or rule.threshold() is not None:
        return 1
    gaps = dated.sort_values("month").groupby(YEAR)["month"].diff().dropna().astype(int)
    return int(np.gcd.reduce([12, *gaps.unique()]))
