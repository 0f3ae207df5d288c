"""Take a folder for a simulation without harming what else is in it."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from hedonic_spark.errors import InputError

_RECORD = ".simulated.json"
_STUDY = "study.toml"


@contextmanager
def claimed(folder: Path, names: Sequence[str], study: str) -> Iterator[Path]:
    """Make room for the files in `names`; once they are written, add the study, whose path is yielded.

    Files of an earlier simulation go, since the study's globs would read them. Any other file at one of
    these names or in one of their subfolders, or a study that has been edited, stops it before any change.
    """
    try:
        tops = {Path(name).parts[0] for name in (*names, _STUDY)}
        earlier, digest = _read_record(folder)
        found = _files_under(folder, tops | {Path(name).parts[0] for name in earlier if name})
        ours = found & earlier
        if _STUDY in found and _digest((folder / _STUDY).read_bytes()) == digest:
            ours.add(_STUDY)
        if foreign := sorted(name for name in found - ours if Path(name).parts[0] in tops):
            more = f" and {len(foreign) - 3:,} more" if len(foreign) > 3 else ""
            cause = f"holds files that are not as a simulation left them: {', '.join(foreign[:3])}{more}."
            raise InputError(cause, "Name a new folder, or move those files away.", str(folder))
        for name in ours:
            (folder / name).unlink()
        for parent in {(folder / name).parent for name in names}:
            parent.mkdir(parents=True, exist_ok=True)
        # The record comes first, so that a simulation that is cut short can be run again.
        (folder / _RECORD).write_text(json.dumps({"files": list(names), "study": _digest(study.encode())}))
        yield folder / _STUDY
        (folder / _STUDY).write_bytes(study.encode())
    except OSError as error:
        cause = f"cannot be written ({error.strerror or error})."
        raise InputError(
            cause, "Name a folder that you may write to, with room to spare.", str(folder)
        ) from None


def _read_record(folder: Path) -> tuple[set[str], str | None]:
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        names = {name for name in record["files"] if not Path(name).is_absolute() and ".." not in name}
        return names, record["study"]
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return set(), None


def _files_under(folder: Path, tops: set[str]) -> set[str]:
    """The files that are, or lie under, these entries of `folder`. What a file browser hides is left out."""
    paths = (path for top in tops for path in (folder / top, *(folder / top).rglob("*")))
    return {path.relative_to(folder).as_posix() for path in paths if path.is_file() and path.name[0] != "."}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
