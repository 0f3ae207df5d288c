"""Census tracts from GeoJSON boundaries."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from hedonic_spark.readers import limits
from hedonic_spark.readers.files import InputFile, members, open_unpacked
from hedonic_spark.readers.layout import folded

LAST_HMDA_YEAR = {"1980": 1991, "1990": 2002, "2000": 2011, "2010": 2021, "2020": 9999}
"""The last year in which HMDA used each census's tracts."""
_WHOLE_ID = re.compile(r"(geoid|geoidfq|affgeoid|ctidfp|fips|tractfips|tractid|tract|id)(\d\d)?")
_ID_PARTS = (("state(fp)?", 2), ("county(fp)?", 3), ("tract(ce)?", 6))


@dataclass(frozen=True)
class Boundaries:
    """Tracts in order of id, with their outlines."""

    tracts: np.ndarray
    outlines: np.ndarray

    def tracts_at(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """Each point's tract, or None. A point on a shared border gets the lowest id."""
        points, outlines = self._index.query(shapely.points(longitude, latitude))
        inside = shapely.intersects_xy(self.outlines[outlines], longitude[points], latitude[points])
        lowest = np.full(len(latitude), len(self.tracts))
        np.minimum.at(lowest, points[inside], outlines[inside])
        return np.append(self.tracts, np.array([None]))[lowest]

    @cached_property
    def _index(self) -> shapely.STRtree:
        shapely.prepare(self.outlines)
        return shapely.STRtree(self.outlines)


def read_boundaries(files: tuple[InputFile, ...]) -> Boundaries:
    found = sorted(
        (each for file in files for part in members(file) for each in _features(part)),
        key=lambda each: each[0],
    )
    tracts, outlines = zip(*found, strict=True)
    return Boundaries(np.array(tracts, dtype=object), np.array(outlines, dtype=object))


def _features(file: InputFile) -> list[tuple[str, Any]]:
    content = b""
    if file.size <= limits.BOUNDARY_BYTES:
        with open_unpacked(file) as stream:
            content = stream.read(limits.BOUNDARY_BYTES + 1)
    if max(file.size, len(content)) > limits.BOUNDARY_BYTES:
        cause = f"is over {limits.BOUNDARY_BYTES // 10**6} MB."
        raise file.error(cause, "Use a file for each state, or the Census Bureau's generalised boundaries.")
    try:
        features = json.loads(content.decode(json.detect_encoding(content), errors="replace"))["features"]
        found = [
            (
                _tract_of({"id": each.get("id"), **(each["properties"] or {})}),
                shapely.geometry.shape(each["geometry"]),
            )
            for each in features
            if each["geometry"]
        ]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, shapely.errors.ShapelyError):
        found = []
    if not found:
        remedy = "Convert it, for example with `ogr2ogr -f GeoJSON -t_srs EPSG:4326`."
        raise file.error("is not a GeoJSON collection of boundaries.", remedy)
    if not all(tract for tract, _ in found):
        raise file.error("has a boundary with no 11-digit tract.", "Give each feature a `GEOID` property.")
    west, south, east, north = shapely.total_bounds([outline for _, outline in found])
    if max(-west, east) > 180 or max(-south, north) > 90:
        raise file.error("is not in degrees of longitude and latitude.", "Project it to EPSG:4326.")
    return found


def _tract_of(properties: dict[str, Any]) -> str:
    texts = {folded(key): re.sub(r"^\d+US|\.0$", "", str(value)) for key, value in properties.items()}
    for key in sorted(filter(_WHOLE_ID.fullmatch, texts), key=lambda key: "geoid" not in key):
        if re.fullmatch(r"\d{10,11}", texts[key]):
            return texts[key].zfill(11)
    joined = "".join(
        next((text.zfill(width) for key, text in texts.items() if re.fullmatch(rf"{name}(\d\d)?", key)), "")
        for name, width in _ID_PARTS
    )
    return joined if re.fullmatch(r"\d{11}", joined) else ""
