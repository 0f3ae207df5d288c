"""Write one table of a run in the format that a file's ending names."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from hedonic_spark.errors import InputError
from hedonic_spark.report.files import replacing
from hedonic_spark.report.stata import write_stata
from hedonic_spark.report.typeset import latex_table, markdown_table
from hedonic_spark.store.snapshot import Snapshot
from hedonic_spark.store.tables import TABLES
from hedonic_spark.store.tables.table import Table
from hedonic_spark.study.load import nearest

_ENDINGS = (".csv", ".parquet", ".dta", ".tex", ".md")
_TYPESETTERS: dict[str, Callable[[pa.Table], str]] = {".tex": latex_table, ".md": markdown_table}

# Spreadsheets skip leading space, and some read the full-width forms of = + - @ as the plain ones.
_FORMULA = r"^(?:[\t\r\n]|[\s\p{Z}\p{C}]*[=+\-@\x{FF1D}\x{FF0B}\x{FF0D}\x{FF20}])"
_NEGATIVE_NUMBER = r"^-(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?$"


def export_table(snapshot: Snapshot, table: str, path: Path) -> int:
    """Write the table to `path`, whole or not at all, and return its number of rows."""
    ending, declared = path.suffix.lower(), _declared(table)
    if ending not in _ENDINGS:
        raise InputError(
            "has no ending that names a format.", f"Use one of: {', '.join(_ENDINGS)}.", str(path)
        )
    if ending in _TYPESETTERS and not declared.small:
        cause = f"`{table}` grows with the data, so it is not set as a printed table."
        raise InputError(cause, "Use .csv, .parquet or .dta.", str(path))
    with replacing(path) as partial:
        if ending == ".parquet":
            with pa.parquet.ParquetWriter(partial, declared.arrow, compression="zstd") as writer:
                return _write(writer, snapshot.batches(table))
        schema, batches = _flattened(snapshot, declared)
        if ending == ".csv":
            with pa.csv.CSVWriter(str(partial), schema) as writer:
                return _write(writer, map(_without_formulas, batches))
        if ending == ".dta":
            return write_stata(partial, declared, schema, batches)
        rows = pa.concat_tables(batches)
        partial.write_text(_TYPESETTERS[ending](rows), encoding="utf-8")
        return len(rows)


def _declared(table: str) -> Table:
    public = {name: each for name, each in TABLES.items() if each.public}
    if table not in public:
        raise InputError(f"There is no table {table!r}.", nearest(table, public))
    return public[table]


def _write(writer: pa.parquet.ParquetWriter | pa.csv.CSVWriter, batches: Iterable[pa.Table]) -> int:
    rows = 0
    for batch in batches:
        writer.write_table(batch)
        rows += len(batch)
    return rows


def _flattened(snapshot: Snapshot, table: Table) -> tuple[pa.Schema, Iterator[pa.Table]]:
    """The table with a column `MAP.KEY` for each key of each map. A first pass finds the keys."""
    keys: dict[str, set[str]] = {field.name: set() for field in table.arrow if pa.types.is_map(field.type)}
    for batch in snapshot.batches(table.name, list(keys)) if keys else ():
        for name, found in keys.items():
            found.update(*(chunk.keys.unique().to_pylist() for chunk in batch[name].chunks))

    def flat(batch: pa.Table) -> pa.Table:
        columns = {name: batch[name] for name in table.names if name not in keys}
        for name, found in keys.items():
            columns |= {f"{name}.{key}": pc.map_lookup(batch[name], key, "first") for key in sorted(found)}
        return pa.table(columns)

    return flat(table.arrow.empty_table()).schema, map(flat, snapshot.batches(table.name))


def _without_formulas(batch: pa.Table) -> pa.Table:
    """An apostrophe before any text that a spreadsheet would run."""
    for place, column in enumerate(batch.columns):
        if pa.types.is_string(column.type):
            runs, is_number = (
                pc.match_substring_regex(column, each) for each in (_FORMULA, _NEGATIVE_NUMBER)
            )
            quoted = pc.binary_join_element_wise("'", column, "")
            batch = batch.set_column(
                place, batch.field(place), pc.if_else(pc.and_not(runs, is_number), quoted, column)
            )
    return batch
