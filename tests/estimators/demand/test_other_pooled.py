import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy.optimize import minimize
from scipy.stats import multivariate_normal, norm

from hedonic_spark.errors import EstimationError, InputError
from hedonic_spark.estimators.demand.methods import fit_demand
from hedonic_spark.study.demand import Gmm, Horizontal, IndirectLeastSquares, JointLikelihood, Rosen
from tests.estimators.demand import economies as made
from tests.estimators.demand.economies import assert_not_identified, assert_recovers, likelihood, note, term

COVARIATES = ["income", "race"]
ILS = IndirectLeastSquares(method="indirect_least_squares", covariates=COVARIATES)
JOINT = JointLikelihood(method="joint_likelihood", amenities=["ozone", "crime"], covariates=["income"])
SLOPES, TASTES = np.array([[-0.3, 0.08], [0.08, -0.5]]), np.array([[4.0, 1.2], [1.2, 2.25]])


@pytest.mark.parametrize(("model", "level"), [(Rosen, "+ level"), (Horizontal, "")])
def test_comparisons_are_least_squares_with_clustered_errors(model, level):
    choices = made.linear(1500, purchases=2)
    result = fit_demand(choices, model(method=model.__name__.lower(), covariates=COVARIATES, trim=0))
    peer = smf.ols(f"gradient ~ 0 + C(market) + income + I(1 * (race == 'asian')) {level}", choices).fit(
        cov_type="cluster", cov_kwds={"groups": choices["household_id"], "use_correction": False}
    )
    ours = [*(("intercept", str(market)) for market in range(4)), ("income",), ("race:asian",), ("slope",)]
    for label, estimate, error in zip(ours, peer.params, peer.bse, strict=False):
        assert term(result, *label) == pytest.approx(estimate)
        assert term(result, *label, column="std_error") == pytest.approx(error)
    assert note(result, "comparison_only").severity == "warning"
    assert set(result.demands["status"]) == {"fine"}


def test_rosen_is_biased_upward_and_says_when_it_only_returns_the_gradient():
    assert term(fit_demand(made.linear(), Rosen(method="rosen", covariates=COVARIATES)), "slope") > 0
    assert_not_identified(fit_demand(made.straight([0.5]), Rosen(method="rosen")), "fits exactly")


def test_closed_form_maximises_the_normal_density_of_the_level():
    choices = made.straight([0.3, 0.5, 0.8])
    result = likelihood(
        choices.drop(columns="curvature"), method="closed_form", covariates=[], intercepts="common", trim=0
    )
    height = choices["gradient"] - choices["curvature"] * choices["level"]

    def equation_27(point):
        steepness = choices["curvature"] - point[0]
        return -norm.logpdf(choices["level"], (point[1] - height) / steepness, point[2] / steepness).mean()

    peer = minimize(equation_27, [-0.2, -20, 2], method="BFGS", jac="3-point", options={"gtol": 1e-8})
    assert [term(result, name) for name in ("slope", "intercept", "sigma")] == pytest.approx(peer.x, rel=1e-5)
    assert_recovers(result, {"slope": made.SLOPE})
    assert note(result, "gradients_not_straight") is None
    assert (
        note(likelihood(made.linear(), method="closed_form"), "gradients_not_straight").severity == "warning"
    )


def test_indirect_least_squares_is_the_exactly_identified_likelihood():
    choices = made.straight([0.1, 0.9], 20_000)
    result, searched = fit_demand(choices, ILS), likelihood(choices, covariates_by_market=True, trim=0)
    assert term(result, "iterations") == 0
    for label in [("slope",), ("sigma",), ("intercept", "1"), ("income", "0"), ("race:asian", "1")]:
        assert term(result, *label) == pytest.approx(term(searched, *label), rel=1e-6)
    assert_recovers(result, {"slope": made.SLOPE, "sigma": made.SIGMA})
    assert_not_identified(fit_demand(made.straight([0.5, 0.5]), ILS), "flat")
    with pytest.raises(EstimationError, match="exactly two markets"):
        fit_demand(made.straight([0.1, 0.5, 0.9]), ILS)


def test_gmm_minimises_the_continuously_updated_criterion():
    choices = made.linear(3000)
    result = fit_demand(choices, Gmm(method="gmm", covariates=["income"], intercepts="common"))
    markets, income = np.eye(4)[choices["market"]], choices["income"].to_numpy()
    instruments = np.hstack([markets * (income[:, None] / 100) ** power for power in range(4)])
    names = ["slope", "intercept", "income", "sigma"]
    ours, errors = (
        np.array([term(result, name, column=column) for name in names])
        for column in ("estimate", "std_error")
    )

    def criterion(step):
        slope, intercept, effect, sigma = ours + errors * step
        taste = (choices["gradient"] - intercept - slope * choices["level"]).to_numpy() - effect * income
        moments = np.hstack([instruments * taste[:, None], markets * (taste**2 - sigma**2)[:, None]])
        return moments.sum(axis=0) @ np.linalg.solve(moments.T @ moments, moments.sum(axis=0))

    peer = minimize(criterion, np.full(4, 0.5), jac="3-point")
    assert np.abs(peer.x).max() < 0.01
    assert term(result, "j_statistic") == pytest.approx(peer.fun, abs=1e-4)
    assert term(result, "j_degrees_of_freedom") == 16


def test_gmm_needs_neither_normal_tastes_nor_curvatures():
    choices = made.linear(40_000, taste=lambda normal: (np.exp(0.3 * normal) - np.exp(0.045)) / 0.321)
    result = fit_demand(choices.drop(columns="curvature"), Gmm(method="gmm", covariates=COVARIATES))
    assert_recovers(result, {"slope": made.SLOPE, "sigma": made.SIGMA, "income": made.INCOME})
    assert term(result, "j_p_value") > 0.01


def test_the_j_test_has_its_size_and_rejects_a_wrong_model():
    model = Gmm(method="gmm", covariates=["race"], intercepts="common")
    fits = [fit_demand(made.linear(1500, seed), model) for seed in range(60)]
    assert np.mean([term(fit, "j_statistic") for fit in fits]) == pytest.approx(8, rel=0.2)
    spread = np.std([term(fit, "slope") for fit in fits])
    assert np.mean([term(fit, "slope", column="std_error") for fit in fits]) == pytest.approx(
        spread, rel=0.25
    )
    frame = made.people(4000)
    intercept = (-19 + (frame["market"] == 1) + 2 * frame["taste"]).to_numpy()
    assert note(
        fit_demand(made.choose(frame, lambda level, _: intercept - 0.3 * level), model), "j_test_rejects"
    )


def test_gmm_with_too_few_moments_is_not_identified():
    assert_not_identified(fit_demand(made.linear(markets=1), Gmm(method="gmm")), "flat")


def two_amenities(count, spread=1.0):
    frame, random = made.people(count, markets=6), np.random.default_rng(2)
    roots = random.normal(0, 0.35 * spread, (6, 2, 2)) + 0.6 * np.eye(2)
    curvatures = (roots @ roots.transpose(0, 2, 1))[frame["market"]]
    heights = random.normal(-50, 3, (6, 2))[frame["market"]]
    tastes = random.multivariate_normal([-18, -10], TASTES, count) + np.outer(frame["income"], [-0.02, -0.03])
    levels = np.linalg.solve(curvatures - SLOPES, (tastes - heights)[..., None])
    gradients = heights + (curvatures @ levels)[..., 0]
    for one, name in enumerate(JOINT.amenities):
        frame[f"level:{name}"], frame[f"gradient:{name}"] = levels[:, one, 0], gradients[:, one]
        for other, second in enumerate(JOINT.amenities):
            frame[f"curvature:{name}:{second}"] = curvatures[:, one, other]
    return frame


def test_recovers_two_amenities():
    choices = two_amenities(80_000)
    result = fit_demand(choices, JOINT)
    truth = {"slope:ozone:ozone": -0.3, "slope:ozone:crime": 0.08, "slope:crime:crime": -0.5, "slope": -0.3}
    assert_recovers(result, truth | {"income:ozone": -0.02, "income:crime": -0.03})
    spreads = [term(result, name) for name in ("sigma:ozone", "sigma:crime", "correlation:ozone:crime")]
    assert spreads == pytest.approx([2, 1.5, 0.4], rel=0.1)
    crime = fit_demand(
        choices.assign(level=choices["level:crime"], gradient=choices["gradient:crime"]), JOINT
    )
    assert set(crime.demands["slope"]) == {term(result, "slope:crime:crime")}


def test_two_amenities_match_equation_11():
    choices = two_amenities(1000)
    result = fit_demand(choices, JOINT.model_copy(update={"covariates": [], "intercepts": "common"}))
    levels, gradients = choices.filter(like="level:").to_numpy(), choices.filter(like="gradient:").to_numpy()
    curvatures = choices.filter(like="curvature:").to_numpy().reshape(-1, 2, 2)

    def equation_11(point):
        slopes = point[[[0, 1], [1, 2]]]
        tastes = gradients - levels @ slopes
        density = multivariate_normal.logpdf(tastes, tastes.mean(axis=0), np.cov(tastes.T, ddof=0))
        return -np.sum(density + np.log(np.abs(np.linalg.det(curvatures - slopes))))

    peer = minimize(equation_11, [-0.3, 0.08, -0.5], jac="3-point")
    names = ["slope:ozone:ozone", "slope:ozone:crime", "slope:crime:crime"]
    ours = np.array([term(result, name) for name in names])
    assert ours == pytest.approx(peer.x, abs=1e-5)
    assert term(result, "log_likelihood") == pytest.approx(-peer.fun)
    assert term(result, "intercept:crime") == pytest.approx((gradients[:, 1] - levels @ ours[1:]).mean())
    steps = 1e-4 * np.eye(3)
    hessian = [
        [
            sum(i * j * equation_11(ours + i * a + j * b) for i in (1, -1) for j in (1, -1)) / 4e-8
            for a in steps
        ]
        for b in steps
    ]
    errors = [term(result, name, column="std_error") for name in names]
    assert errors == pytest.approx(np.sqrt(np.diag(np.linalg.inv(hessian))), rel=1e-3)


def test_two_amenities_need_gradients_that_differ():
    assert_not_identified(fit_demand(two_amenities(2000, spread=0), JOINT), "slope is not identified")
    with pytest.raises(InputError, match="curvature:ozone:crime"):
        fit_demand(two_amenities(100).drop(columns="curvature:ozone:crime"), JOINT)


def test_a_joint_trim_ignores_wild_tails_and_adds_no_bias():
    choices = two_amenities(20_000)
    clean = fit_demand(choices, JOINT.model_copy(update={"spread_departure": 0}))
    rank = choices.groupby("market")["level:ozone"].rank(pct=True)
    wild = choices.copy()
    wild.loc[rank < 0.02, "gradient:ozone"] *= 3
    wild.loc[rank > 0.99, "curvature:ozone:ozone"] = -5.0
    trimmed = fit_demand(wild, JOINT.model_copy(update={"trim": 0.03}))
    for name in ("slope", "slope:ozone:crime", "slope:crime:crime"):
        assert abs(term(trimmed, name) - term(clean, name)) < term(clean, name, column="std_error")
    assert term(trimmed, "share_second_order_violated") == pytest.approx(0.01, abs=0.001)
    assert (
        term(trimmed, "slope_if_spread_falls")
        < term(trimmed, "slope")
        < term(trimmed, "slope_if_spread_rises")
    )
    profile = clean.curves.query("curve == 'profile'")
    errors = (profile["x"] - term(clean, "slope")) / term(clean, "slope", column="std_error")
    near = errors.abs() < 1.5
    assert profile["estimate"][near].to_numpy() == pytest.approx([-0.5, 0, -0.5], abs=0.1)
