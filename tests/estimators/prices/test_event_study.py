"""The event study, against pyfixest, known effects and input that it must refuse."""

import numpy as np
import pandas as pd
import pyfixest
import pytest

import hedonic_spark as hs
from hedonic_spark.estimators.prices.event_study import method
from hedonic_spark.estimators.prices.protocol import Terms, fit_whole
from hedonic_spark.study.event_study import EventStudy
from tests.price_checks import assert_same_fit, by_term, draw_and_repeated_fit, fit_in_parts, notes_by_code

SETTINGS = {"method": "event_study", "amenity": "treated", "start": "opened"}
TERMS = Terms(0.05, {})


def city(seed=0, houses=2500, starts=(2004, 2006, 2008, np.nan), noise=0.05, drift=0.0, growth=-0.02):
    """Thirty-six villages with a gap between them. The effect is -0.05 at the start, and grows."""
    random = np.random.default_rng(seed)
    house = np.repeat(np.arange(houses), random.integers(1, 4, houses))
    village = house % 36
    sales = pd.DataFrame({"property_id": house.astype(str).astype(object), "village": village})
    sales["year"] = random.integers(2000, 2011, len(sales))
    sales["latitude"] = 0.03 * (village // 6) + random.uniform(0, 0.008, houses)[house]
    sales["longitude"] = 0.03 * (village % 6) + random.uniform(0, 0.008, houses)[house]
    sales["opened"] = random.permutation(np.resize(np.array(starts, dtype=float), 36))[village]
    sales["since"] = sales["year"] - sales["opened"]
    sales["treated"] = 1.0 * (sales["since"] >= 0)
    sales["effect"] = (-0.05 + growth * sales["since"]).where(sales["since"] >= 0, 0)
    sales["condition"] = random.normal(size=len(sales))
    luck = random.normal(0, drift, (36, 11)).cumsum(axis=1)[village, sales["year"] - 2000]
    lasting = random.normal(0, 0.3, 36)[village] + 0.03 * (sales["year"] - 2000) + 0.1 * sales["condition"]
    sales["log_price"] = 12 + lasting + luck + sales["effect"] + random.normal(0, noise, len(sales))
    return sales.assign(real_price=np.exp(sales["log_price"]))


def fit(sales, **settings):
    return hs.fit_prices(sales, **SETTINGS | settings)


def imputable(sales, unit):
    return sales[sales[unit].isin(sales.loc[sales["treated"] == 0, unit])]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("unit", ["village", "property_id"])
def test_it_equals_did2s(unit):
    sales = city(houses=300, drift=0.01)
    # did2s cannot impute from a house's only untreated sale, which it drops as a singleton.
    untreated = (1 - sales["treated"]).groupby(sales[unit]).transform("sum")
    sales = sales[untreated > 1].assign(
        after=lambda rows: rows["since"].where(rows["since"] >= 0, -1).astype(int)
    )
    found = by_term(fit(sales, fixed_effects=[unit], controls=["condition"], cluster="village"))
    for second, names in (
        ("treated", ["effect"]),
        ("i(after, ref=-1)", found.filter(regex=r"^effect:\d", axis=0).index),
    ):
        peer = pyfixest.did2s(
            sales.reset_index(drop=True),
            "log_price",
            f"~ condition | {unit} + year",
            f"~ {second}",
            "treated",
            "village",
        )
        # Its fixed effects come from an iterative solver, to about six digits.
        np.testing.assert_allclose(found.loc[names, "estimate"], peer.coef(), atol=1e-5)
        errors = found.loc[names, "std_error"].to_numpy()
        given = ~np.isnan(errors)  # we give none for a year whose sales lie in one village
        assert given.mean() > 0.8
        np.testing.assert_allclose(errors[given], peer.se()[given], rtol=1e-3)


def test_it_equals_imputation_with_dense_dummies():
    sales = city(houses=300)
    found = by_term(fit(sales, controls=["condition"], cluster="village"))
    sales = imputable(sales, "property_id")
    design = pd.get_dummies(sales[["condition", "property_id", "year"]], columns=["property_id", "year"])
    design, treated = design.to_numpy(float), sales["treated"].to_numpy() == 1
    projection = np.linalg.pinv(design[~treated], rcond=1e-10)
    gaps = sales["log_price"] - design @ projection @ sales["log_price"][~treated]
    effect = gaps[treated].mean()
    weights = treated / treated.sum()
    weights[~treated] = -design[treated].mean(axis=0) @ projection
    scores = (weights * (gaps - effect * treated)).groupby(sales["village"]).sum()
    assert found.loc["effect", "estimate"] == pytest.approx(effect, rel=1e-8)
    assert found.loc["effect", "std_error"] == pytest.approx(np.linalg.norm(scores), rel=1e-8)
    assert found.loc["treated_sales", "estimate"] == treated.sum()


@pytest.mark.filterwarnings("ignore:.*singleton")
def test_the_years_before_equal_a_regression_on_untreated_sales():
    sales = city()
    found = by_term(fit(sales, controls=["condition"], cluster="village", years_before=2))
    untreated = (
        sales[sales["treated"] == 0].eval("one = 1.0 * (since == -1)").eval("two = 1.0 * (since == -2)")
    )
    peer = pyfixest.feols(
        "log_price ~ one + two + condition | property_id + year",
        untreated,
        vcov={"CRV1": "village"},
        ssc=pyfixest.ssc(k_adj=False, G_adj=False),
        demeaner=pyfixest.MapDemeaner(fixef_tol=1e-12),
    )
    leads = found.loc[["effect:-1", "effect:-2"]]
    np.testing.assert_allclose(leads["estimate"], peer.coef()[:2], rtol=1e-7)
    np.testing.assert_allclose(leads["std_error"], peer.se()[:2], rtol=1e-7)


@pytest.mark.parametrize("starts", [(2004, 2006, 2008, np.nan), (2003, 2006, 2009)])
def test_a_growing_effect_is_found_exactly_without_noise(starts):
    sales = city(noise=0, starts=starts)
    result = fit(sales, controls=["condition"], fixed_effects=["year", "village"], kind="bad")
    found = by_term(result)["estimate"]
    compared = sales[(sales["treated"] == 1) & (sales["year"] < np.nan_to_num(starts[-1], nan=3000))]
    assert found["effect"] == pytest.approx(compared["effect"].mean())
    assert found[["effect:-2", "effect:0", "effect:3"]].tolist() == pytest.approx([0, -0.05, -0.11], abs=1e-9)
    without = sales["real_price"] / np.exp(found["effect"] * sales["treated"])
    dollars = 0.05 * without * np.expm1(found["effect"])
    np.testing.assert_allclose(result.gradients["gradient"], dollars)
    assert found["mean_gradient"] == pytest.approx(dollars.mean())
    assert found["effect_dollars"] == pytest.approx(dollars[compared.index].mean())
    assert "wrong_sign" not in notes_by_code(result)
    assert "wrong_sign" in notes_by_code(fit(sales, kind="good"))


def test_areas_are_found_on_the_map_so_that_drift_raises_few_false_alarms():
    def alarm(sales, **settings):
        fitted = fit_whole(method.start(EventStudy(**SETTINGS, **settings), TERMS), sales)
        effect = by_term(fitted).loc["effect"]
        return not effect["ci_low"] < 0 < effect["ci_high"]

    cities = [city(seed, drift=0.05).eval("real_price = real_price / exp(effect)") for seed in range(40)]
    assert np.mean([alarm(sales) for sales in cities]) <= 0.1
    assert np.mean([alarm(sales, cluster="property_id") for sales in cities]) > 0.2


def test_a_trend_before_the_start_is_noticed():
    sales = city()
    assert "pre_trend" not in notes_by_code(fit(sales, controls=["condition"]))
    sales["real_price"] *= np.exp(0.02 * sales["since"].fillna(0))
    assert "pre_trend" in notes_by_code(fit(sales, controls=["condition"]))


def test_rings_give_the_effect_by_distance_and_leave_out_the_rest():
    sales = city(noise=0, growth=0)
    sales["km"] = np.random.default_rng(1).uniform(0, 3, 2500)[sales["property_id"].astype(int)]
    dose = np.select([sales["km"] <= 0.5, sales["km"] <= 1], [2, 1], 0)
    sales["real_price"] *= np.exp(sales["effect"] * (dose - 1))
    sales["opened"] = sales["opened"].where(sales["km"] <= 1)
    sales["treated"] *= sales["km"] <= 1
    sales["real_price"] *= np.exp(0.1 * sales["year"].mod(2) * (sales["km"] > 2))
    result = fit(sales, controls=["condition"], distance="km", outer_km=2, year_effects_by="village")
    bands = by_term(result).filter(regex="^effect_km", axis=0)["estimate"]
    assert bands.index[0] == "effect_km:0-0.25"
    assert bands.tolist() == pytest.approx([-0.1, -0.1, -0.05, -0.05])
    assert result.gradients["gradient"].isna().equals(sales["km"] > 2)
    assert notes_by_code(result)["beyond_outer_ring"].count == (sales["km"] > 2).sum()


def test_parts_order_and_weights_change_nothing():
    sales = city()
    start = method.start(EventStudy(**SETTINGS, controls=["condition"]), TERMS)
    assert_same_fit(fit_in_parts(start, sales)[0], fit_whole(start, sales), 1e-8)
    model = EventStudy(**SETTINGS, controls=["condition"], fixed_effects=["village"], cluster="village")
    draw, repeated = draw_and_repeated_fit(method, sales, model, TERMS)
    pd.testing.assert_frame_equal(draw.estimates, repeated.estimates, rtol=1e-8)
    pd.testing.assert_frame_equal(draw.gradients, repeated.gradients, rtol=1e-8)


def test_placebos_deal_the_starts_out_among_areas():
    sales = city()
    dealt = method.placebo_sales(sales, EventStudy(**SETTINGS, cluster="village"), np.random.default_rng(0))
    before, after = (each.fillna({"opened": 0}).groupby("village")["opened"] for each in (sales, dealt))
    assert after.nunique().max() == 1
    assert sorted(after.first()) == sorted(before.first()) and not after.first().equals(before.first())
    assert dealt["treated"].equals(1.0 * (dealt["year"] >= dealt["opened"]))


ONE = (2005, *[np.nan] * 35)


@pytest.mark.parametrize(
    ("starts", "dropped", "settings", "said"),
    [
        (ONE, [], {}, "one treated area"),
        (ONE, [], {"cluster": "village"}, "one treated area"),
        (ONE, ["latitude"], {"fixed_effects": ["village"]}, "one treated area"),
        (ONE, ["latitude"], {}, "may be one treated area"),
        ((np.nan, *[2005] * 35), [], {"cluster": "village"}, "one untreated area"),
    ],
)
def test_one_area_gives_an_estimate_and_no_interval(starts, dropped, settings, said):
    sales = city(starts=starts).drop(columns=dropped)
    result = fit(sales, controls=["condition"], **settings)
    assert by_term(result).loc["effect", "estimate"] == pytest.approx(-0.1, abs=0.03)
    assert result.estimates[["std_error", "ci_low"]].isna().all(axis=None)
    assert said in notes_by_code(result)["one_treated_area"].message
    refit = method.replicator(sales, EventStudy(**SETTINGS, **settings), TERMS, result.tuning)
    baseline, draw = refit.draws(np.outer([1, 2], np.ones(len(sales))), np.arange(3))
    assert len(baseline.gradients) == 3 and "no resampling" in draw.cause


def test_a_small_site_is_one_area_and_houses_treated_one_by_one_are_many():
    sales = city(growth=0)
    random = np.random.default_rng(0)
    house = sales["property_id"].astype(int)
    sales[["latitude", "longitude"]] = random.uniform(0, 0.15, (2500, 2))[house]

    def notes(chosen):
        opened = np.where(chosen, 2005, np.nan)
        return notes_by_code(fit(sales.assign(opened=opened, treated=1 * (sales["year"] >= opened))))

    assert "one_treated_area" in notes(
        np.hypot(sales["latitude"] - 0.072, sales["longitude"] - 0.072) < 0.012
    )
    assert notes(random.random(2500)[house] < 0.3)["few_clusters"].count > 20


def test_clusters_smaller_than_the_treated_areas_are_warned_of():
    sales = city(houses=5000, starts=(2004, 2007, *[np.nan] * 16))
    assert "clusters_within_areas" in notes_by_code(fit(sales, cluster="property_id"))
    assert "clusters_within_areas" in notes_by_code(fit(sales.drop(columns="latitude")))
    assert "clusters_within_areas" not in notes_by_code(fit(sales, cluster="village"))


@pytest.mark.parametrize(
    ("spoil", "settings", "said"),
    [
        (lambda sales: sales.query("treated == 1"), {}, "Nobody is untreated"),
        (lambda sales: sales.query("opened == 2004"), {}, "Nobody is untreated in the years"),
        (lambda sales: sales.query("not since < 0"), {}, "no sale before the start"),
        (lambda sales: sales.query("treated == 0"), {}, "No sale is treated"),
        (lambda sales: sales.eval("treated = treated / 2"), {}, "neither 0 nor 1"),
        (lambda sales: sales.fillna({"opened": 0}), {}, "is 0 after the year"),
        (lambda sales: sales.eval("opened = opened + 1"), {}, "is 1 before the year"),
        (lambda sales: sales.assign(opened=np.nan), {}, "has no year"),
        (lambda sales: sales.drop(columns="opened"), {}, "lack.* 'opened'"),
        (lambda sales: sales.eval("age = year - village"), {"controls": ["age"]}, "'age' does not vary"),
        (lambda sales: sales, {"year_effects_by": "village"}, "Nobody is untreated in the years"),
        (lambda sales: sales, {"outer_km": 2}, "no `distance`"),
        (lambda sales: sales, {"controls": ["opened"]}, "two roles"),
    ],
)
def test_what_cannot_be_studied_is_refused_with_its_cause(spoil, settings, said):
    with pytest.raises(hs.HedonicError, match=said):
        fit(spoil(city(houses=300)), **settings)
