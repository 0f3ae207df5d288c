"""Recover demand, with one region's buyers gathered on an executor."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from hedonic_spark.estimators.demand.methods import fit_demand
from hedonic_spark.estimators.demand.priced import with_levels
from hedonic_spark.estimators.prices.protocol import with_t_statistics
from hedonic_spark.estimators.result import Note
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.gather import KEYS, Layout, attribute_columns, sales_frame, typed
from hedonic_spark.stages.outcomes import (
    TASK_SCHEMA,
    Outcome,
    TaskRows,
    attempt,
    finish,
    task,
    with_numbered_ids,
)
from hedonic_spark.store.tables.demand import DEMANDS
from hedonic_spark.study.schema import Study


def run(context: Context) -> int:
    study = context.study
    if study.choices is not None:
        given = given_choices(context).groupBy("region")
        return finish(context, DEMANDS, given.applyInArrow(task(_fit_given, study), TASK_SCHEMA))
    produced = []
    for prices in dict.fromkeys(map(study.prices_of, study.demand)):
        assert prices is not None
        buyers = Buyers.of(context, prices)
        gradients = context.regional("gradients")
        gradients = gradients.where(gradients["model"] == prices).drop("model", "reason")
        joined = sales_frame(context, buyers.layout).drop("market").join(gradients, KEYS, "inner")
        produced.append(joined.groupBy("region").applyInArrow(task(_fit_buyers, buyers), TASK_SCHEMA))
    return finish(context, DEMANDS, reduce(DataFrame.unionByName, produced))


@dataclass(frozen=True)
class Buyers:
    """Makes the choices frame for the demand models that rest on one price model."""

    study: Study
    prices: str
    layout: Layout
    implicit_prices: Mapping[str, pd.DataFrame]
    """By region, the price model's estimates of each market's implicit price, where it gives them."""

    @classmethod
    def of(cls, context: Context, prices: str) -> "Buyers":
        study = context.study
        used = [name for each in study.demand_on(prices) for name in study.demand[each].attributes_used()]
        layout = Layout.of(study, [*study.prices[prices].amenities_used(), *used], buyers=True)
        own = context.small("estimates").query(
            "stage == 'prices' and model == @prices and term == 'gradient'"
        )
        own = own.assign(std_error=own["formula_std_error"])  # the same with or without a bootstrap
        return cls(study, prices, layout, {str(region): rows for region, rows in own.groupby("region")})

    def choices(self, sales: pd.DataFrame) -> pd.DataFrame:
        """From named sales that have their gradients' columns. The rows keep their index, in time order."""
        attributes = {name: typed(name, sales[name]) for name in self.layout.attributes}
        if "income" in attributes:  # from the sales file, so in the same dollars as the price
            attributes["income"] = attributes["income"] * sales["real_price"] / sales["price"]
        amenities = self.study.prices[self.prices].amenities_used()
        choices = with_levels(sales.assign(**attributes | {"weight": 1.0}), amenities, self.study.rent_rate)
        if (estimates := self.implicit_prices.get(sales["region"].iloc[0])) is not None:
            choices = with_t_statistics(choices, estimates)
        if choices["date"].is_monotonic_increasing:
            return choices
        return choices.sort_values("date", kind="stable", key=pd.to_datetime)  # ties stay in order of sale_id


def given_choices(context: Context) -> DataFrame:
    """The rows of `[choices]`, for `choices_from_given`."""
    assert context.study.choices is not None
    rows = context.regional("choices")
    plain = [name for name in rows.columns if name not in ("source", "attributes")]
    return rows.select(*plain, *attribute_columns(context.study.choices.attributes))


def choices_from_given(study: Study, rows: pd.DataFrame) -> pd.DataFrame:
    """A choices frame from one region's rows of `given_choices`."""
    assert study.choices is not None
    attributes = {name: typed(name, rows[f"_{i}"]) for i, name in enumerate(study.choices.attributes)}
    attributes = {name: values for name, values in attributes.items() if name == "year" or name not in rows}
    choices = rows.assign(**{"weight": 1.0} | attributes)
    return choices.sort_values(["year", "position"], ignore_index=True)


def _fit_given(study: Study, rows: pa.Table) -> pa.Table:
    return _fit(study, list(study.demand), choices_from_given(study, rows.to_pandas()), TaskRows(DEMANDS))


def _fit_buyers(buyers: Buyers, rows: pa.Table) -> pa.Table:
    sales, ids = with_numbered_ids(rows.sort_by([("date", "ascending"), ("sale_id", "ascending")]))
    pa.default_memory_pool().release_unused()  # NumPy cannot reuse what Arrow has freed
    partials = sales.pop("partials").dropna()
    for name, values in pd.DataFrame(list(map(dict, partials)), partials.index, dtype=float).items():
        sales[name] = values
    sales = buyers.choices(sales.rename(columns=buyers.layout.names, copy=False))
    return _fit(buyers.study, buyers.study.demand_on(buyers.prices), sales, TaskRows(DEMANDS, ids))


def _fit(study: Study, models: list[str], choices: pd.DataFrame, made: TaskRows) -> pa.Table:
    region = choices["region"].iloc[0]
    for name in models:
        result = attempt(partial(fit_demand, choices, study.demand[name], study.kind_of(name)))
        if isinstance(result, Note):
            made.outcomes.append(Outcome(region, name, (result,)))
        else:
            result = replace(result, notes=_standing_notes(study, result.notes))
            made.add(result.demands, region=region, model=name)
            made.outcomes.append(Outcome.of(region, name, result, len(result.demands)))
        del result  # before the next model's takes as much memory again
    return made.arrow()


def _standing_notes(study: Study, notes: tuple[Note, ...]) -> tuple[Note, ...]:
    """A bootstrap that refits the prices replaces the intervals that take the gradients as known."""
    if study.bootstrap and study.bootstrap.draws and study.prices:
        return tuple(note for note in notes if note.code != "bounds_take_gradients_as_known")
    return notes
