import numpy as np
import pandas as pd
import pytest

import hedonic_spark as hs
from hedonic_spark.errors import InputError
from hedonic_spark.simulate import economy
from hedonic_spark.simulate.drift import yearly_drift
from hedonic_spark.simulate.market import CASH, simulate_market
from hedonic_spark.simulate.settings import Simulation

SETTINGS = {"seed": 3, "sales": 30_000, "prices": "proportional"}


@pytest.fixture(scope="module")
def market():
    return simulate_market(Simulation(**SETTINGS))


@pytest.fixture(scope="module")
def frames():
    return hs.simulate_frames(**SETTINGS)


def taste_with_value(market):
    taste = market.owners["taste"].to_numpy()[market.sales["buyer"]]
    return np.corrcoef(-taste, np.log(market.sales["value"]))[0, 1]


def test_each_sales_gradient_and_curvature_are_the_derivatives_of_its_rent(market):
    step = 1e-2
    for year, sales in market.sales.groupby("year"):
        below, at, above = (
            economy.RENT_RATE * market.prices[year].price(sales["level"] + change, sales["value"])
            for change in (-step, 0, step)
        )
        np.testing.assert_allclose(at, economy.RENT_RATE * sales["true_price"])
        np.testing.assert_allclose((above - below) / (2 * step), sales["gradient"], rtol=1e-4)
        np.testing.assert_allclose((above - 2 * at + below) / step**2, sales["curvature"], rtol=1e-4)


def test_buyers_get_the_level_that_maximises_their_utility_in_a_house_of_that_value(market):
    grid = np.arange(-2, 25, 0.002)
    misses = []
    for sale in market.sales.sample(300, random_state=0).itertuples():
        rent = economy.RENT_RATE * market.prices[sale.year].price(grid, sale.value)
        misses.append(
            sale.level - grid[np.argmax(sale.intercept * grid + economy.SLOPE / 2 * grid**2 - rent)]
        )
    assert np.abs(misses).max() < 0.08
    assert np.median(np.abs(misses)) < 0.01


def test_value_goes_with_income_and_with_taste_only_when_asked(market):
    assert np.log(market.sales[["value", "income"]]).corr().iloc[0, 1] > 0.7
    assert abs(taste_with_value(market)) < 0.03
    tied = simulate_market(Simulation(**SETTINGS, taste_with_value=0.3))
    assert taste_with_value(tied) == pytest.approx(0.3, abs=0.04)


def test_without_drift_a_year_raises_every_house_by_one_percentage():
    sales = simulate_market(Simulation(sales=4_000, prices="proportional", drift=0)).sales
    growth = np.log(sales["value"]).groupby(sales["house"]).diff()
    spell = [sales["year"], sales.groupby("house")["year"].shift()]
    assert growth.groupby(spell).std().max() < 1e-12
    assert growth.std() > 0.05


def test_drift_has_the_stated_spread_and_is_shared_by_neighbours(market):
    houses = market.houses
    drifts = yearly_drift(np.random.default_rng(0), houses, 0.025)
    growth = np.diff([next(drifts) for _ in range(41)], axis=0)
    assert np.sqrt(np.mean(growth**2)) == pytest.approx(0.025, rel=0.1)
    assert np.corrcoef(growth[1:].ravel(), growth[:-1].ravel())[0, 1] == pytest.approx(0.5, abs=0.08)
    places = [houses["latitude"].round(2), houses["longitude"].round(2)]
    by_kilometre = pd.DataFrame(growth.T).groupby(places).transform("mean")
    assert 0.8 < by_kilometre.to_numpy().var() / growth.var() < 0.99


def test_wild_prices_are_far_from_the_truth_and_the_others_are_near(market):
    sales = market.sales
    ratio = sales["real_price"] / sales["true_price"]
    wild = sales["wild"].notna()
    assert wild.mean() == pytest.approx(0.02, abs=0.003)
    assert ratio[~wild].mean() == pytest.approx(1, abs=0.002)
    assert np.log(ratio[wild]).abs().median() > 1
    assert (sales.loc[sales["wild"] == "token", "financing"] == CASH).all()
    assert ((sales["paid"] != sales["price"]) == (sales["wild"] == "typing")).all()


def test_the_frames_truth_agrees_with_their_sales(frames):
    sales, truth = frames["sales"], frames["truth"]["value"]
    assert truth["mean_gradient"] == pytest.approx(sales["gradient"].mean())
    for year, curve in frames["curves"].groupby("year"):
        sold = sales[sales["year"] == year]
        share = np.interp(sold["level"], curve["level"], curve["semi_elasticity"])
        np.testing.assert_allclose(
            economy.RENT_RATE * share * sold["true_price"], sold["gradient"], rtol=1e-4
        )
    latest = sales[sales["trusted"]].drop_duplicates("household_id", keep="last")
    path = np.linspace(latest["level"], 0.8 * latest["level"], 101)
    mwtp = latest["gradient"].to_numpy() + truth["slope"] * (path - path[0])
    area = np.trapezoid(np.minimum(mwtp, 0), path, axis=0)
    assert truth["ozone_down_a_fifth.mean"] == pytest.approx(area.mean(), rel=1e-3)


def test_an_amenity_without_effect_moves_no_price_and_no_choice():
    market = simulate_market(Simulation(sales=10_000, prices="proportional", effect=False))
    sales = market.sales
    assert (sales["true_price"] == sales["value"]).all()
    assert (sales["gradient"] == 0).all()
    assert abs(np.corrcoef(market.owners["taste"].to_numpy()[sales["buyer"]], sales["level"])[0, 1]) < 0.04
    assert not sales.duplicated(["house", "year"]).any()


def test_the_files_hold_the_frames_market_and_ask_only_for_default_methods(tmp_path):
    settings = {"sales": 1_000, "prices": "proportional"}
    study = hs.simulate_files(tmp_path, **settings).read_text()
    frames = hs.simulate_frames(**settings)
    deeds = pd.concat(map(pd.read_csv, sorted(tmp_path.glob("deeds/*.csv"))))
    truth = pd.read_csv(tmp_path / "truth.csv").set_index("term")["value"]
    assert deeds["price"].tolist() == frames["sales"]["price"].tolist()
    assert truth["mean_gradient"] == pytest.approx(frames["truth"].loc["mean_gradient", "value"])
    assert "intercepts" not in study
    assert "by_year" not in study


def test_a_proportional_setting_is_refused_with_additive_prices():
    with pytest.raises(InputError, match="needs prices"):
        hs.simulate_frames(wild=0.1)
