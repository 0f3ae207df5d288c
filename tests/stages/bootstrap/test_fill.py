import numpy as np
import pandas as pd

from hedonic_spark.stages.bootstrap.fill import filled, mismatch_notes


def test_only_a_figure_that_the_draws_reproduce_gets_their_interval():
    rows = pd.DataFrame(
        [
            ("migration", "dynamic", "income", 1.0),
            ("migration", "dynamic", "crime", 5.0),
            ("migration", "dynamic", "sunny_days", 2.0),
            ("migration", "static", "income", 1.0),
            ("demand", "rosen", "slope", 1.0),
        ],
        columns=["stage", "model", "term", "estimate"],
    ).assign(region="all", market=None, std_error=0.1, ci_low=0.0, ci_high=0.0, formula_std_error=0.1)
    figures = pd.DataFrame({"name": ["income", "crime"], "estimate": [1.0, 4.0]}).assign(
        region="all",
        kind="estimate",
        stage="migration",
        model="dynamic",
        policy="",
        group="",
        x=0.0,
        draws=99,
    )
    figures = figures.assign(std_error=0.5, ci_low=0.25, ci_high=2.0, band_low=np.nan, band_high=np.nan)
    found, differs = filled("estimates", rows, figures, level=0.9)
    # Drawn; drawn around another number; estimated from places; and two whose fits gave no draws.
    np.testing.assert_allclose(found["ci_low"], [0.25, np.nan, 2 - 0.16449, np.nan, np.nan], atol=1e-5)
    assert [(model, note.count) for _, model, note in mismatch_notes(rows[differs])] == [("dynamic", 1)]
