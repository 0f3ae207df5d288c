"""The sample rules. Each marks the sales that it drops in `rule`, and sees only those still unmarked."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from pyspark.sql import Column, DataFrame, Window, WindowSpec
from pyspark.sql import functions as F

from hedonic_spark.estimators.result import Note
from hedonic_spark.study.sample import Limit, Movement
from hedonic_spark.study.schema import Study

Keep = Callable[[DataFrame], DataFrame]


@dataclass(frozen=True)
class Rule:
    """`judge` adds the column `fails` to a frame of all sales, marked or not."""

    name: str
    judge: Callable[[DataFrame], DataFrame]

    def apply(self, sales: DataFrame) -> DataFrame:
        marked = F.coalesce("rule", F.when(F.col("fails"), F.lit(self.name)))
        return self.judge(sales).withColumn("rule", marked).select(*sales.columns)


def live() -> Column:
    """Whether no rule has dropped the sale yet."""
    return F.col("rule").isNull()


def house() -> WindowSpec:
    """All sales of one property."""
    return Window.partitionBy("house", "region", "piece", "property_id")  # a hash first sorts fastest


def previous(name: str) -> Column:
    """The value at the house's previous kept sale."""
    before = house().orderBy("date").rowsBetween(Window.unboundedPreceding, -1)
    return F.last(F.when(live(), F.col(name)), ignorenulls=True).over(before)


def whole_house(sales: DataFrame, fails: Column) -> DataFrame:
    """Fail every sale of a house if one of its kept sales meets the condition."""
    return sales.withColumn("fails", live() & fails).withColumn("fails", F.bool_or("fails").over(house()))


def where(name: str, fails: Column) -> Rule:
    return Rule(name, lambda sales: sales.withColumn("fails", fails))


def minimal_rules(study: Study, located: bool) -> Iterator[Rule]:
    """The rules that every preset has."""
    if study.years is not None:
        yield where("outside_years", ~F.col("year").between(*study.years))
    yield where("no_price", F.col("price").isNull() | (F.col("price") <= 0))
    yield where("no_date", F.col("date").isNull())
    if located:
        yield where("no_coordinates", F.col("latitude").isNull() | F.col("longitude").isNull())
    yield Rule("duplicate", _duplicate)
    if study.sales is not None and study.sales.columns.deed:
        yield Rule("same_deed", _same_deed)
    yield Rule("sold_twice_in_a_year", lambda sales: whole_house(sales, previous("year") == F.col("year")))


def attribute_rules(
    study: Study, attributes: list[str], has_year_built: bool
) -> tuple[list[Rule], list[Note]]:
    """Rules on a sale's own record, and a note of those that the sales file cannot serve."""
    settings = study.sample.resolved()
    rules = []
    skipped = []
    if settings.multi_parcel:
        rules.append(where("multi_parcel", F.col("multi_parcel")))
    if settings.year_built and has_year_built:
        rules.append(
            where("year_built", F.col("year_built").isNull() | (F.col("year_built") > F.col("year")))
        )
    elif settings.year_built:
        skipped.append("year_built")
    for name, limit in (settings.limits or {}).items():
        attribute = settings.columns.get(name, name)
        if limit and name == "year_built" and has_year_built:
            rules.append(where(f"limit:{name}", _outside(F.col(name), limit)))
        elif limit and attribute in attributes:
            rules.append(
                where(f"limit:{name}", _outside(F.col("attributes")[attribute].try_cast("double"), limit))
            )
        elif limit:
            skipped.append(name)
    message = (
        f"The sample rules on {', '.join(dict.fromkeys(skipped))} were skipped for want of columns. "
        "Name them in sample.columns (year_built in sales.columns), or switch the rules off."
    )
    return rules, [Note("rule_skipped", message)] if skipped else []


def later_rules(study: Study, keep: Keep) -> Iterator[Rule]:
    """Rules that compare a sale with others."""
    settings = study.sample.resolved()
    if settings.movement:
        yield Rule("movement", partial(_movement, settings.movement))
    if tail := settings.price_tails:
        yield Rule("price_tails", lambda sales: in_tails(keep(sales), F.col("real_price"), tail))
    count = F.count_if(live()).over(house())
    if settings.max_sales:
        yield where("too_many_sales", count > settings.max_sales)
    if settings.min_sales:
        yield where("too_few_sales", count < settings.min_sales)


def in_tails(sales: DataFrame, value: Column, tail: float) -> DataFrame:
    """Fail values beyond their region's exact quantiles, interpolated as NumPy's are."""
    limits = sales.where(live()).groupBy("region").agg(F.percentile(value, [tail, 1 - tail]).alias("limits"))
    joined = sales.join(F.broadcast(limits), "region", "left")
    return joined.withColumn("fails", ~value.between(F.get("limits", 0), F.get("limits", 1)))


def _outside(value: Column, limit: Limit) -> Column:
    return (value < F.lit(limit.min)) | (value > F.lit(limit.max))


def _duplicate(sales: DataFrame) -> DataFrame:
    # Beyond sale_id, the order only makes the choice among equal ids repeatable.
    rest = F.xxhash64("latitude", "longitude", "tract", "year_built", F.map_values("attributes"))
    order = house().orderBy(live().desc(), "date", "price", "sale_id", rest)
    same = (F.lag("date").over(order) == F.col("date")) & (F.lag("price").over(order) == F.col("price"))
    return sales.withColumn("fails", same)


def _same_deed(sales: DataFrame) -> DataFrame:
    """A deed's later dates, such as that of its recording. Some counties number deeds anew each year."""
    order = house().orderBy(live().desc(), "document", "price", "date", "sale_id")
    same = (F.lag("document").over(order) == F.col("document")) & (
        F.lag("price").over(order) == F.col("price")
    )
    within_a_year = F.datediff("date", F.lag("date").over(order)) < 365
    return sales.withColumn("fails", same & within_a_year)


def _movement(movement: Movement, sales: DataFrame) -> DataFrame:
    market = Window.partitionBy("region", movement.within, "year", live()).orderBy("price")
    ranked = sales.withColumn("place", F.percent_rank().over(market))
    return whole_house(ranked, F.abs(F.col("place") - previous("place")) > movement.points)
