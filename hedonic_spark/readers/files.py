"""Find, fingerprint and open files, on this machine or in an object store."""

import bz2
import glob
import gzip
import hashlib
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa
from pyarrow import fs

from hedonic_spark.errors import InputError
from hedonic_spark.locations import TABLE, arrow_uri, is_uri, locate
from hedonic_spark.readers import catalog, limits

HASHED_BYTES = 64_000_000
ZIP_MAGIC = b"PK\x03\x04"
_PACKED = {b"\x1f\x8b\x08": ".gz", b"BZh": ".bz2"}
_NOT_DATA = re.compile(r"(?i)^(read.?me|licen[cs]e)|\.(pdf|docx?|html?|md|xml|rtf|crc)$")
_DAMAGED = (EOFError, zlib.error, zipfile.BadZipFile, gzip.BadGzipFile)


@dataclass(frozen=True)
class InputFile:
    """A file, a member of a zip file, or a folder that is one Parquet or Delta table, or a catalog table."""

    path: str
    name: str
    """Its path below the glob's fixed part, which stays the same when the study moves."""
    size: int
    modified: int
    """When it last changed. For a catalog table, a number that changes when its rows do."""
    folder: str = ""
    """`delta`, `parquet` or `table`."""
    member: str = ""

    @property
    def label(self) -> str:
        return f"{self.name}/{self.member}" if self.member else self.name

    def error(self, cause: str, remedy: str, place: str = "") -> InputError:
        return InputError(cause, remedy, f"{self.path}/{self.member}" if self.member else self.path, place)

    def damaged(self) -> InputError:
        return self.error("is cut short or damaged.", "Download or copy it again.")


def find_files(pattern: str, key: str) -> tuple[InputFile, ...]:
    """What a path, folder or glob names, in order of name. `key` is the study's key, for messages."""
    if pattern.startswith(TABLE):
        size, state = catalog.size_and_state(pattern, key)
        return (InputFile(pattern, pattern.removeprefix(TABLE), size, state, "table"),)
    try:
        found = sorted(_find(pattern), key=lambda file: file.name)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"cannot be listed ({error}).", f"Check `{key}` and your access.", pattern) from None
    if not found:
        cause = "matches no file." if glob.has_magic(pattern) else "does not exist, or is an empty folder."
        raise InputError(cause, f"Check `{key}`. A relative path starts at the study file's folder.", pattern)
    return tuple(found)


def fingerprint(file: InputFile) -> str:
    """A hash of the content, or for a large file or a folder its size and time of change."""
    if file.folder or file.size > HASHED_BYTES:
        return f"{file.size}:{file.modified}"
    with open_stored(file) as stream:
        return hashlib.sha256(stream.read()).hexdigest()


def members(file: InputFile) -> list[InputFile]:
    """The data files in a zip file; any other file stands for itself."""
    if file.folder:
        return [file]
    with open_stored(file) as stream:
        if stream.read(4) != ZIP_MAGIC:
            return [file]
        entries = zipfile.ZipFile(stream).infolist()
    if any(entry.filename.startswith("xl/") or entry.filename == "content.xml" for entry in entries):
        return [file]
    if len(entries) > limits.ZIP_MEMBERS:
        raise file.error(f"holds over {limits.ZIP_MEMBERS:,} files.", "Unpack the ones that you need.")
    check_expansion(file, sum(entry.file_size for entry in entries))
    data = [
        replace(file, member=entry.filename, size=entry.file_size)
        for entry in sorted(entries, key=lambda entry: entry.filename)
        if not entry.is_dir() and _is_data(entry.filename)
    ]
    if not data:
        raise file.error("holds no data file.", "Check that it is the right download.")
    return data


def check_expansion(file: InputFile, unpacked: int) -> None:
    if unpacked > max(limits.EXPANSION_FLOOR_BYTES, limits.EXPANSION * file.size):
        cause = f"unpacks to over {limits.EXPANSION} times its size, which no real table does."
        raise file.error(cause, "If you trust it, unpack it yourself.")


def packing(file: InputFile) -> str:
    """`.zip`, `.gz`, `.bz2` or nothing, by content."""
    if file.member:
        return ".zip"
    with open_stored(file) as stream:
        return _PACKED.get(stream.read(3), "")


@contextmanager
def open_stored(file: InputFile) -> Iterator[IO[bytes]]:
    """The bytes as they are stored. Whatever goes wrong while they are read becomes a message."""
    try:
        system, path = locate(file.path)
        raw = (
            io.FileIO(path) if isinstance(system, fs.LocalFileSystem) else _Raw(system.open_input_file(path))
        )
        with io.BufferedReader(raw, 2**18) as stream:
            yield stream
    except _DAMAGED:
        raise file.damaged() from None
    except OSError as error:
        cause = f"cannot be read ({error.strerror or error})."
        raise file.error(cause, "Check that it is whole and that you may read it.") from None


@contextmanager
def open_unpacked(file: InputFile) -> Iterator[Any]:
    """The bytes after unzipping, as a seekable stream."""
    with ExitStack() as stack:
        stream: IO[bytes] | io.BufferedIOBase = stack.enter_context(open_stored(file))
        if file.member:
            try:
                stream = stack.enter_context(zipfile.ZipFile(stream).open(file.member))
            except RuntimeError:
                cause = "is encrypted, or packed by a method that Python lacks."
                raise file.error(cause, "Unzip it, and name the file inside.") from None
        packed = _PACKED.get(stream.read(3))
        stream.seek(0)
        if packed:
            stream = stack.enter_context(
                gzip.GzipFile(fileobj=stream) if packed == ".gz" else bz2.BZ2File(stream)
            )
        yield stream


class _Raw(io.RawIOBase):
    """An Arrow file as a raw stream, so that Python buffers the many small reads of a remote file."""

    def __init__(self, source: pa.NativeFile) -> None:
        self._source = source

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._source.readinto(buffer)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._source.seek(offset, whence)

    def close(self) -> None:
        self._source.close()
        super().close()


def _find(pattern: str) -> Iterator[InputFile]:
    if pattern.startswith("dbfs:"):
        pattern = arrow_uri(pattern)
    pattern = (pattern if is_uri(pattern) else Path(pattern).absolute().as_posix()).rstrip("/")
    system, path = locate(pattern)
    parts = path.split("/")
    # A name that exists is taken as it is, even with brackets in it.
    fixed = len(parts)
    while fixed > 1 and glob.has_magic(root := "/".join(parts[:fixed])) and not _exists(system, root):
        fixed -= 1
    root = "/".join(parts[:fixed])
    outer = pattern[: len(pattern) - len(path) + len(root)]
    for info in _walk(system, system.get_file_info(root or "/"), parts[fixed:]):
        for each, folder, held in _tables_in(system, info):
            below = each.path[len(root) :]
            size, modified = sum(one.size for one in held), max(one.mtime_ns or 0 for one in held)
            yield InputFile(outer + below, below.lstrip("/") or each.base_name, size, modified, folder)


def _exists(system: fs.FileSystem, path: str) -> bool:
    return system.get_file_info(path).type != fs.FileType.NotFound


def _walk(system: fs.FileSystem, at: fs.FileInfo, parts: list[str]) -> Iterator[fs.FileInfo]:
    if not parts:
        yield from [at] if at.type != fs.FileType.NotFound else []
    elif at.type == fs.FileType.Directory:
        if parts[0] == "**":
            yield from _walk(system, at, parts[1:]) if parts[1:] else [at]
        for child in system.get_file_info(fs.FileSelector(at.path)):
            if parts[0] == "**":
                yield from (
                    _walk(system, child, parts) if not child.is_file and _is_data(child.base_name) else []
                )
            elif _is_data(child.base_name) and fnmatchcase(child.base_name.lower(), parts[0].lower()):
                yield from _walk(system, child, parts[1:])


def _tables_in(
    system: fs.FileSystem, info: fs.FileInfo
) -> Iterator[tuple[fs.FileInfo, str, list[fs.FileInfo]]]:
    """A file, a folder that is one table, or else each data file in the folder."""
    if info.is_file:
        yield info, "", [info]
        return
    inside = [one for one in system.get_file_info(fs.FileSelector(info.path, recursive=True)) if one.is_file]
    data = [one for one in inside if _is_data(one.path[len(info.path) :])]
    if any(one.path.startswith(f"{info.path}/_delta_log/") for one in inside):
        yield info, "delta", inside
    elif data and all(one.extension == "parquet" for one in data):
        yield info, "parquet", data
    else:
        yield from ((one, "", [one]) for one in data)


def _is_data(path: str) -> bool:
    """False for hidden files, lock files, Spark's markers and documentation."""
    parts = PurePosixPath(path).parts
    hidden = (".", "~$", "__MACOSX", "_SUCCESS", "_committed", "_started", "_metadata", "_common_metadata")
    return not any(part.startswith(hidden) for part in parts) and not _NOT_DATA.search(parts[-1])
