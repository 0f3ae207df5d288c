"""What the stage, the preflight and the Python function say about the levels that houses got."""

from collections.abc import Iterator, Mapping

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.amenities import Amenity
from hedonic_spark.study.maps import MapAmenity

FAR_KM = 100
DOUBTS = {
    "far_from_sites": f"are over {FAR_KM} km from every site of {{name}}. Consider `radius_km`.",
    "far_from_zones": f"are over {FAR_KM} km from every zone of {{name}}, whose map may not cover them.",
    "overlapping_areas": "lie in several areas of {name}, which overlap. Each takes the first id.",
    "circle_partly_outside": (
        "have a circle that is partly outside the area that the events of {name} cover, "
        "so their counts may be too low."
    ),
    "window_partly_outside": (
        "have a window that is partly outside the dates of the events of {name}. Their counts are low, and "
        "those with less than `min_coverage` of it have no level."
    ),
}
"""By code: what is said of the sales that it counts."""

_NO_LEVEL = {
    "sites": "no site is in reach, or the value is not a number",
    "grid": "they are off the grid, or their cell has no data",
    "areas": "they are in no area, or the table has no value for their area and year",
    "events": "they are outside the area or the dates that the events cover",
    "zones": "they are far beyond the map, or no zone exists yet",
}
_MISSES = {
    "grid": "Check the sales' coordinates, and the grid's projection (`grid.crs`).",
    "areas": "Check that the table, and the sales or the boundaries, name the same areas in the same years.",
    "events": "Check the coordinates and dates of both files, and the events' projection (`events.crs`).",
    "zones": "Check the sales' coordinates, and the zones' projection (`zones.crs`) and dates.",
}


def level_notes(name: str, amenity: Amenity, sales: int, counts: Mapping[str, int]) -> Iterator[Note]:
    """`counts` has the sales with `no_level`, those whose level is `zero`, and those of each of `DOUBTS`."""
    form = amenity.form if isinstance(amenity, MapAmenity) else "sites"
    missing = counts["no_level"]
    if missing and amenity.measure != "start":  # a house that is never inside a zone has no start
        yield Note("no_level", f"{missing:,} of {sales:,} sales have no {name}: {_NO_LEVEL[form]}.", missing)
    if form != "sites" and counts["zero"] == sales - missing > 0:
        yield Note("all_levels_zero", f"Every level of {name} is 0. {_MISSES[form]}")
    for code, words in DOUBTS.items():
        if count := counts.get(code, 0):
            yield Note(code, f"{count:,} of {sales:,} sales {words.format(name=name)}", count)


def misses_the_houses(name: str, amenity: Amenity) -> InputError | None:
    """The refusal of a map that gives no sale a level."""
    if not isinstance(amenity, MapAmenity) or amenity.measure == "start":
        return None
    cause = f"gives no sale a level of {name}: {_NO_LEVEL[amenity.form]}."
    return InputError(cause, _MISSES[amenity.form], getattr(amenity, amenity.form).path)
