"""Run what is out of date, record it, and publish the run whole or not at all."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from hedonic_spark.errors import HedonicError, InputError, raise_all
from hedonic_spark.locations import TABLE
from hedonic_spark.runner.events import Finished, Watcher
from hedonic_spark.runner.freshness import Change, fingerprints, source_fingerprints
from hedonic_spark.runner.page import Page
from hedonic_spark.runner.stage_run import StageRun
from hedonic_spark.stages.flow import INGEST, REPORT, STAGE_NAMES, STAGES, Stage
from hedonic_spark.stages.ingest.preflight import inspect
from hedonic_spark.stages.ingest.sources import SourceUnit, list_sources
from hedonic_spark.stages.outcomes import CRASHED
from hedonic_spark.store.audit import Standing, audit
from hedonic_spark.store.claim import claim
from hedonic_spark.store.delta import Store
from hedonic_spark.store.faults import explained, first_line
from hedonic_spark.store.folder import FolderStore
from hedonic_spark.store.history import CLOSING, History
from hedonic_spark.store.ledger import Ledger
from hedonic_spark.store.location import store_at
from hedonic_spark.store.session import SMALL_INPUT_BYTES, get_session
from hedonic_spark.store.snapshot import Snapshot
from hedonic_spark.study.load import nearest
from hedonic_spark.study.schema import Study


@dataclass(frozen=True)
class Options:
    """How to run."""

    until: str = REPORT
    force: bool = False
    report: Path | str | None = None
    """Where the page goes. A folder store has it as report.html by default."""
    spark_settings: Mapping[str, str] = field(default_factory=dict)
    verbose: bool = False


def run_study(study: Study, location: str | Path, options: Options, watcher: Watcher) -> Finished:
    """Bring a store up to date. On an error its tables are as the last finished run left them."""
    if options.until not in STAGE_NAMES:
        raise InputError(f"There is no stage {options.until!r}.", nearest(options.until, STAGE_NAMES))
    start_spark_for_tables(study, options.spark_settings, options.verbose)
    sources = _sources(study)
    size = sum(source.bytes for source in sources)
    store = store_at(location, lambda: get_session(size, options.spark_settings, options.verbose))
    with explained(store.location):
        _preflight(study, sources, store)
        return update(study, sources, store, options, watcher)


def update(
    study: Study, sources: list[SourceUnit], store: Store, options: Options, watcher: Watcher
) -> Finished:
    """`run_study`, once the inputs have been listed and checked."""
    page = Page.of(store, options.report)

    def look() -> _Run:
        return _Run(study, sources, Ledger(store), page, options, watcher)

    def finished(changed: bool) -> Finished:
        snapshot = Snapshot(store)
        report = page.write(snapshot, watcher) if options.until == REPORT else page.existing()
        return Finished(snapshot, changed, report)

    unclaimed = look()  # refuses a newer format before the claim writes anything
    # A folder's lock writes nothing, but a lease does.
    if not isinstance(store, FolderStore) and unclaimed.is_idle():
        return finished(changed=False)
    with claim(store):
        run = look()
        if run.is_idle():
            return finished(changed=False)
        run.publish()
        return finished(changed=True)


def out_of_date(study: Study, store: Store) -> dict[str, str]:
    """Why each stage would run; empty text for one that is up to date. Nothing is written."""
    sources = _sources(study)
    ledger = Ledger(store)
    if damaged := [str(each) for each in audit(store, ledger.history) if each.damaged]:
        later = {stage.name: "waits for a sound store" for stage in STAGES if stage.applies(study)}
        return {"store": "; ".join(damaged), **later}
    wanted = fingerprints(study, sources, ledger.small)
    reasons: dict[str, str] = {}
    for stage in STAGES:
        change = Change.between(ledger.fingerprints.get(stage.name, {}), wanted.get(stage.name, {}))
        if change or stage.applies(study):
            waiting = "may change, once ingest has run" if reasons.get(INGEST.name) else ""
            reasons[stage.name] = change.describe(_labels(sources)) or waiting
    return reasons


def start_spark_for_tables(study: Study, settings: Mapping[str, str], verbose: bool) -> None:
    """An input that is a catalog table needs Spark even to be listed, so the user's settings come first."""
    if f'"{TABLE}' in study.model_dump_json():
        get_session(SMALL_INPUT_BYTES, settings, verbose)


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


class _Run:
    def __init__(
        self,
        study: Study,
        sources: list[SourceUnit],
        ledger: Ledger,
        page: Page,
        options: Options,
        watcher: Watcher,
    ) -> None:
        self._study = study
        self._sources = sources
        self._ledger = ledger
        self._page = page
        self._options = options
        self._watcher = watcher
        self._settings = study.model_dump_json(exclude_unset=True)
        self._wanted = {INGEST.name: source_fingerprints(sources)}

    def is_idle(self) -> bool:
        """Whether the last finished run stands. Nothing is written, and the cheapest checks come first."""
        ledger = self._ledger
        published = ledger.history.published()
        if published.fingerprints != ledger.fingerprints or published.settings != self._settings:
            return False
        if self._change(INGEST):
            return False
        if any(each.standing is not Standing.INTACT for each in audit(ledger.store, ledger.history)):
            return False
        self._look_again()
        return not any(map(self._change, STAGES))

    def publish(self) -> None:
        """Run the stages that are out of date, and write the closing row."""
        ledger = self._ledger
        started = pd.Timestamp.now("UTC")
        if damage := ledger.begin(self._options.force):
            self._watcher.repairing("; ".join(damage))
        try:
            with explained(ledger.store.location):
                ledger.store.clear_scratch()  # a killed run's
                self._run(INGEST)
                self._look_again()
                for stage in STAGES[1:]:
                    self._run(stage)
                self._page.withdraw()
                failed = (ledger.small("notes")["severity"] == "error").any()
                self._record(CLOSING, "partial" if failed else "ok", started)
        except Exception as error:
            with suppress(Exception):  # what cannot be undone now, the next run undoes
                ledger.roll_back()
                self._record(CLOSING, "failed", started, first_line(error))
            raise

    def _look_again(self) -> None:
        """What the later stages need is known only once ingest is up to date."""
        self._wanted = fingerprints(self._study, self._sources, self._ledger.small)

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
