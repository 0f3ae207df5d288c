"""The income regressions, and the three variance components of what they leave."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.migration.panel import Panel
from hedonic_spark.estimators.result import Note

_NOISY = 0.1


@dataclass(frozen=True, eq=False)
class MeanIncomes:
    """Income = mean of the place and period + premium of the age."""

    means: np.ndarray
    """By period and place, at the average age; NaN where nobody was surveyed."""
    respondents: np.ndarray
    ages: np.ndarray
    premiums: np.ndarray

    @classmethod
    def fit(cls, survey: pd.DataFrame, names: pd.Index, periods: pd.Index) -> "MeanIncomes":
        """Least squares on dummies, from rows that each average `respondents` incomes."""
        place = names.get_indexer(survey["place"])
        survey = survey[place >= 0]
        cell = periods.get_indexer(survey["period"]) * len(names) + place[place >= 0]
        ages, age = np.unique(survey["age"], return_inverse=True)
        shape, weight = (len(periods) * len(names), len(ages)), survey["respondents"].to_numpy()
        counts, sums = (
            np.bincount(cell * len(ages) + age, each, shape[0] * shape[1]).reshape(shape)
            for each in (weight, weight * survey["income"].to_numpy())
        )
        respondents = counts.sum(axis=1).reshape(len(periods), len(names))
        if len(unseen := names[respondents.sum(axis=0) == 0]):
            raise EstimationError(
                f"No income is recorded in {', '.join(map(repr, unseen[:8]))}.",
                "Check that the incomes cover every place, under the same names.",
            )
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        gram = np.diag(counts.sum(axis=0)) - shares.T @ counts
        spread, axes = np.linalg.eigh(gram)
        axes = axes[:, spread > 1e-11 * counts.sum()]
        target = axes.T @ (sums.sum(axis=0) - shares.T @ sums.sum(axis=1))
        premiums = axes @ (target / spread[len(spread) - len(target) :])
        premiums -= np.average(premiums, weights=counts.sum(axis=0))
        totals = (sums.sum(axis=1) - counts @ premiums).reshape(respondents.shape)
        return cls(totals / np.where(respondents > 0, respondents, np.nan), respondents, ages, premiums)

    def filled(self, needed: np.ndarray, periods: pd.Index) -> tuple[np.ndarray, list[Note]]:
        """The means, with empty cells of the `needed` periods as their place's plus their period's effect."""
        seen = self.respondents > 0
        empty = ~seen & np.isin(np.arange(len(seen)), needed)[:, None]
        if len(blank := periods[empty.all(axis=1)]):
            raise EstimationError(
                f"No income is recorded in {blank[0]}.", "Incomes must cover every period of the panel."
            )
        if not empty.any():
            return self.means, []
        gram = np.block([[np.diag(seen.sum(axis=1)), seen], [seen.T, np.diag(seen.sum(axis=0))]])
        sums = np.concatenate([np.nansum(self.means, axis=1), np.nansum(self.means, axis=0)])
        effects = np.linalg.lstsq(gram, sums, rcond=1e-11)[0]
        message = f"{empty.sum():,} place-periods have no incomes; they take place plus period effects."
        means = np.where(empty, effects[: len(seen), None] + effects[len(seen) :], self.means)
        return means, [Note("income_cells_filled", message, int(empty.sum()))]

    def noise_notes(self, needed: np.ndarray, variance: float) -> list[Note]:
        """A warning when sampling error is much of the variation that identifies the income coefficient."""
        means = pd.DataFrame(self.means[needed])
        means -= means.mean()
        swings = np.nanmean(means.sub(means.mean(axis=1), axis=0).to_numpy() ** 2)
        counts = self.respondents[needed]
        noise = variance * np.mean(1 / counts[counts > 0]) * np.prod(1 - 1 / np.array(counts.shape))
        if noise <= _NOISY * swings:
            return []
        message = (
            f"About {noise / max(swings, noise):.0%} of the variation in mean incomes, net of place and "
            "period, is sampling noise, which distorts the income coefficient. Add a larger wage survey."
        )
        return [Note("noisy_mean_incomes", message)]


@dataclass(frozen=True, eq=False)
class Components:
    """Residual income = the person's own effect + the match with the place + a transitory part."""

    score_premium: float
    person: float
    """A variance, as are `match` and `transitory`."""
    match: float
    transitory: float
    match_means: np.ndarray
    """The mean residual of each match; 0 where it has no income."""
    match_counts: np.ndarray

    @property
    def support(self) -> np.ndarray:
        """The low, middle and high match values (Kennan 2004), in dollars."""
        return np.sqrt(self.match) * ndtri(5 / 6) * np.array([-1.0, 0.0, 1.0])

    @classmethod
    def fit(cls, panel: Panel, expected: np.ndarray) -> tuple["Components", list[Note]]:
        """From the rows' expected incomes.

        People keep good matches and leave bad ones, so moments over rows are selected. Moments that count
        each match once, however long it lasts, are not: a match is drawn only after the move.
        """
        seen = np.flatnonzero(np.isfinite(panel.income))
        if not len(seen):
            raise EstimationError("The panel has no incomes.", "Check the column that is mapped to `income`.")
        match, weight, person = panel.match[panel.stay[seen]], panel.weight[seen], panel.person[seen]
        counts = np.bincount(match, minlength=panel.match.max() + 1)
        once = weight / counts[match]
        residual, premium = _net_of_score((panel.income - expected)[seen], panel.score[seen], once)
        means = np.bincount(match, residual, len(counts)) / np.maximum(counts, 1)

        # Each match is paired with the mean of the residuals before it began, which lie in other matches.
        arrival = np.unique(match, return_index=True)[1]
        start = np.searchsorted(person, person[arrival])
        later, start = arrival[arrival > start], start[arrival > start]
        if not len(later) or counts.max() < 2:
            message = "Match values need incomes before and after a move, and twice in one place: left out."
            note = Note("no_match_values", message)
            return cls(premium, np.nan, 0.0, np.nan, means, counts), [note]
        running = np.concatenate([[0], np.cumsum(residual)])
        earlier = (running[later] - running[start]) / (later - start)
        own = np.average(means[match[later]] * earlier, weights=weight[later])
        transitory = weight @ (residual - means[match]) ** 2 / (weight - once).sum()
        lasting = np.average(means[match] ** 2 - transitory / counts[match], weights=once)
        variances = {"person": own, "match": lasting - max(own, 0)}
        notes = [
            Note(
                "negative_variance",
                f"The {name} variance of income came out negative, so it is 0.",
            )
            for name, value in variances.items()
            if value < 0
        ]
        return cls(premium, max(own, 0), max(variances["match"], 0), transitory, means, counts), notes


def _net_of_score(residual: np.ndarray, score: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, float]:
    """Residuals on a constant and the score, and the slope. A missing score is the mean one."""
    premium, scored = np.nan, np.isfinite(score)
    if scored.any() and np.ptp(score[scored]) > 0:
        score = np.where(scored, score - np.average(score[scored], weights=weight[scored]), 0)
        premium = float((weight * score) @ residual / ((weight * score) @ score))
        residual = residual - premium * score
    return residual - np.average(residual, weights=weight), premium
