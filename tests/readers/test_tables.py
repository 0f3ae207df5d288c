"""Parquet files that differ in their types, and catalog tables."""

import io

import pandas as pd
import pytest

import hedonic_spark as hs
from hedonic_spark.errors import InputError
from hedonic_spark.readers.files import find_files, fingerprint
from tests.readers.files import CLEAN, COLUMNS, assert_routes_agree, read, reader_of, typed, written
from tests.studies import hedonic


def deeds():
    return pd.read_csv(io.StringIO(CLEAN), dtype={"parcel": str})


@pytest.fixture
def mixed(tmp_path):
    """Prices are whole numbers in the first file, fractions in the second and text in the third."""
    (tmp_path / "mixed").mkdir()
    for at, type_ in enumerate((int, float, str)):
        deeds().iloc[[at]].astype({"price": type_}).to_parquet(tmp_path / f"mixed/{at}.parquet", index=False)
    return tmp_path / "mixed"


def test_a_folder_of_parquet_files_that_differ_in_type(mixed, tmp_path):
    assert typed(read(reader_of(), mixed)) == typed(read(reader_of(), written(tmp_path, CLEAN)))


@pytest.mark.parametrize("glob", ["", "*.parquet"])
def test_spark_reads_them_alike(spark, mixed, glob):
    assert sum(tally.kept for tally in assert_routes_agree(spark, reader_of(), mixed / glob)) == 3


def test_a_catalog_table_is_read_as_its_file_would_be(spark, tmp_path):
    spark.sql(f"CREATE SCHEMA raw_deeds LOCATION '{(tmp_path / 'schema').as_uri()}'")
    path = "table:spark_catalog.raw_deeds.sales"
    spark.createDataFrame(deeds()).coalesce(1).write.saveAsTable("raw_deeds.sales")
    assert typed(read(reader_of(), path)) == typed(read(reader_of(), written(tmp_path, CLEAN)))
    assert assert_routes_agree(spark, reader_of(), path)[0].kept == 3

    before = fingerprint(*find_files(path, "sales.path"))
    spark.createDataFrame(deeds().replace(75000, 76000)).write.insertInto("raw_deeds.sales", overwrite=True)
    assert fingerprint(*find_files(path, "sales.path")) != before
    with pytest.raises(InputError, match="cannot be read as a catalog table"):
        find_files("table:spark_catalog.raw_deeds.absent", "sales.path")


def test_a_study_runs_from_a_catalog_view(spark, tmp_path, capsys):
    spark.createDataFrame(deeds()).createOrReplaceTempView("county_deeds")
    columns = ", ".join(f'{ours} = "{theirs}"' for ours, theirs in COLUMNS.items())
    study = written(
        tmp_path, f'name = "a"\n[sales]\npath = "table:county_deeds"\ncolumns = {{ {columns} }}', "a.toml"
    )
    command = ["run", study, "--store", tmp_path / "store", "--until", "ingest"]
    assert hedonic(capsys, *command)[0] == 0
    assert sorted(hs.open_store(tmp_path / "store").to_pandas("sales")["price"]) == sorted(deeds()["price"])
    assert hedonic(capsys, *command)[1][0]["event"] == "up_to_date"
