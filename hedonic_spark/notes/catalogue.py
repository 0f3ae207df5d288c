"""Look up a code. Every module of this package that has a list `CODES` is read."""

import warnings
from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from hedonic_spark import notes
from hedonic_spark.notes.entry import Entry, Severity, Topic


class UndeclaredCodeWarning(RuntimeWarning):
    """A note was made with a code that the catalogue lacks. The tests treat this as an error."""


@cache
def areas() -> dict[str, list[Entry]]:
    """Each area's title and entries."""
    modules = (import_module(f"{notes.__name__}.{each.name}") for each in iter_modules(notes.__path__))
    return {module.TITLE: module.CODES for module in modules if hasattr(module, "CODES")}


def entry_of(code: str) -> Entry | None:
    """The code's own entry, or else that of its family."""
    entries = _by_code()
    if code in entries:
        return entries[code]
    families = (entry for key, entry in entries.items() if key.endswith("*") and code.startswith(key[:-1]))
    return max(families, key=lambda entry: len(entry.code), default=None)


def severity_of(code: str) -> Severity:
    """A forgotten entry must not cost a user the run, so its note is a warning."""
    entry = entry_of(code)
    if entry is None:
        warnings.warn(f"Declare {code!r} in hedonic_spark/notes/.", UndeclaredCodeWarning, stacklevel=3)
        return "warning"
    return entry.severity


def topic_of(code: str) -> Topic:
    """The heading of a warning. A store may hold codes of other releases."""
    entry = entry_of(code)
    return entry.topic if entry and entry.topic else Topic.UNKNOWN


def remedy_of(code: str) -> str:
    """What a user can do about it, if anything."""
    entry = entry_of(code)
    return entry.remedy if entry else ""


@cache
def _by_code() -> dict[str, Entry]:
    return {entry.code: entry for entries in areas().values() for entry in entries}
