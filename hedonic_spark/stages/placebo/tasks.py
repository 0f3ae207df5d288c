"""What executors run: prepare a region's maps once, and fit batches of them.

A prepared region is a row with its pickled `job`, which lives in scratch space and never enters a table.
"""

import json
import pickle
import time
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hedonic_spark.estimators.bootstrap.figures import reason_for
from hedonic_spark.estimators.placebo.maps import LevelsAt
from hedonic_spark.estimators.placebo.refits import Finding, PlaceboRefit
from hedonic_spark.estimators.result import Note
from hedonic_spark.stages.bootstrap.regions import compact
from hedonic_spark.stages.gather import Layout
from hedonic_spark.stages.hashes import digest
from hedonic_spark.stages.outcomes import attempt
from hedonic_spark.stages.prices import terms_of
from hedonic_spark.store.tables.bootstrap import PLACEBO_DRAWS
from hedonic_spark.study.schema import Study

PREPARED = "region string, key string, seconds double, real string, notes string, job binary"
"""`real` is JSON of each model's finding on the real map, in the order of a draw's `values`."""

_LEAST_SECONDS = 1e-3


@dataclass(frozen=True)
class Preparation:
    """What it takes to make a job of any region's rows."""

    study: Study
    layout: Layout
    seed: int
    sources: Mapping[str, LevelsAt]
    """By amenity. One that is a column of the sales has none."""
    tunings: Mapping[str, Mapping[str, Mapping[str, Any]]]
    """By region and price model."""
    built_from: Mapping[str, str]

    def row(self, rows: pd.DataFrame) -> pd.DataFrame:
        """One region's row of `PREPARED`. A model that cannot have placebos is left out, with a note."""
        region = rows["region"].iloc[0]
        named = compact(self.layout.named(rows))
        job: dict[str, PlaceboRefit] = {}
        real: dict[str, Finding] = {}
        notes = []
        for name, tuning in self.tunings[region].items():
            prepared = attempt(lambda: self._prepared(named, name, tuning))  # noqa: B023
            if isinstance(prepared, Note):
                notes.append((name, Note("no_placebos", f"There are no placebos. {prepared.message}")))
            else:
                job[name], real[name] = prepared
                notes += [(name, note) for note in job[name].notes]
        start = time.perf_counter()
        _draw(job, self.seed, 0)
        row = {
            "region": region,
            "key": digest([self.built_from[region], self.seed, list(job)]),
            "seconds": max(time.perf_counter() - start, _LEAST_SECONDS),
            "real": json.dumps(real),
            "notes": json.dumps([(name, asdict(note)) for name, note in notes]),
            "job": pickle.dumps(job) if job else None,
        }
        return pd.DataFrame([row])

    def _prepared(
        self, rows: pd.DataFrame, name: str, tuning: Mapping[str, Any]
    ) -> tuple[PlaceboRefit, Finding]:
        model = self.study.prices[name]
        sales = self.layout.for_prices(rows, model)
        refit = PlaceboRefit.of(sales, model, terms_of(self.study), tuning, self.sources.get(model.amenity))
        return refit, refit.real()


def draw_batches(seed: int, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Rows of `placebo_draws`, from prepared regions that each have a list of `draws` to make."""
    for batch in batches:
        for at in range(len(batch)):
            job = pickle.loads(batch["job"][at].as_buffer())
            names = {name: batch[name][at].as_py() for name in ("region", "key")}
            rows = [names | _draw(job, seed, draw) for draw in batch["draws"][at].as_py()]
            yield pa.RecordBatch.from_pylist(rows, PLACEBO_DRAWS.arrow)


def findings_of(models: list[str], values: list[float], failures: str) -> dict[str, Finding | str]:
    """A stored draw, by model. Text is why it failed."""
    rows = np.array(values, dtype=float).reshape(len(models), len(Finding._fields))
    return {name: Finding(*row) for name, row in zip(models, rows, strict=True)} | json.loads(failures)


def _draw(job: Mapping[str, PlaceboRefit], seed: int, draw: int) -> dict[str, object]:
    values: list[float] = []
    failures = {}
    for name, refit in job.items():
        try:
            values += refit.made_up(seed, draw)
        except Exception as error:  # one map's crash must not take the rest of its batch
            values += [np.nan] * len(Finding._fields)
            failures[name] = reason_for(error)
    return {"draw": draw, "values": values, "failures": json.dumps(failures)}
