"""Every command, flag, study key, table column and argument. `surface-0.1.0.txt` is its output at 182e646."""

import inspect
import typing

from pydantic import BaseModel

import hedonic_spark as hs
from hedonic_spark.cli import _parser
from hedonic_spark.store.tables import TABLES
from hedonic_spark.study.schema import Study


def surface():
    return sorted({*commands(), *study_keys(Study, "study"), *columns(), *functions()})


def commands():
    (group,) = _parser()._subparsers._group_actions
    for name, command in group.choices.items():
        positional = [each for each in command._actions if not each.option_strings]
        for at, action in enumerate(positional):
            yield f"command {name}: argument {at} is {action.metavar}"
        for action in command._actions:
            for flag in action.option_strings:
                yield f"command {name}: {flag}"
                yield from (f"command {name}: {flag} {choice}" for choice in action.choices or ())


def study_keys(annotation, path):
    """A section's keys stand under each of its methods, and a key's fixed choices under the key."""
    if typing.get_origin(annotation) is typing.Literal:
        yield from (f"{path} = {choice!r}" for choice in typing.get_args(annotation))
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = dict(annotation.model_fields)
        methods = typing.get_args(fields.pop("method").annotation) if "method" in fields else ()
        for section in [f"{path}[{method}]" for method in methods] or [path]:
            yield section
            for name, field in fields.items():
                yield f"{section}.{name}"
                yield from study_keys(field.annotation, f"{section}.{name}")
    else:
        for inner in typing.get_args(annotation):
            yield from study_keys(inner, path)


def columns():
    for table in TABLES.values():  # private ones too, since a store must keep opening
        yield from (f"table {table.name}: {column.name} {column.type}" for column in table.columns)
        yield f"table {table.name}: by {table.unit}, {'small' if table.small else 'large'}"


def functions():
    for name in hs.__all__:
        yield f"python {name}"
        if inspect.isfunction(getattr(hs, name)):
            for at, each in enumerate(inspect.signature(getattr(hs, name)).parameters.values()):
                place = f" at {at}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
                yield f"python {name}: {each.name}{place}"


if __name__ == "__main__":
    print("\n".join(surface()))
