"""Wherever it runs, a study gives the rows of a local run."""

import sys

import pytest
from pyarrow.fs import FileSelector, S3FileSystem, copy_files

from hedonic_spark.store.jars import cached_jars, delta_jars, spark_home
from tests.processes import HEDONIC, ROOT, free_port, run, started
from tests.studies import assert_same_tables, contents

pytestmark = pytest.mark.own_jvm


def test_spark_submit_on_a_standalone_cluster(expected, cluster, small_market, tmp_path):
    submit, changes = cluster
    run(
        *submit,
        ROOT / "jobs/run_study.py",
        small_market,
        "--store",
        tmp_path / "store",
        cwd=tmp_path,
        **changes,
    )
    assert_same_tables(contents(tmp_path / "store"), expected)
    assert (tmp_path / "store/report.html").exists()


def test_spark_connect(expected, connect, small_market, tmp_path):
    run(*HEDONIC, "run", small_market, "--store", tmp_path / "store", SPARK_REMOTE=connect)
    assert_same_tables(contents(tmp_path / "store"), expected)


@pytest.mark.platforms
def test_a_catalog_store_as_the_databricks_job_uses_it(expected, connect, small_market, tmp_path):
    job = [sys.executable, "-c", "from hedonic_spark.cli import job; job()"]
    store, page = "--store=spark_catalog.air", tmp_path / "page.html"
    run(*job, "run", small_market, store, f"--report={page}", SPARK_REMOTE=connect)
    assert "up to date" in run(*job, "run", small_market, store, SPARK_REMOTE=connect).stdout
    run(*job, "maintain", store, SPARK_REMOTE=connect)
    assert_same_tables(contents(tmp_path / "warehouse/air.db"), expected)
    assert page.exists()
    assert not list(tmp_path.glob("warehouse/air.db/_scratch*"))


@pytest.mark.platforms
def test_inputs_and_store_on_s3(expected, small_market, tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "moto")
    run(tmp_path / "moto/bin/pip", "install", "--quiet", "--no-compile", "moto[s3]", "flask", "flask-cors")
    hadoop = next((spark_home() / "jars").glob("hadoop-client-api-*.jar")).stem.rpartition("-")[2]
    (tmp_path / "jars").mkdir()
    for jar in [
        *delta_jars(),
        *cached_jars("org.apache.hadoop", "hadoop-aws", hadoop, ("hadoop-aws", "bundle", "analytics")),
    ]:
        (tmp_path / "jars" / jar.name).symlink_to(jar)
    port = free_port()
    endpoint = f"http://127.0.0.1:{port}"
    changes = {"AWS_ENDPOINT_URL": endpoint, "AWS_REGION": "us-east-1", "AWS_EC2_METADATA_DISABLED": "true"}
    changes |= {
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "HEDONIC_JARS": tmp_path / "jars",
    }
    settings = {"endpoint": endpoint, "endpoint.region": "us-east-1", "path.style.access": "true"}
    settings["aws.credentials.provider"] = (
        "software.amazon.awssdk.auth.credentials.EnvironmentVariableCredentialsProvider"
    )
    flags = [f"--conf=spark.hadoop.fs.s3a.{key}={value}" for key, value in settings.items()]
    study = small_market.read_text().replace('path = "', 'path = "s3a://bucket/in/')
    (tmp_path / "study.toml").write_text(study.replace('lenders = "', 'lenders = "s3a://bucket/in/'))

    with started(
        tmp_path / "moto/bin/moto_server", "-H", "127.0.0.1", "-p", port, log=tmp_path / "moto.log", port=port
    ):
        files = S3FileSystem(
            access_key="test",
            secret_key="test",
            region="us-east-1",
            endpoint_override=endpoint,
            allow_bucket_creation=True,
        )
        files.create_dir("bucket")
        copy_files(str(small_market.parent), "bucket/in", destination_filesystem=files)
        run(*HEDONIC, "run", tmp_path / "study.toml", "--store", "s3a://bucket/store", *flags, **changes)
        for each in files.get_file_info(FileSelector("bucket/store", recursive=True)):
            if each.is_file:
                (tmp_path / each.path).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / each.path).write_bytes(files.open_input_file(each.path).read())
    found = contents(tmp_path / "bucket/store")
    # Other tables name their files.
    results = ["sample", "exposures", "gradients", "estimates", "demands", "welfare"]
    assert_same_tables({name: found[name] for name in results}, {name: expected[name] for name in results})
    assert not list(tmp_path.glob("bucket/store/_scratch/*/*"))
