"""Write a file whole, or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pyarrow as pa
from pyarrow import fs

from hedonic_spark.errors import InputError
from hedonic_spark.locations import is_uri, locate


@contextmanager
def destination(place: Path | str) -> Iterator[Path]:
    """A path on this machine to write. For a URI it is a temporary one, which is then uploaded."""
    if not is_uri(place):
        yield Path(place)
        return
    with _unless_unreachable(str(place)):
        system, path = locate(str(place))
    if isinstance(system, fs.LocalFileSystem):
        yield Path(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        local = Path(folder, path.rpartition("/")[2])
        yield local
        with _unless_unreachable(str(place)):
            fs.copy_files(str(local), path, destination_filesystem=system)


@contextmanager
def _unless_unreachable(uri: str) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        remedy = "Check the address and your credentials, or write a local file and copy it."
        raise InputError(f"cannot be written ({error}).", remedy, uri) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to, which becomes `path` if all goes well."""
    partial = path.parent / f".{path.name}.{os.getpid()}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        cause = f"cannot be written ({os.strerror(error.errno) if error.errno else error})."
        raise InputError(
            cause, "Name a file in a folder that you may write to, with room for it.", str(path)
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()
