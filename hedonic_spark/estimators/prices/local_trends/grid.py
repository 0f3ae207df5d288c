"""Nested squares over a region: the finest are cells, and each layer above has squares twice as wide."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from hedonic_spark.estimators.prices.local_trends.sales import Sales

_KM_A_DEGREE = 111.2
_FINEST_KM = 0.25
_PAIRS_A_CELL = 15
_MOST_CELLS = 2_500
_MOST_LAYERS = 12
_LEAST_BLOCK_KM = 2.0
_BLOCKS_WANTED = 10
_RANDOM_GROUPS = 64
_ROW = 1 << 24  # packs a square's two indices into one number

# In cells. Modulo 2, 4 and 8 they differ, so no two nestings share their borders in any low layer.
_SHIFTS = np.array([[0, 0], [21, 11], [10, 21], [27, 6]])


@dataclass(frozen=True, eq=False)
class Nesting:
    """Which squares lie in which. Above the cells it holds `copies` shifted grids side by side."""

    links: list[sparse.csr_array]
    """For each layer, (squares above, its own squares) of ones. The last leads to a root for each copy."""
    copies: int

    def share(self, layer: int) -> float:
        """What a square counts for, so that sums are averages over the copies."""
        return 1 / self.copies if layer else 1.0


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells that hold sales. With no coordinates, they are random groups of houses that share nothing."""

    cell_km: float | None
    origin: np.ndarray
    """The latitude and longitude of the corner of cell (0, 0)."""
    km_a_degree: np.ndarray
    keys: np.ndarray
    """Each cell's packed indices, in order."""
    layers: int
    block_layer: int
    """The layer whose squares are taken as independent."""
    blocks: float
    """How many of those squares there effectively are, by their pairs."""

    @classmethod
    def over(cls, sales: Sales, resales: np.ndarray, cell_km: float | None) -> Self:
        """Cells as fine as these pairs can fill, unless `cell_km` is given."""
        place = sales.place[sales.placed]
        origin = place.min(axis=0)
        km_a_degree = _KM_A_DEGREE * np.array([1, np.cos(np.radians(np.median(place[:, 0])))])
        all_km = (place - origin) * km_a_degree
        pair_km = (sales.place[resales] - origin) * km_a_degree
        side = cell_km or _FINEST_KM
        while cell_km is None and _too_fine(_keys(pair_km / side)):
            side *= 2
        keys = np.unique(_keys(all_km / side))
        occupied, pairs = np.unique(_keys(pair_km / side), return_counts=True)
        counts = [_effective_count(occupied, pairs, layer) for layer in range(_MOST_LAYERS)]
        least = max(0, int(np.ceil(np.log2(_LEAST_BLOCK_KM / side))))
        block_layer = max([least, *(layer for layer, count in enumerate(counts) if count >= _BLOCKS_WANTED)])
        block_layer = min(block_layer, _MOST_LAYERS - 1)
        layers = max(block_layer + 1, sum(count >= 2 for count in counts))
        return cls(side, origin, km_a_degree, keys, layers, block_layer, counts[block_layer])

    @classmethod
    def without_places(cls) -> Self:
        return cls(None, np.zeros(2), np.zeros(2), np.arange(_RANDOM_GROUPS), 1, 0, _RANDOM_GROUPS)

    def __len__(self) -> int:
        return len(self.keys)

    def side_km(self, layer: int) -> float | None:
        return self.cell_km and self.cell_km * 2**layer

    def cells_of(self, sales: Sales) -> np.ndarray:
        """Each sale's cell, or the nearest one that the grid has; -1 for a sale with no place."""
        if self.cell_km is None:
            return (sales.house % np.uint64(_RANDOM_GROUPS)).astype(np.int64)
        placed = sales.placed
        position = (sales.place[placed] - self.origin) * self.km_a_degree / self.cell_km
        keys = _keys(position)
        found = np.searchsorted(self.keys, keys).clip(max=len(self) - 1)
        if (unseen := self.keys[found] != keys).any():
            found[unseen] = KDTree(_indices(self.keys) + 0.5).query(position[unseen])[1]
        cells = np.full(len(sales), -1)
        cells[placed] = found
        return cells

    def nesting(self, shifted: bool) -> Nesting:
        """Shifted copies blur the squares' borders, which real neighbourhoods do not have."""
        shifts = _SHIFTS if shifted and self.cell_km else _SHIFTS[:1]
        copies = len(shifts)
        copy = np.repeat(np.arange(copies), len(self))
        indices = np.concatenate([_indices(self.keys) + shift for shift in shifts])
        child = np.tile(np.arange(len(self)), copies)
        links = []
        for layer in range(1, self.layers + 1):
            square = _keys(indices >> layer) if layer < self.layers else 0
            parent = np.unique(copy * _ROW * _ROW + square, return_inverse=True)[1]
            link = sparse.csr_array((np.ones(len(child)), (parent, child)))
            links.append(link.sign())  # the cells of one square repeat its link
            child = parent
        return Nesting(links, copies)


def _keys(position: np.ndarray) -> np.ndarray:
    indices = np.floor(position).astype(np.int64)
    return indices[:, 0] * _ROW + indices[:, 1]


def _indices(keys: np.ndarray) -> np.ndarray:
    return np.column_stack(np.divmod(keys, _ROW))


def _too_fine(keys: np.ndarray) -> bool:
    cells = len(np.unique(keys))
    return cells > _MOST_CELLS or (cells > 1 and len(keys) < _PAIRS_A_CELL * cells)


def _effective_count(keys: np.ndarray, pairs: np.ndarray, layer: int) -> float:
    """Kish's count of a layer's squares: how many equal ones would be as concentrated."""
    sizes = np.bincount(np.unique(_keys(_indices(keys) >> layer), return_inverse=True)[1], pairs)
    return float(sizes.sum() ** 2 / (sizes**2).sum())
