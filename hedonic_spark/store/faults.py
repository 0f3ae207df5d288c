"""Say what a failure deep in Spark or Delta means."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from hedonic_spark.errors import HedonicError, SetupError, StoreError
from hedonic_spark.store.seals import BROKEN_SEAL

_AGAIN = "then run again. The last finished run's tables are whole."
_KNOWN: tuple[tuple[str, type[HedonicError], str, str], ...] = (
    (
        r"No space left on device|Disk quota exceeded|not enough space on the disk",
        StoreError,
        "the disk is full: the store's, or that of Spark's working files.",
        f"Free some space, or move them with `--conf spark.local.dir=FOLDER`, {_AGAIN}",
    ),
    (
        r"Read-only file system|\(Permission denied\)|AccessDeniedException",
        StoreError,
        "the store, or an input, is closed to this user.",
        f"Mend the permissions, {_AGAIN}",
    ),
    (
        r"java\.lang\.OutOfMemoryError",
        SetupError,
        "Spark ran out of memory.",
        f"Give it more, as in `--conf spark.driver.memory=16g`, {_AGAIN}",
    ),
    (
        r"data source: delta|DELTA_CONFIGURE_SPARK_SESSION|Cannot find catalog plugin class",
        SetupError,
        "this Spark session has no Delta Lake.",
        "Start it with Delta's jars and the two settings in conf/spark-defaults.conf.",
    ),
    (
        r"S3AFileSystem not found|No FileSystem for scheme",
        SetupError,
        "this Spark has no connector for that object store.",
        "For S3, use s3a:// and `--conf spark.jars.packages=org.apache.hadoop:hadoop-aws:VERSION`.",
    ),
    (
        rf"\[USER_RAISED_EXCEPTION\] {BROKEN_SEAL}",
        StoreError,
        "something else wrote to the store's scratch space during the run. None of it was used.",
        f"Check who may write to the store, {_AGAIN}",
    ),
    (
        r"DELTA_CREATE_TABLE_WITH_NON_EMPTY_LOCATION",
        StoreError,
        "has files that it did not write, where one of its tables goes. They are untouched.",
        "Use another store. An embedded Spark forgets its catalog's tables, so give it a folder.",
    ),
    (
        r"JAVA_GATEWAY_EXITED",
        SetupError,
        "Spark's JVM did not start.",
        "Run again with --verbose to see what Java says.",
    ),
)
_FILES_GONE = (
    r"BEYOND_DELETED_FILE_RETENTION|FILE_NOT_EXIST|FileNotFoundException|DELTA_VERSION_NOT_FOUND"
    r"|Not all files from version|Find missing file"
)


@contextmanager
def explained(location: str) -> Iterator[None]:
    """Turn failures that a user can mend into errors that say how."""
    try:
        yield
    except HedonicError:
        raise
    except Exception as error:
        text = _text(error)
        for pattern, kind, cause, remedy in _KNOWN:
            if re.search(pattern, text):
                raise kind(cause, remedy, location) from error
        raise


def files_are_gone(error: Exception) -> bool:
    """Whether reading or restoring a version failed because it is no longer kept."""
    return isinstance(error, FileNotFoundError) or bool(re.search(_FILES_GONE, _text(error)))


def first_line(error: Exception) -> str:
    """A failure in one line, for `runs` and the terminal."""
    if isinstance(error, HedonicError):
        return " ".join(str(error).split())
    lines = [line for line in _text(error).splitlines() if line.strip()] or [""]
    causes = [line for line in lines if re.match(r"(Caused by: )?[\w.]+(Error|Exception): ", line)]
    return f"{type(error).__name__}: {(causes[-1] if causes else lines[0])[:300]}"


def _text(error: Exception) -> str:
    try:
        return str(error)
    except Exception:  # a Java exception asks its JVM for its text, and the JVM may be dead
        return ""
