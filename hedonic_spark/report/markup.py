"""Blocks of the page. Plain text is escaped wherever it lands; only `Markup` passes through."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

Blocks = Iterator[str]
"""Plain text is a paragraph, and `Markup` is a block as it stands."""

TEMPLATES = Environment(
    loader=PackageLoader("hedonic_spark.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@cache
def _macros(file: str) -> Any:
    return TEMPLATES.get_template(file).module


def block(macro: str, /, file: str = "blocks.html", **values: Any) -> Markup:
    return Markup(getattr(_macros(file), macro)(**values))


def heading(text: str) -> Markup:
    return Markup("<h3>{}</h3>").format(text)


def aside(text: str) -> Markup:
    return Markup('<p class="aside">{}</p>').format(text)


def with_code(text: str) -> Markup:
    """A note's `backquoted` names, set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def table(head: Sequence[str], rows: Iterable[Sequence[object]], labels: int = 1) -> Markup:
    """The first `labels` columns hold text, and the rest figures. On a phone, a wide table's rows stack."""
    return block("table", head=head, rows=list(rows), labels=labels)


def figure(title: str, *charts: Markup, caption: str = "") -> Markup:
    return block("figure", title=title, charts=charts, caption=caption)


def folded(summary: str, *blocks: Markup) -> Markup:
    """Detail for the specialist, closed until asked for."""
    return block("folded", summary=summary, blocks=blocks)
