"""From monthly sums to one level a site and year."""

from dataclasses import dataclass

import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities.coverage import YEAR, coverage_notes, part_years, with_coverage
from hedonic_spark.readers.amenities.series import described_series
from hedonic_spark.readers.amenities.sites import PLACE, places_of, site_keys
from hedonic_spark.study.amenities import SiteAmenity

_LISTED = 25
_ROUNDING = 1e-9


@dataclass(frozen=True)
class SiteLevels:
    """`levels` has `site`, `year`, `level` and coordinates."""

    levels: pd.DataFrame
    notes: list[Note]
    thin_years: dict[int, float]
    """The years in which no site meets the coverage rule, each with its best site's coverage."""
    part_years: list[int]


def site_levels(name: str, amenity: SiteAmenity, months: pd.DataFrame, sites: pd.DataFrame | None) -> SiteLevels:
    """Each site's annual level, where its readings cover enough of the year and it has a place."""
    months = months.assign(key=site_keys(months["site"]), dated=months["month"] > 0).sort_values(
        "site", kind="stable"
    )
    months["site"] = months.groupby("key")["site"].transform("last")  # windows join years by spelling
    annual = months.groupby(YEAR, as_index=False).agg(
        **{column: (column, "sum") for column in ("days", "total", "days_over")},
        **{column: (column, "mean") for column in ("coverage", *PLACE)},
        **{column: (column, "max") for column in ("highest", "changed")},
        site=("site", "last"),
    )
    annual = with_coverage(annual, months, amenity)
    annual["level"] = _level(annual, amenity)
    covered = annual["coverage"] >= amenity.min_coverage - _ROUNDING
    parts = part_years(annual, months, amenity)
    notes = [*described_series(name, amenity, months), *coverage_notes(name, amenity, annual, covered, parts)]
    if amenity.days_over is not None and not annual["days_over"].any():
        message = f"No day of {name} is over {amenity.days_over}: the highest is {annual['highest'].max():g}."
        notes.append(Note("no_days_over", message))
    levels = annual[covered].groupby(["key", "year"], as_index=False)
    levels = levels.agg(site=("site", "last"), **{column: (column, "mean") for column in ("level", *PLACE)})
    if sites is not None:
        places, said = places_of(levels["site"], sites)
        places = places.assign(key=site_keys(places["site"])).drop_duplicates("key")
        levels = levels.merge(places, on="key", how="left", suffixes=("_read", ""))
        for column in ("site", *PLACE):
            levels[column] = levels[column].where(levels[column].notna(), levels[f"{column}_read"])
        notes += said
    notes += _unplaced(name, levels)
    best = annual.groupby("year")["coverage"].max().drop(levels["year"].unique())
    placed = levels.dropna(subset=PLACE)[["site", "year", "level", *PLACE]]
    return SiteLevels(placed, notes, best.to_dict(), list(parts))


def _level(annual: pd.DataFrame, amenity: SiteAmenity) -> pd.Series:
    if amenity.days_over is not None:
        return annual["days_over"].astype(float)
    if amenity.annual == "sum":
        return annual["total"] * 12 / annual["months"]
    return annual["highest"] if amenity.annual == "max" else annual["total"] / annual["days"]


def _unplaced(name: str, levels: pd.DataFrame) -> list[Note]:
    if not (lost := sorted(set(levels.loc[levels["latitude"].isna(), "site"]))):
        return []
    listed = "; ".join(lost[:_LISTED])
    if levels["latitude"].isna().all():
        remedy = "Check that readings and sites name them alike, and that the coordinates are filled in."
        raise InputError(
            f"No site of the readings has coordinates: {listed}.", remedy, place=f"amenities.{name}"
        )
    rest = f"; and {len(lost) - _LISTED:,} more, which are in `readings` but not `site_levels`" * (
        len(lost) > _LISTED
    )
    message = f"{len(lost):,} sites of {name} have readings but no place, and are left out: {listed}{rest}."
    return [Note("unplaced_readings", message, len(lost))]
