"""Excel workbooks, old and new, as rows of text."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from hedonic_spark.errors import HedonicError
from hedonic_spark.readers import limits
from hedonic_spark.readers.files import ZIP_MAGIC, InputFile, check_expansion, open_unpacked
from hedonic_spark.readers.text import PADDING

XLS_MAGIC = b"\xd0\xcf\x11\xe0"
FRACTION_MARK = "\ue000"
"""Follows a `Fraction` among a record's cells, which are plain text."""
_EXACT_BELOW = 1e15
"""A spreadsheet keeps 15 digits of a number."""
_SAVE_AS_TEXT = "Save the sheet as CSV, which has no such limit."


class Fraction(str):
    """The text of a numeric cell that is not whole. Its point is a decimal point in any country."""


def sheets_of(file: InputFile) -> dict[str, Iterator[list[str]]]:
    """Each sheet's rows, from row 1, read as they are asked for. Formulas give their saved values."""
    content = b""
    if file.size <= limits.WORKBOOK_BYTES:
        with open_unpacked(file) as stream:
            content = stream.read(limits.WORKBOOK_BYTES + 1)
    if max(file.size, len(content)) > limits.WORKBOOK_BYTES:
        raise file.error(f"is a workbook of over {limits.WORKBOOK_BYTES // 10**6} MB.", _SAVE_AS_TEXT)
    try:
        sheets = _new_sheets(file, content) if content.startswith(ZIP_MAGIC) else _old_sheets(content)
    except HedonicError:
        raise
    except Exception:  # the two libraries raise many unrelated types
        cause = "is not a workbook that can be read: it is damaged, encrypted, or not .xlsx or .xls."
        raise file.error(cause, "Save it again as .xlsx or CSV.") from None
    return {name: _as_text(file, rows) for name, rows in sheets.items()}


def marked(cell: str) -> str:
    return cell + FRACTION_MARK if isinstance(cell, Fraction) else cell


def _new_sheets(file: InputFile, content: bytes) -> dict[str, Iterator[Any]]:
    import openpyxl

    unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
    check_expansion(file, unpacked)
    if unpacked > limits.WORKBOOK_UNPACKED_BYTES:
        raise file.error(f"unpacks to over {limits.WORKBOOK_UNPACKED_BYTES // 10**9} GB.", _SAVE_AS_TEXT)
    with warnings.catch_warnings(action="ignore"):  # about styles
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record a wrong extent
    return {sheet.title: sheet.iter_rows(values_only=True) for sheet in book.worksheets}


def _old_sheets(content: bytes) -> dict[str, Iterator[Any]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return {sheet.name: (map(value, row) for row in sheet.get_rows()) for sheet in book.sheets()}


def _as_text(file: InputFile, rows: Iterator[Any]) -> Iterator[list[str]]:
    try:
        for row in rows:
            cells = [_cell_text(value) for value in row]
            while cells and not cells[-1]:
                cells.pop()
            yield cells
    except Exception:
        raise file.damaged() from None


def _cell_text(value: Any) -> str:
    if isinstance(value, int | float) and abs(value) >= _EXACT_BELOW:
        return Fraction(f"{value:.15e}")  # so that it cannot pass as an id
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else Fraction(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value).strip(PADDING)
