"""One region from prices to welfare, in one place."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from hedonic_spark.estimators.bootstrap.figures import Fit, Results, reason_for
from hedonic_spark.estimators.demand.methods import fit_demand
from hedonic_spark.estimators.demand.priced import with_gradients
from hedonic_spark.estimators.prices.methods import fit_prices
from hedonic_spark.estimators.prices.protocol import PriceResult, Terms
from hedonic_spark.estimators.result import Result
from hedonic_spark.estimators.welfare.valuation import value_policy
from hedonic_spark.study.schema import Study

Tunings = Mapping[Fit, Mapping[str, Any]]
"""What draws hold fixed, for each fit that succeeded on the whole sample."""

_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False)
class Chain:
    """A region's inputs. Its rows are numbered from 0, and every frame's index holds those numbers."""

    study: Study
    terms: Terms
    sales: Mapping[str, pd.DataFrame]
    """Each price model's sales frame, with all rows in order."""
    choices: Mapping[str | None, pd.DataFrame]
    """By price model, a choices frame that lacks only the gradients. Under None, one that has its own."""
    policy_levels: Mapping[str, Mapping[str, np.ndarray]] = field(default_factory=dict)
    """By policy: each row's `level_before` and `level_after`, where the policy needs them."""

    def fit(self, prices: Mapping[str, PriceResult | str] | None = None) -> Results:
        """The point estimates. `prices` are fits that are already at hand."""
        fitted = {name: self.fit_prices(name) for name in self.sales} if prices is None else prices
        results: Results = {Fit("prices", name): result for name, result in fitted.items()}
        for name in self.study.demand:
            choices = self.choices_of(name)
            if (source := self.study.prices_of(name)) is not None:
                if isinstance(result := fitted[source], str):
                    results |= self.failed(name, f"Its price model failed. {result}")
                    continue
                choices = with_gradients(choices, result.gradients.loc[choices.index], result.estimates)
            results |= self.value(name, choices)
        return results

    def fit_prices(self, name: str) -> PriceResult | str:
        return _attempt(fit_prices, self.sales[name], self.study.prices[name], self.terms)

    def choices_of(self, demand: str) -> pd.DataFrame:
        """The purchases that have a buyer. `sale_id` becomes the row's number, for demands to carry."""
        choices = self.choices[self.study.prices_of(demand)]
        choices = choices[choices["household_id"].notna()]
        return choices.assign(sale_id=choices.index)

    def value(self, demand: str, choices: pd.DataFrame, tunings: Tunings | None = None) -> Results:
        """Fit a demand model and value its policies. `tunings` marks a draw."""
        fit, kind = Fit("demand", demand), self.study.kind_of(demand)
        result = _attempt(fit_demand, choices, self.study.demand[demand], kind, tunings and tunings[fit])
        if isinstance(result, str):
            return self.failed(demand, result, tunings)
        # Bounds that cross have no demands, but their intervals need the draw all the same.
        if result.demands.empty and result.method != "bounds":
            return self.failed(demand, _why_unidentified(result), tunings)
        results: Results = {fit: result}
        for valued in self._valuations(demand, tunings):
            demands, policy = result.demands, self.study.policies[valued.policy]
            if levels := self.policy_levels.get(valued.policy):
                rows = demands["sale_id"].to_numpy(dtype=np.intp)
                demands = demands.assign(**{name: values[rows] for name, values in levels.items()})
            results[valued] = _attempt(value_policy, demands, policy, kind, tunings and tunings[valued])
        return results

    def failed(self, demand: str, reason: str, tunings: Tunings | None = None) -> Results:
        """A demand model's failure, which is its policies' too."""
        return dict.fromkeys([Fit("demand", demand), *self._valuations(demand, tunings)], reason)

    def _valuations(self, demand: str, tunings: Tunings | None) -> Iterator[Fit]:
        fits = (Fit("welfare", demand, policy) for policy in self.study.policies_of(demand))
        return (fit for fit in fits if tunings is None or fit in tunings)


def tunings_of(results: Results) -> Tunings:
    """Of the fits that succeeded."""
    return {fit: result.tuning for fit, result in results.items() if isinstance(result, Result)}


def _why_unidentified(result: Result) -> str:
    said = (note.message for note in result.notes if note.code == "not_identified")
    return next(said, "The slope is not identified.")


def _attempt(work: Callable[..., _Value], *arguments: Any) -> _Value | str:
    try:
        return work(*arguments)
    except Exception as error:
        return reason_for(error)
