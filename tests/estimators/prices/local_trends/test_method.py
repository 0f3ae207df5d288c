import numpy as np
import pandas as pd
import pytest

import hedonic_spark as hs
from benchmarks import real_prices
from hedonic_spark.estimators.prices import methods
from hedonic_spark.estimators.prices.local_trends import method
from hedonic_spark.estimators.prices.protocol import Terms, fit_whole
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.study.load import parse
from hedonic_spark.study.local_trends import LocalTrends
from hedonic_spark.study.schema import AnyPrices, Study
from tests.price_checks import assert_same_fit, by_term, fit_in_parts, notes_by_code

MODEL = LocalTrends(amenity="haze")
TERMS = Terms(0.05, {"haze": "bad"})
SHARE = -0.03


def town(seed=0, houses=6000, side_km=20, noise=0.06, drift=0.0, additive=False, tied=0.0):
    """Houses that sell one to three times in six years. `true_price` and `truth` are without noise."""
    random = np.random.default_rng(seed)
    km = random.uniform(0, side_km, (houses, 2))

    def walk(reach_km):
        """(houses, years): a random walk of smooth maps, with steps of about 1."""
        waves = np.cos(km @ random.normal(0, 1 / reach_km, (2, 60)) + random.uniform(0, 7, 60))
        return (waves @ random.normal(size=(60, 6))).cumsum(axis=1) / np.sqrt(30)

    broad = walk(8)
    level = 10 + walk(1.5) + tied * broad
    size = random.normal(size=houses)
    value = 300_000 * np.exp(0.3 * size + 0.1 * random.normal(size=houses) + 0.2 * walk(3)[:, 0])
    house, year = np.nonzero(random.random((houses, 6)) < 0.3)
    boom = np.array([0, 0.1, 0.3, 0.35, 0.15, 0.05])[year]
    gain = boom + SHARE * (level[house, year] - 10) + drift * broad[house, year]
    price = value[house] + 300_000 * gain + 100_000 if additive else value[house] * np.exp(gain)
    return pd.DataFrame(
        {
            "sale_id": np.arange(len(house)).astype(str),
            "property_id": house.astype(str),
            "year": 2010 + year,
            "market": (2010 + year).astype(str),
            "latitude": 40 + km[house, 0] / 111.2,
            "longitude": -75 + km[house, 1] / 85.2,
            "haze": level[house, year],
            "floor_area": np.exp(7 + 0.3 * size[house]).round(),
            "real_price": price * np.exp(noise * random.normal(size=len(house))),
            "true_price": price,
            "truth": 0.05 * SHARE * (300_000 if additive else price),
        }
    )


def fit(sales, **settings):
    return methods.fit_prices(sales, LocalTrends(amenity="haze", **settings), TERMS)


def mean_gradient(result):
    return by_term(result).loc["mean_gradient"]


@pytest.fixture(scope="module")
def sales():
    return town(drift=0.02)


@pytest.fixture(scope="module")
def fitted(sales):
    return fit(sales)


def test_it_is_the_method_of_a_section_that_names_none():
    assert parse(AnyPrices, {"amenity": "haze"}) == MODEL


def test_a_study_gives_it_the_houses_attributes():
    columns = {"property_id": "id", "date": "date", "price": "price"}
    sales = {"path": "sales.csv", "columns": columns, "attributes": ["beds", "income", "pool", "haze"]}
    prices = {"own": {"amenity": "haze", "controls": ["pool"]}, "bare": {"amenity": "haze", "attributes": []}}
    amenities = {"haze": {"kind": "bad", "column": "haze"}}
    study = parse(Study, {"name": "", "sales": sales, "amenities": amenities, "prices": prices})
    assert [model.attributes for model in study.prices.values()] == [["beds"], []]


@pytest.mark.parametrize("form", ["log", "additive"])
def test_without_noise_it_finds_the_form_and_every_gradient(form):
    sales = town(noise=0, additive=form == "additive")
    result = fit(sales)
    assert result.tuning["form"] == form
    assert ("additive" in notes_by_code(result)["price_form"].message) == (form == "additive")
    # A lone price may be wild, so even here a house's value is drawn a little toward its neighbours'.
    assert np.quantile(np.abs(result.gradients["gradient"] / sales["truth"] - 1), 0.99) < 0.02


def test_a_curve_that_bends_and_differs_by_year_is_followed():
    sales = sales_frame(Simulation(prices="proportional", sales=15_000, drift=0))
    result = methods.fit_prices(
        sales.assign(real_price=sales["true_price"]), LocalTrends(amenity="ozone"), TERMS
    )
    for name in ("gradient", "curvature"):
        yearly = result.gradients[name].groupby(sales["year"]).mean()
        np.testing.assert_allclose(yearly, sales.groupby("year")[name].mean(), rtol=0.02)


def test_with_noise_and_drift_the_interval_holds_the_truth(sales, fitted):
    found = mean_gradient(fitted)
    assert found["estimate"] == pytest.approx(fitted.gradients["gradient"].mean())
    assert found["ci_low"] < sales["truth"].mean() < found["ci_high"] < 0.8 * sales["truth"].mean()
    assert "no difference between the years" in notes_by_code(fitted)["price_pooling"].message
    assert [note.code for note in fitted.notes if note.severity != "info"] == []


def test_drift_that_moves_with_the_level_is_removed_only_with_coordinates():
    sales = town(drift=0.04, tied=1.5)
    truth = sales["truth"].mean()
    assert mean_gradient(fit(sales))["estimate"] == pytest.approx(truth, rel=0.15)
    assert mean_gradient(fit(sales, trend_km=2))["estimate"] == pytest.approx(truth, rel=0.15)
    unplaced = fit(sales.drop(columns=["latitude", "longitude"]))
    assert mean_gradient(unplaced)["estimate"] != pytest.approx(truth, rel=0.25)
    assert notes_by_code(unplaced)["no_coordinates"].count == len(sales)


def test_wild_prices_move_neither_the_slope_nor_fitted_values(sales, fitted):
    random = np.random.default_rng(1)
    factor = random.choice([1, 1e-5, 0.1, 100], len(sales), p=[0.97, 0.01, 0.01, 0.01])
    result = fit(sales.assign(real_price=sales["real_price"] * factor))
    assert mean_gradient(result)["estimate"] == pytest.approx(mean_gradient(fitted)["estimate"], rel=0.03)
    assert (result.gradients["fitted_price"] / sales["true_price"]).between(0.25, 4).all()
    assert notes_by_code(result)["wild_prices"].count > 100


def test_fitted_values_beat_prices_and_average_to_them():
    sales = town(noise=0.15)

    def error(prices):
        return np.std(np.log(prices / sales["true_price"]))

    bare = fit(sales).gradients
    told = fit(sales.assign(kind="house"), attributes=["floor_area", "kind"]).gradients
    assert error(told["fitted_price"]) < 0.85 * error(bare["fitted_price"])
    assert error(bare["fitted_price"]) < 0.8 * error(sales["real_price"])
    assert np.sqrt(np.mean(told["value_error"] ** 2)) == pytest.approx(error(told["fitted_price"]), rel=0.2)
    yearly = told["fitted_price"].groupby(sales["year"]).mean()
    np.testing.assert_allclose(yearly, sales.groupby("year")["real_price"].mean(), rtol=1e-3)


def test_other_amenities_and_controls_get_their_own_terms(sales):
    random = np.random.default_rng(3)
    noise = sales["haze"] / 2 + random.normal(size=len(sales))
    extended = random.random(len(sales)) < 0.2
    price = sales["real_price"] * np.exp(-0.02 * (noise - 5) + 0.1 * extended)
    changed = sales.assign(noise=noise, extended=extended * 1.0, real_price=price)
    result = fit(changed, other_amenities=["noise"], controls=["extended", "floor_area"])
    found = by_term(result)["estimate"]
    assert found["mean_gradient"] == pytest.approx(0.05 * SHARE * price.mean(), rel=0.12)
    assert found["mean_gradient:noise"] == pytest.approx(0.05 * -0.02 * price.mean(), rel=0.1)
    assert found["coefficient:extended"] == pytest.approx(0.1, rel=0.1)
    assert np.isnan(found["coefficient:floor_area"]) and "absorbed_control" in notes_by_code(result)
    rows = result.gradients
    cross = rows["gradient:haze"] * rows["gradient:noise"] / (0.05 * rows["fitted_price"])
    np.testing.assert_allclose(rows["curvature:haze:noise"], cross)


def test_a_level_with_two_values_gets_a_slope_and_no_bend(sales):
    inside = (sales["haze"] > 11) * 1.0
    price = sales["real_price"] * np.exp(-0.05 * inside - SHARE * (sales["haze"] - 10))
    found = mean_gradient(fit(sales.assign(haze=inside, real_price=price)))
    truth = 0.05 * -0.05 * price.mean()
    assert 1.4 * truth < found["ci_low"] < truth < found["ci_high"] < 0.6 * truth


def test_a_smaller_scale_smooths_less(sales, fitted):
    def roughness(result):
        return np.std(result.gradients["gradient"] / result.gradients["fitted_price"])

    assert roughness(fit(sales, bandwidth={"scale": 0.3})) > 2 * roughness(fitted)


@pytest.mark.parametrize("most_sampled", [method.MOST_SAMPLED, 4000])
def test_parts_give_the_fit_of_the_whole(sales, fitted, most_sampled):
    model = LocalTrends(amenity="haze", attributes=["floor_area"])
    whole = fit_whole(method.start(model, TERMS, most_sampled), sales)
    assert_same_fit(fit_in_parts(method.start(model, TERMS, most_sampled), sales)[0], whole, 1e-9)
    assert mean_gradient(whole)["estimate"] == pytest.approx(mean_gradient(fitted)["estimate"], rel=0.03)


def test_draws_honour_their_weights(sales, fitted):
    """The east's effect is doubled. A draw of one half must give that half's own."""
    east = (sales["longitude"] > sales["longitude"].median()).to_numpy()
    changed = sales.assign(real_price=sales["real_price"] * np.exp(east * SHARE * (sales["haze"] - 10)))
    whole = fit(changed)
    counts = np.array([np.ones(len(sales)), 2 * east, 2 * ~east])
    same, eastern, western = methods.replicator(changed, MODEL, TERMS, whole.tuning).draws(
        counts, np.arange(len(sales))
    )
    pd.testing.assert_frame_equal(same.gradients, whole.gradients, rtol=1e-8)
    for draw, half in ((eastern, east), (western, ~east)):
        alone = mean_gradient(fit(changed[half].reset_index(drop=True)))["estimate"]
        assert mean_gradient(draw)["estimate"] == pytest.approx(alone, rel=0.06)


def test_a_placebo_of_the_real_map_is_the_fit_and_another_map_finds_nothing(sales, fitted):
    refit = methods.placebo_refit(sales, MODEL, TERMS, fitted.tuning)
    assert refit(sales["haze"].to_numpy()) == pytest.approx(
        tuple(mean_gradient(fitted)[["estimate", "std_error"]])
    )
    estimate, error = refit(np.random.default_rng(0).permutation(sales["haze"]))
    assert abs(estimate) < 3 * error


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: s.assign(haze=s["year"] % 3), "same for every house in a year"),
        (lambda s: s.assign(haze=s["latitude"]), "does not vary within houses"),
        (lambda s: s.assign(haze=s["latitude"] + s["year"] % 3), "cannot tell the price of haze"),
        (lambda s: s.drop_duplicates("property_id"), "no repeat sales"),
        (
            lambda s: s.assign(real_price=s["real_price"].where(s["latitude"] < 40.06, 1e5)),
            "repeat the earlier price",
        ),
        (lambda s: s.head(40), "too few repeat sales"),
    ],
)
def test_what_cannot_be_told_is_refused(sales, change, cause):
    with pytest.raises(hs.EstimationError, match=cause):
        fit(change(sales))


def test_one_block_gives_no_interval_and_a_few_give_a_wide_one():
    tiny = fit(town(side_km=1.5, houses=2000))
    assert np.isnan(mean_gradient(tiny)["ci_low"]) and "one_area" in notes_by_code(tiny)
    small = fit(town(side_km=3.9, houses=2000))
    found = mean_gradient(small)
    assert found["ci_high"] - found["estimate"] > 3 * found["std_error"]
    assert "few_areas" in notes_by_code(small)


def test_sales_without_coordinates_are_counted_and_still_priced(sales, fitted):
    lost = sales["property_id"].astype(int) % 5 == 0
    result = fit(sales.assign(latitude=sales["latitude"].mask(lost)))
    assert notes_by_code(result)["unplaced_sales"].count == lost.sum()
    assert result.gradients["gradient"].notna().all()
    assert by_term(result).at["pairs", "estimate"] < by_term(fitted).at["pairs", "estimate"]


@pytest.mark.parametrize("name", ["by_year", "first_difference", "robinson", "log_linear"])
def test_every_method_gives_the_mean_gradient(name):
    result = hs.fit_prices(town(houses=1500), amenity="haze", method=name)
    assert mean_gradient(result)["estimate"] == pytest.approx(result.gradients["gradient"].mean())


def test_on_real_sales_made_up_maps_seldom_alarm_and_a_planted_effect_is_found(shared):
    found = real_prices.score(real_prices.seattle(shared / "data"), sites=15, maps=12, seed=5)
    assert found["false_alarms"] <= 2 / 12
    assert found["rms_error"] < 200
    assert found["recovered"] == pytest.approx(1, abs=0.1)
