"""A national study from raw text to welfare: python -m benchmarks.national FOLDER [--sales N]

Each step is a fresh process with its own JVM, so every time includes starting Spark. FOLDER keeps the
simulated files between calls.
"""

import argparse
import json
import shutil
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from hedonic_spark.stages.flow import STAGE_NAMES

REGIONS = 50
_HEDONIC = [sys.executable, "-m", "hedonic_spark.cli"]


def floor(inputs: Path, out: Path) -> None:
    """Read the deeds and loans into Delta with no checks or types, and join them once on the exact keys."""
    from hedonic_spark.store.session import get_session

    files = {name: sorted((inputs / name).glob("*.csv")) for name in ("deeds", "hmda")}
    spark = get_session(sum(file.stat().st_size for each in files.values() for file in each))
    eras = {"deeds": files["deeds"], "old": [], "new": []}
    for file in files["hmda"]:
        eras["old" if int(file.stem[-4:]) < 2018 else "new"].append(file)
    tables = {}
    for name, own in eras.items():
        rows = spark.read.csv(list(map(str, own)), header=True)
        if name != "deeds":  # only the columns that ingest keeps
            rows = rows.select(*(column for column in rows.columns if column in _LOAN_COLUMNS))
        rows.write.format("delta").save(str(out / name))
        tables[name] = spark.read.format("delta").load(str(out / name))
    old = tables["old"].selectExpr(
        "as_of_year as year",
        "concat(lpad(state_code, 2, '0'), lpad(county_code, 3, '0'),"
        " replace(census_tract_number, '.')) as tract",
        "1000 * try_cast(loan_amount_000s as double) as amount",
        "applicant_income_000s as income",
    )
    new = tables["new"].selectExpr(
        "activity_year", "census_tract", "try_cast(loan_amount as double)", "income"
    )
    deeds = tables["deeds"].selectExpr(
        "sale_id",
        "left(recorded, 4) as year",
        "tract",
        "if(recorded < '2018', round(try_cast(loan_amount as double), -3),"
        " floor(try_cast(loan_amount as double), -4) + 5000) as amount",
    )
    deeds.join(old.union(new), ["year", "tract", "amount"], "left").write.format("delta").save(
        str(out / "links")
    )


_LOAN_COLUMNS = {
    *("as_of_year", "respondent_id", "agency_code", "state_code", "county_code", "census_tract_number"),
    *("loan_amount_000s", "applicant_income_000s", "owner_occupancy", "applicant_ethnicity", "activity_year"),
    *("lei", "census_tract", "loan_amount", "income", "property_value", "occupancy_type", "action_taken"),
    *("loan_purpose", "lien_status", "applicant_race_1", "applicant_race-1", "applicant_ethnicity-1"),
    "applicant_sex",
}


def measured(label: str, *command: object) -> float:
    """Run a command; print its seconds, its stages, and the peak memory of its Python processes."""
    start, peak = time.perf_counter(), Counter[str]()
    with psutil.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as driver:
        lines: list[str] = []
        reader = threading.Thread(target=lambda: lines.extend(driver.stdout))
        reader.start()
        while reader.is_alive():
            with suppress(psutil.Error):
                for each in (driver, *driver.children(recursive=True)):
                    if "python" in each.name():
                        role = "driver" if each is driver else f"worker in {_stage_after(lines)}"
                        peak[role] = max(peak[role], each.memory_info().rss // 2**20)
            reader.join(0.5)
    seconds = time.perf_counter() - start
    if driver.returncode not in (0, 3):
        sys.exit("".join(lines))
    events = [json.loads(line) for line in lines if line.startswith("{")]
    stages = ", ".join(
        f"{each['stage']} {each['seconds']:.0f}" for each in events if each["event"] == "stage"
    )
    print(f"{label}: {seconds:.0f} s, peak MB {dict(peak)}. {stages}", flush=True)
    for failure in (each["message"] for each in events if each["event"] == "failure"):
        print(f"  {failure}")
    return seconds


def _stage_after(lines: list[str]) -> str:
    ended = sum('"event": "stage"' in line for line in lines)
    return STAGE_NAMES[ended]


def simulated(folder: Path, sales: int) -> Path:
    inputs = folder / f"inputs-{sales}"
    if not (inputs / "study.toml").exists():
        measured(
            f"simulate {sales:,}",
            *_HEDONIC,
            "simulate",
            inputs,
            "--sales",
            sales,
            "--regions",
            REGIONS,
            "--spark",
        )
    return inputs


def run(label: str, inputs: Path, store: Path, *flags: str) -> float:
    command = [*_HEDONIC, "run", inputs / "study.toml", "--store", store, "--until", "welfare", *flags]
    return measured(label, *command, "--log-format", "json")


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sales", type=int, default=5_000_000)
    parser.add_argument("--floor-of", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    out = given.folder.resolve() / "out"
    if given.floor_of:
        floor(given.floor_of, out / "floor")
        return
    shutil.rmtree(out, ignore_errors=True)
    tenth, inputs = (simulated(given.folder.resolve(), sales) for sales in (given.sales // 10, given.sales))
    small = run("a tenth", tenth, out / "tenth")
    bare = measured("floor", sys.executable, "-m", __spec__.name, given.folder, "--floor-of", inputs)
    # The last year of the tenth largest region arrives after the full run.
    late = [max((inputs / name).glob("metro010-*.csv")) for name in ("deeds", "hmda")]
    try:
        for file in late:
            file.rename(file.with_suffix(".late"))
        full = run("full", inputs, out / "full")
    finally:
        for file in late:
            file.with_suffix(".late").rename(file)
    added = run("one region's new year", inputs, out / "full")
    print(
        f"full / floor {full / bare:.1f}; full / tenth {full / small:.1f}; new year / full {added / full:.2f}"
    )


if __name__ == "__main__":
    main()
