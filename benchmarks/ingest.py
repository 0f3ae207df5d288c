"""An HMDA file into Delta, against a bare Spark read and write of the same columns.

python -m benchmarks.ingest SAMPLE [--rows N ...]

SAMPLE is an HMDA file of 2018 or later with a header. Its rows are repeated with new tracts, amounts and
incomes. Sizes run from small to large in one session, so that growth in the driver's memory shows.
"""

import argparse
import csv
import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from pyspark.sql import SparkSession

from benchmarks.measure import peak_mb, timed
from hedonic_spark.runner.freshness import Change
from hedonic_spark.runner.stage_run import StageRun
from hedonic_spark.stages.flow import INGEST
from hedonic_spark.stages.ingest.sources import list_sources
from hedonic_spark.store.ledger import Ledger
from hedonic_spark.store.location import store_at
from hedonic_spark.store.session import get_session
from hedonic_spark.study.schema import Study

COLUMNS = (
    *("activity_year", "lei", "county_code", "census_tract", "action_taken", "loan_purpose", "lien_status"),
    *("occupancy_type", "loan_amount", "property_value", "income"),
    *("applicant_race-1", "applicant_ethnicity-1", "applicant_sex"),
)
CHUNK_ROWS = 10_000
WARM_ROWS = 200_000


def write_loans(sample: Path, path: Path, rows: int) -> None:
    random = np.random.default_rng(0)
    drawn = pd.read_csv(sample, dtype=str, keep_default_na=False).sample(
        CHUNK_ROWS, replace=True, random_state=0
    )
    chunk = pa.Table.from_pandas(drawn, preserve_index=False)
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("w", newline="") as header:
        csv.writer(header, lineterminator="\n").writerow(chunk.column_names)
    with path.open("ab") as stream:
        for _ in range(rows // CHUNK_ROWS):
            county = random.integers(10_001, 10_500, CHUNK_ROWS)
            fresh = {
                "county_code": county,
                "census_tract": county * 10**6 + random.integers(1, 150, CHUNK_ROWS) * 100,
                "loan_amount": random.integers(2, 90, CHUNK_ROWS) * 10_000 + 5_000,
                "income": random.integers(20, 400, CHUNK_ROWS),
            }
            for name, values in fresh.items():
                chunk = chunk.set_column(chunk.column_names.index(name), name, pa.array(values))
            pyarrow.csv.write_csv(chunk, stream, options)


def bare(spark: SparkSession, loans: Path, folder: Path) -> None:
    table = spark.read.option("header", True).csv(str(loans)).select(*COLUMNS)
    table.write.format("delta").save(str(folder))


def ingest(spark: SparkSession, loans: Path, folder: Path) -> None:
    """The whole stage as a run does it: typing, ids, the accounts, and every table that it writes."""
    study = Study.model_validate({"name": "benchmark", "mortgages": {"path": str(loans)}})
    ledger = Ledger(store_at(folder, lambda: spark))
    ledger.begin()
    change = Change({source.id: "new" for source in list_sources(study)}, ())
    StageRun(ledger, study, INGEST, change, lambda *_: None).execute(whole=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sample", type=Path)
    parser.add_argument("--rows", type=int, nargs="+", default=[500_000, 5_000_000])
    given = parser.parse_args()
    spark = get_session(input_bytes=400 * max(given.rows))
    for at, rows in enumerate([WARM_ROWS, *sorted(given.rows)]):
        with tempfile.TemporaryDirectory() as scratch:
            loans = Path(scratch, "loans.csv")
            write_loans(given.sample, loans, rows)
            wall, cpu = {}, {}
            for work in (bare, ingest):
                wall[work], cpu[work] = timed(partial(work, spark, loans, Path(scratch, "out")))
                shutil.rmtree(Path(scratch, "out"))
            print(
                f"{'' if at else 'warm-up, '}{rows:,} rows, {loans.stat().st_size / 1e6:,.0f} MB: "
                f"bare {wall[bare]:.1f} s, ingest {wall[ingest]:.1f} s, "
                f"ratio {wall[ingest] / wall[bare]:.2f}; "
                f"CPU {cpu[bare]:.1f} s and {cpu[ingest]:.1f} s, ratio {cpu[ingest] / cpu[bare]:.2f}; "
                f"driver's Python peak {peak_mb():.0f} MB",
                flush=True,
            )


if __name__ == "__main__":
    main()
