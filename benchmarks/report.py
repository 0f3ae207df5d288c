"""The report's time and size as regions grow, and an export's memory: python -m benchmarks.report STORE"""

import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from benchmarks.measure import cpu_seconds
from hedonic_spark.report.export import export_table
from hedonic_spark.report.page import write_report
from hedonic_spark.store.ledger import Ledger
from hedonic_spark.store.location import store_at
from hedonic_spark.store.session import get_session
from hedonic_spark.store.snapshot import Snapshot
from hedonic_spark.store.tables import TABLES

REGIONS, SALES = 50, 3_000_000


def enlarged(source: Snapshot, folder: Path) -> Snapshot:
    """A store of one region's small tables, copied to many, and a large table of sales."""
    ledger = Ledger(store_at(folder, get_session))
    ledger.begin()
    for name in (name for name, table in TABLES.items() if table.small and table.unit):
        rows = source.to_pandas(name)
        if "region" in rows:
            own = rows[rows["region"].notna()]
            copies = [own.assign(region=f"region {number}") for number in range(REGIONS)]
            rows = pd.concat([rows[rows["region"].isna()], *copies])
        ledger.put_small(name, rows)
    random = np.random.default_rng(0)
    texts = {
        name: pa.array(random.integers(10**12, size=SALES)).cast("string") for name in ("sale_id", "buyer")
    }
    numbers = {name: random.random(SALES) for name in ("price", "latitude", "longitude")}
    ledger.replace("sales", pa.table({"source": pa.repeat("sales", SALES), **texts, **numbers}), ())
    settings = source.study().model_dump_json(exclude_unset=True)
    ledger.record(stage="run", outcome="ok", started=pd.Timestamp.now("UTC"), settings=settings)
    return Snapshot(ledger.store)


def watched(work: Callable[[], object]) -> tuple[float, int]:
    """CPU seconds, and the most memory that Arrow held, sampled every 5 ms."""
    before, peak = pa.total_allocated_bytes(), 0
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(cpu_seconds, work, repeats=1)
        while not wait([running], 0.005).done:
            peak = max(peak, pa.total_allocated_bytes() - before)
    return running.result(), peak


def main(store: Path, folder: Path) -> None:
    one = Snapshot(store_at(store, get_session))
    many, page = enlarged(one, folder / "store"), folder / "report.html"
    for regions, snapshot in ((1, one), (REGIONS, many)):
        seconds = cpu_seconds(partial(write_report, snapshot, page), repeats=1)
        print(f"report, {regions} regions: {seconds:.2f} s, {page.stat().st_size / 1e6:.2f} MB")
    whole = sum(batch.nbytes for batch in many.batches("sales"))
    for ending in (".csv", ".parquet"):
        seconds, peak = watched(partial(export_table, many, "sales", folder / f"sales{ending}"))
        print(f"export of {SALES:,} sales to {ending}: {seconds:.1f} s, {peak / 1e6:.0f} MB", end="")
        print(f" ({peak / whole:.0%} of the table's {whole / 1e6:.0f} MB)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch))
