import numpy as np
import pandas as pd
import pytest
from statsmodels.discrete.conditional_models import ConditionalLogit

from benchmarks.migration_plain import plain_fit
from hedonic_spark.estimators.migration.differences import future_offsets, structural_logit
from hedonic_spark.estimators.migration.search import contract, rough_start
from hedonic_spark.estimators.migration.second_step import fit_second_step


@pytest.fixture(scope="module")
def dynamic(problem, first_step):
    offsets = future_offsets(first_step.probabilities, first_step.decisions.states)
    return structural_logit(problem.world, first_step.decisions, offsets)


@pytest.mark.filterwarnings("ignore:Maximum Likelihood optimization failed")
def test_the_static_logit_equals_statsmodels(problem, first_step):
    world, decisions, rng = problem.world, first_step.decisions, np.random.default_rng(0)
    used = rng.permutation(len(decisions.state))[:500]
    m, n = rng.integers(3, size=(2, len(used)))
    weights = np.zeros(first_step.weights.shape)
    weights[used, m, n] = 1
    ours = fit_second_step(structural_logit(world, decisions, None), weights)

    geography, places = world.geography, len(world.geography.names)
    case, to = np.divmod(np.arange(len(used) * places), places)
    at = decisions.states[decisions.state[used][case]]
    moves, far, born = to != at.current, geography.distance[at.current, to], geography.birthplaces[at.birth]
    levels = world.levels[at.period, to] / world.units
    match = np.where(
        to == at.current, world.support[m[case]], np.where(to == at.prior, world.support[n[case]], 0)
    )
    design = pd.DataFrame(
        {
            "move_fixed": moves,
            "move_distance": far,
            "move_distance_squared": far**2,
            "move_same_region": moves & (geography.regions[to] == geography.regions[at.current]),
            "move_age": moves * at.age,
            "move_return": to == at.prior,
            "income": levels[:, 0] + match / 10_000,
            "birthplace": geography.names[to] == born,
            "birth_region": geography.regions[to] == geography.regions[geography.names.get_indexer(born)],
            **dict(zip(world.variables[1:], levels.T[1:], strict=True)),
            **{place: to == place for place in range(1, places)},
        }
    ).astype(float)
    design -= design.groupby(case).transform("mean")
    peer = ConditionalLogit(1 * (to == decisions.chosen[used][case]), design.to_numpy(), groups=case)
    free = np.arange(len(ours.parameters)) != len(ours.terms)
    # Its own Newton steps, from near by, since each takes a second. They would leave a wrong answer.
    theirs = peer.fit(method="newton", start_params=ours.parameters[free].round(3), maxiter=3, disp=False)
    assert list(design)[:13] == ours.terms
    np.testing.assert_allclose(ours.parameters[free], theirs.params, rtol=0, atol=1e-6)
    np.testing.assert_allclose(np.sqrt(np.diag(ours.covariance))[free], theirs.bse, rtol=1e-4)
    assert ours.log_likelihood == pytest.approx(theirs.llf, abs=1e-6)


def test_the_dynamic_logit_equals_newton_on_the_dense_design(dynamic, first_step):
    plain = plain_fit(dynamic, first_step.weights, rough_start(dynamic, first_step.weights))
    np.testing.assert_allclose(
        fit_second_step(dynamic, first_step.weights).parameters, plain, rtol=0, atol=1e-6
    )


def test_place_effects_are_the_fixed_point_of_berrys_contraction(dynamic, first_step):
    best = fit_second_step(dynamic, first_step.weights).parameters
    start = np.append(best[: len(dynamic.terms)], np.zeros(dynamic.places))
    np.testing.assert_allclose(
        contract(dynamic, first_step.weights, start, steps=500), best, rtol=0, atol=1e-6
    )


def test_the_flexible_logits_derivatives_equal_differences(first_step):
    logit, weights = first_step.probabilities.basis.logit(first_step.decisions), first_step.weights
    rng = np.random.default_rng(0)
    at = np.array(first_step.tuning["start"]) + rng.normal(0, 0.1, len(first_step.tuning["start"]))
    step = rng.normal(0, 1e-6, len(at))
    here, up, down = logit.at(at), logit.at(at + step), logit.at(at - step)
    change = np.vdot(weights, up.log_probabilities() - down.log_probabilities()) / 2
    assert here.score(weights) @ step == pytest.approx(change, rel=1e-6)
    np.testing.assert_allclose(
        here.information(weights) @ step, (down.score(weights) - up.score(weights)) / 2, atol=1e-9
    )
