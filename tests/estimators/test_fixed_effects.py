import numpy as np
import pandas as pd
import pytest

from hedonic_spark.estimators.fixed_effects import FixedEffects


@pytest.mark.parametrize("groupings", [0, 1, 2, 3, 4])
def test_absorbing_equals_a_regression_on_dense_dummies(groupings):
    random = np.random.default_rng(groupings)
    tract = random.integers(60, size=400)
    labels = [random.integers(7, size=400).astype(str), tract, tract // 10, random.integers(40, size=400)]
    labels = labels[:groupings]
    values, weights = random.normal(50, 1, (400, 3)), random.poisson(1, 400) * (tract != 5)
    dummies = np.column_stack([np.ones(400), *(pd.get_dummies(each).to_numpy(float) for each in labels)])
    root = np.sqrt(weights)[:, None]
    expected = values - dummies @ np.linalg.lstsq(dummies * root, values * root)[0]
    left = FixedEffects.of(labels, 400).absorb(values, weights)
    np.testing.assert_allclose(left[weights > 0], expected[weights > 0], atol=1e-10)


def test_thousands_of_barely_connected_levels_are_absorbed_exactly():
    step = np.tile(np.arange(10_000), 2)
    first, second = step // 2, (step + 1) // 2
    random = np.random.default_rng(0)
    noise = random.normal(size=10_000)
    explained = random.normal(size=5001)[first] + random.normal(size=5001)[second]
    effects = FixedEffects.of([first, second], len(step))
    np.testing.assert_allclose(
        effects.absorb(explained + np.r_[noise, -noise]), np.r_[noise, -noise], atol=1e-8
    )
    assert not effects.absorb(np.column_stack([explained, np.full(len(step), 0.1)])).any()
    assert effects.parameters() == 10_000


@pytest.mark.parametrize("seed", range(20))
def test_parameters_are_the_rank_of_the_dummies(seed):
    random = np.random.default_rng(seed)
    house, year = random.integers(80, size=150), random.integers(5, size=150)
    choices = [house, house // 4, house + 100, year, house // 20 * 5 + year, house % 2 * 5 + year]
    labels = [choices[each] for each in random.choice(6, random.integers(1, 5), replace=False)]
    weights = random.poisson(1, 150)
    dummies = np.hstack([pd.get_dummies(each).to_numpy(float) for each in labels])
    assert FixedEffects.of(labels, 150).parameters(weights) == np.linalg.matrix_rank(dummies[weights > 0])


def test_contained_effects_do_not_count_among_thousands_of_levels():
    house, year = np.repeat(np.arange(4000), 2), np.tile([0, 1], 4000)
    assert FixedEffects.of([house // 2, year, house, house + 7], 8000).parameters() == 4001


def test_a_row_left_alone_by_another_is_a_singleton_too():
    effects = FixedEffects.of([[0, 0, 1, 1, 2, 2, 3], [0, 1, 0, 1, 1, 2, 0]], 7)
    assert np.flatnonzero(effects.singletons(np.array([1, 1, 1, 1, 1, 1, 2.0]))).tolist() == [4, 5]
