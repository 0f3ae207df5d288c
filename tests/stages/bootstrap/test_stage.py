import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.markets import chain_of, study_of, tables_of
from hedonic_spark.estimators.bootstrap.areas import clusters_of_sales
from hedonic_spark.estimators.bootstrap.chain import tunings_of
from hedonic_spark.estimators.bootstrap.figures import Fit
from hedonic_spark.estimators.bootstrap.refits import ChainRefit
from hedonic_spark.estimators.bootstrap.summary import bootstrap
from hedonic_spark.estimators.bootstrap.widening import Support
from hedonic_spark.estimators.result import stack
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.stages.bootstrap import stage, waves
from hedonic_spark.study.bootstrap import Bootstrap
from tests.memory_context import MemoryContext

# The sales file's `income` is a control of prices, and the mortgage's a covariate of demand.
PRICES = {"yearly": {"method": "by_year"}, "line": {"method": "quadratic", "controls": ["income"]}}
DEMAND = {
    "rosen": {"method": "rosen", "prices": "yearly", "covariates": ["income"]},
    "yearly": {"method": "flat", "prices": "line"},
}
STUDY = study_of(PRICES, ("income",), demand=DEMAND, policies={"cut": {"scale": 0.8}})
ENDS = ["std_error", "ci_low", "ci_high"]


class Killed(Exception):
    pass


def small_tables(fits):
    """What the prices, demand and welfare stages would have written."""
    tables = {}
    for region, results in fits.items():
        for fit, result in results.items():
            formulas = {f"formula_{name}": result.estimates[name] for name in ENDS}
            own = {"estimates": result.estimates.assign(**formulas), "curves": result.curves}
            if fit.policy:
                everyone = result.welfare["group"] == "all"
                own = {"welfare": result.welfare[everyone], "group_welfare": result.welfare[~everyone]}
            tuning = {fit.policy: result.tuning} if fit.policy else result.tuning
            for name, rows in (own | {"tunings": pd.DataFrame({"tuning": [json.dumps(tuning)]})}).items():
                tables.setdefault(name, []).append(rows.assign(region=region, **fit._asdict()))
    return {name: stack(frames, []) for name, frames in tables.items()}


def test_a_killed_run_resumes_and_equals_one_made_in_a_single_process(spark, monkeypatch):
    simulation = Simulation(sales=8000, regions=2, years=(2012, 2015))
    frames = {simulation.region_name(k): sales_frame(simulation, k) for k in range(2)}
    both = {"buyer's income": lambda rows: rows["income"], "income": lambda rows: rows["bedrooms"]}
    chains = {region: chain_of(STUDY, sales.assign(**both)) for region, sales in frames.items()}
    fits = {region: chain.fit() for region, chain in chains.items()}
    sales = pd.concat(frames.values()).sample(frac=1, random_state=0)
    large = tables_of(sales.assign(**both), ("income",)) | {"purchases": sales}
    context = MemoryContext(spark, STUDY, frames, **large, **small_tables(fits))

    def run(settings, die=False):
        seen = []

        def progress(done, _):
            seen.append(done)
            if die and done:
                raise Killed

        context.study, context.progress = STUDY.model_copy(update={"bootstrap": settings}), progress
        stage.run(context)
        return seen

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(waves, "FIRST_WAVE_SECONDS", 0.0)
        run(Bootstrap(draws=8), die=True)
    stored, settings = context.table("draws").count(), Bootstrap(draws=12, level=0.8)
    seen = run(settings)
    assert 0 < stored == seen[0] and seen[-1] == context.table("draws").count() == 24
    assert "draws_differ" not in {note.code for *_, note in context.notes}

    refit = ChainRefit(chains["metro002"], tunings_of(fits["metro002"]))
    known = {name: Support.of_fit(fits["metro002"][Fit("prices", name)].estimates) for name in PRICES}
    clusters = clusters_of_sales(frames["metro002"], refit.chain, refit.tunings, settings, known)
    expected = bootstrap(refit, clusters, settings).figures

    def rows(name, query):
        return context.small(name).query(f"region == 'metro002' and {query}")

    slope = rows("estimates", "term == 'slope'")
    np.testing.assert_allclose(slope[ENDS], expected.query("name == 'slope'")[ENDS], 1e-7)
    total = rows("group_welfare", "model == 'rosen' and group == 'income:q1' and statistic == 'total'")
    mean = expected.query("model == 'rosen' and group == 'income:q1' and name == 'mean'")
    np.testing.assert_allclose(total[ENDS], mean[ENDS] * total["households"].item(), 1e-7)
    curve = rows("curves", "model == 'yearly' and curve == 'gradient' and series == '2014'")
    band = expected.query("model == 'yearly' and name == 'gradient' and group == '2014'")["band_high"]
    np.testing.assert_allclose(curve["band_high"], band, 1e-7, equal_nan=False)
    assert rows("estimates", "model == 'line' and term == 'income'")["ci_low"].count() == 4
    assert rows("estimates", "term in ['pairs', 'sales', 'households']")[ENDS].isna().all(axis=None)
    means = rows("welfare", "statistic == 'mean'").set_index("model")["estimate"]
    ((model, other, estimate),) = (
        rows("welfare_differences", "statistic == 'mean'")
        .dropna()[["model", "other_model", "estimate"]]
        .to_numpy()
    )
    assert estimate == pytest.approx(means[model] - means[other])
