"""Stores from Python. The notebooks' tests run a study through `run`."""

import pandas as pd
import pytest

import hedonic_spark as hs
from hedonic_spark.runner import run as runner
from hedonic_spark.runner.events import Finished
from tests.report.stores import STUDY, snapshot_of

FAILURE = {"region": "north", "stage": "demand", "model": "panel", "code": "failed", "message": "Too few."}


@pytest.fixture
def snapshot(tmp_path):
    return snapshot_of(tmp_path / "store", STUDY, {"notes": pd.DataFrame([FAILURE | {"severity": "error"}])})


def test_a_folder_store_opens_as_pandas(snapshot, tmp_path):
    results = hs.open_store(tmp_path / "store", run=1)
    assert (results.run, sorted(results.tables)) == (1, ["notes", "runs"])
    assert results.to_pandas("notes", ["region"]).to_dict("list") == {"region": ["north"]}
    assert "notes" in repr(results)
    assert [name for name in dir(results) if name[0] != "_"] == ["run", "tables", "to_pandas", "to_spark"]


def test_mistakes_are_named(snapshot, tmp_path):
    results = hs.open_store(tmp_path / "store")
    with pytest.raises(hs.InputError, match="Did you mean `notes`"):
        results.to_pandas("note")
    with pytest.raises(hs.InputError, match="Did you mean `region`"):
        results.to_pandas("notes", ["regions"])
    with pytest.raises(hs.InputError, match="no table 'digests'"):
        results.to_pandas("digests")
    with pytest.raises(hs.StoreError, match="no finished run"):
        hs.open_store(tmp_path / "elsewhere")
    with pytest.raises(hs.InputError, match="cannot read the study file"):
        hs.run(tmp_path / "absent.toml", tmp_path / "store")


def test_a_failed_region_is_a_warning(snapshot, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "run_study", lambda *_: Finished(snapshot, True, None))
    study = hs.simulate_files(tmp_path / "files", sales=200, years=(2020, 2021))
    with pytest.warns(RuntimeWarning, match=r"\(demand, north, panel\): Too few"):
        assert hs.run(study, tmp_path / "store").run == 1
