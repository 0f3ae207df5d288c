"""The estimators on frames that we did not make."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import hedonic_spark as hs

HOUSE = ["property_id", "year", "real_price", "ozone", "square_feet", "county"]
PRICES = {
    "by_year": {},
    "first_difference": {"bandwidth": {"level": 2, "year": 1}},
    "robinson": {"bandwidth": {"level": 2}, "controls": ["square_feet"], "fixed_effects": ["county"]},
    "log_linear": {"controls": ["square_feet"], "fixed_effects": ["county", "year"]},
    "rational_expectations": {"controls": ["square_feet"], "fixed_effects": ["county"]},
}


@pytest.fixture(scope="module")
def sales():
    return hs.simulate_frames(sales=8_000, years=(2012, 2016))["sales"]


@pytest.fixture(scope="module")
def country():
    frames = hs.simulate_frames("migration", people=1_500, places=6, periods=4)
    return frames["people"], frames["places"], frames["wages"]


def term(fit, name):
    return fit.to_frame().query("term == @name")["estimate"].iloc[0]


def awkward(frame, **types):
    """Other types, and an index that repeats and shares a column's name."""
    return frame.astype(types).set_axis(pd.Index(np.arange(len(frame)) % 7, name=frame.columns[0]))


def codes(column):
    return pd.Series(pd.factorize(column, sort=True)[0], column.index).where(column.notna())


@pytest.mark.parametrize("method", PRICES)
def test_prices_do_not_depend_on_types_index_or_order(sales, method):
    settings = {"method": method, "amenity": "ozone", **PRICES[method]}
    if method == "log_linear":
        sales = sales.assign(market="all")
    plain = hs.fit_prices(sales, **settings)
    order = np.random.default_rng(0).permutation(len(sales))
    own = sales[[*HOUSE, *["market"] * (method == "log_linear")]].iloc[order]
    own = own.assign(property_id=codes(own["property_id"]))
    own = awkward(own, property_id="category", year=float, ozone="Float64", square_feet=str, county="Int64")
    before = own.copy()
    fit = hs.fit_prices(own, **settings)
    assert_frame_equal(own, before)
    assert fit.gradients.index.equals(own.index)
    assert fit.choices.index.equals(own.index)
    np.testing.assert_allclose(fit.choices["gradient"], plain.gradients["gradient"].iloc[order], rtol=1e-5)
    assert list(fit.choices["market"]) == list(plain.gradients["market"].iloc[order])


def test_a_straight_price_line_gives_its_slope_times_the_rent_rate():
    noise = np.arange(40.0)
    sales = pd.DataFrame(
        {"real_price": 300_000 - 2_000 * noise + np.tile([1, -1, -1, 1], 10), "noise": noise}
    )
    fit = hs.fit_prices(sales, method="linear", amenity="noise", rent_rate=0.07, kind="good")
    np.testing.assert_allclose(fit.choices["gradient"], -140)
    np.testing.assert_allclose(fit.choices["rent"], 0.07 * sales["real_price"])
    assert (fit.choices["gradient_t"] < -100).all()
    assert [note.count for note in fit.notes if note.code == "wrong_sign"] == [40]


def test_unusable_sales_are_counted_and_unknown_properties_are_not_one_house(sales):
    own = sales[HOUSE].astype({"year": float})
    own.loc[:4, "real_price"], own.loc[5:7, "year"], own.loc[8:9, "ozone"] = 0, np.nan, np.inf
    unknown = own.index % 20 == 19
    own.loc[unknown, "property_id"] = np.resize([None, " "], unknown.sum())
    fit = hs.fit_prices(own, amenity="ozone")
    reasons = ["no positive real_price"] * 5 + ["no year"] * 3 + ["no ozone"] * 2
    assert list(fit.gradients["reason"][:10]) == reasons
    assert fit.gradients["gradient"][:10].isna().all()
    assert [note.count for note in fit.notes if note.code in ("unusable_sales", "missing_values")] == [
        5,
        3,
        2,
    ]
    apart = own.assign(property_id=own["property_id"].mask(unknown, own.index.astype(str)))
    assert_frame_equal(fit.gradients, hs.fit_prices(apart, amenity="ozone").gradients)
    with pytest.raises(hs.EstimationError, match="8,000 sales with no positive real_price"):
        hs.fit_prices(own.assign(real_price=np.nan), amenity="ozone")


def test_choices_carry_the_estimated_gradient_and_none_from_before(sales):
    fit = hs.fit_prices(sales.assign(gradient_t=9.0), amenity="ozone")
    assert "gradient_t" not in fit.choices
    assert fit.choices["gradient"].equals(fit.gradients["gradient"])
    assert not np.allclose(fit.choices["gradient"], sales["gradient"])


def test_two_amenities_reach_the_joint_likelihood(sales):
    both = sales.assign(noise=np.random.default_rng(0).normal(size=len(sales)))
    choices = hs.fit_prices(both, method="quadratic", amenity="ozone", other_amenities=["noise"]).choices
    assert {"level:noise", "gradient:noise", "curvature:ozone:noise", "level:ozone"} <= set(choices)


def test_what_a_study_would_treat_otherwise_is_said(sales):
    own = sales.assign(region=sales.index % 2, weight=1 + sales.index % 2)
    assert {"regions_pooled", "weights_ignored"} <= {
        n.code for n in hs.fit_prices(own, amenity="ozone").notes
    }
    doubled = hs.fit_prices(pd.concat([sales, sales[:9]]), amenity="ozone")
    assert [note.count for note in doubled.notes if note.code == "duplicate_sales"] == [9]
    assert "regions_pooled" in {note.code for note in hs.fit_demand(own, method="flat").notes}


@pytest.mark.parametrize("method", ["flat", "panel", "likelihood", "horizontal", "gmm", "rosen", "bounds"])
def test_demand_does_not_depend_on_types_index_or_order(sales, method):
    sales = sales[sales["trusted"]]
    plain = hs.fit_demand(sales, method=method)
    own = sales[["household_id", "date", "level", "gradient", *["curvature"] * (method == "likelihood")]]
    own = own.assign(household_id=codes(own["household_id"])).sort_values(
        "date", ascending=False, kind="stable"
    )
    own = awkward(own, household_id="Int64", date=str, level="Float64")
    before = own.copy()
    fit = hs.fit_demand(own, method=method)
    assert_frame_equal(own, before)
    name = {"flat": "mwtp_mean", "horizontal": "sigma", "bounds": "slope_high"}.get(method, "slope")
    assert term(fit, name) == pytest.approx(term(plain, name), rel=1e-6)


def test_welfare_is_the_area_under_the_line_through_two_purchases():
    choices = pd.DataFrame(
        {"household_id": [7, 7, 8, 8], "year": [2020, 2010] * 2, "level": [4, 2, 6, 1]}
    ).assign(gradient=lambda rows: -100 - 10 * rows["level"])
    demand = hs.fit_demand(choices, method="panel")
    assert list(hs.value_policy(demand, shift=-2).households["welfare"]) == pytest.approx([260, 300])
    assert list(hs.value_policy(demand.demands[1:], shift=-2).households["welfare"]) == pytest.approx([300])
    listed = hs.value_policy(demand, levels={"8": 4, 9: 1})
    assert listed.households[["household_id", "welfare"]].to_numpy().tolist() == [[8, pytest.approx(300)]]
    assert [note.count for note in listed.notes if note.code == "welfare_no_level"] == [1]
    # A cap lowers a bad and raises a good, so the kind must come with the fit.
    as_good = hs.value_policy(hs.fit_demand(choices, method="panel", kind="good"), cap=5)
    assert list(as_good.households["new_level"]) == [5, 6]
    with pytest.raises(hs.InputError, match="more than once"):
        hs.value_policy(demand, levels=pd.Series([1, 2], [7, 7]))


def test_migration_does_not_depend_on_types_or_index(country):
    people, places, wages = country
    settings = {"period_years": 2, "attributes": ["pollution"], "house_price_year": 2000, "draws": 4}
    plain = hs.fit_migration(people, places, wages, **settings)
    own = awkward(people, person="category", place="category", period="Int64")
    before = own.copy()
    fit = hs.fit_migration(own, awkward(places, place="string"), awkward(wages, age=float), **settings)
    assert_frame_equal(own, before)
    assert_frame_equal(fit.to_frame(), plain.to_frame())
    assert_shows_itself(fit, "wtp:pollution")


def assert_shows_itself(fit, word):
    assert word in fit.summary() == repr(fit)
    assert word in fit._repr_html_()
    assert word in fit.to_frame().to_csv()
    assert fit.plot().axes


def test_every_kind_of_result_shows_itself(sales):
    assert_shows_itself(hs.fit_prices(sales, amenity="ozone"), "pairs")
    for method, word, statistic in [("panel", "slope", "mean"), ("bounds", "slope_high", "mean_low")]:
        demand = hs.fit_demand(sales, method=method)
        assert_shows_itself(demand, word)
        assert_shows_itself(hs.value_policy(demand, scale=0.8), statistic)


FRAME = pd.DataFrame({"level": [1.0, 2], "gradient": [-2.0, -1]})
PRICED = FRAME.assign(real_price=1.0)
MISTAKES = {
    "lacks 'real_price', 'property_id', 'year', 'ozone'": lambda: hs.fit_prices(FRAME, amenity="ozone"),
    "lacks 'curvature', 'age'": lambda: hs.fit_demand(FRAME, method="likelihood", covariates=["age"]),
    "lacks 'household_id'": lambda: hs.fit_demand(FRAME, method="panel"),
    "lacks 'person', 'period', 'place', 'age', 'income'": lambda: hs.fit_migration(FRAME),
    "Did you mean `amenity`": lambda: hs.fit_prices(FRAME, amenty="ozone"),
    "Did you mean `likelihood`": lambda: hs.fit_demand(FRAME, method="likelyhood"),
    "Name the method": lambda: hs.fit_demand(FRAME),
    "rent_rate: cannot be 5": lambda: hs.fit_prices(FRAME, amenity="level", rent_rate=5),
    "kind: cannot be 'ugly'": lambda: hs.fit_demand(FRAME, method="flat", kind="ugly"),
    "prices: has a use only in a study": lambda: hs.fit_demand(FRAME, method="flat", prices="mine"),
    "Pass a pandas frame": lambda: hs.fit_demand(FRAME.to_dict(), method="flat"),
    "more than one column 'level'": lambda: hs.fit_demand(FRAME[["level", *FRAME]], method="flat"),
    "'x' is not numeric": lambda: hs.fit_prices(PRICED.assign(x="high"), method="linear", amenity="x"),
    "neither dates nor text": lambda: hs.fit_demand(FRAME.assign(date="01/02/2020"), method="flat"),
    "'year' has fractions": lambda: hs.fit_demand(FRAME.assign(year=2020.5), method="flat"),
    "has `scale` and `levels`": lambda: hs.value_policy(FRAME, scale=1, levels={}),
    "Did you mean `monte_carlo`": lambda: hs.simulate_frames("montecarlo"),
    "Did you mean `houses`": lambda: hs.simulate_frames("unobservables", house=9),
    "regions: has a use only": lambda: hs.simulate_frames(regions=2),
    "people: cannot be 0": lambda: hs.simulate_files("unwritten", "migration", people=0),
}


@pytest.mark.parametrize(("message", "mistake"), MISTAKES.items(), ids=list(MISTAKES))
def test_a_mistake_is_named(message, mistake):
    with pytest.raises(hs.InputError) as caught:
        mistake()
    assert message in str(caught.value)
