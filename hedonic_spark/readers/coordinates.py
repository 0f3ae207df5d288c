"""Where a row is: degrees as written, or from a projection or a geometry."""

import json
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hedonic_spark.readers import columnar
from hedonic_spark.readers.expressions import Expr, on_arrow
from hedonic_spark.readers.layout import Described, Layout
from hedonic_spark.readers.projection import DEGREES, map_library, projection, to_degrees

_SOUTHMOST = -60
"""Nobody buys a house south of this, which is where a swap puts the eastern United States."""
_SURELY_PROJECTED = 1_000


class Degrees(NamedTuple):
    """A latitude and a longitude, and what can be wrong with them."""

    latitude: Expr
    longitude: Expr

    def bad_latitude(self) -> Expr:
        return (self.latitude > 90) | (self.latitude < _SOUTHMOST)

    def bad_longitude(self) -> Expr:
        return abs(self.longitude) > 180

    def swapped(self) -> Expr:
        return self.bad_latitude() & (abs(self.latitude) < 181) & (abs(self.longitude) < 90)

    def projected(self) -> Expr:
        """Whether they are feet or metres."""
        return (abs(self.latitude) > _SURELY_PROJECTED) | (abs(self.longitude) > _SURELY_PROJECTED)

    def placed(self) -> dict[str, Expr]:
        """Both null when either is blank or impossible, and for 0,0."""
        known = is_point(self.longitude, self.latitude) & ~self.bad_latitude() & ~self.bad_longitude()
        return {"latitude": self.latitude.where(known), "longitude": self.longitude.where(known)}


@dataclass(frozen=True)
class GeoLayout(Layout):
    """GeoParquet, which states its projection."""

    crs: str = DEGREES


def is_point(x: Expr, y: Expr) -> Expr:
    """Geocoders write 0,0 for a place that they did not find."""
    return x.present() & y.present() & ~(x.equals(0) & y.equals(0))


def is_projected(crs: str | int) -> bool:
    """Degrees need no pyproj, which is in an extra."""
    return crs != DEGREES and bool(projection(crs).is_projected)


def from_projection(x: Expr, y: Expr, crs: str | int) -> Degrees:
    """Null for a point that the projection cannot place."""
    known = is_point(x, y)
    both = on_arrow(partial(_unprojected, crs), x.where(known), y.where(known))
    return Degrees(_field(both, 0), _field(both, 1))


def centre_of(geometry: Expr) -> tuple[Expr, Expr]:
    """The x and y of a point, or of a polygon's centroid, written as WKT or as WKB in hexadecimal."""
    both = on_arrow(_centres, geometry)
    return _field(both, 0), _field(both, 1)


def with_geometry(found: Described, name: str) -> Described:
    """A file whose column `name` is a geometry. Spark would not hand its bytes over as text."""
    if found.layout.kind not in ("parquet", "delta"):
        return found
    stated = {found.layout.names[at] for at in found.layout.find(name)}
    columns = geoparquet_columns(found)
    if not (stated := stated & columns.keys()):
        return replace(found, native=False)
    crs = columns[stated.pop()].get("crs") or DEGREES
    layout = GeoLayout(**vars(found.layout), crs=crs if isinstance(crs, str) else json.dumps(crs))
    return replace(found, layout=layout, native=False)


def geoparquet_columns(found: Described) -> dict[str, dict]:
    """What a Parquet file says about each of its geometry columns."""
    metadata = columnar.schema_of(found.file, found.layout.kind).metadata or {}
    try:
        return {name: dict(about) for name, about in json.loads(metadata[b"geo"])["columns"].items()}
    except (KeyError, ValueError, TypeError, AttributeError):
        return {}


def _unprojected(crs: str | int, x: pa.Array, y: pa.Array) -> pa.Array:
    return _pair(*to_degrees(x.to_numpy(zero_copy_only=False), y.to_numpy(zero_copy_only=False), crs))


def _centres(texts: pa.Array) -> pa.Array:
    shapely = map_library("shapely")
    written = texts.to_numpy(zero_copy_only=False)
    shapes = shapely.from_wkb(written, on_invalid="ignore")
    unread = shapely.is_missing(shapes)
    shapes[unread] = shapely.from_wkt(written[unread], on_invalid="ignore")
    centres = shapely.centroid(shapes)
    empty = shapely.is_empty(centres)
    centres[empty] = shapely.Point(0, 0)  # a missing place, not an unreadable one
    return _pair(shapely.get_x(centres), shapely.get_y(centres))


def _pair(first: np.ndarray, second: np.ndarray) -> pa.Array:
    parts = [pa.array(each, pa.float64(), from_pandas=True) for each in (first, second)]
    return pa.StructArray.from_arrays(parts, ["first", "second"])


def _field(pair: Expr, at: int) -> Expr:
    return on_arrow(lambda pairs: pairs.field(at), pair)
