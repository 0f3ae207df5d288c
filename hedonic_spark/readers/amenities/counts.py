"""Rows that are incidents: each counted once, and summed by place and month."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hedonic_spark.estimators.result import Note

_NEARLY_ALL = 0.9
_EMPTY_BY_CHANCE = 5  # at this many a year, one year in 150 has none


def each_once(name: str, rows: pd.DataFrame, alike: Sequence[str]) -> tuple[pd.DataFrame, list[Note]]:
    """One row for each `event`. Rows with none count once when several files have them, `alike` in all."""
    notes, named = [], rows["event"].notna()
    # Some agencies start their numbers again each year, and those are different events.
    repeated = named & rows.duplicated(["event", "year"]) if named.any() else named
    if count := int(repeated.sum()):
        notes.append(
            Note("repeated_events", f"{count:,} rows of {name} share another's event, and count once.", count)
        )
    rows = rows[~repeated]
    if rows["file"].nunique() > 1:
        keys = [*alike, "event"]
        copy = rows.groupby(["file", *keys], dropna=False).cumcount()
        again = rows[keys].assign(copy=copy).duplicated()
        if _overlap(rows, again):
            message = f"{again.sum():,} rows of {name} are in more than one file, and count once."
            notes.append(Note("repeated_readings", message, int(again.sum())))
            rows = rows[~again]
    return rows, notes


def _overlap(rows: pd.DataFrame, again: pd.Series) -> bool:
    """Downloads that overlap repeat nearly all of those days' rows; files of two offences only a few."""
    if not again.any():
        return False
    days = rows.groupby(["file", "year", "date"], dropna=False).ngroup()
    return bool(again[days.isin(days[again])].mean() >= _NEARLY_ALL)


def monthly_counts(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each `site` and month that the rows cover whole, with its count as `value`.

    A month with no row has 0, except in the years before a busy site's first row or after its last.
    """
    from hedonic_spark.estimators.levels.event_cover import CoveredDays  # slow to import

    if rows.empty:
        return rows
    dated = bool(rows["date"].notna().all())
    if dated:
        days = pd.to_datetime(rows["date"]).to_numpy("datetime64[D]")
        period = days.astype("datetime64[M]")
        every = np.arange(
            period.min().astype("datetime64[Y]"),
            period.max().astype("datetime64[Y]") + 1,
            dtype="datetime64[M]",
        )
        first, following = (each.astype("datetime64[D]").astype(np.int64) for each in (every, every + 1))
        every = every[CoveredDays.told_from(days.astype(np.int64)).share(first, following - 1) == 1]
    else:
        period = (rows["year"].to_numpy(np.int64) - 1970).astype("datetime64[Y]")
        every = np.unique(period)
    counts = rows.groupby([rows["site"].to_numpy(), period.astype("datetime64[s]")]).size()
    cells = pd.MultiIndex.from_product(
        [counts.index.levels[0], every.astype("datetime64[s]")], names=["site", "date"]
    )
    counts = counts.reindex(cells, fill_value=0).astype(float).reset_index(name="value")
    counts["year"] = counts["date"].dt.year

    sites = rows.groupby("site").agg(first=("year", "min"), last=("year", "max"), rows=("year", "size"))
    sites = sites.loc[counts["site"]].set_index(counts.index)
    busy = sites["rows"] >= _EMPTY_BY_CHANCE * (sites["last"] - sites["first"] + 1)
    counts = counts[~busy | counts["year"].between(sites["first"], sites["last"])]
    if "latitude" in rows:
        counts = counts.join(rows.groupby("site")[["latitude", "longitude"]].median(), on="site")
    return counts if dated else counts.assign(date=pd.NaT)
