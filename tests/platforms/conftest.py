import sys
import sysconfig
import venv
from contextlib import ExitStack
from pathlib import Path

import pytest

from hedonic_spark.store.jars import spark_home
from tests.processes import QUICK_JAVA, ROOT, free_port, run, spark_submit, started
from tests.studies import contents


@pytest.fixture(scope="session")
def expected(local_run):
    return contents(local_run[0])


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture
def cluster(tmp_path, wheel):
    """spark-submit and its environment, for a master and two workers without this package or a home."""
    venv.create(tmp_path / "python", symlinks=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": tmp_path / "python"}))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = tmp_path / "python/bin/python"
    run(python, "-c", "import hedonic_spark", status=1, cwd=tmp_path)
    # Not even root can make a folder inside a file.
    changes = {
        "HOME": wheel / "home",
        "XDG_CACHE_HOME": "",
        "PYSPARK_PYTHON": python,
        "SPARK_HOME": spark_home(),
    }
    port, daemon = free_port(), [spark_home() / "bin/spark-class"]
    own = {"SPARK_DAEMON_JAVA_OPTS": f"{QUICK_JAVA} -Dspark.master.rest.enabled=false", **changes}
    loopback = ["--host", "127.0.0.1", "--webui-port", 0]
    with ExitStack() as running:
        master = [*daemon, "org.apache.spark.deploy.master.Master", *loopback, "--port", port]
        running.enter_context(started(*master, log=tmp_path / "master.log", port=port, **own))
        for name in ("first", "second"):
            worker = [*daemon, "org.apache.spark.deploy.worker.Worker", *loopback, "--cores", 1]
            worker += ["--work-dir", tmp_path / name, f"spark://127.0.0.1:{port}"]
            running.enter_context(started(*worker, log=tmp_path / f"{name}.log", **own))
        yield [*spark_submit(master=f"spark://127.0.0.1:{port}"), "--py-files", wheel], changes


@pytest.fixture
def connect(tmp_path):
    """The address of a Spark Connect server with Delta."""
    port = free_port()
    command = spark_submit(
        master="local[2]",
        connect_grpc_binding_address="127.0.0.1",
        connect_grpc_binding_port=port,
        sql_warehouse_dir=tmp_path / "warehouse",
    )
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer"]
    changes = {"PYSPARK_PYTHON": sys.executable, "SPARK_HOME": spark_home()}
    with started(*command, log=tmp_path / "server.log", port=port, **changes):
        yield f"sc://127.0.0.1:{port}"
