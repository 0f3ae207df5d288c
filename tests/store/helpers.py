"""Small stores, and the passing of time."""

import os
import re
from contextlib import contextmanager

import pandas as pd

from hedonic_spark.store.ledger import Ledger
from hedonic_spark.store.snapshot import Snapshot

_TIMES = re.compile(rb'("(?:timestamp|modificationTime|deletionTimestamp)":)(\d{13})')


def no_spark():
    raise AssertionError("this needs no JVM")


def write(store, cpi, finish=True, force=False):
    """A run that writes one number to one table."""
    ledger = Ledger(store)
    ledger.begin(force)
    ledger.put_small("cpi", pd.DataFrame({"year": [2000], "cpi": [cpi]}))
    ledger.fingerprints["ingest"] = {"cpi": {"file": str(cpi)}}
    ledger.record(flush=True, stage="ingest", outcome="ok", settings='{"name": "test"}')
    if finish:
        ledger.record(flush=True, stage="run", outcome="ok", settings='{"name": "test"}')
    return ledger


def cpi(store, run=None):
    return Snapshot(store, run).to_pandas("cpi")["cpi"].item()


def listing(folder):
    """Every file's content, by its path."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@contextmanager
def vacuum_commits(spark):
    """As it does everywhere but on plain S3 and a local disk."""
    spark.conf.set("spark.databricks.delta.vacuum.logging.enabled", "true")
    try:
        yield
    finally:
        spark.conf.unset("spark.databricks.delta.vacuum.logging.enabled")


def age(folder, days, spark=None):
    """Make all that is in a folder older: the files' own times, and those in Delta's logs."""
    seconds = days * 86_400
    for path in [each for each in folder.rglob("*") if each.is_file()]:
        changed = path.stat().st_mtime
        if path.parent.name == "_delta_log":
            if path.suffix != ".json":  # checkpoints and checksums hold the old times
                path.unlink()
                continue
            text = path.read_bytes()
            path.write_bytes(
                _TIMES.sub(lambda each: b"%s%d" % (each[1], int(each[2]) - 1000 * seconds), text)
            )
        os.utime(path, (changed - seconds, changed - seconds))
    if spark is not None:
        spark._jvm.org.apache.spark.sql.delta.DeltaLog.clearCache()
