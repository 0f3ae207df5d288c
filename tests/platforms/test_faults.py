"""Kill things. The next run finishes with the rows of a run that was left alone."""

import os
import subprocess

import psutil
import pytest

from hedonic_spark.errors import StoreError
from hedonic_spark.store.location import store_at
from hedonic_spark.store.snapshot import Snapshot
from tests.processes import HEDONIC, ROOT, run, started, wait_until
from tests.studies import assert_same_tables, contents

pytestmark = [pytest.mark.own_jvm, pytest.mark.platforms]

FIRST_TABLES = [
    "sales",
    "sample",
    "purchases",
    "exposures",
    "gradients",
    "demands",
    "household_welfare",
    "draws",
]


def test_the_driver_is_killed_in_every_stage(expected, small_market, tmp_path):
    store = tmp_path / "store"
    command = [*HEDONIC, "run", small_market, "--store", store]
    for table in FIRST_TABLES:
        with started(*command, log=tmp_path / "run.log"):
            # Between a table's commit and the row of `runs` that would account for it.
            wait_until(lambda: any(store.glob(f"{table}/_delta_log/*.json")))  # noqa: B023
            if table == "sales":
                assert "in use by another run" in run(*command, status=2).stderr
        if table != "draws":
            with pytest.raises(StoreError, match="no finished run"):
                Snapshot(store_at(store, print))
    run(*command)
    assert_same_tables(contents(store), expected)


def test_executors_are_killed_in_a_shuffle_and_in_the_bootstrap(expected, cluster, small_market, tmp_path):
    (submit, changes), log = cluster, tmp_path / "run.log"
    command = [
        *submit,
        ROOT / "jobs/run_study.py",
        small_market,
        "--store",
        tmp_path / "store",
        "--log-format=json",
    ]

    def busy_executor():
        ours = [
            each
            for each in psutil.Process().children(recursive=True)
            if each.status() != psutil.STATUS_ZOMBIE
        ]
        executors = [each for each in ours if each.name() == "java" and "--executor-id" in each.cmdline()]
        return next((each for each in executors if each.cpu_percent(0.2) > 30), None)

    with started(*command, log=log, **changes) as driver:
        for stage in ("link", "bootstrap"):
            wait_until(lambda: f'"started", "stage": "{stage}"' in log.read_text(), 600)  # noqa: B023
            wait_until(busy_executor).kill()
        assert driver.wait(600) == 0, log.read_text()[-4000:]
    assert "Lost executor" in log.read_text()
    assert_same_tables(contents(tmp_path / "store"), expected)


def test_a_full_disk_is_a_clear_error(small_market, tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=400k", "tmpfs", tmp_path]
    if os.geteuid() != 0 or subprocess.run(mount, check=False).returncode:
        pytest.skip("mounting a small disk needs root")
    try:
        said = run(*HEDONIC, "run", small_market, "--store", tmp_path, status=2).stderr
    finally:
        run("umount", "--lazy", tmp_path)
    assert "the disk is full" in said
    assert "Traceback" not in said
