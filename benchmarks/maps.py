"""Levels of a million houses from a grid, from polygons and from events, beside the usual tools.

    python -m benchmarks.maps [grid] [polygons] [events]

Each of ours runs in a fresh process, so that its peak memory is a worker's.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from hedonic_spark.estimators.levels.source import LevelSource, day_number
from hedonic_spark.readers.maps.forms import map_reader
from hedonic_spark.study.amenities import Amenity
from hedonic_spark.study.load import parse

HOUSES = 1_000_000
BATCH = 200_000  # as the expose stage gathers them
SAMPLED = 50_000  # rasterio takes each house on its own, so its time is scaled up from this many
YEAR = 2020
RADIUS_KM = 1

Peer = Callable[[], np.ndarray]


def places(count: int, seed: int) -> pd.DataFrame:
    """Nine in ten are in 300 cities of very unequal size, and the rest anywhere in the country."""
    random, corners = np.random.default_rng(seed), ((30, -120), (47, -75))
    cities = np.random.default_rng(0).uniform(*corners, (300, 2))
    sizes = 1 / np.arange(1, 301)
    points = cities[random.choice(300, count, p=sizes / sizes.sum())] + random.normal(0, 0.15, (count, 2))
    points[::10] = random.uniform(*corners, points[::10].shape)
    return pd.DataFrame(points, columns=["latitude", "longitude"])


def source_of(settings: dict, rows: pd.DataFrame) -> LevelSource:
    reader = map_reader("level", parse(Amenity, {"kind": "bad", **settings}))
    return reader.source(reader.find(), rows, None)


def grid(folder: Path, houses: pd.DataFrame) -> tuple[LevelSource, Peer]:
    """A compressed, tiled GeoTIFF of 1 km cells in the national Albers projection."""
    import pyproj
    import rasterio

    values = np.random.default_rng(1).gamma(9, 1, (3300, 4900)).round(1).astype("float32")
    transform, path = rasterio.Affine(1000, 0, -2.5e6, 0, -1000, 3.4e6), folder / "grid.tif"
    with rasterio.open(
        path, "w", "GTiff", 4900, 3300, 1, "EPSG:5070", transform, "float32", tiled=True, compress="lzw"
    ) as file:
        file.write(values, 1)

    def peer() -> np.ndarray:
        own = houses[:SAMPLED]
        x, y = pyproj.Transformer.from_crs(4326, 5070, always_xy=True).transform(
            own["longitude"], own["latitude"]
        )
        with rasterio.open(path) as file:
            return np.array([each[0] for each in file.sample(zip(x, y, strict=True))])

    return source_of({"grid": {"path": str(path)}}, pd.DataFrame()), peer


def polygons(folder: Path, houses: pd.DataFrame) -> tuple[LevelSource, Peer]:
    """70,000 tracts of about 40 vertices, small where houses are dense. Both sides read the GeoPackage."""
    import geopandas as gpd
    import shapely

    seeds = shapely.multipoints(places(70_000, 2)[["longitude", "latitude"]].to_numpy())
    cells = shapely.clip_by_rect(shapely.get_parts(shapely.voronoi_polygons(seeds)), -125, 25, -70, 50)
    tracts, path = (
        gpd.GeoDataFrame(
            {"id": np.arange(len(cells))},
            geometry=shapely.segmentize(cells, shapely.length(cells) / 36),
            crs=4326,
        ),
        folder / "tracts.gpkg",
    )
    tracts.to_file(path)

    def peer() -> np.ndarray:
        points = gpd.GeoDataFrame(
            geometry=gpd.points_from_xy(houses["longitude"], houses["latitude"]), crs=4326
        )
        return gpd.sjoin(points, gpd.read_file(path), "left", "within")["id"].to_numpy(float)

    areas = {
        "path": str(path),
        "columns": {"area": "id", "value": "id"},
        "boundaries": {"path": str(path), "id": "id"},
    }
    rows = pd.DataFrame({"area": tracts["id"].astype(str), "year": YEAR, "level": tracts["id"]})
    return source_of({"areas": areas}, rows), peer


def events(folder: Path, houses: pd.DataFrame) -> tuple[LevelSource, Peer]:
    """Five million in one year. The tree holds unit vectors, so that its counts are great-circle too."""
    from hedonic_udfs.distance import EARTH_RADIUS_KM, unit_vectors
    from scipy.spatial import KDTree

    rows, path = places(5_000_000, 3), folder / "events.csv"
    days = day_number(f"{YEAR}-01-01") + np.random.default_rng(3).integers(0, 366, len(rows))
    path.touch()  # the rows are given as ingest leaves them

    def peer() -> np.ndarray:
        tree = KDTree(unit_vectors(rows["latitude"], rows["longitude"]))
        chord = 2 * np.sin(RADIUS_KM / EARTH_RADIUS_KM / 2)
        return tree.query_ball_point(
            unit_vectors(houses["latitude"], houses["longitude"]), chord, return_length=True
        )

    settings = {"events": {"path": str(path), "columns": {"date": "date"}}, "radius_km": RADIUS_KM}
    return source_of(settings, rows.assign(date=days.astype("datetime64[D]"), counted=True)), peer


def ours(source: LevelSource, houses: pd.DataFrame) -> tuple[np.ndarray, float, float]:
    """The levels, their CPU seconds, and the process's peak megabytes."""
    import pyogrio  # noqa: F401 - the peer's imports are not timed either
    import rasterio  # noqa: F401
    from hedonic_udfs.neighbours import Bands, sums_within

    point = (np.zeros(1), np.zeros(1))
    sums_within(point, point, 1)  # loads the compiled kernels
    Bands.of(*point, 1).in_boxes(np.zeros((1, 4)))
    start = time.process_time()
    batches = (houses[first : first + BATCH] for first in range(0, len(houses), BATCH))
    levels = np.concatenate([source.levels(batch, np.full(len(batch), YEAR)) for batch in batches])
    seconds = time.process_time() - start
    # getrusage would give the parent's peak, which a new process inherits.
    peak_kb = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return levels, seconds, int(peak_kb) / 1024


def main(names: list[str]) -> None:
    cases = {"grid": grid, "polygons": polygons, "events": events}
    houses = places(HOUSES, 4)
    print("| Case | Ours, s | Peer, s | Times as fast | Peak MB | Unequal |\n|---|---|---|---|---|---|")
    for name in names or cases:
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
            source, peer = cases[name](Path(folder), houses)
            levels, seconds, peak = pool.submit(ours, source, houses).result()
            start = time.process_time()
            expected = peer()
            peer_seconds = (time.process_time() - start) * HOUSES / len(expected)
        unequal = f"{(levels[: len(expected)] != expected).sum():,} of {len(expected):,}"
        cells = [
            name,
            f"{seconds:.2f}",
            f"{peer_seconds:.1f}",
            f"{peer_seconds / seconds:.1f}",
            f"{peak:.0f}",
        ]
        print(f"| {' | '.join(cells)} | {unequal} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
