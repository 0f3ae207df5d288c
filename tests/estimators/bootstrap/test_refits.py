import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.markets import chain_of, study_of
from hedonic_spark.estimators.bootstrap import refits
from hedonic_spark.estimators.bootstrap.chain import Chain, tunings_of
from hedonic_spark.estimators.bootstrap.clusters import Clusters
from hedonic_spark.estimators.bootstrap.draws import Baseline, make_draws
from hedonic_spark.estimators.bootstrap.figures import Figures, Fit
from hedonic_spark.estimators.bootstrap.refits import ChainRefit, MigrationRefit
from hedonic_spark.estimators.bootstrap.summary import bootstrap
from hedonic_spark.estimators.demand.methods import fit_demand
from hedonic_spark.estimators.migration.model import fit_migration
from hedonic_spark.estimators.prices.methods import fit_prices, start
from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.estimators.welfare.valuation import value_policy
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.migration.country import SETTINGS
from hedonic_spark.simulate.migration.files import migration_frames
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.study.bootstrap import Bootstrap
from hedonic_spark.study.schema import Study

PRICES = {
    "default": {},
    "by_year": {"method": "by_year"},
    "first_difference": {"method": "first_difference", "bandwidth": {"level": 2, "year": 0.7}},
    "within": {"method": "within", "bandwidth": {"level": 2, "year": 0.7}},
    "robinson": {"method": "robinson", "bandwidth": {"level": 2}, "fixed_effects": ["county"]},
    "quadratic": {"method": "quadratic"},
    "expectations": {"method": "rational_expectations", "periods": {"a": (2012, 2014), "b": (2015, 2017)}},
}
DEMAND = {
    "flat": {"method": "flat"},
    "panel": {"method": "panel"},
    "rosen": {"method": "rosen", "covariates": ["income", "race"], "trim": 0},
    "likelihood": {"method": "likelihood", "covariates": ["income"], "intercepts": "common", "trim": 0},
    "bounds": {"method": "bounds", "sorting": "negative_across_markets"},
}
POLICIES = {"cut": {"scale": 0.8}}


@pytest.fixture(scope="module")
def sales():
    return sales_frame(Simulation(sales=12_000, years=(2012, 2017), movers=0.6))


def prepared(sales, prices, demand=DEMAND):
    chain = chain_of(study_of({prices: PRICES[prices]}, demand=demand, policies=POLICIES), sales)
    results = chain.fit()
    tunings = {fit: json.loads(json.dumps(tuning)) for fit, tuning in tunings_of(results).items()}
    return results, ChainRefit(chain, tunings), Clusters.of(sales, "property", Bootstrap())


def repeated(rows, counts, key):
    """Each row written `counts` times, with every copy of a `key` under a name of its own."""
    copies = rows.loc[rows.index.repeat(counts)]
    number = copies.groupby(level=0).cumcount().astype(str).to_numpy()
    return copies.assign(**{key: copies[key] + "/" + number}).reset_index(drop=True)


@pytest.mark.parametrize("prices", PRICES)
def test_counting_every_row_once_gives_the_estimates_back(sales, prices):
    results, refit, clusters = prepared(sales, prices)
    baseline, estimates = Baseline.of(refit, clusters), Figures.of(results).values
    assert not baseline.failures
    np.testing.assert_allclose(baseline.values, [estimates[each] for each in baseline.labels], 1e-6, 1e-9)
    drawn = {*baseline.labels}
    undrawn = {label[-2] for label, value in estimates.items() if np.isfinite(value) and label not in drawn}
    diagnostics = ("profile", "converged", "iterations", "last_step", "log_likelihood", "pseudo_r_squared")
    diagnostics += ("slope_if_spread_", "spread_p_value", "slope_from_market_means", "slope_value_")
    diagnostics += ("effective_f", "trend_km", "mean_gradient_by_scale", "independent_areas")
    assert all(name.startswith((*diagnostics, "first_stage_f", "anderson_rubin")) for name in undrawn)


def test_draws_start_from_the_fit_that_the_prices_stage_makes(sales):
    unplaced = sales.assign(latitude=np.nan)  # the default model then groups houses by the hash of their id
    chain = chain_of(study_of({"default": {}}), unplaced)
    direct = fit_prices(unplaced, chain.study.prices["default"], chain.terms)
    pd.testing.assert_frame_equal(chain.fit_prices("default").estimates, direct.estimates, rtol=1e-9)


def test_a_weighted_draw_equals_a_refit_on_the_duplicated_rows(sales):
    _, refit, clusters = prepared(sales, "quadratic")
    study, (counts,) = refit.chain.study, clusters.counts(0, [1])
    state = start(study.prices["quadratic"], refit.chain.terms)
    while not state.done:
        state = state.combine([state.reduce(repeated(sales, counts, "property_id"))])
    expected = {Fit("prices", "quadratic"): state.result()}
    buyers = sales.assign(**state.evaluate(sales), count=counts).dropna(subset="household_id")
    buyers = buyers.sort_values(["date", "sale_id"])
    buyers = repeated(buyers, buyers.groupby("household_id")["count"].transform("last"), "household_id")
    for name, model in study.demand.items():
        fit, valued = Fit("demand", name), Fit("welfare", name, "cut")
        expected[fit] = fit_demand(buyers, model, "bad", refit.tunings[fit])
        if valued in refit.tunings:
            expected[valued] = value_policy(
                expected[fit].demands, study.policies["cut"], "bad", refit.tunings[valued]
            )
    (draw,) = refit.draws(counts[None])
    found, wanted = Figures.of(draw).values, Figures.of(expected).values
    labels = [each for each in found if each[:2] != ("curve", "prices")]  # a plain fit picks its own grid
    assert len(labels) > 1000 and np.isfinite(
        found["welfare", "welfare", "likelihood", "cut", "all", "mean", 0]
    )
    np.testing.assert_allclose(
        [found[each] for each in labels], [wanted[each] for each in labels], 1e-6, 1e-6
    )


def test_a_draw_is_the_same_in_any_batch_and_after_pickling(sales):
    _, refit, clusters = prepared(sales, "first_difference")
    baseline = Baseline.of(refit, clusters)
    together = [values for values, _ in make_draws(refit, clusters, baseline, 3, [1, 2, 3])]
    ((alone, _),) = make_draws(pickle.loads(pickle.dumps(refit)), clusters, baseline, 3, [3])
    np.testing.assert_allclose(alone, together[2], 1e-7, 1e-9)
    assert not np.allclose(together[1], together[2], equal_nan=True)


def test_one_crash_fails_one_draw_with_all_that_rests_on_it(sales, monkeypatch):
    _, refit, clusters = prepared(sales, "quadratic", {"flat": DEMAND["flat"]})
    counts, real = clusters.counts(0, [1, 2, 3]), refits.replicator

    class Crashing:
        def __init__(self, *arguments):
            self.inner = real(*arguments)

        def draws(self, weights, at):
            for row, draw in zip(weights, self.inner.draws(weights, at), strict=True):
                if (row == counts[1]).all():
                    raise np.linalg.LinAlgError("Singular matrix")
                yield draw

    monkeypatch.setattr(refits, "replicator", Crashing)
    first, second, third = (Figures.of(each).failures for each in refit.draws(counts))
    assert not first and not third
    assert second[Fit("welfare", "flat", "cut")] == "Its price model failed. LinAlgError: Singular matrix"


def test_errors_match_clustered_formulas_and_counts_get_none():
    random = np.random.default_rng(0)
    household = np.arange(1600) // 2
    level = random.normal(10, 2, 1600)
    gradient = -50 + level + random.normal(0, 3, 800)[household] + random.normal(0, 1, 1600)
    choices = pd.DataFrame({"household_id": household, "level": level, "gradient": gradient})
    demand = {"rosen": {"method": "rosen", "trim": 0}, "flat": DEMAND["flat"]}
    study = Study(name="", demand=demand, policies={"less": {"shift": -1}})
    chain = Chain(study, Terms(0.05, {}), {}, {None: choices.assign(market="one", weight=1.0)})
    results, settings = chain.fit(), Bootstrap(draws=150)
    summary = bootstrap(
        ChainRefit(chain, tunings_of(results)), Clusters.of(choices, "household", settings), settings
    )
    errors = summary.figures.set_index(["kind", "model", "name"])["std_error"].sort_index()
    formula = results[Fit("demand", "rosen")].estimates.set_index("term")["std_error"]
    assert errors["estimate", "rosen", "slope"].item() == pytest.approx(formula["slope"], rel=0.15)
    assert errors["welfare", "flat", "mean"].item() == pytest.approx(
        gradient[1::2].std() / np.sqrt(800), rel=0.15
    )
    # Both models start from the same gradients, so their difference is known far better than either.
    difference = errors["difference", "rosen", "mean"].item()
    assert difference == pytest.approx(errors["estimate", "rosen", "slope"].item() / 2, rel=1e-6)
    assert not {"households", "purchases"} & set(summary.figures["name"])


def test_first_stage_error_widens_the_intervals(sales):
    results, refit, clusters = prepared(sales, "by_year", {"flat": DEMAND["flat"]})
    gradients = results[Fit("prices", "by_year")].gradients
    known = {None: refit.chain.choices["by_year"].assign(gradient=gradients["gradient"])}
    alone = replace(
        refit.chain, study=refit.chain.study.model_copy(update={"prices": {}}), sales={}, choices=known
    )
    errors = [
        bootstrap(each, clusters, Bootstrap(draws=30))
        .figures.query("name == 'mwtp_mean'")["std_error"]
        .item()
        for each in (refit, replace(refit, chain=alone))
    ]
    assert errors[0] > 3 * errors[1]


def test_migration_resamples_whole_people_through_both_steps():
    simulated = migration_frames(people=500, places=6, periods=4)
    people, rest = simulated.people, (simulated.places, SETTINGS, simulated.wages)
    result = fit_migration(people, *rest)
    refit = MigrationRefit(people, *rest, {Fit("migration", "dynamic"): result.tuning})
    clusters = Clusters.of(people, "person", Bootstrap())
    (counts,) = clusters.counts(0, [1])
    once, drawn, emptied = map(Figures.of, refit.draws(np.array([np.ones_like(counts), counts, 0 * counts])))
    copies = repeated(people.astype({"person": str}), counts, "person")
    for figures, fit in ((once, result), (drawn, fit_migration(copies, *rest, result.tuning))):
        expected = fit.estimates.set_index(["model", "term"])["estimate"]
        values = {label: value for label, value in figures.values.items() if label[0] == "estimate"}
        found = {(label[2], label[5]): value for label, value in values.items()}
        assert np.isfinite([found["dynamic", "move_fixed"], found["first_step", "sigma_person"]]).all()
        np.testing.assert_allclose(list(found.values()), expected[list(found)], 1e-4)
    assert list(emptied.failures) == [Fit("migration", "dynamic")]


def test_a_migration_groups_failed_draws_are_counted_with_their_reason():
    simulated = migration_frames(people=500, places=6, periods=4)
    people, rest = simulated.people, (simulated.places, SETTINGS, simulated.wages)
    people = pd.concat(
        [people.assign(group=name, person=name + people["person"].astype(str)) for name in "ab"],
        ignore_index=True,
    )
    refit = MigrationRefit(people, *rest, {Fit("migration", "dynamic"): fit_migration(people, *rest).tuning})
    stays = people.groupby("person")["place"].transform("nunique") == 1
    (results,) = refit.draws(np.array([(people["group"] == "a") | stays], dtype=int))
    figures = Figures.of(results)
    ((fit, reason),) = figures.failures.items()
    assert fit.model == "dynamic"
    assert reason.startswith("Group b: ")
    assert {label[4] for label in figures.values} == {"a"}
