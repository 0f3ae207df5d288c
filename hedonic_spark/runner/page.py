"""Where a run's report goes, and when it is written."""

import time
from dataclasses import dataclass
from pathlib import Path

from hedonic_spark.locations import is_uri
from hedonic_spark.report.files import destination
from hedonic_spark.report.page import write_report
from hedonic_spark.runner.events import Watcher
from hedonic_spark.stages.flow import REPORT
from hedonic_spark.store.delta import Store
from hedonic_spark.store.folder import PAGE, FolderStore
from hedonic_spark.store.snapshot import Snapshot


@dataclass(frozen=True)
class Page:
    """A folder store has a page of its own. One that the user names is written in its stead."""

    own: Path | None
    named: Path | str | None

    @classmethod
    def of(cls, store: Store, named: Path | str | None) -> "Page":
        own = store.folder / PAGE if isinstance(store, FolderStore) else None
        return cls(own, named if named is None or is_uri(named) else Path(named))

    def withdraw(self) -> None:
        """A page of the last run must not pass for this one's."""
        for page in (self.own, self.named):
            if isinstance(page, Path):
                page.unlink(missing_ok=True)

    def write(self, snapshot: Snapshot, watcher: Watcher) -> Path | str | None:
        """Returns where the page is."""
        place = self.named or self.own
        if place is None or (self.named is None and self.existing()):
            return place
        watcher.started(REPORT, "")
        start = time.perf_counter()
        with destination(place) as path:
            write_report(snapshot, path)
        watcher.ended(REPORT, "ok", None, time.perf_counter() - start)
        return place

    def existing(self) -> Path | None:
        place = self.named or self.own
        return place if isinstance(place, Path) and place.exists() else None
