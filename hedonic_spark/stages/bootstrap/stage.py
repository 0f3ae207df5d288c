"""Bootstrap every out-of-date region: make the draws that are not stored yet, then fill in the intervals."""

import json
import pickle
import time
from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hedonic_spark.estimators.bootstrap.chain import Tunings
from hedonic_spark.estimators.bootstrap.figures import LABEL_COLUMNS, Fit
from hedonic_spark.estimators.bootstrap.summary import INTERVAL_COLUMNS, Summary
from hedonic_spark.estimators.result import Note, stack
from hedonic_spark.stages.bootstrap import fill, tasks, waves
from hedonic_spark.stages.bootstrap.regions import Regions
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.migration.inputs import migration_inputs
from hedonic_spark.stages.outcomes import task
from hedonic_spark.store.tables.bootstrap import DRAWS, WELFARE_DIFFERENCES
from hedonic_spark.study.bootstrap import Bootstrap

_PLACE_COLUMNS = {"tract": ["tract"], "block": ["latitude", "longitude"]}


def run(context: Context) -> int:
    """Returns the number of draws that the intervals rest on, over all regions."""
    settings = context.study.bootstrap
    assert settings is not None
    prepared = _prepared(context, settings)
    keys, seconds = {}, {}
    for row in sorted(prepared.select("region", "key", "seconds", "failure").collect()):
        if row.failure:
            context.note(row.region, [Note("no_draws", f"There are no intervals. {row.failure}")])
        else:
            keys[row.region], seconds[row.region] = row.key, row.seconds
    _draw(context, settings, prepared, _pending(context, settings, keys), seconds)
    ready = prepared.where(F.col("failure").isNull()).select("region", "baseline").groupBy("region")
    stored = context.regional(DRAWS.name).where(F.col("draw") <= settings.draws).groupBy("region")
    summarised = ready.cogroup(stored).applyInArrow(
        lambda ready, stored: tasks.summarise_region(settings, ready, stored), tasks.SUMMARISED
    )
    _record(context, settings, {region: pickle.loads(body) for region, body in sorted(summarised.collect())})
    return settings.draws * len(keys)


def _prepared(context: Context, settings: Bootstrap) -> DataFrame:
    job_of: Callable[[pd.DataFrame, Tunings, Bootstrap], tasks.Job]
    if context.study.migration is not None:
        people, inputs = migration_inputs(context)
        rows, job_of = people.withColumn("region", F.lit("all")), partial(tasks.migration_job, inputs)
    else:
        regions = Regions.of(context.study, _PLACE_COLUMNS.get(settings.cluster or "", []))
        rows, job_of = regions.frame(context), partial(tasks.chain_job, regions)
    tunings = _tunings(context)
    built_from = {region: context.built_from(region) for region in tunings}
    prepare = task(tasks.prepare, tasks.Preparation(job_of, settings, tunings, built_from))
    fitted = rows.where(F.col("region").isin(list(tunings)))
    return context.keep(fitted.groupBy("region").applyInPandas(prepare, tasks.PREPARED))


def _tunings(context: Context) -> dict[str, Tunings]:
    """By region, for the fits that gave estimates."""
    rows, notes = context.small("tunings"), context.small("notes")
    unidentified = notes[(notes["code"] == "not_identified") & (notes["stage"] == "demand")]
    skipped = set(unidentified[["region", "stage", "model"]].itertuples(index=False, name=None))
    found: dict[str, dict[Fit, dict]] = {}
    for row in rows[rows["region"].isin(context.units)].sort_values(["stage", "model"]).itertuples():
        tuning = json.loads(row.tuning)
        if (row.region, row.stage, row.model) not in skipped:
            by_policy = tuning if row.stage == "welfare" else {"": tuning}
            fits = {Fit(row.stage, row.model, policy): held for policy, held in by_policy.items()}
            found.setdefault(row.region, {}).update(fits)
    return dict(found)


def _pending(context: Context, settings: Bootstrap, keys: Mapping[str, str]) -> dict[str, list[int]]:
    """The draws that each region lacks. Stored ones of other data or settings are dropped."""
    stored = context.regional(DRAWS.name)
    held = stored.groupBy("region", "key").agg(F.collect_set("draw")).collect()
    done = {region: set(draws) for region, key, draws in held if keys.get(region) == key}
    if len(done) < len(held):
        current = context.spark.createDataFrame(list(keys.items()), "region string, key string")
        context.write(DRAWS.name, stored.join(F.broadcast(current), ["region", "key"], "left_semi"))
    return {region: sorted(set(range(1, settings.draws + 1)) - done.get(region, set())) for region in keys}


def _draw(
    context: Context,
    settings: Bootstrap,
    prepared: DataFrame,
    pending: dict[str, list[int]],
    seconds: Mapping[str, float],
) -> None:
    total, budget = settings.draws * len(pending), waves.FIRST_WAVE_SECONDS
    lanes: list[int] = []
    while True:
        left = sum(map(len, pending.values()))
        context.progress(total - left, total)
        if not left:
            return
        lanes, start = lanes or waves.lane_keys(context.spark), time.monotonic()
        wave = waves.next_wave(pending, seconds, len(lanes), budget)
        batches = context.spark.createDataFrame(
            [(lanes[lane], region, draws) for lane, region, draws in wave],
            "lane bigint, region string, draws array<int>",
        )
        own = prepared.where(F.col("region").isin(sorted({batch.region for batch in wave})))
        shared = own.join(F.broadcast(batches), "region", "inner").repartition(len(lanes), "lane")
        context.append(DRAWS.name, shared.mapInArrow(partial(tasks.draw_batches, settings.seed), DRAWS.ddl))
        for batch in wave:
            pending[batch.region] = pending[batch.region][len(batch.draws) :]
        # `seconds` is rough, so the next wave is sized by how long this one really took.
        budget *= waves.WAVE_SECONDS / (time.monotonic() - start)


def _record(context: Context, settings: Bootstrap, summaries: Mapping[str, Summary]) -> None:
    columns = ["region", *LABEL_COLUMNS, "estimate", *INTERVAL_COLUMNS, "draws"]
    figures = stack([each.figures.assign(region=region) for region, each in summaries.items()], columns)
    for region, summary in summaries.items():
        for model, note in summary.notes:
            context.note(region, [note], model)
    mismatched = []
    for name in fill.LABELS:
        rows = context.small(name)
        if len(rows := rows[rows["region"].isin(context.units)]):
            rows, differs = fill.filled(name, rows, figures, settings.level)
            context.write(name, rows)
            mismatched.append(rows.loc[differs, ["region", "model"]])
    for region, model, note in fill.mismatch_notes(stack(mismatched, ["region", "model"])):
        context.note(region, [note], model)
    context.write(WELFARE_DIFFERENCES.name, fill.difference_rows(figures))
