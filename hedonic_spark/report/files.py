"""Write a file whole, or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hedonic_spark.errors import InputError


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
