"""The pass up the layers, and the kernels, against slow direct versions."""

import numpy as np
import pytest
from hedonic_udfs.repeat_sales import house_effects, pair_sums
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from hedonic_spark.estimators.prices.local_trends.grid import Nesting
from hedonic_spark.estimators.prices.local_trends.trends import Sums, Trends

YEARS, CELLS = 4, 8


def random_pairs(seed, count=200):
    random = np.random.default_rng(seed)
    first = random.integers(0, YEARS - 1, count)
    second = random.integers(first + 1, YEARS)
    return random, random.integers(0, CELLS, count), first, second, random.uniform(0.5, 2, count)


def dummies_of(first, second):
    return np.eye(YEARS)[second] - np.eye(YEARS)[first]


def link(parents):
    return sparse.csr_array((np.ones(len(parents)), (parents, np.arange(len(parents)))))


@given(st.integers(0, 1000))
def test_pair_sums_are_the_cross_products_of_the_dense_design(seed):
    random, cell, first, second, weight = random_pairs(seed, 40)
    before, after, shared = random.normal(size=(3, 40, 2))
    yearly = [np.eye(YEARS)[second] * after[:, [k]] - np.eye(YEARS)[first] * before[:, [k]] for k in range(2)]
    design = np.hstack([*yearly, shared])
    dummies = dummies_of(first, second)
    found = Sums(*pair_sums(cell, first, second, weight, before, after, shared, CELLS, YEARS))
    np.testing.assert_allclose(found.gram, design.T * weight @ design, atol=1e-10)
    for each in range(CELLS):
        own = dummies.T * (weight * (cell == each))
        np.testing.assert_allclose(found.crossed[each], own @ design, atol=1e-10)
        np.testing.assert_allclose(found.dummies[each], own @ dummies, atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_the_layers_give_dense_generalised_least_squares(seed):
    random, cell, first, second, weight = random_pairs(seed)
    columns = random.normal(size=(len(cell), 3))
    none = np.empty((len(cell), 0))
    sums = Sums(*pair_sums(cell, first, second, weight, none, none, columns, CELLS, YEARS))
    covariances = [root @ root.T for root in random.normal(0, 0.3, (2, YEARS, 2))]
    square = np.arange(CELLS) // 3
    trends = Trends(Nesting([link(square), link(np.zeros(3, int))], 1), sums.dummies, covariances)

    dummies = dummies_of(first, second)
    drift = sum(
        np.equal.outer(group, group) * (dummies @ covariance @ dummies.T)
        for group, covariance in zip((cell, square[cell]), covariances, strict=True)
    )
    precision = np.linalg.inv(np.diag(1 / weight) + drift)
    index = precision @ dummies[:, 1:]
    precision -= index @ np.linalg.solve(dummies[:, 1:].T @ index, index.T)
    np.testing.assert_allclose(trends.net_gram(sums), columns.T @ precision @ columns, rtol=1e-9)

    local, _ = trends.fitted(sums.crossed[:, :, :1])
    residual = columns[:, 0] - (local[cell, second] - local[cell, first])
    np.testing.assert_allclose(residual, precision @ columns[:, 0] / weight, atol=1e-9)

    effects = (
        np.hstack([dummies * (cell == each)[:, None] for each in range(CELLS)]) * np.sqrt(weight)[:, None]
    )
    scaled = columns * np.sqrt(weight)[:, None]
    left = scaled - effects @ np.linalg.lstsq(effects, scaled, rcond=1e-10)[0]
    np.testing.assert_allclose(trends.net_grams(sums, [0])[0], left.T @ left, atol=0.01)


@given(st.lists(st.floats(-3, 3), min_size=1, max_size=2))
def test_a_house_effect_is_the_posterior_by_quadrature(surprises):
    spread, noise, wild = 0.09, 0.01, 0.02
    effect = np.linspace(-4, 4, 8001)
    density = stats.norm.pdf(effect, 0, spread**0.5)
    for surprise in surprises:
        density *= (1 - wild) * stats.norm.pdf(surprise, effect, noise**0.5) + wild * stats.cauchy.pdf(
            surprise
        )
    mean = np.average(effect, weights=density)
    found = house_effects(np.array(surprises), np.array([0, len(surprises)]), spread, noise, wild)
    assert found[0][0] == pytest.approx(mean, abs=1e-6)
    assert found[1][0] == pytest.approx(np.average((effect - mean) ** 2, weights=density), abs=1e-6)
