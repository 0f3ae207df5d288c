"""Finite dependence against backward induction, and the kernel against plain NumPy."""

from dataclasses import replace
from functools import cache
from itertools import product
from math import exp, log

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from benchmarks.migration_plain import path_offsets, plain_offsets
from hedonic_spark.estimators.migration.bellman import Positions, Preferences
from hedonic_spark.estimators.migration.differences import future_offsets, structural_logit
from hedonic_spark.estimators.migration.geography import Geography
from hedonic_spark.estimators.migration.panel import Decisions, States
from hedonic_spark.estimators.migration.problem import World
from hedonic_spark.estimators.migration.transitions import Transitions
from hedonic_spark.study.migration import MigrationModel

PLACES, BIRTH, AGE, HORIZON, DISCOUNT = 5, 1, 25, 5, 0.95**2
TRUE = {
    **{"move_fixed": -1.1, "move_distance": -0.9, "move_distance_squared": 0.2, "move_same_region": 0.5},
    **{
        "move_age": -0.03,
        "move_return": 0.7,
        "income": 0.4,
        "birthplace": 0.6,
        "birth_region": 0.25,
        "smog": -0.8,
    },
}
SUPPORT = np.array([-12_000.0, 0, 12_000])


class Toy:
    """The model as the paper words it, solved by recursion. Shocks are plus or minus a pattern."""

    def __init__(self, shocks):
        rng = np.random.default_rng(3)
        sites = pd.DataFrame({"place": list("abcde"), "region": list("xxyyz")})
        sites["latitude"], sites["longitude"] = rng.uniform(30, 45, PLACES), rng.uniform(-120, -75, PLACES)
        self.regions, self.effects = list(sites["region"]), rng.normal(0, 0.3, PLACES)
        self.first, intercepts, *patterns = rng.normal(size=(HORIZON + 2, PLACES, 2)) * [5_000, 0.5]
        self.patterns = shocks * np.array(patterns)
        self.world = World(
            MigrationModel(period_years=2),
            Geography.of(sites, pd.Index(sites["place"])),
            pd.Index([2000]),
            ["income", "smog"],
            self.first[None],
            np.arange(1),
            Transitions(
                0 * intercepts, intercepts, np.array([0.8, 0.6]), np.zeros(2), np.zeros((1, 2)), False
            ),
            SUPPORT,
            (np.arange(PLACES)[:, None] + [2, 1, 3]) % PLACES,
        )
        self.values = cache(self._values)

    def flow(self, tosses):
        levels = self.first
        for period, toss in enumerate(tosses):
            levels = self.world.transitions.expected(levels) + toss * self.patterns[period]
        return self.effects + TRUE["income"] * levels[:, 0] / 10_000 + TRUE["smog"] * levels[:, 1]

    def _values(self, tosses, here, prior, match, prior_match):
        utility = self.flow(tosses)[here] + TRUE["income"] * SUPPORT[match] / 10_000
        utility += TRUE["birthplace"] * (here == BIRTH) + TRUE["birth_region"] * (
            self.regions[here] == self.regions[BIRTH]
        )
        values = []
        for to in range(PLACES):
            value, futures = utility, [(here, prior, match, prior_match)]
            if to != here:
                far = self.world.geography.distance[here, to]
                value += (
                    TRUE["move_fixed"] + TRUE["move_distance"] * far + TRUE["move_distance_squared"] * far**2
                )
                value += TRUE["move_same_region"] * (self.regions[here] == self.regions[to])
                value += TRUE["move_age"] * (AGE + 2 * len(tosses)) + TRUE["move_return"] * (to == prior)
                futures = [(to, here, new, match) for new in ([prior_match] if to == prior else range(3))]
            if len(tosses) + 1 < HORIZON:
                best = [self.best((*tosses, toss), *state) for toss in (1, -1) for state in futures]
                value += DISCOUNT * sum(best) / len(best)
            values.append(value)
        return values

    def best(self, *state):
        return log(sum(map(exp, self.values(*state))))

    def surprise(self, ahead, here, prior, target):
        out = np.zeros((len(here), 3, 3))
        for row, m, n, tosses in product(
            range(len(here)), range(3), range(3), product((1, -1), repeat=ahead + 1)
        ):
            state = (tosses, here[row], prior[row], m, n)
            out[row, m, n] += (self.best(*state) - self.values(*state)[target]) / 2 ** (ahead + 1)
        return out


def every_state():
    pairs = np.array(
        [(here, prior) for here in range(PLACES) for prior in range(-1, PLACES) if prior != here]
    )
    return States(*(np.full(len(pairs), value) for value in (0, AGE, BIRTH)), *pairs.T)


def test_value_differences_from_true_probabilities_equal_backward_induction():
    toy, states = Toy(shocks=1), every_state()
    state, chosen = np.divmod(np.arange(len(states) * PLACES), PLACES)
    decisions = Decisions(states, state, state, chosen, sparse.csr_array((1, len(state))))
    logit = structural_logit(toy.world, decisions, path_offsets(toy.world, states, lambda _: toy.surprise))
    odds = logit.at(np.append([TRUE[term] for term in logit.terms], DISCOUNT * toy.effects))
    built = odds.log_probabilities().reshape(len(states), PLACES, 3, 3)
    for at, m, n in product(range(len(states)), range(3), range(3)):
        exact = np.array(toy.values((), states.current[at], states.prior[at], m, n))
        assert np.abs(built[at, :, m, n] - built[at, 0, m, n] - (exact - exact[0])).max() < 1e-10


def test_the_array_solver_equals_the_recursion():
    toy, states = Toy(shocks=0), every_state()
    preferences = Preferences.of(TRUE, toy.world.geography, SUPPORT, DISCOUNT)
    flows = [toy.flow((1,) * period) for period in range(1, HORIZON)]
    ahead = preferences.solve(flows, range(AGE + 2, AGE + 2 * HORIZON, 2), np.array([BIRTH]))
    for m, n in product(range(3), range(3)):
        at = Positions(states.current, states.prior, np.full(len(states), m), np.full(len(states), n))
        values = preferences.choice_values(AGE, np.zeros(len(states), dtype=int), at, ahead)
        exact = np.array(
            [toy.values((), *pair, m, n) for pair in zip(states.current, states.prior, strict=True)]
        )
        np.testing.assert_allclose(values - values[:, :1], exact - exact[:, :1], rtol=0, atol=1e-10)


@pytest.mark.parametrize(("draws", "wildness"), [(100, 1), (3_000, 20)])
def test_the_kernel_equals_plain_numpy(first_step, draws, wildness):
    """Wild shocks in many draws take the product of totals out of range."""
    basis = first_step.probabilities.basis
    transitions = replace(basis.world.transitions, shocks=wildness * basis.world.transitions.shocks)
    world = replace(
        basis.world,
        settings=basis.world.settings.model_copy(update={"draws": draws}),
        transitions=transitions,
    )
    probabilities = replace(first_step.probabilities, basis=replace(basis, world=world))
    states = first_step.decisions.states[:: draws // 15]
    ours, plain = future_offsets(probabilities, states), plain_offsets(probabilities, states)
    places = np.arange(ours.elsewhere.shape[2])
    read = ((places != states.current[:, None]) & (places != states.prior[:, None]))[:, None]
    assert (states.prior >= 0).any()
    np.testing.assert_allclose(ours.known, plain.known, rtol=0, atol=1e-10)
    np.testing.assert_allclose(ours.elsewhere * read, plain.elsewhere * read, rtol=0, atol=1e-10)


def test_future_probabilities_are_the_fitted_ones(first_step):
    """At the observed levels and age, the indexes used for the future give the fitted probabilities."""
    fitted, decisions = first_step.probabilities, first_step.decisions
    basis = fitted.basis
    own_logit = basis.logit(decisions).at(np.array(first_step.tuning["start"])).log_probabilities()
    for decision in range(0, len(decisions.state), 17):
        state, chosen = decisions.states[decisions.state[decision]], decisions.chosen[decision]
        ages, ties = np.array([state.age]), basis.world.geography.ties[state.birth]
        index = fitted.place_index(basis.levels(basis.world.levels[state.period])[None, None], ages)[
            :, 0, :, :, 0
        ]
        worth = np.where(ties == 2, index[1], index[0]) + fitted.birth_index(ages)[0, state.birth]
        own = fitted.own_index(ages)[0, ties[state.current], ties[state.prior] if state.prior >= 0 else 3]
        for m, n in product(range(3), range(3)):
            values = worth[3].copy()
            values[state.current] = worth[m, state.current] + own[m, n, 0]
            if state.prior >= 0:
                values[state.prior] = worth[n, state.prior] + own[m, n, 1]
            values += fitted.move_index()[state.current]
            assert values[chosen] - np.log(np.exp(values).sum()) == pytest.approx(
                own_logit[decision, m, n], abs=1e-10
            )


def test_offsets_do_not_depend_on_how_states_are_split(first_step):
    states = first_step.decisions.states
    whole = future_offsets(first_step.probabilities, states)
    which = np.random.default_rng(0).permutation(len(states))[:200]
    for part, everything in zip(future_offsets(first_step.probabilities, states[which]), whole, strict=True):
        np.testing.assert_allclose(part, everything[which], rtol=0, atol=1e-12)
