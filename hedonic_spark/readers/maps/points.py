"""Rows that have a place: in degrees, in a projection, or as the points of a GIS file."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import PurePosixPath

from hedonic_spark.readers.expressions import Expr
from hedonic_spark.readers.files import InputFile
from hedonic_spark.readers.layout import Layout
from hedonic_spark.readers.maps.copies import scratch_path
from hedonic_spark.readers.maps.formats import is_gis
from hedonic_spark.readers.maps.paths import main_files
from hedonic_spark.readers.row import Row
from hedonic_spark.study.amenity_base import Crs, PointColumns

_FROM_SHAPE = ("latitude of the shape", "longitude of the shape")


def place_of(row: Row, named: PointColumns | None, crs: Crs | None) -> dict[str, Expr]:
    """`latitude` and `longitude`; null when the file has no places."""
    if named is None or not named.placed:
        return row.coordinates(*_FROM_SHAPE) if has_shapes(row.layout) else row.coordinates(None, None)
    if crs is None:
        return row.coordinates(named.latitude, named.longitude)
    return row.projected(str(named.x or named.longitude), str(named.y or named.latitude), crs)


def has_shapes(layout: Layout) -> bool:
    """Whether the table was made from a GIS file."""
    return _FROM_SHAPE[0] in layout.names


def as_tables(files: Iterable[InputFile], key: str, crs: Crs | None) -> tuple[InputFile, ...]:
    """Each GIS file as a table of its properties and places, so that one reader serves both."""
    files = tuple(files)
    return tuple(
        _table_of(file, files, key, crs) if is_gis(file) else file for file in main_files(files) or files
    )


@cache
def _table_of(file: InputFile, beside: tuple[InputFile, ...], key: str, crs: Crs | None) -> InputFile:
    import shapely  # slow to import

    from hedonic_spark.readers.maps.gis import read_features

    features = read_features(file, beside, key, crs=crs)
    points = shapely.point_on_surface(features.geometries)
    places = dict(zip(_FROM_SHAPE, (shapely.get_y(points), shapely.get_x(points)), strict=True))
    path = scratch_path(PurePosixPath(file.name).name)
    features.properties.astype("string").assign(**places).to_parquet(path, index=False)
    return replace(file, path=str(path), size=path.stat().st_size)
