"""What a run tells whoever is watching."""

from dataclasses import dataclass
from pathlib import Path

from hedonic_spark.store.snapshot import Snapshot


@dataclass(frozen=True)
class Finished:
    """A run that ended, though some of its regions or models may have failed."""

    snapshot: Snapshot
    changed: bool
    """False when everything was up to date, and nothing was written."""
    report: Path | str | None

    @property
    def failures(self) -> list[dict]:
        notes = self.snapshot.to_pandas("notes")
        return list(notes[notes["severity"] == "error"].to_dict("records"))


class Watcher:
    """Ignores everything."""

    def repairing(self, damage: str) -> None:
        """Some tables cannot be trusted, so every stage runs again."""

    def started(self, stage: str, why: str) -> None:
        """A stage is out of date, and begins."""

    def progress(self, done: int, total: int) -> None:
        """A long stage has come this far."""

    def ended(self, stage: str, outcome: str, rows: int | None, seconds: float) -> None:
        """A stage ended as `ok`, `partial` or `skipped`."""
