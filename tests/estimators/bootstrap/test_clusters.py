import numpy as np
import pandas as pd
import pytest
from hedonic_udfs.distance import EARTH_RADIUS_KM, angles_between, unit_vectors
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hedonic_spark.estimators.bootstrap.clusters import Clusters
from hedonic_spark.study.bootstrap import Bootstrap


def test_counts_are_independent_poisson():
    counts = Clusters.named("property", pd.Series(np.arange(20_000))).counts(0, range(1, 51))
    seen = np.bincount(np.minimum(counts, 7).ravel())
    shares = np.append(stats.poisson.pmf(range(7), 1), stats.poisson.sf(6, 1))
    assert stats.chisquare(seen, shares * counts.size).pvalue > 0.001
    assert np.abs(np.corrcoef(counts) - np.eye(50)).max() < 4.5 / np.sqrt(20_000)
    assert abs(np.corrcoef(counts[:, 1:].ravel(), counts[:, :-1].ravel())[0, 1]) < 0.004


@given(st.lists(st.text(st.characters(codec="utf-8", min_codepoint=1)), min_size=2), st.integers(0, 2**70))
def test_a_count_depends_only_on_seed_draw_and_name(names, seed):
    whole = Clusters.named("tract", pd.Series(names)).counts(seed, [1, 2, 3])
    part = Clusters.named("tract", pd.Series(names[:0:-1])).counts(seed, [3, 1])
    np.testing.assert_array_equal(part, whole[[2, 0], :0:-1])


def test_seeds_share_no_draws():
    clusters = Clusters.named("property", pd.Series(np.arange(200)))
    assert len(np.unique(np.vstack([clusters.counts(seed, range(1, 9)) for seed in range(8)]), axis=0)) == 64


def test_a_property_goes_whole_to_its_latest_tract():
    rows = pd.DataFrame(
        [("a", 2015, "new"), ("a", 2005, "old"), ("a", 2018, None), ("b", 2001, "new"), ("c", 2001, None)],
        columns=["property_id", "year", "tract"],
    )
    clusters = Clusters.of(rows, "property", Bootstrap(cluster="tract"))
    assert clusters.of_row.tolist() == [0, 0, 0, 0, 1]
    assert [(note.code, note.count) for note in clusters.notes] == [("no_cluster", 1)]


@pytest.mark.parametrize("latitude", [0, 61])
def test_blocks_are_squares_of_the_stated_side(latitude):
    random = np.random.default_rng(0)
    rows = pd.DataFrame(
        random.uniform(0, 0.3, (3000, 2)) + np.array([latitude, -150]), columns=["latitude", "longitude"]
    )
    rows = rows.assign(property_id=rows.index, year=2000)
    block = Clusters.of(rows, "property", Bootstrap(cluster="block", block_km=5)).of_row
    points = unit_vectors(rows["latitude"], rows["longitude"])
    apart = EARTH_RADIUS_KM * angles_between(points, points)[block[:, None] == block]
    assert 6 < apart.max() < 5 * np.sqrt(2) * 1.01
