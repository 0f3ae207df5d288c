"""Tell a map's format from its first bytes, with no library of the `maps` extra."""

import re

import pyarrow as pa
import pyarrow.parquet as pq

from hedonic_spark.readers.files import InputFile, members, open_unpacked
from hedonic_spark.readers.maps.paths import main_files

RASTERS = ("GeoTIFF", "NetCDF")
VECTORS = ("GeoJSON", "shapefile", "GeoPackage", "GeoParquet")
_MAGIC = {
    "GeoTIFF": (b"II*\x00", b"MM\x00*", b"II+\x00", b"MM\x00+"),
    "NetCDF": (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"),
    "shapefile": (b"\x00\x00\x27\x0a",),
    "GeoPackage": (b"SQLite format 3",),
}


def is_gis(file: InputFile) -> bool:
    """Whether it is, or holds, a file of polygons, lines or points."""
    return any(map_format(part) in VECTORS for part in main_files(members(file)))


def map_format(file: InputFile) -> str | None:
    """One of `RASTERS` and `VECTORS`, or None. A zip file is asked member by member."""
    if file.folder:
        return None
    with open_unpacked(file) as stream:
        start = stream.read(2**14)
        if start.startswith(b"PAR1"):
            try:
                return "GeoParquet" if b"geo" in (pq.read_schema(stream).metadata or {}) else None
            except pa.ArrowException:
                return None  # the reader of tables says what is wrong
    if re.match(rb'(?si)(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*\{.*"feature', start.replace(b"\x00", b"")):
        return "GeoJSON"
    return next((name for name, magic in _MAGIC.items() if start.startswith(magic)), None)
