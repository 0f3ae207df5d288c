import numpy as np
import pytest
from scipy import stats

from hedonic_spark.estimators.bootstrap.draws import Baseline
from hedonic_spark.estimators.bootstrap.figures import Fit
from hedonic_spark.estimators.bootstrap.intervals import pointwise
from hedonic_spark.estimators.bootstrap.summary import summarise
from hedonic_spark.study.bootstrap import Bootstrap

FIT = Fit("demand", "model")


def terms(*names):
    return [("estimate", *FIT, "", name, 0.0) for name in names]


def summary_of(labels, estimates, draws, failures=(), tuning=None, clusters=100, **settings):
    baseline = Baseline(labels, np.array(estimates), {}, {FIT: tuning or {}}, "tract", clusters, (), 1.0)
    made = [(row, {}) for row in draws] + [(np.full(len(labels), np.nan), {FIT: why}) for why in failures]
    summary = summarise(baseline, made, Bootstrap(**settings))
    return summary.figures.set_index("name"), {note.code: note for _, note in summary.notes}


@pytest.mark.parametrize("level", [0.5, 0.9, 0.99])
def test_intervals_equal_numpy_and_scipy_on_the_draws_that_exist(level):
    random = np.random.default_rng(0)
    draws = np.where(random.random((300, 5)) < 0.1, np.nan, random.gamma(2, size=(300, 5)))
    errors, *ends = pointwise(np.ones(5), draws, level, "percentile")
    np.testing.assert_allclose(errors, np.nanstd(draws, axis=0, ddof=1))
    np.testing.assert_allclose(
        ends, np.nanquantile(draws, [0.5 - level / 2, 0.5 + level / 2], 0, method="weibull")
    )
    np.testing.assert_allclose(
        pointwise(np.ones(5), draws, level, "normal")[1:], stats.norm.interval(level, 1, errors)
    )


@pytest.mark.parametrize("interval", ["basic", "percentile", "normal"])
def test_what_does_not_vary_or_is_infinite_has_no_interval(interval):
    noise = np.random.default_rng(0).normal(size=99)
    lone = np.append(1.0, np.full(98, np.nan))
    draws = np.column_stack([0 * noise, 0.1 + 1e-17 * noise, noise - np.inf, noise * np.nan, lone])
    assert np.isnan(pointwise(np.array([0, 0.1, -np.inf, 1, 1]), draws, 0.95, interval)).all()


def test_basic_intervals_equal_scipys():
    sample = np.random.default_rng(0).gamma(2, size=40)
    peer = stats.bootstrap((sample,), np.var, method="basic", rng=np.random.default_rng(1))
    _, *ends = pointwise(np.array([sample.var()]), peer.bootstrap_distribution[:, None], 0.95, "basic")
    np.testing.assert_allclose(np.ravel(ends), peer.confidence_interval, rtol=5e-3)


def test_shares_stay_shares_and_a_lopsided_slope_is_flagged():
    noise = np.random.default_rng(0).normal(size=999)
    draws = np.column_stack([np.abs(0.01 + 0.05 * noise), -1 / (1 + 0.5 * noise) ** 2])
    figures, notes = summary_of(terms("share_losers", "slope"), [0.01, -1], draws)
    assert figures.loc["share_losers", "ci_low"] == 0 and "lopsided_draws" in notes
    assert "lopsided_draws" not in summary_of(terms("slope"), [0], noise[:, None])[1]


@pytest.mark.parametrize("interval", ["basic", "percentile"])
def test_infinite_draws_open_one_end(interval):
    draws = np.append(np.full(10, -np.inf), np.arange(189.0))[:, None]
    error, low, high = pointwise(np.ones(1), draws, 0.95, interval)
    assert np.isnan(error) and (low, high) == (-np.inf, 184)


def test_the_band_of_independent_points_is_sidaks_and_of_one_shift_pointwise():
    noise = np.random.default_rng(0).normal(size=(20_000, 10))
    labels = [("curve", *FIT, "all", name, float(x)) for name in ("rough", "shifted") for x in range(10)]
    figures, _ = summary_of(labels, np.zeros(20), np.hstack([noise, noise[:, :1] * np.arange(1, 11)]))
    reach = figures["band_high"] / figures["std_error"]
    np.testing.assert_allclose(reach["rough"], stats.norm.ppf((1 + 0.95**0.1) / 2), rtol=0.02)
    np.testing.assert_allclose(reach["shifted"], 1.96, rtol=0.02)
    assert (figures["band_low"] <= figures["ci_low"]).all()


@pytest.mark.parametrize(("failed", "severity"), [(5, "info"), (6, "warning")])
def test_failures_are_counted_by_reason_and_flagged_above_five_percent(failed, severity):
    reasons = ["No peak.", *(f"It takes {count} households too far." for count in range(1, failed))]
    _, notes = summary_of(terms("slope"), [0], np.arange(100.0 - failed)[:, None], reasons)
    note = notes["failed_draws"]
    assert (note.severity, note.count) == (severity, failed)
    assert (
        f"{failed - 1} such as: It takes 1 households" in note.message
        and "1 such as: No peak" in note.message
    )
    assert "missing_in_draws" not in notes


def test_thin_evidence_is_flagged():
    draws = np.random.default_rng(0).normal(size=(30, 3))
    draws[:2, 1:] = np.nan
    figures, notes = summary_of(terms("slope", "race:rare", "mean_losers"), [0, 0, 0], draws, clusters=12)
    assert figures["ci_low"].notna().tolist() == [True, True, False]
    assert notes["missing_in_draws"].message.endswith(": race:rare.")
    assert (notes["few_clusters"].count, notes["few_draws"].count) == (12, 30)


@pytest.mark.parametrize(("level", "other"), [(0.95, -10.0), (0.8, -10.0), (0.95, -2.0)])
def test_the_tightest_of_two_bounds_allows_for_a_tie(level, other):
    bounds = np.random.default_rng(0).normal((-10, other), size=(20_000, 2))
    tuning = {"sides": {"slope_a": "upper", "slope_b": "upper"}, "slopes_down": True}
    draws = np.column_stack([bounds, bounds.min(axis=1)])
    figures, notes = summary_of(
        terms("slope_a", "slope_b", "slope_high"), [-10, other, -10], draws, (), tuning, level=level
    )
    tied = other == -10
    expected = -10 + stats.norm.ppf(((1 + level) / 2) ** (0.5 if tied else 1))
    assert figures.loc["slope_high", "ci_high"] == pytest.approx(expected, abs=0.05)
    assert ("bounds_nearly_tied" in notes) == tied
