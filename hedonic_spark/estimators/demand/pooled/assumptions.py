"""What the slope owes to the assumptions of the likelihood and GMM: tests, and refits without them.

Both read a narrow spread of levels as a steep price curve meeting tastes of one spread everywhere. A spread
of tastes that moves in line with the curvature looks just like another slope, and no test can find it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import chdtrc

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.demand.first_stage import error_covariance
from hedonic_spark.estimators.demand.frequencies import quantiles
from hedonic_spark.estimators.demand.pooled import house_value
from hedonic_spark.estimators.demand.pooled.between_markets import BetweenMarkets, between_markets
from hedonic_spark.estimators.demand.pooled.buyers import Buyers, market_means
from hedonic_spark.estimators.demand.pooled.curve_errors import NUDGE
from hedonic_spark.estimators.demand.pooled.problem import Problem, with_value_as
from hedonic_spark.estimators.demand.pooled.solvers import solve
from hedonic_spark.estimators.demand.pooled.straight import straightened
from hedonic_spark.estimators.demand.pooled.uncertainty import Uncertainty
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.demand import Gmm, Likelihood

_TEST_LEVEL = 0.01
_SMALL_MARKET = 30


@dataclass(slots=True)
class Findings:
    """Terms, and the notes that explain them."""

    terms: dict[str, float] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


def examine(problem: Problem, model: Likelihood | Gmm, uncertainty: Uncertainty) -> Findings:
    """Every check that applies to this fit."""
    findings = Findings()
    slope = problem.median_slope(uncertainty.point)

    def refit(buyers: Buyers) -> float:
        return _refitted_slope(problem.with_buyers(buyers), [uncertainty.point])

    depart_from_one_spread(findings, problem.sample.buyers, model.spread_departure, slope, refit)
    _test_one_spread(findings, problem, uncertainty)
    if (between := between_markets(problem, uncertainty)) is not None:
        _compare_with_market_means(findings, between, slope)
    _compare_roles_of_value(findings, problem, between)
    return findings


def _refitted_slope(problem: Problem, warm: list[np.ndarray]) -> float:
    solution = solve(problem, warm, is_draw=True)
    return np.nan if solution.failure else problem.median_slope(solution.point)


def _spoken(slope: float) -> str:
    return f"{slope:.4g}" if np.isfinite(slope) else "not identified"


def depart_from_one_spread(
    findings: Findings, buyers: Buyers, departure: float, slope: float, refit: Callable[[Buyers], float]
) -> None:
    """Add the slopes that `refit` finds when the spread rises, and falls, with the curvature."""
    if not departure:
        return
    curved = straightened(buyers)[0] if np.isnan(buyers.curvature).any() else buyers
    # The curvature at the market's usual level: the buyer's own would depend on the level chosen.
    curvature = buyers.scale * market_means(buyers, curved.curvature / buyers.scale)
    least, most = quantiles(curvature, [0.05, 0.95], buyers.weight)
    if np.isclose(least, most, rtol=1e-9, atol=0):
        return
    position = np.clip(2 * (curvature - least) / (most - least) - 1, -1, 1)
    found = []
    for way, sign in (("rises", 1), ("falls", -1)):
        spread = buyers.spread * (1 + sign * departure * position)
        found.append(refit(replace(buyers, spread=spread)))
        findings.terms[f"slope_if_spread_{way}"] = found[-1]
    message = (
        f"The slope, {slope:.4g}, assumes one spread of tastes. Were the spread {100 * departure:g}% "
        f"wider where prices curve most and as much narrower where they curve least, it would be "
        f"{_spoken(found[0])}; the other way round, {_spoken(found[1])}."
    )
    findings.notes.append(Note("spread_assumed", message))


def _excess_variances(problem: Problem, point: np.ndarray) -> list[np.ndarray]:
    """By market, each buyer's squared standardised taste less what the model expects of it."""
    found = []
    for at, block in enumerate(problem.design.blocks):
        own = point[block.index]
        excess = (own @ block.columns) ** 2 - 1
        if problem.windows and (window := problem.windows[at]):
            excess -= own @ window.scores(point)
        found.append(excess)
    return found


def _test_one_spread(findings: Findings, problem: Problem, uncertainty: Uncertainty) -> None:
    """A Wald test that tastes have one variance, allowing for the errors of the slope and the gradients."""
    weights = [block.weight for block in problem.design.blocks]
    sizes = np.array([weight.sum() for weight in weights])
    tested = sizes >= _SMALL_MARKET
    if tested.sum() < 3:
        return

    def means(values: list[np.ndarray]) -> np.ndarray:
        return (np.array([own @ weight for own, weight in zip(values, weights, strict=True)]) / sizes)[tested]

    point = uncertainty.point
    excesses = _excess_variances(problem, point)
    excess = means(excesses)
    # One fourth moment for all markets: a market's own is noisy, and moves with its variance.
    fourth = np.average(means([own**2 for own in excesses]), weights=sizes[tested])
    covariance = np.diag(fourth / sizes[tested])
    moved = point + NUDGE * uncertainty.one_error_away()
    by_slope = (means(_excess_variances(problem, moved)) - excess) / NUDGE
    covariance += np.outer(by_slope, by_slope)
    for other in uncertainty.nudged:
        by_curve = (means(_excess_variances(other, point)) - excess) / NUDGE
        covariance += error_covariance(np.diag(by_curve), problem.rows)
    contrasts = np.diff(np.eye(len(excess)), axis=0)
    gaps = contrasts @ excess
    statistic = gaps @ np.linalg.solve(contrasts @ covariance @ contrasts.T, gaps)
    p_value = findings.terms["spread_p_value"] = float(chdtrc(len(gaps), statistic))
    if p_value < _TEST_LEVEL:
        low, high = np.sqrt(np.maximum(1 + np.array([excess.min(), excess.max()]), 0)) - 1
        message = (
            f"The fitted tastes do not have one spread: by market it runs from {low:+.1%} to {high:+.1%} of "
            f"sigma (p = {p_value:.2g}). Either tastes differ so, or the curvatures are off. "
            "Both bias the slope."
        )
        findings.notes.append(Note("spread_differs", message))


def _compare_with_market_means(findings: Findings, between: BetweenMarkets, slope: float) -> None:
    findings.terms["slope_from_market_means"] = between.slope
    if between.disagrees:
        message = (
            f"Choices within markets give a slope of {slope:.4g}, and the markets' mean levels give "
            f"{between.slope:.4g}. So tastes differ between markets: in their spread, which biases the "
            "first, or in their mean, which biases the second."
        )
        findings.notes.append(Note("slopes_disagree", message))


def _compare_roles_of_value(findings: Findings, problem: Problem, between: BetweenMarkets | None) -> None:
    source, role = problem.tuning["scales"], problem.tuning["value_role"]
    is_gmm = isinstance(problem.model, Gmm)
    if source == house_value.NONE or (is_gmm and source != house_value.GIVEN and role == "control"):
        return
    other = np.nan
    if source != house_value.UNKNOWN:
        with suppress(EstimationError):  # the note then says that it is not identified
            other_role = "instrument" if role == "control" else "control"
            other = _refitted_slope(with_value_as(problem, other_role), [])
        findings.terms["slope_value_as_instrument" if role == "control" else "slope_value_controlled"] = other
    if role == "control":
        message = (
            "Taste may vary with the house's value. Assuming that it does not, which makes value an "
            f"instrument, the slope would be {_spoken(other)}."
        )
        findings.notes.append(Note("value_controlled", message))
        return
    message = (
        "Gradients differ between houses of one level, as with their value, and the slope uses that as an "
        "instrument. It is biased if taste is related to the house bought."
    )
    if between is not None and not between.disagrees:
        message += f" The markets' mean levels give {between.slope:.4g}, which does not contradict it."
    if source != house_value.UNKNOWN:
        message += f' Without that assumption (house_value = "control") the slope is {_spoken(other)}.'
    findings.notes.append(Note("value_as_instrument", message))
