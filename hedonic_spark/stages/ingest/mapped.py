"""Inputs that go into one table much as they are: choices, a tract crosswalk, a policy's new levels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.expressions import quoted
from hedonic_spark.readers.mapped import Typed, choices_reader, mapped_reader, tract_of
from hedonic_spark.readers.row import Reader, Row
from hedonic_spark.readers.values import masked
from hedonic_spark.stages.ingest.checking import Checking, no_rows
from hedonic_spark.stages.ingest.inputs import Finder, Input
from hedonic_spark.stages.ingest.loading import Loading
from hedonic_spark.stages.ingest.previews import choice_doubts
from hedonic_spark.stages.ingest.role import Role
from hedonic_spark.stages.ingest.rows import with_attributes
from hedonic_spark.study.schema import Study
from hedonic_spark.study.sources import Parts, Source

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


@dataclass(frozen=True)
class Mapped:
    """One section's files, read into a table whose `unit` is `source`."""

    table: str
    source: Source
    reader: Reader
    finish: "Callable[[Loading, DataFrame], DataFrame]" = lambda _, rows: rows
    """From the reader's columns to the table's."""
    settings: Any = None
    """What affects the rows besides `source`."""
    doubts: Callable[[pd.DataFrame], list[Note]] = lambda _: []
    """What `hedonic check` says of the reader's rows."""


def mapped_role(role: str, sections: Callable[[Study], Iterator[Mapped]]) -> Role:
    """A role with one unit for each section that `sections` finds in a study."""

    def inputs(study: Study, find: Finder) -> list[Input]:
        found = ((each, each.reader.key) for each in sections(study))
        return [
            Input(role, key, key, {key: find(each.source.path, f"{key}.path")}, [each.source, each.settings])
            for each, key in found
        ]

    def check(checking: Checking, own: Sequence[Input]) -> None:
        for each, unit in zip(sections(checking.study), own, strict=True):
            seen = checking.read(each.reader, [unit]) if checking.wants(unit) else None
            if seen and seen.whole and seen.rows.empty:
                checking.problems.append(no_rows(each.reader, each.source.path))
            elif seen and checking.thorough:
                checking.note(each.reader.key, each.doubts(seen.rows))

    def load(loading: Loading, own: Sequence[Input]) -> None:
        for each, unit in zip(sections(loading.study), own, strict=True):
            if loading.wants(unit):
                rows = loading.read_frame(each.reader, [unit])
                if not any(tally.kept for tally in loading.tallies(each.reader)):
                    raise no_rows(each.reader, each.source.path)
                loading.add(each.table, each.finish(loading, rows))

    return Role(inputs, check, load)


def _choices(study: Study) -> Iterator[Mapped]:
    if (choices := study.choices) is None:
        return
    reader = choices_reader(choices)

    def finish(loading: Loading, rows: "DataFrame") -> "DataFrame":
        from hedonic_spark.stages.ingest.screens import screened_choices  # needs Spark

        files = ", ".join(quoted(tally.described.file.label) for tally in loading.tallies(reader))
        rows = rows.selectExpr(
            "*", f"shiftleft(array_position(array({files}), file) - 1, 32) + line AS position"
        )
        kept = [name for name in rows.columns if name != "household_id"]
        household = "coalesce(household_id, concat('row ', position)) AS household_id"
        rows = screened_choices(loading, choices, rows)
        return with_attributes(rows.selectExpr(*kept, household), choices.attributes)

    yield Mapped("choices", choices, reader, finish, doubts=partial(choice_doubts, choices))


def _crosswalk(study: Study) -> Iterator[Mapped]:
    if (crosswalk := study.link.crosswalk) is not None:
        columns = {ours: (theirs, tract_of) for ours, theirs in crosswalk.columns.model_dump().items()}
        reader = mapped_reader("link.crosswalk", crosswalk, columns)
        yield Mapped(
            "crosswalk",
            crosswalk,
            reader,
            lambda _, rows: rows.select("source", *columns).dropna().distinct(),
        )


def _new_levels(study: Study) -> Iterator[Mapped]:
    for name, policy in study.policies.items():
        if (levels := policy.levels) is None:
            continue

        def finish(_: Loading, rows: "DataFrame", name: str = name, path: str = levels.path) -> "DataFrame":
            rows = rows.selectExpr("source", f"{quoted(name)} AS policy", "key", "level").dropna().distinct()
            if twice := rows.groupBy("key").count().where("count > 1").orderBy("key").take(1):
                raise InputError(
                    f"gives {masked(twice[0]['key'])!r} several levels.", "Keep one row for each.", path
                )
            return rows

        columns: dict[str, tuple[Parts | None, Typed]] = {
            "key": (getattr(levels.columns, levels.columns.key), Row.key),
            "level": (levels.columns.level, Row.number),
        }
        yield Mapped(
            "new_levels", levels, mapped_reader(f"policies.{name}.levels", levels, columns, ["key"]), finish
        )


CHOICES = mapped_role("choices", _choices)
CROSSWALK = mapped_role("crosswalk", _crosswalk)
NEW_LEVELS = mapped_role("levels", _new_levels)
