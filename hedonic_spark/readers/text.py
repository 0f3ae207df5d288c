"""Decode text and cut it into records and fields."""

import codecs
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice

from hedonic_spark.errors import InputError
from hedonic_spark.readers import limits
from hedonic_spark.readers.files import InputFile, check_expansion, open_unpacked

DELIMITERS = {",": "comma", "\t": "tab", "|": "pipe", ";": "semicolon"}
PADDING = " \t\r\n\x00\x1a\u00a0\ufeff"
BLANK = f'^[{PADDING},;|"]*$'
STRAY_BYTES = "hedonic-windows-1252"
"""A decoding error handler: a byte that is not UTF-8 is read as Windows-1252."""
_WINDOWS_1252 = {
    code: bytes([code]).decode("cp1252", errors="ignore") or chr(code) for code in range(0x80, 0xA0)
}
_INSIDE_QUOTES = '(?:[^"]++|"")*+'
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1").translate(_WINDOWS_1252), error.end


codecs.register_error(STRAY_BYTES, _as_windows_1252)


def encoding_of(head: bytes) -> str:
    """UTF-16 or UTF-32 by the byte-order mark or the zero bytes, else UTF-8."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    for zeros, letters, name in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.2 * len(letters):
            return name
    return "utf-8-sig"


def lines_of(file: InputFile) -> Iterator[str]:
    """Lines without their ends."""
    with open_unpacked(file) as stream:
        encoding = encoding_of(stream.read(512))
        stream.seek(0)
        text, read = io.TextIOWrapper(stream, encoding, errors=STRAY_BYTES), 0
        while line := text.readline(limits.LINE_CHARACTERS + 1):
            if (read := read + len(line)) > limits.EXPANSION_FLOOR_BYTES:
                check_expansion(file, read)
            if len(line := line.removesuffix("\n")) > limits.LINE_CHARACTERS:
                raise too_long(file)
            yield line


def too_long(file: InputFile) -> InputError:
    cause = f"has a line of over {limits.LINE_CHARACTERS:,} characters."
    return file.error(cause, "Check that it is a table with one record a line.")


def _field_pattern(delimiter: str) -> str:
    """A delimiter and the field after it. A quote counts only at a field's start."""
    return f'[{delimiter}]( *+"{_INSIDE_QUOTES}" *+(?![^{delimiter}])|[^{delimiter}]*+)'


def _open_quote_pattern(delimiter: str) -> str:
    """Finds, in a delimiter followed by a record, a quoted field that has not ended."""
    unended = f' *+"{_INSIDE_QUOTES}$'
    return f"^(?:(?![{delimiter}]{unended}){_field_pattern(delimiter)})*+[{delimiter}]{unended}"


def fields_of(record: str, delimiter: str) -> list[str]:
    """The fields as written; `clean` gives one's content."""
    if '"' not in record:
        return record.split(delimiter)
    return _patterns(delimiter)[0].findall(delimiter + record)


def clean(field: str) -> str:
    field = field.strip(PADDING)
    if len(field) > 1 and field[0] == field[-1] == '"':
        return field[1:-1].replace('""', '"').strip(PADDING)
    return field


def is_open(record: str, delimiter: str) -> bool:
    return '"' in record and _patterns(delimiter)[1].match(delimiter + record) is not None


def records_of(lines: Iterable[str], delimiter: str, width: int | None) -> Iterator[tuple[int, str, bool]]:
    """Each record's first line number, its text, and whether it ends inside quotes.

    Lines are joined only when that closes the quote and gives `width` fields, so a stray quote costs one row.
    """
    numbered = enumerate(lines, 1)
    ahead: deque[tuple[int, str]] = deque()
    while first := (ahead.popleft() if ahead else next(numbered, None)):
        number, record = first
        unended = bool(delimiter) and is_open(record, delimiter)
        if unended:
            ahead.extend(islice(numbered, limits.QUOTED_LINES - 1 - len(ahead)))
            joined = record
            for used, (_, line) in enumerate(ahead, 1):
                joined += "\n" + line
                if '"' in line and not is_open(joined, delimiter):
                    if _is_whole(fields_of(joined, delimiter), width):
                        record, unended = joined, False
                        ahead = deque(islice(ahead, used, None))
                    break
        yield number, record, unended


def _is_whole(fields: list[str], width: int | None) -> bool:
    broken = (field.strip(" ") for field in fields if "\n" in field)
    return width in (None, len(fields)) and all(field[0] == field[-1] == '"' for field in broken)


@cache
def _patterns(delimiter: str) -> tuple[re.Pattern[str], re.Pattern[str]]:
    return re.compile(_field_pattern(delimiter)), re.compile(_open_quote_pattern(delimiter))
