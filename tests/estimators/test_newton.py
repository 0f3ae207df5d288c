import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from hedonic_spark.estimators.newton import Evaluation, maximise, search


def logit(seed, calls):
    random = np.random.default_rng(seed)
    design = random.normal(size=(3000, 4))
    chose = random.random(3000) < expit(design @ [1, -2, 0.5, 0])

    def objective(point):
        index = design @ point

        def information():
            calls.append(point)
            return (design.T * expit(index) * expit(-index)) @ design

        value = chose @ index - np.logaddexp(0, index).sum()
        return Evaluation(value, lambda: (chose - expit(index)) @ design, information)

    return objective


@pytest.mark.parametrize("seed", range(3))
def test_newton_and_bfgs_reach_scipys_optimum_and_leave_held_entries(seed):
    newton_calls, bfgs_calls = [], []
    start, free = np.array([0, 0, 0, 0.3]), np.arange(3)
    objective = logit(seed, newton_calls)
    peer = minimize(lambda moved: -objective(np.append(moved, 0.3)).value, np.zeros(3)).x
    by_newton = search(objective, start, free=free)
    by_bfgs = search(logit(seed, bfgs_calls), start, free=free, bfgs=True)
    for found in (by_newton, by_bfgs):
        assert found.converged
        assert found.point == pytest.approx([*peer, 0.3], abs=1e-4)
    assert len(bfgs_calls) < len(newton_calls)


def test_a_search_stays_where_points_are_allowed_and_reports_a_flat_direction():
    def objective(point):
        if point[0] <= 0:
            return None
        return np.log(point[0]) - point[0], np.array([1 / point[0] - 1, 0]), np.diag([-(point[0] ** -2), 0])

    found = maximise(objective, np.array([-1.0, 0]), np.array([9.0, 5]))
    assert found.point == pytest.approx([1, 5])
    assert found.flat
