import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.kernel import direct, robinson
from hedonic_spark.estimators.prices.kernel.bandwidths import SIGN_CANDIDATES
from hedonic_spark.estimators.prices.protocol import Terms, fit_whole
from hedonic_spark.study.kernel_prices import Robinson
from hedonic_spark.study.load import load_study
from tests.kernel_markets import TERMS, made_sales, resampled
from tests.seattle import seattle_reference, seattle_sales

MARKET = made_sales(400, years=1)


def model(level=1.0, **keys):
    keys = {"controls": ["size"], "fixed_effects": ["tract"], **keys}
    return Robinson(method="robinson", amenity="ozone", bandwidth={"level": level}, **keys)


def fit(settings, sales=MARKET, terms=TERMS):
    return fit_whole(robinson.start(settings, terms), sales)


def terms_of(result):
    return result.estimates.set_index("term")["estimate"]


def test_seattle_matches_the_reference(shared):
    settings = load_study(shared / "studies/seattle-three-ways.toml").prices["cross_section"]
    result = fit(settings, seattle_sales(shared).set_index("sale_id", drop=False))
    reference = seattle_reference(shared)["cross_section"]
    assert result.gradients["gradient"].notna().all()
    assert_allclose(result.gradients["gradient"][reference.index], reference, rtol=1e-8)


@pytest.mark.parametrize("level", [0.1, 0.5, 10])
@pytest.mark.parametrize(
    "keys",
    [
        {"degree": 1},
        {"controls": [], "fixed_effects": []},
        {"other_amenities": ["crime"], "squares": ["size", "crime"], "fixed_effects": ["tract", "style"]},
    ],
)
def test_agrees_with_dense_dummies_at_every_sale(level, keys):
    sales = MARKET.assign(ozone=MARKET["ozone"] + 40 * (MARKET.index < 2))
    found = fit(model(level, **keys), sales).gradients["gradient"].dropna()
    expected = direct.robinson_gradients(sales, sales.loc[found.index], model(level, **keys), [level], 0.05)
    assert len(found) > 0.9 * len(sales)
    assert_allclose(found, expected[:, 0], rtol=1e-8)


def test_two_amenities_and_their_cross_derivative():
    settings, at = model(1.5, second_amenity="crime"), MARKET[:10]
    found = fit(settings).gradients[:10]
    moved = pd.concat([at, at.assign(crime=at["crime"] + 1e-4), at.assign(crime=at["crime"] - 1e-4)])
    here, up, down = np.split(direct.robinson_gradients(MARKET, moved, settings, [1.5, 1.5], 0.05), 3)
    assert_allclose(found[["gradient:ozone", "gradient:crime"]], here, rtol=1e-8)
    assert_allclose(found[["curvature:ozone:crime", "curvature:crime:crime"]], (up - down) / 2e-4, rtol=1e-5)


def test_thousands_of_fixed_effects_recover_an_exact_model():
    sales = made_sales(20_000, years=1, noise=0, tracts=4000).assign(crime=0)
    sales["real_price"] = 400 * sales["size"] + sales["tract"].astype(int) ** 1.5 + 30 * sales["ozone"] ** 2
    result = fit(model(), sales)
    assert terms_of(result)["control:size"] == pytest.approx(400, rel=1e-9)
    assert_allclose(result.gradients["curvature"].dropna(), 3, rtol=1e-6)


def test_markets_fit_alone_or_together_in_any_order():
    sales, settings = made_sales(800, years=2), model("cross_validation")
    together = fit(settings, sales)
    for name, own in sales.sample(frac=1, random_state=0).groupby("market"):
        alone = fit(settings, own)
        assert list(alone.tuning) == [name]
        pd.testing.assert_frame_equal(alone.gradients, together.gradients.loc[own.index], rtol=1e-9)


def test_a_draw_equals_a_fit_on_repeated_properties():
    tuning = json.loads(json.dumps(fit(model()).tuning))
    counts, copies = resampled(MARKET)
    *_, draw = robinson.replicator(MARKET, model(), TERMS, tuning).draws(counts, np.arange(20))
    width = MARKET["ozone"].std() / copies["ozone"].std()
    expected = direct.robinson_gradients(copies, MARKET[:20], model(), [width], 0.05)
    assert_allclose(draw.gradients["gradient"], expected[:, 0], rtol=1e-8)
    (empty,) = robinson.replicator(MARKET, model(), TERMS, tuning).draws(0 * counts[:1], np.arange(20))
    assert isinstance(empty, EstimationError)


@pytest.mark.parametrize("second", [None, "crime"])
def test_cross_validation_follows_the_price_function(second):
    smooth, wavy = (made_sales(1500, years=1, wave=wave) for wave in (0, 15_000))
    settings = model("cross_validation", second_amenity=second)
    assert terms_of(fit(settings, smooth))["bandwidth_level"] >= 2
    result = fit(settings, wavy)
    assert terms_of(result)["bandwidth_level"] <= 0.5
    assert result.gradients["gradient"].corr(wavy["truth"]) > 0.85


def test_right_signs_takes_the_smallest_that_has_them():
    result = fit(model("right_signs"))
    assert (result.gradients["gradient"] < 0).all() and (result.gradients["curvature"] > 0).all()
    narrower = SIGN_CANDIDATES[SIGN_CANDIDATES.index(terms_of(result)["bandwidth_level"]) - 1]
    assert not (fit(model(narrower)).gradients["curvature"] > 0).all()
    with pytest.raises(EstimationError, match="No bandwidth"):
        fit(model("right_signs"), terms=Terms(0.05, {"ozone": "good"}))


def test_a_small_market_stops_only_itself():
    sales = MARKET.assign(market=np.where(MARKET.index < 9, "tiny", "2010"))
    result = fit(model(5), sales)
    (note,) = result.notes
    assert (note.severity, note.count) == ("error", 9) and "Market tiny: It is too small" in note.message
    assert list(result.gradients["reason"].dropna()) == ["market_not_fitted"] * 9
    assert result.gradients["gradient"].notna().sum() == len(sales) - 9


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"ozone": MARKET["tract"].astype(float)}, "ozone does not vary within tract"),
        ({"ozone": 0.3}, "ozone is the same at every sale"),
        ({"size": MARKET["tract"].astype(float)}, "control size does not vary within tract"),
        ({"crime": 2 * MARKET["size"] + 1}, "'crime' is collinear with 'size'"),
        ({"crime": MARKET["ozone"]}, "'crime' is collinear with 'ozone'"),
    ],
)
def test_what_cannot_be_told_apart_is_named(change, said):
    with pytest.raises(EstimationError, match=f"Market 2010: .*{said}"):
        fit(model(other_amenities=["crime"]), MARKET.assign(**change))
