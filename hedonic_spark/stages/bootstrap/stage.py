"""Bootstrap every out-of-date region: make the draws that are not stored yet, then fill in the intervals."""

import json
import math
import pickle
from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hedonic_spark.estimators.bootstrap.chain import Tunings
from hedonic_spark.estimators.bootstrap.figures import LABEL_COLUMNS, Fit
from hedonic_spark.estimators.bootstrap.summary import INTERVAL_COLUMNS, Summary
from hedonic_spark.estimators.bootstrap.widening import Support
from hedonic_spark.estimators.result import Note, stack
from hedonic_spark.estimators.site_weights import SITES_USED
from hedonic_spark.stages.bootstrap import fill, tasks
from hedonic_spark.stages.bootstrap.drawing import complete_draws
from hedonic_spark.stages.bootstrap.regions import Regions
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.migration.inputs import migration_inputs
from hedonic_spark.stages.outcomes import task
from hedonic_spark.store.tables.bootstrap import DRAWS, WELFARE_DIFFERENCES
from hedonic_spark.study.bootstrap import Bootstrap

_PLACE_COLUMNS: dict[str | None, list[str]] = {
    "tract": ["tract"],
    "block": ["latitude", "longitude"],
    None: ["latitude", "longitude"],
}


def run(context: Context) -> int:
    """Returns the number of draws that the intervals rest on, over all regions."""
    settings = context.study.bootstrap
    assert settings is not None
    prepared = _prepared(context, settings)
    for region, failure in sorted(prepared.select("region", "failure").dropna().collect()):
        context.note(region, [Note("no_draws", f"There are no intervals. {failure}")])
    prepared = prepared.where(F.col("failure").isNull())
    complete_draws(context, DRAWS, prepared, settings.draws, partial(tasks.draw_batches, settings.seed))
    ready = prepared.select("region", "baseline").groupBy("region")
    stored = context.regional(DRAWS.name).where(F.col("draw") <= settings.draws).groupBy("region")
    summarised = ready.cogroup(stored).applyInArrow(
        lambda ready, stored: tasks.summarise_region(settings, ready, stored), tasks.SUMMARISED
    )
    summaries = {region: pickle.loads(body) for region, body in sorted(summarised.collect())}
    _record(context, settings, summaries)
    return settings.draws * len(summaries)


def _prepared(context: Context, settings: Bootstrap) -> DataFrame:
    job_of: Callable[[pd.DataFrame, Tunings, Bootstrap], tasks.Job]
    if context.study.migration is not None:
        people, inputs = migration_inputs(context)
        rows = people.withColumn("region", F.lit("all"))
        job_of = partial(tasks.migration_job, inputs)
    else:
        regions = Regions.of(context.study, _PLACE_COLUMNS.get(settings.cluster, []))
        rows = regions.frame(context)
        job_of = partial(tasks.chain_job, regions, _supports(context))
    tunings = stored_tunings(context)
    built_from = {region: context.built_from(region) for region in tunings}
    prepare = task(tasks.prepare, tasks.Preparation(job_of, settings, tunings, built_from))
    fitted = rows.where(F.col("region").isin(list(tunings)))
    return context.keep(fitted.groupBy("region").applyInPandas(prepare, tasks.PREPARED))


def stored_tunings(context: Context) -> dict[str, Tunings]:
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


def _supports(context: Context) -> dict[str, dict[str, Support]]:
    """By region and price model: what earlier stages found of the evidence."""
    estimates = context.small("estimates")
    estimates = estimates[(estimates["stage"] == "prices") & estimates["region"].isin(context.units)]
    estimates = estimates.assign(ci_low=estimates["formula_ci_low"], ci_high=estimates["formula_ci_high"])
    notes = context.small("notes")
    sites = {(row.region, row.model): row.count for row in notes[notes["code"] == SITES_USED].itertuples()}
    found: dict[str, dict[str, Support]] = {}
    for (region, model), own in estimates.groupby(["region", "model"]):
        amenity = context.study.prices[model].amenity
        found.setdefault(region, {})[model] = Support.of_fit(own, sites.get((region, amenity), math.nan))
    return found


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
