"""What only Spark can show of URI and catalog stores. test_histories.py has their lives."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable

from hedonic_spark.errors import StoreError
from hedonic_spark.store.catalog import CatalogStore
from hedonic_spark.store.claim import claim
from hedonic_spark.store.delta import Store
from hedonic_spark.store.faults import explained
from hedonic_spark.store.history import History
from hedonic_spark.store.ownership import refuse_other_files, take
from hedonic_spark.store.seals import sealed
from hedonic_spark.store.tables import TABLES
from tests.store.helpers import listing
from tests.studies import hedonic


def test_a_uri_store_is_not_founded_over_a_users_files(spark, tmp_path):
    for path in ("sales/sales.csv", "_scratch/notes.txt"):
        (tmp_path / path).parent.mkdir()
        (tmp_path / path).write_text("mine")
    before = listing(tmp_path)
    store = Store(tmp_path.as_uri(), lambda: spark)
    with pytest.raises(StoreError, match="already has sales, _scratch"), claim(store):
        pass
    with pytest.raises(StoreError, match="`sales` that it did not make"):
        take(store, TABLES["sales"])
    assert listing(tmp_path) == before


def test_a_uri_store_does_not_vacuum_a_users_file(spark, tmp_path):
    store = Store(tmp_path.as_uri(), lambda: spark)
    take(store, TABLES["sales"])
    (tmp_path / "sales/my sales.csv").write_text("mine")
    with pytest.raises(StoreError, match=r"such as sales/my sales\.csv"):
        refuse_other_files(store, [TABLES["sales"]])


def test_a_catalog_store_is_not_founded_over_a_users_tables(spark, tmp_path):
    spark.sql(f"CREATE SCHEMA in_use LOCATION '{tmp_path.as_uri()}'")
    spark.sql("CREATE TABLE in_use.sales (mine int) USING parquet")
    spark.sql("CREATE VIEW in_use.welfare AS SELECT 1 AS mine")
    store = CatalogStore("spark_catalog.in_use", lambda: spark)
    with pytest.raises(StoreError, match="already has sales, welfare"), claim(store):
        pass
    spark.sql("CREATE TABLE in_use.runs (mine int) USING parquet")
    with pytest.raises(StoreError, match="already has a table `runs`"):
        History(store)
    assert len(spark.sql("SHOW TABLES IN in_use").where("NOT isTemporary").collect()) == 3


def test_a_folder_taken_for_a_catalog_is_explained(spark, capsys):
    status, events = hedonic(capsys, "maintain", "--store", "my.results")
    assert status == 2
    assert "write ./my.results" in events[-1]["message"]


def test_a_value_changed_in_scratch_space_is_never_used(spark, tmp_path):
    frame = spark.createDataFrame([(1, b"ours"), (2, None)], "id int, body binary")
    assert sorted(Store(tmp_path.as_uri(), lambda: spark).keep(frame, 1).collect()) == frame.collect()

    def changed_on_disk(stored):
        rows = stored.toArrow()
        pq.write_table(rows.set_column(1, "body", pa.array([b"theirs", None])), tmp_path / "changed.parquet")
        return spark.read.parquet((tmp_path / "changed.parquet").as_uri())

    with pytest.raises(StoreError, match="something else wrote"), explained("the store"):
        sealed(frame, changed_on_disk).select("body").collect()


def test_a_catalog_table_is_replaced_again_and_again_and_keeps_a_users_property(spark, tmp_path):
    spark.sql(f"CREATE SCHEMA nightly LOCATION '{tmp_path.as_uri()}'")
    store, table = CatalogStore("spark_catalog.nightly", lambda: spark), TABLES["sample"]
    take(store, table)
    store.replace(table, pd.DataFrame({"region": ["a", "b"], "sale_id": "first"}), None)
    store.set_properties(table, {"mine": "kept"})
    for sale in ("second", "third"):
        store.replace(table, pd.DataFrame({"region": ["a"], "sale_id": sale}), ["a"])
    assert sorted(store.read_arrow(table)["sale_id"].to_pylist()) == ["first", "third"]
    assert store.properties(table)["mine"] == "kept"
    assert [commit.signed for commit in store.commits_after(table, 0)] == [True, False, True, True]
    assert DeltaTable(tmp_path / "sample").metadata().partition_columns == ["region"]
