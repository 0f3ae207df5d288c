import os
import socket
import subprocess
import sys

import pandas as pd
import pytest
from deltalake import write_deltalake

from hedonic_spark.errors import InputError, SetupError, StoreError
from hedonic_spark.store.catalog import CatalogStore
from hedonic_spark.store.claim import claim, refuse_if_held
from hedonic_spark.store.delta import Store
from hedonic_spark.store.faults import explained
from hedonic_spark.store.folder import FolderStore
from hedonic_spark.store.jars import delta_jars, java
from hedonic_spark.store.ledger import Ledger
from hedonic_spark.store.location import store_at
from hedonic_spark.store.maintenance import maintain
from hedonic_spark.store.snapshot import Snapshot
from hedonic_spark.store.tables import TABLES
from tests.store.helpers import cpi, no_spark, write
from tests.studies import contents, versions


@pytest.fixture
def store(tmp_path):
    return store_at(tmp_path, no_spark)


def test_readers_see_only_finished_runs(store):
    write(store, 1.0)
    write(store, 2.0)
    write(store, 3.0, finish=False)
    assert (cpi(store), cpi(store, 1)) == (2.0, 1.0)
    with pytest.raises(StoreError, match="Finished runs: 1, 2"):
        Snapshot(store, 3)


def test_a_failed_run_is_undone_for_every_reader(store, tmp_path):
    write(store, 1.0)
    before = contents(tmp_path)
    ledger = write(store, 2.0, finish=False)
    ledger.put_small("attrition", pd.DataFrame({"region": ["new"]}))
    ledger.record(stage="sample", outcome="ok")
    ledger.roll_back()
    after = contents(tmp_path)
    assert after["cpi"].equals(before["cpi"])
    assert after["attrition"].empty


def test_the_next_run_undoes_a_killed_runs_unrecorded_commit(store, tmp_path):
    write(store, 1.0)
    store.write_small(TABLES["cpi"], pd.DataFrame({"year": [2000], "cpi": [9.0]}), "overwrite")
    assert cpi(store) == 1.0
    Ledger(store).begin()
    assert contents(tmp_path)["cpi"]["cpi"].item() == 1.0


def test_a_newer_format_is_refused_untouched(store, tmp_path):
    write(store, 1.0)
    store.write_small(
        TABLES["runs"], pd.DataFrame({"run": [2], "step": [1], "format_version": [2]}), "append"
    )
    before = sorted(tmp_path.rglob("*"))
    for use in (Ledger, Snapshot, lambda store: maintain(store, 30)):
        with pytest.raises(StoreError, match="has format 2"):
            use(store)
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("name", ["sales", "runs"])
def test_a_folder_with_the_users_own_table_is_not_taken(store, tmp_path, name):
    write_deltalake(tmp_path / name, pd.DataFrame({"mine": [1]}))
    with pytest.raises(StoreError, match="is not a store"):
        Ledger(store)
        with claim(store):
            pass
    assert versions(tmp_path) == {name: 0}


def test_maintenance_keeps_the_rows_and_waits_for_an_unfinished_run(store):
    write(store, 1.0)
    write(store, 2.0)
    assert maintain(store, 30) == ["cpi", "runs"]
    assert (cpi(store), cpi(store, 1)) == (2.0, 1.0)
    with pytest.raises(InputError, match="7 or more"):
        maintain(store, 0)
    write(store, 3.0, finish=False)
    with pytest.raises(StoreError, match="did not finish"):
        maintain(store, 30)


def test_a_second_run_is_refused_until_the_first_dies(store, tmp_path):
    hold = (
        "import sys; from hedonic_spark.store.claim import claim\n"
        "from hedonic_spark.store.location import store_at\n"
        "with claim(store_at(sys.argv[1], print)): print(flush=True); sys.stdin.read()"
    )
    with subprocess.Popen([sys.executable, "-c", hold, tmp_path], stdin=-1, stdout=-1) as first:
        first.stdout.readline()
        with pytest.raises(StoreError, match="in use by another run"), claim(store):
            pass
        first.kill()
    with claim(store):
        write(store, 1.0)
    assert cpi(store) == 1.0


def test_a_lease_blocks_only_while_its_holder_may_be_alive():
    now, here = pd.Timestamp.now("UTC"), socket.gethostname()
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        pass

    def check(*rows):
        claims = pd.DataFrame([("me", here, os.getpid(), now), *rows], columns=TABLES["hedonic_claims"].names)
        refuse_if_held(claims, "me", "the store")

    check(("other", here, dead.pid, now))
    check(("other", "elsewhere", 1, now - pd.Timedelta(hours=1)))
    check(("other", "elsewhere", 1, now), ("other", "elsewhere", 1, pd.NaT))
    for live in (("other", "elsewhere", dead.pid, now), ("other", here, os.getpid(), now)):
        with pytest.raises(StoreError, match="in use by another run"):
            check(live)


@pytest.mark.parametrize(
    ("location", "kind"),
    [
        ("main.air", CatalogStore),
        ("./main.air", FolderStore),
        ("file:///a", FolderStore),
        ("s3a://b/c", Store),
    ],
)
def test_a_location_names_its_kind_of_store(location, kind):
    assert type(store_at(location, no_spark)) is kind


def test_a_folder_that_delta_rs_cannot_open_is_refused(tmp_path):
    with pytest.raises(StoreError, match="cannot open"):
        store_at(tmp_path / "run [1]", no_spark)


def test_a_full_disk_is_named():
    with pytest.raises(StoreError, match="the disk is full"), explained("the store"):
        raise RuntimeError("Job aborted.\nCaused by: java.io.IOException: No space left on device")


@pytest.mark.parametrize("version", [None, "11.0.2", "1.8.0"])
def test_a_missing_or_old_java_comes_with_how_to_install_one(tmp_path, monkeypatch, version):
    if version:
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin/java").write_text(f"#!/bin/sh\necho 'openjdk version \"{version}\"' >&2")
        (tmp_path / "bin/java").chmod(0o755)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(SetupError, match="apt-get install openjdk-17"):
        java()


def test_jars_come_from_a_named_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HEDONIC_JARS", str(tmp_path))
    with pytest.raises(SetupError, match="no delta-spark jar"):
        delta_jars()
    (tmp_path / "delta-spark_2.13-4.0.0.jar").touch()
    assert delta_jars() == [tmp_path / "delta-spark_2.13-4.0.0.jar"]
