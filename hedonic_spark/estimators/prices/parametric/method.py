"""The parametric models as a price method: all of a region's markets advance together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.parametric.design import Design
from hedonic_spark.estimators.prices.parametric.fitted import Fitted, Plan
from hedonic_spark.estimators.prices.parametric.market import Scoring, Summing
from hedonic_spark.estimators.prices.parametric.outputs import region_result
from hedonic_spark.estimators.prices.parametric.rows import Rows, split_markets
from hedonic_spark.estimators.prices.protocol import PriceResult, Terms, gradients_frame
from hedonic_spark.estimators.result import Result
from hedonic_spark.study.parametric_prices import Parametric

_State = Summing | Scoring | Fitted | EstimationError
_Piece = Mapping[str, Any] | EstimationError


def start(model: Parametric, terms: Terms) -> "_Region":
    """A fit of two rounds, or four for Box-Cox."""
    return _Region(Plan(model, Design.of(model), terms))


def replicator(
    sales: pd.DataFrame, model: Parametric, terms: Terms, tuning: Mapping[str, Any]
) -> "_Replicator":
    """Draws refit every parameter, the Box-Cox power included, in the markets that the estimate fitted."""
    plan = start(model, terms).plan
    markets = split_markets(sales, model)
    left_out = EstimationError("It could not be fitted on the whole sample.")
    states: dict[str, _State] = {
        name: Summing(plan.in_market(name)) if name in tuning["grids"] else left_out for name in markets
    }
    return _Replicator(_Region(plan, states, tuning["grids"]), markets, sales[["market"]])


@dataclass(frozen=True, slots=True, eq=False)
class _Region:
    plan: Plan
    states: Mapping[str, _State] = field(default_factory=dict)
    """Empty until the first round has shown which markets there are."""
    grids: Mapping[str, Sequence[float]] = field(default_factory=dict)

    @property
    def done(self) -> bool:
        return bool(self.states) and not any(
            isinstance(each, Summing | Scoring) for each in self.states.values()
        )

    def reduce(self, part: pd.DataFrame) -> _Piece:
        try:
            markets = split_markets(part, self.plan.model)
        except EstimationError as error:  # raised by `combine`, where it stops only this region
            return error
        return self.reduce_markets(markets, np.ones(len(part)))

    def reduce_markets(self, markets: Mapping[str, Rows], weights: np.ndarray) -> _Piece:
        return {
            name: state.reduce(rows, weights)
            for name, rows in markets.items()
            if isinstance(state := self._state(name), Summing | Scoring)
        }

    def combine(self, pieces: Sequence[_Piece]) -> Self:
        by_market: dict[str, list[Any]] = {}
        for piece in pieces:
            if isinstance(piece, EstimationError):
                raise piece
            for name, share in piece.items():
                by_market.setdefault(name, []).append(share)
        states = dict(self.states)
        for name, shares in by_market.items():
            if isinstance(state := self._state(name), Summing | Scoring):
                try:
                    states[name] = state.combine(shares)
                except EstimationError as error:
                    states[name] = error
        failures = {name: each for name, each in sorted(states.items()) if isinstance(each, EstimationError)}
        if len(failures) == len(states):
            raise _nothing_left(failures)
        return replace(self, states=states)

    def evaluate(self, part: pd.DataFrame) -> pd.DataFrame:
        markets = split_markets(part, self.plan.model)
        return self.gradients(markets, part, np.arange(len(part)))

    def gradients(self, markets: Mapping[str, Rows], sales: pd.DataFrame, at: np.ndarray) -> pd.DataFrame:
        amenities = self.plan.design.amenities
        is_wanted = np.bincount(at, minlength=len(sales)) > 0
        wanted = np.flatnonzero(is_wanted)
        slot = np.where(is_wanted, np.cumsum(is_wanted) - 1, -1)
        order = slot[at]
        gradients = np.full((len(wanted), len(amenities)), np.nan)
        curvatures = np.full((len(wanted), len(amenities), len(amenities)), np.nan)
        reasons = np.array(["a term has no value"], dtype=object).repeat(len(wanted))
        for name, rows in markets.items():
            state, chosen = self._state(name), slot[rows.places] >= 0
            slots = slot[rows.places[chosen]]
            reasons[slots] = None if isinstance(state, Fitted) else "its market was not fitted"
            if isinstance(state, Fitted):
                values = {column: each[chosen] for column, each in rows.values.items()}
                gradients[slots], curvatures[slots] = state.function.at(values, rows.price[chosen])
        names = sales["market"].to_numpy()[at]
        return gradients_frame(
            sales.index[at], names, amenities, gradients[order], curvatures[order], reasons[order]
        )

    def result(self) -> Result:
        ended = {
            name: each for name, each in self.states.items() if isinstance(each, Fitted | EstimationError)
        }
        return region_result(self.plan, dict(sorted(ended.items())), self.grids)

    def _state(self, market: str) -> _State:
        return self.states.get(market) or Summing(self.plan.in_market(market))


@dataclass(frozen=True, slots=True, eq=False)
class _Replicator:
    first: _Region
    markets: Mapping[str, Rows]
    sales: pd.DataFrame

    def draws(self, weights: np.ndarray, at: np.ndarray) -> Iterator[PriceResult | EstimationError]:
        for counts in weights:
            region = self.first
            try:
                while not region.done:
                    region = region.combine([region.reduce_markets(self.markets, counts.astype(float))])
            except EstimationError as error:
                yield error
            else:
                gradients = region.gradients(self.markets, self.sales, at)
                yield PriceResult(**vars(region.result()), gradients=gradients)


def _nothing_left(failures: Mapping[str, EstimationError]) -> EstimationError:
    if not failures:
        return EstimationError("There are no sales to fit.", "See the attrition table for where they went.")
    shown = list(failures.items())[:3]
    causes = " ".join(f"Market {name}: {error.cause}" for name, error in shown)
    more = f" {len(failures) - len(shown)} more fail too." if len(failures) > len(shown) else ""
    return EstimationError(f"No market can be fitted. {causes}{more}", shown[0][1].remedy)
