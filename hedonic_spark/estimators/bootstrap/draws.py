"""Make numbered draws, each as one row of figures."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hedonic_spark.estimators.bootstrap.chain import Tunings
from hedonic_spark.estimators.bootstrap.clusters import Clusters
from hedonic_spark.estimators.bootstrap.figures import Figures, Fit, Label
from hedonic_spark.estimators.bootstrap.refits import Refit
from hedonic_spark.estimators.result import Note

_BATCH_COUNTS = 16_000_000
_BATCH_DRAWS = 250

Draw = tuple[np.ndarray, dict[Fit, str]]
"""A value for each of the baseline's labels, and why fits failed."""


@dataclass(frozen=True, slots=True, eq=False)
class Baseline:
    """The draw in which every row counts once. It lists the figures, and should equal the estimates."""

    labels: list[Label]
    values: np.ndarray
    failures: dict[Fit, str]
    tunings: Tunings
    cluster_kind: str
    clusters: int
    notes: tuple[Note, ...]
    seconds: float
    """About what one draw takes."""

    @classmethod
    def of(cls, refit: Refit, clusters: Clusters) -> "Baseline":
        # The first of the two pays for imports and compiling, so the second is timed.
        draws = refit.draws(np.ones((2, len(clusters.of_row)), dtype=np.int32))
        figures, start = Figures.of(next(draws)), time.perf_counter()
        Figures.of(next(draws))
        seconds = time.perf_counter() - start
        labels = sorted(label for label, value in figures.values.items() if not np.isnan(value))
        values = np.array([figures.values[label] for label in labels], dtype=float)
        size = len(clusters.hashes)
        return cls(
            labels, values, figures.failures, refit.tunings, clusters.kind, size, clusters.notes, seconds
        )


def make_draws(
    refit: Refit, clusters: Clusters, baseline: Baseline, seed: int, numbers: Sequence[int]
) -> Iterator[Draw]:
    """The draws with these numbers. A draw is the same whichever others it is made with."""
    most = min(max(_BATCH_COUNTS // len(clusters.of_row), 1), _BATCH_DRAWS)
    for batch in np.array_split(np.asarray(numbers), -(-len(numbers) // most)):
        for results in refit.draws(clusters.counts(seed, batch.tolist())):
            figures = Figures.of(results)
            values = [figures.values.get(label, np.nan) for label in baseline.labels]
            yield np.array(values, dtype=float), figures.failures
