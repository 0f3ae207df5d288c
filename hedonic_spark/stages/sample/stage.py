"""Keep the sales that the rules allow, in real dollars, and account for the rest."""

from functools import partial

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.cpi import to_base_year
from hedonic_spark.readers.values import masked
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.sample.appreciation import judge_appreciation
from hedonic_spark.stages.sample.doubts import FLAGS, Doubts, with_flags
from hedonic_spark.stages.sample.rules import Rule, attribute_rules, later_rules, live, minimal_rules
from hedonic_spark.store.tables.sample import SAMPLE
from hedonic_spark.study.markets import Markets
from hedonic_spark.study.schema import Study

_PIECE_SALES = 100_000


def run(context: Context) -> int:
    """Write `sample`, `dropped`, `attrition` and `suspect_rows`, and return the number of sales kept."""
    study = context.study
    cpi = context.small("cpi")
    doubts = Doubts(context)
    rules, notes = _rules(context, doubts)
    sales = context.regional("sales").withColumns(
        {
            "property_id": F.coalesce("property_id", F.concat(F.lit("sale "), "sale_id")),
            "real_price": real_price(study, cpi),
            "market": market(study.markets),
            "rule": F.lit(None).cast("string"),
        }
    )
    sales = _in_pieces(context, sales.select(*SAMPLE.names, *_evidence(study), "rule"))
    for rule in rules:
        sales = rule.apply(sales)
    sales = context.keep(with_flags(sales))
    counts = _counts(sales)
    _check(study, sales, counts[counts["rule"].isna()], cpi)
    context.write("sample", sales.where(live()))
    context.write("dropped", sales.where(~live()))
    context.write("attrition", attrition(counts, [rule.name for rule in rules]))
    doubts.examine(sales, counts)
    for region, own in counts.groupby("region"):
        context.note(region, [*notes, *_region_notes(study, own), *doubts.notes[region]])
    return int(counts.loc[counts["rule"].isna(), "sales"].sum())


def _evidence(study: Study) -> list[str]:
    """The columns of `sales` that only the rules and the doubts read."""
    assert study.sales is not None
    names = ["multi_parcel"]
    if study.sales.columns.deed:
        names.append("document")
    if not study.sales.columns.property_id:
        names.append("source")
    return names


def _in_pieces(context: Context, sales: DataFrame) -> DataFrame:
    """Bring each house's sales together. Shuffled by house alone, every task would write every region."""
    counts = context.small("digests").query("table == 'sales'").groupby("region")["rows"].sum()
    large = {
        region: 1 + int(count) // _PIECE_SALES for region, count in counts.items() if count >= _PIECE_SALES
    }
    pieces = F.lit(1)
    if large:
        by_region = F.create_map(*(F.lit(each) for pair in large.items() for each in pair))
        pieces = F.coalesce(F.try_element_at(by_region, F.col("region")), pieces)
    housed = sales.withColumn("house", F.xxhash64("region", "property_id"))
    return housed.withColumn("piece", F.pmod("house", pieces)).repartition("region", "piece")


def real_price(study: Study, cpi: pd.DataFrame) -> Column:
    """Price in base-year dollars by the calendar year's mean CPI; null in a year that has none."""
    if study.cpi is None:
        return F.col("price")
    if (factors := to_base_year(cpi, study.base_year)) is None:
        raise InputError(
            f"has no CPI for base_year {study.base_year}.", "Choose a year that it has.", study.cpi.path
        )
    # One SQL string: a literal built for each year would cost hundreds of calls into the JVM.
    pairs = ", ".join(f"{year:d}, {factor!r}D" for year, factor in factors.to_dict().items())
    return F.col("price") * F.try_element_at(F.expr(f"map({pairs})"), F.col("year"))


def market(markets: Markets) -> Column:
    """The year or group of years, then the place if markets are split by one."""
    period = F.lit("all years") if markets.pool_years else F.col("year").cast("string")
    for name, span in markets.years.items():
        period = F.when(F.col("year").between(*span), F.lit(name)).otherwise(period)
    if markets.place is None:
        return period
    place = F.col("county") if markets.place == "county" else F.col("attributes")[markets.place]
    place = F.coalesce(place, F.lit("unknown"))
    return place if markets.pool_years else F.concat(period, F.lit(" / "), place)


def attrition(counts: pd.DataFrame, rules: list[str]) -> pd.DataFrame:
    """Every rule of every region, in order, including those that dropped nothing."""
    rows = []
    for region, own in counts.groupby("region"):
        dropped, remaining = own.groupby("rule")["sales"].sum(), own["sales"].sum()
        for step, rule in enumerate(rules, 1):
            remaining -= dropped.get(rule, 0)
            rows.append((region, step, rule, dropped.get(rule, 0), remaining))
    return pd.DataFrame(rows, columns=["region", "step", "rule", "dropped", "remaining"])


def _rules(context: Context, doubts: Doubts) -> tuple[list[Rule], list[Note]]:
    study = context.study
    assert study.sales is not None
    own, notes = attribute_rules(study, study.sales.attributes, study.sales.maps("year_built"))
    rules = [*minimal_rules(study, study.sales.maps("latitude")), *own, *doubts.dropping_rules()]
    if settings := study.sample.resolved().appreciation:
        rules.append(Rule("appreciation", partial(judge_appreciation, context, settings)))
    return [*rules, *later_rules(study, context.keep)], notes


def _counts(sales: DataFrame) -> pd.DataFrame:
    return (
        sales.groupBy("region", "rule", "year")
        .agg(
            F.count("*").alias("sales"), *(F.count_if(flag).alias(flag) for flag in ("multi_parcel", *FLAGS))
        )
        .toPandas()
    )


def _check(study: Study, sales: DataFrame, kept: pd.DataFrame, cpi: pd.DataFrame) -> None:
    assert study.sales is not None
    if study.cpi is not None and (missing := sorted(set(kept["year"].astype(int)) - set(cpi["year"]))):
        cause = f"has no CPI for {', '.join(map(str, missing))}, in which houses sold."
        raise InputError(cause, "Use a file that covers those years, or narrow `years`.", study.cpi.path)
    repeated = sales.where(live()).groupBy("region", "sale_id").count().where(F.col("count") > 1)
    if (example := repeated.agg(F.min("sale_id")).collect()[0][0]) is not None:
        cause = f"gives different sales the same sale_id, such as {masked(example)!r}."
        remedy = "Map a unique column, or leave `sale_id` out so that one is derived."
        raise InputError(cause, remedy, str(study.sales.path), "sales.columns.sale_id")


def _region_notes(study: Study, counts: pd.DataFrame) -> list[Note]:
    kept = counts[counts["rule"].isna()]
    if kept.empty:
        dropped = counts.groupby("rule")["sales"].sum().sort_values(ascending=False)
        causes = ", ".join(f"{rule} dropped {count:,}" for rule, count in dropped.items())
        return [Note("no_sales", f"No sale is left: {causes}. Check `years` and [sample].")]
    notes = []
    if parcels := int(kept["multi_parcel"].sum()):
        message = (
            f"{parcels:,} kept sales are deeds of several parcels, whose price is not one house's. "
            "Set sample.multi_parcel = true to drop them."
        )
        notes.append(Note("multi_parcel", message, parcels))
    if study.cpi is None and kept["year"].nunique() > 1:
        notes.append(Note("nominal_prices", "Prices are not adjusted for inflation. Add [cpi]."))
    return notes
