"""Find rows that a table holds twice because two writers spelled one file's path differently.

Spark logs `region=Mayagüez/...` as it is, and delta-rs logs its removal as `region=Mayag%C3%BCez/...`, which
removes nothing (delta-kernel-rs issue 2423). Our tables keep regions' names out of their paths, but those of
release 0.1.0 have them until they are next written. Only the log's own text shows the two spellings.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

COMMIT_FILES = "[0-9]" * 20 + ".json"
_PLAIN_PATH = re.compile(r"[A-Za-z0-9_=./-]+")


def is_doubled(folder: Path, version: int) -> bool:
    """Whether a file is live at this version although it was removed under another spelling."""
    return any(file.removed for file in _live_files(folder, version).values())


def could_double(folder: Path, version: int) -> bool:
    """Whether delta-rs might misspell the removal of one of the live files."""
    files = _live_files(folder, version)
    return any(not (file.by_delta_rs or _PLAIN_PATH.fullmatch(path)) for path, file in files.items())


@dataclass
class _File:
    by_delta_rs: bool
    removed: bool = False


def _live_files(folder: Path, version: int) -> dict[str, _File]:
    """By their paths as the log spells them."""
    spellings: dict[str, dict[str, _File]] = {}
    for commit in sorted((folder / "_delta_log").glob(COMMIT_FILES)):
        if int(commit.stem) > version:
            break
        actions = [json.loads(line) for line in commit.read_bytes().splitlines() if line.strip()]
        by_delta_rs = any("delta-rs" in each.get("commitInfo", {}).get("engineInfo", "") for each in actions)
        for path in (each["remove"]["path"] for each in actions if "remove" in each):
            twins = spellings.setdefault(unquote(path), {})
            twins.pop(path, None)
            for twin in twins.values():
                twin.removed = True
        for path in (each["add"]["path"] for each in actions if "add" in each):
            spellings.setdefault(unquote(path), {})[path] = _File(by_delta_rs)
    return {path: file for twins in spellings.values() for path, file in twins.items()}
