"""Make numbered draws, each as one row of figures."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from hedonic_spark.estimators.bootstrap.chain import Tunings
from hedonic_spark.estimators.bootstrap.clusters import Clusters
from hedonic_spark.estimators.bootstrap.figures import Figures, Fit, Label
from hedonic_spark.estimators.bootstrap.refits import Refit
from hedonic_spark.estimators.bootstrap.widening import Supports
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
    supports: Supports = field(default_factory=dict)

    @classmethod
    def of(cls, refit: Refit, clusters: Clusters) -> "Baseline":
        # The first of the two pays for imports and compiling, so the second is timed.
        ones = np.ones((2, len(clusters.of_row)), dtype=np.int32)
        draws = refit.draws(ones, None if clusters.buyers is None else ones)
        figures = Figures.of(next(draws))
        start = time.perf_counter()
        Figures.of(next(draws))
        seconds = time.perf_counter() - start
        labels = sorted(label for label, value in figures.values.items() if not np.isnan(value))
        values = np.array([figures.values[label] for label in labels], dtype=float)
        return cls(
            labels=labels,
            values=values,
            failures=figures.failures,
            tunings=refit.tunings,
            cluster_kind=clusters.description(),
            clusters=len(clusters.hashes),
            notes=clusters.notes,
            seconds=seconds,
            supports=clusters.supports,
        )


def make_draws(
    refit: Refit, clusters: Clusters, baseline: Baseline, seed: int, numbers: Sequence[int]
) -> Iterator[Draw]:
    """The draws with these numbers. A draw is the same whichever others it is made with."""
    most = min(max(_BATCH_COUNTS // len(clusters.of_row), 1), _BATCH_DRAWS)
    for batch in np.array_split(np.asarray(numbers), -(-len(numbers) // most)):
        buyer_counts = None if clusters.buyers is None else clusters.buyers.counts(seed, batch.tolist())
        for results in refit.draws(clusters.counts(seed, batch.tolist()), buyer_counts):
            figures = Figures.of(results)
            values = [figures.values.get(label, np.nan) for label in baseline.labels]
            yield np.array(values, dtype=float), figures.failures
