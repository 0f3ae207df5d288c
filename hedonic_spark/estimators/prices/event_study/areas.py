"""The areas that are treated as a whole, by which errors are clustered and placebos dealt.

Neighbours share their luck as well as their treatment, so the evidence is a few areas and not thousands of
houses. Unless the settings name them, a treated area is a connected patch of ground with one start year, and
the houses that are never treated are cut into squares of about twice that width.
"""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from hedonic_udfs.distance import EARTH_RADIUS_KM
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from hedonic_spark.estimators.fixed_effects import crossed
from hedonic_spark.estimators.prices.event_study.sample import Sample, codes_of
from hedonic_spark.estimators.variation import effective_number, has_place

_CELLS_KM = 0.25 * 2.0 ** np.arange(8)
_SALES_IN_A_CELL = 20
_SMALLEST_SQUARE_KM = 1.0
_CELLS_OF_ONE_SITE = 12
_FEWEST_SQUARES = 6
_LEAST_PLACED = 0.5
_LEAST_AGREEMENT = 0.5  # beyond chance, of the start years in a cell; below it, treatment is house by house


class Areas(NamedTuple):
    """Each sale's area, from 0, and where the areas came from."""

    codes: np.ndarray
    source: Literal["named", "coordinates", "units"]


def areas_of(sample: Sample) -> Areas:
    """Those of `cluster`; or those on the map; or, with no coordinates, the first fixed effect's labels."""
    if sample.model.cluster:
        return Areas(codes_of(sample.sales[sample.model.cluster]), "named")
    if (codes := mapped_areas(sample)) is not None:
        return Areas(codes, "coordinates")
    return Areas(codes_of(sample.sales[sample.model.groupings()[0]]), "units")


def mapped_areas(sample: Sample) -> np.ndarray | None:
    """Each sale's area, which never splits a unit. None when most sales have no coordinates."""
    placed = has_place(sample.sales)
    if placed.mean() < _LEAST_PLACED:
        return None
    north, east = np.radians(sample.sales[["latitude", "longitude"]].to_numpy(float)[placed].T)
    kilometres = EARTH_RADIUS_KM * np.column_stack([north, east * np.cos(np.median(north))])
    patches = _patches(kilometres, sample.cohorts[placed], ~np.isnan(sample.start[placed]))
    # A unit goes to the largest area that it touches. One with no place is an area of its own.
    rank = np.argsort(np.argsort(-np.bincount(patches), kind="stable"))
    of_unit = len(rank) + np.arange(sample.effects.sizes[0])
    np.minimum.at(of_unit, sample.units[placed], rank[patches])
    return pd.factorize(of_unit, sort=True)[0][sample.units]


def _patches(kilometres: np.ndarray, cohorts: np.ndarray, ever_treated: np.ndarray) -> np.ndarray:
    for cell_km in _CELLS_KM:
        cells = _squares(kilometres, cell_km)
        if np.median(np.bincount(cells)[cells]) >= _SALES_IN_A_CELL:
            break
    if not ever_treated.any() or _is_scattered(cells, cohorts, ever_treated):
        return _squares(kilometres, max(cell_km, _SMALLEST_SQUARE_KM))
    patches, cells_in_patch = _connected(np.floor(kilometres[ever_treated] / cell_km), cohorts[ever_treated])
    areas = np.empty(len(cohorts), dtype=np.intp)
    areas[ever_treated] = patches
    if not ever_treated.all():
        patch_km = cell_km * np.sqrt(np.median(cells_in_patch[patches]))
        areas[~ever_treated] = len(cells_in_patch) + _comparison_squares(kilometres[~ever_treated], patch_km)
    return areas


def _comparison_squares(kilometres: np.ndarray, patch_km: float) -> np.ndarray:
    """Twice as wide as a patch, since a grid cuts through real areas, unless that leaves too few."""
    side_km = max(2 * patch_km, _SMALLEST_SQUARE_KM)
    while True:
        squares = _squares(kilometres, side_km)
        if effective_number(np.bincount(squares)) >= _FEWEST_SQUARES or side_km == _SMALLEST_SQUARE_KM:
            return squares
        side_km = max(side_km / np.sqrt(2), _SMALLEST_SQUARE_KM)


def _squares(kilometres: np.ndarray, side: float) -> np.ndarray:
    return _sorted_codes(np.floor(kilometres / side))


def _sorted_codes(whole_numbers: np.ndarray) -> np.ndarray:
    """Codes of the distinct rows, which do not depend on the rows' order."""
    columns = [(column - column.min()).astype(np.int64) for column in whole_numbers.T]
    keys = np.ravel_multi_index(columns, [column.max() + 1 for column in columns])
    return pd.factorize(keys, sort=True)[0]


def _is_scattered(cells: np.ndarray, cohorts: np.ndarray, ever_treated: np.ndarray) -> bool:
    """Whether treatment goes house by house, all over the map. A small site mixes its few cells too."""
    treated_cells = np.count_nonzero(np.bincount(cells[ever_treated]))
    widespread = treated_cells > max(_CELLS_OF_ONE_SITE, cells.max() / 4)
    return bool(widespread and _agreement(cells, cohorts) < _LEAST_AGREEMENT)


def _agreement(cells: np.ndarray, cohorts: np.ndarray) -> float:
    """How often two sales in a cell share a start: 0 if as often as any two, and 1 if always."""

    def pairs(codes: np.ndarray) -> float:
        sizes = np.bincount(codes).astype(float)
        return sizes @ (sizes - 1)

    by_chance = pairs(cohorts) / max(len(cohorts) * (len(cohorts) - 1), 1)
    in_cells = pairs(crossed(cells, cohorts)) / max(pairs(cells), 1)
    return (in_cells - by_chance) / (1 - by_chance) if by_chance < 1 else 1.0


def _connected(cells: np.ndarray, cohorts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each sale's patch of touching cells with its start year, and each patch's number of cells."""
    points = np.column_stack([cells, 2 * cohorts])  # two apart, so that different starts never touch
    codes = _sorted_codes(points)
    distinct = np.empty((codes.max() + 1, 3))
    distinct[codes] = points
    touching = KDTree(distinct).query_pairs(1.5, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(touching)), touching.T), shape=(len(distinct),) * 2)
    _, patch = connected_components(links, directed=False)
    return patch[codes], np.bincount(patch)
