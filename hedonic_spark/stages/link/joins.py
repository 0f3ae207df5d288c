"""The one join of the link stage: deeds, loans and kept sales meet by county."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import pyarrow as pa
from hedonic_udfs.link.county import LINKED, link_county
from hedonic_udfs.link.households import STATUSES, TRUSTED
from hedonic_udfs.link.job import LinkJob
from hedonic_udfs.link.loans import OUTCOMES, RULES
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

COUNTY = """
    case when length(county) = 5 and try_cast(county as int) is not null then county
    else coalesce(left(tract, 5), county, region) end
"""
"""A sale with no county at all is linked within its region."""

_SALE = "xxhash64(region, sale_id, date, price) as sale"
# Without a property id, two sales of one day and price must not pass for copies of one deed.
# `sample` gives such a sale an id of its own, and must arrive at the same key.
_HOUSE = f"{COUNTY}, coalesce(nullif(property_id, concat('sale ', sale_id)), concat(region, '/', sale_id))"


def deed_rows(sales: DataFrame) -> DataFrame:
    """Dated deeds with the keys that linking needs. Copies of one deed share `deed`."""
    return sales.where("date is not null").selectExpr(
        f"{COUNTY} as county",
        *("region", "sale_id", "date", "price", "loan_amount", "second_loan_amount", "lender", "seller"),
        _SALE,
        f"xxhash64({_HOUSE}, date, price) as deed",
        f"xxhash64({_HOUSE}) as house",
        "try_cast(tract as bigint) as tract",
        "if(second_buyer is null, buyer, concat_ws(' & ', buyer, second_buyer)) as buyer",
    )


def loan_rows(mortgages: DataFrame) -> DataFrame:
    """Originated home-purchase loans that have a tract and an amount."""
    return mortgages.where(
        "action = 1 and purpose = 1 and loan_amount > 0 and try_cast(tract as bigint) is not null"
    ).selectExpr(
        "left(tract, 5) as county",
        "try_cast(tract as bigint) as tract",
        *(
            "mortgage_id",
            "year",
            "lender_id",
            "lien",
            "loan_amount",
            "property_value",
            "income",
            "race",
            "sex",
        ),
    )


class Grouped(NamedTuple):
    """The rows of some counties, each with the `group` that it is linked in and that group's `pieces`."""

    deeds: DataFrame
    loans: DataFrame
    kept: DataFrame
    """The `sale` and `house` keys of the kept sales."""

    @classmethod
    def of(cls, sales: DataFrame, sample: DataFrame, mortgages: DataFrame, groups: DataFrame) -> "Grouped":
        """`groups` has the `group` and `pieces` of each `county` of each `region`."""
        counties = F.broadcast(groups.select("county", "group", "pieces").distinct())
        kept = sample.selectExpr("region", f"{COUNTY} as county", _SALE, f"xxhash64({_HOUSE}) as house")
        return cls(
            deed_rows(sales).join(counties, "county", "inner"),
            loan_rows(mortgages).join(counties, "county", "inner"),
            kept.join(F.broadcast(groups), ["region", "county"], "inner").drop("region", "county"),
        )


def linked(rows: Grouped, job: LinkJob) -> DataFrame:
    """Rows of LINKED, from one task a group."""
    others = rows.loans.unionByName(rows.kept.select("group", "sale"), allowMissingColumns=True)
    return paired(rows.deeds, others, ["group"], partial(link_county, job=job), LINKED)


def paired(
    one: DataFrame,
    other: DataFrame,
    keys: Sequence[str],
    work: Callable[[pa.Table, pa.Table], pa.Table],
    schema: pa.Schema,
) -> DataFrame:
    """Call `work` on the rows of both frames that share each value of `keys`."""
    # Both sides take their keys from one frame, which Spark refuses as ambiguous unless one is renamed.
    renamed = {key: f"same_{key}" for key in keys}
    other = other.drop("pieces").withColumnsRenamed(renamed)
    together = one.groupBy(*keys).cogroup(other.groupBy(*renamed.values()))
    return together.applyInArrow(lambda left, right: work(left, right), from_arrow_schema(schema))


def purchases(rows: DataFrame, has_buyers: bool, has_loans: bool) -> DataFrame:
    """LINKED's sales as rows of `purchases`."""
    columns = {"household_id": F.col("sale_id"), "trusted": F.lit(False)}
    if has_buyers:
        columns = {
            "household_id": F.concat(F.lit("h"), F.lower(F.lpad(F.hex("household"), 16, "0"))),
            "trusted": F.col("status") == TRUSTED,
            "household_status": _label("status", STATUSES),
        }
    if has_loans:
        matched = F.col("outcome") < len(RULES)
        columns["link_rule"] = F.when(matched, _label("outcome", OUTCOMES))
        columns["unmatched_reason"] = F.when(~matched, _label("outcome", OUTCOMES))
    return rows.where("tallies is null").withColumns(columns)


def _label(code: str, labels: Sequence[str]) -> Column:
    return F.get(F.lit(list(labels)), F.col(code).cast("int"))
