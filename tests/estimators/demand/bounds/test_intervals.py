import numpy as np
import pytest
from scipy.special import ndtri

from hedonic_spark.estimators.demand.bounds.intervals import intersection_intervals, normal_draws


def intervals(estimates, covariance, sides, slopes_down=False):
    names = list("abc"[: len(estimates)])
    draws = normal_draws(np.array(estimates, dtype=float), np.array(covariance, dtype=float))
    tuning = {"sides": dict(zip(names, sides, strict=True)), "slopes_down": slopes_down}
    return intersection_intervals(
        dict(zip(names, estimates, strict=True)), dict(zip(names, draws.T, strict=True)), tuning
    )


def test_one_bound_gives_the_interval_of_zhang_boyle_and_kuminoff():
    found = intervals([-3216], [[516**2]], ["upper"])
    assert found["slope_low"] == (-np.inf, -np.inf)
    assert found["slope_high"] == pytest.approx((-3216 - 1.96 * 516, -2202), abs=4)


def test_tied_independent_bounds_take_the_critical_value_of_their_maximum():
    critical = ndtri(0.975 ** (1 / 3))
    assert intervals([0, 0, 0], np.eye(3), ["upper"] * 3)["slope_high"] == pytest.approx(
        (-1.96, critical), abs=0.02
    )
    assert intervals([0, 0, 0], np.eye(3), ["lower"] * 3)["slope_low"] == pytest.approx(
        (-critical, 1.96), abs=0.02
    )


@pytest.mark.parametrize(("estimates", "covariance"), [([0, 20], np.eye(2)), ([0, 0], np.ones((2, 2)))])
def test_a_slack_or_repeated_bound_costs_nothing(estimates, covariance):
    assert intervals(estimates, covariance, ["upper"] * 2)["slope_high"] == pytest.approx(
        (-1.96, 1.96), abs=0.02
    )


def test_the_interval_stops_at_zero_when_demand_slopes_down():
    assert intervals([-1], [[1]], ["upper"], slopes_down=True)["slope_high"][1] == 0


def test_ends_that_cross_keep_an_interval_only_within_sampling_error():
    assert intervals([1, 0], np.eye(2), ["lower", "upper"])["slope_low"][0] == pytest.approx(-0.96, abs=0.02)
    assert np.isnan(list(intervals([9, 0], np.eye(2), ["lower", "upper"]).values())).all()


def test_failed_draws_are_skipped():
    tuning = {"sides": {"a": "upper"}, "slopes_down": True}
    found = intersection_intervals({"a": -5}, {"a": [np.nan, *np.linspace(-6, -4, 81)]}, tuning)
    assert found["slope_high"] == pytest.approx((-5.95, -4.05))
    assert np.isnan(intersection_intervals({"a": -5}, {"a": [np.nan]}, tuning)["slope_high"]).all()
