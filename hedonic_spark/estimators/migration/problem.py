"""One group's data, with the parts of the first step that need no logit: incomes and transitions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hedonic_spark.estimators.migration.geography import Geography, attribute_levels
from hedonic_spark.estimators.migration.incomes import Components, MeanIncomes
from hedonic_spark.estimators.migration.matches import Matches
from hedonic_spark.estimators.migration.outlook import Outlook
from hedonic_spark.estimators.migration.panel import FEWEST_PLACES, Panel, choice_set
from hedonic_spark.estimators.migration.transitions import FAINT, Transitions
from hedonic_spark.estimators.regression import weighted_quantile
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.migration import MigrationModel

INCOME_UNIT = 10_000.0


@dataclass(frozen=True, eq=False)
class World:
    """What everyone faces. It does not grow with the number of people."""

    settings: MigrationModel
    geography: Geography
    periods: pd.Index
    variables: list[str]
    """`income`, then the attributes."""
    levels: np.ndarray
    """By period, place and variable, in the data's units."""
    choosing: np.ndarray
    """The periods in which people choose."""
    transitions: Transitions
    support: np.ndarray
    """The three match values, in dollars."""
    candidates: np.ndarray
    """For each place, three others from which finite dependence takes its reference places."""

    @property
    def units(self) -> np.ndarray:
        """How many of its own units each variable's coefficient is per."""
        return np.array([INCOME_UNIT, *(self.settings.units.get(name, 1.0) for name in self.variables[1:])])

    @property
    def fleeting_attributes(self) -> list[str]:
        """Those whose changes do not last into the next period, and so give nobody a reason to move."""
        persistence = zip(self.variables[1:], self.transitions.persistence[1:], strict=True)
        return [name for name, each in persistence if each < FAINT]


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that the logits of both steps read."""

    world: World
    panel: Panel
    components: Components
    matches: Matches
    fixed: pd.DataFrame
    """Each place's mean of the fixed attributes."""
    notes: tuple[Note, ...]

    @classmethod
    def of(
        cls,
        people: pd.DataFrame,
        places: pd.DataFrame,
        wages: pd.DataFrame | None,
        settings: MigrationModel,
        order: Sequence[str] | None = None,
    ) -> "Problem":
        """From the frames of `Frames.groups`. `order` fixes the order of places."""
        people, names, notes = choice_set(people, pd.Index(places["place"].unique()))
        if order is not None:
            names = pd.Index(order).intersection(names, sort=False).union(names, sort=False)
        geography = Geography.of(places, names)
        survey = (
            people.assign(respondents=people["weight"]).dropna(subset="income") if wages is None else wages
        )
        periods = pd.Index(np.unique(np.concatenate([each["period"] for each in (people, places, survey)])))
        panel = Panel.of(people, geography, periods)
        rows, lived = panel.rows, np.unique(panel.rows.period)

        incomes = MeanIncomes.fit(survey, names, periods)
        means, filled = incomes.filled(lived, periods)
        expected = means[rows.period, rows.current] + np.interp(rows.age, incomes.ages, incomes.premiums)
        components, doubts = Components.fit(panel, expected)
        variance = components.person + components.match + components.transitory
        notes += [*filled, *doubts, *(incomes.noise_notes(lived, variance) if variance > 0 else [])]

        attributes = settings.attributes_from(places.columns)
        choosing = np.unique(rows.period[panel.chosen >= 0])
        levels = np.dstack([means, attribute_levels(places, attributes, names, periods, choosing)])
        variables = ["income", *attributes]
        pools = _pools(geography, levels, variables) if settings.forecast == "pooled" else None
        transitions = Transitions.fit(levels, periods.to_numpy() / settings.period_years, pools, variables)
        world = World(
            settings,
            geography,
            periods,
            variables,
            levels,
            choosing,
            transitions,
            components.support,
            _candidates(geography, panel),
        )
        fixed = places.groupby("place")[settings.fixed_attributes].mean().reindex(names)
        return cls(
            world, panel, components, Matches.of(panel, components), fixed, (*notes, *_gaps(people, panel))
        )

    @property
    def survival(self) -> float:
        """The discount factor times the chance of staying: the weight of each further period of a stay."""
        return self.world.settings.period_discount * (1 - self.panel.move_rate)

    @cached_property
    def outlook(self) -> Outlook:
        world = self.world
        return Outlook.of(world.levels[world.choosing], world.transitions, world.units, self.survival)

    def with_forecasts(self, transitions: Transitions) -> "Problem":
        return replace(self, world=replace(self.world, transitions=transitions))

    def with_redrawn_forecasts(self, full_sample: int) -> "Problem":
        """For a bootstrap draw, since resampling people leaves the place table as it is.

        The draw's own fingerprint seeds it. One that has the `full_sample`'s is the estimate itself.
        """
        if self.panel.fingerprint == full_sample:
            return self
        random = np.random.default_rng((self.world.settings.seed, self.panel.fingerprint))
        return self.with_forecasts(self.world.transitions.redrawn(random))


def _candidates(geography: Geography, panel: Panel) -> np.ndarray:
    """The places nearest to a median move away, where the first step's probabilities are best informed."""
    rows, chosen, weight = panel.moves
    typical = weighted_quantile(geography.distance[rows.current, chosen], 0.5, weight / panel.unit)
    misfit = np.abs(geography.distance - typical)
    np.fill_diagonal(misfit, np.inf)
    return np.argsort(misfit, axis=1, kind="stable")[:, : FEWEST_PLACES - 1]


def _pools(geography: Geography, levels: np.ndarray, variables: list[str]) -> list[np.ndarray]:
    """The labels of the places that share a level in pooled forecasts."""
    if "population" not in variables:
        return [geography.regions]
    return [geography.regions, _size_classes(levels[:, :, variables.index("population")])]


def _size_classes(population: np.ndarray) -> np.ndarray:
    """Quintiles in the earliest whole period, which later shocks cannot have sorted."""
    sizes = population[np.isfinite(population).all(axis=1)][0]
    return 5 * np.searchsorted(np.sort(sizes), sizes) // len(sizes)


def _gaps(people: pd.DataFrame, panel: Panel) -> list[Note]:
    """Counts of values that the model does without."""
    first, scored = np.diff(panel.person, prepend=-1) != 0, np.isfinite(panel.score)
    unborn = first & (panel.rows.birth < 0) & people["birthplace"].notna().any()
    gaps = {
        "no_income": (np.isnan(panel.income), "rows have no income; their choices still count"),
        "no_score": (first & ~scored & scored.any(), "people have no test score, and take the mean"),
        "no_birthplace": (unborn, "people have no birthplace among the places, and so no birth ties"),
    }
    return [
        Note(code, f"{rows.sum():,} {words}.", int(rows.sum()))
        for code, (rows, words) in gaps.items()
        if rows.any()
    ]
