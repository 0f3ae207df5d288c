"""What can be checked of Databricks without it."""

import ast
import tomllib

import pytest
import yaml
from databricks.bundles.jobs import Job
from databricks.bundles.schemas import Schema
from databricks.bundles.volumes import Volume

from hedonic_spark.cli import _parser, job
from hedonic_spark.errors import InputError
from tests.processes import ROOT

# Spark Connect, standard access mode or serverless compute lacks each of these.
FORBIDDEN = {
    *("sparkContext", "rdd", "_jvm", "_jsc", "_jdf", "_sc", "SparkContext", "accumulator", "input_file_name"),
    *("cache", "persist", "unpersist", "checkpoint", "localCheckpoint", "createGlobalTempView", "conf"),
}


def test_stages_use_no_api_that_a_platform_lacks():
    folders = [
        "hedonic_spark/stages",
        "hedonic_spark/runner",
        "hedonic_spark/readers",
        "hedonic_spark/simulate",
        "udfs",
    ]
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    files += [file for file in (ROOT / "hedonic_spark/store").glob("*.py") if file.name != "session.py"]
    found = [
        f"{file}:{node.lineno} {node.attr}"
        for file in files
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Attribute) and node.attr in FORBIDDEN
    ]
    assert len(files) > 30
    assert found == []


def test_the_bundle_calls_commands_that_exist_on_compute_that_it_defines():
    bundle = yaml.safe_load((ROOT / "conf/databricks/databricks.yml").read_text())
    scripts = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]
    tasks = bundle["resources"]["jobs"]["nightly"]["tasks"]
    # Databricks generates these classes from the bundle schema; they refuse unknown keys and wrong types.
    Schema.from_dict(bundle["resources"]["schemas"]["store"])
    Volume.from_dict(bundle["resources"]["volumes"]["files"])
    with pytest.raises(ValueError, match="shedule"):
        Job.from_dict({"shedule": {}})
    for task in tasks:
        assert scripts[task["python_wheel_task"]["entry_point"]] == "hedonic_spark.cli:job"
        assert (
            _parser().parse_args(task["python_wheel_task"]["parameters"]).store
            == "${var.catalog}.${var.schema}"
        )
    for target, kind in (("serverless", "environment"), ("classic", "job_cluster")):
        own = bundle["targets"][target]["resources"]["jobs"]["nightly"]
        merged = [task | placed for task, placed in zip(tasks, own["tasks"], strict=True)]
        Job.from_dict(bundle["resources"]["jobs"]["nightly"] | own | {"tasks": merged})
        (compute,) = own[f"{kind}s"]
        assert {task["task_key"]: task[f"{kind}_key"] for task in own["tasks"]} == {
            task["task_key"]: compute[f"{kind}_key"] for task in tasks
        }


def test_the_bundle_protects_each_targets_own_store_and_always_maintains_it():
    bundle = yaml.safe_load((ROOT / "conf/databricks/databricks.yml").read_text())
    resources = bundle["resources"]
    for held in (resources["schemas"]["store"], resources["volumes"]["files"]):
        assert held["lifecycle"]["prevent_destroy"]
    assert "${bundle.target}" in bundle["variables"]["schema"]["default"]
    assert bundle["artifacts"]["wheel"]["dynamic_version"]
    _, maintain, last = resources["jobs"]["nightly"]["tasks"]
    assert maintain["run_if"] == "ALL_DONE"
    assert {"task_key": "run"} in last["depends_on"]
    assert "run_if" not in last


def test_the_entry_point_raises_on_failure_and_returns_on_success(tmp_path, small_market):
    with pytest.raises(InputError, match="cannot read the study"):
        job(["run", str(tmp_path / "absent.toml"), f"--store={tmp_path}"])
    assert job(["check", str(small_market)]) is None
