"""Screen the incomes that sales get from their loans."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hedonic_spark.stages.context import Context
from hedonic_spark.stages.screening import screen


def screened_incomes(context: Context, purchases: DataFrame) -> DataFrame:
    """Warn of extreme incomes. Those that `sample.drop_extremes` covers are left blank; their sales stay."""
    drop_extremes = context.study.sample.drop_extremes
    found = screen(purchases.select("region", "sale_id", "income"), {"income": F.col("income")})
    context.write("suspect_rows", found.listed)
    for region in context.units:
        context.note(region, found.notes(region, "matched loans", "sample.drop_extremes", drop_extremes))
    return purchases.withColumn("income", F.when(~found.is_extreme(drop_extremes), F.col("income")))
