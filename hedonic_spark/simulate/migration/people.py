"""Solve the model over the whole tree of futures, and draw people from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hedonic_spark.estimators.migration.bellman import Positions, Preferences
from hedonic_spark.estimators.migration.geography import Geography
from hedonic_spark.simulate.migration.country import COEFFICIENTS, HISTORY, SETTINGS, Country

DEVIATIONS = {"sigma_person": 7_073.40, "sigma_match": 15_499.21, "sigma_transitory": 13_869.55}
"""Of income's three components, as in Bishop (2008)."""
SCORE_PREMIUM = 150.0
FIRST_AGES = (21, 25, 29)
_RESPONDENTS = 2_000
_MISSED = 0.01


@dataclass(frozen=True, eq=False)
class Solution:
    """The true model."""

    country: Country
    preferences: Preferences
    ahead: dict[int, list[np.ndarray]]
    """By first age and period: the next period's expected values, on the path that came to pass."""

    @classmethod
    def of(cls, country: Country) -> "Solution":
        geography = Geography.of(country.sites, pd.Index(country.sites["place"]))
        support = DEVIATIONS["sigma_match"] * ndtri(5 / 6) * np.array([-1, 0, 1])
        preferences = Preferences.of(COEFFICIENTS, geography, support, SETTINGS.period_discount)
        births, step = np.arange(len(country.sites)), SETTINGS.period_years

        def values(levels: np.ndarray, period: int, age: int, path: list[np.ndarray] | None) -> np.ndarray:
            if period == len(country.patterns):
                flows, ages = [], range(age, SETTINGS.last_age + 1, step)
                for _ in ages:
                    flows.append(country.flow(levels))
                    levels = country.expected(levels)
                return preferences.solve(flows, ages, births)
            heads, tails = (
                values(
                    country.expected(levels) + toss * country.patterns[period],
                    period + 1,
                    age + step,
                    path if toss == country.tosses[period] else None,
                )
                for toss in (1, -1)
            )
            expected = (heads + tails) / 2
            if path is not None:
                path.insert(0, expected)
            return preferences.step_back(country.flow(levels), age, births, expected)

        ahead: dict[int, list[np.ndarray]] = {age: [] for age in FIRST_AGES}
        for age, path in ahead.items():
            values(country.levels[HISTORY], 0, age, path)
        return cls(country, preferences, ahead)

    def panel(self, rng: np.random.Generator, people: int) -> pd.DataFrame:
        """Incomes carry a normal match, and choices follow the point for its third. Some rows are missed."""
        country, names = self.country, self.country.sites["place"].to_numpy()
        birth, first_age = rng.integers(len(names), size=people), rng.choice(FIRST_AGES, people)
        score = rng.integers(1, 100, people)
        own = SCORE_PREMIUM * (score - 50) + rng.normal(0, DEVIATIONS["sigma_person"], people)
        start = np.where(rng.random(people) < 0.5, birth, rng.integers(len(names), size=people))
        at = Positions(start, np.full(people, -1), rng.normal(size=people), np.zeros(people))
        rows = []
        for period, year in enumerate(country.years[HISTORY:]):
            age = first_age + period * SETTINGS.period_years
            income = country.levels[HISTORY + period, at.current, 0] + _age_premium(age) + own
            income += DEVIATIONS["sigma_match"] * at.match + rng.normal(
                0, DEVIATIONS["sigma_transitory"], people
            )
            seen = {"person": np.arange(people) + 1, "period": year, "place": names[at.current], "age": age}
            rows.append(
                pd.DataFrame(seen | {"income": income.round(), "birthplace": names[birth], "score": score})
            )
            for cohort, path in self.ahead.items() if period < len(country.patterns) else ():
                who = np.flatnonzero(first_age == cohort)
                thirds = (
                    np.digitize(each[who], ndtri([1 / 3, 2 / 3])) for each in (at.match, at.prior_match)
                )
                now = Positions(at.current[who], at.prior[who], *thirds)
                aged = cohort + period * SETTINGS.period_years
                values = self.preferences.choice_values(aged, birth[who], now, path[period])
                at.move(
                    who, (values + rng.gumbel(size=values.shape)).argmax(axis=1), rng.normal(size=len(who))
                )
        panel = pd.concat(rows).sort_values(["person", "period"], ignore_index=True)
        return panel[rng.random(len(panel)) > _MISSED].reset_index(drop=True)


def wage_survey(rng: np.random.Generator, country: Country) -> pd.DataFrame:
    """Mean incomes offered, by period, place and age."""
    ages = np.arange(FIRST_AGES[0], 46, 4)
    period, place, age = (each.ravel() for each in np.indices((*country.levels.shape[:2], len(ages))))
    noise = rng.normal(0, np.hypot.reduce(list(DEVIATIONS.values())) / np.sqrt(_RESPONDENTS), len(age))
    return pd.DataFrame(
        {
            "period": country.years[period],
            "place": country.sites["place"].to_numpy()[place],
            "age": ages[age],
            "income": np.round(country.levels[period, place, 0] + _age_premium(ages[age]) + noise),
            "respondents": _RESPONDENTS,
        }
    )


def _age_premium(age: np.ndarray) -> np.ndarray:
    return 700 * (age - 33) - 15 * (age - 33) ** 2
