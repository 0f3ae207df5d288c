"""What the slope owes to the assumptions of the likelihood and GMM: tests, and refits without them.

Both read a narrow spread of levels as a steep price curve meeting tastes of one spread everywhere. A spread
of tastes that moves in line with the curvature looks just like another slope, and no test can find it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import chdtrc, stdtrit

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.demand.first_stage import error_covariance
from hedonic_spark.estimators.demand.frequencies import quantiles
from hedonic_spark.estimators.demand.pooled import house_value
from hedonic_spark.estimators.demand.pooled.buyers import Buyers, market_means
from hedonic_spark.estimators.demand.pooled.curve_errors import NUDGE
from hedonic_spark.estimators.demand.pooled.problem import Problem, with_value_as
from hedonic_spark.estimators.demand.pooled.solvers import solve
from hedonic_spark.estimators.demand.pooled.straight import straightened
from hedonic_spark.estimators.demand.pooled.uncertainty import Uncertainty
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.demand import Gmm, Likelihood

_TEST_LEVEL = 0.01
_LEAST_MARKETS = 4
_MATERIAL = 0.1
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
    has_own_intercepts = model.intercepts == "market" and not model.covariates_by_market
    if has_own_intercepts and problem.utility.names() == ["slope"]:
        _compare_with_market_means(findings, problem, uncertainty, slope)
    if model.method == "likelihood":
        _compare_roles_of_value(findings, problem, slope)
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


def _compare_with_market_means(
    findings: Findings, problem: Problem, uncertainty: Uncertainty, slope: float
) -> None:
    """A wrong slope leaves the markets' intercepts on a line against their mean levels."""
    design, everyone, point = problem.design, problem.everyone, uncertainty.point
    if (count := len(design.blocks)) < _LEAST_MARKETS:
        return
    markets = [block.market for block in design.blocks]
    intercept = np.array([point[block.index[design.leading]] for block in design.blocks]) / point[0]
    size = np.bincount(everyone.market, everyone.weight)[markets]
    level = np.bincount(everyone.market, everyone.weight * everyone.level)[markets] / size
    level -= np.average(level, weights=size)
    intercept -= np.average(intercept, weights=size)
    if not (variation := size @ level**2) > 0:
        return
    gap = size @ (level * intercept) / variation
    error = np.sqrt(size @ (intercept - gap * level) ** 2 / (count - 2) / variation)
    findings.terms["slope_from_market_means"] = slope + gap
    low, high = uncertainty.interval()
    own_reach = high - slope if gap > 0 else slope - low
    if abs(gap) > max(np.hypot(own_reach, stdtrit(count - 2, 0.975) * error), _MATERIAL * abs(slope)):
        message = (
            f"The spread of levels within markets gives a slope of {slope:.4g}, and the markets' mean levels "
            f"give {slope + gap:.4g}. So tastes differ between markets: in their spread, which biases the "
            "first, or in their mean, which biases the second."
        )
        findings.notes.append(Note("slopes_disagree", message))


def _compare_roles_of_value(findings: Findings, problem: Problem, slope: float) -> None:
    source = problem.tuning["scales"]
    if source == house_value.NONE:
        return
    controlled = problem.controls_value
    other = np.nan
    if source != house_value.UNKNOWN:
        with suppress(EstimationError):  # the note then says that it is not identified
            other = _refitted_slope(with_value_as(problem, control=not controlled), [])
        findings.terms["slope_value_as_instrument" if controlled else "slope_value_controlled"] = other
    if controlled:
        message = (
            "Taste may vary with the house's value, in the same way in every market. Assuming that it does "
            f"not, which makes value an instrument, the slope would be {_spoken(other)}."
        )
        findings.notes.append(Note("value_controlled", message))
        return
    message = (
        "Gradients differ between houses of one level, as with their value, and the slope uses that as an "
        "instrument. It is biased if taste is related to the house bought."
    )
    if source != house_value.UNKNOWN:
        message += f' With house_value = "control" it is {_spoken(other)}.'
    findings.notes.append(Note("value_as_instrument", message))
