"""Hashes of newly ingested rows, by slice, from which freshness.py tells which regions changed."""

from collections.abc import Mapping
from functools import reduce

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hedonic_spark.estimators.result import stack
from hedonic_spark.stages.context import Context
from hedonic_spark.store.frames import Rows, to_arrow
from hedonic_spark.store.tables import TABLES
from hedonic_spark.store.tables.table import Table

_UNREAD = ("rejects", "readings", "area_levels", "grid_cells", "events")
"""No later stage reads these, or `map_layers` follows them. It is enough to know which sources have rows."""


def digests(context: Context, written: Mapping[str, Rows]) -> pd.DataFrame:
    """Rows of `digests` for the sources just read, in at most one Spark job."""
    known, slices = [], []
    for name, rows in written.items():
        if name in _UNREAD and isinstance(rows, pd.DataFrame | pa.Table):
            sources = to_arrow(rows, TABLES[name])["source"].to_pandas().value_counts()
            known.append(
                sources.rename_axis("source").reset_index(name="rows").assign(table=name, digest="0")
            )
        else:
            own = context.table(name).where(F.col("source").isin(list(context.units)))
            slices.append(_slices(own, TABLES[name]))
    if slices:
        known.append(reduce(DataFrame.unionByName, slices).toPandas())
    return stack(known, [])


def _slices(rows: DataFrame, table: Table) -> DataFrame:
    def column(name: str, type_: str = "string") -> str:
        return f"cast({name if name in table.names else 'null'} as {type_})"

    values = [
        f"map_keys(`{name}`), array_join(map_values(`{name}`), '|', '?')"
        if type_.startswith("map")
        else f"`{name}`"
        for name, type_, _ in table.columns
        if name != "source"
    ]
    # Spark's hash skips nulls, so a value that moves to the next column would go unseen without the flags.
    flags = " + ".join(f"if(`{name}` is null, {2**at}L, 0L)" for at, name in enumerate(table.names))
    sliced = rows.selectExpr(
        "source",
        f"{column('region')} as region",
        f"{column('county')} as county",
        f"left({column('tract')}, 5) as tract_county",
        f"{column('year', 'int')} as year",
        f"xxhash64({', '.join([*values, flags])}) as row_hash",
    )
    grouped = sliced.groupBy("source", "region", "county", "tract_county", "year")
    # In halves, which cannot overflow, since a sum of decimals is slow.
    digest = F.expr("sum(shiftright(row_hash, 32)) * 4294967296BD + sum(row_hash & 4294967295)").cast(
        "string"
    )
    sums = grouped.agg(F.count("*").alias("rows"), digest.alias("digest"))
    return sums.withColumn("table", F.lit(table.name))
