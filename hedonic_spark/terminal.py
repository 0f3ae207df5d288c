"""What the command line prints: lines for a person, or JSON lines for a log collector."""

import json
import os
import sys
import time
from datetime import UTC, datetime, timedelta
from typing import Any

import pandas as pd

from hedonic_spark.notes.catalogue import remedy_of
from hedonic_spark.runner.events import Finished, Watcher

_MOST_LINES = 12
_BAR = 24


def show(text: str, end: str = "\n") -> None:
    """Print. If the reader has gone, as `head` does, the command goes on in silence."""
    try:
        print(text, end=end, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes again as it exits


class Terminal(Watcher):
    """One line a stage, and a closing summary."""

    def __init__(self) -> None:
        self._stage, self._first = "", (0, 0.0)

    def say(self, text: str, event: str = "message", **facts: Any) -> None:
        self._status("")
        show(text)

    def fail(self, text: str) -> None:
        self._status("")
        print(f"error: {text}", file=sys.stderr, flush=True)

    def repairing(self, damage: str) -> None:
        self.say(f"Building the store again, since {damage}.", "repair")

    def started(self, stage: str, why: str) -> None:
        self._stage = stage
        self._first = (-1, 0.0)
        self._status(f"{stage:<10} ...")

    def progress(self, done: int, total: int) -> None:
        if self._first[0] < 0:
            self._first = (done, time.monotonic())
        since, filled = done - self._first[0], _BAR * done // max(total, 1)
        left = round((time.monotonic() - self._first[1]) / since * (total - done)) if since else None
        line = f"{self._stage:<10} [{'#' * filled:<{_BAR}}] {done:,}/{total:,}"
        line += "" if left is None else f", {timedelta(seconds=left)} left"
        if not self._status(line) and done < total:
            self.say(line, "progress", stage=self._stage, done=done, total=total, seconds_left=left)

    def ended(self, stage: str, outcome: str, rows: int | None, seconds: float) -> None:
        counted = "" if rows is None else f"{rows:,} rows"
        line = f"{stage:<10} {'up to date' if outcome == 'skipped' else counted:>16}"
        line += "" if outcome == "skipped" else f" {seconds:7.1f} s"
        line += "  (some regions or models failed)" if outcome == "partial" else ""
        self.say(line, "stage", stage=stage, outcome=outcome, rows=rows, seconds=round(seconds, 3))

    def summary(self, finished: Finished, seconds: float) -> None:
        from hedonic_spark.report.headlines import summary_lines  # slow to import

        run, notes = finished.snapshot.run, finished.snapshot.to_pandas("notes")
        if finished.changed:
            self.say(
                f"\nRun {run} finished in {seconds:.0f} s.", "finished", run=run, seconds=round(seconds, 3)
            )
            self._lines(summary_lines(finished.snapshot), "welfare", "`welfare`")
            self._lines(
                _note_lines(notes.drop_duplicates(["stage", "code", "severity"]), "warning", "warning"),
                "warning",
                "`notes`",
            )
        else:
            self.say(f"Everything is up to date (run {run}). Nothing was written.", "up_to_date", run=run)
        for line in _note_lines(notes, "error", "FAILED"):
            self.say(line, "failure")
        if finished.report is not None:
            self.say(f"Report: {finished.report}", "report", path=str(finished.report))

    def _lines(self, lines: list[str], event: str, table: str) -> None:
        for line in lines[:_MOST_LINES]:
            self.say(line, event)
        if len(lines) > _MOST_LINES:
            self.say(f"  ... and {len(lines) - _MOST_LINES} more, in {table} and the report.", event)

    def _status(self, text: str) -> bool:
        """Show a line that the next one replaces, if a person is watching."""
        if sys.stdout.isatty():
            print(f"\r\x1b[K{text}", end="", flush=True)
        return sys.stdout.isatty()


class JsonLines(Terminal):
    """The same events, one JSON object a line."""

    def say(self, text: str, event: str = "message", **facts: Any) -> None:
        record = {"time": datetime.now(UTC).isoformat(timespec="milliseconds"), "event": event}
        show(json.dumps(record | facts | {"message": text.strip()}))

    def fail(self, text: str) -> None:
        self.say(text, "error")

    def started(self, stage: str, why: str) -> None:
        super().started(stage, why)
        self.say(why, "started", stage=stage)

    def _status(self, text: str) -> bool:
        return False


def _where(*parts: object) -> str:
    return ", ".join(str(part) for part in parts if pd.notna(part) and part != "all")


def _note_lines(notes: pd.DataFrame, severity: str, label: str) -> list[str]:
    lines = []
    for row in notes[notes["severity"] == severity].itertuples():
        line = f"  {label} ({_where(row.stage, row.region, row.model)}): {row.message}"
        # A failure's message carries its own remedy, as does a warning of several sentences.
        if severity == "warning" and ". " not in row.message and (remedy := remedy_of(row.code)):
            line += f"\n    Remedy: {remedy}"
        lines.append(line)
    return lines
