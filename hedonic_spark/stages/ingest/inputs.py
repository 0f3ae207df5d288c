"""An input: the files whose rows are rebuilt together."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hedonic_spark.errors import HedonicError
from hedonic_spark.readers.files import InputFile, find_files


@dataclass(frozen=True)
class Input:
    """Files whose rows are rebuilt together."""

    role: str
    name: str
    """Tells it from the others of its role: a file's name, an amenity or a policy."""
    label: str
    files: Mapping[str, tuple[InputFile, ...]]
    """By the key of the study that names them, which is also their reader's `key`."""
    settings: Any = None
    """What else affects its rows, as sections or plain values. A section's `path` does not count."""

    @property
    def id(self) -> str:
        return f"{self.role}-{hashlib.sha256(self.name.encode(errors='replace')).hexdigest()[:10]}"


@dataclass
class Finder:
    """Lists files, and gathers the problems so that all are reported at once."""

    problems: list[HedonicError] = field(default_factory=list)

    def __call__(self, path: str, key: str) -> tuple[InputFile, ...]:
        try:
            return find_files(path, key)
        except HedonicError as problem:
            self.problems.append(problem)
            return ()
