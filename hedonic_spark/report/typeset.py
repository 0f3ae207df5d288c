"""A small table as LaTeX or Markdown, to paste into a paper."""

import math
import re
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from hedonic_spark.report.figures import MINUS, number

_DIGITS = 4
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # these would be read as part of the line break before them
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {MINUS: "$-$", "\N{INFINITY}": r"$\infty$"}
)


def latex_table(rows: pa.Table) -> str:
    """A longtable, which breaks over pages, with booktabs rules."""
    numeric, (head, *body) = _cells(rows, lambda text: text.translate(_LATEX))
    lines = [
        r"% Needs \usepackage{booktabs,longtable}",
        rf"\begin{{longtable}}{{{''.join('r' if each else 'l' for each in numeric)}}}",
        r"\toprule",
        " & ".join(head) + r" \\",
        r"\midrule",
        r"\endhead",
        *(" & ".join(row) + r" \\" for row in body),
        r"\bottomrule",
        r"\end{longtable}",
    ]
    return "\n".join(lines) + "\n"


def markdown_table(rows: pa.Table) -> str:
    numeric, (head, *body) = _cells(rows, _markdown_text)
    rule = ["---:" if each else "---" for each in numeric]
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, rule, *body))


def _markdown_text(text: str) -> str:
    # An underscore inside a word is no emphasis, and names are easier to read without its backslash.
    marked = re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
    return marked.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace(MINUS, "-")


def _cells(rows: pa.Table, escape: Callable[[str], str]) -> tuple[list[bool], list[list[str]]]:
    """Which columns hold numbers, and the header and rows as text."""
    shown = rows.select([name for name in rows.column_names if _tells(name, rows[name])])
    numeric = [pa.types.is_integer(each) or pa.types.is_floating(each) for each in shown.schema.types]
    body = ([_text(value) for value in row.values()] for row in shown.to_pylist())
    return numeric, [[escape(cell) for cell in row] for row in (shown.column_names, *body)]


def _tells(name: str, column: pa.ChunkedArray) -> bool:
    if name.startswith("formula_"):
        return False
    if not len(column):
        return True
    return pc.unique(column).to_pylist() not in ([None], *[["all"]] * (name == "region"))


def _text(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return number(value, _DIGITS) if isinstance(value, float) else " ".join(str(value).split())
