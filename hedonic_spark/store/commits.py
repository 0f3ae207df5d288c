"""What the commits in a table's log mean: who made them, and which left its rows as they were."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

SIGNATURE = "hedonic-spark"
"""The `userMetadata` of every commit in which a store writes rows."""

_KEEP_ROWS = {
    "ADD COLUMN",
    "ADD COLUMNS",
    "ADD CONSTRAINT",
    "ADD FEATURE",
    "CHANGE COLUMN",
    "CLUSTER BY",
    "COMPUTE STATS",
    "DROP CONSTRAINT",
    "DROP FEATURE",
    "OPTIMIZE",
    "REORG",
    "SET TBLPROPERTIES",
    "UNSET TBLPROPERTIES",
    "UPDATE FIELD METADATA",
    "UPDATE TABLE METADATA",
    "UPGRADE PROTOCOL",
    "VACUUM END",
    "VACUUM START",
}


@dataclass(frozen=True)
class Commit:
    """One entry of a table's history."""

    version: int
    operation: str
    signed: bool = False
    restores: int | None = None
    """The version whose rows a RESTORE brought back."""

    @classmethod
    def of(cls, entry: Mapping[str, Any]) -> "Commit":
        """From a row of Spark's DESCRIBE HISTORY, or an entry of delta-rs's history."""
        operation = entry.get("operation") or "an unnamed operation"
        target = (entry.get("operationParameters") or {}).get("version")
        restores = int(str(target)) if operation == "RESTORE" and str(target).isdigit() else None
        return cls(int(entry["version"]), operation, entry.get("userMetadata") == SIGNATURE, restores)

    @property
    def keeps_rows(self) -> bool:
        return self.operation in _KEEP_ROWS


def with_same_rows(version: int, later: Iterable[Commit]) -> list[int]:
    """`version`, and each later version that has its rows, oldest first."""
    same = {version}
    for commit in later:
        rows_of = commit.version - 1 if commit.keeps_rows else commit.restores
        if rows_of in same:
            same.add(commit.version)
    return sorted(same)
