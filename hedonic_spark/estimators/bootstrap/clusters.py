"""What is resampled, and how often each cluster counts in a draw."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from hedonic_udfs.distance import EARTH_RADIUS_KM
from hedonic_udfs.resampling import poisson_counts

from hedonic_spark.estimators.bootstrap.widening import Supports
from hedonic_spark.estimators.result import Note
from hedonic_spark.study.bootstrap import Bootstrap


@dataclass(frozen=True, slots=True, eq=False)
class Clusters:
    """The rows of one region, in groups that are drawn together."""

    kind: str
    hashes: np.ndarray
    """One for each cluster, from its name alone."""
    of_row: np.ndarray
    notes: tuple[Note, ...] = ()
    block_km: float | None = None
    placed: np.ndarray | None = None
    """For tracts and blocks, a mask of the rows that have one."""
    buyers: "Clusters | None" = None
    """What demand resamples, if that is not what prices do."""
    supports: Supports = field(default_factory=dict)
    """The models whose intervals must allow for how few the clusters are."""

    @classmethod
    def named(cls, kind: str, names: pd.Series, notes: tuple[Note, ...] = ()) -> Self:
        """From each row's cluster."""
        codes, found = pd.factorize(names, use_na_sentinel=False)
        hashes = pd.util.hash_array(np.array([str(name) for name in found], dtype=object), categorize=False)
        return cls(kind, hashes, codes.astype(np.int32), notes)

    @classmethod
    def of(cls, rows: pd.DataFrame, unit: str, settings: Bootstrap) -> Self:
        """`unit` is `property`, `household` or `person`: what is never split, and the plain cluster."""
        owners = rows["person" if unit == "person" else f"{unit}_id"]
        kind = settings.cluster or unit
        if kind == unit:
            return cls.named(kind, owners)
        places = rows["tract"] if settings.block_km is None else _blocks(rows, settings.block_km)
        # Tracts are redrawn and houses geocoded again, so a unit goes where its latest row puts it.
        by_year = np.argsort(rows["year"].to_numpy(dtype=float, na_value=0), kind="stable")
        latest = places.iloc[by_year].groupby(owners.iloc[by_year].to_numpy()).last()
        names = owners.map(latest)
        notes = []
        if count := int(names.isna().sum()):
            message = f"{count:,} of {len(rows):,} rows have no {kind}, so they are resampled by {unit}."
            notes.append(Note("no_cluster", message, count))
        clusters = cls.named(kind, names.where(names.notna(), f"{unit} " + owners.astype(str)), tuple(notes))
        return replace(clusters, block_km=settings.block_km, placed=names.notna().to_numpy())

    def description(self) -> str:
        """Such as "block of 2 km"."""
        side = "" if self.block_km is None else f" of {self.block_km:.3g} km"
        buyers = "" if self.buyers is None else " for prices, with buyers resampled one by one"
        return f"{self.kind}{side}{buyers}"

    def counts(self, seed: int, draws: Sequence[int]) -> np.ndarray:
        """(draws, rows): independent Poisson(1) counts by cluster, which depend only on their names."""
        streams = [np.random.SeedSequence([seed, draw]).generate_state(1, np.uint64) for draw in draws]
        return poisson_counts(self.hashes, np.concatenate(streams)).take(self.of_row, axis=1)


def _blocks(rows: pd.DataFrame, side_km: float) -> pd.Series:
    """Bands of latitude, each cut into squares."""
    side = side_km / EARTH_RADIUS_KM
    band = np.floor(np.radians(rows["latitude"]) / side)
    along = np.floor(np.radians(rows["longitude"]) * np.cos((band + 0.5) * side) / side)
    return (band.astype(str) + " " + along.astype(str)).where(along.notna())
