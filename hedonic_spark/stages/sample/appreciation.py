"""The rule on appreciation: a house that strays from its market has probably been altered."""

import itertools

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from hedonic_spark.errors import EstimationError
from hedonic_spark.estimators.prices.index import repeat_sales_index
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.outcomes import failure
from hedonic_spark.stages.sample.rules import house, in_tails, live, previous, whole_house
from hedonic_spark.study.sample import Appreciation

_MARKET_SCHEMA = "region string, place string, earlier int, year int, market_rate double, market_size double"


def judge_appreciation(context: Context, settings: Appreciation, sales: DataFrame) -> DataFrame:
    """Fail whole houses. A region whose index does not connect fails whole, and is recorded."""
    growth = F.try_divide("price", previous("price"))
    place = F.coalesce("county", F.lit("")) if settings.against == "county_mean" else F.lit("")
    paired = sales.withColumns({"earlier": previous("year"), "growth": growth, "place": place})
    rate = F.pow("growth", F.try_divide(F.lit(1), F.col("year") - F.col("earlier"))) - 1
    paired = context.keep(paired.withColumn("rate", F.when(live(), rate)))
    failed: list[str] = []
    if settings.against == "year_pair":
        mean = F.avg("rate").over(Window.partitionBy("region", "earlier", "year"))
        compared = paired.withColumns({"market_rate": mean, "market_size": F.abs(mean)})
    else:
        indices = (
            _county_means(paired) if settings.against == "county_mean" else _indices(context, paired, failed)
        )
        markets = context.spark.createDataFrame(_market_rates(indices), _MARKET_SCHEMA)
        compared = paired.join(F.broadcast(markets), ["region", "place", "earlier", "year"], "left")
    fails = _strays(settings)
    if settings.tails:
        compared = in_tails(compared, F.col("rate") - F.col("market_rate"), settings.tails)
        fails = fails | F.col("fails")
    return whole_house(compared, fails | F.col("region").isin(failed))


def _strays(settings: Appreciation) -> Column:
    rate, market = F.col("rate"), F.col("market_rate")
    rising = market >= 0
    multiple = F.when(rising, F.lit(settings.multiple)).otherwise(
        F.lit(settings.multiple_down or settings.multiple)
    )
    beyond_multiple = F.abs(rate) > multiple * F.col("market_size")
    beyond_points = F.abs(rate - market) > F.lit(settings.points)
    if settings.multiple and settings.points:
        return F.when((rate >= 0) == rising, beyond_multiple).otherwise(beyond_points)
    return beyond_multiple | beyond_points


def _indices(context: Context, sales: DataFrame, failed: list[str]) -> dict[tuple[str, str], pd.Series]:
    own = sales.where(live()).select(
        "region",
        "property_id",
        "year",
        F.log("price").alias("log"),
        (1 / F.count("*").over(house())).alias("share"),
    )
    earlier = own.select(
        "region", "property_id", F.col("year").alias("earlier"), F.col("log").alias("log_before")
    )
    pairs = own.join(earlier, ["region", "property_id"], "inner").where(F.col("earlier") < F.col("year"))
    sums = pairs.groupBy("region", "earlier", F.col("year").alias("later")).agg(
        F.sum("share").alias("weight"),
        F.sum(F.col("share") * (F.col("log") - F.col("log_before"))).alias("change"),
    )
    indices = {}
    for region, rows in sums.toArrow().to_pandas().groupby("region"):
        try:
            indices[region, ""] = repeat_sales_index(rows)
        except EstimationError as error:
            context.note(region, [failure(error)])
            failed.append(region)
    return indices


def _county_means(sales: DataFrame) -> dict[tuple[str, str], pd.Series]:
    means = sales.where(live()).groupBy("region", "place", "year").agg(F.log(F.avg("price")).alias("log"))
    by_year = means.toArrow().to_pandas().set_index("year").sort_index()
    return dict(iter(by_year.groupby(["region", "place"])["log"]))


def _market_rates(indices: dict[tuple[str, str], pd.Series]) -> list[tuple]:
    """For each two years, the yearly rate, and the mean absolute one, which a boom and bust do not cancel."""
    rows = []
    for (region, place), index in indices.items():
        years, level = index.index.tolist(), index.to_numpy()
        travelled = np.cumsum(np.abs(np.diff(level, prepend=level[0])))
        for a, b in itertools.combinations(range(len(years)), 2):
            rates = np.expm1(
                np.array([level[b] - level[a], travelled[b] - travelled[a]]) / (years[b] - years[a])
            )
            rows.append((region, place, years[a], years[b], *rates.tolist()))
    return rows
