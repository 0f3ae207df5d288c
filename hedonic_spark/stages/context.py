"""What the runner hands to a stage."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Protocol

import pandas as pd

from hedonic_spark.estimators.result import Note
from hedonic_spark.store.frames import Rows
from hedonic_spark.study.schema import Study

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


class Context(Protocol):
    """A stage is `run(context) -> rows in its main table`. It touches the store only through this."""

    @property
    def spark(self) -> "SparkSession": ...

    @property
    def study(self) -> Study: ...

    @property
    def units(self) -> tuple[str, ...]:
        """What is out of date: sources for ingest, regions for every other stage."""
        ...

    def built_from(self, region: str) -> str:
        """A hash of the inputs and settings of every stage before this one, in a region."""
        ...

    def table(self, name: str) -> "DataFrame":
        """A whole table; empty if nothing has written it."""
        ...

    def regional(self, name: str) -> "DataFrame":
        """A table's rows in the out-of-date regions."""
        ...

    def small(self, name: str) -> pd.DataFrame:
        """A whole small table."""
        ...

    def keep(self, frame: "DataFrame") -> "DataFrame":
        """Compute a frame once and hold it until the stage ends. Serverless compute has no `cache`."""
        ...

    def write(self, name: str, frame: Rows) -> None:
        """Replace the rows of `units` with these, at most once a table. Columns left out are null.

        A table that the stage owns and does not write loses its rows of `units`.
        """
        ...

    def append(self, name: str, frame: "DataFrame") -> None:
        """Add rows that outlive a failed or killed run, such as bootstrap draws."""
        ...

    def note(self, unit: str, notes: Iterable[Note], model: str | None = None) -> None:
        """Record counts, warnings and failures of one source or region."""
        ...

    def progress(self, done: int, total: int) -> None:
        """Show how far a long stage has come."""
        ...
