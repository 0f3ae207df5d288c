"""What the screens on values add to the sample stage, which is timed with and without them.

python -m benchmarks.screens [SALES]
"""

import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from itertools import count
from unittest import mock

import pandas as pd
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from benchmarks.measure import timed
from hedonic_spark.stages.link.incomes import screened_incomes
from hedonic_spark.stages.sample import doubts, stage
from hedonic_spark.store.session import get_session
from tests.memory_context import MemoryContext
from tests.studies import sales_study

REGIONS = [f"r{at}" for at in range(50)]
ATTRIBUTES = {
    "square_feet": "int(exp(7.4 + 0.3 * randn(1)))",
    "lot_square_feet": "int(exp(8.6 + 0.5 * randn(2)))",
    "bedrooms": "2 + id % 4",
    "bathrooms": "1 + id % 5 / 2",
    "style": "concat('style ', id % 7)",
}


class ScratchContext(MemoryContext):
    """Holds frames as Parquet, as a store's scratch space does."""

    def __init__(self, spark: SparkSession, folder: str) -> None:
        self._paths = (f"{folder}/{at}" for at in count())
        super().__init__(spark, sales_study(ATTRIBUTES), REGIONS)

    def keep(self, frame: DataFrame) -> DataFrame:
        path = next(self._paths)
        frame.write.mode("overwrite").parquet(path)
        return self.spark.read.parquet(path)


def sales_of(spark: SparkSession, size: int) -> DataFrame:
    """Two sales a house. A few have an extreme price or a second place, so that rows are listed too."""
    attributes = ", ".join(f"'{name}', string({value})" for name, value in ATTRIBUTES.items())
    return spark.range(size).selectExpr(
        f"concat('r', id div 2 % {len(REGIONS)}) AS region",
        "string(id) AS sale_id",
        "string(id div 2) AS property_id",
        "int(2010 + id % 2 * 5 + id % 5) AS year",
        "make_date(int(2010 + id % 2 * 5 + id % 5), 3, 15) AS date",
        "exp(12.5 + 0.4 * randn(3)) * IF(id % 10007 = 0, 100, 1) AS price",
        "double(47 + id div 2 % 1000 / 1e3 + IF(id % 10009 = 0, 0.1, 0)) AS latitude",
        "-122D AS longitude",
        "int(1950 + id % 60) AS year_built",
        f"map({attributes}) AS attributes",
    )


def run_stage(context: ScratchContext, screens: bool) -> None:
    with ExitStack() as patches:
        if not screens:
            unflagged = dict.fromkeys(doubts.FLAGS, F.lit(False))
            patches.enter_context(
                mock.patch.object(stage, "with_flags", lambda rows: rows.withColumns(unflagged))
            )
            patches.enter_context(mock.patch.object(doubts.Doubts, "examine"))
        stage.run(context)
    if screens:  # the link stage's screen, with prices in place of incomes
        screened_incomes(context, context.table("sample").withColumnRenamed("price", "income"))


def main(size: int) -> None:
    spark = get_session()
    times = []
    with tempfile.TemporaryDirectory() as folder:
        context = ScratchContext(spark, folder)
        for sales, variants in ((20_000, [True]), (size, [False, True])):  # the first warms the JVM
            context.write("sales", sales_of(spark, sales))
            times += [(sales, screens, *timed(partial(run_stage, context, screens))) for screens in variants]
    table = pd.DataFrame(times[1:], columns=["sales", "screens", "seconds", "cpu_seconds"])
    print(table.round(1).to_string(index=False))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5_000_000)
