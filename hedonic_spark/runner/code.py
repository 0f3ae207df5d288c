"""Which code is running. Rows made by any other are out of date, whatever its version says."""

import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable

from hedonic_spark._version import __version__

_PACKAGES = ("hedonic_spark", "hedonic_udfs")


@cache
def code_version() -> str:
    """The version and a hash of the packages' files, the same for a checkout, an install and a wheel."""
    return f"{__version__}+{hash_of(*map(files, _PACKAGES))}"


def hash_of(*folders: Traversable) -> str:
    hashed = hashlib.sha256()
    for folder in folders:
        for name, file in _files_below(folder):
            content = file.read_bytes().replace(b"\r\n", b"\n")  # git on Windows changes line ends
            hashed.update(name.encode() + hashlib.sha256(content).digest())
    return hashed.hexdigest()[:12]


def _files_below(folder: Traversable, prefix: str = "") -> Iterator[tuple[str, Traversable]]:
    for entry in sorted(folder.iterdir(), key=lambda each: each.name):
        if entry.name.startswith(".") or entry.name == "__pycache__":
            continue
        if entry.is_dir():
            yield from _files_below(entry, f"{prefix}{entry.name}/")
        else:
            yield prefix + entry.name, entry
