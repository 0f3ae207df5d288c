"""Run what is out of date, record it, and publish the run whole or not at all."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from hedonic_spark.errors import HedonicError, InputError, raise_all
from hedonic_spark.report.page import write_report
from hedonic_spark.runner.events import Finished, Watcher
from hedonic_spark.runner.freshness import Change, fingerprints
from hedonic_spark.runner.stage_run import StageRun
from hedonic_spark.stages.flow import INGEST, REPORT, STAGE_NAMES, STAGES, Stage
from hedonic_spark.stages.ingest.preflight import inspect
from hedonic_spark.stages.ingest.sources import SourceUnit, list_sources
from hedonic_spark.stages.outcomes import CRASHED
from hedonic_spark.store.claim import claim
from hedonic_spark.store.delta import Store
from hedonic_spark.store.faults import explained, first_line
from hedonic_spark.store.folder import FolderStore
from hedonic_spark.store.history import CLOSING, History
from hedonic_spark.store.ledger import Ledger
from hedonic_spark.store.location import store_at
from hedonic_spark.store.session import get_session
from hedonic_spark.store.snapshot import Snapshot
from hedonic_spark.study.load import nearest
from hedonic_spark.study.schema import Study


@dataclass(frozen=True)
class Options:
    """How to run."""

    until: str = REPORT
    force: bool = False
    report: Path | None = None
    """Where the page goes. A folder store has it as report.html by default."""
    spark_settings: Mapping[str, str] = field(default_factory=dict)
    verbose: bool = False


def run_study(study: Study, location: str | Path, options: Options, watcher: Watcher) -> Finished:
    """Bring a store up to date. On an error its tables are as the last finished run left them."""
    if options.until not in STAGE_NAMES:
        raise InputError(f"There is no stage {options.until!r}.", nearest(options.until, STAGE_NAMES))
    sources = _sources(study)
    size = sum(source.bytes for source in sources)
    store = store_at(location, lambda: get_session(size, options.spark_settings, options.verbose))
    page = options.report or _own_page(store)
    with explained(store.location):
        _preflight(study, sources, store)
        History(store)  # refuses a newer format before the claim writes anything
        with claim(store):
            changed = _Run(study, sources, Ledger(store), options, watcher).update()
            snapshot = Snapshot(store)
            if options.until == REPORT and page is not None and (options.report or not page.exists()):
                _report(snapshot, page, watcher)
    return Finished(snapshot, changed, page if page is not None and page.exists() else None)


def out_of_date(study: Study, store: Store) -> dict[str, str]:
    """Why each stage would run; empty text for one that is up to date. Nothing is written."""
    sources, ledger = _sources(study), Ledger(store)
    wanted, labels = fingerprints(study, sources, ledger.small), _labels(sources)
    reasons: dict[str, str] = {}
    for stage in STAGES:
        change = Change.between(ledger.fingerprints.get(stage.name, {}), wanted.get(stage.name, {}))
        if change or stage.applies(study):
            waiting = "may change, once ingest has run" if reasons.get(INGEST.name) else ""
            reasons[stage.name] = change.describe(labels) or waiting
    return reasons


def _own_page(store: Store) -> Path | None:
    return store.folder / "report.html" if isinstance(store, FolderStore) else None


def _sources(study: Study) -> list[SourceUnit]:
    try:
        return list_sources(study)
    except HedonicError:
        raise_all(inspect(study).problems)  # all of them, not the first
        raise


def _labels(sources: list[SourceUnit]) -> dict[str, str]:
    return {source.id: source.label for source in sources}


def _preflight(study: Study, sources: list[SourceUnit], store: Store) -> None:
    """Find what can be found with no JVM, in the files that have not been read before."""
    read = History(store).latest().fingerprints.get(INGEST.name, {}) if isinstance(store, FolderStore) else {}
    unread = [each.id for each in sources if each.fingerprint not in read.get(each.id, {}).values()]
    raise_all(inspect(study, only=unread).problems)


def _report(snapshot: Snapshot, page: Path, watcher: Watcher) -> None:
    watcher.started(REPORT, "")
    start = time.perf_counter()
    write_report(snapshot, page)
    watcher.ended(REPORT, "ok", None, time.perf_counter() - start)


class _Run:
    def __init__(
        self, study: Study, sources: list[SourceUnit], ledger: Ledger, options: Options, watcher: Watcher
    ) -> None:
        self._study, self._sources, self._ledger = study, sources, ledger
        self._options, self._watcher = options, watcher
        self._settings = study.model_dump_json(exclude_unset=True)
        self._wanted = fingerprints(study, sources, ledger.small)

    def update(self) -> bool:
        """Run the stages and publish. False, with nothing written, if the last finished run stands."""
        ledger, started = self._ledger, pd.Timestamp.now("UTC")
        repaired, published = ledger.begin(), ledger.history.published()
        stands = published.fingerprints == ledger.fingerprints and published.settings == self._settings
        if stands and not repaired and not any(map(self._change, STAGES)):
            return False
        try:
            with explained(ledger.store.location):
                ledger.store.clear_scratch()  # a killed run's
                for stage in STAGES:
                    self._run(stage)
                for page in filter(None, (_own_page(ledger.store), self._options.report)):
                    page.unlink(missing_ok=True)  # a page of the last run must not pass for this one's
                failed = (ledger.small("notes")["severity"] == "error").any()
                self._record(CLOSING, "partial" if failed else "ok", started)
        except Exception as error:
            with suppress(Exception):  # what cannot be undone now, the next run undoes
                ledger.roll_back()
                self._record(CLOSING, "failed", started, first_line(error))
            raise
        return True

    def _change(self, stage: Stage) -> Change:
        stored, wanted = self._ledger.fingerprints.get(stage.name, {}), self._wanted.get(stage.name, {})
        if STAGE_NAMES.index(stage.name) <= STAGE_NAMES.index(self._options.until):
            return Change.between(stored, wanted, self._options.force)
        # Past `until` nothing runs, and rows built from inputs that are gone must not stay beside new ones.
        return Change({}, tuple(unit for unit in stored if stored[unit] != wanted.get(unit)))

    def _run(self, stage: Stage) -> None:
        change, started = self._change(stage), pd.Timestamp.now("UTC")
        wanted, stored = self._wanted.get(stage.name, {}), self._ledger.fingerprints.get(stage.name, {})
        if not change:
            if stored:
                self._watcher.ended(stage.name, "skipped", None, self._record(stage.name, "skipped", started))
            return
        why = change.describe(_labels(self._sources))
        self._watcher.started(stage.name, why)
        context = StageRun(self._ledger, self._study, stage, change, self._watcher.progress)
        rows = context.execute(whole=len(change.stale) == len(wanted))
        built = {unit: parts for unit, parts in stored.items() if unit not in change.removed}
        built |= {unit: dict(wanted[unit]) for unit in change.stale}
        for note in context.failures:
            if note["code"] == CRASHED:  # it may have been the machine's fault, so the next run tries again
                built[note["region"]]["outcome"] = CRASHED
        self._ledger.fingerprints[stage.name] = built
        self._outdate_dependants(stage, change)
        if stage is INGEST:
            self._wanted = fingerprints(self._study, self._sources, self._ledger.small)
        outcome = "partial" if context.failures else "ok"
        self._watcher.ended(stage.name, outcome, rows, self._record(stage.name, outcome, started, why, rows))

    def _outdate_dependants(self, stage: Stage, change: Change) -> None:
        """Rows made again from the same inputs may still differ: a crash mended, or intervals gone."""
        for later in (each for each in STAGES if stage.name in each.after):
            for unit, parts in self._ledger.fingerprints.get(later.name, {}).items():
                if unit in change.stale:
                    parts[stage.name] = "run again"

    def _record(
        self, stage: str, outcome: str, started: pd.Timestamp, detail: str = "", rows: int | None = None
    ) -> float:
        seconds = (pd.Timestamp.now("UTC") - started).total_seconds()
        self._ledger.record(
            flush=stage == CLOSING,
            study=self._study.name,
            stage=stage,
            outcome=outcome,
            detail=detail,
            started=started,
            seconds=seconds,
            rows=rows,
            settings=self._settings,
        )
        return seconds
