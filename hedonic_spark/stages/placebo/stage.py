"""Refit every out-of-date region on the made-up maps that are not stored yet, then rank the real map."""

import json
from functools import partial

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hedonic_spark.estimators.placebo.refits import Finding
from hedonic_spark.estimators.placebo.summary import summarise
from hedonic_spark.estimators.prices.methods import columns_used
from hedonic_spark.estimators.result import Note, stack
from hedonic_spark.stages.bootstrap.drawing import complete_draws
from hedonic_spark.stages.bootstrap.regions import years_of_sale
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.expose.sources import house_columns, level_sources
from hedonic_spark.stages.gather import Layout, sales_frame
from hedonic_spark.stages.outcomes import task
from hedonic_spark.stages.placebo import tasks
from hedonic_spark.store.tables.bootstrap import PLACEBO_DRAWS, PLACEBOS
from hedonic_spark.store.tables.results import ESTIMATES


def run(context: Context) -> int:
    """Returns the rows of `placebos`."""
    settings = context.study.placebo
    assert settings is not None
    prepared = _prepared(context, settings.seed)
    ready = prepared.where(F.col("job").isNotNull())
    complete_draws(context, PLACEBO_DRAWS, ready, settings.draws, partial(tasks.draw_batches, settings.seed))
    stored = context.regional(PLACEBO_DRAWS.name).where(F.col("draw") <= settings.draws).toArrow().to_pandas()
    stored = stored.drop_duplicates(["region", "draw"]).sort_values(["region", "draw"])
    placebos: list[pd.DataFrame] = []
    estimates: list[pd.DataFrame] = []
    for region, real_json, notes_json in sorted(prepared.select("region", "real", "notes").collect()):
        for model, fields in json.loads(notes_json):
            context.note(region, [Note(**fields)], model)
        real = json.loads(real_json)
        rows = stored.loc[stored["region"] == region, ["values", "failures"]].to_numpy()
        draws = [tasks.findings_of(list(real), values, failures) for values, failures in rows]
        for model, finding in real.items():
            summary = summarise(Finding(*finding), [draw[model] for draw in draws])
            context.note(region, summary.notes, model)
            placebos.append(summary.draws.assign(region=region, model=model))
            estimates.append(summary.estimates.assign(region=region, model=model))
    context.write(PLACEBOS.name, stack(placebos, PLACEBOS.names))
    context.write(ESTIMATES.name, stack(estimates, ESTIMATES.names))
    return sum(map(len, placebos))


def _prepared(context: Context, seed: int) -> DataFrame:
    study = context.study
    mapped = sorted(
        {each.amenity for each in study.prices.values() if not study.amenities[each.amenity].column}
    )
    used = [name for model in study.prices.values() for name in columns_used(model)]
    layout = Layout.of(study, [*used, *house_columns(study, mapped)])
    fits = context.small("tunings").sort_values("model")
    tunings: dict[str, dict[str, dict]] = {}
    for row in fits[(fits["stage"] == "prices") & fits["region"].isin(context.units)].itertuples():
        tunings.setdefault(row.region, {})[row.model] = json.loads(row.tuning)
    sources = level_sources(context, mapped, years_of_sale(context)) if mapped else {}
    preparation = tasks.Preparation(
        study=study,
        layout=layout,
        seed=seed,
        sources={name: source.levels for name, source in sources.items()},
        tunings=tunings,
        built_from={region: context.built_from(region) for region in tunings},
    )
    sales = sales_frame(context, layout).where(F.col("region").isin(list(tunings)))
    prepare = task(tasks.Preparation.row, preparation)
    return context.keep(sales.groupBy("region").applyInPandas(prepare, tasks.PREPARED))
