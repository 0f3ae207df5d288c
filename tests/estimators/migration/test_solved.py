"""The solved model's kernels, against plain backward induction and numerical derivatives."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

from hedonic_spark.estimators.migration.bellman import Positions
from hedonic_spark.estimators.migration.counterfactuals import Scenario
from hedonic_spark.estimators.migration.full_solution import _to_place_effects, fit_solved
from hedonic_spark.estimators.migration.solved import Solution, SolvedModel


@pytest.fixture(scope="module")
def solved(problem):
    return fit_solved(problem, True, None)


def solution(problem, solved):
    model, parameters = (
        SolvedModel(problem, solved.fit.decisions, solved.fit.terms),
        np.array(solved.tuning["start"]),
    )
    return Solution(model, model.swings(parameters, problem.outlook), parameters)


def error_in_log_probabilities(problem, solved, last_age, size):
    """When the places' levels are multiplied by `size`, at the same utility of their mean levels."""
    world, transitions = problem.world, problem.world.transitions
    world = replace(
        world,
        settings=world.settings.model_copy(update={"last_age": last_age}),
        levels=size * world.levels,
        transitions=replace(
            transitions,
            before=size * transitions.before,
            after=size * transitions.after,
            shocks=size * transitions.shocks,
        ),
    )
    ours = solution(replace(problem, world=world), solved)
    scenario = Scenario.of(
        world, replace(solved.fit, parameters=_to_place_effects(ours.model) @ ours.parameters)
    )
    states, places = solved.fit.decisions.states, len(world.geography.names)
    errors = []
    for state in np.random.default_rng(0).choice(len(states), 15):
        one, m, n = states[[state]], state % 3, state // 3 % 3
        ahead = scenario.ahead(world, one.period[0], one.age[0], one.birth)
        at = Positions(one.current, one.prior, np.array([m]), np.array([n]))
        exact = softmax(scenario.preferences.choice_values(one.age[0], np.array([0]), at, ahead)[0])
        odds = ours.odds[state, m, :places].copy()
        odds[one.current] = ours.odds[state, m, places + n]
        odds[one.prior[one.prior >= 0]] = ours.odds[state, m, places + 3 + n]
        errors.append(np.log(odds / ours.total_odds[state, m, n] / exact))
    return np.sqrt(np.mean(np.square(errors)))


@pytest.mark.parametrize("last_age", [65, 30])
def test_probabilities_equal_backward_induction_to_first_order(problem, solved, last_age):
    large, small = (error_in_log_probabilities(problem, solved, last_age, size) for size in (1, 0.01))
    assert large < 0.2 and small < 2e-4 * large


def test_the_score_is_the_likelihoods_derivative(problem, solved):
    top = solution(problem, solved)
    random = np.random.default_rng(0)
    near = Solution(top.model, top.swings, top.parameters + 0.02 * random.normal(size=len(top.parameters)))
    for direction in random.normal(size=(3, len(top.parameters))):
        up, down = (
            Solution(top.model, top.swings, near.parameters + step * direction) for step in (1e-6, -1e-6)
        )
        slope = (up.likelihood[0] - down.likelihood[0]) / 2e-6
        assert near.scores.sum(axis=0) @ direction == pytest.approx(slope, rel=1e-5)
