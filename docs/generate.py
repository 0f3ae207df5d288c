"""Write the references of keys, tables and notes from their declarations: make docs"""

import json
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from hedonic_spark.notes.catalogue import areas
from hedonic_spark.store.tables import TABLES
from hedonic_spark.study.load import methods_of, sections_in
from hedonic_spark.study.schema import Study

_GENERATED = "<!-- Written by `make docs` from the schemas. Edit those. -->\n"
_PLAIN = {str: "text", int: "whole number", float: "number", bool: "true or false"}


def study_file() -> str:
    """Every section and key."""
    head = (
        f"{_GENERATED}# The study file\n\n"
        "A study is one TOML file. Paths start at its folder. An unknown key is an error that names the\n"
        "nearest known one.\n"
        "`NAME` is yours to choose, and is the `model`, `amenity` or `policy` in the tables.\n"
    )
    return "\n".join([head, *_sections("", Study, {})])


def tables() -> str:
    """Every public table and column."""
    pages = [
        f"{_GENERATED}# Tables\n\n"
        "In a folder store each table is `STORE/NAME`, and delta-rs and DuckDB can read it. Ids are text.\n"
        "Columns may be added in later releases; none is removed. A store's other tables are bookkeeping.\n"
    ]
    for table in (each for each in TABLES.values() if each.public):
        rows = "".join(_row(f"`{name}`", f"`{type_}`", meaning) for name, type_, meaning in table.columns)
        pages.append(
            f"## `{table.name}`\n\nOne row per {table.row}.\n\n{_head('Column', 'Type', 'Meaning')}{rows}"
        )
    return "\n".join(pages)


def notes() -> str:
    """Every code of the table `notes`."""
    pages = [
        f"{_GENERATED}# Notes and warnings\n\n"
        "Every row of the table `notes`, and every note of a fit, has one of these codes. A `*` stands for\n"
        "any ending. A warning that concerns too little of the data to cast doubt is recorded as `info`.\n"
    ]
    for title, entries in areas().items():
        rows = "".join(_row(f"`{each.code}`", each.severity, each.meaning, each.remedy) for each in entries)
        pages.append(f"## {title}\n\n{_head('Code', 'Severity', 'Meaning', 'Remedy')}{rows}")
    return "\n".join(pages)


def _sections(path: str, section: type[BaseModel], seen: dict[type[BaseModel], str]) -> Iterator[str]:
    methods = ", ".join(methods_of(section))
    title = (f"`[{path}]`" + (f": {methods}" if methods else "")) if path else "Top level"
    if section in seen:
        return
    seen[section] = path
    fields = section.model_fields
    rows = "".join(
        _row(f"`{name}`", _kind(field.annotation), _default(field), field.description or _about(field))
        for name, field in fields.items()
    )
    yield f"## {title}\n\n{_one_line(section.__doc__)}\n\n{_head('Key', 'Value', 'Default', 'Meaning')}{rows}"
    for name, field in fields.items():
        inner = f"{path}.{name}".lstrip(".") + (".NAME" if "dict[" in str(field.annotation) else "")
        for each in sections_in(field.annotation):
            yield from _sections(inner, each, seen)


def _kind(annotation: Any) -> str:
    origin, inner = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return _kind(inner[0])
    if origin is typing.Literal:
        return ", ".join(f"`{json.dumps(value)}`" for value in inner)
    if origin in (list, tuple):
        return f"list of {_kind(inner[0])}" if origin is list else f"[{', '.join(map(_kind, inner))}]"
    if origin is dict:
        return "table"
    if inner:
        return " or ".join(dict.fromkeys(_kind(each) for each in inner if each is not type(None)))
    return _PLAIN.get(annotation, "table")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    plain = isinstance(field.default, str | int | float | list | tuple)
    return f"`{json.dumps(field.default)}`" if plain else ""


def _about(field: FieldInfo) -> str:
    sections = sections_in(field.annotation)
    return (sections[0].__doc__ or "") if len(sections) == 1 else "See below."


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def _head(*names: str) -> str:
    return _row(*names) + "|---" * len(names) + "|\n"


def _row(*cells: str) -> str:
    return "| " + " | ".join(_one_line(cell).replace("|", "\\|") for cell in cells) + " |\n"


PAGES = {"study-file.md": study_file, "tables.md": tables, "notes.md": notes}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text(page(), encoding="utf-8")
