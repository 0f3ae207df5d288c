"""A house's level from the sites around it, and how well a rule predicts the sites themselves."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from hedonic_udfs.distance import angles_between, interpolate, unit_vectors, weighted_level

from hedonic_spark.errors import InputError
from hedonic_spark.study.amenities import SiteAmenity

Sites = Mapping[str, Mapping[int, pd.DataFrame]]
"""By amenity and year."""

_CANDIDATES = (
    *({"power": power} for power in (1, 2, 3, 4)),
    *({"power": 2, "nearest": nearest} for nearest in (1, 3, 5, 10)),
    *({"power": 2, "radius_km": radius} for radius in (10, 25, 50)),
)
_RULE_KEYS = ("power", "nearest", "radius_km")


def sites_by_year(
    name: str, amenity: SiteAmenity, site_levels: pd.DataFrame, years: Iterable[int]
) -> dict[int, pd.DataFrame]:
    """For each year of sale, the sites' `latitude`, `longitude` and `level` over the amenity's window."""
    own = site_levels[site_levels["amenity"] == name].sort_values(["site", "year"])
    if amenity.measure == "level":
        own = own[own["level"].notna()]
    if len(own) and own["year"].isna().all():
        return dict.fromkeys(years, own)
    windows = {year: amenity.window_years(year) for year in years}
    missing = sorted({each for window in windows.values() for each in window} - set(own["year"]))
    if missing:
        raise InputError(
            f"{name} has no readings in {', '.join(map(str, missing))}, which the study needs.",
            "Add readings for those years, or narrow `years`, the amenity's `window` or the policy's years.",
            file=str(amenity.readings.path) if amenity.readings else "",
        )
    return {
        year: own[own["year"].isin(window)]
        .groupby("site")
        .agg(latitude=("latitude", "last"), longitude=("longitude", "last"), level=("level", "mean"))
        for year, window in windows.items()
    }


def expose_houses(
    houses: pd.DataFrame, years: np.ndarray, sites: Mapping[int, pd.DataFrame], amenity: SiteAmenity
) -> tuple[np.ndarray, np.ndarray]:
    """Each house's level in the year given for it, and its kilometres to the nearest site."""
    level, distance = np.full(len(houses), np.nan), np.full(len(houses), np.nan)
    latitude, longitude = houses["latitude"].to_numpy(), houses["longitude"].to_numpy()
    nearest = 1 if amenity.measure == "distance" else amenity.nearest
    for year in np.unique(years):
        rows, own = years == year, sites[year]
        level[rows], distance[rows] = interpolate(
            latitude[rows],
            longitude[rows],
            own["latitude"],
            own["longitude"],
            own["level"],
            amenity.power,
            amenity.radius_km,
            nearest,
        )
    return (distance if amenity.measure == "distance" else level), distance


def leave_one_site_out(
    years: Iterable[tuple[pd.DataFrame, np.ndarray]], amenity: SiteAmenity
) -> pd.DataFrame:
    """Errors of the study's rule and of the usual others, predicting each site from the rest.

    `years` gives each year's sites, and a mask of those to predict.
    """
    chosen = _label(amenity.model_dump(include=set(_RULE_KEYS), exclude_none=True))
    rules = {chosen: amenity} | {
        _label(keys): amenity.model_copy(update=dict.fromkeys(_RULE_KEYS) | keys) for keys in _CANDIDATES
    }
    errors: dict[str, list[np.ndarray]] = {label: [] for label in rules}
    for sites, targets in years:
        if len(sites) < 2 or not targets.any():
            continue
        points, levels = unit_vectors(sites["latitude"], sites["longitude"]), sites["level"].to_numpy()
        angles = angles_between(points[targets], points)
        angles[np.arange(len(angles)), np.flatnonzero(targets)] = np.inf
        order = np.argsort(angles, axis=1, kind="stable")[:, :-1]
        angles = np.take_along_axis(angles, order, axis=1)
        for label, rule in rules.items():
            used = np.s_[:, : rule.nearest]
            error = (
                weighted_level(angles[used], levels[order[used]], rule.power, rule.radius_km)
                - levels[targets]
            )
            errors[label].append(error[~np.isnan(error)])
    pooled = {label: np.concatenate(parts) for label, parts in errors.items() if sum(map(len, parts))}
    rows = [(label, label == chosen, len(e), np.sqrt(np.mean(e**2)), e.mean()) for label, e in pooled.items()]
    return pd.DataFrame(rows, columns=["rule", "chosen", "site_years", "rmse", "bias"])


def _label(keys: Mapping[str, float]) -> str:
    return ", ".join(f"{key} = {keys[key]:g}" for key in _RULE_KEYS if key in keys)
