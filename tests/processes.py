"""Real processes on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from hedonic_spark.store.jars import delta_jars, spark_home
from hedonic_spark.store.session import DELTA_SETTINGS, LOW_OVERHEAD_SETTINGS

ROOT = Path(__file__).resolve().parents[1]
HEDONIC = [sys.executable, "-m", "hedonic_spark.cli"]
QUICK_JAVA = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"


def environment(**changes):
    return {
        **os.environ,
        "SPARK_LOCAL_IP": "127.0.0.1",
        **{key: str(value) for key, value in changes.items()},
    }


def run(*command, status=0, cwd=None, **changes):
    done = subprocess.run(
        list(map(str, command)),
        env=environment(**changes),
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == status, done.stdout[-3000:] + done.stderr[-6000:]
    return done


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.1)
    return found


@contextmanager
def started(*command, log, port=None, **changes):
    """A process and its children, killed on the way out."""
    with log.open("w") as output:
        process = subprocess.Popen(
            list(map(str, command)),
            env=environment(**changes),
            stdout=output,
            stderr=output,
            start_new_session=True,
        )

    def listening():
        assert process.poll() is None, log.read_text()[-3000:]
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        if port:
            wait_until(listening)
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def spark_submit(**settings):
    """The command, with Delta, sized for a test."""
    settings = DELTA_SETTINGS | {
        # Isolation stays on, as Spark Connect has it.
        **{key: value for key, value in LOW_OVERHEAD_SETTINGS.items() if "isolation" not in key},
        "spark.sql.shuffle.partitions": 3,
        "spark.sql.codegen.wholeStage": "false",
        "spark.driver.extraJavaOptions": QUICK_JAVA,
        "spark.executor.extraJavaOptions": QUICK_JAVA,
        **{f"spark.{key.replace('_', '.')}": value for key, value in settings.items()},
    }
    command = [spark_home() / "bin/spark-submit", "--jars", ",".join(map(str, delta_jars()))]
    return command + [part for key, value in settings.items() for part in ("--conf", f"{key}={value}")]
