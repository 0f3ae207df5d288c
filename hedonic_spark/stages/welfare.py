"""Value each policy under each demand model."""

from dataclasses import replace
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hedonic_spark.estimators.result import Note
from hedonic_spark.estimators.welfare.statistics import EVERYONE
from hedonic_spark.estimators.welfare.valuation import value_policy
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.gather import KEYS
from hedonic_spark.stages.outcomes import (
    TASK_SCHEMA,
    Outcome,
    TaskRows,
    attempt,
    finish,
    task,
    with_numbered_ids,
)
from hedonic_spark.store.tables.demand import GROUP_WELFARE, HOUSEHOLD_WELFARE, WELFARE
from hedonic_spark.store.tables.results import CURVES
from hedonic_spark.study.schema import Study

_UNUSED = ("market", "intercept", "intercept_std_error", "slope_std_error")


def run(context: Context) -> int:
    demands = with_policy_levels(context, context.regional("demands").drop(*_UNUSED))
    valued = demands.groupBy("region", "model").applyInArrow(task(_value, context.study), TASK_SCHEMA)
    return finish(context, HOUSEHOLD_WELFARE, valued)


def with_policy_levels(context: Context, rows: DataFrame) -> DataFrame:
    """Add the levels that observed changes and files give each house, for `policy_levels` to name."""
    study = context.study
    for i, (name, policy) in enumerate(study.policies.items()):
        if policy.observed is not None:
            amenity = policy.amenity or next(iter(study.amenities))
            own = context.regional("exposures").where(F.col("amenity") == amenity)
            before, after = (F.col("other_years")[str(year)] for year in policy.observed)
            rows = rows.join(
                own.select(*KEYS, before.alias(f"before_{i}"), after.alias(f"after_{i}")), KEYS, "left"
            )
        elif policy.levels is not None:
            key = policy.levels.columns.key
            if key not in rows.columns:
                rows = rows.join(context.regional("sample").select(*KEYS, key), KEYS, "left")
            own = context.table("new_levels").where(F.col("policy") == name)
            rows = rows.join(
                own.select(F.col("key").alias(key), F.col("level").alias(f"after_{i}")), key, "left"
            )
        elif policy.map is not None:
            for side, map_name in (("after", policy.map), ("before", policy.baseline_map)):
                if map_name is not None:
                    own = context.regional("exposures").where(F.col("amenity") == map_name)
                    rows = rows.join(own.select(*KEYS, F.col("level").alias(f"{side}_{i}")), KEYS, "left")
    return rows


def policy_levels(study: Study, policy: str) -> dict[str, str]:
    """That policy's columns among those added, with the names that `value_policy` expects."""
    i = list(study.policies).index(policy)
    return {f"before_{i}": "level_before", f"after_{i}": "level_after"}


def _value(study: Study, demands: pa.Table) -> pa.Table:
    region, model = demands["region"][0].as_py(), demands["model"][0].as_py()
    rows, ids = with_numbered_ids(demands.drop_columns(["region", "model"]))
    made = TaskRows(HOUSEHOLD_WELFARE, ids)
    for name, policy in study.policies_of(model).items():
        own = rows.rename(columns=policy_levels(study, name), copy=False)
        result = attempt(partial(value_policy, own, policy, study.kind_of(model)))
        notes = [result] if isinstance(result, Note) else result.notes
        outcome = Outcome(region, model, tuple(replace(n, message=f"{name}: {n.message}") for n in notes))
        if not isinstance(result, Note):
            made.add(result.households, region=region, model=model, policy=name)
            welfare = result.welfare.assign(policy=name)
            everyone = welfare["group"] == EVERYONE
            tables = {
                WELFARE.name: welfare[everyone],
                GROUP_WELFARE.name: welfare[~everyone],
                CURVES.name: result.distribution.assign(series=name),
            }
            outcome = replace(
                outcome, tables=tables, tuning={name: dict(result.tuning)}, rows=len(result.households)
            )
        made.outcomes.append(outcome)
    return made.arrow()
