import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from hedonic_spark.simulate import economy
from hedonic_spark.simulate.frames import sales_frame
from hedonic_spark.simulate.listings import nearest_free
from hedonic_spark.simulate.market import simulate_market
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.simulate.truth import true_welfare

SETTINGS = Simulation(seed=3, sales=30_000)


@pytest.fixture(scope="module")
def market():
    return simulate_market(SETTINGS)


@pytest.fixture(scope="module")
def sales():
    return sales_frame(SETTINGS)


def test_gradient_and_curvature_are_the_derivatives_of_the_price(market):
    level, step = np.linspace(1, 18, 30), 1e-4
    for function in market.prices.values():
        rise = economy.RENT_RATE * (function.premium(level + step) - function.premium(level - step))
        bend = function.gradient(level + step) - function.gradient(level - step)
        np.testing.assert_allclose(rise / (2 * step), function.gradient(level), rtol=1e-6)
        np.testing.assert_allclose(bend / (2 * step), function.curvature(level), rtol=1e-6)


def test_buyers_get_the_level_that_maximises_their_utility(market):
    grid = np.arange(-2, 25, 0.002)
    for sale in market.sales.sample(300, random_state=0).itertuples():
        rent = economy.RENT_RATE * market.prices[sale.year].premium(grid)
        best = grid[np.argmax(sale.intercept * grid + economy.SLOPE / 2 * grid**2 - rent)]
        assert sale.level == pytest.approx(best, abs=0.02)


def test_tastes_are_normal_and_independent_of_income(sales):
    buyers = sales.dropna(subset="income")
    taste = buyers["gradient"] - economy.SLOPE * buyers["level"] - economy.mwtp_intercept(buyers["income"], 0)
    assert taste.mean() == pytest.approx(0, abs=15)
    assert taste.std() == pytest.approx(economy.TASTE_SD, rel=0.02)
    assert abs(taste.kurt()) < 0.15
    assert abs(taste.corr(buyers["income"])) < 0.025


def test_repeat_sales_differ_by_the_price_function_and_noise(market):
    sales = market.sales
    premium = pd.concat(market.prices[year].premium(rows["level"]) for year, rows in sales.groupby("year"))
    unexplained = (sales["real_price"] - premium).groupby(sales["house"]).diff().dropna()
    explained = premium.groupby(sales["house"]).diff().dropna().loc[unexplained.index]
    assert 0.2 < len(unexplained) / len(sales) < 0.35
    assert abs(np.polyfit(explained, unexplained, 1)[0]) < 0.04
    assert 0.1 < unexplained.std() / sales["real_price"].mean() < 0.14


def test_households_keep_their_line_from_purchase_to_purchase(sales):
    households = sales[sales["trusted"]].groupby("household_id")
    assert set(households.size()) == {1, 2, 3}
    steps = households[["gradient", "level", "year"]].diff().dropna()
    assert (steps["year"] >= 1).all()
    assert (steps["gradient"] / steps["level"]).median() == pytest.approx(economy.SLOPE, rel=0.05)


def test_sellers_are_the_previous_buyers_and_most_movers_buy_within_a_year(market):
    sales = market.sales
    previous = sales.groupby("house")["buyer"].shift().dropna()
    assert (sales.loc[previous.index, "seller"] == previous).all()
    assert not sales.duplicated(["house", "year"]).any()
    first_sales = sales.drop_duplicates("seller").set_index("seller")["date"]
    second_purchases = sales[sales.groupby("buyer").cumcount() == 1].set_index("buyer")["date"]
    wait = (second_purchases - first_sales.loc[second_purchases.index]).dt.days
    assert 0.85 < (wait.abs() <= 365).mean() < 0.98
    assert (wait < 0).any()


def test_a_region_depends_only_on_the_seed_its_number_and_its_size():
    few, many = Simulation(sales=3_400, regions=2), Simulation(sales=4_500, regions=3)
    assert few.region_sales(1) == many.region_sales(1)
    pd.testing.assert_frame_equal(sales_frame(few, 1), sales_frame(many, 1))
    assert not sales_frame(few.model_copy(update={"seed": 1}), 1)["price"].equals(
        sales_frame(few, 1)["price"]
    )


def test_region_sizes_add_up_and_are_very_unequal():
    settings = Simulation(sales=5_000_000, regions=50)
    sizes = [settings.region_sales(region) for region in range(50)]
    assert sum(sizes) == 5_000_000
    assert sizes[0] > 24 * sizes[-1]


@pytest.mark.parametrize(
    ("asked", "said"),
    [({"years": (2015, 2015)}, "later last"), ({"years": (1990, 2010)}, "2007"), ({"sales": 50}, "too few")],
)
def test_settings_that_cannot_be_simulated(asked, said):
    with pytest.raises(ValidationError, match=said):
        Simulation(**asked)


@given(st.lists(st.floats(-5, 15), max_size=20), st.lists(st.floats(0, 10), min_size=20, max_size=40))
def test_no_house_goes_to_two_buyers(wanted, offered):
    wanted, offered = np.array(wanted), np.sort(offered)
    positions = nearest_free(wanted, offered)
    assert len(set(positions)) == len(wanted)
    assert all(0 <= position < len(offered) for position in positions)
    if len(wanted):
        alone = offered[nearest_free(wanted[:1], offered)[0]]
        assert abs(alone - wanted[0]) == pytest.approx(np.abs(offered - wanted[0]).min())


@pytest.mark.parametrize("scale", [0.8, 1.33])
@pytest.mark.parametrize(("level", "mwtp"), [(9.0, -800.0), (15.0, -300.0)])
def test_true_welfare_is_the_area_up_to_the_choke_point(level, mwtp, scale):
    path = np.linspace(level, scale * level, 100_001)
    area = np.trapezoid(np.minimum(mwtp + economy.SLOPE * (path - level), 0), path)
    assert true_welfare(np.array(level), np.array(mwtp), scale) == pytest.approx(area)
