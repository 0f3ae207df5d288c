import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.kernel import census, direct, repeat_sales
from hedonic_spark.estimators.prices.kernel.bandwidths import SIGN_CANDIDATES
from hedonic_spark.estimators.prices.protocol import Terms, fit_whole
from hedonic_spark.study.kernel_prices import RepeatSalesKernel
from hedonic_spark.study.load import load_study
from tests.kernel_markets import TERMS, made_sales, resampled
from tests.seattle import seattle_reference, seattle_sales

METHODS = pytest.mark.parametrize("method", ["first_difference", "within"])
SALES = made_sales()


def model(method="first_difference", level=1.0, year=1.0, scale=1, **keys):
    bandwidth = {"level": level, "year": year, "scale": scale}
    return RepeatSalesKernel(method=method, amenity="ozone", bandwidth=bandwidth, **keys)


def fit(settings, sales=SALES, terms=TERMS):
    return fit_whole(repeat_sales.start(settings, terms), sales)


def fitted_state(settings, parts):
    state, rounds = repeat_sales.start(settings, TERMS), 0
    while not state.done:
        state = pickle.loads(pickle.dumps(state.combine([state.reduce(part) for part in parts])))
        rounds += 1
    assert rounds <= 3
    return state


def terms_of(result):
    return result.estimates.set_index("term")["estimate"]


@pytest.mark.parametrize("name", ["repeat_sales", "within_quadratic"])
def test_seattle_matches_the_reference(shared, name):
    settings = load_study(shared / "studies/seattle-three-ways.toml").prices[name]
    result = fit(settings, seattle_sales(shared).set_index("sale_id", drop=False))
    reference = seattle_reference(shared)[name]
    assert len(result.gradients) == 19_952 and result.gradients["gradient"].notna().all()
    assert terms_of(result)["pairs"] == 746
    assert_allclose(result.gradients["gradient"][reference.index], reference, rtol=1e-8)


@METHODS
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(("level", "year"), [(0.1, 2), (0.3, 0.5), (1, 0.1), (2, 2), (10, 10), (1e4, 1)])
def test_agrees_with_the_direct_sum_in_the_tails(method, degree, level, year):
    sales = SALES.assign(ozone=SALES["ozone"] + 60 * SALES["property_id"].isin(["h1", "h2", "h3"]))
    settings = model(method, level, year, degree=degree)
    result = fit(settings, sales)
    given = sales[result.gradients["reason"].isna()].sort_values("ozone")
    at = pd.concat([given[:15], given[::150], given[-30:]])
    expected = direct.repeat_sales_gradients(sales, at, settings, [level, year], 0.05)
    assert_allclose(result.gradients["gradient"][at.index], expected[:, 0], rtol=1e-8)
    assert len(given) > 0.75 * len(sales)
    assert result.gradients["gradient"].notna().sum() == len(given)
    assert sum(note.count for note in result.notes if note.code != "wrong_sign") == len(sales) - len(given)


def test_a_lone_sale_far_out_gets_a_reason_and_no_number():
    lone = SALES[:1].assign(property_id="lone", ozone=1e9)
    gradients = fit(model(), pd.concat([SALES, lone], ignore_index=True)).gradients
    assert np.isnan(gradients["gradient"].iloc[-1]) and gradients["reason"].iloc[-1] == "too_few_neighbours"
    assert_allclose(gradients["gradient"][:-1], fit(model()).gradients["gradient"], rtol=1e-10)


@METHODS
def test_two_years_are_enough_for_a_quadratic(method):
    sales = made_sales(years=2)
    at = sales[:20]
    expected = direct.repeat_sales_gradients(sales, at, model(method), [1, 1], 0.05)
    assert_allclose(fit(model(method), sales).gradients["gradient"][:20], expected[:, 0], rtol=1e-8)


@METHODS
@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("second", [None, "crime"])
def test_curvature_is_the_derivative_of_the_gradient(method, degree, second):
    settings, sales = model(method, 1.5, degree=degree, second_amenity=second), made_sales(400)
    state, at, names = fitted_state(settings, [sales]), sales[:8], settings.kernel_amenities()
    found = state.evaluate(at)
    widths = [1.5] * len(names) + [1]
    for by in names:
        up, down = (
            direct.repeat_sales_gradients(sales, at.assign(**{by: at[by] + step}), settings, widths, 0.05)
            for step in (1e-4, -1e-4)
        )
        for k, name in enumerate(names):
            assert_allclose(
                found[f"gradient:{name}" if second else "gradient"], (up + down)[:, k] / 2, rtol=1e-8
            )
            column = f"curvature:{name}:{by}" if second else "curvature"
            assert_allclose(found[column], (up - down)[:, k] / 2e-4, rtol=1e-5, atol=1e-6)


@METHODS
def test_an_exact_quadratic_is_recovered_with_either_curvature(method):
    sales = made_sales(300, noise=0)
    for curvature in ("local", "derivative"):
        found = fit(model(method, 3, second_amenity="crime", curvature=curvature), sales).gradients
        assert_allclose(found["gradient"], sales["truth"], rtol=1e-8)
        assert_allclose(found["curvature"], 3, rtol=1e-7)
        assert_allclose(found[["curvature:ozone:crime", "curvature:crime:ozone"]], 1, rtol=1e-7)


@pytest.mark.parametrize("rule", [0.5, "cross_validation", "right_signs"])
def test_parts_and_row_order_do_not_matter(rule, monkeypatch):
    monkeypatch.setattr(census, "MOST_SEARCHED", 600)
    sales = SALES.assign(year=SALES["year"].replace(2013, 2012))  # some sell twice in a year
    settings = model(level=rule, year="cross_validation")
    whole = fit(settings, sales)
    shuffled = sales.sample(frac=1, random_state=0)
    resold = shuffled.duplicated("property_id", keep=False)
    assert not resold.all()  # so one part has sales but no pairs
    parts = [part for _, part in shuffled.groupby(shuffled["property_id"].str[-1].where(resold, "once"))]
    state = fitted_state(settings, [sales[:0], *parts])
    pd.testing.assert_frame_equal(
        pd.concat(map(state.evaluate, parts)).sort_index(), whole.gradients, rtol=1e-9
    )
    pd.testing.assert_frame_equal(state.result().curves, whole.curves, rtol=1e-9)
    assert state.result().notes == whole.notes


@METHODS
@pytest.mark.parametrize("second", [None, "crime"])
def test_a_draw_equals_a_fit_on_repeated_properties(method, second):
    sales, settings = made_sales(300), model(method, 2, second_amenity=second)
    tuning = json.loads(json.dumps(fit(settings, sales).tuning))
    counts, copies = resampled(sales)
    at = np.flatnonzero(counts[-1])[:10]
    *_, draw = repeat_sales.replicator(sales, settings, TERMS, tuning).draws(counts, at)

    columns = [*settings.kernel_amenities(), "year"]
    before, after = (
        each[each.duplicated("property_id", keep=False)][columns].std() for each in (sales, copies)
    )
    widths = (before / after).to_numpy() * ([2] * (len(columns) - 1) + [1])
    expected = direct.repeat_sales_gradients(copies, sales.iloc[at], settings, widths, 0.05)
    assert_allclose(draw.gradients["gradient"], expected[:, 0], rtol=1e-8)
    assert terms_of(draw)["pairs"] == copies.duplicated("property_id").sum()


def test_an_empty_draw_fails():
    draws = repeat_sales.replicator(SALES, model(), TERMS, fit(model()).tuning)
    assert isinstance(next(draws.draws(np.zeros((1, len(SALES))), np.arange(3))), EstimationError)


@METHODS
def test_cross_validation_follows_the_price_function(method):
    settings = RepeatSalesKernel(method=method, amenity="ozone")
    smooth, wavy = (made_sales(4000, wave=wave) for wave in (0, 15_000))
    assert terms_of(fit(settings, smooth))["bandwidth_level"] >= 2
    result = fit(settings, wavy)
    assert terms_of(result)["bandwidth_level"] <= 0.5
    assert result.gradients["gradient"].corr(wavy["truth"]) > 0.9


def test_silverman_and_scale():
    found = terms_of(fit(model(level={"silverman": 5}, year=3, scale=0.5)))
    repeats = SALES.duplicated("property_id", keep=False).sum()
    assert found["bandwidth_level"] == pytest.approx(0.5 * 5.3 * repeats ** (-1 / 6))
    assert found["bandwidth_year"] == 1.5


@METHODS
def test_right_signs_takes_the_smallest_that_has_them(method):
    result = fit(model(method, "right_signs"))
    chosen = terms_of(result)["bandwidth_level"]
    assert (result.gradients["gradient"] < 0).all() and (result.gradients["curvature"] > 0).all()
    narrower = fit(model(method, SIGN_CANDIDATES[SIGN_CANDIDATES.index(chosen) - 2])).gradients
    assert not (narrower["curvature"] > 0).all()
    halved = fit(model(method, "right_signs", scale=0.5)).gradients["gradient"]
    assert_allclose(halved, fit(model(method, chosen, scale=0.5)).gradients["gradient"], rtol=1e-8)


def test_wrong_signs_are_said():
    good = Terms(0.05, {"ozone": "good"})
    assert [(note.code, note.count) for note in fit(model(level=5), terms=good).notes] == [
        ("wrong_sign", len(SALES))
    ]
    with pytest.raises(EstimationError, match=r"No bandwidth from 0\.25 to 10"):
        fit(model(level="right_signs"), terms=good)


@pytest.mark.parametrize(
    ("sales", "said"),
    [
        (SALES.drop_duplicates("property_id"), "no repeat sales"),
        (SALES[:6], "too few repeat sales"),
        (SALES.assign(year=2010), "All repeat sales are in 2010"),
        (SALES.assign(ozone=SALES["size"]), "ozone does not vary within houses"),
        (SALES.assign(ozone=SALES["year"] % 3), "same for every house in a year"),
        (SALES.assign(ozone=SALES["size"] - SALES["year"]), "No sale has a gradient"),
        (SALES.assign(ozone=np.inf), "'ozone' is not a finite number"),
    ],
)
def test_data_that_cannot_give_a_gradient_is_named(sales, said):
    with pytest.raises(EstimationError, match=said) as raised:
        fit(RepeatSalesKernel(method="first_difference", amenity="ozone"), sales)
    assert raised.value.remedy


def test_the_price_curve_is_the_true_function_through_the_mean_house():
    sales = made_sales(300, noise=0)
    curve = fit(model(level=3, second_amenity="crime"), sales).curves.query(
        "curve == 'price' and series == '2012'"
    )
    price, ozone, crime = sales.query("year == 2012")[["real_price", "ozone", "crime"]].mean()
    rise = (20 * crime - 9200) * (curve["x"] - ozone) + 30 * (curve["x"] ** 2 - ozone**2)
    assert_allclose(curve["estimate"], price + rise, atol=10)


@METHODS
@pytest.mark.parametrize("level", [0.7, 2])
def test_two_amenities_interpolated_in_boxes_equal_the_direct_sum(method, level):
    sales = made_sales(4000, years=3, wave=2e4)
    settings = model(method, level, second_amenity="crime")
    found = fit(settings, sales).gradients[["gradient:ozone", "gradient:crime"]].dropna()
    at = sales.loc[found.index].sort_values("ozone")[::-400]
    expected = direct.repeat_sales_gradients(sales, at, settings, [level, level, 1], 0.05)
    assert_allclose(found.loc[at.index], expected, rtol=1e-8)
