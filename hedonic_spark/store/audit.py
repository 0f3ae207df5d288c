"""Compare a store's tables with what its last row of `runs` says of them. Nothing is written."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto

from hedonic_spark.errors import StoreError
from hedonic_spark.store.commits import Commit, with_same_rows
from hedonic_spark.store.delta import Store
from hedonic_spark.store.history import History
from hedonic_spark.store.ownership import hallmarks_among, not_ours
from hedonic_spark.store.properties import HALLMARKS, lacking
from hedonic_spark.store.tables import TABLES
from hedonic_spark.store.tables.runs import CLAIMS, RUNS
from hedonic_spark.store.tables.table import Table


class Standing(Enum):
    INTACT = auto()
    """It has the recorded rows, whatever has been optimised, vacuumed or set since."""
    UNRECORDED = auto()
    """A run wrote to it, and was killed before it could say so."""
    DOUBLED = auto()
    EDITED = auto()
    """Someone else changed its rows."""
    DROPPED = auto()


@dataclass(frozen=True)
class Finding:
    """How one table stands."""

    table: Table
    standing: Standing
    version: int | None
    """Its latest."""
    lacking: dict[str, str]
    """The properties that it should have, and has not."""
    detail: str = ""

    @property
    def from_outside(self) -> bool:
        return self.standing in (Standing.EDITED, Standing.DROPPED)

    @property
    def damaged(self) -> bool:
        return self.from_outside or self.standing is Standing.DOUBLED

    def __str__(self) -> str:
        return f"`{self.table.name}` {self.detail}"


def audit(store: Store, history: History) -> list[Finding]:
    """A finding for each table that the store has made. Other people's tables beside them are left out."""
    return list(_findings(store, history)) if history.exists else []


def refuse_outside_changes(store: Store, findings: Iterable[Finding]) -> None:
    if changes := [str(each) for each in findings if each.from_outside]:
        raise StoreError(
            f"was changed from outside: {'; '.join(changes)}. Nothing has been undone.",
            "Tables are built from the input files, so make any change that must last in those. "
            "Then `hedonic run --force` builds them again.",
            store.location,
        )


def refuse_edits_during_run(store: Store, table: Table, last_own: int) -> None:
    """Before a write, which would bury what someone else has committed since the run began."""
    for commit in store.commits_after(table, last_own):
        if not (commit.signed or commit.keeps_rows):
            refuse_outside_changes(
                store, [Finding(table, Standing.EDITED, commit.version, {}, _made_by(commit))]
            )


def _made_by(commit: Commit) -> str:
    return f"by {commit.operation}, in its version {commit.version}"


def _findings(store: Store, history: History) -> Iterator[Finding]:
    for table in TABLES.values():
        if table in (RUNS, CLAIMS):
            continue
        recorded = history.latest().versions.get(table.name)
        if not store.exists(table):
            if recorded is not None:
                yield Finding(table, Standing.DROPPED, None, {}, "was dropped")
            continue
        properties = store.properties(table)
        hallmarks = hallmarks_among(properties)
        if recorded is None and hallmarks < len(HALLMARKS):
            continue
        if not hallmarks:
            raise not_ours(store, table)
        version = store.version(table)
        standing, detail = _standing(store, history, table, version)
        yield Finding(table, standing, version, lacking(table, properties), detail)


def _standing(store: Store, history: History, table: Table, version: int) -> tuple[Standing, str]:
    recorded = history.latest().versions.get(table.name)
    if recorded is None:
        return Standing.UNRECORDED, ""
    if version < recorded:
        return Standing.DROPPED, f"has lost its versions after {version}"
    later = store.commits_after(table, recorded) if version > recorded else []
    last_same = with_same_rows(recorded, later)[-1]
    changes = [each for each in later if each.version > last_same and not each.keeps_rows]
    for commit in changes:
        if not _is_own(commit, history, table):
            return Standing.EDITED, _made_by(commit)
    if store.is_doubled(table, last_same):
        return Standing.DOUBLED, "holds rows twice"
    return Standing.INTACT if last_same >= version else Standing.UNRECORDED, ""


def _is_own(commit: Commit, history: History, table: Table) -> bool:
    if commit.signed or history.killed_before_signatures:
        return True
    # Spark cannot sign a RESTORE. Ours undo a run, so they never go back past the published version.
    published = history.published().versions.get(table.name, 0)
    return commit.restores is not None and commit.restores >= published
