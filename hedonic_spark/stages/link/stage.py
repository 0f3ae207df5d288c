"""The link stage."""

import json
from functools import reduce

import numpy as np
import pandas as pd
from hedonic_udfs.link.households import HouseholdRules
from hedonic_udfs.link.job import LinkJob
from pyspark.sql import DataFrame

from hedonic_spark.errors import InputError, StoreError
from hedonic_spark.readers.cpi import to_base_year
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.link import joins, large
from hedonic_spark.stages.link.incomes import screened_incomes
from hedonic_spark.stages.link.notes import household_notes, loan_notes
from hedonic_spark.stages.link.quality import link_quality
from hedonic_spark.study.schema import Study


def run(context: Context) -> int:
    """Write `purchases` and `link_quality` for the out-of-date regions."""
    study = context.study
    has_buyers, has_loans = _has_buyers(study), study.mortgages is not None
    sample = context.regional("sample")
    if not has_buyers and not has_loans:
        alone = sample.selectExpr("region", "sale_id", "sale_id as household_id", "false as trusted")
        context.write("purchases", alone)
        return sample.count()

    places = sample.selectExpr("region", f"{joins.COUNTY} as county")
    groups = places.groupBy("region", "county").count().toArrow().to_pandas()
    if not (count := int(groups.pop("count").sum())):
        return 0
    groups["group"] = groups.groupby("region" if study.link.across_counties else "county").ngroup()
    rows = context.keep(_linked(context, groups, _job(context, has_buyers)))
    packed = rows.where("tallies is not null").select("tallies").collect()
    tallies = pd.concat([pd.DataFrame(json.loads(row.tallies)) for row in packed], ignore_index=True)
    if (lost := count - tallies["sales"].sum()) != 0:
        raise StoreError(f"{lost:,} sales of `sample` are not in `sales`.", "Run again with --force.")
    purchases = joins.purchases(rows, has_buyers, has_loans)
    context.write("purchases", screened_incomes(context, purchases) if has_loans else purchases)
    context.write("link_quality", link_quality(tallies, has_buyers, has_loans))
    for region, own in tallies.groupby("region"):
        notes = [
            *(loan_notes(own, study) if has_loans else ()),
            *(household_notes(own) if has_buyers else ()),
        ]
        context.note(str(region), notes)
    return count


def _linked(context: Context, groups: pd.DataFrame, job: LinkJob) -> DataFrame:
    """Rows of LINKED. A group that fits one worker takes one shuffle, and a larger one three."""
    sales, mortgages = context.table("sales"), context.table("mortgages")
    groups = groups.assign(pieces=large.count_pieces(groups, sales, mortgages))
    linked = []
    for in_pieces, some in groups.groupby(groups["pieces"] > 1):
        listed = context.spark.createDataFrame(some, "region string, county string, group int, pieces int")
        rows = joins.Grouped.of(sales, context.regional("sample"), mortgages, listed)
        linked.append(large.linked_in_pieces(rows, job) if in_pieces else joins.linked(rows, job))
    return reduce(DataFrame.unionByName, linked)


def _has_buyers(study: Study) -> bool:
    assert study.sales is not None
    if study.link.households == "chain" and not study.sales.columns.has("seller"):
        raise InputError(
            "follows sellers to their next purchase, but the sales have no seller.",
            'Map `seller` in [sales.columns], or use households = "name".',
            place="link.households",
        )
    return study.sales.columns.has("buyer")


def _job(context: Context, has_buyers: bool) -> LinkJob:
    study, link = context.study, context.study.link
    rules = HouseholdRules(
        link.households, link.name, link.max_purchases, link.max_namesake_risk, study.years
    )
    lenders, deflator, crosswalk = None, None, np.empty((0, 2), dtype=np.int64)
    if study.mortgages is not None and study.mortgages.lenders is not None:
        names = context.table("lenders").where("name is not null")
        lenders = names.select("lender_id", "name", "is_parent").distinct().toArrow()
    if study.mortgages is not None and link.crosswalk is not None:
        pairs = context.table("crosswalk").select("from_tract", "to_tract").dropna().toArrow().to_pandas()
        crosswalk = pairs.to_numpy().astype(np.int64).reshape(-1, 2)
    if (factors := to_base_year(context.small("cpi"), study.base_year)) is not None:
        deflator = factors.to_dict()
    return LinkJob(rules if has_buyers else None, link.max_false_share, lenders, crosswalk, deflator)
