"""A draft's sections, and their text as commented TOML."""

import json
import re
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

_WIDTH = 108
_PATH_KEYS = ("path", "lenders", "tracts")


@dataclass
class DraftSection:
    """`guesses` gives the reason for each guessed key. A section that is not `used` is commented out."""

    name: str
    values: dict[str, Any] = field(default_factory=dict)
    guesses: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    used: bool = True

    def guess(self, key: str, value: Any, why: str) -> None:
        self.values[key], self.guesses[key] = value, why

    def text(self, folder: Path) -> str:
        lines = [f"[{self.name}]"] if self.name else []
        for key, value in self.values.items():
            written = _from_folder(value, folder) if key in _PATH_KEYS else value
            why = f"  # guess: {_printable(self.guesses[key])}" if key in self.guesses else ""
            lines.append(f"{key} = {toml_value(written)}{why}")
        remarks = [line for each in self.remarks for line in textwrap.wrap(_printable(each), _WIDTH)]
        if not self.used:
            lines = [f"# {line}" for line in lines]
        return "\n".join([*(f"# {line}" for line in remarks), *lines])


def nested(sections: list[DraftSection]) -> dict[str, Any]:
    """The settings of the first section, with those of the sections under it."""
    settings = dict(sections[0].values)
    for section in sections[1:]:
        *parents, last = section.name.removeprefix(f"{sections[0].name}.").split(".")
        within = settings
        for parent in parents:
            within = within[parent]
        within[last] = dict(section.values)
    return settings


def toml_value(value: Any) -> str:
    """JSON's text and lists are TOML's too, but for one control character."""
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{toml_value(key)} = {toml_value(each)}" for key, each in value.items()) + " }"
        )
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _printable(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f\x7f]+", " ", text)


def _from_folder(path: str, folder: Path) -> str:
    if "://" in path:
        return path
    for spelt in (Path(path), Path(path).resolve()):
        if spelt.is_relative_to(folder):
            relative = spelt.relative_to(folder).as_posix()
            return f"./{relative}" if relative.startswith("~") else relative
    return path
