"""What became of a file's lines, and what follows from the counts."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.layout import Described
from hedonic_spark.readers.row import NOT_A_DATE, Count, Reader, Unusual

FOOTNOTE_LINES = 100
"""The most remarks below a table that count as its footnotes."""
EXAMPLES = 3
_STRAY_SHARE = 0.01
_RESAVE = "Save it with commas between fields, dates as 2020-01-31 and numbers as 1234.5."
_UNDECIDED = {
    "day_first": ("dates such as 01/02/2020", "day-first", "month-first", "`day_first = true` or `false`"),
    "decimal": ("numbers such as 1,234", "decimal commas", "decimal points", '`decimal = ","` or `"."`'),
}


@dataclass(frozen=True)
class Tally:
    """One file's account: `lines` = `kept` + `filtered` + `rejected`. Headers and blanks do not count."""

    source: str
    described: Described
    kept: int
    filtered: int
    """Includes `footnotes`."""
    rejected: int
    footnotes: int
    counts: Mapping[Count, int]
    years: tuple[int, int] | None
    """The first and last `year` of the kept rows."""
    unusual: Unusual
    whole: bool = True
    """False when only the head was read."""

    @property
    def lines(self) -> int:
        return self.kept + self.filtered + self.rejected

    def too_many_rejects(self, share: float) -> bool:
        """A head is judged only when most of it is unreadable, since the rest may make up for it."""
        if not self.whole:
            return self.rejected > max(share, 0.5) * self.lines
        return self.rejected > share * self.lines or (self.rejected > 0 and not self.kept)

    def summary(self) -> list[str]:
        """What was detected, for people."""
        counted = f"{self.kept:,} kept, {self.filtered:,} filtered, {self.rejected:,} rejected"
        said = [self.described.summary(), f"{'' if self.whole else 'first '}{self.lines:,} rows: {counted}"]
        said += [
            f"`{name}` is read with {_UNDECIDED[key][1]}"
            for key, name in sorted(self.unusual)
            if key == "decimal"
        ]
        said += [f"`{name}` is read day-first" for key, name in sorted(self.unusual) if key == "day_first"]
        return said + ([f"years {self.years[0]} to {self.years[1]}"] if self.years and self.whole else [])


def footnotes_among(remarks: Iterable[int], last_row: int) -> list[int]:
    """The line numbers of the remarks that stand below the table."""
    return sorted(line for line in remarks if line > last_row)[-FOOTNOTE_LINES:]


def conventions(
    reader: Reader, described: Described, counts: Mapping[Count, int]
) -> tuple[Unusual, list[InputError]]:
    """Which columns are day-first or have decimal commas, and those of which it cannot be told."""
    unusual, undecided = set(), []
    for key, name in sorted({count[:2] for count in counts if count[0] in _UNDECIDED}):
        usual, other, either = (counts[key, name, side] for side in ("usual", "other", "either"))
        if key == "decimal" and either and not usual + other:  # the file's other columns tell
            usual, other = (
                sum(number for count, number in counts.items() if count[::2] == (key, side))
                for side in ("usual", "other")
            )
            usual += not other and described.layout.delimiter != ";"
        if other > usual:
            unusual.add((key, name))
        if either and min(usual, other) >= _STRAY_SHARE * (usual + other):
            example, one, another, setting = _UNDECIDED[key]
            why = f"it mixes {one} and {another}" if usual else f"nothing tells {one} from {another}"
            cause = f"cannot read {example}: {why}."
            remedy = f"Set {setting} under `{reader.key}`." if reader.settings else _RESAVE
            undecided.append(described.file.error(cause, remedy, f"column `{name}`"))
    return frozenset(unusual), undecided


def problems_of(reader: Reader, tally: Tally) -> list[InputError]:
    """What is wrong with a file as a whole. Ambiguity in a head is no problem: the rest may settle it."""
    for (kind, cause, remedy), number in tally.counts.items():
        if kind == "suspect" and number > tally.lines / 2:
            rows = f"{number:,} of {'its' if tally.whole else 'its first'} {tally.lines:,} rows"
            return [tally.described.file.error(f"{cause} in {rows}.", remedy)]
    return conventions(reader, tally.described, tally.counts)[1] if tally.whole else []


def rejects_error(tally: Tally, examples: Sequence[Mapping[str, Any]], share: float) -> InputError:
    """Stops a run, and shows the first rejects."""
    rows = f"{'its' if tally.whole else 'its first'} {tally.lines:,} rows"
    cause = f"{tally.rejected:,} of {rows} cannot be read ({tally.rejected / tally.lines:.1%}). For example:"
    for each in examples:
        place = f"line {each['line']}" if each["line"] else f"id {each['record'] or 'unknown'}"
        subject = f"`{each['column']}` " if each["column"] else ""
        value = f" ({each['value']!r}{', letters masked' * ('x' in each['value'])})" if each["value"] else ""
        cause += f"\n    {place}: {subject}{each['reason']}{value}"
    remedy = (
        f"Mend the rows or the mapping, or raise `max_reject_share` (now {share:g}) to go on without them."
    )
    if any(each["reason"] == NOT_A_DATE for each in examples):
        remedy += ' `date_format` states a form of date, such as "%m%d%Y" or "unix_milliseconds".'
    return tally.described.file.error(cause, remedy)


def notes_of(reader: Reader, tallies: Sequence[Tally]) -> list[Note]:
    """What the user should hear about one source's files."""
    notes = []
    counts: Counter[Count] = Counter()
    for tally in tallies:
        counts.update(tally.counts)
        label = tally.described.file.label
        if tally.rejected:
            message = f"{tally.rejected:,} rows of {label} cannot be read; the `rejects` table lists them."
            notes.append(Note("rejected_rows", message, tally.rejected))
        if tally.footnotes:
            message = (
                f"{tally.footnotes:,} lines below the table in {label} are taken as footnotes or totals."
            )
            notes.append(Note("footnotes", message, tally.footnotes))
        if not tally.kept and tally.whole:
            notes.append(Note("no_rows", f"{label} gives no rows."))
    where = tallies[0].described.file.name if len(tallies) == 1 else f"`{reader.key}`"
    for (kind, first, second), number in counts.items():
        if kind == "note" and number:
            notes.append(Note(first, f"{number:,} rows of {where} {second}.", number))
        elif kind == "filter" and not number and all(tally.whole for tally in tallies):
            message = f"No row of {where} has the value {second!r} that `{reader.key}.{first}` lists."
            notes.append(Note("unmatched_filter", message))
    return notes
