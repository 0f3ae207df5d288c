"""Fit each price model in each region.

A large region is cut into parts of whole properties. Tasks reduce the parts to moments, one task a region
adds them up, and tasks evaluate the parts again. A region of one part does all of that in one task.
"""

import math
import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hedonic_spark.estimators.prices.mean_gradient import GradientTotal
from hedonic_spark.estimators.prices.methods import columns_used, split_of, start
from hedonic_spark.estimators.prices.protocol import PriceResult, Terms, fit_whole
from hedonic_spark.estimators.result import Note
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.gather import Layout, sales_frame
from hedonic_spark.stages.outcomes import TASK_SCHEMA, Outcome, TaskRows, attempt, finish, task
from hedonic_spark.store.tables.results import GRADIENTS
from hedonic_spark.study.schema import Study

PART_SALES = 200_000
_STATES = "region string, states binary, done boolean, parts int"


def run(context: Context, part_sales: int = PART_SALES) -> int:
    study = context.study
    layout = Layout.of(study, [name for model in study.prices.values() for name in columns_used(model)])
    kept = context.small("attrition").groupby("region")["remaining"].min()
    parts = {region: math.ceil(kept.get(region, 0) / part_sales) for region in context.units}
    large = {region: count for region, count in parts.items() if count > 1}
    by_split = {
        split: _Fits(
            study, layout, tuple(name for name, model in study.prices.items() if split_of(model) == split)
        )
        for split in ("properties", "markets", "none")
    }
    sales, produced = sales_frame(context, layout), []
    if large or sum(bool(fits.models) for fits in by_split.values()) > 1:
        sales = context.keep(sales)
    if (fits := by_split["properties"]).models:
        produced.append(
            sales.where(~F.col("region").isin(list(large)))
            .groupBy("region")
            .applyInPandas(task(_Fits.whole, fits), TASK_SCHEMA)
        )
        if large:
            produced.append(_in_parts(context, fits, sales, large))
    for split, keys in (("markets", ["region", "market"]), ("none", ["region"])):
        if by_split[split].models:
            produced.append(
                sales.groupBy(*keys).applyInPandas(task(_Fits.whole, by_split[split]), TASK_SCHEMA)
            )
    return finish(context, GRADIENTS, reduce(DataFrame.unionByName, produced))


def terms_of(study: Study) -> Terms:
    return Terms(study.rent_rate, {name: amenity.kind for name, amenity in study.amenities.items()})


def _in_parts(context: Context, fits: "_Fits", sales: DataFrame, parts: dict[str, int]) -> DataFrame:
    first = pickle.dumps({name: start(fits.study.prices[name], terms_of(fits.study)) for name in fits.models})
    states = context.spark.createDataFrame(
        [(region, first, False, n) for region, n in parts.items()], _STATES
    )
    counts = context.spark.createDataFrame(list(parts.items()), "region string, parts int")
    part = F.pmod(F.xxhash64("property_id"), "parts").cast("int")
    by_part = (
        sales.join(F.broadcast(counts), "region", "inner").withColumn("part", part).groupBy("region", "part")
    )

    def beside_parts(states: DataFrame) -> Any:
        copies = states.withColumn("part", F.explode(F.sequence(F.lit(0), F.col("parts") - 1)))
        return by_part.cogroup(copies.groupBy("region", "part"))

    while True:
        pieces = beside_parts(states).applyInPandas(
            lambda rows, held: fits.reduce(rows, held), "region string, part int, pieces binary"
        )
        merged = (
            pieces.groupBy("region")
            .cogroup(states.groupBy("region"))
            .applyInPandas(lambda rows, held: fits.combine(rows, held), _STATES)
        )
        states = context.keep(merged)
        if states.where(~F.col("done")).isEmpty():
            return beside_parts(states).applyInPandas(
                lambda rows, held: fits.evaluate(rows, held), TASK_SCHEMA
            )


@dataclass(frozen=True)
class _Fits:
    """The pandas UDFs. A model's state is a Reduction, or the Note of its failure."""

    study: Study
    layout: Layout
    models: tuple[str, ...]

    def whole(self, rows: pd.DataFrame) -> pd.DataFrame:
        made, region = TaskRows(GRADIENTS), rows["region"].iloc[0]
        for name, sales in self._frames(rows):
            result = attempt(partial(self._fit, name, sales))
            if isinstance(result, Note):
                made.outcomes.append(Outcome(region, name, (result,)))
            else:
                made.add(_gradient_rows(sales, result.gradients), region=region, model=name)
                outcome = Outcome.of(region, name, result, len(sales))
                made.outcomes.append(replace(outcome, gradients=GradientTotal.of(result.gradients)))
        return made.arrow().to_pandas()

    def reduce(self, rows: pd.DataFrame, held: pd.DataFrame) -> pd.DataFrame:
        states = pickle.loads(held["states"].iloc[0])
        pieces = {
            name: attempt(lambda: states[name].reduce(sales))  # noqa: B023
            for name, sales in self._frames(rows)
            if not _settled(states[name])
        }
        return held[["region", "part"]].assign(pieces=[pickle.dumps(pieces)])

    def combine(self, rows: pd.DataFrame, held: pd.DataFrame) -> pd.DataFrame:
        states = pickle.loads(held["states"].iloc[0])
        parts = [pickle.loads(each) for each in rows.sort_values("part")["pieces"]]
        for name in parts[0]:
            pieces = [part[name] for part in parts]
            failed = next((piece for piece in pieces if isinstance(piece, Note)), None)
            states[name] = failed or attempt(lambda: states[name].combine(pieces))  # noqa: B023
        return held.assign(states=[pickle.dumps(states)], done=all(map(_settled, states.values())))

    def evaluate(self, rows: pd.DataFrame, held: pd.DataFrame) -> pd.DataFrame:
        states, region = pickle.loads(held["states"].iloc[0]), held["region"].iloc[0]
        made = TaskRows(GRADIENTS)
        speaks = held["part"].iloc[0] == 0  # what is said of the whole region is said once
        for name, sales in self._frames(rows):
            if isinstance(state := states[name], Note):
                if speaks:
                    made.outcomes.append(Outcome(region, name, (state,)))
                continue
            if isinstance(gradients := attempt(partial(state.evaluate, sales)), Note):
                made.outcomes.append(Outcome(region, name, (gradients,)))
                continue
            made.add(_gradient_rows(sales, gradients), region=region, model=name)
            made.outcomes.append(
                Outcome(region, name, rows=len(sales), gradients=GradientTotal.of(gradients))
            )
            if speaks:
                made.outcomes.append(Outcome.of(region, name, state.result()))
        return made.arrow().to_pandas()

    def _fit(self, name: str, sales: pd.DataFrame) -> PriceResult:
        return fit_whole(start(self.study.prices[name], terms_of(self.study)), sales)

    def _frames(self, rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
        named = self.layout.named(rows)
        return ((name, self.layout.for_prices(named, self.study.prices[name])) for name in self.models)


def _settled(state: Any) -> bool:
    return isinstance(state, Note) or bool(state.done)


def _gradient_rows(sales: pd.DataFrame, gradients: pd.DataFrame) -> pd.DataFrame:
    rows = gradients[[name for name in GRADIENTS.names if name in gradients]].assign(sale_id=sales["sale_id"])
    if partials := [name for name in gradients if ":" in name]:
        rows["partials"] = gradients[partials].to_dict("records")
    return rows
