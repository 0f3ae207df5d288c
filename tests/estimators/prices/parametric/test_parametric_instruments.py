"""Two-stage least squares and its diagnostics, against peers, direct regressions and published results."""

import numpy as np
import pandas as pd
import pyfixest
import pytest
import statsmodels.formula.api as smf
from linearmodels.iv import IV2SLS, IVGMM
from scipy.optimize import minimize_scalar
from scipy.special import inv_boxcox
from scipy.stats import chi2

import hedonic_spark as hs
from hedonic_spark.estimators.prices.parametric import method
from hedonic_spark.estimators.prices.protocol import Terms, fit_whole
from hedonic_spark.study.parametric_prices import Parametric
from tests.price_checks import assert_same_fit, by_term, draw_and_repeated_fit, fit_in_parts, notes_by_code

TERMS = Terms(0.05, {})


def town(seed=0, count=1500, strength=1.0):
    """Busy streets raise both prices and the two levels, which the wind and a rule move from outside."""
    random = np.random.default_rng(seed)
    wind, rule, slope, rooms, busy = random.normal(size=(5, count))
    sales = pd.DataFrame({"wind": wind, "rule": rule, "slope": slope, "rooms": rooms, "market": "all"})
    sales["property_id"] = random.integers(count // 3, size=count).astype(str).astype(object)
    sales["tract"] = sales["property_id"].astype(int) % 50
    sales["year"] = random.integers(2001, 2005, count)
    sales["latitude"], sales["longitude"] = random.uniform(0, 0.2, (2, count))
    sales["ozone"] = 10 + strength * (wind + 0.5 * rule) + busy + 0.3 * rooms + random.normal(size=count)
    sales["noise"] = 10 + slope - 0.5 * rule + busy + random.normal(size=count)
    error = 0.1 * busy + 0.05 * random.normal(size=count) * (1 + abs(wind))
    sales["log_price"] = 13 - 0.03 * sales["ozone"] + 0.2 * rooms + error
    return sales.assign(real_price=np.exp(sales["log_price"]))


def settings(**given):
    usual = {"method": "log_linear", "amenity": "ozone", "controls": ["rooms"], "instruments": ["wind"]}
    return usual | given


def fit(sales, **given):
    return hs.fit_prices(sales, **settings(**given))


def terms(sales, **given):
    return by_term(fit(sales, **given), "all")


def assert_equal(found, estimates, errors):
    np.testing.assert_allclose(found["estimate"], estimates, rtol=1e-8)
    np.testing.assert_allclose(found["std_error"], errors, rtol=1e-8)


@pytest.mark.filterwarnings("ignore:.*singleton")
@pytest.mark.parametrize("cluster", [None, "tract"])
@pytest.mark.parametrize("effects", [["tract"], ["property_id", "year"]])
def test_every_stage_equals_pyfixest(effects, cluster):
    sales = town()
    found = terms(sales, instruments=["wind", "rule"], fixed_effects=effects, cluster=cluster)

    def peer(formula, more=""):
        return pyfixest.feols(
            f"{formula} | {' + '.join(effects)} {more}",
            sales,
            vcov={"CRV1": cluster} if cluster else "hetero",
            demeaner=pyfixest.MapDemeaner(fixef_tol=1e-12),
        )

    both = peer("log_price ~ rooms", "| ozone ~ wind + rule")
    assert_equal(found.loc[both.coef().index], both.coef(), both.se())
    for outcome, name in (("ozone", "first_stage:ozone"), ("log_price", "reduced_form")):
        stage = peer(f"{outcome} ~ wind + rule + rooms")
        assert_equal(found.loc[[f"{name}:wind", f"{name}:rule"]], stage.coef()[:2], stage.se()[:2])


@pytest.mark.parametrize(
    ("given", "bracket"),
    [
        (
            {"other_amenities": ["noise"], "instruments": ["wind", "rule", "slope"]},
            "ozone + noise ~ wind + rule + slope",
        ),
        ({"method": "quadratic"}, "ozone + I(ozone**2) ~ wind + I(wind**2)"),
        ({"interactions": ["rooms"]}, "ozone + ozone:rooms ~ wind + wind:rooms"),
    ],
)
def test_several_terms_equal_linearmodels(given, bracket):
    sales = town()
    outcome = "real_price" if given.get("method") else "log_price"
    formula = f"{outcome} ~ 1 + rooms + [{bracket}]"
    peer = IV2SLS.from_formula(formula, sales).fit(cov_type="robust", debiased=True)
    found = terms(sales, **given)
    order = ["constant", "rooms", *found.index[:2]]
    assert_equal(found.loc[order], peer.params, peer.std_errors)
    if "overidentification_j" in found.index:
        hansen = IVGMM.from_formula(formula, sales).fit().j_stat
        assert found.loc["overidentification_j", "estimate"] == pytest.approx(hansen.stat, rel=1e-7)
        assert found.loc["overidentification_p_value", "estimate"] == pytest.approx(hansen.pval, rel=1e-7)


def test_the_effective_f_is_the_published_formula():
    sales = town()
    one = terms(sales)
    first = one.loc["first_stage:ozone:wind"]
    assert one.loc["effective_f", "estimate"] == pytest.approx((first["estimate"] / first["std_error"]) ** 2)
    assert one.loc["effective_f_critical", "estimate"] == pytest.approx(23.11, abs=0.01)
    stage = smf.ols("ozone ~ wind + rule + rooms", sales).fit(cov_type="HC1")
    names = ["wind", "rule"]
    gram = np.linalg.inv(stage.normalized_cov_params.loc[names, names])
    expected = (
        stage.params[names]
        @ gram
        @ stage.params[names]
        / np.trace(stage.cov_params().loc[names, names] @ gram)
    )
    assert terms(sales, instruments=names).loc["effective_f", "estimate"] == pytest.approx(expected)


def wald(sales, instruments, ozone, noise=0):
    left = sales.assign(left=sales["log_price"] - ozone * sales["ozone"] - noise * sales["noise"])
    peer = smf.ols(f"left ~ {' + '.join(instruments)} + rooms", left).fit(cov_type="HC1")
    slopes = peer.params[instruments]
    return slopes @ np.linalg.solve(peer.cov_params().loc[instruments, instruments], slopes)


@pytest.mark.parametrize("instruments", [["wind"], ["wind", "rule"]])
def test_the_anderson_rubin_set_is_what_direct_tests_accept(instruments):
    shapes = set()
    for seed, strength in enumerate([1, 0.2, *[0.05] * 10]):
        sales = town(seed, 600, strength)
        if seed % 2:  # a direct effect of the wind rules out the middle, and leaves the two tails
            sales = sales.eval("log_price = log_price + 0.02 * wind").eval("real_price = exp(log_price)")
        found = terms(sales, instruments=instruments)["estimate"]
        ends = [
            found.get(f"anderson_rubin_{end}:ozone", np.nan) for end in ("low", "high", "gap_low", "gap_high")
        ]
        critical = chi2.ppf(0.95, len(instruments))
        for end in filter(np.isfinite, ends):
            assert wald(sales, instruments, end) == pytest.approx(critical, rel=1e-6)
        for value in (-50, -0.1, -0.03, 0.02, 0.05, 0.1):
            inside = ends[0] <= value <= ends[1] and not ends[2] < value < ends[3]
            assert inside == (wald(sales, instruments, value) <= critical)
        shapes.add(tuple(np.isfinite(ends[::2]).tolist()))
    assert shapes >= {(True, False), (False, True), (False, False)}


def test_the_set_of_one_among_several_amenities_takes_the_others_at_their_best():
    sales, instruments = town(), ["wind", "rule", "slope"]
    found = terms(sales, other_amenities=["noise"], instruments=instruments)["estimate"]
    end = found["anderson_rubin_low:ozone"]
    least = minimize_scalar(lambda noise: wald(sales, instruments, end, noise), (-0.01, 0.01), tol=1e-4)
    assert least.fun == pytest.approx(chi2.ppf(0.95, 2), rel=1e-4)


def test_a_weak_instrument_is_said_and_widens_the_mean_gradient():
    assert not fit(town(), instruments=["wind", "rule"]).notes
    weak = fit(town(strength=0.1))
    assert "weak_price_instruments" in notes_by_code(weak)
    region, market = by_term(weak), by_term(weak, "all")["estimate"]
    in_dollars = 0.05 * weak.choices["real_price"].mean() * market["anderson_rubin_low:ozone"]
    assert region.loc["anderson_rubin_low:mean_gradient", "estimate"] == pytest.approx(in_dollars)
    assert region.loc["mean_gradient", "ci_low"] == pytest.approx(in_dollars)


def test_over_several_markets_the_set_holds_each_ones():
    sales = town(count=6000)
    region = by_term(fit(sales.drop(columns="market")))
    low, high = (region.loc[f"anderson_rubin_{end}:mean_gradient", "estimate"] for end in ("low", "high"))
    mean = region.loc["mean_gradient"]
    assert low < mean["ci_low"] < -0.03 * 0.05 * sales["real_price"].mean() < mean["ci_high"] < high < 0


def test_an_invalid_instrument_and_amenities_that_move_in_step_are_caught():
    sales = town()
    direct = sales.assign(real_price=sales["real_price"] * np.exp(0.03 * sales["rule"]))
    assert "instruments_disagree" in notes_by_code(fit(direct, instruments=["wind", "rule"]))
    both = {"other_amenities": ["noise"], "instruments": ["wind", "rule"]}
    assert not fit(sales, **both).notes
    in_step = sales.assign(noise=2 * sales["ozone"] + sales["slope"])
    assert "not_separately_identified" in notes_by_code(fit(in_step, **both))
    unrelated = smf.ols("slope ~ wind + rule + rooms", sales).fit().resid
    with pytest.raises(hs.HedonicError, match="not separately identified"):
        fit(sales.assign(noise=2 * sales["ozone"] + unrelated), **both)


def test_box_cox_finds_the_power_and_the_effect():
    sales = town(count=40_000)
    random = np.random.default_rng(1)
    busy = sales.eval("ozone - 10 - wind - 0.5 * rule - 0.3 * rooms")
    index = -0.03 * sales["ozone"] + 0.2 * sales["rooms"] + 0.05 * busy + random.normal(0, 0.05, len(sales))
    price = 3e5 * inv_boxcox(index, 0.5)
    result = fit(sales.assign(real_price=price), method="box_cox")
    power, mean = by_term(result, "all").loc["box_cox_power"], by_term(result).loc["mean_gradient"]
    assert abs(power["estimate"] - 0.5) < 3 * power["std_error"] < 0.1
    assert abs(mean["estimate"] - 0.05 * -0.03 * np.sqrt(3e5 * price).mean()) < 3 * mean["std_error"] < 30


@pytest.mark.parametrize(
    "given",
    [
        {"instruments": ["wind", "rule"], "fixed_effects": ["tract", "year"], "cluster": "tract"},
        {"method": "box_cox", "conley_km": 2},
    ],
)
def test_parts_and_weights_change_nothing(given):
    sales, model = town(), Parametric(**settings(**given))
    start = method.start(model, TERMS)
    assert_same_fit(fit_in_parts(start, sales)[0], fit_whole(start, sales), 1e-8)
    draw, repeated = draw_and_repeated_fit(method, sales, model, TERMS)
    pd.testing.assert_frame_equal(
        by_term(draw, "all"), by_term(repeated, "all").loc[by_term(draw, "all").index]
    )


@pytest.mark.parametrize(
    ("wind", "given", "said"),
    [
        ("0.1", {"fixed_effects": ["tract"]}, "'wind' is constant"),
        ("tract / 7", {"fixed_effects": ["tract"]}, "absorbed by the fixed effects"),
        ("ozone", {"transforms": {"ozone": "log"}}, "equal to 'ozone'"),
        ("3 - 2 * ozone + rooms", {}, "equal to 'ozone'"),
        ("2 * rooms", {}, "'wind' is collinear with 'rooms'"),
        ("wind", {"other_amenities": ["noise"]}, "fewer instruments"),
        ("wind", {"instruments": ["ozone"]}, "its own instrument"),
        ("wind", {"instruments": ["rooms"]}, "both as an instrument"),
        ("wind", {"instruments": ["real_price"]}, "price as an instrument"),
    ],
)
def test_instruments_that_cannot_serve_are_refused(wind, given, said):
    with pytest.raises(hs.HedonicError, match=said):
        fit(town().eval(f"wind = {wind}"), **given)


def test_an_instrument_that_marks_one_cluster_gives_no_interval():
    result = fit(town().eval("wind = 1 * (tract == 3)").eval("ozone = ozone + 5 * wind"), cluster="tract")
    assert "no_standard_error" in notes_by_code(result)
    assert by_term(result).loc[["mean_gradient", "effective_f"], ["ci_low", "ci_high"]].isna().all(axis=None)


def test_greenstone_and_gallagher(shared):
    tracts = pd.read_stata(shared / "data/published/superfund-tracts.dta")
    tracts = tracts.assign(real_price=tracts["mdvalhs0"], above=1.0 * (tracts["hrs_82"] > 28.5))
    tracts = tracts[tracts["hrs_82"].notna()]
    housing = ["tothsun8", "ownocc8", "occupied80", "firestoveheat80", "noaircond80", "nofullkitchen80"]
    housing += ["zerofullbath80", "detach80occ", "mobile80occ", *(f"bedrms{n}_80occ" for n in range(1, 6))]
    housing += list(tracts.filter(regex="^blt.*yrs80occ$"))[1:]
    for instruments, controls, expected in (
        ([], [], (0.034579, 0.031161)),
        (["above"], [], (0.037181, 0.035483)),
        (["above"], housing, (0.043192, 0.030983)),
    ):
        given = {"controls": ["meanhs8", *controls], "transforms": {"meanhs8": "log"}}
        found = terms(tracts, amenity="npl2000", instruments=instruments, **given).loc["npl2000"]
        assert (found["estimate"], found["std_error"]) == pytest.approx(expected, abs=1e-6)


def test_the_other_published_regressions(shared):
    def read(name):
        return pd.read_csv(shared / f"data/published/{name}.csv").assign(market="all")

    def figures(sales, amenity, **given):
        found = terms(sales, **{"amenity": amenity, "controls": [], "instruments": [], **given}).loc[amenity]
        return found["estimate"], found["std_error"]

    counties = read("clean-air-counties").eval("real_price = exp(dlhouse)").eval("tsp = dgtsp / 100")
    assert figures(counties, "tsp") == pytest.approx((0.099530, 0.031345), abs=1e-6)
    assert figures(counties, "tsp", instruments=["tsp7576"]) == pytest.approx((-0.369326, 0.153750), abs=1e-6)
    boston = read("boston").eval("real_price = exp(mv)").assign(chas=lambda rows: 1 * (rows["chas"] == "yes"))
    controls = ["crim", "chas", "rm", "age", "dis", "blacks", "lstat"]
    slope, _ = figures(boston, "nox", controls=controls, fixed_effects=["townid"])
    assert slope == pytest.approx(-0.0055894, abs=1e-7)
    nevada = read("nevada-sales").drop(columns="date")
    found = figures(nevada, "risk", fixed_effects=["property_id", "year", "month"], cluster="property_id")
    assert found[0] == pytest.approx(-0.144373, abs=1e-6)
    # The reference is pyfixest's, whose small-sample factor here leaves out about 11 of the 25 parameters.
    assert found[1] == pytest.approx(0.015133, rel=0.002)
