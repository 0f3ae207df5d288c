import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from statsmodels.formula.api import ols

from hedonic_spark.errors import EstimationError, InputError
from hedonic_spark.estimators.migration.forecast_error import coefficient_factors
from hedonic_spark.estimators.migration.frames import Frames
from hedonic_spark.estimators.migration.full_solution import fit_solved
from hedonic_spark.estimators.migration.model import fit_migration
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.simulate.migration.country import COEFFICIENTS, SETTINGS
from hedonic_spark.simulate.migration.files import migration_frames, truth, write_migration
from hedonic_spark.study.load import load_study, parse
from hedonic_spark.study.migration import MigrationModel


def terms(result, model="dynamic", column="estimate"):
    return result.estimates.query("model == @model").set_index("term")[column]


def messages(result, code):
    return " ".join(note.message for note in result.notes if note.code == code)


def changed(**settings):
    return parse(MigrationModel, SETTINGS.model_dump() | settings)


def refit(small, settings=SETTINGS, tuning=None, **frames):
    given = vars(small) | frames
    return fit_migration(given["people"], given["places"], settings, given["wages"], tuning)


def assert_same(one, other, tolerance):
    both = one.estimates.merge(other.estimates, on=["model", "term"])
    assert len(both) > 80
    np.testing.assert_allclose(both["estimate_x"], both["estimate_y"], rtol=tolerance, atol=tolerance)


def test_the_written_study_recovers_its_truth_and_the_static_model_does_not(tmp_path):
    settings = load_study(write_migration(tmp_path)).migration.model_copy(update={"counterfactuals": {}})
    people, places, wages, true = (
        pd.read_csv(tmp_path / f"{name}.csv") for name in ("people", "places", "wages", "truth")
    )
    result = fit_migration(people, places, settings, wages)
    rows = true.merge(result.estimates, on=["model", "term"]).set_index("term")
    assert len(rows) == len(truth())
    dynamic, first = rows.query("model == 'dynamic'"), rows.query("model == 'first_step'")
    assert set(COEFFICIENTS) < set(dynamic.index)
    assert ((dynamic["estimate"] - dynamic["value"]).abs() < 3 * dynamic["std_error"]).all()
    np.testing.assert_allclose(first["estimate"], first["value"], rtol=0.15)
    static_misses = (terms(result, "static") - dynamic["value"]).abs() / terms(result, "static", "std_error")
    assert (static_misses[["income", "birthplace", "wtp:pollution"]] > 5).all()
    assert not {"birthplace", "birth_region"} & set(terms(result, "no_birth_ties").index)


@pytest.fixture(scope="module")
def larger():
    """Enough moves to value things in dollars, with counterfactuals."""
    changes = {"no_ties": {"off": ["birth_ties"]}, "none": {"off": ["amenities"]}}
    changes |= {"same": {"scale": {"pollution": 1}, "shift": {"pollution": 9}}}
    changes |= {"smog": {"shift": {"pollution": 9}, "places": ["city001"]}}
    frames = migration_frames(seed=1, people=15_000, places=8, periods=6)
    return frames, refit(frames, changed(counterfactuals=changes))


def test_dollar_figures_follow_from_the_coefficients(larger):
    frames, fitted = larger
    found = terms(fitted)
    assert found["wtp:pollution"] == pytest.approx((found["pollution"] / 10) / (found["income"] / 10_000))
    assert found["moving_cost:fixed"] == pytest.approx(-found["move_fixed"] / (found["income"] / 10_000))
    level = frames.places.query("2000 <= period <= 2008")["pollution"].mean()
    elasticity = found["wtp:pollution"] * level / frames.people["income"].mean()
    assert found["elasticity:pollution"] == pytest.approx(elasticity, rel=0.01)
    effects = fitted.place_effects.query("model == 'dynamic'").merge(
        frames.places.drop_duplicates("place"), on="place"
    )
    peer = ols("effect ~ sunny_days", effects).fit(cov_type="HC1")
    assert found["sunny_days"] == pytest.approx(peer.params["sunny_days"])
    assert terms(fitted, column="std_error")["sunny_days"] == pytest.approx(peer.bse["sunny_days"])


@pytest.mark.parametrize("survey", [True, False])
def test_a_weight_counts_as_copies_of_the_person(small, survey):
    weight = np.random.default_rng(0).poisson(1, small.people["person"].max() + 1)[small.people["person"]]
    copies = pd.concat(
        small.people[weight > copy].eval(f"person = person + {copy} * 10_000") for copy in range(weight.max())
    )
    wages = small.wages if survey else None
    assert_same(
        refit(small, people=small.people.assign(weight=weight), wages=wages),
        refit(small, people=copies, wages=wages),
        1e-4,
    )


@pytest.mark.parametrize("estimator", ["full_solution", "two_step"])
def test_common_weights_and_constants_of_a_place_or_period_move_no_estimate(small, fitted, estimator):
    settings = changed(estimator=estimator)
    plain = fitted if estimator == "full_solution" else refit(small, settings)
    lasting = 7 * (pd.factorize(small.places["place"])[0] % 3) - 0.2 * (small.places["period"] - 2000)
    places = small.places.assign(pollution=small.places["pollution"] + lasting)
    moved = refit(small, settings, people=small.people.assign(weight=700.5), places=places)
    np.testing.assert_allclose(terms(moved)[list(COEFFICIENTS)], terms(plain)[list(COEFFICIENTS)], rtol=1e-5)
    assert bool(messages(plain, "two_step_bias")) == (estimator == "two_step")


def test_a_short_place_table_widens_the_interval_by_what_a_refit_shows():
    made = migration_frames(seed=1, people=10_000, places=8, periods=6)
    frames = Frames.of(made.people, made.places.query("period >= 1990"), made.wages, SETTINGS)
    problem = Problem.of(frames.people, frames.places, frames.wages, SETTINGS)
    transitions = problem.world.transitions
    is_pollution = np.array(problem.world.variables) == "pollution"
    lower = np.where(is_pollution, transitions.persistence_at(-1), transitions.persistence)
    other = problem.with_forecasts(replace(transitions, persistence=lower))
    fits = [fit_solved(each, True, None).fit for each in (problem, other)]
    factor = np.quantile(coefficient_factors(problem)["pollution"], ndtr(1))
    assert factor > 1.3
    assert fits[1].coefficients["pollution"] / fits[0].coefficients["pollution"] == pytest.approx(
        factor, rel=0.1
    )
    drawn = replace(problem, panel=replace(problem.panel, weight=1.0 + problem.panel.person % 2))
    assert (
        drawn.with_redrawn_forecasts(problem.panel.fingerprint).world.transitions.persistence
        != transitions.persistence
    ).any()


def test_a_draw_of_everyone_once_repeats_the_estimates(small, fitted):
    draw = refit(small, tuning=json.loads(json.dumps(fitted.tuning)))
    assert_same(draw, fitted, 1e-5)
    curves = draw.curves.merge(fitted.curves, on=["model", "curve", "x"], validate="1:1")
    assert len(curves) == len(fitted.curves)
    np.testing.assert_allclose(curves["estimate_x"], curves["estimate_y"], rtol=1e-4)
    assert fitted.curves.eval("ci_low < estimate < ci_high").all()
    assert not {"sunny_days", "persistence:pollution", "moves"} & set(draw.estimates["term"])


def test_summary_statistics_equal_those_of_the_frames(small, fitted):
    people = Frames.of(small.people, small.places, small.wages, SETTINGS).people
    moved = (people["place"] != people.groupby("person")["place"].shift()).groupby(people["person"]).sum() - 1
    expected = {
        "mean:rows:income": people["income"].mean(),
        "mean:rows:in_birthplace": (people["place"] == people["birthplace"]).mean(),
        "std_dev:people:moves": moved.std(ddof=0),
        "mean:places:pollution": small.places.query("2000 <= period <= 2008")["pollution"].mean(),
    }
    assert terms(fitted, "first_step")[list(expected)].to_dict() == pytest.approx(expected)


def test_row_order_does_not_matter(small, fitted):
    shuffled = {name: frame.sample(frac=1, random_state=0) for name, frame in vars(small).items()}
    assert_same(refit(small, **shuffled), fitted, 1e-12)


def test_groups_are_estimated_apart_and_one_may_fail(small, fitted):
    stayers = (
        small.people.query("person < 30").eval("person = -person").assign(place="city001", group="still")
    )
    result = refit(small, people=pd.concat([small.people.assign(group="movers"), stayers]))
    assert set(result.estimates["market"]) == {"movers"}
    assert_same(result, fitted, 1e-12)
    assert messages(result, "not_estimated").startswith("Group still: Nobody is seen to move")


def test_a_place_that_nobody_chooses_is_named(small, fitted):
    people = small.people
    inside = people.loc[(people["place"] == "city003") & (people["period"] > 2000), "person"]
    people = people[~people["person"].isin(inside)]
    result = refit(small, people=people)
    assert "'city003'" in messages(result, "unchosen_places")
    assert "city003" not in set(result.place_effects["place"])
    assert terms(result)[list(COEFFICIENTS)].notna().all()
    assert terms(refit(small, people=people, tuning=fitted.tuning))[list(COEFFICIENTS)].notna().all()


def test_terms_that_the_data_cannot_give_are_blank(small):
    people = small.people
    moves = people[people["place"] != people.groupby("person")["place"].shift()]
    people = people[~people["person"].isin(moves.loc[moves.duplicated(["person", "place"]), "person"])]
    places = small.places.assign(trend=0.1 * small.places["period"])
    settings = changed(attributes=["pollution", "population", "sunny_days", "trend"], fixed_attributes=[])
    result = refit(small, settings, people=people, places=places)
    found = terms(result)
    assert found[["sunny_days", "trend", "wtp:trend", "move_return", "moving_cost:return"]].isna().all()
    assert found[["pollution", "move_fixed"]].notna().all()
    assert "sunny_days, trend (it does not vary" in messages(result, "not_identified")
    assert "move_return (too few" in messages(result, "not_identified")


def test_counterfactuals_solve_choices_again(larger):
    result = larger[1]
    table = result.outcomes.fillna({"place": ""}).pivot(
        index=["statistic", "place"], columns="counterfactual", values="estimate"
    )
    np.testing.assert_allclose(table["same"], table["baseline"])  # a shift everywhere changes no choice
    first = terms(result, "first_step")
    assert table.loc[("move_rate", ""), "baseline"] == pytest.approx(
        first["moves"] / first["choices"], rel=0.1
    )
    assert table.loc[("match_mean", ""), "no_ties"] > table.loc[("match_mean", ""), "baseline"] > 0
    assert table.loc[("net_moves", "city001"), "smog"] < table.loc[("net_moves", "city001"), "baseline"] - 10
    assert table.loc["resident_share", "none"].std() < table.loc["resident_share", "baseline"].std()
    smog = result.outcomes.query("counterfactual == 'smog' and statistic == 'net_moves'").set_index("place")
    change, low, high = smog.loc["city001", ["change", "change_low", "change_high"]]
    # The change is about proportional to the coefficient, and so should its interval be.
    ends = [
        terms(result, column=end)["pollution"] / terms(result)["pollution"] for end in ("ci_low", "ci_high")
    ]
    assert (low - high) / change == pytest.approx(ends[0] - ends[1], rel=0.4)
    assert result.flows.eval("0 < ci_low < moves < ci_high").all()
    moves = result.flows.groupby("counterfactual")["moves"].sum()
    np.testing.assert_allclose(moves, table.loc[("move_rate", "")] * first["choices"])


def test_the_real_panel_gives_what_it_can(shared):
    rows = pd.read_csv(shared / "data/migration/nlsy-wagepan.csv")
    place = np.select([rows[name] == 1 for name in ("nrtheast", "nrthcen", "south")], list("ncs"), "w")
    people = pd.DataFrame({"person": rows["nr"], "period": rows["year"], "place": place})
    people = people.assign(age=rows["educ"] + rows["exper"] + 6, income=2_000 * np.exp(rows["lwage"]))
    result = fit_migration(people, None, MigrationModel())
    assert list(terms(result, "first_step")[["people", "moves", "places"]]) == [545, 91, 4]
    assert terms(result, column="ci_high")["move_fixed"] < 0 < terms(result, column="ci_low")["move_return"]
    assert terms(result)[["move_distance", "birthplace", "moving_cost:fixed"]].isna().all()
    assert "no coordinates" in messages(result, "not_identified")
    assert {"no_dollar_values", "no_attributes", "few_moves"} <= {note.code for note in result.notes}


@pytest.mark.parametrize(
    ("frame", "spoil", "error", "words"),
    [
        ("people", lambda rows: rows.drop(columns="age"), InputError, "lacks 'age'"),
        ("people", lambda rows: rows.assign(income="high"), InputError, "not numeric"),
        ("people", lambda rows: rows.assign(weight=rows["age"]), InputError, "weight changes"),
        ("people", lambda rows: rows.query("period % 4 == 0"), EstimationError, "period_years"),
        ("people", lambda rows: rows.query("place < 'city004'"), EstimationError, "only 3 places"),
        ("people", lambda rows: rows.assign(place="elsewhere"), EstimationError, "place table lacks"),
        ("places", lambda rows: pd.concat([rows, rows.tail(1)]), InputError, "'city008' twice in 2010"),
        ("places", lambda rows: rows.query("period != 2004"), InputError, "no house_price .* in 2004"),
        ("places", lambda rows: rows.assign(latitude=None), InputError, "has no latitude"),
        ("wages", lambda rows: rows.query("place != 'city002'"), EstimationError, "No income .* 'city002'"),
    ],
)
def test_bad_frames_are_explained(small, frame, spoil, error, words):
    with pytest.raises(error, match=words):
        refit(small, **{frame: spoil(getattr(small, frame))})


def test_settings_must_name_what_exists(small):
    with pytest.raises(InputError, match="names 'ozone'"):
        refit(small, changed(counterfactuals={"a": {"off": ["ozone"]}}))
    with pytest.raises(InputError, match="Did you mean `city00"):
        refit(small, changed(counterfactuals={"a": {"shift": {"crime": 1}, "places": ["city01"]}}))
