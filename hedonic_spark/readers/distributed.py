"""Read large files on the executors, in one pass and with one plan for each layout."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import itemgetter
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import pyarrow as pa

from hedonic_spark.errors import InputError
from hedonic_spark.readers import text
from hedonic_spark.readers.expressions import column, select
from hedonic_spark.readers.layout import Described
from hedonic_spark.readers.local import read_local
from hedonic_spark.readers.row import (
    BROKEN_WIDTH,
    OVERLONG_WIDTH,
    Plan,
    Reader,
    Row,
    Status,
    Unusual,
    reject_columns,
)
from hedonic_spark.readers.spark_cells import NUMBERED, columnar_cells, streamed_cells, text_cells
from hedonic_spark.readers.spark_rows import typed_rows
from hedonic_spark.readers.tally import Tally, conventions, footnotes_among

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


@dataclass(frozen=True)
class SparkReading:
    """As `LocalReading`, for many files."""

    rows: "DataFrame"
    rejects: "DataFrame"
    tallies: list[Tally]


@dataclass(frozen=True)
class _Part:
    source: str
    described: Described
    unusual: Unusual


def read_distributed(
    spark: "SparkSession",
    keep: Callable[["DataFrame"], "DataFrame"],
    reader: Reader,
    files: Sequence[tuple[str, Described]],
) -> SparkReading:
    """Read `(source, file)` pairs. The pass is repeated if a file contradicts its layout's first guess."""
    examples = {each.layout: each for _, each in sorted(files, key=lambda pair: pair[1].file.size)}
    guess = {layout: read_local(reader, each, head=True).tally.unusual for layout, each in examples.items()}
    parts = [_Part(source, each, guess[each.layout]) for source, each in files]
    while True:
        frame, plans = _typed(spark, reader, parts)
        try:
            frame = keep(frame)
            blocks = _blocks(frame, len(parts))
        except Exception as error:
            raise _explained(error, parts) or error from None
        settled = [_settled(reader, part, plans[at], blocks[at]) for at, part in enumerate(parts)]
        if settled == parts:
            return _reading(spark, frame, parts, plans, blocks)
        parts = settled


def _typed(spark: "SparkSession", reader: Reader, parts: list[_Part]) -> tuple["DataFrame", dict[int, Plan]]:
    groups = defaultdict(list)
    for at, part in enumerate(parts):
        described = part.described
        alone = at if described.file.folder else None
        groups[described.layout, described.native, part.unusual, alone].append(at)
    frames = []
    plans: dict[int, Plan] = {}
    for (layout, native, unusual, _), members in groups.items():
        files = {at: parts[at].described for at in members}
        plan = Row(reader, files[members[0]], unusual).plan()
        cut = streamed_cells if not native else text_cells if layout.kind == "text" else columnar_cells
        file_of = partial(_file_of, {_bare(each.file.path): at for at, each in files.items()})
        frames.append(typed_rows(cut(spark, files, layout, plan.cells), plan, file_of))
        plans |= dict.fromkeys(members, plan)
    return reduce(lambda one, other: one.unionByName(other, allowMissingColumns=True), frames), plans


def _blocks(frame: "DataFrame", files: int) -> list[list[dict[str, Any]]]:
    """The accounts of each file's stretches in order, with the `shift` that makes `_line` a line number."""
    accounts = (
        json.loads(row[0]) for row in frame.select("_account").where("_account IS NOT NULL").collect()
    )
    blocks: list[list[dict[str, Any]]] = [[] for _ in range(files)]
    done = [0] * files
    for block in sorted(accounts, key=itemgetter("block", "start")):
        shift = 0 if block["block"] == NUMBERED else done[block["file"]] + 1 - block["start"]
        blocks[block["file"]].append({**block, "shift": shift})
        done[block["file"]] += block["records"]
    return blocks


def _file_of(position: dict[str, int], path: str) -> int:
    return int(path) if path.isdigit() else position[_bare(unquote(path))]


def _bare(path: str) -> str:
    """A path without its scheme, which Spark spells in its own way."""
    return re.sub(r"^(?:[a-z0-9]{2,}:)?/*", "", path)


def _counts(plan: Plan, blocks: list[dict[str, Any]]) -> dict[tuple[str, ...], int]:
    return {name: sum(block["counts"][at] for block in blocks) for at, name in enumerate(plan.counts)}


def _settled(reader: Reader, part: _Part, plan: Plan, blocks: list[dict[str, Any]]) -> _Part:
    """How the file must be read, now that all of it has been seen."""
    narrowest = min((block["narrowest"] for block in blocks), default=0)
    if narrowest == OVERLONG_WIDTH:
        raise text.too_long(part.described.file)
    if narrowest == BROKEN_WIDTH and part.described.native:
        return replace(part, described=replace(part.described, native=False))
    return replace(part, unusual=conventions(reader, part.described, _counts(plan, blocks))[0])


def _reading(
    spark: "SparkSession",
    frame: "DataFrame",
    parts: list[_Part],
    plans: dict[int, Plan],
    blocks: list[list[dict[str, Any]]],
) -> SparkReading:
    from pyspark.sql import functions as F

    tallies, places = [], []
    for at, (part, own) in enumerate(zip(parts, blocks, strict=True)):
        last_row = max((line + each["shift"] for each in own for line in each["last_row"]), default=0)
        footnotes = footnotes_among(
            (line + each["shift"] for each in own for line in each["remarks"]), last_row
        )
        total = {status: sum(each["statuses"][status] for each in own) for status in Status}
        years = [year for each in own for year in each["years"]]
        tallies.append(
            Tally(
                part.source,
                part.described,
                kept=total[Status.KEPT],
                filtered=total[Status.FILTERED] + len(footnotes),
                rejected=total[Status.REJECTED] + total[Status.REMARK] - len(footnotes),
                footnotes=len(footnotes),
                counts=_counts(plans[at], own),
                years=(min(years), max(years)) if years else None,
                unusual=part.unusual,
            )
        )
        file = part.described.file
        about = (part.source, file.label, not file.folder, min(footnotes, default=2**62))
        places += [(at, each["start"], each["shift"], *about) for each in own]
    types = [pa.int32(), pa.int64(), pa.int64(), pa.string(), pa.string(), pa.bool_(), pa.int64()]
    names = ["_file", "_start", "_shift", "source", "file", "_numbered", "_footnotes_from"]
    arrays = [pa.array([place[at] for place in places], type_) for at, type_ in enumerate(types)]
    placed = frame.join(
        F.broadcast(spark.createDataFrame(pa.table(arrays, names))), ["_file", "_start"], "inner"
    )
    placed = placed.withColumn("line", F.expr("_line + _shift"))
    rows = placed.where(f"_status = {Status.KEPT}").select(*plans[0].columns, "line", "file", "source")
    rejected = placed.where(f"_status IN ({Status.REJECTED}, {Status.REMARK}) AND line < _footnotes_from")
    located = {
        "file": column("file"),
        "line": column("line").where(column("_numbered")),
        "source": column("source"),
    }
    return SparkReading(rows, select({**reject_columns(), **located}, rejected), tallies)


def _explained(error: Exception, parts: list[_Part]) -> InputError | None:
    """A task's failure as a message, when a file is at fault."""
    said = str(error)
    if own := re.search(r"errors\.InputError: (.*)\n(?:  (.*))?", said):
        return InputError(own[1], own[2] or "")
    if "FAILED_READ_FILE" in said:
        for part in parts:
            if _bare(part.described.file.path) in unquote(said):
                return part.described.file.damaged()
    return None
