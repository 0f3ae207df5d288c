"""Each pooled method's way from a design to a point, with its verdict on identification."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import chdtrc

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.demand.pooled.buyers import Buyers
from hedonic_spark.estimators.demand.pooled.design import Design
from hedonic_spark.estimators.demand.pooled.gmm import Criterion
from hedonic_spark.estimators.demand.pooled.likelihood import LogLikelihood
from hedonic_spark.estimators.demand.pooled.straight import straightened
from hedonic_spark.estimators.demand.pooled.utility import Utility
from hedonic_spark.estimators.demand.summary import not_identified
from hedonic_spark.estimators.newton import Optimum, maximise
from hedonic_spark.estimators.regression import COLLINEAR, SIGNIFICANT, invert_gram
from hedonic_spark.estimators.result import Note

FLAT = not_identified(
    "the profile over the slope is flat, as when all markets have the same straight gradient",
    'Add markets whose gradients differ, let the gradient bend, or try intercepts = "common".',
)
UNBOUNDED = not_identified(
    "the profile keeps rising as the slope goes to minus infinity",
    "Noisy gradients do this, and so does a model that does not fit. Widen the price model's bandwidth, "
    "raise `trim`, or add covariates.",
)
WEAK = not_identified(
    "the profile is so flat that a 95% interval reaches minus infinity",
    'Use more buyers or markets whose gradients differ more, or try intercepts = "common".',
)
PINNED = not_identified(
    "the profile peaks against the smallest curvature, so a handful of purchases would decide it",
    "Raise `trim`, or widen the price model's bandwidth.",
)
STUCK = not_identified("the search found no peak", "Try a simpler form or fewer covariates.")


@dataclass(frozen=True, slots=True, eq=False)
class Solution:
    """A point, and what its standard errors need."""

    point: np.ndarray
    inverse: np.ndarray
    scores: Callable[[np.ndarray], Iterable[np.ndarray]]
    failure: Note | None = None
    diagnostics: dict[str, float] = field(default_factory=dict)
    profile: Callable[[float], tuple[np.ndarray, np.ndarray]] | None = None
    """From the first parameter's standard error."""
    notes: tuple[Note, ...] = ()


def from_likelihood(likelihood: LogLikelihood, peak: Optimum, is_draw: bool) -> Solution:
    """Judge a peak of the likelihood."""
    failure = _failure(peak, is_draw) or (PINNED if likelihood.is_pinned(peak) else None)
    diagnostics = {**convergence(peak), **({} if failure else {"log_likelihood": peak.value})}
    return Solution(
        peak.point,
        peak.inverse,
        likelihood.scores,
        failure,
        diagnostics,
        (lambda std_error: likelihood.profile(peak, std_error)) if peak.converged else None,
    )


def by_gmm(design: Design, buyers: Buyers, utility: Utility, warm: list[np.ndarray]) -> Solution:
    """Start where the likelihood would peak if the gradients were straight, which needs no curvature."""
    criterion = Criterion.of(design)
    start = warm or [LogLikelihood(design, utility.jacobian(straightened(buyers)[0]), []).maximum([]).point]
    spare = criterion.overidentified()
    peak = maximise(criterion, *start, most_steps=100 if spare >= 0 else 0)
    solution = Solution(peak.point, peak.inverse, criterion.scores, diagnostics=convergence(peak))
    if failure := FLAT if spare < 0 else _failure(peak, bool(warm)):
        return replace(solution, failure=failure)
    statistic = max(-2 * peak.value, 0.0)
    test = {"j_statistic": statistic, "j_degrees_of_freedom": float(spare)}
    if not spare:
        note = Note("exactly_identified", "There are as many moments as parameters, so no J test.")
        return replace(solution, diagnostics=solution.diagnostics | test, notes=(note,))
    test["j_p_value"] = float(chdtrc(spare, statistic))
    message = f"The J test rejects the model: {statistic:.1f} on {spare} degrees of freedom."
    notes = (Note("j_test_rejects", message),) if test["j_p_value"] < 0.05 else ()
    return replace(solution, diagnostics=solution.diagnostics | test, notes=notes)


def by_least_squares(design: Design, names: list[str]) -> Solution:
    """The likelihood without its Jacobian: a regression of the outcome on the terms and the shifts."""
    gram, total = design.residual_gram, design.weight.sum()
    spread = np.diag(design.gram)[: design.leading]
    explained = [
        name
        for name, left, had in zip(names, np.diag(gram)[1:], spread[1:], strict=True)
        if left <= COLLINEAR * had
    ]
    if explained:
        raise EstimationError(
            f"The intercepts and covariates leave nothing to estimate {explained[0]!r} from.",
            "The level must vary among buyers who share a market and attributes.",
        )
    direction = np.concatenate([[1.0], -invert_gram(gram[1:, 1:], names) @ gram[1:, 0]])
    squares = direction @ gram @ direction
    exact = squares <= COLLINEAR * spread[0]
    point = design.complete(direction * (1.0 if exact else np.sqrt(total / squares)))
    information = design.gram.copy()
    information[0, 0] += total / point[0] ** 2

    def scores(at: np.ndarray) -> Iterable[np.ndarray]:
        for block in design.blocks:
            values = block.columns * -(at[block.index] @ block.columns)
            values[0] += 1 / at[0]
            yield values

    cause = "the regression fits exactly, so it only gives the gradient back"
    failure = not_identified(cause, "It needs gradients that bend or differ by market.") if exact else None
    return Solution(point, np.linalg.inv(information), scores, failure)


def convergence(peak: Optimum) -> dict[str, float]:
    """The terms that say how a search ended."""
    return {"converged": float(peak.converged), "iterations": float(peak.steps), "last_step": peak.distance}


def _failure(peak: Optimum, is_draw: bool) -> Note | None:
    precision, std_error = peak.point[0], np.sqrt(peak.inverse[0, 0])
    if peak.flat:
        return FLAT
    if not peak.converged:
        return STUCK
    # Dropping the draws that are merely weak would cut the steep end off a bootstrap interval.
    if abs(precision) < SIGNIFICANT * std_error and not is_draw:
        return WEAK
    return UNBOUNDED if precision <= 0 else None
