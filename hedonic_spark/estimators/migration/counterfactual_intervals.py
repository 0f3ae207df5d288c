"""95% intervals for the counterfactuals' figures.

To solve every period's forecast path again for each draw of the parameters would be slow. So the draws are
simulated with every place at its steady levels, and their spread about that simpler model's own figure is put
around the full one. Sampling error and each end of the doubt about persistence add in quadrature.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from hedonic_spark.estimators.migration.counterfactuals import Scenario, Tally, relive
from hedonic_spark.estimators.migration.forecast_error import coefficient_factors, factor_range
from hedonic_spark.estimators.migration.problem import Problem
from hedonic_spark.estimators.migration.second_step import ChoiceFit
from hedonic_spark.study.migration import Counterfactual

_DRAWS = 20
_CHOICES = 20_000


def varied_fits(problem: Problem, fit: ChoiceFit) -> list[ChoiceFit]:
    """The fit; it with every attribute's coefficient at either end of its range; and draws of it."""
    world, terms = problem.world, len(fit.terms)
    ends = np.tile(fit.parameters, (2, 1))
    for name, factors in coefficient_factors(problem).items():
        change = (factor_range(factors, finite=True) - 1) * fit.coefficients[name]
        ends[:, fit.terms.index(name)] += change
        # Choices pin each place's whole utility, so its effect makes up the difference.
        level = problem.outlook.relative_steady[:, world.variables.index(name)]
        ends[:, terms:] -= world.settings.period_discount * np.outer(change, level)
    varying = np.flatnonzero(~fit.runaway & (np.diag(fit.covariance) > 0))
    covariance = fit.covariance[np.ix_(varying, varying)]
    root = np.linalg.cholesky(covariance + 1e-9 * np.diag(np.diag(covariance)))
    draws = np.tile(fit.parameters, (_DRAWS, 1))
    draws[:, varying] += (
        np.random.default_rng(world.settings.seed).normal(size=(_DRAWS, len(varying))) @ root.T
    )
    return [replace(fit, parameters=each) for each in (fit.parameters, *ends, *draws)]


def steady_tallies(problem: Problem, fits: list[ChoiceFit], change: Counterfactual | None) -> list[Tally]:
    """One for each of `varied_fits`."""
    tallies = []
    for fit in fits:
        scenario = Scenario.of(problem.world, fit, change)
        steady = _Steady.of(problem, scenario)
        tallies.append(relive(problem, scenario.preferences, steady.ahead, _CHOICES, expected=True))
    return tallies


def arms(figures: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far the interval reaches below and above, from figures whose first axis follows `varied_fits`."""
    ends, draws = figures[1:3] - figures[0], figures[3:] - figures[0]
    sampling = stdtrit(len(draws), 0.975) * np.sqrt(np.mean(draws**2, axis=0))
    below = np.hypot(sampling, np.minimum(ends.min(axis=0), 0))
    above = np.hypot(sampling, np.maximum(ends.max(axis=0), 0))
    return below, above


@dataclass(frozen=True, eq=False)
class _Steady:
    """Values when every place stays at its steady levels, so that one solution serves all periods."""

    births: np.ndarray
    by_age: dict[int, np.ndarray]

    @classmethod
    def of(cls, problem: Problem, scenario: Scenario) -> "_Steady":
        world, rows = problem.world, problem.panel.rows[problem.panel.chosen >= 0]
        step, last_age = world.settings.period_years, world.settings.last_age
        flow = scenario.flow(problem.outlook.steady * world.units)
        births, wanted = np.unique(rows.birth), set(rows.age.tolist())
        final = scenario.preferences.solve([], [], births)
        by_age = {}
        for phase in {age % step for age in wanted}:
            values = final
            oldest = max(last_age, max(wanted) + step)
            for age in range(oldest - (oldest - phase) % step, min(wanted), -step):
                values = scenario.preferences.step_back(
                    flow, age, births, final if age + step > last_age else values
                )
                if age - step in wanted:
                    by_age[age - step] = values.astype(np.float32)
        return cls(births, by_age)

    def ahead(self, period: int, age: int, births: np.ndarray) -> np.ndarray:
        return self.by_age[age][np.searchsorted(self.births, births)]
