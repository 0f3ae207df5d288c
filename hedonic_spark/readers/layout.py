"""Work out from a file's first lines what it is and where its table starts."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice

from hedonic_spark.readers import columnar, limits, text, workbooks
from hedonic_spark.readers.files import ZIP_MAGIC, InputFile, open_unpacked, packing
from hedonic_spark.readers.headers import is_surely_header, looks_like_header

_HEAD_LINES = limits.TITLE_LINES + 40
_PACKING_RATIO = 10
_CONTROLS = bytes([*range(0x01, 0x09), *range(0x0E, 0x1A)])


@dataclass(frozen=True)
class Layout:
    """The shape of a table. Files with equal layouts are read together."""

    kind: str
    """`text`, `workbook`, `parquet`, `delta`, `table` (of a catalog) or `stata`."""
    names: tuple[str, ...]
    delimiter: str = ""
    width: int | None = None
    """The fields of a delimited record, or the characters of a fixed-width one. None accepts any."""
    spans: tuple[tuple[int, int], ...] = ()
    """Each fixed-width field's first and last position, from 1."""
    title: str = ""
    """The name of a recognised format."""
    year: int | None = None
    """The year of a file that has no column for it."""
    types: tuple[str, ...] = ()
    """A columnar file's. Spark gives every file of a scan the types of one."""
    surely_header: bool = field(default=True, compare=False)
    """False when `names` may be a row of data, which no message may quote: it could hold people's names."""

    def find(self, name: str) -> list[int]:
        """Where a column is. Case, spacing and punctuation count only when they tell two columns apart."""
        exact = [at for at, each in enumerate(self.names) if each == name]
        return exact or [at for at, each in enumerate(self.names) if folded(each) == folded(name) != ""]

    def first(self, names: Iterable[str]) -> str | None:
        """The first of these columns that the file has."""
        return next(filter(self.find, names), None)

    def suggest(self, name: str) -> str:
        """A remedy for a missing column."""
        if not self.surely_header:
            return "Check the name, and that the file has a header row."
        by_fold = {folded(each): each for each in self.names if each}
        if close := difflib.get_close_matches(folded(name), by_fold, n=1):
            return f"Did you mean `{by_fold[close[0]]}`?"
        return f"Its columns are: {', '.join(list(by_fold.values())[:40])}{', ...' * (len(by_fold) > 40)}."


@dataclass(frozen=True)
class Described:
    """A file, its layout, and what is its own."""

    file: InputFile
    layout: Layout
    header_line: int = 0
    """0 when there is no header row."""
    preamble: frozenset[str] = frozenset()
    """The header and the lines above it. They are skipped wherever they recur."""
    sheet: str = ""
    encoding: str = ""
    packed: str = ""
    native: bool = False
    """Whether Spark's own readers can open it. Otherwise a task streams it."""
    head: tuple[str, ...] = field(default=(), repr=False)
    """The first lines of a text file, for readers that recognise headerless formats."""

    @property
    def unpacked_bytes(self) -> int:
        """A rough figure, to choose where the file is read."""
        plain = self.layout.kind in ("text", "stata") and self.packed in ("", ".zip")
        return self.file.size * (1 if plain else _PACKING_RATIO)

    def summary(self) -> str:
        layout = self.layout
        if layout.kind == "text":
            form = "fixed-width" if layout.spans else f"{text.DELIMITERS[layout.delimiter]}-separated"
            parts = [f"{form} text", self.encoding]
        else:
            parts = [f"workbook, sheet {self.sheet}" if self.sheet else layout.kind.title()]
        parts += [f"packed as {self.packed}"] * bool(self.packed)
        parts += [f"header on line {self.header_line}"] * (self.header_line > 1)
        return ", ".join(filter(None, [layout.title, *parts]))


@lru_cache(maxsize=10_000)
def folded(name: str) -> str:
    """A header without case, spacing or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def describe(file: InputFile, wanted: Collection[str] = (), sheet: str | None = None) -> Described:
    """Recognise a file by its content. The header is the row with the most `wanted` names."""
    kind, start = (file.folder, b"") if file.folder else _kind_of(file)
    names = {folded(name) for name in wanted}
    if kind == "text":
        found = _describe_text(file, names, start)
    elif kind == "workbook":
        found = _describe_workbook(file, names, sheet)
    else:
        found = _describe_columnar(file, kind)
    if len(found.layout.names) > limits.COLUMNS:
        raise file.error(f"has over {limits.COLUMNS:,} columns.", "Save it with the columns that you need.")
    return found


def _kind_of(file: InputFile) -> tuple[str, bytes]:
    with open_unpacked(file) as stream:
        start = stream.read(2**16)
    if start.startswith((ZIP_MAGIC, workbooks.XLS_MAGIC)):
        return "workbook", start
    if start.startswith(b"PAR1"):
        return "parquet", start
    if re.match(rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01", start):
        return "stata", start
    if re.match(rb"(?i)\s*(<!doctype|<html|<\?xml|%PDF|[{\[]\s*[\"{]|version https://git-lfs)", start):
        cause = "is a web page, PDF, XML, JSON or Git LFS pointer, not a table."
        raise file.error(cause, "Download the data file itself, or save the table as CSV.")
    controls = len(start) - len(start.translate(None, _CONTROLS))
    if controls > len(start) / 50 and text.encoding_of(start[:512]) == "utf-8-sig":
        raise file.error("is in no known format.", "Save it as CSV, Parquet, Excel or Stata.")
    return "text", start


def _describe_columnar(file: InputFile, kind: str) -> Described:
    schema = columnar.schema_of(file, kind)
    packed = "" if file.folder else packing(file)
    if kind == "parquet":
        uniform = not file.folder or columnar.has_one_schema(file)
        native = uniform and not packed and columnar.spark_reads_alike(schema) and _listed(file)
    else:
        native = kind == "table" or (kind == "delta" and _listed(file))
    layout = Layout(kind, tuple(schema.names), types=tuple(map(str, schema.types)))
    return Described(file, layout, packed=packed, native=native)


def _describe_text(file: InputFile, wanted: set[str], start: bytes) -> Described:
    blank = re.compile(text.BLANK)
    lines = tuple(islice(text.lines_of(file), _HEAD_LINES))
    if all(map(blank.match, lines)):
        raise file.error("is empty.", "Export or download it again.")
    tried = []
    for delimiter in [each for each in text.DELIMITERS if any(each in line for line in lines)] or [","]:
        records = [each for each in text.records_of(lines, delimiter, None) if not blank.match(each[1])]
        rows = [text.fields_of(record, delimiter)[: limits.COLUMNS + 1] for _, record, _ in records]
        at, matched = _header_row(rows, wanted)
        steady = sum(len(row) == len(rows[at]) for row in rows) * (len(rows[at]) > 1)
        tried.append(((matched, steady, len(rows[at])), delimiter, records, rows, at))
    (matched, *_), delimiter, records, rows, at = max(tried, key=lambda each: each[0])
    names = tuple(map(text.clean, rows[at]))
    encoding, packed = _encoding_name(start), packing(file)
    native = (
        encoding in ("UTF-8", "Windows-1252")
        and packed == "".join(re.findall(r"\.(?:gz|bz2|zip)$", file.path))
        and not file.member
        and _listed(file)
        and not any("\n" in record for _, record, _ in records)
    )
    sure = is_surely_header(names, rows[at + 1 :], matched)
    layout = Layout("text", names, delimiter, _record_width(names, rows[at + 1 :]), surely_header=sure)
    preamble = frozenset(record for _, record, _ in records[: at + 1])
    return Described(file, layout, records[at][0], preamble, "", encoding, packed, native, lines)


def _describe_workbook(file: InputFile, wanted: set[str], chosen: str | None) -> Described:
    sheets = workbooks.sheets_of(file)
    if chosen is not None and chosen not in sheets:
        raise file.error(f"has no sheet `{chosen}`.", f"Set `sheet` to one of: {', '.join(sheets)}.")
    heads = {name: list(islice(rows, _HEAD_LINES)) for name, rows in sheets.items() if chosen in (None, name)}
    found = {name: _header_row(rows, wanted) for name, rows in heads.items() if any(rows)}
    if not found:
        raise file.error("is empty.", "Export or download it again.")
    most = max(matched for _, matched in found.values())
    best = [name for name, (_, matched) in found.items() if matched == most]
    if most and len(best) > 1:
        cause = f"has the columns on several sheets: {', '.join(best)}."
        raise file.error(cause, "Name one with `sheet`, or save each as a file and use a glob.")
    at = found[best[0]][0]
    names, *below = heads[best[0]][at:]
    layout = Layout("workbook", tuple(names), surely_header=is_surely_header(names, below, most))
    return Described(file, layout, at + 1, sheet=best[0], packed=packing(file))


def _header_row(rows: Sequence[Sequence[str]], wanted: set[str]) -> tuple[int, int]:
    """The header's position, and how many wanted names it has. With none, it is the first full row."""
    top = [[text.clean(cell) for cell in row] for row in rows[: limits.TITLE_LINES]]
    matched = [
        len(wanted & set(map(folded, row))) if at == 0 or looks_like_header(row) else 0
        for at, row in enumerate(top)
    ]
    filled = [sum(map(bool, row)) for row in top]
    if max(matched):
        return max(range(len(top)), key=lambda at: (matched[at], filled[at])), max(matched)
    return next(at for at, count in enumerate(filled) if count >= 0.7 * max(filled)), 0


def _record_width(names: tuple[str, ...], rows: list[list[str]]) -> int:
    """The header's width, unless header and records differ only by empty fields at the end."""
    named = max((at for at, name in enumerate(names, 1) if name), default=0)
    fitting = [row for row in rows if len(row) >= named and not any(map(text.clean, row[len(names) :]))]
    for width, count in Counter(map(len, fitting)).most_common(1):
        if count > 0.9 * len(rows):
            return width
    return len(names)


def _encoding_name(start: bytes) -> str:
    if (name := text.encoding_of(start[:512])) != "utf-8-sig":
        return name[:6].upper()
    return "Windows-1252" if "\ufffd" in start.decode(errors="replace")[:-1] else "UTF-8"


def _listed(file: InputFile) -> bool:
    """Whether Spark finds the file: it skips some names in silence, and cannot open one with a colon."""
    name = file.path.rsplit("/", 1)[-1]
    return not name.startswith(("_", ".")) and ":" not in file.path.split("://")[-1].partition("/")[2]
