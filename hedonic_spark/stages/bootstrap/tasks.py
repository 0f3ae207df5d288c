"""What executors run: prepare a region once, make batches of its draws, and summarise them.

A prepared region is a row with two pickles: the `baseline`, which is small, and the `job` with its data.
They live in scratch space, and never enter a table.
"""

import json
import pickle
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from hedonic_spark.estimators.bootstrap.areas import clusters_of_sales
from hedonic_spark.estimators.bootstrap.chain import Tunings
from hedonic_spark.estimators.bootstrap.clusters import Clusters
from hedonic_spark.estimators.bootstrap.draws import Baseline, make_draws
from hedonic_spark.estimators.bootstrap.figures import Fit
from hedonic_spark.estimators.bootstrap.refits import ChainRefit, MigrationRefit, Refit
from hedonic_spark.estimators.bootstrap.summary import summarise
from hedonic_spark.estimators.bootstrap.widening import Support
from hedonic_spark.estimators.result import Note
from hedonic_spark.stages.bootstrap.regions import Regions
from hedonic_spark.stages.hashes import digest
from hedonic_spark.stages.migration.inputs import Inputs
from hedonic_spark.stages.outcomes import attempt
from hedonic_spark.store.tables.bootstrap import DRAWS
from hedonic_spark.study.bootstrap import Bootstrap

PREPARED = "region string, key string, seconds double, failure string, baseline binary, job binary"
SUMMARISED = "region string, summary binary"

Job = tuple[Refit, Clusters]


@dataclass(frozen=True)
class Preparation:
    """What it takes to make a job of any region's rows."""

    job_of: Callable[[pd.DataFrame, Tunings, Bootstrap], Job]
    settings: Bootstrap
    tunings: Mapping[str, Tunings]
    built_from: Mapping[str, str]

    def row(self, region: str, rows: pd.DataFrame) -> dict[str, object]:
        job = self.job_of(rows, self.tunings[region], self.settings)
        baseline = Baseline.of(*job)
        # A grid's points may differ in their last digits between runs, so they stay out of the key.
        order = [label[:-1] for label in baseline.labels]
        resampling = [self.settings.seed, baseline.cluster_kind, self.settings.block_km]
        return {
            "key": digest([self.built_from[region], resampling, order]),
            "seconds": baseline.seconds,
            "baseline": pickle.dumps(baseline),
            "job": pickle.dumps(job),
        }


def prepare(preparation: Preparation, rows: pd.DataFrame) -> pd.DataFrame:
    """One region's row of `PREPARED`, which has only a `failure` if the region cannot be drawn."""
    region = rows["region"].iloc[0]
    row = attempt(lambda: preparation.row(region, rows))
    empty = dict.fromkeys(column.split()[0] for column in PREPARED.split(", ")) | {"region": region}
    return pd.DataFrame([empty | ({"failure": row.message} if isinstance(row, Note) else row)])


def chain_job(
    regions: Regions,
    supports: Mapping[str, Mapping[str, Support]],
    rows: pd.DataFrame,
    tunings: Tunings,
    settings: Bootstrap,
) -> Job:
    named = regions.named(rows)
    chain = regions.chain(named, regions.study)
    if regions.study.sales is None:
        clusters = Clusters.of(named, "household", settings)
    else:
        clusters = clusters_of_sales(
            named, chain, tunings, settings, supports.get(rows["region"].iloc[0], {})
        )
    return ChainRefit(chain, tunings), clusters


def migration_job(inputs: Inputs, rows: pd.DataFrame, tunings: Tunings, settings: Bootstrap) -> Job:
    people = inputs.people(rows.drop(columns="region")).sort_values(["person", "period"], ignore_index=True)
    refit = MigrationRefit(people, inputs.places, inputs.settings, inputs.wages, tunings)
    return refit, Clusters.of(people, "person", settings)


def draw_batches(seed: int, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Rows of `draws`, from prepared regions that each have a list of `draws` to make."""
    for batch in batches:
        for at in range(len(batch)):
            refit, clusters = pickle.loads(batch["job"][at].as_buffer())
            baseline, numbers = pickle.loads(batch["baseline"][at].as_buffer()), batch["draws"][at].as_py()
            draws = list(make_draws(refit, clusters, baseline, seed, numbers))
            columns = {name: [batch[name][at].as_py()] * len(draws) for name in ("region", "key")}
            failures = [json.dumps([[*fit, reason] for fit, reason in each.items()]) for _, each in draws]
            columns |= {"draw": numbers, "values": [values for values, _ in draws], "failures": failures}
            yield pa.RecordBatch.from_pydict(columns, DRAWS.arrow)


def summarise_region(settings: Bootstrap, prepared: pa.Table, stored: pa.Table) -> pa.Table:
    """A row of `SUMMARISED`."""
    _, order = np.unique(stored["draw"].to_numpy(), return_index=True)
    values, failures = stored["values"].to_numpy(), stored["failures"].to_pylist()
    draws = [
        (values[at], {Fit(*fit): reason for *fit, reason in json.loads(failures[at])})
        for at in order.tolist()
    ]
    summary = summarise(pickle.loads(prepared["baseline"][0].as_buffer()), draws, settings)
    return pa.table({"region": [prepared["region"][0].as_py()], "summary": [pickle.dumps(summary)]})
