"""Summary statistics of houses, amenities and buyers: for all kept sales, and for those that models use.

Each sale carries the list of parts that it belongs to, so one pass serves all parts. Values are counted in
bins of four significant digits, and only the statistics reach the driver.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from hedonic_spark.estimators.summary_statistics import summarise_bins
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.gather import KEYS, Layout, sales_frame
from hedonic_spark.stages.outcomes import task
from hedonic_spark.store.tables.summaries import SUMMARY_STATISTICS
from hedonic_spark.study.references import BUYER_COLUMNS
from hedonic_spark.study.schema import Study

_OF_HOUSES = ("real_price", "year", "year_built")
_DIGITS = 4
_SMALLEST, _LARGEST = 1e-100, 1e100  # beyond these a bin's width, or a value's square, is no double
_REPEATED = "repeated"
_UNPRICED = "unpriced:"


class _Variable(NamedTuple):
    subject: str
    name: str


class _Part(NamedTuple):
    """The sales that have a mark, or those that lack it."""

    mark: str
    marked: bool


class _Rows(NamedTuple):
    """What the table has a row for."""

    variables: list[_Variable]
    parts: dict[str, _Part]

    def of(self, bins: pd.DataFrame) -> pd.DataFrame:
        """One region's and variable's rows."""
        variable = self.variables[bins["variable"].iloc[0]]
        code, distinct_marks = pd.factorize(bins["marks"].map(tuple))
        rows = []
        for name, part in self.parts.items():
            in_part = np.array([(part.mark in marks) == part.marked for marks in distinct_marks])
            rows += [{"part": name, **row} for row in summarise_bins(bins[in_part[code]])]
        table = pd.DataFrame(rows, columns=SUMMARY_STATISTICS.names)
        table["category"] = table["category"].astype(object).where(table["category"].notna(), None)
        return table.assign(region=bins["region"].iloc[0], subject=variable.subject, variable=variable.name)


def run(context: Context) -> int:
    """Write `summary_statistics` for the out-of-date regions."""
    study = context.study
    assert study.sales is not None
    labels = _labels(study)
    levels = {amenity.column for amenity in study.amenities.values()}
    attributes = [name for name in study.sales.attributes if name not in labels | levels]
    layout = Layout.of(study, [*study.amenities, *attributes, "year_built"], buyers=_has_buyers(study))
    variables = _variables(layout)
    sales = _with_marks(context, sales_frame(context, layout))
    bins = _bins(sales, list(variables.values())).groupBy("region", "variable")
    wanted = _Rows(list(variables), _parts(study))
    rows = bins.applyInPandas(task(_Rows.of, wanted), SUMMARY_STATISTICS.ddl).toArrow()
    context.write("summary_statistics", rows.sort_by([(name, "ascending") for name in rows.column_names[:5]]))
    return len(rows)


def _labels(study: Study) -> set[str]:
    """Attributes that a price model names as fixed effects or clusters. The mean of a postcode is no use."""
    named = ({*model.labels_used()} & {*model.attributes_used()} for model in study.prices.values())
    return set().union(*named) - {*BUYER_COLUMNS}


def _has_buyers(study: Study) -> bool:
    assert study.sales is not None
    return study.mortgages is not None or not set(BUYER_COLUMNS).isdisjoint(study.sales.attributes)


def _variables(layout: Layout) -> dict[_Variable, Column]:
    """Each variable as a struct of a number and a category, one of which is null."""
    values = {_Variable("house", name): F.col(name) for name in _OF_HOUSES if name in layout.plain}
    values |= {_Variable("buyer", name): F.col(name) for name in BUYER_COLUMNS if name in layout.plain}
    for alias, name in layout.names.items():
        subject = "amenity" if name in layout.amenities else "buyer" if name in BUYER_COLUMNS else "house"
        value = F.col(alias)
        if (subject, name) == ("buyer", "income"):  # from the sales file, so in the price's dollars
            value = F.try_divide(value.try_cast("double") * F.col("real_price"), F.col("price"))
        values[_Variable(subject, name)] = value

    def as_struct(variable: _Variable, value: Column) -> Column:
        is_category = variable.subject == "buyer" and variable.name != "income"
        number = F.lit(None) if is_category else value
        category = value if is_category else F.lit(None)
        return F.struct(number.try_cast("double").alias("number"), category.cast("string").alias("category"))

    return {variable: as_struct(variable, value) for variable, value in values.items()}


def _parts(study: Study) -> dict[str, _Part]:
    parts = {"all": _Part("", marked=False)}
    if _uses_repeat_sales(study):
        parts["repeat_sales"] = _Part(_REPEATED, marked=True)
    parts |= {f"prices:{name}": _Part(_UNPRICED + name, marked=False) for name in study.prices}
    return parts | {f"demand:{name}": _Part(f"demand:{name}", marked=True) for name in study.demand}


def _uses_repeat_sales(study: Study) -> bool:
    return any(model.needs_repeat_sales() for model in study.prices.values())


def _with_marks(context: Context, sales: DataFrame) -> DataFrame:
    """Add `marks`. Sales with no gradient are marked, and not those with one, since they are far fewer."""
    unpriced = context.regional("gradients").where(F.col("gradient").isNull() | F.isnan("gradient"))
    marked = unpriced.select(*KEYS, F.concat(F.lit(_UNPRICED), "model").alias("mark")).unionByName(
        context.regional("demands").select(*KEYS, F.concat(F.lit("demand:"), "model").alias("mark"))
    )
    marks = marked.groupBy(*KEYS).agg(F.array_sort(F.collect_set("mark")).alias("marks"))
    listed = F.coalesce("marks", F.array().cast("array<string>"))
    if _uses_repeat_sales(context.study):
        house = Window.partitionBy("region", F.coalesce("property_id", "sale_id"))
        is_repeated = F.count("property_id").over(house) > 1
        listed = F.when(is_repeated, F.concat(listed, F.array(F.lit(_REPEATED)))).otherwise(listed)
    return sales.join(marks, KEYS, "left").withColumn("marks", listed)


def _bins(sales: DataFrame, variables: list[Column]) -> DataFrame:
    """A bins frame, by `region`, `marks` and the position of the `variable`."""
    values = sales.select("region", "marks", F.posexplode(F.array(*variables)).alias("variable", "value"))
    number, category = F.col("value.number"), F.col("value.category")
    width = F.pow(10.0, F.floor(F.log10(F.greatest(F.abs(number), F.lit(_SMALLEST)))) + 1 - _DIGITS)
    centre = F.when(category.isNull(), F.rint(number / width) * width)
    known = values.where((F.abs(number) < _LARGEST) | category.isNotNull()).select(
        "region", "marks", "variable", category, centre.alias("bin"), (number - centre).alias("offset")
    )
    return known.groupBy("region", "marks", "variable", "category", "bin").agg(
        F.count("*").alias("sales"),
        F.sum("offset").alias("offset"),
        F.sum(F.col("offset") * F.col("offset")).alias("squared_offset"),
    )
