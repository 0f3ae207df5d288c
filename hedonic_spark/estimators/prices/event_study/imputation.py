"""The imputation estimator of Borusyak, Jaravel and Spiess (2024), with the errors of Gardner (2022).

    log(price) = unit effect + year effect + controls @ beta + error        on untreated sales alone

A treated sale's *gap* is its log price less what that fit imputes, and an effect, in log points, is a mean of
gaps. No treated sale is ever a comparison, so starts may differ and effects may grow. The years before the
start are tested by adding a dummy for each to the same fit.

Either kind of estimate is a weighted sum of log prices. An area's score is the sum of its weights times its
residuals, which allows for the first step's error. `counts` are frequency weights throughout.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.few_clusters import ClusterCount, Estimate
from hedonic_spark.estimators.prices.event_study.sample import Sample
from hedonic_spark.estimators.regression import COLLINEAR, independent_columns, invert_gram
from hedonic_spark.estimators.variation import effective_number

_MATCHED = 1e-6
_NEW_VARIATION = 1e-8


class Effect(NamedTuple):
    """One estimate, in log points, and the evidence behind it."""

    value: float
    sales: float
    scores: np.ndarray
    """By area."""
    treated_areas: float
    comparison_areas: float
    """Both are effective numbers."""

    @property
    def clusters(self) -> ClusterCount:
        """A difference between two groups of areas is known no better than its smaller side."""
        return ClusterCount(min(self.treated_areas, self.comparison_areas))

    def estimate(self) -> Estimate:
        return self.clusters.estimate(self.value, self.scores @ self.scores)


@dataclass(frozen=True, slots=True, eq=False)
class Imputation:
    """The fit on untreated sales."""

    sample: Sample
    areas: np.ndarray
    counts: np.ndarray
    untreated_counts: np.ndarray
    """Zero at treated sales."""
    spread: Callable[[np.ndarray], np.ndarray]
    """From amounts at sales (sales, columns), through the normal equations, to each sale's total effect."""
    controls: np.ndarray
    """Net of the fixed effects."""
    inverse: np.ndarray
    gaps: np.ndarray
    """At an untreated sale, its residual."""
    imputed: np.ndarray
    """Marks the treated sales whose untreated price the fit determines."""

    @classmethod
    def of(cls, sample: Sample, areas: np.ndarray, counts: np.ndarray) -> Self:
        """Raises EstimationError when no treated sale has a comparison."""
        untreated = np.where(sample.treated, 0, counts)
        _check_comparisons(sample, counts, untreated)
        dummies = sample.effects.dummies
        solve = sample.effects.solver(untreated)

        def spread(amounts: np.ndarray) -> np.ndarray:
            return dummies @ solve(dummies.T @ amounts)

        # Made-up effects come back exactly at those sales, and only those, whose effects are determined.
        probe = dummies @ np.random.default_rng(0).normal(size=dummies.shape[1])
        columns = np.column_stack([np.log(sample.price), sample.controls])
        columns -= untreated @ columns / untreated.sum()
        columns = np.column_stack([probe, columns])
        net = columns - spread(columns * untreated[:, None])
        imputed = sample.treated & (counts > 0) & (np.abs(net[:, 0]) < _MATCHED)
        if not imputed.any():
            raise EstimationError(
                "No treated sale can be compared: no chain of untreated sales links its "
                f"{sample.model.groupings()[0]!r} to its year.",
                "Add houses that are treated later or never, or use coarser fixed effects.",
            )
        log_price = net[:, 1]
        controls = net[:, 2:]
        _check_controls(sample, untreated @ controls**2, untreated @ columns[:, 2:] ** 2, untreated.sum())
        inverse = invert_gram((controls.T * untreated) @ controls, sample.model.controls)
        gaps = log_price - controls @ (inverse @ (controls.T @ (untreated * log_price)))
        return cls(sample, areas, counts, untreated, spread, controls, inverse, gaps, imputed)

    def mean_effect(self, among: np.ndarray) -> Effect:
        """The mean gap of the imputed sales `among` those marked, of which there must be one."""
        chosen = among & self.imputed
        sales = self.counts @ chosen
        shares = self.counts * chosen / sales
        value = shares @ self.gaps
        weights = np.where(self.sample.treated, chosen / sales, -self._carried(shares[:, None])[:, 0])
        return self._effect(value, chosen, weights, self.gaps - value * chosen, self.counts)

    def leads(self, years: Sequence[int]) -> dict[int, Effect]:
        """For each of these years before the start, how far its prices stand from those of earlier years.

        The earliest are left out where they must serve as that reference.
        """
        counts = self.untreated_counts
        marks = np.array([self.sample.since == year for year in years]).reshape(-1, len(counts)).T
        net = marks - self._carried(marks * counts[:, None])
        gram = (net.T * counts) @ net
        kept = independent_columns(gram, _NEW_VARIATION * np.maximum(counts @ marks, 1))
        weights = net[:, kept] @ np.linalg.inv(gram[np.ix_(kept, kept)])
        values = weights.T @ (counts * self.gaps)
        residuals = self.gaps - net[:, kept] @ values
        return {
            years[column]: self._effect(values[at], marks[:, column], weights[:, at], residuals, counts)
            for at, column in enumerate(kept)
        }

    def _carried(self, amounts: np.ndarray) -> np.ndarray:
        """X (X'X)^-1 X' amounts, where X holds the effects and controls, and X'X is over untreated sales."""
        carried = self.spread(amounts)
        if len(self.inverse):
            carried += self.controls @ (self.inverse @ (self.controls.T @ amounts))
        return carried

    def _effect(
        self, value: float, marked: np.ndarray, weights: np.ndarray, residuals: np.ndarray, counts: np.ndarray
    ) -> Effect:
        counted = counts * weights
        information = counted * weights
        # In a difference of differences, the only other sales that enter with a plus are the comparison's.
        comparison = ~marked & (weights > 0)
        return Effect(
            value=float(value),
            sales=float(counts @ marked),
            scores=np.bincount(self.areas, counted * residuals),
            treated_areas=effective_number(np.bincount(self.areas[marked], information[marked])),
            comparison_areas=effective_number(np.bincount(self.areas, information * comparison)),
        )


def joint_p_value(effects: Sequence[Effect]) -> float:
    """Of the hypothesis that all are zero, or as many from the first as the areas can test. NaN for none."""
    for count in range(len(effects), 0, -1):
        tested = effects[:count]
        clusters = ClusterCount(min(each.clusters.effective for each in tested))
        scores = np.array([each.scores for each in tested])
        covariance = scores @ scores.T
        if clusters.effective >= 2 * count and np.linalg.matrix_rank(covariance, hermitian=True) == count:
            values = np.array([each.value for each in tested])
            return clusters.p_value(values @ np.linalg.solve(covariance, values), count)
    return np.nan


def _check_comparisons(sample: Sample, counts: np.ndarray, untreated: np.ndarray) -> None:
    treated = sample.treated & (counts > 0)

    def has_untreated(grouping: int) -> bool:
        codes = sample.effects.codes(grouping)
        return bool(np.bincount(codes, untreated)[codes[treated]].any())

    if not has_untreated(0):
        raise EstimationError(
            f"There is no sale before the start: no treated sale has an earlier, untreated one with the same "
            f"{sample.model.groupings()[0]!r} and {sample.model.start!r}.",
            "Add earlier years, give the start on all of a house's sales, or follow small areas and not "
            "houses, with `fixed_effects`.",
        )
    if not has_untreated(1):
        raise EstimationError(
            "Nobody is untreated in the years of the treated sales, so year and effect cannot be parted.",
            "Add houses that are treated later or never.",
        )


def _check_controls(sample: Sample, net_squares: np.ndarray, squares: np.ndarray, sales: float) -> None:
    rounding = sales * (1e-11 * np.abs(sample.controls).max(axis=0)) ** 2
    for name, absorbed in zip(
        sample.model.controls, net_squares <= COLLINEAR * squares + rounding, strict=True
    ):
        if absorbed:
            raise EstimationError(
                f"Among untreated sales, {name!r} does not vary beyond the fixed effects and the years.",
                "Leave it out of `controls`.",
            )
