"""Private. The `hedonic` command; docs/commands.md describes it."""

import argparse
import logging
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from hedonic_spark._version import __version__
from hedonic_spark.errors import HedonicError, InputError, raise_all
from hedonic_spark.locations import is_uri

if TYPE_CHECKING:
    from hedonic_spark.runner.events import Finished
    from hedonic_spark.store.delta import Store
    from hedonic_spark.terminal import Terminal

# Commands import what they use, so that --help and `check` do not wait for Spark or numba.

CRASHED, MISTAKE, PARTIAL, INTERRUPTED = 1, 2, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    given = _parser().parse_args(arguments)
    from hedonic_spark.store.faults import first_line

    terminal = _terminal(given)
    with warnings.catch_warnings():
        if not given.verbose:
            warnings.simplefilter("ignore")
            logging.disable(logging.ERROR)  # pyspark logs, as JSON, errors that are then handled
        try:
            return int(given.command(given, terminal) or 0)
        except HedonicError as error:
            terminal.fail(str(error))
            return MISTAKE
        except KeyboardInterrupt:
            terminal.fail("Interrupted. The next run takes up from here.")
            return INTERRUPTED
        except Exception as error:
            if given.verbose:
                raise
            terminal.fail(f"{first_line(error)}\n  Run again; if it fails again, --verbose shows where.")
            return CRASHED
        finally:
            logging.disable(logging.NOTSET)


def job(arguments: Sequence[str] | None = None) -> None:
    """The entry point for schedulers such as Databricks: it returns on success, and raises on failure."""
    given = _parser().parse_args(arguments)
    if given.command(given, _terminal(given)) == PARTIAL:
        raise HedonicError("Some regions or models failed.", "The table `notes` lists them.", given.store)


def _run(given: argparse.Namespace, terminal: "Terminal") -> int:
    return PARTIAL if _run_study(given, given.study, given.store, terminal).failures else 0


def _run_study(given: argparse.Namespace, study: Path, store: str | Path, terminal: "Terminal") -> "Finished":
    from hedonic_spark.runner.run import Options, run_study
    from hedonic_spark.study.load import load_study

    start = time.perf_counter()
    options = Options(given.until, given.force, given.report, dict(given.conf), given.verbose)
    finished = run_study(load_study(study), store, options, terminal)
    terminal.summary(finished, time.perf_counter() - start)
    return finished


def _status(given: argparse.Namespace, terminal: "Terminal") -> None:
    from hedonic_spark.runner.run import out_of_date, start_spark_for_tables
    from hedonic_spark.study.load import load_study

    study = load_study(given.study)
    start_spark_for_tables(study, dict(given.conf), given.verbose)
    with _store(given) as store:
        reasons = out_of_date(study, store)
    for stage, why in reasons.items():
        terminal.say(f"{stage:<10} {why or 'up to date'}", "status", stage=stage, up_to_date=not why)


def _check(given: argparse.Namespace, terminal: "Terminal") -> None:
    from hedonic_spark.stages.ingest.preflight import inspect
    from hedonic_spark.study.load import load_study

    inspection = inspect(load_study(given.study))
    for label, lines in inspection.detected.items():
        terminal.say("\n  ".join([label, *lines]))
    raise_all(inspection.problems)
    lines = [line for lines in inspection.detected.values() for line in lines]
    if count := sum(line.startswith("warning:") for line in lines):
        terminal.say(f"Nothing stops a run, but read the warnings above ({count}).")
    else:
        terminal.say("No problems found.")


def _init(given: argparse.Namespace, terminal: "Terminal") -> None:
    from hedonic_spark.readers.draft.study import draft_study
    from hedonic_spark.terminal import show

    if given.to is not None and given.to.exists():
        raise InputError("already exists.", "Name another file, or remove it.", given.to)
    text = draft_study(given.files, given.to.resolve().parent if given.to else Path.cwd())
    if given.to is None:
        show(text, end="")
    else:
        given.to.write_text(text, encoding="utf-8")
        terminal.say(f"Wrote {given.to}. Look over its guesses, then: hedonic check {given.to}")


def _simulate(given: argparse.Namespace, terminal: "Terminal") -> None:
    from hedonic_spark.simulate.command import simulate

    keys = ("seed", "sales", "regions", "years", "draws", "people", "prices")
    settings = {key: getattr(given, key) for key in keys if getattr(given, key) is not None}
    study = simulate(given.folder, given.model, settings, on_spark=given.spark)
    terminal.say(f"Wrote {study} and its files. Next: hedonic run {study} --store {given.folder / 'store'}")


def _demo(given: argparse.Namespace, terminal: "Terminal") -> int:
    from hedonic_spark.simulate.command import beside_truth, simulate_demo

    study = simulate_demo(given.folder, given.seed)
    terminal.say(f"Simulated a market with known truth in {given.folder}.\n")
    finished = _run_study(given, study, given.folder / "store", terminal)
    terminal.say("\n" + beside_truth(finished.snapshot, given.folder / "truth.csv"))
    return PARTIAL if finished.failures else 0


def _export(given: argparse.Namespace, terminal: "Terminal") -> None:
    from hedonic_spark.report.export import export_table
    from hedonic_spark.report.files import destination
    from hedonic_spark.store.snapshot import Snapshot

    with _store(given) as store, destination(given.to) as path:
        snapshot = Snapshot(store, given.run)
        rows = export_table(snapshot, given.table, path)
    terminal.say(f"Wrote {rows:,} rows of {given.table} (run {snapshot.run}) to {given.to}")


def _maintain(given: argparse.Namespace, terminal: "Terminal") -> None:
    from hedonic_spark.store.maintenance import maintain

    with _store(given) as store:
        tables = maintain(store, given.keep_days)
    terminal.say(
        f"Compacted {len(tables)} tables, and deleted files replaced over {given.keep_days} days ago."
    )


@contextmanager
def _store(given: argparse.Namespace) -> Iterator["Store"]:
    from hedonic_spark.store.faults import explained
    from hedonic_spark.store.location import store_at
    from hedonic_spark.store.session import get_session

    store = store_at(given.store, lambda: get_session(settings=dict(given.conf), verbose=given.verbose))
    with explained(store.location):
        yield store


def _terminal(given: argparse.Namespace) -> "Terminal":
    from hedonic_spark.terminal import JsonLines, Terminal

    return JsonLines() if given.log_format == "json" else Terminal()


def _local(text: str) -> Path:
    if is_uri(text):
        raise argparse.ArgumentTypeError(f"{text!r} is a URI; name a place on this machine")
    return Path(text)


def _setting(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    return key, value


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "hedonic",
        description="What households would pay for cleaner air or less crime, from house purchases.",
    )
    parser.add_argument("--version", action="version", version=f"hedonic-spark {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(
        command: object, name: str, does: str, study: bool = False, store: bool = False
    ) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=does, description=does, allow_abbrev=False)
        own.set_defaults(command=command, until="report", force=False, report=None, conf=[])
        own.add_argument("--verbose", action="store_true", help="show Spark's own output, and tracebacks")
        own.add_argument(
            "--log-format", choices=["text", "json"], default="text", help="json: an object a line"
        )
        if study:
            own.add_argument("study", type=Path, metavar="STUDY", help="the study's TOML file")
        if store:
            own.add_argument(
                "--store", required=True, help="a folder, an object-store URI, or catalog.schema"
            )
            own.add_argument(
                "--conf", type=_setting, action="append", metavar="KEY=VALUE", help="a Spark setting"
            )
        return own

    run = add(_run, "run", "run what is out of date", study=True, store=True)
    run.add_argument("--until", default="report", metavar="STAGE", help="stop after this stage")
    run.add_argument("--force", action="store_true", help="run every stage, and overwrite outside changes")
    run.add_argument("--report", metavar="FILE", help="the page (default: report.html in a folder store)")
    add(_status, "status", "show what is out of date, and why", study=True, store=True)
    add(_check, "check", "check a study and its files, with no JVM", study=True)
    init = add(_init, "init", "draft a study from your files")
    init.add_argument(
        "files", nargs="+", metavar="FILE", help="sales, CPI, readings, sites, HMDA and lender files"
    )
    init.add_argument(
        "--to", type=_local, metavar="FILE", help="write the draft here, and not to standard output"
    )
    _simulate_arguments(add(_simulate, "simulate", "write raw files with known truth, and their study"))
    demo = add(_demo, "demo", "simulate a small market, run it, and print estimates beside the truth")
    demo.add_argument("folder", nargs="?", type=_local, default=Path("hedonic-demo"), metavar="DIR")
    demo.add_argument("--seed", type=int, default=0)
    export = add(_export, "export", "write a table as .csv, .parquet, .dta, .tex or .md", store=True)
    export.add_argument("table", metavar="TABLE")
    export.add_argument(
        "--to", required=True, metavar="FILE", help="a path or URI, whose ending chooses the format"
    )
    export.add_argument(
        "--run", type=int, help="an earlier run's number in `runs` (default: the last finished)"
    )
    maintain = add(_maintain, "maintain", "compact the tables, and delete files of old runs", store=True)
    maintain.add_argument(
        "--keep-days", type=int, default=30, help="runs this recent stay readable (default: 30)"
    )
    return parser


def _simulate_arguments(simulate: argparse.ArgumentParser) -> None:
    simulate.add_argument("folder", type=_local, metavar="DIR")
    simulate.add_argument("--model", choices=["market", "migration"], default="market")
    simulate.add_argument("--seed", type=int)
    simulate.add_argument("--sales", type=int, help="how many sales, in all regions")
    simulate.add_argument("--regions", type=int)
    simulate.add_argument("--years", type=int, nargs=2, metavar=("FIRST", "LAST"))
    simulate.add_argument(
        "--prices",
        choices=["additive", "proportional"],
        help="whether prices move by dollars (the default), or by percentages with drift and wild prices",
    )
    simulate.add_argument("--draws", type=int, help="bootstrap draws to ask for in the study")
    simulate.add_argument("--people", type=int, help="how many people, for the migration model")
    simulate.add_argument("--spark", action="store_true", help="generate each region in a Spark task")


if __name__ == "__main__":
    sys.exit(main())
