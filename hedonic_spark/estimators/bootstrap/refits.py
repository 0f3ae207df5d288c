"""Fit a region again under each draw's counts, with the code and tuning of the point estimate."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from hedonic_spark.estimators.bootstrap.chain import Chain, Tunings
from hedonic_spark.estimators.bootstrap.figures import Fit, Results, reason_for
from hedonic_spark.estimators.demand.choices import household_codes, latest_purchases, numbers
from hedonic_spark.estimators.demand.priced import first_stage_numbers
from hedonic_spark.estimators.prices.methods import replicator
from hedonic_spark.estimators.prices.protocol import PriceResult, Replicator
from hedonic_spark.estimators.result import Result
from hedonic_spark.study.demand import Panel
from hedonic_spark.study.migration import MigrationModel


class Refit(Protocol):
    """A region's data and tunings. It is picklable, and goes whole to each task."""

    @property
    def tunings(self) -> Tunings: ...

    def draws(self, counts: np.ndarray, buyer_counts: np.ndarray | None = None) -> Iterator[Results]:
        """One outcome for each row of `counts` (draws, rows).

        With `buyer_counts`, of the same shape, `counts` reweights only the fit of prices: the houses that a
        mean is taken over stay as they are, and buyers have these counts.
        """
        ...


@dataclass(frozen=True, eq=False)
class ChainRefit:
    """Prices, demand and welfare."""

    chain: Chain
    tunings: Tunings

    def __reduce__(self) -> tuple[type, tuple[Chain, Tunings]]:
        return ChainRefit, (self.chain, self.tunings)  # what is cached is quicker to build than to send

    def draws(self, counts: np.ndarray, buyer_counts: np.ndarray | None = None) -> Iterator[Results]:
        prices = {
            name: self._price_draws(name, counts, buyer_counts is not None) for name in self._replicators
        }
        for row in counts if buyer_counts is None else buyer_counts:
            fitted = {name: next(draws) for name, draws in prices.items()}
            results: Results = {Fit("prices", name): result for name, result in fitted.items()}
            for name, buyers in self._buyers.items():
                source = self.chain.study.prices_of(name)
                result = None if source is None else fitted[source]
                if isinstance(result, str):
                    results |= self.chain.failed(name, f"Its price model failed. {result}", self.tunings)
                else:
                    gradients = None if result is None else result.gradients
                    results |= self.chain.value(name, buyers.drawn(row, gradients), self.tunings)
            yield results

    @cached_property
    def _buyers(self) -> dict[str, "_Buyers"]:
        models = self.chain.study.demand.items()
        return {
            name: _Buyers(self.chain.choices_of(name), isinstance(model, Panel))
            for name, model in models
            if Fit("demand", name) in self.tunings
        }

    @cached_property
    def _replicators(self) -> dict[str, Replicator]:
        study, terms = self.chain.study, self.chain.terms
        return {
            name: replicator(sales, study.prices[name], terms, self.tunings[Fit("prices", name)])
            for name, sales in self.chain.sales.items()
            if Fit("prices", name) in self.tunings
        }

    def _price_draws(self, name: str, counts: np.ndarray, same_houses: bool) -> Iterator[PriceResult | str]:
        wanted = np.full(counts.shape[1], same_houses)
        for demand, buyers in self._buyers.items():
            if self.chain.study.prices_of(demand) == name:
                wanted[buyers.rows] = True
        done = 0
        while done < len(counts):
            try:
                for draw in self._replicators[name].draws(counts[done:], np.flatnonzero(wanted)):
                    if same_houses and isinstance(draw, PriceResult):
                        draw = _over_same_houses(draw, counts[done])
                    done += 1
                    yield draw if isinstance(draw, PriceResult) else reason_for(draw)
            except Exception as error:  # one draw's crash must not take the rest of its batch
                done += 1
                yield reason_for(error)


def _over_same_houses(draw: PriceResult, counts: np.ndarray) -> PriceResult:
    """The draw with its mean gradient taken over the region's own sales, and not the resampled ones.

    Blocks differ much in the value of their houses, but which houses the region has is not uncertain.
    """
    gradients = draw.gradients["gradient"].to_numpy(dtype=float)
    priced = np.isfinite(gradients)
    is_mean = (draw.estimates["term"].to_numpy() == "mean_gradient") & draw.estimates[
        "market"
    ].isna().to_numpy()
    if not (is_mean.any() and counts[priced].any()):
        return draw
    composition = np.average(gradients[priced], weights=counts[priced]) - gradients[priced].mean()
    estimate = draw.estimates["estimate"].to_numpy(dtype=float) - np.where(is_mean, composition, 0)
    return replace(draw, estimates=draw.estimates.assign(estimate=estimate))


class _Buyers:
    """One demand model's choices. A household counts as often as its latest purchase, with all the others.

    Weighing each purchase by its own cluster would turn earlier purchases into latest ones, and would treat
    one household's choices as independent.
    """

    def __init__(self, choices: pd.DataFrame, repeat_only: bool) -> None:
        households = household_codes(choices)
        if repeat_only:
            repeated = np.bincount(households)[households] > 1
            choices, households = choices[repeated], households[repeated]
        self.rows = self._latest = choices.index.to_numpy()
        if len(choices):
            at = latest_purchases(choices, households)
            latest = np.zeros(households.max() + 1, dtype=np.intp)
            latest[households[at]] = self.rows[at]
            self._latest = latest[households]
        self._weight = numbers(choices, "weight")
        self._columns: dict[str, Any] = {name: choices[name].array for name in choices}
        self._places: np.ndarray | None = None

    def drawn(self, counts: np.ndarray, gradients: pd.DataFrame | None) -> pd.DataFrame:
        """The choices of the households that a draw holds."""
        weight = self._weight * counts[self._latest]
        kept = np.flatnonzero(weight)
        found = {"weight": weight[kept]}
        if gradients is not None:
            if self._places is None:  # neither the rows' places nor their markets change with the draw
                self._places = gradients.index.get_indexer(self.rows)
                self._columns["market"] = pd.Categorical(gradients["market"].to_numpy()[self._places])
            places = self._places[kept]
            found |= {name: values[places] for name, values in first_stage_numbers(gradients).items()}
        held = {name: values[kept] for name, values in self._columns.items() if name not in found}
        return pd.DataFrame(held | found, copy=False)


@dataclass(frozen=True, eq=False)
class MigrationRefit:
    """Both steps of the migration model, from the arguments of `fit_migration`."""

    people: pd.DataFrame
    places: pd.DataFrame | None
    settings: MigrationModel
    wages: pd.DataFrame | None
    tunings: Tunings

    def draws(self, counts: np.ndarray, buyer_counts: np.ndarray | None = None) -> Iterator[Results]:
        ((whole, tuning),) = self.tunings.items()
        for row in counts:
            try:
                yield self._fit(row, tuning)
            except Exception as error:
                yield {whole: reason_for(error)}

    def _fit(self, counts: np.ndarray, tuning: Mapping[str, Any]) -> Results:
        from hedonic_spark.estimators.migration.model import fit_migration  # other studies need not load it

        people = self.people.assign(weight=counts.astype(float))
        result = fit_migration(people, self.places, self.settings, self.wages, tuning)
        results: Results = {
            Fit("migration", model): Result(
                method=model, estimates=rows, curves=result.curves[result.curves["model"] == model]
            )
            for model, rows in result.estimates.groupby("model")
        }
        # One group may fail alone. Its name, which opens the message, stands where a policy's would.
        (whole,) = self.tunings
        for note in result.notes:
            if note.code == "not_estimated":
                results[whole._replace(policy=note.message.partition(": ")[0])] = note.message
        return results
