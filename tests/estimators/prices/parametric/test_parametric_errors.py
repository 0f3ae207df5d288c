"""What the standard errors count, the mean gradient, the price curve, and controls by market."""

import numpy as np
import pandas as pd
import pyfixest
import pytest
import statsmodels.formula.api as smf
from hedonic_udfs.distance import unit_vectors
from scipy.spatial.distance import cdist

import hedonic_spark as hs
from hedonic_spark.estimators.prices.parametric import sandwich
from tests.price_checks import by_term, notes_by_code


def town(seed=0, count=900):
    """Three years, in which a tract keeps both its level and its own premium."""
    random = np.random.default_rng(seed)
    tract = random.integers(30, size=count)
    sales = pd.DataFrame(
        {
            "tract": tract,
            "house": tract * 100 + random.integers(20, size=count),
            "year": random.integers(2001, 2004, count),
            "ozone": random.normal(40, 5, 30)[tract] + random.normal(0, 2, count),
            "rooms": random.normal(6, 1, count),
            "latitude": 47 + tract // 6 * 0.02 + random.uniform(0, 0.01, count),
            "longitude": -122 + tract % 6 * 0.03 + random.uniform(0, 0.01, count),
        }
    )
    noise = random.normal(0, 0.05, 30)[tract] + random.normal(0, 0.05, count)
    return sales.assign(real_price=3e5 * np.exp(-0.01 * sales["ozone"] + 0.1 * sales["rooms"] + noise))


def fit(sales, **settings):
    return hs.fit_prices(sales, **{"amenity": "ozone", "method": "linear", **settings})


@pytest.mark.parametrize("form", ["linear", "log_linear", "quadratic", "box_cox"])
def test_the_mean_gradient_is_the_mean_over_priced_sales(form):
    result = fit(town(), method=form, controls=["rooms"], interactions=["rooms"])
    mean = by_term(result).loc["mean_gradient"]
    assert mean["estimate"] == pytest.approx(result.gradients["gradient"].mean(), rel=1e-10)
    assert mean["ci_low"] < mean["estimate"] < mean["ci_high"]


@pytest.mark.parametrize("errors", [{}, {"cluster": "tract"}, {"conley_km": 3}])
def test_its_error_lets_a_neighbourhood_last_across_markets(errors, monkeypatch):
    sales = town()
    influence = pd.Series(0.0, sales.index)
    for _, own in sales.groupby("year"):
        peer = smf.ols("np.log(real_price) ~ ozone + rooms", own).fit()
        factor = (len(own) - 1) / peer.df_resid * 30 / 29 if "cluster" in errors else len(own) / peer.df_resid
        weights = peer.model.exog @ peer.normalized_cov_params["ozone"]
        influence[own.index] = np.sqrt(factor) * weights * peer.resid * 0.05 * own["real_price"].sum() / 900
    kernel = np.eye(900)
    if "cluster" in errors:
        kernel = sales[["tract"]].to_numpy() == sales["tract"].to_numpy()
    if "conley_km" in errors:
        points = unit_vectors(sales["latitude"], sales["longitude"])
        kernel = np.maximum(1 - 6371.0088 * cdist(points, points) / 3, 0)
    expected = np.sqrt(influence @ kernel @ influence)

    def found():
        return by_term(fit(sales, method="log_linear", controls=["rooms"], **errors)).loc["mean_gradient"]

    assert found()["std_error"] == pytest.approx(expected, rel=1e-6)
    monkeypatch.setattr(sandwich, "_MOST_EXACT_PLACES", 10)
    assert found()["std_error"] == pytest.approx(expected, rel=0.01)


def test_its_box_cox_error_matches_its_spread():
    draws = []
    for seed in range(60):
        random = np.random.default_rng(seed)
        sales = pd.DataFrame({"ozone": random.uniform(20, 60, 400), "rooms": random.normal(6, 2, 400)})
        index = -0.004 * sales["ozone"] + 0.1 * sales["rooms"] + random.normal(0, 0.1, 400)
        result = fit(sales.assign(real_price=3e5 * np.exp(index)), method="box_cox", controls=["rooms"])
        draws.append(by_term(result).loc["mean_gradient", ["estimate", "std_error"]])
    estimates, errors = np.array(draws, dtype=float).T
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.2)


@pytest.mark.parametrize("controls", [[], ["rooms"]])
def test_only_the_clusters_that_inform_a_coefficient_count(controls):
    sales = town().assign(market="all")

    def varying_in(tracts):
        level = sales["ozone"].where(sales["tract"] < tracts, sales["tract"])
        result = fit(sales.assign(ozone=level), fixed_effects=["tract"], cluster="tract", controls=controls)
        return (
            by_term(result, "all").loc["ozone"],
            by_term(result).loc["mean_gradient"],
            notes_by_code(result),
        )

    term, mean, notes = varying_in(1)
    assert np.isnan([term["std_error"], term["ci_low"], mean["ci_low"]]).all()
    assert "'ozone'" in notes["no_standard_error"].message
    term, mean, notes = varying_in(2)
    assert "about 2 independent" in notes["few_clusters"].message
    assert term["ci_high"] - term["estimate"] > 12 * term["std_error"]


def test_one_treated_cluster_gives_no_error():
    sales = town().assign(market="all").eval("ozone = 1 * (tract == 3)")
    assert "no_standard_error" in notes_by_code(fit(sales, cluster="tract"))


@pytest.mark.filterwarnings("ignore:.*singleton")
@pytest.mark.parametrize("cluster", [None, "house", "tract"])
def test_houses_sold_once_and_contained_effects_change_no_error(cluster):
    sales = town().assign(market="all").eval("building = house // 2")
    peer = pyfixest.feols(
        "real_price ~ ozone + rooms | house + year",
        sales,
        vcov={"CRV1": cluster} if cluster else "hetero",
        demeaner=pyfixest.MapDemeaner(fixef_tol=1e-8),
    )
    for effects in (["house", "year"], ["building", "year", "house", "tract"]):
        found = by_term(fit(sales, controls=["rooms"], fixed_effects=effects, cluster=cluster), "all")
        np.testing.assert_allclose(found.loc[["ozone", "rooms"], "std_error"], peer.se(), rtol=1e-8)


@pytest.mark.parametrize("form", ["linear", "log_linear", "quadratic", "box_cox"])
def test_the_price_curve_passes_through_the_mean_house_with_the_gradient_as_its_slope(form):
    sales = town().assign(market="all")
    curves = fit(sales, method=form).curves.pivot(index="x", columns="curve", values="estimate")
    slope = np.gradient(curves["price"], curves.index, edge_order=2)
    np.testing.assert_allclose(0.05 * slope, curves["gradient"], rtol=1e-3)
    at_mean = np.interp(sales["ozone"].mean(), curves.index, curves["price"])
    assert at_mean == pytest.approx(sales["real_price"].mean(), rel=1e-4)


def test_a_market_may_have_controls_of_its_own():
    sales = town()
    sales["rooms"] = sales["rooms"].where(sales["year"] == 2002)
    result = fit(sales, controls_by_market={"2002": ["rooms"], "1999": ["rooms"]}, squares=["rooms"])
    for year, more in ((2001, {}), (2002, {"controls": ["rooms"], "squares": ["rooms"]})):
        alone = fit(sales[sales["year"] == year], **more)
        pd.testing.assert_frame_equal(by_term(result, str(year)), by_term(alone, str(year)))
    assert result.gradients["gradient"].notna().all()
    assert "1999" in notes_by_code(result)["market_controls_unused"].message
    with pytest.raises(hs.HedonicError, match="lack 'baths'"):
        fit(sales, controls_by_market={"2002": ["baths"]})
