import json

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from hedonic_spark.errors import EstimationError, InputError
from hedonic_spark.estimators.welfare.valuation import value_policy
from hedonic_spark.store.frames import to_arrow
from hedonic_spark.store.tables.demand import GROUP_WELFARE, HOUSEHOLD_WELFARE
from hedonic_spark.study.load import parse
from hedonic_spark.study.policies import Policy

FROM_FILE = Policy(levels={"path": "new.csv", "columns": {"household_id": "id", "level": "ozone"}})
CURVES = {
    "linear": lambda row, z: min(0, row.mwtp + row.slope * (z - row.level)),
    "quadratic": lambda row, z: min(
        0, row.mwtp + row.slope * (z - row.level) + row.shape * (z - row.level) ** 2
    ),
    "power": lambda row, z: row.mwtp * (z / row.level) ** row.shape,
    "ceiling": lambda row, z: row.mwtp * ((row.ceiling - z) / (row.ceiling - row.level)) ** row.shape,
}


def demands(form="linear", size=60, **columns):
    rng = np.random.default_rng(1)
    frame = {
        "household_id": [f"H{number}" for number in range(size)],
        "level": rng.uniform(20, 60, size),
        "mwtp": -rng.uniform(5, 30, size),
        "income": rng.uniform(30, 200, size),
        "race": rng.choice(np.array(["asian", "black", "white", None]), size),
        "weight": 1.0,
        "status": "fine",
        "form": form,
        "slope": -rng.uniform(0, 3, size),
        "shape": rng.uniform(-1.5, 0.5, size),
        "ceiling": 100.0,
        "slope_low": -np.inf,
        "slope_high": -0.3,
        "level_before": rng.uniform(20, 60, size),
        "level_after": rng.uniform(20, 60, size),
    }
    return pd.DataFrame(frame | columns)


def statistics(result, group="all"):
    return result.welfare[result.welfare["group"] == group].set_index("statistic")["estimate"]


def counts(result):
    return {note.code: note.count for note in result.notes}


@pytest.mark.parametrize("form", CURVES)
@pytest.mark.parametrize(
    ("policy", "change"),
    [
        (Policy(scale=0.5), lambda row: (row.level, row.level / 2)),
        (Policy(shift=7), lambda row: (row.level, row.level + 7)),
        (Policy(cap=35), lambda row: (row.level, min(row.level, 35))),
        (Policy(observed=(1995, 2000)), lambda row: (row.level_before, row.level_after)),
        (FROM_FILE, lambda row: (row.level, row.level_after)),
    ],
)
def test_every_form_and_policy_matches_quadrature(form, policy, change):
    frame = demands(form, size=12)
    expected = [quad(lambda z, row=row: CURVES[form](row, z), *change(row))[0] for row in frame.itertuples()]
    assert value_policy(frame, policy).households["welfare"].tolist() == pytest.approx(
        expected, rel=1e-5, abs=1e-6
    )


def test_the_lake_figures_of_zhang_boyle_and_kuminoff():
    lakes = demands(
        "bounds", 2, level=4.7, mwtp=4953, slope_high=-3216, level_before=[4.7, 2.1], level_after=5.4
    )
    result = value_policy(lakes, Policy(observed=(1990, 1995)))
    assert result.households["welfare_high"].tolist() == pytest.approx([2679, np.inf], abs=2)
    assert result.households["welfare_low"].tolist() == pytest.approx([0, 26426], abs=2)
    assert statistics(result)[["mean_high", "median_high", "share_gainers"]].tolist() == [np.inf, np.inf, 1]
    assert counts(result)["welfare_unbounded"] == 1


def test_one_sided_bounds_put_no_limit_on_a_loss():
    found = statistics(value_policy(demands("bounds"), Policy(shift=2)))
    assert found[["mean_low", "median_low", "total_losers_low"]].tolist() == [-np.inf] * 3
    assert found["mean_high"] == pytest.approx(2 * demands()["mwtp"].mean() - 0.6)
    assert "mean" not in found


def test_statistics_match_pandas_for_every_group():
    frame = demands(size=203)
    frame.loc[:9, "income"] = np.nan
    result = value_policy(frame, FROM_FILE)
    welfare = result.households["welfare"]
    quarters = pd.qcut(frame["income"], 4, labels=[f"income:q{place}" for place in (1, 2, 3, 4)])
    groups = [
        ("all", welfare),
        *welfare.groupby("race:" + frame["race"]),
        *welfare.groupby(quarters, observed=True),
    ]
    assert list(result.welfare["group"].unique()) == [name for name, _ in groups]
    for name, part in groups:
        expected = {"mean": part.mean(), "median": part.median(), "total": part.sum()}
        expected |= {"lower_quartile": part.quantile(0.25), "upper_quartile": part.quantile(0.75)}
        for side, some in (("gainers", part[part > 0]), ("losers", part[part < 0])):
            expected |= {f"mean_{side}": some.mean(), f"total_{side}": some.sum()}
            expected[f"share_{side}"] = len(some) / len(part)
            for quartile, share in (("lower_quartile", 0.25), ("median", 0.5), ("upper_quartile", 0.75)):
                expected[f"{quartile}_{side}"] = some.quantile(share)
        assert statistics(result, name).to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("form", ["linear", "bounds"])
def test_a_weight_equals_repeated_rows_in_any_order(form):
    frame = demands(form, weight=np.random.default_rng(2).poisson(1, 60), slope_low=-2.0)
    repeated = frame.loc[frame.index.repeat(frame["weight"])].assign(weight=1).iloc[::-1]
    one, other = value_policy(frame, FROM_FILE), value_policy(repeated, FROM_FILE)
    pd.testing.assert_frame_equal(one.welfare, other.welfare)
    assert one.notes == other.notes


def test_a_draw_keeps_its_rows_when_a_group_vanishes():
    frame = demands()
    full = value_policy(frame, Policy(scale=0.8))
    tuning = json.loads(json.dumps(full.tuning))
    draw = value_policy(frame[frame["race"] != "asian"], Policy(scale=0.8), tuning=tuning)
    assert draw.welfare[["group", "statistic"]].equals(full.welfare[["group", "statistic"]])
    assert np.isnan(statistics(draw, "race:asian")["mean"])
    assert statistics(draw, "race:black").equals(statistics(full, "race:black"))


def test_a_standard_raises_a_good():
    result = value_policy(demands(size=2, level=[2, 6], mwtp=10, slope=-1), Policy(cap=4))
    assert result.households[["new_level", "welfare"]].to_numpy().tolist() == [[4, 18], [6, 0]]


def test_wrong_signed_prices_are_not_turned_into_zeros():
    result = value_policy(demands(size=2, mwtp=[-3, 3], slope=0), Policy(shift=-1), "bad")
    assert statistics(result)["mean"] == 0
    assert counts(result)["welfare_wrong_sign"] == 1


def test_households_left_out_are_counted_by_reason():
    status = ["fine", "second_order_violated", "second_order_violated", "levels_too_close", "fine"]
    frame = demands(size=5, status=status, slope=[-1, 2, 0, -50, -1], level_after=[30, 30, 30, 30, None])
    result = value_policy(frame, FROM_FILE)
    assert result.households["household_id"].tolist() == ["H0", "H2"]
    assert (
        counts(result).items()
        >= {"welfare_no_curve": 1, "welfare_second_order": 1, "welfare_no_level": 1}.items()
    )
    assert result.welfare["households"][0] == 2


def test_changes_that_leave_the_range_are_flagged():
    result = value_policy(demands(size=3, level=[5, 12, 30]), Policy(shift=-10))
    assert result.households["outside_range"].tolist() == [True, True, False]
    assert counts(result).items() >= {"welfare_outside_range": 2, "welfare_below_zero": 1}.items()


@pytest.mark.parametrize(
    ("frame", "policy", "error", "words"),
    [
        (demands("ceiling"), Policy(scale=2), EstimationError, "ceiling of 100"),
        (demands("power"), Policy(shift=-30), EstimationError, "past zero"),
        (demands().iloc[:0], Policy(scale=2), EstimationError, "no MWTP curves"),
        (demands(level_after=np.nan), FROM_FILE, EstimationError, r"households \(60\) have no level"),
        (demands().drop(columns="level_after"), FROM_FILE, InputError, "lacks: level_after"),
        (demands(["linear", "power"], 2), FROM_FILE, InputError, "one model's demands"),
    ],
)
def test_what_cannot_be_valued_is_an_error(frame, policy, error, words):
    with pytest.raises(error, match=words):
        value_policy(frame, policy)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "no change"),
        ({"scale": 0.8, "cap": 3}, "`scale` and `cap`"),
        ({"scale": -0.2}, "cannot be -0.2"),
        ({"scale": 0.8, "at_mean": True}, "without `common`"),
        ({"observed": [2000, 2000]}, "same year"),
        ({"levels": {"path": "new.csv", "columns": {"level": "ozone"}}}, "one key"),
    ],
)
def test_a_policy_names_exactly_one_change(settings, words):
    with pytest.raises(InputError, match=words):
        parse(Policy, settings)


def test_results_fit_their_tables():
    result = value_policy(demands("bounds"), Policy(shift=2))
    for frame, table in ((result.welfare, GROUP_WELFARE), (result.households, HOUSEHOLD_WELFARE)):
        assert set(frame) <= set(table.names)
        assert to_arrow(frame, table).num_rows == len(frame)


def test_the_distribution_is_of_the_households_percentiles():
    result = value_policy(demands(size=500), Policy(scale=0.8))
    expected = result.households["welfare"].quantile(result.distribution["x"])
    assert result.distribution["estimate"].to_numpy() == pytest.approx(expected.to_numpy())


def test_one_years_buyers_are_valued_alone_and_the_rest_are_counted():
    frame = demands(year=np.arange(60) % 3 + 1998)
    result = value_policy(frame, Policy(scale=0.8, purchase_year=1999))
    alone = value_policy(frame[frame["year"] == 1999], Policy(scale=0.8))
    pd.testing.assert_frame_equal(result.welfare, alone.welfare)
    assert {note.code: note.count for note in result.notes}["welfare_other_years"] == 40
    with pytest.raises(EstimationError, match="1998 to 2000"):
        value_policy(frame, Policy(scale=0.8, purchase_year=2005))
    with pytest.raises(InputError, match="year of each purchase"):
        value_policy(demands(), Policy(scale=0.8, purchase_year=1999))


@pytest.mark.parametrize(
    ("start", "statistic", "printed"), [(4.7, "mean_high", 2679), (2.1, "mean_low", 26426)]
)
def test_a_common_change_at_the_mean_gives_zhang_boyle_and_kuminoffs_table_5(start, statistic, printed):
    frame = demands("bounds", 3, level=[2.0, 4.1, 8.0], mwtp=[9000, 4859, 1000], slope_high=-3216.0)
    result = value_policy(frame, Policy(common=(start, 5.4), at_mean=True))
    assert statistics(result, "all")[statistic] == pytest.approx(printed, abs=3)


def test_a_common_change_follows_each_households_own_curve():
    frame = demands()
    found = value_policy(frame, Policy(common=(45, 40))).households["welfare"]
    exact = [quad(lambda z, row=row: CURVES["linear"](row, z), 45, 40)[0] for row in frame.itertuples()]
    assert found.to_numpy() == pytest.approx(exact, abs=1e-5)


def test_a_factor_common_to_all_weights_moves_only_totals():
    weight = np.arange(60) % 3 + 1
    once, scaled = (value_policy(demands(weight=weight * factor), FROM_FILE).welfare for factor in (1, 25))
    factor = np.where(once["statistic"].str.startswith("total"), 25, 1)
    np.testing.assert_allclose(scaled["estimate"], once["estimate"] * factor)


def test_a_few_households_that_decide_the_mean_are_reported():
    frame = demands(size=2000)
    assert "welfare_few_households" not in {
        note.code for note in value_policy(frame, Policy(scale=1.1)).notes
    }
    frame.loc[7, "slope"] = -50_000
    assert "welfare_few_households" in {note.code for note in value_policy(frame, Policy(scale=1.1)).notes}


def test_a_map_gives_new_levels_and_with_a_baseline_only_the_change():
    frame = demands(level_before=30.0, level_after=27.0)
    assert set(value_policy(frame, Policy(map="plan")).households["new_level"]) == {27}
    moved = value_policy(frame, Policy(map="plan", baseline_map="today"))
    pd.testing.assert_frame_equal(moved.welfare, value_policy(frame, Policy(shift=-3)).welfare)
