"""How Arrow and Spark each spell the place that a user names."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem

TABLE = "table:"
"""What starts the path of an input that is a catalog table."""

_SCHEME = re.compile(r"[a-z][a-z0-9+]+:/")  # two letters or more, so not a Windows drive
_TABLE_NAME = re.compile(r"[^\W\d][\w-]*\.[\w-]+\.[\w-]+")
_FILE_ENDING = re.compile(
    r"(?i).*\.(csv|tsv|psv|tab|txt|dat|gz|bz2|zip|parquet|pq|dta|xls[xmb]?|ods|(geo)?json|shp|gpkg|tiff?|nc4?|asc)"
)


def is_uri(place: object) -> bool:
    return isinstance(place, str) and bool(_SCHEME.match(place))


def input_path(path: str, folder: Path) -> str:
    """A study's `path`, made absolute. `a.b.c` is a catalog table, unless it is a file or ends like one."""
    if is_uri(path) or path.startswith(TABLE):
        return path
    beside = os.path.normpath(Path(folder, Path(path).expanduser()))
    if _TABLE_NAME.fullmatch(path) and not _FILE_ENDING.fullmatch(path) and not Path(beside).exists():
        return TABLE + path
    return beside


def arrow_uri(path: str) -> str:
    """The path for Arrow and delta-rs, which know Hadoop's `s3a://` as `s3://`, and DBFS only as mounted."""
    path = re.sub(r"^dbfs:/+(?=Volumes/)", "/", path)
    path = re.sub(r"^dbfs:/+", "/dbfs/", path)
    path = re.sub(r"^file:/(?!/)", "file:///", path)
    return re.sub(r"^s3[an]://", "s3://", path)


def spark_uri(path: str) -> str:
    """The path for Spark, which looks for one with no scheme in the cluster's own file system."""
    if not path.startswith("/"):  # a URI, or a Windows path
        return path
    if "DATABRICKS_RUNTIME_VERSION" in os.environ:
        if path.startswith("/Volumes/"):
            return path
        if path.startswith("/dbfs/"):
            return "dbfs:" + path.removeprefix("/dbfs")
    return f"file:{path}"


def locate(path: str) -> tuple["FileSystem", str]:
    """Arrow's file system, and the path within it."""
    from pyarrow import fs

    path = arrow_uri(path)
    if "://" not in path:
        return fs.LocalFileSystem(), Path(path).absolute().as_posix()
    scheme, host, rest = re.split(r"://|/", path + "/", maxsplit=2)
    system, root = fs.FileSystem.from_uri(f"{scheme}://{host}/")
    return system, f"{root.rstrip('/')}/{rest}".rstrip("/")
