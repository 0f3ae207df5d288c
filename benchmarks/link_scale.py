"""The link stage against one bare join, and with a crowded tract and a crowded name.

python -m benchmarks.link_scale FOLDER [--copies 10]

One simulated region of 500,000 deeds is copied into other states. FOLDER keeps the tables for the next run.
"""

import argparse
from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from benchmarks.link_direct import save_tables
from benchmarks.link_store import LinkRun
from benchmarks.measure import timed, worker_peak_mb
from hedonic_spark.simulate.frames import link_frames
from hedonic_spark.simulate.settings import Simulation
from hedonic_spark.store.session import get_session
from hedonic_spark.store.tables import TABLES

REGION_SALES = 500_000
RAW_BYTES_A_SALE = 600


def fill(run: LinkRun, folder: Path, copies: int) -> None:
    each = run.spark.range(copies, numPartitions=copies).selectExpr("cast(id + 10 as string) as state")
    for name in ("sales", "mortgages"):
        frame = each.crossJoin(F.broadcast(run.spark.read.parquet(str(folder / f"{name}.parquet"))))
        changed = {key: F.concat("state", F.substring(key, 3, 9)) for key in ("county", "tract")}
        ids = {"sale_id", "property_id", "mortgage_id"} & set(frame.columns)
        changed |= {key: F.concat("state", key) for key in ids}
        run.write(name, frame.withColumns(changed | {"region": F.col("state")}))
    run.write("sample", run.table("sales"))
    run.write("lenders", run.spark.read.parquet(str(folder / "lenders.parquet")))


def bare_join(run: LinkRun) -> None:
    """Deeds to loans on year, tract, rounded amount and the lender's name as written, into Delta."""
    rounded = "if(year < 2018, round(loan_amount, -3), floor(loan_amount / 10000) * 10000 + 5000)"
    deeds = run.table("sales").selectExpr(
        "region", "sale_id", "year", "tract", f"{rounded} as loan_amount", "lender"
    )
    names = (
        run.table("lenders").where("not is_parent").selectExpr("lender_id", "year", "upper(name) as lender")
    )
    loans = run.table("mortgages").join(F.broadcast(names), ["lender_id", "year"], "inner")
    run.write("purchases", deeds.join(loans, ["year", "tract", "loan_amount", "lender"], "left"))


def crowded(frame: DataFrame, id_column: str, **values: str) -> DataFrame:
    """Give 5% of the rows these values."""
    chosen = F.pmod(F.xxhash64(id_column), 20) == 0
    return frame.withColumns(
        {key: F.when(chosen, value).otherwise(F.col(key)) for key, value in values.items()}
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--copies", type=int, default=10)
    options = parser.parse_args()
    folder, copies = options.folder, options.copies
    if not (folder / "lenders.parquet").exists():
        save_tables(link_frames(Simulation(sales=REGION_SALES)), folder)
    spark = get_session(input_bytes=copies * REGION_SALES * RAW_BYTES_A_SALE)
    run = LinkRun(spark, folder / f"store-{copies}", (str(10 + copy) for copy in range(copies)))
    if run.store.version(TABLES["lenders"]) is None:
        fill(run, folder, copies)
    sales, loans = run.table("sales"), run.table("mortgages")
    print(f"{sales.count():,} deeds, {loans.count():,} loan records", flush=True)

    bare_join(run)  # warms the JVM
    bare, bare_cpu = timed(lambda: bare_join(run))
    print(f"bare join: {bare:.1f} s, {bare_cpu:.1f} CPU s", flush=True)
    place = {"county": "10001", "tract": "10001999900"}
    in_one_tract = crowded(sales, "sale_id", **place)
    under_one_name = {"buyer": "SMITH, JOHN", "seller": "SMITH, MARY", "lender": "BANK OF ALDER RIDGE"}
    cases = {
        "link": {},
        "5% in a tract": {
            "sales": in_one_tract,
            "sample": crowded(run.table("sample"), "sale_id", **place),
            "mortgages": crowded(loans, "mortgage_id", **place),
        },
        "5% of a name": {"sales": crowded(sales, "sale_id", **under_one_name)},
    }
    for label, replaced in cases.items():
        run.replaced = replaced
        wall, cpu = timed(run.link)
        took = f"{wall:.1f} s ({wall / bare:.2f} bare joins), {cpu:.1f} CPU s ({cpu / bare_cpu:.2f})"
        print(f"{label}: {took}; largest worker so far {worker_peak_mb():.0f} MB", flush=True)


if __name__ == "__main__":
    main()
