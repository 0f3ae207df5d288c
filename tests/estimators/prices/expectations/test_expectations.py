import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pydantic import ValidationError
from scipy.optimize import least_squares

from benchmarks.unobservables import CASES, experiment
from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.expectations import method
from hedonic_spark.estimators.prices.protocol import Terms, fit_whole
from hedonic_spark.simulate.unobservables import COEFFICIENTS, PERIODS, DriftingMarket
from hedonic_spark.study.expectations import RationalExpectations
from tests.price_checks import assert_same_fit, by_term, draw_and_repeated_fit, fit_in_parts, notes_by_code

TERMS = Terms(0.07, {"pm10": "bad", "ozone": "bad"})
NAMES = list(COEFFICIENTS)
SLOPES = [f"coefficient:{name}" for name in NAMES]


@pytest.fixture(scope="module")
def sales():
    return DriftingMarket(houses=4000, tracts=100).sales()


def model(**settings):
    usual = {
        "amenity": "pm10",
        "other_amenities": ["ozone"],
        "controls": ["square_feet"],
        "fixed_effects": ["county"],
    }
    return RationalExpectations(method="rational_expectations", **usual | settings)


def fit(sales, **settings):
    return fit_whole(method.start(model(**settings), TERMS), sales)


def with_lags(sales):
    sales = sales.assign(log_price=np.log(sales["real_price"]))
    houses = sales.groupby("property_id")[["log_price", "year", "market", *NAMES]]
    return sales.join(houses.shift(1).add_suffix("_1")).join(houses.shift(2).add_suffix("_2"))


def pairs_of(sales):
    pairs = with_lags(sales).dropna(subset="year_1").query("market != market_1")
    return pairs.assign(cell=pairs["market_1"] + " to " + pairs["market"]).sort_values("cell")


@pytest.mark.parametrize("cluster", [None, "tract"])
def test_estimates_and_errors_equal_the_papers_equations_written_out(sales, cluster):
    pairs = pairs_of(sales)
    cells = pd.get_dummies(pairs["cell"]).to_numpy(float)
    exogenous = np.column_stack([pairs["square_feet"] / 1000, pd.get_dummies(pairs["county"])]).astype(float)
    late, early = pairs[NAMES].to_numpy(), pairs[["pm10_1", "ozone_1"]].to_numpy()
    before, after = pairs["log_price_1"].to_numpy(), pairs["log_price"].to_numpy()
    own_terms = np.hstack([cells[:, [cell]] * exogenous for cell in range(3)])
    known = np.column_stack([before, early, *((pairs["year"] % 3 == step) for step in (1, 2))])
    instruments = np.hstack([own_terms, *(cells[:, [cell]] * known for cell in range(3))])
    predicted = instruments @ np.linalg.lstsq(instruments, late)[0]

    def residuals(point, levels=predicted):
        return (
            after
            - cells @ point[2:5] * (before - early @ point[:2])
            - levels @ point[:2]
            - own_terms @ point[5:]
        )

    def slopes(point):
        unobserved = (before - early @ point[:2])[:, None]
        return np.hstack([predicted - (cells @ point[2:5])[:, None] * early, cells * unobserved, own_terms])

    tight = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-15)
    point = least_squares(residuals, np.r_[0, 0, np.ones(21)], lambda at: -slopes(at), method="lm", **tight).x
    groups = pairs[cluster or "property_id"].to_numpy()
    count, clusters = len(pairs), len(set(groups))
    factor = (count - 1) / (count - 23) * clusters / (clusters - 1) if cluster else count / (count - 23)

    def sums(columns, residual):
        return pd.DataFrame(columns * residual[:, None]).groupby(groups).sum().to_numpy()

    # Murphy and Topel: each group's second-stage score, and its effect through the first stage.
    second = sums(slopes(point), residuals(point))
    through = slopes(point).T @ instruments @ np.linalg.inv(instruments.T @ instruments)
    first = sums(instruments, (late - predicted) @ point[:2]) @ through.T
    printed = np.vstack([sums(slopes(point), residuals(point, late)), first])
    bread = np.linalg.inv(slopes(point).T @ slopes(point))
    terms = [*SLOPES, *(f"persistence:{cell}" for cell in pairs["cell"].unique())]
    terms += [f"attribute:coefficient:square_feet:{cell}" for cell in pairs["cell"].unique()]
    places, units = [0, 1, 2, 3, 4, 5, 11, 17], np.r_[np.ones(5), np.full(3, 1e-3)]
    for variance, scores in {"full": second - first, "printed": printed}.items():
        found = by_term(fit(sales, year_effects="instruments", cluster=cluster, murphy_topel=variance)).loc[
            terms
        ]
        np.testing.assert_allclose(found["estimate"], units * point[places], rtol=1e-6)
        expected = np.sqrt(np.diag(bread @ scores.T @ scores @ bread) * factor)
        held = slice(None if variance == "full" else 5)
        np.testing.assert_allclose(found["std_error"][held], (units * expected[places])[held], rtol=1e-6)


def assert_like_statsmodels(found, formula, frame, names):
    peer = smf.ols(formula, frame)
    rank = np.linalg.matrix_rank(peer.exog)
    result = peer.fit(cov_type="cluster", cov_kwds={"groups": pd.factorize(frame["tract"])[0]})
    redundant = np.sqrt((len(frame) - peer.exog.shape[1]) / (len(frame) - rank))
    np.testing.assert_allclose(found["estimate"], result.params[names], rtol=1e-7)
    np.testing.assert_allclose(found["std_error"], result.bse[names] * redundant, rtol=1e-7)
    return result


def test_comparisons_equal_statsmodels(sales):
    result = fit(sales, cluster="tract")
    found = by_term(result, "middle").loc[[f"cross_section:{term}" for term in SLOPES]]
    formula = "np.log(real_price) ~ pm10 + ozone + square_feet + county + C(year)"
    assert_like_statsmodels(found, formula, sales.query("market == 'middle'"), NAMES)
    pairs = pairs_of(sales)
    changes = pairs.assign(**{name: pairs[name] - pairs[f"{name}_1"] for name in ["log_price", *NAMES]})
    own = "cell:(I(square_feet / 1000) + county + C(year % 3) + C(year_1 % 3))"
    pooled = by_term(result)
    found = pooled.loc[[f"house_effects:{term}" for term in SLOPES]]
    both = assert_like_statsmodels(found, f"log_price ~ pm10 + ozone + {own}", changes, NAMES)
    assert_like_statsmodels(pooled.loc[["auxiliary:ozone:pm10"]], f"ozone ~ pm10 + {own}", changes, ["pm10"])
    alone = smf.ols(f"log_price ~ pm10 + {own}", changes).fit()
    assert pooled.loc["omitted_bias:pm10", "estimate"] == pytest.approx(
        alone.params["pm10"] - both.params["pm10"]
    )


def test_the_efficient_market_test_equals_statsmodels(sales):
    triples = with_lags(sales).dropna(subset="year_2")
    triples["average"] = (
        smf.ols("I(log_price_1 - log_price_2) ~ C(year_1) + C(year_2) + county", triples).fit().fittedvalues
    )
    names = ["average", "pm10_1", "ozone_1", "square_feet"]
    found = by_term(fit(sales, cluster="tract"))
    formula = f"I((log_price - log_price_1) / (year - year_1)) ~ {' + '.join(names)} + county"
    peer = assert_like_statsmodels(
        found.filter(like="efficiency:coefficient", axis=0), formula, triples, names
    )
    assert found.loc["efficiency:r_squared", "estimate"] == pytest.approx(peer.rsquared)
    dollars = peer.params["pm10_1"] * triples["pm10_1"].std() * np.exp(triples["log_price_1"]).median()
    assert found.loc["efficiency:dollars:pm10", "estimate"] == pytest.approx(dollars)


def test_elasticities_wtp_and_gradients(sales):
    result = fit(sales)
    found = by_term(result)["estimate"]
    slope, other = found[SLOPES]
    assert found["elasticity:pm10"] == pytest.approx(slope * sales["pm10"].median())
    assert found["wtp:pm10"] == pytest.approx(slope * 0.07 * sales["real_price"].median())
    np.testing.assert_allclose(result.gradients["gradient"], 0.07 * slope * sales["real_price"])
    np.testing.assert_allclose(
        result.gradients["curvature:pm10:ozone"], 0.07 * slope * other * sales["real_price"]
    )
    late = sales.loc[sales["market"] == "late", "real_price"].mean()
    assert by_term(result, "late").loc["gradient", "estimate"] == pytest.approx(0.07 * slope * late)


def test_both_comparisons_are_biased_and_the_estimator_is_not():
    table = experiment(DriftingMarket(houses=3000), {}, 60)
    bias = (table["mean"] - table["truth"]).abs() / table["spread"]
    assert (bias[SLOPES] < 0.5).all() and (bias.drop(SLOPES) > 1.5).all()
    assert table.loc[SLOPES, "coverage"].mean() > 0.88  # 60 repetitions; the benchmark has 1,000
    np.testing.assert_allclose(table.loc[SLOPES, "error"], table.loc[SLOPES, "spread"], rtol=0.25)


@pytest.mark.parametrize("case", ["price_error", "both_errors"])
def test_a_third_sale_removes_the_bias_of_measurement_error(case):
    market, settings = CASES[case]
    sales = DriftingMarket(
        40_000, 400, 0.45, price_error=market.price_error, level_error=market.level_error
    ).sales()
    ignored, mended = fit(sales), fit(sales, **settings)
    misses = [
        ((found := by_term(result).loc[SLOPES])["estimate"] - list(COEFFICIENTS.values())).abs()
        / found["std_error"]
        for result in (ignored, mended)
    ]
    assert misses[0].max() > 5 and misses[1].max() < 3
    assert "noisy_prices" in notes_by_code(ignored) and "no_third_sale" in notes_by_code(mended)


def test_the_control_function_recovers_a_bent_price_function():
    sales = DriftingMarket(houses=40_000, bend=-0.0005).sales()
    result = fit(sales, spline_terms=3)
    inner = sales["pm10"].between(*sales["pm10"].quantile([0.15, 0.85]))
    slopes = result.gradients["gradient"] / 0.07 / sales["real_price"]
    truth = -0.004 - 0.0005 * (sales["pm10"] - 24)
    assert (slopes - truth)[inner].abs().max() < 0.001 < (truth[inner] - truth.mean()).abs().max()
    found, pairs = by_term(result)["estimate"], pairs_of(sales)
    assert found["average_derivative:pm10"] == pytest.approx(slopes[pairs.index].mean())
    persistence = found["persistence:" + pairs["cell"]].to_numpy()
    assert found["average_lagged_derivative:pm10"] == pytest.approx(
        -(persistence * slopes[pairs.index - 1]).mean()
    )
    curves = result.curves.query("series == 'late'").pivot(index="x", columns="curve", values="estimate")
    mismatch = np.gradient(curves["gradient"], curves.index) / curves["curvature"] - 1
    assert (mismatch.abs() > 0.01).sum() <= 2  # on either side of the knot
    bends = result.gradients["curvature"] / 0.07 / sales["real_price"] - slopes**2
    np.testing.assert_allclose(bends, -0.0005, rtol=0.2)


def test_one_pair_of_periods_gives_the_economic_root_of_the_moments():
    # With one cell the moments hold exactly at three points.
    sales = DriftingMarket(houses=20_000).sales()
    found = by_term(fit(sales, periods={"before": (2001, 2004), "after": (2005, 2009)})).loc[SLOPES]
    assert ((found["estimate"] - list(COEFFICIENTS.values())).abs() < 3 * found["std_error"]).all()
    assert (found["std_error"] < 0.001).all()


@pytest.mark.parametrize("settings", [{}, {"cluster": "tract", "measurement_error": "price"}])
def test_a_draw_equals_a_fit_on_repeated_properties(sales, settings):
    assert_same_fit(*draw_and_repeated_fit(method, sales, model(**settings), TERMS), 1e-8)


def test_a_spline_draw_with_unit_weights_is_the_estimate(sales):
    point = fit(sales, spline_terms=4)
    weights = np.array([np.ones(len(sales)), np.zeros(len(sales))])
    same, empty = method.replicator(sales, model(spline_terms=4), TERMS, point.tuning).draws(
        weights, np.arange(len(sales))
    )
    assert_same_fit(same, point, 1e-8)
    assert isinstance(empty, EstimationError)


def test_order_units_and_how_periods_are_named_change_nothing(sales):
    whole = fit(sales)
    yearly = sales.assign(market=sales["year"].astype(str))
    assert_same_fit(fit_in_parts(method.start(model(periods=PERIODS), TERMS), yearly)[0], whole, 1e-12)
    in_ppm = fit(sales.assign(ozone=sales["ozone"] / 1e5))
    np.testing.assert_allclose(in_ppm.gradients["gradient"], whole.gradients["gradient"], rtol=1e-9)


def test_every_pair_is_used_or_counted(sales):
    result = fit(sales.assign(market=sales["year"].astype(str)))
    notes = notes_by_code(result)
    counted = by_term(result).loc["pairs", "estimate"] + notes["small_period_pair"].count
    assert counted == len(sales) - sales["property_id"].nunique()
    notes = notes_by_code(fit(sales))
    assert notes["same_period"].count == counted - len(pairs_of(sales))
    assert set(notes) == {"same_period", "sold_once"}


def test_doubts_are_noted(sales):
    assert "no_efficiency_test" in notes_by_code(fit(sales.groupby("property_id").head(2)))
    assert "wrong_sign" in notes_by_code(fit(sales.assign(pm10=-sales["pm10"])))
    assert "few_clusters" in notes_by_code(fit(sales, cluster="county"))
    alike = DriftingMarket(houses=4000, pm10_persistence=0.95).sales()
    assert "weak_instruments" in notes_by_code(fit(alike))


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (
            lambda sales: sales.assign(pm10=sales["square_feet"] ** 0.5 + sales["year"] / 3),
            "'pm10' does not vary within houses",
        ),
        (lambda sales: sales.assign(ozone=2 * sales["pm10"]), "'ozone' is collinear with 'pm10'"),
        (lambda sales: sales.assign(square_feet=0.1), "no variation in 'square_feet'"),
        (lambda sales: sales.drop_duplicates("property_id"), "too few repeat sales"),
        (lambda sales: sales.head(60), "too few repeat sales"),
        (lambda sales: sales.head(0), "no sales"),
        (lambda sales: sales.assign(square_feet="big"), "not numbers"),
    ],
)
def test_what_cannot_be_estimated_is_named(sales, spoil, said):
    with pytest.raises(EstimationError, match=said):
        fit(spoil(sales))


@pytest.mark.parametrize(
    "settings",
    [
        {"periods": {"a": (2001, 2004), "b": (2004, 2009)}},
        {"spline_terms": 4, "measurement_error": "price"},
        {"spline_terms": 4, "murphy_topel": "printed"},
    ],
)
def test_settings_that_contradict_are_refused(settings):
    with pytest.raises(ValidationError):
        model(**settings)


def test_sales_of_one_year_are_paired_in_order_of_date(sales):
    late = sales.assign(date=pd.to_datetime(sales["year"].astype(str) + "-12-01"))
    early = late[::5].assign(
        date=lambda rows: rows["date"] - pd.Timedelta(days=200),
        real_price=lambda rows: rows["real_price"] * 0.9,
    )
    both = pd.concat([early, late], ignore_index=True)
    assert_same_fit(fit(both.assign(sale_id=-both.index)), fit(both.assign(sale_id=both.index)), 1e-8)


def test_the_mean_gradient_is_that_of_the_sales_and_the_price_curve_has_its_gradient(sales):
    result = fit(sales)
    found = by_term(result)
    mean, slope = found.loc["mean_gradient"], found.loc["coefficient:pm10"]
    assert mean["estimate"] == pytest.approx(result.gradients["gradient"].mean())
    assert mean["estimate"] / mean["std_error"] == pytest.approx(slope["estimate"] / slope["std_error"])
    assert mean["ci_high"] - mean["estimate"] == pytest.approx(1.96 * mean["std_error"], rel=1e-3)
    curves = result.curves.query("series == 'late'").pivot(index="x", columns="curve", values="estimate")
    derivative = np.gradient(0.07 * curves["price"], curves.index, edge_order=2)
    np.testing.assert_allclose(derivative, curves["gradient"], rtol=1e-4)


def test_correlations_and_attribute_prices_equal_direct_ones(sales):
    result = fit(sales, cluster="tract")
    found = by_term(result)
    assert found.loc["correlation:pm10:ozone", "estimate"] == pytest.approx(
        sales["pm10"].corr(sales["ozone"])
    )
    formula = "np.log(real_price) ~ pm10 + ozone + square_feet + county + C(year)"
    in_period = by_term(result, "late").loc[["cross_section:attribute:coefficient:square_feet"]]
    assert_like_statsmodels(in_period, formula, sales.query("market == 'late'"), ["square_feet"])

    pairs = pairs_of(sales)
    changes = pairs.assign(**{name: pairs[name] - pairs[f"{name}_1"] for name in ["log_price", *NAMES]})
    own = "cell:(I(square_feet / 1000) + county + C(year % 3) + C(year_1 % 3))"
    per_thousand = (
        1000 * found.loc[["house_effects:attribute:coefficient:square_feet:early to late"]].iloc[:, 1:]
    )
    name = "cell[early to late]:I(square_feet / 1000)"
    assert_like_statsmodels(per_thousand, f"log_price ~ pm10 + ozone + {own}", changes, [name])
    elasticity = found.loc["attribute:elasticity:square_feet:early to late", "estimate"]
    slope = found.loc["attribute:coefficient:square_feet:early to late", "estimate"]
    assert elasticity == pytest.approx(slope * sales["square_feet"].mean())
