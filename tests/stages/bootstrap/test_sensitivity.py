import numpy as np
import pytest

from benchmarks.markets import chain_of, study_of
from hedonic_spark.estimators.bootstrap.figures import Fit
from hedonic_spark.estimators.exposure import expose_houses
from hedonic_spark.estimators.levels.sites import SiteSource
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.stages.bootstrap.regions import Regions
from hedonic_spark.stages.bootstrap.sensitivity import vary
from hedonic_spark.study.references import broken_references
from hedonic_spark.study.variations import variations

KERNEL = {"method": "first_difference", "bandwidth": {"level": 2, "year": 1}}
READINGS = {
    "path": "readings",
    "columns": {key: key for key in ("site", "date", "value", "latitude", "longitude")},
}
YEARS = range(2012, 2016)


def study_with(kernel=KERNEL, rule=None, trim=0.01, prices="kernel", **sections):
    return study_of(
        {"kernel": kernel, "line": {"method": "quadratic"}},
        amenities={"ozone": {"kind": "bad", "readings": READINGS, **(rule or {"nearest": 5})}},
        demand={
            "rosen": {"method": "rosen", "prices": prices, "trim": trim},
            "flat": {"method": "flat", "prices": "line"},
        },
        policies={"past": {"observed": (2012, 2015)}},
        **sections,
    )


def exposed(sales, sites, study):
    def levels(years):
        return expose_houses(sales, years, sites, study.amenities["ozone"])[0]

    first, last = (levels(np.full(len(sales), year)) for year in (2012, 2015))
    return sales.assign(ozone=levels(sales["year"].to_numpy()), before_0=first, after_0=last)


def test_each_row_equals_the_study_run_with_that_change():
    sales = sales_frame(Simulation(sales=6000, years=(2012, 2015)))
    sites = {year: sales[sales["year"] == year][["latitude", "longitude", "level"]][:20] for year in YEARS}
    study = study_with(
        sensitivity={"bandwidths": [2], "trims": [0.1], "exposures": [{"power": 1}], "prices": ["line"]}
    )
    rows = (
        exposed(sales, sites, study).drop(columns=["gradient", "curvature"]).rename(columns={"ozone": "_0"})
    )
    table = vary(Regions.of(study), {"ozone": SiteSource(study.amenities["ozone"], sites)}, rows).set_index(
        ["setting", "value", "model", "term"]
    )
    changed = {
        ("bandwidth", "2"): study_with(kernel=KERNEL | {"bandwidth": {"level": 4, "year": 2}}),
        ("trim", "0.1"): study_with(trim=0.1),
        ("exposure", "power = 1"): study_with(rule={"power": 1}),
        ("prices", "line"): study_with(prices="line"),
    }
    for key, other in changed.items():
        results = chain_of(other, exposed(sales, sites, other)).fit()
        slope = results[Fit("demand", "rosen")].estimates.set_index("term").loc["slope", "estimate"]
        mean = results[Fit("welfare", "rosen", "past")].welfare["estimate"].iloc[0]
        found = table.loc[[(*key, "rosen", "slope"), (*key, "rosen", "mean")], "estimate"]
        np.testing.assert_allclose(found, [slope, mean], 1e-9)
    assert table.query("term == 'slope'")["estimate"].nunique() == 4
    assert set(table.query("model == 'flat'").index.get_level_values("setting")) == {"exposure"}


def test_a_variation_that_fails_gives_its_reason():
    sales = sales_frame(Simulation(sales=1000, years=(2012, 2015))).assign(before_0=1.0, after_0=2.0)
    rows = sales.drop_duplicates("property_id").rename(columns={"ozone": "_0"})
    table = vary(Regions.of(study_with(bootstrap={})), {}, rows)
    assert table["value"].unique().tolist() == ["0.5", "0.75", "1.5", "2"]
    assert table["estimate"].isna().all() and table["reason"].str.contains("no repeat sales").all()


def test_only_a_study_that_asks_pays():
    assert not variations(study_with())
    assert not variations(study_with(prices="line", bootstrap={}))


@pytest.mark.parametrize(
    ("sections", "place"),
    [
        ({"bootstrap": {"cluster": "household"}}, "bootstrap.cluster"),
        ({"sensitivity": {"prices": ["other"]}}, "sensitivity.prices"),
        ({"sensitivity": {"trims": [0.1]}}, "sensitivity.trims"),
        ({"sensitivity": {"bandwidths": [2]}}, "sensitivity.bandwidths"),
        ({"sensitivity": {"exposures": [{"power": 1}]}}, "sensitivity.exposures"),
        ({"sensitivity": {}, "bootstrap": {"cluster": "block", "block_km": 2}}, None),
    ],
)
def test_settings_that_would_do_nothing_are_refused(sections, place):
    study = study_of({"line": {"method": "linear"}}, demand={"flat": {"method": "flat"}}, **sections)
    assert [problem[0] for problem in broken_references(study)] == ([place] if place else [])
