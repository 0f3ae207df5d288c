"""Stores that release 0.1.0 wrote."""

import json
from unittest import mock

import pytest
from deltalake import DeltaTable

import hedonic_spark as hs
from hedonic_spark.store.delta import Store
from hedonic_spark.store.snapshot import Snapshot
from hedonic_spark.store.tables.runs import FORMAT_VERSION
from tests.store.helpers import age, vacuum_commits
from tests.studies import assert_same_tables, contents, hedonic, read, versions


def assert_whole(run, released, leave_out=()):
    for name, expected in json.loads((released / "whole.json").read_text()).items():
        if name not in leave_out:
            rows = run.to_pandas(name, expected["columns"])
            assert len(rows) == expected["rows"], name
            sums = {column: rows[column].sum() for column in expected["sums"]}
            assert sums == pytest.approx(expected["sums"], nan_ok=True), name


def test_it_opens_whole_and_stays_so_when_maintained(released, capsys):
    assert FORMAT_VERSION == 1
    assert_whole(hs.open_store(released / "whole"), released)
    age(released / "whole", 100)
    assert hedonic(capsys, "maintain", "--store", released / "whole")[0] == 0
    assert_whole(hs.open_store(released / "whole"), released, leave_out=["runs"])


def test_its_rows_are_out_of_date_since_other_code_made_them(released, capsys):
    status, events = hedonic(capsys, "status", released / "in/study.toml", "--store", released / "whole")
    assert status == 0
    assert "product changed" in events[0]["message"]
    assert not any(event["up_to_date"] for event in events)


def test_doubled_rows_are_never_passed_off_as_the_tables(released, capsys):
    store = released / "doubled"
    assert read(store, "sample")["sale_id"].duplicated().any()
    with pytest.raises(hs.StoreError, match="some rows of `sample` twice"):
        hs.open_store(store).to_pandas("sample")
    assert_whole(hs.open_store(store, run=1), released)

    before = versions(store)
    status, events = hedonic(capsys, "maintain", "--store", store)
    assert (status, versions(store)) == (2, before)
    _, events = hedonic(capsys, "status", released / "in/study.toml", "--store", store)
    assert "`sample` holds rows twice" in events[0]["message"]


def test_a_doubled_store_is_mended_by_its_next_run(spark, released, capsys):
    study, store = released / "in/study.toml", released / "doubled"
    status, events = hedonic(capsys, "run", study, "--store", store, "--until", "sample")
    assert (status, events[0]["event"]) == (0, "repair")
    for reader in (read(store, "sample"), hs.open_store(store).to_pandas("sample")):
        assert reader["sale_id"].is_unique
        assert set(reader["region"]) == {"Mayagüez", "metro001"}
    assert spark.read.format("delta").load(str(store / "sample")).count() == len(reader)
    assert not any("region=" in path for path in DeltaTable(store / "sample").file_uris())
    assert hedonic(capsys, "maintain", "--store", store)[0] == 0
    assert len(read(store, "sample")) == len(reader)
    assert_whole(hs.open_store(store, run=1), released)


def test_at_a_uri_it_opens_weeks_after_a_vacuum_has_committed(spark, released):
    store = released / "whole"
    recorded = versions(store)["welfare"]
    with vacuum_commits(spark):
        spark.sql(f"VACUUM delta.`{store / 'welfare'}`").collect()
    age(store, 21, spark)
    assert versions(store)["welfare"] > recorded
    rows = Snapshot(Store(store.as_uri(), lambda: spark)).to_pandas("welfare")
    assert len(rows) == len(read(store, "welfare")) > 0


@pytest.mark.platforms
def test_a_first_run_that_fails_leaves_it_whole_and_the_next_replaces_it(spark, released, capsys):
    study, store = released / "in/study.toml", released / "whole"
    before = contents(store)
    age(store, 40, spark)
    with mock.patch("hedonic_spark.stages.link.stage.run", side_effect=RuntimeError("A planted failure.")):
        assert hedonic(capsys, "run", study, "--store", store)[0] == 1
    assert_same_tables(contents(store), before)
    assert hedonic(capsys, "maintain", "--store", store)[0] == 0
    assert_whole(hs.open_store(store), released, leave_out=["runs"])

    assert hedonic(capsys, "run", study, "--store", store)[0] in (0, 3)
    assert read(store, "gradients")["sale_id"].is_unique
    assert set(read(store, "welfare")["region"]) == {"Mayagüez", "metro001"}
