import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS

from benchmarks.bounds import SLOPE, sorted_buyers
from hedonic_spark.errors import EstimationError, InputError
from hedonic_spark.estimators.demand.bounds.intervals import intersection_intervals
from hedonic_spark.estimators.demand.bounds.method import fit_bounds
from hedonic_spark.estimators.welfare.valuation import value_policy
from hedonic_spark.study.bounds import Bounds
from hedonic_spark.study.load import parse
from hedonic_spark.study.policies import Policy

CONTROLS = ["addv", *(f"bd{n}" for n in range(2, 26)), *(f"dd{n}" for n in range(2, 21)), "sfdum"]
EVERYTHING = {
    "instruments": ["market_rank", "rank_times_income"],
    "less_endogenous": True,
    "most_valid": "market_rank",
}


def fit(choices, tuning=None, **settings):
    return fit_bounds(
        choices, Bounds(method="bounds", **{"covariates": ["income"]} | settings), tuning=tuning
    )


def terms(result, column="estimate"):
    return result.estimates.set_index("term")[column]


def ends(result):
    return terms(result)[["slope_low", "slope_high"]].tolist()


def notes(result):
    return {note.code: note for note in result.notes}


@pytest.fixture
def buyers():
    return sorted_buyers(3000, seed=0)


@pytest.fixture
def cereal(shared):
    rows = pd.read_stata(shared / "data/iv/nevo-rosen-2012.dta", convert_categoricals=False)
    rows = rows.select_dtypes("number").astype(float)
    other_city = rows["p_sf"].where(rows["city"] == 7, rows["p_bs"])
    rows = rows.assign(other_city=other_city, difference=other_city - rows["qavgp"], constant=1.0)
    return rows.rename(columns={"price": "level", "y": "gradient"})


def test_the_example_study_gives_its_right_values(shared):
    model = parse(Bounds, tomllib.loads((shared / "studies/choices.toml").read_text())["demand"]["bounds"])
    choices = pd.read_csv(shared / "studies/choices.csv").rename(columns={"household": "household_id"})
    for frame in (choices, choices.drop(columns="market_rank")):
        result = fit_bounds(frame, model)
        assert ends(result) == pytest.approx([-np.inf, -0.298352], abs=1e-6)
        assert terms(result)["slope_ols"] == pytest.approx(-0.252532, abs=1e-6)
        assert len(result.demands) == 600


@pytest.mark.parametrize("clustered", [False, True])
def test_ols_iv_and_first_stages_match_linearmodels(cereal, clustered):
    cereal = cereal.assign(household_id=cereal["brand"] if clustered else cereal.index)
    result = fit(cereal, covariates=CONTROLS, instruments=["qavgp", "difference"])
    errors = (
        {"cov_type": "clustered", "clusters": cereal["brand"].astype(int)}
        if clustered
        else {"cov_type": "robust"}
    )

    def regress(outcome, variable):
        return IV2SLS(outcome, cereal[["constant", *CONTROLS, variable]], None, None).fit(
            debiased=True, **errors
        )

    peers = {"slope_ols": regress(cereal["gradient"], "level")}
    for name in ("qavgp", "difference"):
        peer = IV2SLS(cereal["gradient"], cereal[["constant", *CONTROLS]], cereal["level"], cereal[name])
        peers[f"slope_iv:{name}"] = peer.fit(debiased=True, **errors)
        first_stage = regress(cereal["level"], name).tstats[name] ** 2
        assert terms(result)[f"first_stage_f:{name}"] == pytest.approx(first_stage, rel=1e-7)
        for end in terms(result)[[f"anderson_rubin_low:{name}", f"anderson_rubin_high:{name}"]]:
            test = regress(cereal["gradient"] - end * cereal["level"], name)
            assert abs(test.tstats[name]) == pytest.approx(1.959964, rel=1e-6)
    for term, peer in peers.items():
        assert terms(result)[term] == pytest.approx(peer.params["level"], rel=1e-8)
        assert terms(result, "std_error")[term] == pytest.approx(peer.std_errors["level"], rel=1e-7)
    assert terms(result)[list(peers)].tolist() == pytest.approx([-2.2091, -4.0775, -8.688], abs=1e-4)
    assert ends(result) == pytest.approx([-8.688, -4.0775], abs=1e-4)


def test_further_assumptions_match_iv_on_the_papers_own_instruments(cereal):
    result = fit(
        cereal,
        covariates=CONTROLS,
        **EVERYTHING | {"instruments": ["qavgp", "other_city"], "most_valid": "qavgp"},
    )
    spread = cereal.std()
    share = spread["qavgp"] / (spread["qavgp"] + spread["other_city"])
    instruments = {
        "slope_weighted:other_city": share * cereal["other_city"] - (1 - share) * cereal["qavgp"],
        "slope_less_endogenous:qavgp": spread["level"] * cereal["qavgp"] - spread["qavgp"] * cereal["level"],
    }
    for term, instrument in instruments.items():
        peer = IV2SLS(cereal["gradient"], cereal[["constant", *CONTROLS]], cereal["level"], instrument).fit()
        assert terms(result)[term] == pytest.approx(peer.params["level"], rel=1e-8)
    assert ends(result)[0] == terms(result)["slope_weighted:other_city"]


@pytest.mark.parametrize(
    ("sorting", "within", "across", "expected"),
    [
        ("positive", 1, 0.3, lambda ols, iv: [-np.inf, min(ols, iv)]),
        ("negative", -1, -0.3, lambda ols, iv: [max(ols, iv), 0]),
        ("negative_across_markets", 2, -0.2, lambda ols, iv: [iv, ols]),
    ],
)
def test_each_kind_of_sorting_brackets_the_truth(sorting, within, across, expected):
    result = fit(sorted_buyers(20_000, 1, within, across), sorting=sorting)
    assert ends(result) == expected(*terms(result)[["slope_ols", "slope_iv:market_rank"]])
    assert ends(result)[0] < SLOPE < ends(result)[1]


def test_equal_endogeneity_makes_the_less_endogenous_bound_exact(buyers):
    taste = buyers["gradient"] - SLOPE * buyers["level"] + 0.02 * buyers["income"]
    choices = buyers.assign(gradient=SLOPE * buyers["level"] + taste)
    target = choices["level"].corr(taste)
    rank = choices["market"].astype(float)
    apart = rank - np.polyval(np.polyfit(taste, rank, 1), taste)
    choices["twin"] = target * taste / taste.std() + np.sqrt(1 - target**2) * apart / apart.std()
    result = fit(choices, covariates=[], instruments=["twin"], less_endogenous=True)
    assert ends(result)[1] == pytest.approx(SLOPE, rel=1e-9)


def test_an_empty_set_is_reported_as_empty(buyers):
    result = fit(buyers.assign(gradient=-buyers["gradient"]), sorting="negative")
    assert result.estimates.iloc[:2, 2:].isna().all(axis=None)
    assert terms(result)["set_is_empty"] == 1
    assert notes(result)["empty_set"].severity == "warning"
    assert result.demands.empty
    assert result.curves["estimate"].isna().all()
    rising = fit(buyers.assign(gradient=-buyers["gradient"]), sorting="negative", slopes_down=False)
    assert 0 < ends(rising)[0] < ends(rising)[1] == np.inf


def test_bounds_that_meet_are_not_empty(buyers):
    result = fit(buyers.assign(gradient=-20 + SLOPE * buyers["level"]), sorting="negative_across_markets")
    assert ends(result) == pytest.approx([SLOPE, SLOPE])


@pytest.mark.parametrize(
    ("instrument", "words"),
    [
        (lambda rows: 0.1, "is constant"),
        (lambda rows: 0, "is constant"),
        (lambda rows: rows["level"], "equals the level"),
        (lambda rows: 3 - 2 * rows["level"] + rows["income"], "equals the level"),
        (lambda rows: rows["income"] / 7, "constant given the covariates"),
    ],
)
def test_an_instrument_that_adds_nothing_is_an_error(buyers, instrument, words):
    with pytest.raises(EstimationError, match=words):
        fit(buyers.assign(own=instrument), instruments=["own"])


def test_one_market_has_no_rank(buyers):
    with pytest.raises(EstimationError, match="several markets"):
        fit(buyers.assign(market="only"))


def test_an_irrelevant_instrument_does_not_narrow_the_set(buyers):
    result = fit(
        buyers.assign(noise=np.random.default_rng(5).normal(size=len(buyers))), instruments=["noise"]
    )
    assert ends(result) == [-np.inf, terms(result)["slope_ols"]]
    assert terms(result)[["anderson_rubin_low:noise", "anderson_rubin_high:noise"]].tolist() == [
        -np.inf,
        np.inf,
    ]
    assert "irrelevant_instrument" in notes(result)


def test_a_copy_of_an_instrument_adds_no_bound(buyers):
    choices = buyers.assign(one=buyers["market"].astype(float), copy=lambda rows: 3 * rows["one"] + 1)
    result = fit(choices, instruments=["one", "copy"], most_valid="one")
    assert ends(result) == pytest.approx(ends(fit(buyers)))
    assert terms(result, "ci_high")["slope_high"] == pytest.approx(
        terms(fit(buyers), "ci_high")["slope_high"], rel=1e-3
    )


def test_built_instruments_equal_hand_made_ones(buyers):
    rank = buyers["market"].map(buyers.groupby("market")["level"].mean().rank())
    by_hand = fit(buyers.assign(one=rank, two=rank * buyers["income"]), instruments=["one", "two"])
    built = fit(buyers, instruments=["market_rank", "rank_times_income"])
    assert terms(built).tolist() == pytest.approx(terms(by_hand).tolist())


@pytest.mark.parametrize(
    ("treatment", "by_hand"),
    [
        ("keep", lambda rows, weak: rows),
        ("drop", lambda rows, weak: rows[~weak]),
        ("zero", lambda rows, weak: rows.assign(gradient=rows["gradient"].mask(weak, 0))),
        (
            "zero_wrong_sign",
            lambda rows, weak: rows.assign(gradient=rows["gradient"].mask(weak & (rows["gradient"] > 0), 0)),
        ),
    ],
)
def test_the_four_treatments_of_insignificant_markets(buyers, treatment, by_hand):
    t = buyers["market"].map({"2": 0.4, "5": -1.9}).fillna(-6)
    buyers["gradient"] = buyers["gradient"].mask(buyers["market"] == "2", 1.0)
    result = fit(buyers.assign(gradient_t=t), insignificant=treatment)
    expected = terms(fit(by_hand(buyers.assign(gradient_t=t), t > -2)))
    assert terms(result).tolist() == pytest.approx(expected.tolist())
    assert "2, 5" in notes(result)["insignificant_markets"].message
    draw = fit(buyers, result.tuning, insignificant=treatment)
    assert ends(draw) == ends(result)


def test_a_treatment_needs_t_statistics_and_a_significant_market(buyers):
    with pytest.raises(InputError, match="gradient_t"):
        fit(buyers, insignificant="drop")
    with pytest.raises(EstimationError, match="No market"):
        fit(buyers.assign(gradient_t=1.0), insignificant="zero")


def test_a_weight_equals_repeated_rows_in_any_order(buyers):
    buyers["weight"] = np.random.default_rng(2).poisson(1, len(buyers))
    repeated = (
        buyers.loc[buyers.index.repeat(buyers["weight"])].assign(weight=1).sample(frac=1, random_state=0)
    )
    repeated["household_id"] = np.arange(len(repeated))
    one, other = fit(buyers, **EVERYTHING), fit(repeated, **EVERYTHING)
    pd.testing.assert_frame_equal(one.estimates, other.estimates, rtol=1e-9)
    pd.testing.assert_frame_equal(one.curves, other.curves, rtol=1e-9)


def test_a_factor_common_to_all_weights_moves_no_bound_and_divides_the_errors(buyers):
    # An instrument that is just too weak to use, which 25 times the households would let in.
    noise = np.random.default_rng(4).normal(size=len(buyers))
    buyers["faint"] = noise - np.polyval(np.polyfit(buyers["level"], noise, 1), buyers["level"])
    buyers["faint"] += 0.02 * buyers["level"] / buyers["level"].std()
    once, many = (fit(buyers.assign(weight=each), instruments=["market_rank", "faint"]) for each in (1, 25))
    assert terms(once)["first_stage_f:faint"] < 3.84 < terms(many)["first_stage_f:faint"]
    assert many.tuning["sides"] == once.tuning["sides"]
    assert ends(many) == pytest.approx(ends(once))
    errors = [terms(each, "std_error")["slope_high"] for each in (once, many)]
    assert errors[1] == pytest.approx(errors[0] / 5, rel=0.01)


@pytest.mark.parametrize("column", ["gradient_t", "gradient_error"])
def test_the_errors_of_estimated_implicit_prices_reach_the_bounds(column):
    random = np.random.default_rng(5)
    market = np.repeat(np.arange(11), 100)
    price = np.linspace(2500, 7500, 11)[market]
    found = []
    for _ in range(80):
        level = (20_000 + 3000 * random.normal(size=len(market)) - price) / 3200
        gradient = price + 1000 * random.normal(size=11)[market]
        known = {"gradient_t": gradient / 1000, "gradient_error": 1000.0}
        choices = pd.DataFrame(
            {"market": market, "level": level, "gradient": gradient, column: known[column]}
        )
        result = fit(choices, covariates=[])
        found.append([terms(result, name)["slope_iv:market_rank"] for name in ("estimate", "std_error")])
    slopes, errors = np.array(found).T
    assert errors.mean() == pytest.approx(slopes.std(), rel=0.2)
    assert "bounds_take_gradients_as_known" not in notes(result)
    unknown = fit(choices.drop(columns=column), covariates=[])
    assert notes(unknown)["bounds_take_gradients_as_known"].severity == "warning"
    assert terms(unknown, "std_error")["slope_iv:market_rank"] < slopes.std() / 2


def test_the_bootstrap_agrees_with_the_formulas(buyers):
    buyers["group"] = np.where(buyers.index == 0, "rare", "common")
    settings = EVERYTHING | {"covariates": ["income", "group"]}
    full = fit(buyers, **settings)
    tuning, rng = json.loads(json.dumps(full.tuning)), np.random.default_rng(3)
    results = [fit(buyers.assign(weight=rng.poisson(1, len(buyers))), tuning, **settings) for _ in range(400)]
    assert results[0].estimates["term"].equals(full.estimates["term"])
    assert results[0].curves["x"].equals(full.curves["x"])
    draws, errors = pd.DataFrame([terms(result) for result in results]), terms(full, "std_error")
    used = list(tuning["sides"])
    assert draws[used].std().tolist() == pytest.approx(errors[used].tolist(), rel=0.12)
    formula = full.estimates.set_index("term").loc["slope_high", ["ci_low", "ci_high"]].tolist()
    resampled = intersection_intervals(terms(full), draws, tuning)["slope_high"]
    assert resampled == pytest.approx(formula, abs=0.4 * errors["slope_high"])


def test_missing_values_are_counted(buyers):
    buyers.loc[:4, "income"] = np.nan
    result = fit(buyers)
    assert notes(result)["missing_income"].count == 5
    assert terms(result)["purchases"] == len(buyers) - 5


def test_the_fan_and_welfare_follow_from_the_set():
    choices = sorted_buyers(3000, 1, within=2, across=-0.2)
    result = fit(choices, sorting="negative_across_markets")
    fan = result.curves.pivot(index="x", columns="series", values="estimate")
    lines = choices["gradient"].mean() + np.outer(fan.index - choices["level"].mean(), ends(result))
    assert fan[["lowest", "highest"]].to_numpy() == pytest.approx(np.sort(lines))
    welfare = value_policy(result.demands, Policy(shift=-2)).welfare.set_index(["group", "statistic"])[
        "estimate"
    ]
    expected = -2 * choices["gradient"].mean() + 2 * np.array(ends(result))
    assert [welfare["all", "mean_low"], welfare["all", "mean_high"]] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"instruments": ["level"]}, "uses `level`"),
        ({"instruments": []}, "at least 1"),
        ({"instruments": ["income"], "covariates": ["income"]}, "twice"),
        ({"most_valid": "market_rank"}, "List it and another"),
    ],
)
def test_settings_that_cannot_work(settings, words):
    with pytest.raises(InputError, match=words):
        parse(Bounds, {"method": "bounds", **settings})
