"""What every method owes the pipeline and the bootstrap."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter, ValidationError

from hedonic_spark.errors import EstimationError, InputError
from hedonic_spark.estimators.demand.methods import fit_demand
from hedonic_spark.estimators.welfare.valuation import value_policy
from hedonic_spark.study.policies import Policy
from hedonic_spark.study.schema import AnyDemand
from tests.estimators.demand import economies as made
from tests.estimators.demand.economies import note, term

parse = TypeAdapter(AnyDemand).validate_python

POOLED = {"covariates": ["income", "race"], "intercepts": "common"}
MODELS = {
    "flat": {"method": "flat"},
    "unitary": {"method": "unitary_elasticity"},
    "cobb_douglas": {"method": "cobb_douglas"},
    "panel": {"method": "panel", "covariates": ["race"]},
    "likelihood": {"method": "likelihood", **POOLED},
    "tilted": {
        "method": "likelihood",
        "form": "constant_elasticity",
        "slope_covariates": ["income"],
        **POOLED,
    },
    "spending": {"method": "likelihood", "form": "income", **POOLED},
    "closed_form": {"method": "closed_form", **POOLED},
    "gmm": {"method": "gmm", **POOLED},
    "rosen": {"method": "rosen", "covariates_by_market": True, **POOLED},
    "horizontal": {"method": "horizontal", **POOLED},
}
SEARCH = ["iterations", "last_step"]


@pytest.fixture(scope="module")
def choices():
    frame = made.linear(800, purchases=2)
    other_rent = np.random.default_rng(1).uniform(2000, 20_000, len(frame))
    return frame.assign(income=1000 * frame["income"], rent=frame["premium"] + other_rent)


@pytest.fixture(params=MODELS)
def model(request):
    return parse(MODELS[request.param])


def assert_same(one, other, columns=("estimate", "std_error")):
    ours, theirs = (result.estimates.query("term not in @SEARCH") for result in (one, other))
    pd.testing.assert_frame_equal(
        ours[["market", "term", *columns]], theirs[["market", "term", *columns]], rtol=1e-6
    )
    pd.testing.assert_frame_equal(one.curves, other.curves, rtol=1e-5, atol=1e-6)


def test_a_weight_equals_the_household_written_that_often(choices, model):
    counts = np.random.default_rng(0).poisson(1, 800)[choices["household_id"]]
    copies = [
        choices[counts > copy].assign(household_id=lambda rows, at=copy: rows["household_id"] + 1000 * at)
        for copy in range(9)
    ]
    assert_same(fit_demand(choices.assign(weight=counts), model), fit_demand(pd.concat(copies), model))


def test_order_and_types_of_labels_do_not_matter(choices, model):
    dated = choices.assign(year=np.tile([2001, 2002], 800))
    coded = dated.sample(frac=1, random_state=0).astype(
        dict.fromkeys(["household_id", "market", "race"], "category")
    )
    assert_same(fit_demand(dated, model), fit_demand(coded.convert_dtypes(), model))


def test_a_draw_repeats_the_fit_and_keeps_its_terms_and_grids(choices, model):
    result = fit_demand(choices, model)
    tuning = json.loads(json.dumps(result.tuning, allow_nan=False))
    same = fit_demand(choices, model, tuning=tuning)
    both = same.estimates.merge(result.estimates, on=["market", "term"], how="left", validate="1:1")
    np.testing.assert_allclose(both["estimate_x"], both["estimate_y"], rtol=1e-6, atol=1e-9)
    lacking = choices.assign(weight=1.0 * ((choices["race"] == "white") & (choices["market"] != 2)))
    draw = fit_demand(lacking, model, tuning=tuning)
    pd.testing.assert_frame_equal(draw.estimates[["market", "term"]], same.estimates[["market", "term"]])
    pd.testing.assert_frame_equal(
        draw.curves[["curve", "series", "x"]], same.curves[["curve", "series", "x"]]
    )


def test_curves_average_the_households_and_can_be_valued(choices, model):
    result = fit_demand(choices, model)
    demands = result.demands.query(
        "race == 'asian'" + (" and status == 'fine'" if model.method == "panel" else "")
    )
    assert result.demands["household_id"].is_unique
    assert term(result, "households:race:asian") == len(demands)
    at, mean = result.curves.query("curve == 'mwtp' and series == 'race:asian'")[["x", "estimate"]].iloc[0]
    level, mwtp, slope, shape = (demands[name] for name in ("level", "mwtp", "slope", "shape"))
    ceiling = demands.get("ceiling", 0)
    heights = {
        "linear": demands["intercept"] + slope * at,
        "quadratic": mwtp + slope * (at - level) + shape * (at - level) ** 2,
        "power": mwtp * (at / level) ** shape,
        "ceiling": mwtp * ((ceiling - at) / (ceiling - level)) ** shape,
    }
    assert mean == pytest.approx(heights[demands["form"].iloc[0]].mean())
    assert (value_policy(result.demands, Policy(scale=0.9)).households["welfare"] > 0).all()


def test_rows_left_out_are_counted_once(choices):
    holed = choices.copy()
    holed.loc[:4, "gradient"], holed.loc[3:9, "income"], holed.loc[10, "curvature"] = np.inf, np.nan, np.nan
    holed.loc[11:12, "race"] = None
    result = fit_demand(holed, parse({"method": "likelihood", "trim": 0, **POOLED}))
    counts = [note(result, f"missing_{name}").count for name in ("gradient", "income", "curvature", "race")]
    assert (counts, term(result, "purchases")) == ([5, 5, 1, 2], len(choices) - 13)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda rows: rows.drop(columns="curvature"), InputError, "lack 'curvature'"),
        (lambda rows: rows.assign(level="high"), InputError, "'level' is not numeric"),
        (lambda rows: rows.assign(weight=-1), InputError, "weight"),
        (lambda rows: rows[:0], EstimationError, "No purchase can be used"),
        (lambda rows: rows.assign(income=np.nan), EstimationError, "1,600 purchases with no income"),
        (lambda rows: rows[:3], EstimationError, "Too few purchases"),
        (lambda rows: rows.assign(income=7.0), EstimationError, "'income' is collinear with 'intercept'"),
        (lambda rows: rows.assign(level=0.1), EstimationError, "level does not vary"),
        (
            lambda rows: rows.assign(income=rows["income"].astype(str)),
            EstimationError,
            "text with 800 different",
        ),
    ],
)
def test_bad_choices_are_explained(choices, change, error, message):
    with pytest.raises(error, match=message):
        fit_demand(change(choices), parse(MODELS["likelihood"]))


@pytest.mark.parametrize(
    "section",
    [
        {"method": "flat", "ceiling": 3},
        {"method": "panel", "form": "interaction"},
        {"method": "likelihood", "covariates": ["level"]},
        {"method": "likelihood", "covariates": ["sigma"]},
        {"method": "likelihood", "trim": 0.5},
        {"method": "closed_form", "form": "income"},
        {"method": "joint_likelihood", "amenities": ["ozone", "ozone"]},
    ],
)
def test_settings_that_cannot_work_are_refused(section):
    with pytest.raises(ValidationError):
        parse(section)


def test_the_example_study_gives_its_right_values(shared):
    study = tomllib.loads((shared / "studies/choices.toml").read_text())
    choices = pd.read_csv(shared / "studies/choices.csv").rename(columns={"household": "household_id"})
    fits = {name: fit_demand(choices, parse(section)) for name, section in study["demand"].items()}
    assert len(fits["panel"].demands) == 600
    np.testing.assert_allclose(fits["panel"].demands["slope"], -0.3, atol=1e-7)
    found = [
        term(fits[name], each)
        for name, each in (("likelihood", "slope"), ("likelihood", "sigma"), ("rosen", "slope"))
    ]
    assert found == pytest.approx([-0.298382, 2.066073, -0.252532], abs=1e-6)


def test_weights_that_are_not_counts_are_refused():
    choices = pd.DataFrame({"level": [1.0, 2, 3, 4], "gradient": [-1.0, -2, -3, -4]})
    flat = parse({"method": "flat"})
    with pytest.raises(InputError, match="whole numbers"):
        fit_demand(choices.assign(weight=0.25), flat, "bad")
    demands = fit_demand(choices, flat, "bad").demands
    with pytest.raises(InputError, match="whole numbers"):
        value_policy(demands.assign(weight=0.25), Policy(shift=-1), "bad")
