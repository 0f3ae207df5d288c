"""The link stage against Splink's Spark backend, in one session.

python -m benchmarks.link_speed FOLDER

FOLDER comes from `benchmarks.link_accuracy --save`. Splink's cleaning, training and clustering are not timed.
"""

import argparse
import json
import tempfile
from pathlib import Path

from pyspark.sql import DataFrame
from splink import SparkAPI

from benchmarks.link_splink import predict
from benchmarks.link_store import LinkRun
from benchmarks.measure import timed
from hedonic_spark.store.session import get_session


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    spark = get_session()
    models = json.loads((folder / "models.json").read_text())

    def read(name: str) -> DataFrame:
        return spark.read.parquet(str(folder / f"{name}.parquet"))

    sides = [read(f"splink-{side}") for side in range(3)]

    def splink() -> None:
        for tables, model in zip((sides[:2], sides[2:]), models, strict=True):
            predict(SparkAPI(spark_session=spark, register_udfs_automatically=False), tables, model)

    with tempfile.TemporaryDirectory() as scratch:
        spark.sparkContext.setCheckpointDir(str(Path(scratch, "splink")))
        run = LinkRun(spark, Path(scratch, "store"))
        run.replaced = {name: read(name) for name in ("sales", "mortgages", "lenders")}
        run.replaced["sample"] = read("sales")
        for state in ("cold", "warm"):
            for label, work in (("link stage", run.link), ("Splink, scoring only", splink)):
                print("{}, {}: {:.1f} s, {:.1f} CPU s".format(label, state, *timed(work)), flush=True)


if __name__ == "__main__":
    main()
