"""From monthly sums to one level a site and year, with its place."""

from dataclasses import replace

import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities import screens
from hedonic_spark.readers.amenities.annual import AnnualLevels, annual_levels
from hedonic_spark.readers.amenities.series import series_notes
from hedonic_spark.readers.amenities.sites import PLACE, places_of, site_keys
from hedonic_spark.study.amenities import SiteAmenity

_LISTED = 25


def site_levels(
    name: str, amenity: SiteAmenity, months: pd.DataFrame, sites: pd.DataFrame | None
) -> AnnualLevels:
    """Each site's annual level, where its readings cover enough of the year and it has a place."""
    months = months.assign(key=site_keys(months["site"])).sort_values("site", kind="stable")
    months["site"] = months.groupby("key")["site"].transform("last")  # windows join years by spelling
    found = annual_levels(name, amenity, months)
    levels, notes = found.levels, [*series_notes(name, amenity, months), *found.notes]
    if sites is None:
        notes += screens.sites_in_two_places(name, amenity, months)
    else:
        places, said = places_of(levels["site"], sites)
        places = places.assign(key=site_keys(places["site"])).drop_duplicates("key")
        levels = levels.merge(places, on="key", how="left", suffixes=("_read", ""))
        for column in ("site", *PLACE):
            levels[column] = levels[column].where(levels[column].notna(), levels[f"{column}_read"])
        notes += said
    notes += _unplaced(name, levels)
    placed = levels.dropna(subset=PLACE)[["site", "year", "level", *PLACE]]
    notes += [
        *screens.lost_signs(name, placed),
        *screens.years_on_few_sites(name, placed.groupby("year").size()),
    ]
    return replace(found, levels=placed, notes=notes)


def _unplaced(name: str, levels: pd.DataFrame) -> list[Note]:
    if not (lost := sorted(set(levels.loc[levels["latitude"].isna(), "site"]))):
        return []
    listed = "; ".join(lost[:_LISTED])
    if levels["latitude"].isna().all():
        remedy = "Check that readings and sites name them alike, and that the coordinates are filled in."
        raise InputError(
            f"No site of the readings has coordinates: {listed}.", remedy, place=f"amenities.{name}"
        )
    if len(lost) > _LISTED:
        listed += f"; and {len(lost) - _LISTED:,} more, which are in `readings` but not `site_levels`"
    message = f"{len(lost):,} sites of {name} have readings but no place, and are left out: {listed}."
    return [Note("unplaced_readings", message, len(lost))]
