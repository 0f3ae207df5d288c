"""Paths and URIs, as each library needs them."""

import subprocess
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import fs

from hedonic_spark.cli import main
from hedonic_spark.locations import arrow_uri, input_path, spark_uri
from hedonic_spark.report import files
from hedonic_spark.store.location import store_at
from tests.processes import HEDONIC, environment
from tests.store.helpers import no_spark, write


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("main.deeds.sales", "table:main.deeds.sales"),
        ("table:deeds.csv", "table:deeds.csv"),
        ("sales.2020.csv", "/study/sales.2020.csv"),
        ("sales.csv.gz", "/study/sales.csv.gz"),
        ("./main.deeds.sales", "/study/main.deeds.sales"),
        ("dbfs:/Volumes/main/deeds/a.csv", "dbfs:/Volumes/main/deeds/a.csv"),
        ("s3a://bucket/*.csv", "s3a://bucket/*.csv"),
    ],
)
def test_a_studys_path(written, meant):
    assert input_path(written, Path("/study")) == meant


def test_a_file_that_exists_is_never_taken_for_a_table(tmp_path):
    (tmp_path / "a.b.c").touch()
    assert input_path("a.b.c", tmp_path) == str(tmp_path / "a.b.c")


def test_spark_gets_a_scheme_except_for_a_databricks_volume(monkeypatch):
    assert spark_uri("/data/a.csv") == "file:/data/a.csv"
    assert spark_uri("/Volumes/usb/a.csv") == "file:/Volumes/usb/a.csv"
    assert spark_uri("s3a://bucket/a.csv") == "s3a://bucket/a.csv"
    monkeypatch.setenv("DATABRICKS_RUNTIME_VERSION", "17.3")
    assert spark_uri(arrow_uri("dbfs:/Volumes/main/a.csv")) == "/Volumes/main/a.csv"
    assert arrow_uri("dbfs:/mnt/a.csv") == "/dbfs/mnt/a.csv"
    assert spark_uri("/dbfs/mnt/a.csv") == "dbfs:/mnt/a.csv"


@pytest.fixture
def export(tmp_path, monkeypatch):
    write(store_at(tmp_path / "store", no_spark), 1.5)
    monkeypatch.chdir(tmp_path)
    return ["export", "cpi", "--store", str(tmp_path / "store"), "--to"]


def test_an_export_to_a_uri_goes_there(export, tmp_path, monkeypatch):
    assert main([*export, (tmp_path / "out/cpi.csv").as_uri()]) == 0
    assert pd.read_csv(tmp_path / "out/cpi.csv")["cpi"].item() == 1.5

    bucket = fs.SubTreeFileSystem(str(tmp_path / "out"), fs.LocalFileSystem())
    monkeypatch.setattr(files, "locate", lambda uri: (bucket, uri.removeprefix("s3://bucket/")))
    assert main([*export, "s3://bucket/cpi.parquet"]) == 0
    assert pa.parquet.read_table(tmp_path / "out/cpi.parquet")["cpi"].to_pylist() == [1.5]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "store"]


def test_a_uri_that_cannot_be_written_is_refused(export, tmp_path, capsys):
    assert main([*export, "nowhere://bucket/cpi.csv"]) == 2
    assert "nowhere://bucket/cpi.csv: cannot be written" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main(["simulate", "nowhere://bucket/market"])
    assert [path.name for path in tmp_path.iterdir()] == ["store"]


def test_a_reader_that_leaves_does_not_stop_the_command(export, tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*HEDONIC, *export, "cpi.csv"], env=environment(), **pipes) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0
    assert (tmp_path / "cpi.csv").exists()
