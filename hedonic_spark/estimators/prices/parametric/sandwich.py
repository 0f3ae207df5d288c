"""The middle of a sandwich covariance, from scores that arrive in parts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from hedonic_udfs.distance import EARTH_RADIUS_KM, unit_vectors
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from hedonic_spark.estimators.prices.parametric.rows import Rows
from hedonic_spark.estimators.regression import group_sums, score_products
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.parametric_prices import Parametric

_FEW_CLUSTERS = 20
_BLOCK = 128
_NEIGHBOURS_AT_ONCE = 4096

Piece = tuple[np.ndarray, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Middle:
    """Summed products of scores."""

    products: np.ndarray
    clusters: int | None = None
    independent: float = np.inf
    """Roughly how many independent groups the sales form."""


def reduce_scores(model: Parametric, rows: Rows, scores: np.ndarray, weights: np.ndarray) -> Piece:
    """A part's share: products, sums by cell, or for Conley's errors each sale's place and score."""
    if model.conley_km:
        held = weights > 0
        points = unit_vectors(rows.values["latitude"][held], rows.values["longitude"][held])
        return points, scores[held], weights[held]
    if model.cluster:
        counts = np.bincount(rows.cells, weights)
        return rows.labels[-1][counts > 0], group_sums(rows.cells, len(counts), scores, weights)[counts > 0]
    return (score_products(scores, weights)[0][None],)


def combine_scores(model: Parametric, pieces: Sequence[Piece]) -> Middle:
    """From every part's share."""
    joined = [np.concatenate(each) for each in zip(*pieces, strict=True)]
    if model.conley_km:
        points, scores, weights = joined
        counted = np.column_stack([scores, np.ones(len(scores))]) * weights[:, None]
        products = _conley_products(points, counted, model.conley_km)
        return Middle(products[:-1, :-1], independent=weights.sum() ** 2 / products[-1, -1])
    if model.cluster:
        labels, sums = joined
        products, clusters = score_products(sums, np.ones(len(sums)), labels)
        return Middle(products, clusters, clusters or 0)
    return Middle(joined[0].sum(axis=0))


def few_clusters_notes(independent: float, where: str) -> list[Note]:
    """A warning when clustered or Conley errors rest on too few groups."""
    if independent >= _FEW_CLUSTERS:
        return []
    message = (
        f"The standard errors{where} rest on about {independent:.0f} independent groups of sales, and are "
        "likely too small or missing. Use smaller clusters or a shorter distance."
    )
    return [Note("few_clusters", message)]


def _conley_products(points: np.ndarray, scores: np.ndarray, reach_km: float) -> np.ndarray:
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
