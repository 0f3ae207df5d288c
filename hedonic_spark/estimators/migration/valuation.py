"""From one model's coefficients to what is reported: dollars, elasticities and place effects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.migration.forecast_error import (
    coefficient_factors,
    factor_range,
    with_forecast_error,
)
from hedonic_spark.estimators.migration.problem import INCOME_UNIT, Problem
from hedonic_spark.estimators.migration.second_step import ChoiceFit
from hedonic_spark.estimators.regression import SIGNIFICANT, ols
from hedonic_spark.estimators.result import Note, curve_rows, estimate_rows

_MILES = np.arange(0, 3001, 100.0)


@dataclass(frozen=True, eq=False)
class Valuation:
    """One fitted model. Whatever rests on a `blank` term is NaN."""

    problem: Problem
    fit: ChoiceFit
    blank: list[str]
    dynamic: bool
    omitted: tuple[str, ...] = ()
    """Terms that are no part of this model."""

    @property
    def discount(self) -> float:
        """What the fit's place effects are multiplied by."""
        return self.problem.world.settings.period_discount if self.dynamic else 1.0

    @property
    def factors(self) -> dict[str, np.ndarray]:
        """What doubt about the forecasts may multiply each attribute's coefficient by."""
        return coefficient_factors(self.problem) if self.dynamic else {}

    @property
    def values_income(self) -> bool:
        """Whether the income coefficient is clearly positive, so that dividing by it means something."""
        column = self.fit.terms.index("income")
        error = np.sqrt(self.fit.covariance[column, column])
        return "income" not in self.blank and bool(self.fit.parameters[column] > SIGNIFICANT * error)

    def estimates(self, in_dollars: bool, group: str | None) -> pd.DataFrame:
        """The coefficients, then WTP, elasticities and moving costs, with errors by the delta method."""
        errors = dict(zip(self.fit.terms, np.sqrt(np.diag(self.fit.covariance)), strict=False))
        pairs = {
            term: (np.nan, np.nan) if term in self.blank else (value, errors[term])
            for term, value in self.fit.coefficients.items()
            if term not in self.omitted
        }
        for name, amounts in self._in_utility().items():
            pairs[name] = self._dollars(amounts) if in_dollars else (np.nan, np.nan)
        return with_forecast_error(_rows(pairs, group), self.factors)

    def cost_curve(self, series: str) -> pd.DataFrame:
        """The cost in dollars of leaving the region, at the mean age, by miles."""
        miles = _MILES[self.problem.world.geography.distance.max() * 1000 >= _MILES]
        age = np.average(self.problem.panel.rows.age, weights=self.problem.panel.weight)
        moves = (
            {"move_fixed": -1, "move_age": -age, "move_distance": -far, "move_distance_squared": -(far**2)}
            for far in miles / 1000
        )
        costs, errors = np.transpose([self._dollars(move) for move in moves])
        reach = SIGNIFICANT * errors
        curve = curve_rows("moving_cost", series, miles, costs)
        return curve.assign(std_error=errors, ci_low=costs - reach, ci_high=costs + reach)

    def place_effects(self, in_dollars: bool) -> pd.DataFrame:
        """Each place's fixed flow of utility, relative to the mean of the places."""
        geography, terms = self.problem.world.geography, len(self.fit.terms)
        sound = ~self.fit.runaway[terms:]
        centring = (np.eye(len(sound)) - sound / sound.sum()) / self.discount
        effect = np.where(sound, centring @ self.fit.parameters[terms:], np.nan)
        variance = np.sum(centring @ self.fit.covariance[terms:, terms:] * centring, axis=1)
        world = self.problem.world
        for name, factors in self.factors.items():
            # Choices pin a place's whole utility, so an error in the attribute's part passes to the effect.
            doubt = np.abs(factor_range(factors, finite=True) - 1).max() / SIGNIFICANT
            level = self.discount * centring @ self.problem.outlook.steady[:, world.variables.index(name)]
            variance += (doubt * self.fit.coefficients[name] * level) ** 2
        columns = {
            "place": geography.names,
            "place_region": geography.regions,
            "effect": effect,
            "std_error": np.where(sound, np.sqrt(np.maximum(variance, 0)), np.nan),
            "dollars": effect * INCOME_UNIT / self.fit.coefficients["income"] if in_dollars else np.nan,
        }
        return pd.DataFrame(columns).sort_values("place")

    def fixed_estimates(self, in_dollars: bool, group: str | None) -> tuple[pd.DataFrame, list[Note]]:
        """The regression of place effects on fixed attributes. Its errors are those of sampling places."""
        settings, names = self.problem.world.settings, list(self.problem.fixed)
        units = np.array([settings.units.get(name, 1.0) for name in names])
        effects = self.place_effects(in_dollars).sort_index()["effect"].to_numpy()
        levels = self.problem.fixed.to_numpy(dtype=float)
        used = np.isfinite(effects + levels.sum(axis=1))
        notes, lost = [], int(np.sum(~used))
        if lost:
            message = (
                f"{lost} places lack an effect or a fixed attribute, and are left out of that regression."
            )
            notes.append(Note("fixed_attribute_missing", message, lost))
        slopes = errors = np.full(len(names), np.nan)
        try:
            fit = ols(
                effects[used],
                np.column_stack([np.ones(len(used)), levels / units])[used],
                ["constant", *names],
            )
            slopes, errors = fit.coefficients[1:], fit.std_errors()[1:]
        except EstimationError as error:
            message = (
                f"Place effects cannot be regressed on the fixed attributes. {error.cause} {error.remedy}"
            )
            notes.append(Note("not_identified", message))
        column = self.fit.terms.index("income")
        income = self.fit.parameters[column] if in_dollars else np.nan
        wtp = slopes / units * INCOME_UNIT / income
        wtp_errors = (
            np.hypot(errors / units * INCOME_UNIT, wtp * np.sqrt(self.fit.covariance[column, column]))
            / income
        )
        shares = self.problem.fixed[used].mean().to_numpy() / self._mean_income()
        pairs = {}
        for i, name in enumerate(names):
            pairs[name], pairs[f"wtp:{name}"] = (slopes[i], errors[i]), (wtp[i], wtp_errors[i])
            pairs[f"elasticity:{name}"] = (wtp[i] * shares[i], wtp_errors[i] * abs(shares[i]))
        return _rows(pairs, group), notes

    def _in_utility(self) -> dict[str, dict[str, float]]:
        """Each figure in dollars, as amounts of the terms."""
        world, panel = self.problem.world, self.problem.panel
        figures = {
            f"wtp:{term}": {term: 1.0} for term in world.geography.birth_ties if term not in self.omitted
        }
        means = world.levels[world.choosing].mean(axis=(0, 1))
        for name, unit, mean in zip(world.variables[1:], world.units[1:], means[1:], strict=True):
            figures[f"wtp:{name}"] = {name: 1 / unit}
            figures[f"elasticity:{name}"] = {name: mean / self._mean_income() / unit}
        rows, to, weight = panel.moves
        parts = {term: table[rows.current, to] for term, table in world.geography.moving.items()}
        parts |= {"move_age": rows.age, "move_return": to == rows.prior}
        figures |= {f"moving_cost:{term.removeprefix('move_')}": {term: -1.0} for term in parts}
        mean_move = {term: -np.average(part, weights=weight) for term, part in parts.items()}
        return figures | {"moving_cost:mean_move": mean_move}

    def _dollars(self, amounts: dict[str, float]) -> tuple[float, float]:
        if any(amounts.get(term) for term in self.blank):
            return np.nan, np.nan
        column, slope = self.fit.terms.index("income"), np.zeros(len(self.fit.parameters))
        income = self.fit.parameters[column]
        slope[[self.fit.terms.index(term) for term in amounts]] = (
            np.array(list(amounts.values())) * INCOME_UNIT / income
        )
        value = slope @ self.fit.parameters
        slope[column] -= value / income
        return value, np.sqrt(slope @ self.fit.covariance @ slope)

    def _mean_income(self) -> float:
        panel = self.problem.panel
        seen = np.isfinite(panel.income)
        return float(np.average(panel.income[seen], weights=panel.weight[seen]))


def _rows(pairs: dict[str, tuple[float, float]], group: str | None) -> pd.DataFrame:
    values, errors = ({term: pair[side] for term, pair in pairs.items()} for side in (0, 1))
    return estimate_rows(values, errors, group)
