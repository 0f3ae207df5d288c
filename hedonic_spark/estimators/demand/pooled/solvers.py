"""Each pooled method's way from a design to a point, with its verdict on identification."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import chdtrc

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.demand.first_stage import optional_numbers
from hedonic_spark.estimators.demand.pooled.design import Design
from hedonic_spark.estimators.demand.pooled.gmm import Criterion
from hedonic_spark.estimators.demand.pooled.likelihood import LogLikelihood
from hedonic_spark.estimators.demand.pooled.problem import Problem
from hedonic_spark.estimators.demand.pooled.straight import indirect_least_squares, straightened
from hedonic_spark.estimators.demand.summary import not_identified
from hedonic_spark.estimators.newton import Optimum, maximise
from hedonic_spark.estimators.regression import COLLINEAR, SIGNIFICANT, invert_gram
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.demand import Gmm, Horizontal, IndirectLeastSquares, Rosen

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
NOISY = not_identified(
    "given the error of the fitted gradients, a 95% interval reaches minus infinity",
    'More sales or more years would help. So would `panel`, or intercepts = "common" if tastes do not '
    "differ by market.",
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


def objective_of(problem: Problem) -> LogLikelihood | Criterion:
    """What the problem's method maximises."""
    if isinstance(problem.model, Gmm):
        uses_value = problem.tuning["value_role"] == "instrument"
        return Criterion.of(problem.design, np.log(problem.sample.buyers.scale) if uses_value else None)
    return LogLikelihood(problem.design, problem.utility.jacobian(problem.sample.buyers), problem.windows)


def solve(problem: Problem, warm: list[np.ndarray], is_draw: bool) -> Solution:
    """`warm` holds a point to start from, if there is one."""
    if isinstance(problem.model, Rosen | Horizontal):
        return _by_least_squares(problem.design, problem.utility.names())
    objective = objective_of(problem)
    if isinstance(objective, Criterion):
        are_noisy = optional_numbers(problem.rows, "curvature_error") is not None
        return _by_gmm(objective, warm or [_gmm_start(problem)], is_draw, are_noisy)
    if isinstance(problem.model, IndirectLeastSquares):
        point = indirect_least_squares(problem.design, problem.sample.buyers, problem.names.covariates)
        # It is the likelihood's peak already: this takes no step, and supplies the Hessian.
        return _from_likelihood(objective, maximise(objective, point, most_steps=0), is_draw)
    return _from_likelihood(objective, objective.maximum(warm), is_draw)


def _from_likelihood(likelihood: LogLikelihood, peak: Optimum, is_draw: bool) -> Solution:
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


def _gmm_start(problem: Problem) -> np.ndarray:
    """Where the likelihood would peak if the gradients were straight, which needs no curvature."""
    buyers = problem.sample.buyers
    straight = straightened(buyers.per_unit_of_scale())[0]
    jacobian = problem.utility.jacobian(replace(buyers, curvature=straight.curvature * buyers.scale))
    return LogLikelihood(problem.design, jacobian, []).maximum([]).point


def _by_gmm(
    criterion: Criterion, start: list[np.ndarray], is_draw: bool, gradients_are_noisy: bool
) -> Solution:
    spare = criterion.overidentified()
    peak = maximise(criterion, *start, most_steps=100 if spare >= 0 else 0)
    solution = Solution(peak.point, peak.inverse, criterion.scores, diagnostics=convergence(peak))
    if failure := FLAT if spare < 0 else _failure(peak, is_draw):
        return replace(solution, failure=failure)
    statistic = max(-2 * peak.value, 0.0)
    test = {"j_statistic": statistic, "j_degrees_of_freedom": float(spare)}
    if not spare:
        note = Note("exactly_identified", "There are as many moments as parameters, so no J test.")
        return replace(solution, diagnostics=solution.diagnostics | test, notes=(note,))
    test["j_p_value"] = float(chdtrc(spare, statistic))
    message = f"The J test rejects the model: {statistic:.1f} on {spare} degrees of freedom."
    if gradients_are_noisy:
        message += " It takes the gradients as exact, so their own error may be the cause."
    notes = (Note("j_test_rejects", message, minor=gradients_are_noisy),) if test["j_p_value"] < 0.05 else ()
    return replace(solution, diagnostics=solution.diagnostics | test, notes=notes)


def _by_least_squares(design: Design, names: list[str]) -> Solution:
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
