"""Other people's files, commits and vacuums, and what `maintain` keeps. None of it needs a JVM."""

import shutil

import pandas as pd
import pytest
from deltalake import DeltaTable, write_deltalake

from hedonic_spark.errors import SetupError, StoreError
from hedonic_spark.store.audit import Standing, audit
from hedonic_spark.store.claim import claim
from hedonic_spark.store.commits import Commit, with_same_rows
from hedonic_spark.store.history import History
from hedonic_spark.store.ledger import Ledger
from hedonic_spark.store.location import store_at
from hedonic_spark.store.maintenance import maintain
from hedonic_spark.store.properties import RETENTION, RETENTION_AT_REST
from hedonic_spark.store.tables import TABLES
from tests.store.helpers import age, cpi, listing, no_spark, write


@pytest.fixture
def store(tmp_path):
    return store_at(tmp_path, no_spark)


def put(path, text="mine"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def standings(store):
    return {each.table.name: each.standing for each in audit(store, History(store))}


@pytest.mark.parametrize(
    "path", ["sales/sales.csv", "sample", "runs/a/b.txt", "_scratch/notes.txt", "report.html"]
)
def test_no_store_is_founded_over_a_users_file(store, tmp_path, path):
    put(tmp_path / path)
    before = listing(tmp_path)
    with pytest.raises(StoreError, match=f"already has {path.partition('/')[0]}"), claim(store):
        pass
    assert listing(tmp_path) == before


@pytest.mark.parametrize("kind", ["file", "table"])
def test_what_a_user_later_puts_in_a_tables_place_is_never_written_or_vacuumed(store, tmp_path, kind):
    write(store, 1.0)
    if kind == "file":
        put(tmp_path / "attrition/mine.csv")
    else:
        write_deltalake(tmp_path / "attrition", pd.DataFrame({"mine": [1]}))
    age(tmp_path, 60)
    before = listing(tmp_path / "attrition")
    write(store, 2.0)
    maintain(store, 7)
    ledger = write(store, 3.0, finish=False)
    ledger.put_small("attrition", pd.DataFrame({"region": ["all"]}))
    with pytest.raises(StoreError, match="`attrition` that it did not make"):
        ledger.record(stage="sample", outcome="ok")
    ledger.roll_back()
    assert listing(tmp_path / "attrition") == before


@pytest.mark.parametrize(
    "path", ["cpi.csv", "year=2020/part-00000-b44f6238-ccac-40e8-a120-24877e09a04b.parquet"]
)
def test_a_users_file_among_a_tables_own_stops_the_vacuum(store, tmp_path, path):
    write(store, 1.0)
    put(tmp_path / "cpi" / path)
    age(tmp_path, 60)
    with pytest.raises(StoreError, match=f"such as cpi/{path}"):
        maintain(store, 7)
    assert (tmp_path / "cpi" / path).read_text() == "mine"


def test_the_files_of_a_killed_first_write_are_the_stores_own(store, tmp_path):
    write(store, 1.0)
    store.create(TABLES["attrition"])
    orphan = tmp_path / "attrition/part-00000-b44f6238-ccac-40e8-a120-24877e09a04b-c000.snappy.parquet"
    put(orphan)
    ledger = write(store, 2.0, finish=False)
    ledger.put_small("attrition", pd.DataFrame({"region": ["all"]}))
    ledger.record(stage="run", outcome="ok", settings='{"name": "test"}')
    age(tmp_path, 8)
    maintain(store, 7)
    assert not orphan.exists()


@pytest.mark.parametrize(("keep_days", "oldest_kept"), [(7, 3), (30, 2), (60, 1)])
def test_keep_days_decides_what_is_kept(store, tmp_path, keep_days, oldest_kept):
    for value, days_until_next in ((1.0, 100), (2.0, 25), (3.0, 20), (4.0, 0)):
        write(store, value)  # so run 1 was replaced 45 days ago, run 2 20 days ago, and run 3 today
        age(tmp_path, days_until_next)
    DeltaTable(tmp_path / "cpi").create_checkpoint()  # which drops the tombstones that it thinks expired
    maintain(store, keep_days)
    assert [cpi(store, run) for run in range(oldest_kept, 5)] == list(range(oldest_kept, 5))
    for run in range(1, oldest_kept):
        with pytest.raises(StoreError, match="no longer holds `cpi`"):
            cpi(store, run)


def test_a_deltalake_that_would_keep_too_little_does_not_vacuum(store, monkeypatch):
    write(store, 1.0)
    monkeypatch.setattr("deltalake.__version__", "1.1.4")
    with pytest.raises(SetupError, match="Upgrade it"):
        maintain(store, 30)


def test_a_store_opens_after_someone_else_optimises_and_vacuums(store, tmp_path):
    ledger = write(store, 1.0, finish=False)
    store.write_small(TABLES["cpi"], pd.DataFrame({"year": [2001], "cpi": [2.0]}), "append")
    ledger.versions["cpi"] += 1
    ledger.record(stage="run", outcome="ok", settings='{"name": "test"}')
    DeltaTable(tmp_path / "cpi").optimize.compact()
    age(tmp_path, 1)
    assert len(DeltaTable(tmp_path / "cpi").vacuum(0, dry_run=False, enforce_retention_duration=False)) == 2
    assert sorted(Ledger(store).small("cpi")["cpi"]) == [1.0, 2.0]
    assert standings(store) == {"cpi": Standing.INTACT}


def test_a_users_property_outlives_kills_failures_and_maintenance(store, tmp_path):
    write(store, 1.0)
    store.write_small(TABLES["cpi"], pd.DataFrame({"year": [2000], "cpi": [9.0]}), "overwrite")
    mine = {"owner": "me", RETENTION: "interval 9 days"}
    DeltaTable(tmp_path / "cpi").alter.set_table_properties(mine, raise_if_not_exists=False)
    write(store, 2.0)
    maintain(store, 30)
    write(store, 3.0, finish=False).roll_back()
    assert mine.items() <= store.properties(TABLES["cpi"]).items()
    assert store.read_arrow(TABLES["cpi"])["cpi"].to_pylist() == [2.0]


def test_the_retention_that_a_killed_vacuum_lowered_is_raised_again(store):
    write(store, 1.0)
    store.set_properties(TABLES["cpi"], {RETENTION: "interval 7 days", RETENTION_AT_REST: "interval 99 days"})
    write(store, 2.0)
    assert store.properties(TABLES["cpi"])[RETENTION] == "interval 99 days"


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda path: DeltaTable(path).delete("year = 2000"), "`cpi` by DELETE, in its version 2"),
        (lambda path: write_deltalake(path, TABLES["cpi"].arrow.empty_table(), mode="overwrite"), "by WRITE"),
        (lambda path: DeltaTable(path).restore(0), "by RESTORE"),
        (shutil.rmtree, "`cpi` was dropped"),
    ],
)
def test_changed_rows_are_reported_and_undone_only_by_force(store, tmp_path, change, said):
    write(store, 1.0)
    write(store, 2.0)
    change(tmp_path / "cpi")
    before = listing(tmp_path / "cpi")
    for use in (lambda: write(store, 3.0), lambda: maintain(store, 30), lambda: Ledger(store).roll_back()):
        with pytest.raises(StoreError, match=said):
            use()
    assert listing(tmp_path / "cpi") == before

    ledger = Ledger(store)
    assert said in ledger.begin(force=True)[0]
    assert ledger.small("cpi").empty
    assert ledger.fingerprints["ingest"]["cpi"] != {"file": "2.0"}, "so that it is built again"
    write(store, 3.0)
    assert cpi(store) == 3.0
    assert standings(store) == {"cpi": Standing.INTACT}


def test_rows_changed_while_a_run_is_going_are_not_overwritten(store, tmp_path):
    write(store, 1.0)
    ledger = write(store, 2.0, finish=False)
    DeltaTable(tmp_path / "cpi").delete("year = 2000")
    ledger.put_small("cpi", pd.DataFrame({"year": [2000], "cpi": [3.0]}))
    with pytest.raises(StoreError, match="`cpi` by DELETE"):
        ledger.record(stage="sample", outcome="ok")
    assert standings(store) == {"cpi": Standing.EDITED}


def test_an_earlier_run_is_not_read_from_a_table_that_was_made_again(store, tmp_path):
    write(store, 1.0)
    shutil.rmtree(tmp_path / "cpi")
    write(store, 2.0, force=True)
    with pytest.raises(StoreError, match="no longer holds `cpi`"):
        cpi(store, 1)


def test_a_table_vacuumed_while_a_run_was_unfinished_is_built_again(store, tmp_path):
    write(store, 1.0)
    store.write_small(TABLES["cpi"], pd.DataFrame({"year": [2000], "cpi": [9.0]}), "overwrite")
    age(tmp_path, 1)
    DeltaTable(tmp_path / "cpi").vacuum(0, dry_run=False, enforce_retention_duration=False)
    assert Ledger(store).begin() == ["`cpi` was vacuumed while a run was unfinished"]
    write(store, 2.0)
    assert cpi(store) == 2.0


def test_versions_with_the_same_rows():
    later = [
        Commit(4, "OPTIMIZE"),
        Commit(5, "WRITE"),
        Commit(6, "VACUUM END"),
        Commit(7, "RESTORE", restores=4),
        Commit(8, "SET TBLPROPERTIES"),
        Commit(9, "RESTORE", restores=6),
    ]
    assert with_same_rows(3, later) == [3, 4, 7, 8]
    assert with_same_rows(5, later[2:]) == [5, 6, 9]
