"""Polygons, lines and points from GeoJSON, shapefiles, GeoPackages and GeoParquet, in degrees."""

import io
import json
import warnings
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import PurePosixPath

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from hedonic_spark.errors import InputError
from hedonic_spark.readers import limits
from hedonic_spark.readers.files import InputFile, members, open_unpacked
from hedonic_spark.readers.maps.formats import VECTORS, map_format
from hedonic_spark.readers.maps.paths import SHAPEFILE_PARTS, main_files
from hedonic_spark.readers.projection import DEGREES, map_library, projection, projection_name, to_degrees
from hedonic_spark.study.amenity_base import Crs

_LONGEST_EDGE_METRES = 500  # an edge that is straight in the file stays within a centimetre of straight
_Raw = tuple[pd.DataFrame, np.ndarray, str | None]


@dataclass(frozen=True)
class Features:
    """A file's features that have a shape, each valid and in degrees."""

    file: InputFile
    properties: pd.DataFrame
    geometries: np.ndarray
    summary: str
    """The format and projection, for people."""
    repaired: int = 0
    """Polygons that crossed themselves or were otherwise invalid."""
    shapeless: int = 0


def read_features(
    file: InputFile, beside: Sequence[InputFile], key: str, layer: str | None = None, crs: Crs | None = None
) -> Features:
    """`beside` may hold a shapefile's other parts. `key` is the study's section, for messages."""
    inside = [file] if file.member else members(file)
    part, kind = _chosen_part(file, inside, key, layer)
    if kind == "GeoParquet":
        properties, geometries, stated = _geoparquet(part)
    elif kind == "GeoJSON":
        properties, geometries, stated = _geojson(part, key)
    elif kind == "shapefile":
        properties, geometries, stated = _through_gdal(part, _zipped_shapefile(part, [*inside, *beside]), key)
    else:
        properties, geometries, stated = _through_gdal(part, _content(part), key, layer)
    shaped = ~(shapely.is_missing(geometries) | shapely.is_empty(geometries))
    if not shaped.any():
        raise part.error("has no feature with a shape.", "Check that it is the right file or layer.")
    if (crs := crs or stated) is None:
        remedy = f"Keep a shapefile's .prj file beside it. {_stating(key)}"
        raise part.error("names no projection.", remedy)
    geometries = _in_degrees(part, geometries[shaped], crs, key)
    invalid = ~shapely.is_valid(geometries)
    geometries[invalid] = shapely.make_valid(geometries[invalid])
    summary = f"{kind}, {len(geometries):,} features, in {projection_name(crs)}"
    properties = properties[shaped].reset_index(drop=True)
    return Features(part, properties, geometries, summary, int(invalid.sum()), int((~shaped).sum()))


def _stating(key: str) -> str:
    """How to give a file its projection. Only an amenity's sections have a `crs` for their GIS files."""
    if key.startswith("amenities."):
        return f'State its true projection, as in `{key}.crs = "EPSG:2263"`, or "EPSG:4326" for degrees.'
    return "Save it with its true projection, for example by `ogr2ogr -a_srs EPSG:2263`."


def _chosen_part(
    file: InputFile, inside: Sequence[InputFile], key: str, layer: str | None
) -> tuple[InputFile, str]:
    found = {part: kind for part in main_files(inside) if (kind := map_format(part)) in VECTORS}
    if not found:
        remedy = "Convert it, for example with `ogr2ogr -f GPKG new.gpkg FILE`."
        raise file.error("is not GeoJSON, a shapefile, a GeoPackage or GeoParquet.", remedy)
    by_name = {PurePosixPath(part.label).stem: part for part in found}
    part = next(iter(found)) if len(found) == 1 else by_name[_chosen_layer(file, list(by_name), key, layer)]
    return part, str(found[part])


def _chosen_layer(file: InputFile, layers: Sequence[str], key: str, layer: str | None) -> str:
    if layer in layers or (layer is None and len(layers) == 1):
        return layer or layers[0]
    cause = f"has {len(layers)} layers." if layer is None else f"has no layer `{layer}`."
    raise file.error(cause, f"Set `{key}.layer` to one of: {', '.join(layers)}; or save that layer alone.")


def _content(file: InputFile) -> bytes:
    content = b""
    if file.size <= limits.BOUNDARY_BYTES:
        with open_unpacked(file) as stream:
            content = stream.read(limits.BOUNDARY_BYTES + 1)
    if max(file.size, len(content)) > limits.BOUNDARY_BYTES:
        cause = f"is over {limits.BOUNDARY_BYTES // 10**6} MB."
        raise file.error(cause, "Use a file for each state, or generalised boundaries.")
    return content


def _zipped_shapefile(main: InputFile, others: Sequence[InputFile]) -> bytes:
    """Its parts as one zip file, which GDAL reads from memory wherever they were stored."""
    parts = {f"{each.path}/{each.member}".rstrip("/").lower(): each for each in others}
    stem = f"{main.path}/{main.member}".rstrip("/").lower().removesuffix(".shp")
    if lacking := [suffix for suffix in (".shx", ".dbf") if stem + suffix not in parts]:
        raise main.error(f"lacks its {' and '.join(lacking)} file.", "Keep a shapefile's parts together.")
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("map.shp", _content(main))
        for suffix in SHAPEFILE_PARTS:
            if stem + suffix in parts:
                archive.writestr(f"map{suffix}", _content(parts[stem + suffix]))
    return packed.getvalue()


def _through_gdal(file: InputFile, content: bytes, key: str, layer: str | None = None) -> _Raw:
    pyogrio = map_library("pyogrio")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on names in memory, and on rings that we mend
            if content.startswith(b"SQLite"):
                layers = [name for name, shape in pyogrio.list_layers(content) if shape is not None]
                layer = _chosen_layer(file, layers, key, layer)
            about, numbers, shapes, values = pyogrio.raw.read(
                content, layer=layer, return_fids=True, datetime_as_string=True
            )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError):
        raise file.damaged() from None
    properties = pd.DataFrame(dict(zip(about["fields"], values, strict=True)), index=range(len(numbers)))
    if (
        "id" not in properties
        and content.lstrip().startswith(b"{")
        and (numbers != np.arange(len(numbers))).any()
    ):
        properties["id"] = numbers  # GDAL takes a feature's numeric `id` for its own count
    if shapes is None:
        shapes = np.full(len(numbers), None)
    return properties, shapely.from_wkb(shapes, on_invalid="ignore"), about["crs"]


def _geojson(file: InputFile, key: str) -> _Raw:
    """By GDAL; or, without the extra or for a file that omits its `type` members, by Python's own parser."""
    content = _content(file)
    content = content.decode(json.detect_encoding(content), errors="replace").encode()
    if find_spec("pyogrio") is not None:
        with suppress(InputError):
            if len((found := _through_gdal(file, content, key))[1]):
                return found
    try:
        collection = json.loads(content)
        features = collection["features"]
        properties = [{"id": each.get("id"), **(each["properties"] or {})} for each in features]
        shapes = [each["geometry"] and shapely.geometry.shape(each["geometry"]) for each in features]
        named = (collection.get("crs") or {}).get("properties", {}).get("name", DEGREES)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, shapely.errors.ShapelyError):
        raise file.damaged() from None
    crs = DEGREES if named.endswith(("CRS84", "4326", "4269")) else named
    return pd.DataFrame(properties, dtype=object), np.array(shapes, dtype=object), crs


def _geoparquet(file: InputFile) -> _Raw:
    try:
        table = pq.read_table(pa.BufferReader(_content(file)))
        about = json.loads(table.schema.metadata[b"geo"])
        column = about["columns"][about["primary_column"]]
    except (pa.ArrowException, OSError, ValueError, KeyError):
        raise file.damaged() from None
    if column.get("encoding", "WKB").upper() != "WKB":
        raise file.error("holds its shapes as GeoArrow.", 'Save it with geometry_encoding="WKB".')
    shapes = shapely.from_wkb(table[about["primary_column"]].to_numpy(), on_invalid="ignore")
    crs = column.get("crs", DEGREES)
    properties = table.drop_columns(list(about["columns"])).to_pandas(ignore_metadata=True)
    return properties, shapes, json.dumps(crs) if isinstance(crs, dict) else crs


def _in_degrees(file: InputFile, geometries: np.ndarray, crs: Crs, key: str) -> np.ndarray:
    if crs == DEGREES and (np.abs(shapely.total_bounds(geometries)) <= [180, 90, 180, 90]).all():
        return geometries
    remedy = _stating(key)
    if crs != DEGREES and (system := projection(crs, f"{key}.crs")).is_projected:
        longest = _LONGEST_EDGE_METRES / system.axis_info[0].unit_conversion_factor
        if not np.abs(shapely.total_bounds(geometries)).max() < 1e5 * longest:
            raise file.error(f"has coordinates that are impossible in {projection_name(crs)}.", remedy)
        geometries = shapely.segmentize(geometries, longest)

    def moved(points: np.ndarray) -> np.ndarray:
        latitude, longitude = to_degrees(points[:, 0], points[:, 1], crs)
        if not ((np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)).all():
            raise file.error(f"has coordinates that are impossible in {projection_name(crs)}.", remedy)
        west = longitude > 180.5  # longitudes from 0 to 360
        return np.column_stack([np.where(west, longitude - 360, longitude), latitude])

    return shapely.transform(geometries, moved)
