"""Inverse-distance weights against R's gstat: python -m benchmarks.distance"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from hedonic_udfs.distance import interpolate

from benchmarks.measure import cpu_seconds

SITES, HOUSES, PEER_HOUSES = 1_000, 1_000_000, 10_000

GSTAT = """
suppressMessages({library(sp); library(gstat)})
points <- function(path) {
  rows <- read.table(path, col.names = c("latitude", "longitude", "level"))
  coordinates(rows) <- ~longitude + latitude
  proj4string(rows) <- CRS("+proj=longlat +datum=WGS84")
  rows
}
sites <- points("sites.txt"); houses <- points("houses.txt")
cat(min(replicate(3, sum(system.time(idw(level ~ 1, sites, houses, idp = 2, debug.level = 0))[1:2]))))
"""


def haversine_levels(houses: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """The textbook sum."""
    north, east = np.radians(houses[:, [0]]), np.radians(houses[:, [1]])
    site_north, site_east = np.radians(sites[:, 0]), np.radians(sites[:, 1])
    half = np.sin((north - site_north) / 2) ** 2
    half += np.cos(north) * np.cos(site_north) * np.sin((east - site_east) / 2) ** 2
    weights = np.arcsin(np.sqrt(half)) ** -2.0
    return weights @ sites[:, 2] / weights.sum(axis=1)


def main() -> None:
    random = np.random.default_rng(0)
    low, high = (30, -120, 1), (47, -78, 100)  # most of the United States
    sites, houses = random.uniform(low, high, (SITES, 3)), random.uniform(low, high, (HOUSES, 3))

    def ours() -> np.ndarray:
        return interpolate(houses[:, 0], houses[:, 1], *sites.T)[0]

    error = np.abs(ours()[:PEER_HOUSES] / haversine_levels(houses[:PEER_HOUSES], sites) - 1).max()
    rate = SITES * HOUSES / cpu_seconds(ours)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "sites.txt"), sites)
        np.savetxt(Path(folder, "houses.txt"), houses[:PEER_HOUSES])
        seconds = subprocess.run(["Rscript", "-e", GSTAT], cwd=folder, capture_output=True, check=True).stdout
    peer = SITES * PEER_HOUSES / float(seconds)
    print(f"ours {rate:.3g} pairs/s, gstat {peer:.3g} pairs/s: {rate / peer:.0f} times")
    print(f"largest relative difference from haversine weights: {error:.1e}")


if __name__ == "__main__":
    main()
