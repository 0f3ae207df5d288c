"""The middle of a sandwich covariance, from scores that arrive in parts.

Beside its scores, a sale has *information* for each estimate, from which `few_clusters` finds how many
independent groups the estimate rests on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from hedonic_udfs.distance import EARTH_RADIUS_KM, unit_vectors
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from hedonic_spark.estimators.few_clusters import FEW_CLUSTERS, ClusterCount
from hedonic_spark.estimators.prices.parametric.rows import Labels, Rows
from hedonic_spark.estimators.regression import group_sums, score_products
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.parametric_prices import Parametric

_BLOCK = 128
_NEIGHBOURS_AT_ONCE = 4096
_MOST_EXACT_PLACES = 20_000
_CELLS_IN_REACH = 32


@dataclass(frozen=True, slots=True, eq=False)
class Middle:
    """Summed products of scores, and the clusters behind each estimate."""

    products: np.ndarray
    clusters: list[ClusterCount]


@dataclass(frozen=True, slots=True, eq=False)
class Independent:
    """Scores of sales that are taken to be independent, of which only the summed products are kept."""

    products: np.ndarray
    estimates: int

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        return replace(pieces[0], products=np.sum([piece.products for piece in pieces], axis=0))

    def middle(self) -> Middle:
        return Middle(self.products, [ClusterCount()] * self.estimates)

    def of_one(self, influence: np.ndarray, estimate: int, scale: float) -> Self:
        """For one figure with this `influence`, whose information is that of `scale` times `estimate`."""
        return replace(self, products=np.array([[influence @ self.products @ influence]]), estimates=1)


@dataclass(frozen=True, slots=True, eq=False)
class _Listed:
    """Weighted sums, a row a cluster or a place."""

    scores: np.ndarray
    information: np.ndarray

    def of_one(self, influence: np.ndarray, estimate: int, scale: float) -> Self:
        """For one figure with this `influence`, whose information is that of `scale` times `estimate`."""
        chosen = scale**2 * self.information[:, [estimate]]
        return replace(self, scores=self.scores @ influence[:, None], information=chosen)

    def _summed(self, codes: np.ndarray, groups: int) -> tuple[np.ndarray, np.ndarray]:
        ones = np.ones(len(codes))
        return group_sums(codes, groups, self.scores, ones), group_sums(codes, groups, self.information, ones)


@dataclass(frozen=True, slots=True, eq=False)
class Clustered(_Listed):
    """A row a cluster."""

    levels: np.ndarray

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        if len(pieces) == 1:
            return pieces[0]
        labels = Labels.of(np.concatenate([piece.levels for piece in pieces]))
        return cls(*_stacked(pieces)._summed(labels.codes, len(labels.levels)), labels.levels)

    def middle(self) -> Middle:
        return Middle(self.scores.T @ self.scores, [ClusterCount.of(each) for each in self.information.T])


@dataclass(frozen=True, slots=True, eq=False)
class Spatial(_Listed):
    """A row a place, for Conley's errors."""

    points: np.ndarray
    reach_km: float

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        stacked = _stacked(pieces)
        points = np.vstack([piece.points for piece in pieces])
        return cls(stacked.scores, stacked.information, points, pieces[0].reach_km)

    def middle(self) -> Middle:
        count = self.scores.shape[1]
        total = self.information.sum(axis=0)
        shares = self.information / np.where(total > 0, total, 1)
        products = conley_products(self.points, np.hstack([self.scores, shares]), self.reach_km)
        overlaps = np.diag(products)[count:]
        return Middle(products[:count, :count], [ClusterCount(1 / each if each else 0) for each in overlaps])

    def coarsened(self) -> Self:
        """If there are very many places, those in one small cell as one, which spares most pairs."""
        if len(np.unique(self.points, axis=0)) <= _MOST_EXACT_PLACES:
            cells = self.points
        else:
            side = self.reach_km / EARTH_RADIUS_KM / _CELLS_IN_REACH
            cells = np.round(self.points / side) * side
        points, codes = np.unique(cells, axis=0, return_inverse=True)
        return type(self)(*self._summed(codes.ravel(), len(points)), points, self.reach_km)


Scores = Independent | Clustered | Spatial


def reduce_scores(
    model: Parametric, rows: Rows, scores: np.ndarray, information: np.ndarray, weights: np.ndarray
) -> Scores:
    """A part's share, from each sale's `scores` and `information`."""
    if model.conley_km:
        held = weights > 0
        points = unit_vectors(rows.values["latitude"][held], rows.values["longitude"][held])
        counts = weights[held, None]
        return Spatial(scores[held] * counts, information[held] * counts, points, model.conley_km)
    if model.cluster:
        labels = rows.labels[model.cluster]
        by_cluster = partial(group_sums, labels.codes, len(labels.levels), weights=weights)
        return Clustered(by_cluster(scores), by_cluster(information), labels.levels)
    return Independent(score_products(scores, weights)[0], information.shape[1])


def joined(pieces: Sequence[Scores]) -> Scores:
    """The shares of several parts or markets, which are of one kind, as one."""
    return type(pieces[0]).joined(pieces)  # type: ignore[arg-type]


def few_clusters_notes(independent: float, where: str) -> list[Note]:
    """A warning when clustered or Conley errors rest on too few groups."""
    if independent >= FEW_CLUSTERS:
        return []
    message = (
        f"The standard errors{where} rest on about {independent:.0f} independent groups of sales, and are "
        "likely too small or missing. Use smaller clusters or a shorter distance."
    )
    return [Note("few_clusters", message)]


def conley_products(points: np.ndarray, scores: np.ndarray, reach_km: float) -> np.ndarray:
    """Sum over all pairs of max(0, 1 - great-circle distance / reach) times their scores' product."""
    reach = reach_km / EARTH_RADIUS_KM
    order = KDTree(points, leafsize=_BLOCK).indices  # neighbours end up side by side
    points, scores = points[order], scores[order]
    tree = KDTree(points)
    half = np.zeros((scores.shape[1], scores.shape[1]))
    for start in range(0, len(points), _BLOCK):
        block = slice(start, start + _BLOCK)
        centre = points[block].mean(axis=0)
        radius = np.linalg.norm(points[block] - centre, axis=1).max() + reach
        near = np.array(tree.query_ball_point(centre, radius))
        near = near[near >= start]  # each pair of blocks once
        for first in range(0, len(near), _NEIGHBOURS_AT_ONCE):
            others = near[first : first + _NEIGHBOURS_AT_ONCE]
            angles = 2 * np.arcsin(np.minimum(cdist(points[block], points[others]) / 2, 1))
            theirs = scores[others] * np.where(others < start + _BLOCK, 0.5, 1)[:, None]
            half += scores[block].T @ (np.maximum(1 - angles / reach, 0) @ theirs)
    return half + half.T


def _stacked(pieces: Sequence[_Listed]) -> _Listed:
    scores = np.vstack([piece.scores for piece in pieces])
    return _Listed(scores, np.vstack([piece.information for piece in pieces]))
