"""Column expressions on Arrow arrays, in which every parsing rule is written once.

Those that ingest needs after a shuffle, for ids and rejects, also have a form in Spark SQL.
Conditions are never null. Patterns keep to what Java and RE2 share: no look-around, no back-reference.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_TYPES = {
    "string": pa.string(),
    "int": pa.int32(),
    "double": pa.float64(),
    "boolean": pa.bool_(),
    "date": pa.date32(),
}
_ROWS = ""


@dataclass(frozen=True, eq=False)
class Expr:
    """`sql` takes its inputs' SQL and `compute` their arrays. A constant computes one value."""

    sql: Callable[..., str]
    compute: Callable[..., pa.Array]
    inputs: tuple["Expr", ...] = ()
    name: str | None = None
    """Set for a column, whose `compute` takes the table."""

    def present(self) -> "Expr":
        return _call("({} IS NOT NULL)", pc.is_valid, self)

    def matches(self, pattern: str) -> "Expr":
        search = _unless_null(partial(pc.match_substring_regex, pattern=pattern), pa.bool_())
        return _condition(Expr(lambda text: f"{text} RLIKE {quoted(pattern)}", search, (self,)))

    def isin(self, values: Iterable[str | int]) -> "Expr":
        return _condition(on_arrow(partial(pc.is_in, value_set=pa.array(sorted(set(values)))), self))

    def replace(self, pattern: str, replacement: str = "") -> "Expr":
        r"""Replace every match. `\1` in the replacement is the first group."""
        java = quoted(replacement.replace("\\", "$"))
        compute = _unless_null(
            partial(pc.replace_substring_regex, pattern=pattern, replacement=replacement), pa.string()
        )
        return Expr(lambda text: f"regexp_replace({text}, {quoted(pattern)}, {java})", compute, (self,))

    def rewrite(self, pattern: str, replacement: str) -> "Expr":
        """Like `replace`, but null where the pattern does not match."""
        return self.where(self.matches(pattern)).replace(pattern, replacement)

    def where(self, condition: "Expr") -> "Expr":
        """Null where the condition fails. Whatever is built on a null costs next to nothing."""
        return when((condition, self))

    def lower(self) -> "Expr":
        return on_arrow(pc.utf8_lower, self)

    def upper(self) -> "Expr":
        return _call("upper({})", pc.utf8_upper, self)

    def left(self, width: int) -> "Expr":
        return _call(f"substr({{}}, 1, {width})", lambda text: pc.utf8_slice_codeunits(text, 0, width), self)

    def right(self, width: int) -> "Expr":
        return _call(f"substr({{}}, -{width})", lambda text: pc.utf8_slice_codeunits(text, -width), self)

    def digest(self) -> "Expr":
        """Sixteen hexadecimal digits of the MD5 of text that is never null."""
        return _call("md5({})", _digests, self).left(16)

    def scaled_text(self, scale: float) -> "Expr":
        """The whole part of a number times `scale`, as text: Java and Arrow print fractions differently."""
        scaled = self * scale
        sql = "cast(try_cast({} AS bigint) AS string)"
        return _call(
            sql,
            lambda numbers: pc.trunc(numbers).cast(pa.int64()).cast(pa.string()),
            scaled.where(abs(scaled) < 1e15),
        )

    def zero_padded(self, width: int) -> "Expr":
        """Exactly `width` characters: padded on the left, or cut on the right."""
        return on_arrow(lambda text: pc.utf8_lpad(text, width, "0"), self).left(width)

    def cast(self, type_: str) -> "Expr":
        """Only for values that are known to convert."""
        return _call(f"try_cast({{}} AS {type_})", lambda values: pc.cast(values, _TYPES[type_]), self)

    def to_date(self) -> "Expr":
        """From `year-month-day` in digits; null for a day that the calendar lacks."""
        return on_arrow(_dates, self)

    def days_after_1970(self) -> "Expr":
        return on_arrow(lambda days: days.cast(pa.int32()).cast(pa.date32()), self)

    def year(self) -> "Expr":
        return on_arrow(lambda dates: pc.year(dates).cast(pa.int32()), self)

    def month(self) -> "Expr":
        return on_arrow(lambda dates: pc.month(dates).cast(pa.int32()), self)

    def equals(self, other: Any) -> "Expr":
        return _condition(_call("{} = {}", pc.equal, self, other))

    def __lt__(self, other: Any) -> "Expr":
        return _condition(_call("{} < {}", pc.less, self, other))

    def __gt__(self, other: Any) -> "Expr":
        return _condition(_call("{} > {}", pc.greater, self, other))

    def __abs__(self) -> "Expr":
        return _call("abs({})", pc.abs, self)

    def __sub__(self, other: Any) -> "Expr":
        return on_arrow(pc.subtract, self, other)

    def __mul__(self, other: Any) -> "Expr":
        return _call("({} * {})", pc.multiply, self, other)

    def __and__(self, other: "Expr") -> "Expr":
        return _call("({} AND {})", pc.and_, self, other)

    def __or__(self, other: "Expr") -> "Expr":
        return _call("({} OR {})", pc.or_, self, other)

    def __invert__(self) -> "Expr":
        return _call("(NOT {})", pc.invert, self)


def column(name: str) -> Expr:
    return Expr(lambda: f"`{name}`", lambda table: table[name].combine_chunks(), name=name)


def null(type_: str = "string") -> Expr:
    return Expr(lambda: f"cast(null AS {type_})", lambda: pa.nulls(1, _TYPES[type_]))


def literal(value: Any) -> Expr:
    if isinstance(value, Expr):
        return value
    scalar = pa.scalar(value, pa.int32() if type(value) is int else None)
    return Expr(lambda: _sql_literal(value), lambda: pa.repeat(scalar, 1))


def when(*cases: tuple[Expr, Any], otherwise: Any = None) -> Expr:
    """The value of the first case whose condition holds."""
    rest = [] if otherwise is None else [otherwise]

    def choose(*arrays: pa.Array) -> pa.Array:
        paired, last = arrays[: 2 * len(cases)], arrays[2 * len(cases) :]
        return pc.case_when(pc.make_struct(*paired[::2]), *paired[1::2], *last)

    template = "CASE" + " WHEN {} THEN {}" * len(cases) + " ELSE {}" * len(rest) + " END"
    return _call(template, choose, *(part for case in cases for part in case), *rest)


def lookup(key: Expr, table: Mapping[Any, Any]) -> Expr:
    """The value that `table` gives each key, or null."""
    keys_of: dict[Any, list[Any]] = {}
    for each, value in table.items():
        keys_of.setdefault(value, []).append(each)
    return when(*((key.isin(keys), value) for value, keys in keys_of.items()))


def coalesce(*values: Any) -> Expr:
    return _call(f"coalesce({_slots(values)})", pc.coalesce, *values)


def concat(*parts: Any) -> Expr:
    """Null if any part is."""
    return _call(f"concat({_slots(parts)})", lambda *texts: pc.binary_join_element_wise(*texts, ""), *parts)


def fingerprint(*values: Expr) -> Expr:
    """A 64-bit hash of texts and numbers."""
    return on_arrow(_mixed, *(on_arrow(_hashes, value) for value in values))


def any_of(conditions: Iterable[Expr]) -> Expr:
    return reduce(Expr.__or__, conditions, literal(False))


def quoted(text: str) -> str:
    """A SQL string literal. `$` is escaped because Spark substitutes `${...}` before it parses."""
    return "'" + re.sub(r"[\\'$\x00-\x1f\x7f-\x9f]", lambda found: f"\\u{ord(found[0]):04x}", text) + "'"


def evaluate(outputs: Mapping[str, Expr], table: pa.Table) -> pa.Table:
    """Compute the outputs from an Arrow table.

    What depends on one dictionary-encoded column alone is computed once for each of its distinct values.
    """
    # A node's values, and what they line up with: a column's dictionary, the rows, or nothing (a constant).
    known: dict[Expr, tuple[pa.Array, str | None]] = {}
    spread: dict[Expr, pa.Array] = {}
    indices: dict[str, pa.Array] = {}

    def value(node: Expr) -> tuple[pa.Array, str | None]:
        if node not in known:
            known[node] = combined(node) if node.name is None else read(node.compute(table), node.name)
        return known[node]

    def read(values: pa.Array, name: str) -> tuple[pa.Array, str]:
        if not pa.types.is_dictionary(values.type):
            return values, _ROWS
        indices[name] = values.indices
        return values.dictionary, name

    def combined(node: Expr) -> tuple[pa.Array, str | None]:
        inputs = [value(each) for each in node.inputs]
        sizes = {over: len(values) for values, over in inputs if over is not None}
        if len(sizes) > 1 or _ROWS in sizes:
            return node.compute(*map(by_row, node.inputs)), _ROWS
        over, size = next(iter(sizes.items()), (None, 1))
        values = node.compute(*(pa.repeat(each[0], size) if own is None else each for each, own in inputs))
        return (values[:1], None) if _is_uniform(values) else (values, over)

    def by_row(node: Expr) -> pa.Array:
        values, over = value(node)
        if over != _ROWS and node not in spread:
            spread[node] = pa.repeat(values[0], len(table)) if over is None else values.take(indices[over])
        return spread.get(node, values)

    try:
        return pa.table({name: by_row(node) for name, node in outputs.items()})
    finally:  # these functions refer to each other, which would keep the arrays until a collection
        known.clear()
        spread.clear()


def select(outputs: Mapping[str, Expr], frame: "DataFrame") -> "DataFrame":
    """Compute the outputs from a Spark frame. A part that is used twice becomes a column of its own."""
    uses: Counter[Expr] = Counter()
    pending = list(outputs.values())
    while pending:
        uses[node := pending.pop()] += 1
        pending += node.inputs if uses[node] == 1 else ()
    layers: dict[int, list[str]] = {}
    known: dict[Expr, tuple[str, int]] = {}

    def render(node: Expr) -> tuple[str, int]:
        if node not in known:
            inputs = [render(each) for each in node.inputs]
            sql, depth = node.sql(*(text for text, _ in inputs)), max((at for _, at in inputs), default=0)
            if inputs and uses[node] > 1:
                layers.setdefault(depth, []).append(f"{sql} AS _part{len(known)}")
                sql, depth = f"_part{len(known)}", depth + 1
            known[node] = sql, depth
        return known[node]

    last = [f"{render(node)[0]} AS `{name}`" for name, node in outputs.items()]
    for depth in sorted(layers):
        frame = frame.selectExpr("*", *layers[depth])
    return frame.selectExpr(*last)


def _call(template: str, compute: Callable[..., pa.Array], *inputs: Any) -> Expr:
    return Expr(template.format, compute, tuple(map(literal, inputs)))


def on_arrow(compute: Callable[..., pa.Array], *inputs: Any) -> Expr:
    """An expression that only Arrow can compute."""

    def sql(*_: str) -> str:
        raise TypeError("This expression has no form in Spark SQL.")

    return Expr(sql, compute, tuple(map(literal, inputs)))


def _is_uniform(values: pa.Array) -> bool:
    """As most checks are in a clean file. Such values need not be spread over the rows one by one."""
    same = values.true_count if pa.types.is_boolean(values.type) and not values.null_count else None
    return len(values) > 0 and (values.null_count == len(values) or same in (0, len(values)))


def _condition(test: Expr) -> Expr:
    return _call("coalesce({}, false)", lambda holds: pc.fill_null(holds, False), test)


def _unless_null(compute: Callable[[pa.Array], pa.Array], type_: pa.DataType) -> Callable[..., pa.Array]:
    """Most patterns are for spellings that a file does not have, and compiling one is most of its cost."""
    return lambda texts: compute(texts) if texts.null_count < len(texts) else pa.nulls(len(texts), type_)


def _slots(values: tuple[Any, ...]) -> str:
    return ", ".join(["{}"] * len(values))


def _sql_literal(value: Any) -> str:
    if isinstance(value, str):
        return quoted(value)
    return f"{value!r}D" if isinstance(value, float) else str(value)


def _dates(texts: pa.Array) -> pa.Array:
    parsed = pd.to_datetime(texts.to_pandas(), format="%Y-%m-%d", errors="coerce")
    return pa.array(parsed).cast(pa.date32())


def _hashes(values: pa.Array) -> pa.Array:
    if not pa.types.is_string(values.type):
        return pa.array(pd.util.hash_array(values.cast(pa.float64()).fill_null(np.inf).to_numpy()))
    texts = values.fill_null("").dictionary_encode()
    hashed = pd.util.hash_array(texts.dictionary.to_numpy(zero_copy_only=False), categorize=False)
    return pa.array(hashed).take(texts.indices)


def _mixed(*hashes: pa.Array) -> pa.Array:
    mixed = reduce(
        lambda so_far, each: pd.util.hash_array(so_far ^ each), (each.to_numpy() for each in hashes)
    )
    return pa.array(mixed.view(np.int64))


def _digests(texts: pa.Array) -> pa.Array:
    hashed = (hashlib.md5(text.encode(), usedforsecurity=False).hexdigest() for text in texts.to_pylist())
    return pa.array(hashed, pa.string())
