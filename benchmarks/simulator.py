"""Writing one simulated region, against pandas reading the same files."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.measure import cpu_seconds, peak_mb
from hedonic_spark.simulate.files import write_market
from hedonic_spark.simulate.settings import Simulation


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sales", type=int, default=1_000_000)
    settings = Simulation(sales=parser.parse_args().sales)
    with TemporaryDirectory() as folder:
        writing, peak = cpu_seconds(lambda: write_market(folder, settings), repeats=1), peak_mb()
        files = list(Path(folder).rglob("*.csv"))
        reading = cpu_seconds(lambda: [len(pd.read_csv(file)) for file in files], repeats=1)
        size = sum(file.stat().st_size for file in files) / 1e6
    print(f"{size:,.0f} MB in {writing:.1f} s, {writing / reading:.1f} times a read; peak {peak:,.0f} MB")


if __name__ == "__main__":
    main()
