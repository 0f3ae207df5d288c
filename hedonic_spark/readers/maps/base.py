"""What the reader of each form of map does."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.levels.source import LevelSource, require_years
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.files import InputFile, fingerprint, members
from hedonic_spark.readers.maps.paths import find_maps, period_of
from hedonic_spark.readers.row import Reader
from hedonic_spark.study.readings import has_year_slot
from hedonic_spark.study.schema import Study

ReadRows = Callable[[Reader, Sequence[InputFile]], pd.DataFrame]
"""Reads tables whole, and accounts for their rejects. Ingest, the preflight and Python each have one."""
Files = Mapping[str, tuple[InputFile, ...]]
"""By the study's key for their section."""

MOST_ROWS = 20_000_000
"""Of a list of events or a table by area or cell, which each worker holds."""


@dataclass(frozen=True)
class MapContents:
    """What a map's files hold."""

    digests: Mapping[int | None, str]
    """For each year that it has, a hash of what its levels come from. None is what serves every year."""
    changes: bool
    """Whether any level can differ between years."""
    described: Sequence[str] = ()
    """Lines for `hedonic check`."""
    notes: Sequence[Note] = ()
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    """For the reader's `table`."""
    suspects: pd.DataFrame = field(default_factory=pd.DataFrame)
    """For `suspect_rows`."""

    @property
    def years(self) -> set[int]:
        return {year for year in self.digests if year is not None}


@dataclass(frozen=True)
class MapReader(ABC):
    """One amenity's map. `read` runs once, at ingest; `source` gives what finds houses' levels."""

    name: str
    amenity: Any

    @property
    def key(self) -> str:
        return f"amenities.{self.name}.{self.amenity.form}"

    @property
    def path(self) -> str:
        return str(getattr(self.amenity, self.amenity.form).path)

    @property
    def table(self) -> str | None:
        """The store's table for its rows, if it has any."""
        return None

    def paths(self) -> dict[str, str]:
        """Each of its paths, by the key of its section."""
        return {self.key: self.path}

    def find(self) -> Files:
        return {key: find_maps(path, f"{key}.path") for key, path in self.paths().items()}

    @abstractmethod
    def read(self, files: Files, read_rows: ReadRows) -> MapContents: ...

    @abstractmethod
    def source(self, files: Files, rows: pd.DataFrame, study: Study | None) -> LevelSource:
        """`rows` are those that `read` gave. With no study, the houses' columns go by their own names."""

    def dated_by_path(self, files: Files, rows: pd.DataFrame) -> pd.DataFrame:
        """In a file a year, rows that name no year are of their file's."""
        if not has_year_slot(self.path) or "year" not in rows:
            return rows
        years = {
            part.label: period_of(self.path, file)[0]
            for file in files[self.key]
            for part in (file, *members(file))
        }
        return rows.assign(year=rows["year"].astype(float).fillna(rows["file"].map(years)))

    def require(self, held: Collection[int], years: Iterable[int]) -> None:
        """Raise when the map has years, and lacks one that these years of sale need."""
        if held and self.amenity.measure != "start":
            require_years(self.name, self.amenity, held, years, self.path)


def check_rows(count: int, path: str) -> None:
    """Refuse a table that a worker could not hold."""
    if count > MOST_ROWS:
        remedy = "Cut it to the study's area and years, or sum it by area or cell first."
        raise InputError(f"has {count:,} rows, over the limit of {MOST_ROWS:,}.", remedy, path)


def digest_of(*parts: object) -> str:
    """Of frames whatever their rows' order, of files' content, and of anything else as text."""

    def text(part: object) -> str:
        if isinstance(part, pd.DataFrame):
            return str(pd.util.hash_pandas_object(part, index=False).sum())
        return fingerprint(part) if isinstance(part, InputFile) else str(part)

    return hashlib.sha256("|".join(map(text, parts)).encode()).hexdigest()[:16]


def by_year(levels: pd.DataFrame) -> dict[int | None, pd.DataFrame]:
    """A table's other columns for each `year`; under None where it has no years."""
    groups = levels.groupby("year", dropna=False)
    return {None if pd.isna(year) else int(year): rows.drop(columns="year") for year, rows in groups}


def table_contents(levels: pd.DataFrame) -> tuple[dict[int | None, str], bool]:
    """A table's digests, and whether it changes."""
    digests = {year: digest_of(rows) for year, rows in by_year(levels).items()}
    places = [name for name in levels if name not in ("year", "level")]
    return digests, bool((levels.groupby(places)["level"].nunique() > 1).any())
