"""The life of a store: a first run, reruns, new files, mistakes and failures."""

import os
import re
import shutil

import pandas as pd
import pytest

from tests.processes import HEDONIC, run
from tests.studies import assert_same_tables, contents, hedonic, read, versions

STAGES = ["ingest", "sample", "link", "expose", "prices", "demand", "welfare", "bootstrap"]


@pytest.fixture
def copy(local_run, small_market, tmp_path):
    """A study and its up-to-date store, to change."""
    shutil.copytree(small_market.parent, tmp_path / "in")
    shutil.copytree(local_run[0], tmp_path / "store")
    return tmp_path / "in/study.toml", tmp_path / "store"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def ran(events):
    return {event["stage"]: event["message"] for event in events if event["event"] == "started"}


def test_the_terminal_has_a_line_a_stage_and_no_chatter(local_run):
    store, done = local_run
    lines = [line for line in done.stdout.splitlines() if " rows " in line and line.endswith(" s")]
    assert [line.split()[0] for line in lines][: len(STAGES)] == STAGES
    assert done.stdout.rstrip().endswith(f"Report: {store / 'report.html'}")
    assert done.stderr == ""


def test_names_stop_at_the_link_stage(local_run):
    store, done = local_run
    names = set(read(store, "sales")["buyer"].dropna().head(200))
    written = [rows.to_csv() for rows in contents(store, leave_out=["sales", "lenders"]).values()]
    everything = "\n".join([done.stdout, (store / "report.html").read_text(), *written])
    assert len(names) > 100
    assert [name for name in names if name in everything] == []
    assert not (store / "_scratch").exists()
    logs = "".join(path.read_text() for path in store.glob("*/_delta_log/*.json"))
    assert "numRecords" in logs
    assert not re.search(r'Values\\":\{[^}]', logs)  # no column's least or greatest value


def test_a_rerun_writes_nothing_and_needs_no_java(local_run, small_market):
    store, before = local_run[0], versions(local_run[0])
    os.utime(small_market.parent / "cpi.csv")
    said = run(*HEDONIC, "run", small_market, "--store", store, JAVA_HOME=store).stdout
    assert "Nothing was written" in said
    assert versions(store) == before


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("cpi.csv", "prices.csv", "prices.csv"),
        ('"recorded"', '"closing"', "closing"),
        ("base_year = 2016", "base_year = 1990", "1990"),
        (
            'latitude = "latitude"\nlongitude = "longitude"',
            'latitude = "longitude"\nlongitude = "latitude"',
            "swapped",
        ),
        (
            '"by_year"',
            '"within"\nbandwidth = { level = 0 }',
            "not a bandwidth",
        ),
        ('property_id = "parcel"', 'property_id = "sale_id"', "repeat sales"),
    ],
)
def test_a_mistake_is_found_with_no_java_and_leaves_the_store(copy, old, new, said):
    (study, store), before = copy, versions(copy[1])
    edit(study, old, new)
    done = run(*HEDONIC, "run", study, "--store", store, status=2, JAVA_HOME=store)
    assert said in done.stderr
    assert "Traceback" not in done.stderr
    assert versions(store) == before


def test_only_what_changed_runs_and_equals_a_run_from_nothing(local_run, spark, copy, capsys, tmp_path):
    study, store = copy
    last_year = [study.parent / folder / "metro002-2019.csv" for folder in ("deeds", "hmda")]
    for file in last_year:
        file.rename(file.with_suffix(".held"))
    status, events = hedonic(capsys, "status", study, "--store", store)
    assert "removed" in events[0]["message"]
    assert not any(event["up_to_date"] for event in events)

    status, events = hedonic(capsys, "run", study, "--store", store, "--until", "sample")
    assert (status, ran(events)["sample"]) == (0, "cpi, sales, years changed: metro002")
    assert read(store, "sales").query("region == 'metro002'")["year"].max() == 2018
    assert set(read(store, "welfare")["region"]) == {"metro001"}, "results of the old sample are gone"

    for file in last_year:
        file.with_suffix(".held").rename(file)
    status, events = hedonic(capsys, "run", study, "--store", store)
    assert status == 0
    assert all(ran(events)[stage].endswith(": metro002") for stage in STAGES[1:])
    unlocated = ["runs", "files", "rejects"]  # the copy's files have other paths
    assert_same_tables(contents(store, unlocated), contents(local_run[0], unlocated))

    assert hedonic(capsys, "maintain", "--store", store)[0] == 0
    assert (
        hedonic(capsys, "export", "attrition", "--store", store, "--run", 2, "--to", tmp_path / "old.csv")[0]
        == 0
    )
    assert pd.read_csv(tmp_path / "old.csv")["remaining"].sum() < read(store, "attrition")["remaining"].sum()
    assert hedonic(capsys, "run", study, "--store", store)[1][0]["event"] == "up_to_date"


def test_a_run_that_fails_late_leaves_the_last_good_tables(local_run, spark, copy, capsys):
    (study, store), before = copy, contents(copy[1])
    edit(study, "[mortgages]", "[sample]\nmin_sales = 50\n\n[mortgages]")
    status, events = hedonic(capsys, "run", study, "--store", store)
    assert status == 2
    assert "too_few_sales dropped" in events[-1]["message"]
    assert_same_tables(contents(store), before)
    assert (store / "report.html").exists()


def test_a_failed_region_is_listed_and_the_others_stand(local_run, spark, copy, capsys):
    (study, store), before = copy, read(copy[1], "welfare")
    deeds = pd.read_csv(study.parent / "deeds/metro002-2016.csv", dtype=str).head(50)
    odd = "St. Mary's `${x}` <b>/.."
    deeds.assign(metro=odd, county="99999", tract=None).to_csv(study.parent / "deeds/odd.csv", index=False)
    status, events = hedonic(capsys, "run", study, "--store", store)
    assert status == 3
    assert any(odd in event["message"] for event in events if event["event"] == "failure")
    assert ran(events)["prices"] == f"new: {odd}"
    assert len(read(store, "sample").query("region == @odd")) > 40
    pd.testing.assert_frame_equal(read(store, "welfare"), before)
