"""The Spark session: the one that exists, or else an embedded one tuned for the size of the job."""

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from hedonic_spark.errors import SetupError
from hedonic_spark.store.jars import delta_jars, java

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

DELTA_SETTINGS = {
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
}
# Most of a small run is the fixed cost of each Delta read and commit. These trim it.
LOW_OVERHEAD_SETTINGS = {
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.ui.explainMode": "simple",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    "spark.sql.artifact.isolation.enabled": "false",  # generated code is cached by class loader
    "spark.sql.codegen.cache.maxEntries": "2000",
    "spark.sql.sources.parallelPartitionDiscovery.parallelism": "8",  # else a task a file
    "spark.databricks.delta.snapshotPartitions": "1",
    "spark.databricks.delta.writeChecksumFile.enabled": "false",
}
SMALL_INPUT_BYTES = 50_000_000


def get_session(
    input_bytes: int = 0, settings: Mapping[str, str] | None = None, verbose: bool = False
) -> "SparkSession":
    """The active session, a Spark Connect one (SPARK_REMOTE), spark-submit's, or a new local one."""
    try:
        from pyspark.sql import SparkSession
    except ImportError:
        raise SetupError("pyspark is not installed.", "Install this package's `local` extra.") from None
    if (active := SparkSession.getActiveSession()) is not None:
        return active
    if "SPARK_REMOTE" in os.environ or "DATABRICKS_RUNTIME_VERSION" in os.environ:
        return SparkSession.builder.config(map=dict(settings or {})).getOrCreate()
    if "PYSPARK_GATEWAY_PORT" in os.environ:  # spark-submit has chosen the master and the class path
        submitted = SparkSession.builder.config(map={**DELTA_SETTINGS, **(settings or {})}).getOrCreate()
        _ship_wheel(submitted)
        return submitted
    java()
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    chosen = {**_local_settings(input_bytes), **(settings or {})}
    with _jvm_output(verbose):
        return SparkSession.builder.config(map=dict(chosen)).getOrCreate()


def _ship_wheel(spark: "SparkSession") -> None:
    """Executors import a .zip from --py-files, but ignore a .whl."""
    archive = getattr(__spec__.loader, "archive", "")
    if archive.endswith(".whl"):
        folder = tempfile.mkdtemp()
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        spark.sparkContext.addPyFile(str(shutil.copy(archive, Path(folder, "hedonic_spark.zip"))))


def _local_settings(input_bytes: int) -> dict[str, str]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    small = input_bytes < SMALL_INPUT_BYTES
    # A small job ends before the optimising compilers, Java's and Spark's, have paid for themselves.
    options, heap_mb = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC", 2048
    if not small:
        options, heap_mb = "-XX:+UseParallelGC", _memory_mb() // 3
    return {
        **DELTA_SETTINGS,
        "spark.master": f"local[{cores},2]",  # a second try survives a killed Python worker
        "spark.app.name": "hedonic",
        "spark.driver.extraClassPath": os.pathsep.join(map(str, delta_jars())),
        "spark.driver.extraJavaOptions": f"{options} -Xms{heap_mb}m -XX:ReservedCodeCacheSize=256m",
        "spark.driver.memory": f"{heap_mb}m",
        **LOW_OVERHEAD_SETTINGS,
        "spark.sql.session.timeZone": "UTC",
        "spark.sql.warehouse.dir": Path(tempfile.gettempdir(), "hedonic-warehouse").as_uri(),
        "spark.sql.shuffle.partitions": str(max(cores if small else 2 * cores, input_bytes // 200_000_000)),
        "spark.sql.maxConcurrentOutputFileWriters": "0" if small else "64",  # else each write sorts its rows
        "spark.sql.codegen.hugeMethodLimit": "8000",  # Java never compiles a longer method
        "spark.sql.join.preferSortMergeJoin": "false",
        "spark.sql.codegen.wholeStage": str(not small).lower(),
        "spark.executorEnv.OPENBLAS_NUM_THREADS": "1",
    }


def _memory_mb() -> int:
    if hasattr(os, "sysconf"):
        return max(6144, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2**20)
    return 12288


@contextmanager
def _jvm_output(verbose: bool) -> Iterator[None]:
    """Start the JVM with its output discarded: it keeps the descriptors that it is born with."""
    if verbose:
        yield
        return
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        with Path(os.devnull).open("wb") as nowhere:
            for descriptor in saved:
                os.dup2(nowhere.fileno(), descriptor)
            yield
    finally:
        for descriptor, copy in saved.items():
            os.dup2(copy, descriptor)
            os.close(copy)
