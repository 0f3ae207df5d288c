import numpy as np
import pytest
from scipy.signal import lfilter

from hedonic_spark.estimators.migration.outlook import Outlook
from hedonic_spark.estimators.migration.transitions import Transitions


def fitted(seed, periods, places, factors, step):
    """Places that differ lastingly, share a trend, and are driven by so many series with persistence 0.7."""
    random = np.random.default_rng(seed)
    series = lfilter([1], [1, -(0.7 ** (1 / step))], random.normal(size=(60 + periods, factors)), axis=0)[60:]
    loadings = np.eye(places) if factors == places else random.normal(size=(factors, places))
    levels = series @ loadings + 9 * random.normal(size=places) - np.arange(periods)[:, None]
    return Transitions.fit(levels[..., None], np.arange(periods) / step, None, ["smog"])


@pytest.mark.parametrize(
    ("periods", "places", "factors", "step"),
    [(10, 30, 30, 1), (10, 12, 3, 1), (16, 20, 20, 2), (150, 6, 6, 1)],
)
def test_short_tables_give_a_median_unbiased_persistence_whose_interval_covers(
    periods, places, factors, step
):
    fits = [fitted(seed, periods, places, factors, step) for seed in range(50)]
    estimate, low, high = (np.array([each.persistence_at(z)[0] for each in fits]) for z in (0, -1.96, 1.96))
    assert np.median(estimate) == pytest.approx(0.7, abs=0.5 * estimate.std())
    assert np.mean((low < 0.7) & (high > 0.7)) > 0.85  # 50 repetitions
    assert np.median(high - low) < 5.5 * estimate.std()


def test_the_outlook_adds_up_to_the_forecast():
    transitions, levels = fitted(0, 10, 5, 5, 1), np.random.default_rng(1).normal(size=(4, 5, 1))
    outlook = Outlook.of(levels, transitions, np.ones(1), 0.8)
    path = outlook.steady + outlook.lasting + outlook.persistence**2 * outlook.passing
    gap = transitions.expected(transitions.expected(levels)) - path
    np.testing.assert_allclose(np.ptp(gap, axis=1), 0, atol=1e-9)
