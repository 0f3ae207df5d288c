"""Readings and sites that can be read, but are probably not what they seem."""

import re

import numpy as np
import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.extremes import Fences, extreme_note, extremes_among
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.amenities.sites import PLACE
from hedonic_spark.store.tables.ingest import MOST_LISTED
from hedonic_spark.study.amenities import SiteAmenity

_KM_A_DEGREE = 111.2
_ONE_MONITOR_KM = 1
_ONE_BEAT_KM = 25
_MIRROR_DEGREES = 3
_FEW_SITES = 0.5
_NEIGHBOURING_YEARS = 3
_LISTED = 10
_RECORD_NUMBER = re.compile(
    r"(?i:(?:^|[^a-z])(?:id|key|num|number|no|nbr)$|^(?:object|row|record|case)_?id$)|[a-z]I[Dd]$"
)


def screened_rows(
    name: str, rows: pd.DataFrame, key: str, drop: bool
) -> tuple[pd.DataFrame, pd.DataFrame, list[Note]]:
    """The rows, less the extreme ones if they are to be dropped; those for `suspect_rows`; and their note."""
    extreme, fences = extremes_among(rows["value"])
    if not extreme.any():
        return rows, pd.DataFrame(), []
    found = rows[extreme].sort_values("value", key=abs, ascending=False, kind="stable").head(MOST_LISTED)
    suspects = found.filter(["file", "line", "site", "year", "value"]).assign(
        reason="extreme_values", column=name, low=fences.low, high=fences.high
    )
    return (
        rows[~extreme] if drop else rows,
        suspects,
        [extremes_note(name, int(extreme.sum()), fences, key, drop)],
    )


def extremes_note(name: str, count: int, fences: Fences, key: str, drop: bool) -> Note:
    """A warning that names the key, or a count once the key is set."""
    if drop:
        return Note("extremes_dropped", f"Left out {count:,} values of {name} that are {fences}.", count)
    advice = f"The table `suspect_rows` lists them. Mend them, or leave them out with {key} = true."
    return extreme_note("rows", name, count, fences, advice)


def refuse_record_numbers(name: str, amenity: SiteAmenity, rows: pd.DataFrame) -> None:
    """A list of incidents has no value, and its record number is easily mapped as one."""
    assert amenity.readings is not None
    header = amenity.readings.columns.value if amenity.readings.columns else None
    values = rows["value"].dropna()
    if header and _RECORD_NUMBER.search(header) and len(values) > _LISTED and values.is_unique:
        dense = np.ptp(values) < 0.1 * values.min() or values.is_monotonic_increasing
        if dense and (values % 1 == 0).all():
            remedy = f'To count rows, remove `value` and set annual = "count" under [amenities.{name}].'
            raise InputError(
                f"has record numbers in `{header}`, not readings.", remedy, amenity.readings.path
            )


def sites_in_two_places(name: str, amenity: SiteAmenity, months: pd.DataFrame) -> list[Note]:
    """A site's rows of one year are averaged, places and all, so they must be of one place."""
    years = months.groupby(["site", "year"]).agg(
        south=("south", "min"), north=("north", "max"), west=("west", "min"), east=("east", "max")
    )
    across = (years["east"] - years["west"]) * np.cos(np.radians(years["north"]))
    km = (np.hypot(years["north"] - years["south"], across) * _KM_A_DEGREE).groupby("site").max()
    remedy = (
        "If they are different sites, map `site` to columns that tell them apart, or leave it out. "
        "Otherwise mend the coordinates; a longitude may have lost its minus sign."
    )
    if not amenity.adds and km.max() > _ONE_BEAT_KM:
        assert amenity.readings is not None
        cause = f"puts site {km.idxmax()!r} in places {km.max():,.0f} km apart in one year."
        raise InputError(cause, remedy, amenity.readings.path)
    # Counts are often listed at each incident's own place within its beat.
    if not len(spread := km.index[km > (_ONE_BEAT_KM if amenity.adds else _ONE_MONITOR_KM)]):
        return []
    message = f"Sites of {name} have several places in one year, and are put between them: {_some(spread)}."
    return [Note("site_in_two_places", f"{message} {remedy}", len(spread))]


def lost_signs(name: str, sites: pd.DataFrame) -> list[Note]:
    """Sites across the world from the rest, which a change of sign would put among them."""
    places, notes = sites.drop_duplicates(["site", *PLACE]), []
    for axis in PLACE:
        usual = (
            1
            if (places[axis] > 0).mean() > 0.5 or (axis == "latitude" and (places[axis] > 0).mean() == 0.5)
            else -1
        )
        others, strays = places[places[axis] * usual > 0], places[places[axis] * usual < 0]
        if others.empty or strays.empty or len(strays) > max(_LISTED, 0.1 * len(places)):
            continue
        mirrored = strays.assign(**{axis: -strays[axis]})
        lost = (_degrees_to(mirrored, others) < _MIRROR_DEGREES) & (
            _degrees_to(strays, others) > 3 * _MIRROR_DEGREES
        )
        if len(named := strays.loc[lost, "site"].unique()):
            message = (
                f"The {axis} of {len(named):,} of the sites of {name} seems to have the wrong sign, so they "
                f"count for no house: {_some(named)}."
            )
            notes.append(Note("site_sign", message, len(named)))
    return notes


def years_on_few_sites(name: str, sites: pd.Series, where: str = "") -> list[Note]:
    """`sites` counts them by year. A year with far fewer than its neighbours looks like a change of level."""
    around = {year: sites[abs(sites.index - year) <= _NEIGHBOURING_YEARS].max() for year in sites.index}
    thin = [
        f"{year:.0f} rests on {count:,} of {around[year]:,} sites"
        for year, count in sites.items()
        if count < _FEW_SITES * around[year]
    ]
    if not thin:
        return []
    message = f"Some years of {name} have far fewer sites{where} than the years around them: {_some(thin)}."
    return [Note("few_sites_in_year", message, len(thin))]


def _degrees_to(points: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    """From each point to the nearest of the others."""
    rest = others[PLACE].to_numpy()
    return np.array([np.hypot(*(rest - point).T).min() for point in points[PLACE].to_numpy()])


def _some(names: "list[str] | pd.Index | np.ndarray") -> str:
    more = f"; and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return "; ".join(names[:_LISTED]) + more
