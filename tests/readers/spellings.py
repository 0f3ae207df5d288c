"""The same three sales, saved in many ways."""

import bz2
import csv
import gzip
import io
import zipfile

import pandas as pd
from deltalake import write_deltalake

from tests.readers.files import CLEAN, written

ROWS = list(csv.reader(io.StringIO(CLEAN)))


def table(rows=ROWS, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return text.getvalue()


def changed(delimiter=",", **columns):
    rows = [list(row) for row in ROWS]
    for name, cells in columns.items():
        for row, cell in zip(rows[1:], cells, strict=True):
            row[ROWS[0].index(name)] = cell
    return table(rows, delimiter=delimiter)


def zipped(**files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


TEXTS = {
    "byte-order mark": "\ufeff" + CLEAN,
    "utf-16": table(delimiter="\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "a stray byte": CLEAN.encode().replace("Ñ".encode(), b"\xd1"),
    "old mac line ends": table(lineterminator="\r"),
    "quoted pipes": table(delimiter="|", quoting=csv.QUOTE_ALL, lineterminator="\r\n"),
    "padded": table([[f" {cell} " for cell in row] for row in ROWS]),
    "decimal commas": changed(
        ";",
        price=["289.000", "1.356.000,5", "75.000"],
        lat=["47,56", "47,5", "47,612"],
        lon=["-122,31", "-122,3", "-122,25"],
        baths=["2,5", "1,0", "1,75"],
    ),
    "accounting": changed(
        price=["$289,000", " $1,356,000.50 ", "7.5E+04"], lon=["(122.31)", "\u2212122.3", "122.25-"]
    ),
    "day first": changed(sold=["31/01/2013", "06/02/2014", "03/11/2015"]),
    "month first": changed(sold=["1/31/13", "2/6/14 0:00", "11/3/2015 12:00:00 AM"]),
    "named months": changed(sold=["31-Jan-13", "February 6, 2014", "03NOV2015"]),
    "day counts": changed(sold=["41305", "20140206T000000", "20151103.0"]),
    "resaved ids": changed(parcel=["12", "345.0", "6789.0"]),
    "titles and footnotes": f"Sales by parcel\nExported:,2020-01-01\n\n{CLEAN}"
    ",,,,,,\nTotal,,1720000.5,,,,\n* Source: a, b\n",
    "header spelling": CLEAN.replace("parcel,sold,price", " PARCEL ,Sold,Price:"),
    "two files joined": "".join(CLEAN.splitlines(True)[at] for at in (0, 1, 0, 2, 3)),
    "other columns": table([["note", *ROWS[0][::-1]], *(['a "b"\nc', *row[::-1]] for row in ROWS[1:])]),
    "trailing delimiter": table([ROWS[0], *([*row, ""] for row in ROWS[1:])]),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(**{"sales.csv": CLEAN, "README.txt": "About", "__MACOSX/._sales.csv": "x"}),
}


def _frame():
    frame = pd.read_csv(io.StringIO(CLEAN), parse_dates=["sold"])
    return frame.astype({"parcel": float})


def _workbook(path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"About": ["Sales of houses"]}).to_excel(book, sheet_name="Notes", index=False)
        _frame().to_excel(book, sheet_name="Sales", index=False, startrow=2)


def _dated():
    return _frame().assign(sold=lambda frame: frame["sold"].dt.date)


TYPED = {
    "sales.xlsx": _workbook,
    "sales.dta": lambda path: _frame().to_stata(
        path, version=118, write_index=False, convert_dates={"sold": "td"}
    ),
    "nanoseconds.parquet": lambda path: _frame().to_parquet(path),
    "dates.parquet": lambda path: _dated().to_parquet(path),
    "parquet-folder": lambda path: _dated().to_parquet(path, partition_cols=["baths"]),
    "delta-table": lambda path: write_deltalake(path, _dated()),
}


def saved(folder, name):
    if name in TEXTS:
        return written(folder, TEXTS[name], f"{name}.csv{'.gz' * (name == 'gzip')}")
    TYPED[name](folder / name)
    return folder / name
