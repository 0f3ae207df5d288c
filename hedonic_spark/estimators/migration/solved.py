"""The likelihood of the migration model, with choice probabilities from solving the model itself.

An option's value is the solution at the places' steady levels (see `outlook`), plus the first-order effect of
the period's departure from them:

    v(option, t) = v(option; steady levels) + sum over variables of coefficient * swing(option, t)

A swing is the discounted sum of the departures that someone who takes the option expects to live with. The
main second-order effect, that swings make future moves more attractive, is kept as their *option value*.
Parameters are the terms' coefficients, and then each place's whole flow of utility at its steady levels.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from hedonic_udfs.migration.choices import add_scores

from hedonic_spark.estimators.migration.induction import Directions, Induction
from hedonic_spark.estimators.migration.outlook import Outlook
from hedonic_spark.estimators.migration.panel import Decisions
from hedonic_spark.estimators.migration.problem import INCOME_UNIT, Problem


class Swings(NamedTuple):
    """What the places' changing fortunes add to the steady solution."""

    by_option: np.ndarray
    """By state, current match, slot and variable."""
    option_value: float


class SolvedModel:
    """What does not depend on the parameters."""

    def __init__(self, problem: Problem, decisions: Decisions, terms: list[str]) -> None:
        self.problem, self.decisions, self.terms = problem, decisions, terms
        world, states = problem.world, decisions.states
        self.places = len(world.geography.names)
        self.induction = Induction(states, world.settings)
        self.variable_columns = [terms.index(name) for name in world.variables]
        self.directions = self._parameter_directions()
        self.first_decision = np.searchsorted(decisions.state, np.arange(len(states) + 1))
        self.slots = self._chosen_slots()
        self.closed = self._closed_slots()
        # Age rises along a stay, so no stay holds a decision twice.
        self.made_in = decisions.made.tocsc()
        self.person = problem.panel.person[problem.panel.stay_rows]

    def fading(self, discounts: np.ndarray) -> Directions:
        """Directions that change nothing yet."""
        return Directions.zeros(len(self.problem.world.geography.ties), self.places, discounts)

    def swings(self, parameters: np.ndarray, outlook: Outlook, option_value: float | None = None) -> Swings:
        """When people choose as under these parameters. Choices fix the option value whatever the outlook."""
        world, states = self.problem.world, self.decisions.states
        discount = world.settings.period_discount
        if option_value is None:
            option_value = outlook.option_value(parameters[self.variable_columns], discount)
            option_value *= 1 - self.problem.panel.move_rate  # a move that is likely anyway gains less
        departures = np.concatenate([outlook.passing, outlook.lasting[None]])
        decays = np.tile(outlook.persistence, (len(departures), 1))
        decays[-1] = 1
        directions = self.fading(discount * decays.ravel())
        directions.flow[:] = departures.transpose(1, 0, 2).reshape(self.places, 1, -1)

        period = np.searchsorted(world.choosing, states.period)
        swings = np.empty((len(states), 3, self.places + 6, len(world.variables)))
        for cohort in self.induction.cohorts(self.directions.combined(parameters), directions, option_value):
            slopes = cohort.slopes(directions).reshape(-1, 3, self.places + 6, *decays.shape)
            own = slopes[np.arange(len(slopes)), :, :, period[cohort.members]]
            swings[cohort.members] = own + slopes[:, :, :, -1]
        return Swings(swings, option_value)

    def _parameter_directions(self) -> Directions:
        world, column = self.problem.world, self.terms.index
        directions = self.fading(np.full(len(self.terms) + self.places, world.settings.period_discount))
        for term, table in world.geography.moving.items():
            directions.moving[..., column(term)] = table
        for term, table in world.geography.birth_ties.items():
            directions.ties[..., column(term)] = table
        directions.by_age[column("move_age")] = 1
        directions.returning[column("move_return")] = 1
        directions.flow[..., column("income")] = world.support / INCOME_UNIT
        directions.flow[..., len(self.terms) :] = np.eye(self.places)[:, None]
        return directions

    def _chosen_slots(self) -> np.ndarray:
        """By decision and prior match."""
        states, chosen = self.decisions.states[self.decisions.state], self.decisions.chosen
        slots = np.tile(chosen[:, None], 3)
        slots[chosen == states.current] = self.places + np.arange(3)
        slots[chosen == states.prior] = self.places + 3 + np.arange(3)
        return slots

    def _closed_slots(self) -> np.ndarray:
        """By state and slot."""
        states, place = self.decisions.states, np.arange(self.places)
        closed = np.zeros((len(states), self.places + 6), dtype=bool)
        closed[:, : self.places] = (place == states.current[:, None]) | (place == states.prior[:, None])
        closed[states.prior < 0, self.places + 3 :] = True
        return closed


@dataclass(frozen=True, eq=False)
class Solution:
    """The model at one parameter vector."""

    model: SolvedModel
    swings: Swings
    parameters: np.ndarray

    @cached_property
    def index(self) -> np.ndarray:
        """Each option's value less that of staying with middle matches, by state, current match and slot."""
        model = self.model
        utility = model.directions.combined(self.parameters)
        index = self.swings.by_option @ self.parameters[model.variable_columns]
        for cohort in model.induction.cohorts(utility, model.fading(np.zeros(0)), self.swings.option_value):
            index[cohort.members] += cohort.values(utility)
        index -= index[:, 1:2, [model.places + 1]]
        return np.where(model.closed[:, None], -np.inf, index)

    @cached_property
    def odds(self) -> np.ndarray:
        return np.exp(self.index)

    @cached_property
    def total_odds(self) -> np.ndarray:
        """By state, current match and prior match."""
        moves, stay, back = np.split(self.odds, [self.model.places, self.model.places + 3], axis=2)
        return moves.sum(axis=2, keepdims=True) + stay + back

    @cached_property
    def likelihood(self) -> tuple[float, np.ndarray]:
        """The log likelihood, and each stay's weight on each current and prior match."""
        model, state = self.model, self.model.decisions.state
        chosen = self.index[state[:, None, None], np.arange(3)[:, None], model.slots[:, None]]
        log_probabilities = chosen - np.log(self.total_odds)[state]
        by_stay = model.decisions.made @ log_probabilities.reshape(-1, 9)
        return model.problem.matches.given(by_stay.reshape(-1, 3, 3))

    @cached_property
    def scores(self) -> np.ndarray:
        """Each person's gradient of the log likelihood, times the person's weight."""
        model = self.model
        scores = np.zeros((model.person[-1] + 1, len(self.parameters)))
        utility = model.directions.combined(self.parameters)
        for cohort in model.induction.cohorts(utility, model.directions, self.swings.option_value):
            design = cohort.slopes(model.directions)
            design[..., model.variable_columns] += self.swings.by_option[cohort.members]
            add_scores(
                design,
                self.odds[cohort.members],
                model.first_decision[cohort.members],
                model.first_decision[cohort.members + 1],
                model.slots,
                model.made_in.indptr,
                model.made_in.indices,
                self.likelihood[1],
                model.person,
                scores,
            )
        return scores

    def information(self) -> np.ndarray:
        """The outer product of people's scores, which allows for their matches being unseen."""
        matches = self.model.problem.matches
        return (self.scores.T / matches.weight[matches.starts[:-1]]) @ self.scores

    def decision_weights(self) -> np.ndarray:
        """By decision, current match and prior match."""
        return (self.model.decisions.made.T @ self.likelihood[1].reshape(-1, 9)).reshape(-1, 3, 3)

    def stayers(self) -> np.ndarray:
        """The number expected to stay, by state."""
        state, places = self.model.decisions.state, self.model.places
        staying = self.odds[:, :, places : places + 3] / self.total_odds
        return np.bincount(state, np.einsum("dmn,dmn->d", self.decision_weights(), staying[state]))
