from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hedonic_udfs.migration.chains import match_posteriors
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri
from statsmodels.formula.api import ols, wls

from hedonic_spark.estimators.migration.frames import Frames
from hedonic_spark.estimators.migration.geography import with_built_attributes
from hedonic_spark.estimators.migration.incomes import MeanIncomes
from hedonic_spark.estimators.migration.matches import Matches
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.estimators.migration.spells import mark_spells
from hedonic_spark.simulate.migration.country import SETTINGS
from hedonic_spark.study.migration import MigrationModel


def test_crime_and_house_prices_are_built_from_their_parts():
    parts = {"violent_crimes": [50, 60], "property_crimes": [400, 300], "crime_population": [10_000, 0]}
    parts |= {"house_price_index": [100, 125], "house_price_level": [1, 200_000]}
    places = pd.DataFrame({"place": "a", "period": [2002, 2004]} | parts)
    built = with_built_attributes(places, MigrationModel(house_price_year=2004))
    np.testing.assert_allclose(built["crime"], [0.009, np.nan])
    np.testing.assert_allclose(built["house_price"], [160_000, 200_000])


def test_each_dropped_row_has_its_reason():
    rows = [(1, 0, "a", None), (1, 2, "a", None), (1, 6, "b", "gap"), (1, 8, "b", "after_gap")]
    rows += [(2, 0, "x", "unknown_place"), (2, 2, "a", None), (2, 4, None, "incomplete"), (2, 6, "a", "gap")]
    rows += [(3, 0, "a", None), (3, 2, "a", "repeated"), (3, 2, "b", "repeated")]
    people = pd.DataFrame(rows, columns=["person", "period", "place", "expected"]).assign(age=30)
    marked = mark_spells(people.sample(frac=1, random_state=0), ["a", "b"], period_years=2)
    assert list(marked["dropped"]) == list(marked["expected"])


def test_mean_incomes_equal_a_regression_on_dummies():
    rng, names, periods = np.random.default_rng(0), pd.Index(list("abc")), pd.Index([1, 2])
    survey = pd.DataFrame({"place": rng.choice(names, 300), "period": rng.choice(periods, 300)})
    survey = survey.assign(
        age=rng.integers(20, 25, 300), income=rng.normal(size=300), respondents=rng.uniform(1, 9, 300)
    )
    ours = MeanIncomes.fit(survey, names, periods)
    theirs = wls("income ~ C(age) + C(place):C(period)", survey, weights=survey["respondents"]).fit()
    means = ours.means[survey["period"] - 1, names.get_indexer(survey["place"])]
    np.testing.assert_allclose(means + ours.premiums[survey["age"] - 20], theirs.fittedvalues, atol=1e-10)


def test_pooled_transitions_equal_a_pooled_regression(small):
    settings = SETTINGS.model_copy(update={"forecast": "pooled"})
    frames = Frames.of(small.people, small.places, small.wages, settings)
    world = Problem.of(frames.people, frames.places, frames.wages, settings).world
    places = small.places.sort_values(["place", "period"])
    earliest = places.groupby("place")["population"].first()
    places["size"] = places["place"].map(5 * (earliest.rank() - 1) // len(earliest))
    places["before"] = places.groupby("place")["pollution"].shift()
    theirs = ols("pollution ~ before + C(region) + C(size)", places).fit()
    column = world.variables.index("pollution")
    assert world.transitions.persistence[column] == pytest.approx(theirs.params["before"], abs=1e-9)
    error = (world.transitions.persistence_at(1) - world.transitions.persistence)[column]
    assert error == pytest.approx(theirs.bse["before"], rel=1e-6)
    draws, expected = world.transitions.draws(world.levels[-1], 2_000, (0, 1)), world.transitions.expected
    np.testing.assert_allclose(
        draws.mean(axis=1), [expected(world.levels[-1]), expected(expected(world.levels[-1]))]
    )
    assert draws[0, :, :, column].std(axis=0).mean() == pytest.approx(theirs.resid.std(), rel=0.03)


def test_the_signal_extraction_equals_conditioning_a_joint_normal(problem):
    panel, parts, rng = problem.panel, problem.components, np.random.default_rng(0)
    matches, person = problem.matches, panel.person[panel.stay_rows]
    mover = np.bincount(person).argmax()
    stays = np.flatnonzero((person == mover) & ~panel.returned)
    counts, means = parts.match_counts[panel.match[stays]], parts.match_means[panel.match[stays]]
    signals = parts.person + np.diag(parts.match + parts.transitory / counts)
    gain = parts.match * np.linalg.inv(signals)
    drawn = rng.multivariate_normal(gain @ means, parts.match * (np.eye(len(stays)) - gain), 400_000)
    thirds = np.digitize(drawn, np.sqrt(parts.match) * ndtri([1 / 3, 2 / 3]))
    posterior = matches.given(np.zeros((len(person), 3, 3)))[1][stays].sum(axis=2)
    assert len(stays) > 2
    np.testing.assert_allclose(posterior, (thirds[..., None] == np.arange(3)).mean(axis=0), atol=0.004)
    assert parts.support[2] == pytest.approx(0.9674 * np.sqrt(parts.match), rel=1e-4)


def test_no_match_variance_leaves_everyone_in_the_middle(problem):
    matches = Matches.of(problem.panel, replace(problem.components, match=0.0))
    posterior = matches.given(np.zeros((len(matches.returned), 3, 3)))[1]
    np.testing.assert_allclose(posterior[:, 1, 1], 1)


@given(st.lists(st.booleans(), max_size=3), st.integers(0, 99))
def test_the_chain_equals_enumerating_every_history(later, seed):
    returned, rng = np.array([False, False, *later]), np.random.default_rng(seed)
    fresh, evidence = rng.dirichlet(np.ones(3), (len(returned), 2)), rng.random((len(returned), 3, 3))
    nodes, expected = np.array([0.3, 0.7]), np.zeros(evidence.shape)
    for node, drawn in product(range(2), product(range(3), repeat=np.sum(~returned))):
        chance, new, path = nodes[node], iter(drawn), [(1, 1)]
        for stay, back in enumerate(returned):
            path.append((path[-1][1] if back else next(new), path[-1][0]))
            chance *= evidence[stay, *path[-1]] * (1 if back else fresh[stay, node, path[-1][0]])
        expected[np.arange(len(returned)), *np.transpose(path[1:])] += chance
    likelihood, posterior = match_posteriors(np.array([0, len(returned)]), returned, fresh, nodes, evidence)
    assert likelihood[0] == pytest.approx(expected[0].sum())
    np.testing.assert_allclose(posterior, expected / expected[0].sum(), atol=1e-12)
