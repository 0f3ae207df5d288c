"""The parametric models against other libraries, on real sales."""

import numpy as np
import pandas as pd
import pyfixest
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hedonic_udfs.distance import interpolate
from scipy.optimize import brentq
from scipy.special import boxcox

from hedonic_spark.estimators.prices.parametric import method
from hedonic_spark.estimators.prices.protocol import Terms
from hedonic_spark.study.parametric_prices import Parametric
from tests.price_checks import by_term, fit_in_parts
from tests.seattle import seattle_sales

CONTROLS = ["tot_sf", "lot_sf", "beds", "baths", "age"]


@pytest.fixture(scope="module")
def seattle(shared):
    sales = seattle_sales(shared)
    downtown = interpolate(sales["latitude"], sales["longitude"], [47.606], [-122.332], [0])[1]
    sales = sales.assign(real_price=sales["price"], downtown_km=downtown)  # a market is one year
    return sales.assign(month=sales["date"].dt.month.astype(str), area=sales["area"].astype(str))


@pytest.fixture(scope="module")
def incinerator(shared):
    sales = pd.read_csv(shared / "data/hedonic/kiel-mcclain.csv")
    return sales.assign(real_price=sales["rprice"], market=sales["year"].astype(str), property_id=sales.index)


def fit(sales, **settings):
    return fit_in_parts(method.start(Parametric(**settings), Terms(0.05, {})), sales)[0]


def assert_equal(found, estimates, errors):
    np.testing.assert_allclose(found["estimate"], estimates, rtol=1e-8)
    np.testing.assert_allclose(found["std_error"], errors, rtol=1e-8)


@pytest.mark.parametrize(
    ("form", "effects", "cluster"),
    [
        ("linear", ["area"], None),
        ("log_linear", ["area"], "area"),
        ("quadratic", ["area", "month"], None),
        ("log_linear", ["area", "month", "use_type"], "area"),
        ("linear", ["month"], "area"),
    ],
)
def test_seattle_equals_pyfixest(seattle, form, effects, cluster):
    result = fit(
        seattle,
        method=form,
        amenity="downtown_km",
        controls=CONTROLS,
        fixed_effects=effects,
        cluster=cluster,
    )
    square = ["square"] * (form == "quadratic")
    outcome = "log_price" if form == "log_linear" else "real_price"
    for market, sales in seattle.groupby("market"):
        peer = pyfixest.feols(
            f"{outcome} ~ {' + '.join(['downtown_km', *square, *CONTROLS])} | {' + '.join(effects)}",
            sales.assign(square=sales["downtown_km"] ** 2, log_price=np.log(sales["real_price"])),
            vcov={"CRV1": cluster} if cluster else "hetero",
            demeaner=pyfixest.MapDemeaner(fixef_tol=1e-10 if form == "log_linear" else 1e-8),
        )
        assert_equal(by_term(result, market).iloc[: len(peer.coef())], peer.coef(), peer.se())


@pytest.mark.parametrize("form", ["linear", "log_linear"])
@pytest.mark.parametrize("cluster", [None, "nbh"])
def test_kiel_mcclain_equals_statsmodels(incinerator, form, cluster):
    transforms = {"dist": "log", "land": "log", "area": 0.5}
    controls = ["land", "area", "age"]
    result = fit(
        incinerator,
        method=form,
        amenity="dist",
        controls=controls,
        squares=["age"],
        transforms=transforms,
        cluster=cluster,
    )
    outcome = "np.log(rprice)" if form == "log_linear" else "rprice"
    for market, sales in incinerator.groupby("market"):
        model = smf.ols(f"{outcome} ~ np.log(dist) + np.log(land) + np.sqrt(area) + age + agesq", sales)
        peer = (
            model.fit(cov_type="cluster", cov_kwds={"groups": sales["nbh"]})
            if cluster
            else model.fit(cov_type="HC1")
        )
        found = by_term(result, market)
        assert_equal(
            found.loc[["constant", "log(dist)", "log(land)", "area^0.5", "age", "age*age"]],
            peer.params,
            peer.bse,
        )
        multiple = 0.05 / sales["dist"].mean() * (sales["rprice"].mean() if form == "log_linear" else 1)
        assert_equal(found.loc["gradient"], multiple * peer.params.iloc[1], multiple * peer.bse.iloc[1])
        assert found.loc["r_squared", "estimate"] == pytest.approx(peer.rsquared, rel=1e-10)


def test_the_interacted_form_of_zhang_et_al(incinerator):
    result = fit(
        incinerator,
        method="linear",
        amenity="dist",
        transforms={"dist": "log"},
        interactions=["area"],
        main_effect=False,
        controls=["age"],
    )
    sales = incinerator[incinerator["market"] == "1981"]
    slope = smf.ols("rprice ~ I(area * np.log(dist)) + age", sales).fit().params.iloc[1]
    assert by_term(result, "1981").loc["log(dist)*area", "estimate"] == pytest.approx(slope, rel=1e-8)
    expected = 0.05 * slope * sales["area"] / sales["dist"]
    np.testing.assert_allclose(result.gradients.loc[sales.index, "gradient"], expected, rtol=1e-8)
    np.testing.assert_allclose(
        result.gradients.loc[sales.index, "curvature"], -expected / sales["dist"], rtol=1e-8
    )


@pytest.mark.parametrize(
    ("data", "market", "variables", "effect"),
    [
        ("seattle", "2011", ["downtown_km", *CONTROLS], "area"),
        ("incinerator", "1978", ["dist", "area", "age"], "nbh"),
    ],
)
def test_box_cox_equals_a_direct_search_over_statsmodels_fits(request, data, market, variables, effect):
    sales = request.getfixturevalue(data).query("market == @market")
    found = by_term(
        fit(sales, method="box_cox", amenity=variables[0], controls=variables[1:], fixed_effects=[effect]),
        market,
    )
    design = np.hstack([sales[variables], pd.get_dummies(sales[effect])]).astype(float)
    centre = np.exp(np.log(sales["real_price"]).mean())
    ratio = sales["real_price"].to_numpy() / centre

    def regress(power):
        return sm.OLS(centre * boxcox(ratio, power), design).fit()

    def slope(power):
        return regress(power).resid @ (ratio**power * np.log(ratio) - boxcox(ratio, power)) / power

    power = brentq(slope, -1.5, 1.7, xtol=1e-13)
    assert found.loc["box_cox_power", "estimate"] == pytest.approx(power, abs=1e-9)
    np.testing.assert_allclose(
        found.loc[variables, "estimate"], regress(power).params[: len(variables)], rtol=1e-8
    )


def test_conley_errors_equal_the_sum_over_all_pairs(seattle):
    sales = seattle[seattle["market"] == "2011"].iloc[::2]
    found = by_term(
        fit(sales, method="linear", amenity="downtown_km", controls=CONTROLS, conley_km=1.5), "2011"
    )
    design = sm.add_constant(sales[["downtown_km", *CONTROLS]].to_numpy())
    peer = sm.OLS(sales["real_price"].to_numpy(), design).fit()
    north, east = np.radians(sales[["latitude", "longitude"]].to_numpy().T)
    haversine = np.sin((north[:, None] - north) / 2) ** 2
    haversine += np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
    kernel = np.maximum(1 - 2 * 6371.0088 * np.arcsin(np.sqrt(haversine)) / 1.5, 0)
    influence = design * peer.resid[:, None] @ peer.normalized_cov_params
    errors = np.sqrt(np.diag(influence.T @ kernel @ influence) * peer.nobs / peer.df_resid)
    assert_equal(found.loc[["constant", "downtown_km", *CONTROLS]], peer.params, errors)
