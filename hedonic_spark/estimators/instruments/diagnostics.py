"""What a referee asks of instruments: their strength, a set that survives weak ones, and whether they agree.

The effective F is that of Montiel Olea and Pflueger (2013): first_stage' Z'Z first_stage / trace(V Z'Z),
where V is the first stage's robust covariance. With several endogenous terms, each one's F is taken net of
what the others explain, as Sanderson and Windmeijer (2016) do, so it is small when the instruments cannot
tell the terms apart. Overidentification is tested by Hansen's J, at the two-step GMM estimate.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from hedonic_spark.estimators.few_clusters import CONFIDENCE, ClusterCount, Estimate
from hedonic_spark.estimators.instruments.anderson_rubin import ConfidenceSet, ReducedForm, confidence_set
from hedonic_spark.estimators.instruments.two_stage import Stages
from hedonic_spark.estimators.result import Note

_BIAS_TOLERATED = 0.1  # as a share of the worst bias that the instruments could leave


class Strength(NamedTuple):
    """An effective F, and the value above which the instruments count as strong."""

    effective_f: float
    critical: float

    @property
    def is_weak(self) -> bool:
        return self.effective_f < self.critical

    def terms(self) -> dict[str, Estimate]:
        return {"effective_f": Estimate(self.effective_f), "effective_f_critical": Estimate(self.critical)}


@dataclass(frozen=True, slots=True, eq=False)
class Diagnostics:
    """Of one two-stage fit. Everything that needs a variance is NaN when the clusters give none."""

    stages: Stages
    form: ReducedForm
    clusters: ClusterCount
    hansen_j: float

    @classmethod
    def of(cls, stages: Stages, products: np.ndarray, factor: float, clusters: ClusterCount) -> Self:
        """Diagnose a fit.

        Parameters
        ----------
        stages
            The fit.
        products
            The summed outer products of `stages.scores`: by row, by cluster, or over near pairs.
        factor
            The small-sample factor of a regression on the instruments and the controls.
        clusters
            Of the instrument that rests on the fewest, by `stages.information`.
        """
        instruments, explained = stages.coefficients.shape
        blocks = products.reshape(explained + 1, instruments, explained + 1, instruments)
        bread = np.linalg.inv(stages.instrument_gram)
        covariance = factor * np.einsum("kl,albm,mn->akbn", bread, blocks[:-1, :, :-1], bread)
        moments = blocks[-1, :, -1]
        testable = np.isfinite(factor * clusters.critical_value(instruments)) and _is_definite(moments)
        hansen_j = _hansen_j(stages, moments) if testable else np.nan
        return cls(stages, ReducedForm(stages.coefficients, covariance), clusters, hansen_j)

    @property
    def surplus(self) -> int:
        """How many more instruments there are than endogenous terms."""
        return len(self.stages.roles.instruments) - len(self.stages.roles.endogenous)

    @property
    def overidentification_p_value(self) -> float:
        return float(special.chdtrc(self.surplus, self.hansen_j)) if self.surplus else np.nan

    @property
    def strength(self) -> Strength:
        """Of the endogenous term that the instruments identify least well."""
        return weakest([self.strength_of(term) for term in range(len(self.stages.estimates))])

    def strength_of(self, term: int, net: bool = True) -> Strength:
        """Of one endogenous term, by position: net of the others, or as if it were alone."""
        gram, first_stage = self.stages.instrument_gram, self.form.coefficients[:, 1:]
        explained = first_stage.T @ gram @ first_stage
        mix = np.eye(len(explained))[term]
        if net:
            mix = np.linalg.solve(explained, mix)
        noise = self.form.variance(np.append(0, mix)) @ gram
        if not (self.clusters.gives_error and np.trace(noise) > 0):
            return Strength(np.nan, np.nan)
        free_share = (self.surplus + 1) / len(gram) if net else 1
        return Strength(mix @ explained @ mix / (free_share * np.trace(noise)), _critical_f(noise))

    def anderson_rubin(self, combination: np.ndarray, confidence: float = CONFIDENCE) -> ConfidenceSet:
        """The set for `combination @ beta`, where beta holds the endogenous terms' coefficients."""
        if np.isnan(self.hansen_j):
            return ConfidenceSet(-np.inf, np.inf)
        critical = self.clusters.critical_value(self.surplus + 1, confidence)
        try:
            return confidence_set(self.form, self.stages.estimates, combination, critical)
        except np.linalg.LinAlgError:  # the clusters are too few to estimate the covariance
            return ConfidenceSet(-np.inf, np.inf)

    def regressions(self) -> dict[str, Estimate]:
        """The terms `first_stage:TERM:INSTRUMENT` and `reduced_form:INSTRUMENT`."""
        roles = self.stages.roles
        equations = ["reduced_form", *(f"first_stage:{name}" for name in roles.endogenous)]
        return {
            f"{equation}:{instrument}": self.clusters.estimate(
                self.form.coefficients[row, column], self.form.covariance[column, row, column, row]
            )
            for column, equation in enumerate(equations)
            for row, instrument in enumerate(roles.instruments)
        }

    def tests(self) -> dict[str, Estimate]:
        """The terms for strength, each coefficient's Anderson-Rubin set, and overidentification."""
        names = self.stages.roles.endogenous
        terms = self.strength.terms()
        for term, name in enumerate(names):
            if len(names) > 1:
                terms[f"effective_f:{name}"] = Estimate(self.strength_of(term).effective_f)
            terms |= self.anderson_rubin(np.eye(len(names))[term]).terms(name)
        if self.surplus:
            terms["overidentification_j"] = Estimate(self.hansen_j)
            terms["overidentification_p_value"] = Estimate(self.overidentification_p_value)
        return terms

    def is_confounded(self) -> bool:
        """Whether the instruments move every term well, and yet cannot tell the terms apart."""
        alone = [self.strength_of(term, net=False) for term in range(len(self.stages.estimates))]
        return self.strength.is_weak and not weakest(alone).is_weak


def weakest(strengths: list[Strength]) -> Strength:
    """The one furthest below its critical value, among those that are known."""
    known = [each for each in strengths if not np.isnan(each.effective_f)]
    return min(known, key=lambda each: each.effective_f / each.critical, default=strengths[0])


def widened(estimate: Estimate, robust: ConfidenceSet) -> Estimate:
    """An interval that also holds the Anderson-Rubin set, for use when the instruments are weak."""
    return estimate._replace(low=np.fmin(estimate.low, robust.low), high=np.fmax(estimate.high, robust.high))


def instrument_notes(
    fits: Mapping[str, Diagnostics], where: Callable[[list[str]], str] = lambda _: ""
) -> list[Note]:
    """Warnings about the fits, which are given by name. `where` words a list of those names."""
    notes = []
    if weak := [name for name, fit in fits.items() if fit.strength.is_weak]:
        least = weakest([fits[name].strength for name in weak])
        message = (
            f"The instruments are weak{where(weak)}: the effective F is {least.effective_f:.3g}, where "
            f"{least.critical:.3g} is needed. Rely on the Anderson-Rubin set, not on the estimate."
        )
        notes.append(Note("weak_price_instruments", message))
    if confounded := [name for name in weak if fits[name].is_confounded()]:
        names = " and ".join(map(repr, fits[confounded[0]].stages.roles.endogenous))
        message = (
            f"{names} are not separately identified{where(confounded)}: the instruments move each, but "
            "nearly in step. Add an instrument that moves one and not the others."
        )
        notes.append(Note("not_separately_identified", message))
    # Each market is one more chance of a false alarm.
    size = (1 - CONFIDENCE) / len(fits)
    if rejected := [name for name, fit in fits.items() if fit.overidentification_p_value < size]:
        p_value = min(fits[name].overidentification_p_value for name in rejected)
        message = (
            f"The instruments disagree{where(rejected)} (Hansen's J, p = {p_value:.2g}). One affects "
            "prices by another way than the level, or they move different kinds of houses."
        )
        notes.append(Note("instruments_disagree", message))
    return notes


def _critical_f(noise: np.ndarray) -> float:
    """Montiel Olea and Pflueger's simplified 5% critical value: 23.1 for one instrument."""
    sizes = np.linalg.eigvals(noise).real
    ratio = 1 / _BIAS_TOLERATED
    freedom = sizes.sum() ** 2 * (1 + 2 * ratio) / (sizes @ sizes + 2 * ratio * sizes.sum() * sizes.max())
    return float(special.chndtrix(CONFIDENCE, freedom, ratio * freedom) / freedom)


def _hansen_j(stages: Stages, moment_products: np.ndarray) -> float:
    root = np.linalg.cholesky(moment_products)
    whitened = np.linalg.solve(root, stages.instrument_gram @ stages.coefficients)
    basis, _ = np.linalg.qr(whitened[:, 1:])
    left = whitened[:, 0] - basis @ (basis.T @ whitened[:, 0])
    return float(left @ left)


def _is_definite(matrix: np.ndarray) -> bool:
    if not (np.diag(matrix) > 0).all():
        return False
    size = np.sqrt(np.diag(matrix))
    return bool(np.linalg.eigvalsh(matrix / np.outer(size, size))[0] > 1e-12)
