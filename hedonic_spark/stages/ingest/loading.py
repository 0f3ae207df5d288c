"""Reading files for the stage: on the driver when they are small in all, else on the executors."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_spark.errors import raise_all
from hedonic_spark.readers.distributed import read_distributed
from hedonic_spark.readers.files import members
from hedonic_spark.readers.layout import Described
from hedonic_spark.readers.local import local_problems, read_local
from hedonic_spark.readers.row import Reader
from hedonic_spark.readers.tally import EXAMPLES, Tally, notes_of, problems_of, rejects_error
from hedonic_spark.stages.context import Context
from hedonic_spark.stages.ingest.inputs import Input
from hedonic_spark.store.frames import Rows, conform, to_arrow, to_pandas, to_spark
from hedonic_spark.store.tables import TABLES

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

DRIVER_BYTES = 32_000_000
"""Up to here, reading on the driver takes less time than Spark needs to compile its plan."""
LOCATION = ("source", "file", "line")
"""The columns that say where a row came from."""
_MOST_PROBLEMS = 10


class Loading:
    """Gathers every role's rows, so that each table is written once."""

    def __init__(self, context: Context) -> None:
        self.context, self.study = context, context.study
        self._units = set(context.units)
        self._rows: dict[str, list[Rows]] = defaultdict(list)
        self._tallies: list[tuple[str, Tally]] = []

    def wants(self, each: Input) -> bool:
        return each.id in self._units

    def read(self, reader: Reader, inputs: Iterable[Input]) -> "pa.Table | DataFrame":
        """The kept rows, with `source`, `file` and `line`. Rejects, counts and notes are recorded."""
        files = _described(reader, inputs)
        if sum(described.unpacked_bytes for _, described in files) <= DRIVER_BYTES:
            return self._read_here(reader, files)
        reading = read_distributed(self.context.spark, self.context.keep, reader, files)
        share, problems = self.study.max_reject_share, []
        for tally in reading.tallies:
            problems += (own := problems_of(reader, tally))
            if not own and tally.too_many_rejects(share) and len(problems) < _MOST_PROBLEMS:
                rejects = reading.rejects.where(reading.rejects["file"] == tally.described.file.label)
                examples = rejects.orderBy("line", "record").limit(EXAMPLES).collect()
                problems.append(rejects_error(tally, [each.asDict() for each in examples], share))
        raise_all(problems)
        if self._record(reader, reading.tallies):
            self.add("rejects", reading.rejects)
        return reading.rows

    def read_frame(self, reader: Reader, inputs: Iterable[Input]) -> "DataFrame":
        """As `read`, always as a Spark frame."""
        return self.frame_of(self.read(reader, inputs))

    def read_small(self, reader: Reader, inputs: Iterable[Input]) -> pd.DataFrame:
        """As `read`, for files that do not grow with the number of sales."""
        return self._read_here(reader, _described(reader, inputs)).to_pandas(date_as_object=False)

    def frame_of(self, rows: "pa.Table | DataFrame") -> "DataFrame":
        if not isinstance(rows, pa.Table):
            return rows
        # Spark cannot take a table with no batches.
        batches = rows.combine_chunks().to_batches() or [pa.RecordBatch.from_pylist([], rows.schema)]
        return self.context.spark.createDataFrame(pa.Table.from_batches(batches))

    def add(self, table: str, rows: Rows) -> None:
        """Rows for a table, with their `source`."""
        self._rows[table].append(rows)

    def tallies(self, reader: Reader) -> list[Tally]:
        return [tally for key, tally in self._tallies if key == reader.key]

    def withdraw(self, source: str, rows: int) -> None:
        """Count some of a source's kept rows as filtered."""
        for at, (key, tally) in enumerate(self._tallies):
            if tally.source == source:
                moved = min(rows, tally.kept)
                self._tallies[at] = (
                    key,
                    replace(tally, kept=tally.kept - moved, filtered=tally.filtered + moved),
                )
                rows -= moved

    def finish(self) -> int:
        """Write the tables, and return the number of rows kept."""
        self.add("files", pd.DataFrame([_file_row(key, tally) for key, tally in self._tallies]))
        self._rows.setdefault("rejects", [])
        for name, parts in self._rows.items():
            self.context.write(name, self._joined(name, parts))
        return sum(tally.kept for _, tally in self._tallies)

    def _joined(self, name: str, parts: Sequence[Rows]) -> Rows:
        """Rows that the driver holds stay there, so that a small study's ingest needs no Spark job."""
        table, own = TABLES[name], sorted(self._units)
        # A file of houses is read for new sales even when its own rejects are up to date.
        held = [to_arrow(part, table) for part in parts if isinstance(part, pd.DataFrame | pa.Table)]
        here = pa.concat_tables([table.arrow.empty_table(), *held]).filter(pc.field("source").isin(own))
        frames = [conform(part, table) for part in parts if not isinstance(part, pd.DataFrame | pa.Table)]
        if not frames:
            return to_pandas(here) if table.small else here
        frames += [to_spark(self.context.spark, here, table)] if len(here) else []
        frame = reduce(lambda one, other: one.unionByName(other), frames)
        return frame.where(frame["source"].isin(own)) if name == "rejects" else frame

    def _read_here(self, reader: Reader, files: Sequence[tuple[str, Described]]) -> pa.Table:
        readings = [read_local(reader, described, source) for source, described in files]
        share = self.study.max_reject_share
        raise_all([problem for each in readings for problem in local_problems(reader, each, share)])
        if self._record(reader, [each.tally for each in readings]):
            self.add("rejects", pa.concat_tables([each.rejects for each in readings]))
        return pa.concat_tables([each.rows for each in readings], promote_options="default")

    def _record(self, reader: Reader, tallies: Sequence[Tally]) -> bool:
        """Whether there are rejects to write."""
        by_source = defaultdict(list)
        for tally in tallies:
            if tally.source in self._units:
                by_source[tally.source].append(tally)
                self._tallies.append((reader.key, tally))
        for source, own in by_source.items():
            self.context.note(source, notes_of(reader, own))
        return any(tally.rejected for own in by_source.values() for tally in own)


def _described(reader: Reader, inputs: Iterable[Input]) -> list[tuple[str, Described]]:
    files = ((each.id, file) for each in inputs for file in each.files[reader.key])
    return [(source, reader.describe(part)) for source, file in files for part in members(file)]


def _file_row(key: str, tally: Tally) -> dict[str, object]:
    counts = {name: getattr(tally, name) for name in ("source", "lines", "kept", "filtered", "rejected")}
    first, last = tally.years or (None, None)
    about = {"file": tally.described.file.label, "section": key, "layout": tally.described.summary()}
    return {**counts, **about, "first_year": first, "last_year": last}
