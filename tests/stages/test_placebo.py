import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.markets import study_of, tables_of
from hedonic_spark.estimators.placebo.refits import PlaceboRefit
from hedonic_spark.estimators.placebo.summary import summarise
from hedonic_spark.estimators.prices.methods import fit_prices
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.stages.bootstrap import waves
from hedonic_spark.stages.placebo import stage
from hedonic_spark.stages.prices import terms_of
from hedonic_spark.study.bootstrap import Placebo
from tests.memory_context import MemoryContext

STUDY = study_of({"default": {}})


class Killed(Exception):
    pass


def test_a_killed_run_resumes_and_equals_one_made_in_a_single_process(spark, monkeypatch):
    model, terms = STUDY.prices["default"], terms_of(STUDY)
    sales = sales_frame(Simulation(prices="proportional", sales=6_000, years=(2012, 2015)))
    sales = sales.sort_values("sale_id", ignore_index=True).assign(region="mapped")
    unmapped = sales.assign(region="unmapped", latitude=np.nan, longitude=np.nan)
    tuning = json.dumps(fit_prices(sales, model, terms).tuning)
    regions = ["mapped", "unmapped"]
    tunings = pd.DataFrame({"region": regions, "stage": "prices", "model": "default", "tuning": tuning})
    shuffled = pd.concat([sales, unmapped]).sample(frac=1, random_state=0)
    context = MemoryContext(spark, STUDY, regions, tunings=tunings, **tables_of(shuffled))
    seen = []

    def run(draws, die=False):
        def progress(done, _):
            seen.append(done)
            if die and done:
                raise Killed

        seen.clear()
        context.study = STUDY.model_copy(update={"placebo": Placebo(draws=draws, seed=5)})
        context.progress = progress
        return stage.run(context)

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(waves, "FIRST_WAVE_SECONDS", 0.0)
        run(12, die=True)
    stored = context.table("placebo_draws").count()
    assert run(20) == context.table("placebo_draws").count() == 20
    assert 0 < stored == seen[0] < 12
    assert ("unmapped", "default", "no_placebos") in [(*where, note.code) for *where, note in context.notes]

    refit = PlaceboRefit.of(sales, model, terms, json.loads(tuning))
    expected = summarise(refit.real(), [refit.made_up(5, draw) for draw in range(1, 21)])
    columns = ["draw", "estimate", "statistic", "likeness"]
    np.testing.assert_allclose(context.small("placebos")[columns], expected.draws[columns], 1e-7)
    np.testing.assert_allclose(context.small("estimates")["estimate"], expected.estimates["estimate"], 1e-7)
