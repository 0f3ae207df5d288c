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
