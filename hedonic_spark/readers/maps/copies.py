"""What a process keeps of the maps that it has opened."""

import pickle
import shutil
from collections.abc import Callable
from functools import cache, lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any, TypeVar

from hedonic_spark.readers.files import InputFile, open_unpacked, packing

_Loaded = TypeVar("_Loaded")


def once_a_process(load: Callable[..., _Loaded], *arguments: Any) -> Callable[[], _Loaded]:
    """A small callable for executors, which loads on first use. A file that changes is another argument."""
    return partial(_loaded, pickle.dumps((load, arguments)))


@lru_cache(maxsize=8)
def _loaded(call: bytes) -> Any:
    load, arguments = pickle.loads(call)
    return load(*arguments)


def is_plain_local(file: InputFile) -> bool:
    """Whether a library can open it by its path."""
    return "://" not in file.path and not packing(file)


@cache
def local_copy(file: InputFile) -> str:
    """The path of the file, unpacked, on this machine. A copy lasts as long as the process."""
    if is_plain_local(file):
        return file.path
    copy = scratch_path("copy")
    with open_unpacked(file) as stream, copy.open("wb") as target:
        shutil.copyfileobj(stream, target)
    return str(copy)


def scratch_path(name: str) -> Path:
    """A new path in a folder that is removed when the process ends."""
    return Path(mkdtemp(dir=_scratch().name), name)


def is_scratch(file: InputFile) -> bool:
    """Whether only this process can read it."""
    return file.path.startswith(_scratch().name)


@cache
def _scratch() -> TemporaryDirectory:
    return TemporaryDirectory(prefix="hedonic-maps-")
