"""Reading files for the preflight: nothing is raised, and no JVM starts."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from hedonic_spark.errors import HedonicError, InputError
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.files import members
from hedonic_spark.readers.layout import Layout
from hedonic_spark.readers.local import local_problems, read_local
from hedonic_spark.readers.row import Reader
from hedonic_spark.readers.tally import notes_of
from hedonic_spark.stages.ingest.inputs import Input
from hedonic_spark.study.schema import Study

WHOLE_BYTES = 6_000_000
"""How much of one reader's files is read whole before a run; of the rest, only heads."""
_THOROUGH_TIMES = 5
HEADS_A_LAYOUT = 10
"""Before a run, no more heads than this are read: ingest checks every row anyway."""


@dataclass(frozen=True)
class Seen:
    """The rows read, and whether they are all the rows."""

    rows: pd.DataFrame
    whole: bool


class Checking:
    """Gathers what was detected and what is wrong."""

    def __init__(self, study: Study, only: Collection[str] | None) -> None:
        self.study = study
        self._only = only
        self.thorough = only is None
        """True for `hedonic check`. Before a run only problems matter, since the stages give the warnings."""
        self.seen: dict[str, Seen] = {}
        """What each reader last gave, by its key."""
        self.detected: dict[str, list[str]] = {}
        self.problems: list[HedonicError] = []
        self.sales: Seen | None = None
        """The sales that were looked at."""
        self.all_sales: Callable[[], Seen | None] = lambda: None
        """Looks at the others too."""

    def wants(self, each: Input) -> bool:
        return self._only is None or each.id in self._only

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except HedonicError as problem:
            self.problems.append(problem)

    def read(self, reader: Reader, inputs: Iterable[Input], whole: bool = False) -> Seen | None:
        """None when there is nothing to read or a file has a problem. `whole` reads files of any size."""
        readings = []
        known = len(self.problems)
        left = WHOLE_BYTES * _THOROUGH_TIMES if self.thorough else WHOLE_BYTES
        heads = Counter[Layout]()
        skipped = False
        for file in (file for each in inputs for file in each.files[reader.key]):
            with self.gathering():
                for described in map(reader.describe, members(file)):
                    lines = self.detected[f"{reader.key}: {described.file.label}"] = [described.summary()]
                    fits = whole or described.unpacked_bytes <= left
                    if fits:
                        left -= described.unpacked_bytes
                    else:
                        heads[described.layout] += 1
                    if not self.thorough and not fits and heads[described.layout] > HEADS_A_LAYOUT:
                        skipped = True
                        continue
                    readings.append(reading := read_local(reader, described, head=not fits))
                    lines[:] = reading.tally.summary()
                    self.problems += local_problems(reader, reading, self.study.max_reject_share)
        if not readings or len(self.problems) > known:
            return None
        self.note(reader.key, notes_of(reader, [each.tally for each in readings]))
        rows = pa.concat_tables([each.rows for each in readings], promote_options="default")
        complete = not skipped and all(each.tally.whole for each in readings)
        self.seen[reader.key] = Seen(rows.to_pandas(date_as_object=False), complete)
        return self.seen[reader.key]

    def note(self, label: str, notes: Iterable[Note]) -> None:
        for note in notes:
            self.detected.setdefault(label, []).append(f"{note.severity}: {note.message}")

    def years_lacking(self, held: Iterable[int]) -> set[int]:
        """The kept years of sale that `held` lacks. With too many sales to read, all of `years` count."""
        first, last = self.study.year_span()
        lacking = set(range(first, last + 1)) - set(held)
        sales = self.all_sales() if lacking and self.study.years else self.sales
        if self.study.years and not (sales and sales.whole):
            return lacking
        return lacking & set(sales.rows["year"].dropna().astype(int)) if sales else set()


def no_rows(reader: Reader, path: str) -> InputError:
    filters = reader.settings is not None and (reader.settings.keep or reader.settings.drop)
    remedy = f"Check the values in `{reader.key}.keep` and `drop`." if filters else "Export it again."
    return InputError("gives no rows.", remedy, path)
