"""Read a study file, and turn what is wrong with it into messages."""

import difflib
import tomllib
import typing
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError

from hedonic_spark.errors import InputError, gathered, raise_all
from hedonic_spark.study.references import broken_references
from hedonic_spark.study.schema import Study


def load_study(path: str | Path) -> Study:
    """Read and check a study file. Every problem in it is raised at once."""
    path = Path(path)
    study: Study = parse(Study, _read_toml(path), file=str(path), folder=path.resolve().parent)
    raise_all([InputError(cause, fix, str(path), place) for place, cause, fix in broken_references(study)])
    return study


def parse(schema: Any, settings: Mapping[str, Any], file: str = "", folder: Path | None = None) -> Any:
    """Check `settings` against a section, or a union of sections, of the schema."""
    try:
        return TypeAdapter(schema).validate_python(settings, context={"folder": folder})
    except ValidationError as error:
        problems = {str(each): each for each in _explain(error, schema, settings, file)}
    raise gathered(list(problems.values()))


def nearest(word: str, known: typing.Iterable[str]) -> str:
    """A remedy that names the closest known word, or else all of them."""
    known = sorted(known)
    close = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.6)
    return f"Did you mean `{close[0]}`?" if close else f"Use one of: {', '.join(known)}."


def sections_in(annotation: Any) -> list[type[BaseModel]]:
    """The sections that a type annotation mentions."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for inner in typing.get_args(annotation) for section in sections_in(inner)]


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        cause = f"cannot read the study file ({error.strerror})."
        raise InputError(cause, "Check the path, or draft one with `hedonic init`.", str(path)) from None
    try:
        return tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError("is not UTF-8 text.", "Save the study file as UTF-8.", str(path)) from None
    except tomllib.TOMLDecodeError as error:
        remedy = "Mend that line. Text needs quotes; write Windows paths with / or in 'single quotes'."
        raise InputError(f"is not valid TOML: {error}.", remedy, str(path)) from None


def _explain(error: ValidationError, schema: Any, settings: Any, file: str) -> Iterator[InputError]:
    for detail in error.errors():
        kind, location, context = detail["type"], detail["loc"], detail.get("ctx", {})
        keys = _keys_written(location, settings)
        if kind == "missing":
            cause, remedy, keys = "is missing.", "Add this key.", [*keys, str(location[-1])]
        elif kind == "extra_forbidden":
            cause, remedy = "is not a known key.", nearest(keys[-1], _known_keys(schema, location[:-1]))
        elif kind == "union_tag_not_found":
            cause, remedy, keys = "is missing.", "Name the method.", [*keys, "method"]
        elif kind == "union_tag_invalid":
            methods = [tag.strip(" '") for tag in context["expected_tags"].split(",")]
            cause, remedy = f"{context['tag']!r} is not a method.", nearest(context["tag"], methods)
        elif kind == "value_error":
            cause, remedy = str(context["error"]), ""
        elif kind == "literal_error" and context["expected"] == "False":
            continue  # a rule may be switched off, and its other form has said what is wrong
        else:
            cause, remedy = f"cannot be {detail['input']!r}.", detail["msg"].replace("Input", "It", 1) + "."
        yield InputError(cause, remedy, file, ".".join(keys))


def _keys_written(location: tuple[int | str, ...], settings: Any) -> list[str]:
    """The part of a pydantic location that the user wrote, without the tags of unions."""
    keys = []
    for step in location:
        if (isinstance(settings, Mapping) and step in settings) or (
            isinstance(settings, list) and isinstance(step, int) and step < len(settings)
        ):
            keys.append(str(step))
            settings = settings[step]  # type: ignore[index]
    return keys


def _known_keys(schema: Any, location: tuple[int | str, ...]) -> set[str]:
    sections, named = sections_in(schema), False
    for step in location:
        if named:  # the user's own name for a repeated section
            named = False
            continue
        fields = [each.model_fields[str(step)] for each in sections if step in each.model_fields]
        if fields:
            sections = [section for field in fields for section in sections_in(field.annotation)]
            named = typing.get_origin(fields[0].annotation) is dict
        else:
            sections = [each for each in sections if step in methods_of(each)] or sections
    return {key for section in sections for key in section.model_fields}


def methods_of(section: type[BaseModel]) -> tuple[str, ...]:
    """The values of `method` that choose this section."""
    field = section.model_fields.get("method")
    return typing.get_args(field.annotation) if field else ()
