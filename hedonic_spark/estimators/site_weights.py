"""How many sites the houses' levels really rest on.

With w_s the mean weight of site s over all houses and years, the effective number is 1 / sum(w_s^2). Twenty
monitors of which one carries half the weight count as fewer than four.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from hedonic_udfs.distance import EARTH_RADIUS_KM, angles_between, unit_vectors

from hedonic_spark.estimators.result import Note
from hedonic_spark.estimators.variation import effective_number
from hedonic_spark.study.amenities import SiteAmenity

SITES_USED = "effective_sites"
FEW_SITES = 5
_PAIRS_AT_ONCE = 2_000_000
_AT_SITE = 1e-13  # radians


def site_weights(amenity: SiteAmenity, cells: pd.DataFrame, sites: Mapping[int, pd.DataFrame]) -> pd.Series:
    """Each site's share of the weight on the houses, with every year counting alike.

    Parameters
    ----------
    amenity
        Its `power`, `radius_km` and `nearest` give the weights.
    cells
        `latitude`, `longitude` and the number of `houses` there.
    sites
        By year, the `latitude` and `longitude` of the sites that have a reading, indexed by site.
    """
    cells = cells.dropna(subset=["latitude", "longitude"])
    places = unit_vectors(cells["latitude"], cells["longitude"])
    houses = cells["houses"].to_numpy(float)
    totals = pd.Series(dtype=float)
    for own in sites.values():
        points = unit_vectors(own["latitude"], own["longitude"])
        step = max(_PAIRS_AT_ONCE // max(len(own), 1), 1)
        for start in range(0, len(places) if len(own) else 0, step):
            weights = _weights(angles_between(places[start : start + step], points), amenity)
            totals = totals.add(pd.Series(houses[start : start + step] @ weights, own.index), fill_value=0)
    return totals[totals > 0] / totals.sum()


def site_notes(
    name: str, amenity: SiteAmenity, cells: pd.DataFrame, sites: Mapping[int, pd.DataFrame]
) -> list[Note]:
    """The effective number of sites, rounded, as a note's count; and a warning if it is small."""
    weights = site_weights(amenity, cells, sites)
    if weights.empty:
        return []
    effective = effective_number(weights.to_numpy())
    message = (
        f"The levels of {name} rest on the equivalent of {effective:.1f} equally weighted sites, of "
        f"{len(weights):,} in reach. The heaviest carries {weights.max():.0%} of the weight."
    )
    notes = [Note(SITES_USED, message, round(effective))]
    if round(effective) < FEW_SITES:
        message = (
            f"Differences in {name} among houses come from about {round(effective)} of its sites, so "
            "whatever else happened near those sites is hard to tell from it."
        )
        notes.append(Note("few_sites", message, round(effective)))
    return notes


def _weights(angles: np.ndarray, amenity: SiteAmenity) -> np.ndarray:
    """(places, sites). A row adds up to 1, or to 0 when no site is in reach."""
    angles = np.maximum(angles, _AT_SITE)
    weights = (angles.min(axis=1, keepdims=True) / angles) ** amenity.power
    if amenity.radius_km is not None:
        weights[angles * EARTH_RADIUS_KM > amenity.radius_km] = 0
    if amenity.nearest is not None:
        farther = np.argsort(angles, axis=1, kind="stable")[:, amenity.nearest :]
        np.put_along_axis(weights, farther, 0, axis=1)
    totals = weights.sum(axis=1, keepdims=True)
    return weights / np.where(totals > 0, totals, 1)
