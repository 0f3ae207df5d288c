import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from scipy.special import inv_boxcox

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.parametric import method
from hedonic_spark.estimators.prices.protocol import Terms, fit_whole
from hedonic_spark.study.parametric_prices import Parametric
from tests.price_checks import assert_same_fit, by_term, draw_and_repeated_fit, fit_in_parts, notes_by_code

TERMS = Terms(0.05, {"ozone": "bad", "parks": "good"})
MODELS = [
    {"method": "linear", "conley_km": 1},
    {"method": "log_linear", "fixed_effects": ["tract", "style"], "cluster": "tract"},
    {"method": "quadratic", "other_amenities": ["parks"], "fixed_effects": ["tract"]},
    {"method": "box_cox", "fixed_effects": ["style"], "cluster": "tract", "interactions": ["rooms"]},
]


def houses(count=1500, seed=0):
    random = np.random.default_rng(seed)
    sales = pd.DataFrame(
        {
            "property_id": random.integers(count // 2, size=count).astype(str).astype(object),
            "market": random.choice(["2001", "2002", "2003"], count).astype(object),
            "ozone": random.uniform(20, 60, count),
            "parks": random.uniform(1, 5, count),
            "rooms": random.integers(3, 9, count).astype(float),
            "tract": random.integers(40, size=count).astype(str),
            "style": random.choice(["a", "b", "c"], count),
            "latitude": random.uniform(47, 47.1, count),
            "longitude": random.uniform(-122.1, -122, count),
        }
    )
    index = (
        -0.01 * sales["ozone"] + 0.05 * sales["parks"] + 0.15 * sales["rooms"] + random.normal(0, 0.15, count)
    )
    return sales.assign(real_price=3e5 * inv_boxcox(index, 0.4))


def model(**settings):
    return Parametric(**{"method": "linear", "amenity": "ozone", "controls": ["rooms"], **settings})


def fit(sales, **settings):
    return fit_whole(method.start(model(**settings), TERMS), sales)


@pytest.mark.parametrize("settings", MODELS)
def test_parts_and_order_change_nothing(settings):
    whole = fit(houses(), **settings)
    split, rounds = fit_in_parts(method.start(model(**settings), TERMS), houses(), parts=30)
    assert_same_fit(split, whole, 1e-9)
    pd.testing.assert_frame_equal(split.curves, whole.curves, rtol=1e-9)
    assert rounds == (4 if settings["method"] == "box_cox" else 2)


@pytest.mark.parametrize("settings", MODELS)
def test_a_draw_equals_a_fit_on_repeated_properties(settings):
    draw, repeated = draw_and_repeated_fit(method, houses(), model(**settings), TERMS)
    assert_same_fit(draw, repeated, 1e-9)
    assert draw.curves["x"].equals(fit(houses(), **settings).curves["x"])


@pytest.mark.parametrize(("form", "power"), [("quadratic", 1), ("log_linear", 0), ("box_cox", 0.4)])
def test_derivatives_equal_those_of_the_true_price_function(form, power):
    sales = houses()

    def price(ozone, parks):
        index = -0.3 * np.log(ozone) + 0.2 * np.sqrt(parks) + 0.05 * np.log(ozone) * np.sqrt(parks)
        index += 0.15 * sales["rooms"] + 0.02 * np.log(ozone) ** 2 * (form == "quadratic")
        return 3e5 * inv_boxcox(index, power)

    def change(function, name):
        a, b = np.eye(2)[name] * 1e-3
        return lambda ozone, parks: (function(ozone + a, parks + b) - function(ozone - a, parks - b)) / 2e-3

    levels = sales["ozone"], sales["parks"]
    sales["real_price"] = price(*levels) * (1 + 1e-7 * np.random.default_rng(1).normal(size=len(sales)))
    interactions = [] if form == "quadratic" else ["parks"]
    found = fit(
        sales,
        method=form,
        other_amenities=["parks"],
        interactions=interactions,
        transforms={"ozone": "log", "parks": 0.5},
    ).gradients
    for a, first in enumerate(["ozone", "parks"]):
        np.testing.assert_allclose(found[f"gradient:{first}"], 0.05 * change(price, a)(*levels), rtol=1e-4)
        for b, second in enumerate(["ozone", "parks"]):
            expected = 0.05 * change(change(price, a), b)(*levels)
            np.testing.assert_allclose(found[f"curvature:{first}:{second}"], expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("form", ["quadratic", "log_linear", "box_cox"])
def test_curves_pass_through_the_mean_gradient_and_agree_with_each_other(form):
    sales = houses()
    result = fit(sales, method=form)
    curves = result.curves[result.curves["series"] == "2002"].pivot(
        index="x", columns="curve", values="estimate"
    )
    slope = np.gradient(curves["gradient"], curves.index, edge_order=2)
    np.testing.assert_allclose(slope, curves["curvature"], rtol=1e-3)
    at_mean = np.interp(
        sales.loc[sales["market"] == "2002", "ozone"].mean(), curves.index, curves["gradient"]
    )
    assert at_mean == pytest.approx(by_term(result, "2002").loc["gradient", "estimate"], rel=1e-4)


def test_box_cox_errors_allow_for_the_estimated_power():
    fits = fit(houses(150_000).assign(market=(np.arange(150_000) % 300).astype(str)), method="box_cox")
    terms = fits.estimates.groupby("term").agg(
        mean=("estimate", "mean"), spread=("estimate", "std"), error=("std_error", "mean")
    )
    assert terms.loc["box_cox_power", "mean"] == pytest.approx(0.4, abs=0.02)
    chosen = terms.loc[["box_cox_power", "ozone", "gradient"]]
    np.testing.assert_allclose(chosen["error"], chosen["spread"], rtol=0.15)


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda sales: sales.head(12), "too small: 12 sales"),
        (
            lambda sales: sales.assign(ozone=sales["tract"].astype(float) / 7),
            "'ozone' does not vary within 'tract'",
        ),
        (lambda sales: sales.assign(rooms=0.1), "'rooms' does not vary within 'tract'"),
        (lambda sales: sales.assign(real_price=1e5 / 3), "price does not vary"),
        (lambda sales: sales.assign(parks=9 - sales["rooms"]), "'parks' is collinear with 'rooms'"),
    ],
)
def test_a_market_that_cannot_be_fitted_is_named_and_stops_only_itself(spoil, said):
    sales = houses()
    good, bad = sales[sales["market"] != "2002"], spoil(sales[sales["market"] == "2002"])
    state = method.start(model(controls=["rooms", "parks"], fixed_effects=["tract"]), TERMS)
    result = fit_in_parts(state, pd.concat([good, bad]))[0]
    note = notes_by_code(result)["market_not_fitted"]
    assert note.severity == "error" and "Market 2002" in note.message and said in note.message
    assert result.gradients.loc[bad.index, "gradient"].isna().all()
    assert result.gradients.loc[bad.index, "reason"].notna().all()
    assert by_term(result, "2002")["estimate"].isna().all()
    pd.testing.assert_frame_equal(result.gradients.loc[good.index], fit_whole(state, good).gradients)
    with pytest.raises(EstimationError, match=said):
        fit_whole(state, bad)


def test_a_draw_that_loses_a_market_keeps_its_terms_and_one_that_loses_all_is_an_error():
    sales = houses()
    point = fit(sales)
    weights = np.array([sales["market"] != "2002", np.zeros(len(sales))], dtype=int)
    partial, empty = method.replicator(sales, model(), TERMS, point.tuning).draws(weights, np.arange(9))
    assert partial.estimates["term"].equals(point.estimates["term"]) and len(partial.curves) == len(
        point.curves
    )
    assert partial.gradients["gradient"].isna().equals(sales["market"].head(9) == "2002")
    assert isinstance(empty, EstimationError)


def test_sales_outside_a_transform_are_counted():
    sales = houses()
    sales.loc[:6, "ozone"] = 0
    result = fit(sales, transforms={"ozone": 0.5})
    assert notes_by_code(result)["term_undefined"].count == 7
    assert result.gradients["reason"].notna().sum() == result.gradients["gradient"].isna().sum() == 7


def test_doubts_are_noted():
    sales = houses()
    assert not fit(sales, cluster="tract").notes
    assert notes_by_code(fit(sales.assign(ozone=-sales["ozone"])))["wrong_sign"].count == len(sales)
    assert "few_clusters" in notes_by_code(fit(sales, cluster="style"))
    assert "few_clusters" in notes_by_code(fit(sales, conley_km=30))
    assert "no_standard_error" in notes_by_code(fit(sales.assign(style="a"), cluster="style"))


def test_text_controls_no_sales_and_an_extreme_power_are_errors():
    with pytest.raises(EstimationError, match="'style' holds values that are not numbers"):
        fit(houses(), controls=["style"])
    with pytest.raises(EstimationError, match="no sales"):
        fit(houses().head(0))
    with pytest.raises(EstimationError, match="no maximum"):
        fit(houses().eval("real_price = real_price ** 0.05"), method="box_cox")


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"controls": ["ozone"]}, "twice"),
        ({"controls": ["price"]}, "by the price"),
        ({"controls": ["sales"]}, "name of a term"),
        ({"cluster": "tract", "conley_km": 1}, "Keep one"),
        ({"main_effect": False}, "no `interactions`"),
        ({"interactions": ["ozone"]}, "other columns"),
        ({"squares": ["age"]}, "not a control"),
        ({"transforms": {"age": "log"}}, "does not use"),
        ({"transforms": {"ozone": 0}}, "power 0"),
    ],
)
def test_settings_that_contradict_are_refused(settings, said):
    with pytest.raises(ValidationError, match=said):
        model(**settings)


def test_settings_name_their_columns():
    settings = model(fixed_effects=["tract"], conley_km=2, other_amenities=["parks"], interactions=["parks"])
    assert settings.attributes_used() == ["rooms", "latitude", "longitude", "tract"]
    assert settings.labels_used() == ["tract"]
