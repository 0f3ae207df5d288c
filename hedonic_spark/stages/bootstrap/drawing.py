"""Make the numbered draws that a table lacks, on all the cluster's cores."""

import time
from collections.abc import Callable, Iterator, Mapping

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hedonic_spark.stages.bootstrap import waves
from hedonic_spark.stages.context import Context
from hedonic_spark.store.tables.table import Table

Maker = Callable[[Iterator[pa.RecordBatch]], Iterator[pa.RecordBatch]]
"""From prepared regions, each with a list of `draws` to make, to rows of the table."""


def complete_draws(context: Context, table: Table, prepared: DataFrame, draws: int, make: Maker) -> None:
    """See that `table` holds draws 1 to `draws` of each region.

    `prepared` has a row a region: its `key`, the `seconds` that a draw takes, and whatever `make` needs.
    """
    regions = sorted(prepared.select("region", "key", "seconds").collect())
    pending = _pending(context, table, draws, {row.region: row.key for row in regions})
    seconds = {row.region: row.seconds for row in regions}
    total = draws * len(pending)
    budget = waves.FIRST_WAVE_SECONDS
    lanes: list[int] = []
    while True:
        left = sum(map(len, pending.values()))
        context.progress(total - left, total)
        if not left:
            return
        lanes = lanes or waves.lane_keys(context.spark)
        start = time.monotonic()
        wave = waves.next_wave(pending, seconds, len(lanes), budget)
        batches = context.spark.createDataFrame(
            [(lanes[lane], region, numbers) for lane, region, numbers in wave],
            "lane bigint, region string, draws array<int>",
        )
        own = prepared.where(F.col("region").isin(sorted({batch.region for batch in wave})))
        shared = own.join(F.broadcast(batches), "region", "inner").repartition(len(lanes), "lane")
        context.append(table.name, shared.mapInArrow(make, table.ddl))
        for batch in wave:
            pending[batch.region] = pending[batch.region][len(batch.draws) :]
        # `seconds` is rough, so the next wave is sized by how long this one really took.
        budget *= waves.WAVE_SECONDS / (time.monotonic() - start)


def _pending(context: Context, table: Table, draws: int, keys: Mapping[str, str]) -> dict[str, list[int]]:
    """The draws that each region lacks. Stored ones of other data or settings are dropped."""
    stored = context.regional(table.name)
    held = stored.groupBy("region", "key").agg(F.collect_set("draw")).collect()
    done = {region: set(numbers) for region, key, numbers in held if keys.get(region) == key}
    if len(done) < len(held):
        current = context.spark.createDataFrame(list(keys.items()), "region string, key string")
        context.write(table.name, stored.join(F.broadcast(current), ["region", "key"], "left_semi"))
    return {region: sorted(set(range(1, draws + 1)) - done.get(region, set())) for region in keys}
