"""Small maps, written as their publishers' tools write them."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely

import hedonic_spark as hs

EARTH_KM = 6371.0088


def houses(*places, **columns):
    return pd.DataFrame(places, columns=["latitude", "longitude"]).assign(**columns)


def levels(frame, **settings):
    return hs.expose(frame, **settings).level.tolist()


def notes(frame, **settings):
    return {note.code: note for note in hs.expose(frame, **settings).notes}


def refusal(frame, **settings):
    with pytest.raises(hs.InputError) as raised:
        hs.expose(frame, **settings)
    return str(raised.value)


def close(*expected, rel=1e-9):
    return pytest.approx([np.nan if each is None else each for each in expected], rel=rel, nan_ok=True)


def kilometres(latitude, longitude, other_latitude, other_longitude):
    north, east, other_north, other_east = map(
        np.radians, (latitude, longitude, other_latitude, other_longitude)
    )
    half = np.sin((north - other_north) / 2) ** 2
    half = half + np.cos(north) * np.cos(other_north) * np.sin((east - other_east) / 2) ** 2
    return 2 * EARTH_KM * np.arcsin(np.sqrt(np.minimum(half, 1)))


def table(path, *lines):
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


def geotiff(path, bands, corner=(-100, 41), cell=0.1, crs="EPSG:4326", names=None, scale=None, **profile):
    import rasterio

    bands = np.asarray(bands)
    bands = bands.reshape(-1, *bands.shape[-2:])
    count, height, width = bands.shape
    transform = rasterio.Affine(cell, 0, corner[0], 0, -cell, corner[1])
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs, transform, bands.dtype, **profile
    ) as file:
        file.write(bands)
        if names:
            file.descriptions = names
        if scale:
            file.scales, file.offsets = [scale[0]], [scale[1]]
    return path


def square(column, row=0):
    """A tenth of a degree each way, counted east and north from (40, -100)."""
    return shapely.box(-100 + column / 10, 40 + row / 10, -100 + (column + 1) / 10, 40 + (row + 1) / 10)


def geojson(path, shapes, **properties):
    features = [
        {
            "type": "Feature",
            "properties": {name: values[at] for name, values in properties.items()},
            "geometry": shape and shapely.geometry.mapping(shape),
        }
        for at, shape in enumerate(shapes)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path
