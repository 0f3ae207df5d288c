"""Polygons, lines and points in degrees: which hold a house, and how far the nearest is."""

from functools import cached_property

import numpy as np
import shapely
from hedonic_udfs.distance import EARTH_RADIUS_KM, unit_vectors
from hedonic_udfs.neighbours import Bands
from scipy.spatial import KDTree

KM_A_DEGREE = np.radians(EARTH_RADIUS_KM)
_POLYGONS_AT_ONCE = 2_000  # a prepared polygon holds an index of its edges, so few are kept
_EDGES_A_PIECE = 8
_LONGEST_EDGE_DEGREES = 0.01
_COLLECTION = shapely.GeometryType.MULTIPOINT  # and every type after it


class Shapes:
    """Features, known by their position in the array given."""

    def __init__(self, geometries: np.ndarray) -> None:
        self.count = len(geometries)
        parts, owners = geometries, np.arange(self.count)
        while (shapely.get_type_id(parts) >= _COLLECTION).any():
            parts, index = shapely.get_parts(parts, return_index=True)
            owners = owners[index]
        filled = ~shapely.is_empty(parts)
        self._parts, self._owners = parts[filled], owners[filled]
        self._boxes = shapely.bounds(self._parts)
        self._polygons = np.flatnonzero(shapely.get_dimensions(self._parts) == 2)

    def holding(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every pair of a house and a feature whose polygon holds it. A border belongs to the polygon."""
        house, part = self._parts_holding(latitude, longitude)
        return house, self._owners[part]

    def first_holding(
        self, latitude: np.ndarray, longitude: np.ndarray, ranks: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lowest of `ranks` among the features that hold each house, or -1; and where they overlap.

        A house on a shared border is in no overlap.
        """
        house, part = self._parts_holding(latitude, longitude)
        rank, none = ranks[self._owners[part]], np.iinfo(np.int64).max
        lowest = np.full(len(latitude), none)
        np.minimum.at(lowest, house, rank)
        others, rivals = house[rank != lowest[house]], part[rank != lowest[house]]
        overlap = np.zeros(len(latitude), bool)
        overlap[others[shapely.contains_xy(self._parts[rivals], longitude[others], latitude[others])]] = True
        return np.where(lowest == none, -1, lowest), overlap

    def near_box(
        self, latitude: np.ndarray, longitude: np.ndarray, km: float, among: np.ndarray
    ) -> np.ndarray:
        """Houses that may be within `km` of the features marked in `among`, by the box round them all."""
        boxes = self._boxes[among[self._owners]]
        if not len(boxes):
            return np.zeros(len(latitude), bool)
        return near_box(latitude, longitude, np.r_[boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)], km)

    def km_to_nearest(self, latitude: np.ndarray, longitude: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Great-circle km to the nearest of the features marked in `among`: 0 inside, NaN if there is none.

        The nearest point is found in Mercator's projection, which keeps angles, and measured on the sphere.
        Far away, where Mercator's scale misleads, the vertex that is nearest on the sphere does better.
        """
        pieces, owners = self._pieces
        km = np.full(len(latitude), np.nan)
        if not len(km) or not among[owners].any():
            return km
        house, feature = self.holding(latitude, longitude)
        km[house[among[feature]]] = 0
        outside = np.flatnonzero(np.isnan(km))
        tree, vertices = self._all_trees if among.all() else _trees(pieces[among[owners]])
        houses = shapely.points(longitude[outside], _northing(latitude[outside]))
        links = shapely.shortest_line(houses, tree.geometries[tree.nearest(houses)])
        on_sphere = unit_vectors(latitude[outside], longitude[outside])
        chord = np.linalg.norm(_on_sphere(shapely.get_coordinates(links)[1::2]) - on_sphere, axis=1)
        chord = np.minimum(chord, vertices.query(on_sphere)[0])
        km[outside] = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))
        return km

    def _parts_holding(self, latitude: np.ndarray, longitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pairs = [np.zeros((2, 0), np.int64)]
        if len(latitude) and len(self._polygons):
            heights = self._boxes[self._polygons, 3] - self._boxes[self._polygons, 1]
            bands = Bands.of(latitude, longitude, float(np.median(heights)) / 4)
            for start in range(0, len(self._polygons), _POLYGONS_AT_ONCE):
                own = self._polygons[start : start + _POLYGONS_AT_ONCE]
                box, house = bands.in_boxes(self._boxes[own])
                part, used = own[box], self._parts[own[np.unique(box)]]
                shapely.prepare(used)
                inside = shapely.intersects_xy(self._parts[part], longitude[house], latitude[house])
                shapely.destroy_prepared(used)
                pairs.append(np.array([house[inside], part[inside]]))
        house, part = np.concatenate(pairs, axis=1)
        return house, part

    @cached_property
    def _pieces(self) -> tuple[np.ndarray, np.ndarray]:
        """Outlines in Mercator, cut short so that the tree's boxes fit them closely; and their features."""
        rings, index = shapely.get_rings(self._parts[self._polygons], return_index=True)
        others = np.delete(np.arange(len(self._parts)), self._polygons)
        lines = shapely.segmentize(np.concatenate([rings, self._parts[others]]), _LONGEST_EDGE_DEGREES)
        owners = self._owners[np.concatenate([self._polygons[index], others])]
        vertices, line = shapely.get_coordinates(lines, return_index=True)
        vertices[:, 1] = _northing(vertices[:, 1])
        first, last = np.searchsorted(line, line), np.searchsorted(line, line, side="right") - 1
        starts = np.flatnonzero((np.arange(len(line)) - first) % _EDGES_A_PIECE == 0)
        # A short piece repeats its last vertex, and a point is a piece of no length.
        taken = np.minimum(starts[:, None] + np.arange(_EDGES_A_PIECE + 1), last[starts, None])
        pieces = shapely.linestrings(vertices[taken])
        lone = starts == last[starts]
        pieces[lone] = shapely.points(vertices[starts[lone]])
        return pieces, owners[line[starts]]

    @cached_property
    def _all_trees(self) -> tuple[shapely.STRtree, KDTree]:
        return _trees(self._pieces[0])


def _trees(pieces: np.ndarray) -> tuple[shapely.STRtree, KDTree]:
    """Of the pieces, and of their vertices."""
    return shapely.STRtree(pieces), KDTree(_on_sphere(shapely.get_coordinates(pieces)), balanced_tree=False)


def _on_sphere(mercator: np.ndarray) -> np.ndarray:
    east, north = mercator.T
    return unit_vectors(np.degrees(np.arctan(np.sinh(np.radians(north)))), east)


def near_box(latitude: np.ndarray, longitude: np.ndarray, box: np.ndarray, km: float) -> np.ndarray:
    """The houses inside a box (west, south, east, north) that is widened by at least `km`."""
    west, south, east, north = box
    rise = km / KM_A_DEGREE
    run = rise / np.cos(np.radians(min(max(-south, north) + rise, 89.9)))
    return (
        (latitude >= south - rise)
        & (latitude <= north + rise)
        & (longitude >= west - run)
        & (longitude <= east + run)
    )


def _northing(latitude: np.ndarray) -> np.ndarray:
    return np.degrees(np.arcsinh(np.tan(np.radians(np.clip(latitude, -89.9, 89.9)))))
