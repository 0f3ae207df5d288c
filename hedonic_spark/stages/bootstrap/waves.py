"""Share draws among cores, in waves that are each stored as they end."""

from collections.abc import Mapping
from typing import NamedTuple

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

FIRST_WAVE_SECONDS = 15.0
"""Short, so that the time left is soon known."""
WAVE_SECONDS = 60.0
"""What a killed run may lose. A wave's commit costs about two seconds."""


class Batch(NamedTuple):
    """Draws of one region that one task makes."""

    lane: int
    region: str
    draws: list[int]


def next_wave(
    pending: Mapping[str, list[int]], seconds: Mapping[str, float], lanes: int, wave_seconds: float
) -> list[Batch]:
    """The first of the pending draws, in lanes of equal work. `seconds` is what a region's draw takes.

    Lanes take regions in turn, so a region's data goes to as few tasks as can be.
    """
    taken, total = list[tuple[str, int]](), 0.0
    for region, draw in ((region, draw) for region, draws in pending.items() for draw in draws):
        if total >= lanes * wave_seconds and len(taken) >= lanes:
            break
        taken.append((region, draw))
        total += seconds[region]
    batches, reached = dict[tuple[int, str], list[int]](), 0.0
    for region, draw in taken:
        lane = int((reached + seconds[region] / 2) / total * lanes)
        batches.setdefault((lane, region), []).append(draw)
        reached += seconds[region]
    return [Batch(lane, region, draws) for (lane, region), draws in batches.items()]


def lane_keys(spark: SparkSession) -> list[int]:
    """A number for each of the cluster's cores, such that partitioning by them gives each its own task."""
    # A range has one partition a core, and `hash` is what `repartition` uses.
    cores = spark.range(100_000).select(F.spark_partition_id()).distinct().count()
    keys = spark.range(0, 64 * cores, numPartitions=1).select("id", F.pmod(F.hash("id"), F.lit(cores)))
    return list({partition: key for key, partition in keys.collect()}.values())
