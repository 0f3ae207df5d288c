import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.markets import chain_of, study_of
from hedonic_spark.estimators.bootstrap.areas import block_km, clusters_of_sales
from hedonic_spark.estimators.bootstrap.chain import Chain, tunings_of
from hedonic_spark.estimators.bootstrap.draws import Baseline
from hedonic_spark.estimators.bootstrap.figures import Fit
from hedonic_spark.estimators.bootstrap.refits import ChainRefit
from hedonic_spark.estimators.bootstrap.summary import summarise
from hedonic_spark.estimators.bootstrap.widening import Support
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.study.bootstrap import Bootstrap

STUDY = study_of({"p": {"method": "quadratic"}}, demand={"panel": {"method": "panel"}})
MEAN = ("estimate", "prices", "p", "", "", "mean_gradient", 0.0)
WELFARE = ("welfare", "welfare", "flat", "cut", "all", "mean", 0.0)
NOISE = stats.norm.ppf(np.arange(1, 2000) / 2000)


@pytest.fixture(scope="module")
def sales():
    return sales_frame(Simulation(sales=6_000, years=(2012, 2015), movers=0.6))


def clusters_of(sales, known=None, tuning=None, **settings):
    tunings = {Fit("prices", "p"): tuning or {}}
    return clusters_of_sales(sales, chain_of(STUDY, sales), tunings, Bootstrap(**settings), known or {})


def widened(support, level=0.95):
    supports = {("prices", "p"): support, ("welfare", "flat"): support}
    baseline = Baseline([MEAN, WELFARE], np.zeros(2), {}, {}, "block", 50, (), 1.0, supports)
    summary = summarise(baseline, [(np.array([x, 10 * x]), {}) for x in NOISE], Bootstrap(level=level))
    return summary.figures, {note.code: note for _, note in summary.notes}


def test_smoother_maps_get_larger_blocks():
    east, north = np.random.default_rng(0).uniform(0, 60, (2, 20_000))
    rows = pd.DataFrame({"latitude": north / 111.2, "longitude": east / 111.2, "year": 2000})
    sides = [block_km(rows, np.sin(east / scale) * np.sin(north / scale)) for scale in (1, 4, 100)]
    assert sides[0] < 3 < sides[1] < 12
    assert 12 <= (60 / sides[2]) ** 2 < 30  # it stops while there are still enough blocks


def test_the_default_takes_the_models_own_blocks_and_property_restores_the_old(sales):
    own = clusters_of(sales, {"p": Support(areas=7.5)}, {"block_km": 3.0})
    assert (own.block_km, own.supports["demand", "panel"].areas) == (3.0, 7.5)
    assert clusters_of(sales).kind == "block"
    old = clusters_of(sales, cluster="property")
    assert (len(old.hashes), old.buyers, old.supports) == (sales["property_id"].nunique(), None, {})


def test_missing_coordinates_are_counted_and_widen_the_intervals(sales):
    lost = sales["property_id"].isin(sales["property_id"].unique()[::2])
    half = clusters_of(sales.assign(latitude=sales["latitude"].mask(lost)))
    assert [(note.code, note.count) for note in half.notes] == [("no_cluster", lost.sum())]
    assert half.supports["prices", "p"].placed_share == pytest.approx(0.5, abs=0.05)
    none = clusters_of(sales.assign(latitude=np.nan))
    assert (none.kind, [note.code for note in none.notes]) == ("property", ["no_spatial_clusters"])


def test_one_block_gives_no_interval(sales):
    support = clusters_of(sales.assign(latitude=47.0, longitude=-122.0)).supports["prices", "p"]
    figures, notes = widened(support)
    assert figures[["std_error", "ci_low", "ci_high"]].isna().all(axis=None)
    assert notes["no_interval"].count == 1


@pytest.mark.parametrize(("areas", "sites", "count"), [(5, np.nan, 5), (400, 3, 3), (1.2, 30, 2)])
def test_few_areas_or_sites_give_students_quantiles(areas, sites, count):
    figures, notes = widened(Support(areas, sites))
    reach = stats.t.ppf(0.975, count - 1) * np.sqrt(max(areas, 2) / (max(areas, 2) - 1))
    np.testing.assert_allclose(figures["ci_high"], [reach, 10 * reach])
    np.testing.assert_allclose(figures["ci_low"], [-reach, -10 * reach])
    assert notes["independent_areas"].count == round(areas)


def test_nothing_is_tighter_than_the_models_own_interval_implies():
    figures, _ = widened(Support(areas=20, own_interval=(-6, 6)), level=0.9)
    reach = 6 * stats.t.ppf(0.95, 19) / stats.t.ppf(0.975, 19)
    np.testing.assert_allclose(figures["ci_high"], [reach, 10 * reach])


@pytest.mark.parametrize(
    ("own_reach", "sites", "reach"),
    [(3, np.nan, 3), (1, np.nan, 1.96), (3, 4, 3 * stats.t.ppf(0.975, 3) / stats.t.ppf(0.975, 11))],
)
def test_a_model_that_allows_for_its_areas_is_not_widened_for_them_twice(own_reach, sites, reach):
    figures, _ = widened(Support(12, sites, (-own_reach, own_reach), own_areas=12))
    np.testing.assert_allclose(figures["ci_high"], [reach, 10 * reach], 1e-4)


def test_an_unbounded_interval_of_the_model_leaves_welfare_unbounded():
    figures, _ = widened(Support(areas=20, own_interval=(-np.inf, 6)))
    assert (figures["ci_low"] == -np.inf).all() and (figures["ci_high"] == np.inf).all()


def test_a_band_holds_that_of_the_unsmoothed_curve():
    labels = [("curve", "prices", "p", "", "2020", name, 1.0) for name in ("gradient", "gradient_unsmoothed")]
    baseline = Baseline(labels, np.array([0.0, 3.0]), {}, {}, "block", 50, (), 1.0)
    figures = summarise(baseline, [(np.array([x, 3 + 2 * x]), {}) for x in NOISE], Bootstrap()).figures
    ends = figures.loc[0, ["band_low", "ci_high", "band_high"]].astype(float)
    np.testing.assert_allclose(ends, [-1.96, 1.96, 3 + 2 * 1.96], atol=0.02)


def test_a_household_that_buys_in_two_blocks_stays_whole_when_either_is_not_drawn(sales, monkeypatch):
    chain = chain_of(STUDY, sales)
    refit, clusters = ChainRefit(chain, tunings_of(chain.fit())), clusters_of(sales)
    seen = []
    monkeypatch.setattr(Chain, "value", lambda _, name, choices, tunings: seen.append(choices) or {})
    counts, buyer_counts = clusters.counts(0, [1]), clusters.buyers.counts(0, [1])
    list(refit.draws(counts, buyer_counts))
    drawn = seen[0].assign(block_count=counts[0, seen[0]["sale_id"]]).groupby("household_id", observed=True)
    assert (drawn["block_count"].min() == 0).sum() > 50
    assert (drawn["gradient"].count() >= 2).all() and (drawn["weight"].nunique() == 1).all()
    np.testing.assert_array_equal(drawn["weight"].last(), buyer_counts[0, drawn["sale_id"].last()])
