"""Where sites are, from a mapped table or the Census gazetteer."""

from collections.abc import Iterable

import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities import gazetteer
from hedonic_spark.readers.expressions import Expr
from hedonic_spark.readers.layout import Described
from hedonic_spark.readers.mapped import names_in
from hedonic_spark.readers.maps.points import has_shapes, place_of
from hedonic_spark.readers.row import Reader, Row
from hedonic_spark.study.readings import Sites

PLACE = ["latitude", "longitude"]
_SAME_PLACE_DEGREES = 0.001


def sites_reader(amenity: str, sites: Sites) -> Reader:
    """Gives `site`, `latitude` and `longitude`; from a gazetteer, `geoid` too."""
    key, named = f"amenities.{amenity}.sites", sites.columns

    def rules(row: Row) -> dict[str, Expr]:
        if named is None and not has_shapes(row.layout):
            return gazetteer.columns(row)
        site = row.identifier(named.site if named else None)
        if named is not None and named.site is not None:
            row.required(named.site, site)
        place = place_of(row, named, sites.crs)
        row.note(~place["latitude"].present(), "unplaced_sites", "have no coordinates, and are left out")
        return {"site": site, **place}

    def recognise(found: Described) -> Described:
        if known := (found if named or has_shapes(found.layout) else gazetteer.recognise(found)):
            return known
        remedy = f"Map `site`, `latitude` and `longitude` in `{key}.columns`."
        raise found.file.error("is not a Census gazetteer.", remedy)

    return Reader(key, rules, names_in(named) if named else gazetteer.HEADERS, sites, recognise)


def placed_sites(sites: pd.DataFrame, path: str) -> pd.DataFrame:
    """One row for each site that has coordinates."""
    sites = sites.dropna(subset=PLACE)
    if sites.empty:
        raise InputError("has no site with coordinates.", "Check the columns that the study maps.", path)
    if "geoid" in sites:  # names repeat within a state
        return sites[["site", "geoid", *PLACE]]
    unnamed = sites["latitude"].astype(str) + " " + sites["longitude"].astype(str)
    sites = sites.assign(site=sites["site"].where(sites["site"].notna(), unnamed))
    places = sites.groupby(site_keys(sites["site"]))[PLACE]
    moved = ((places.max() - places.min()) > _SAME_PLACE_DEGREES).any(axis="columns")
    if moved.any():
        raise InputError(f"puts site {moved.idxmax()!r} in two places.", "Keep one row for each site.", path)
    return sites.sort_values(["site", *PLACE]).drop_duplicates("site")[["site", *PLACE]]


def places_of(names: Iterable[str], sites: pd.DataFrame) -> tuple[pd.DataFrame, list[Note]]:
    """The placed sites, under the names that the readings use."""
    return gazetteer.locate(names, sites) if "geoid" in sites else (sites, [])


def site_keys(sites: pd.Series) -> pd.Series:
    """Sites match whatever their case or leading zeros."""
    keys = {site: site.lstrip("0") or "0" if site.isdigit() else site.upper() for site in sites.unique()}
    return sites.map(keys).astype(object)
