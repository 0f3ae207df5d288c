"""Parquet, Delta, Stata and catalog tables. Their values become text, so one set of rules reads them all."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_spark.errors import HedonicError
from hedonic_spark.locations import arrow_uri, locate
from hedonic_spark.readers import catalog
from hedonic_spark.readers.files import InputFile, open_unpacked
from hedonic_spark.readers.text import PADDING

_BATCH_ROWS = 50_000
_WHOLE_BELOW = 1e18
_EXACT_BELOW = {"halffloat": 2**11, "float": 2**24, "double": 2**53}
"""Whole floats from here up may have lost digits. They are written with an exponent, which no id may have."""


def schema_of(file: InputFile, kind: str) -> pa.Schema:
    with _explained(file, kind):
        if kind == "table":
            return catalog.table(file.path).limit(0).toArrow().schema
        if kind == "delta":
            from deltalake import DeltaTable

            return pa.schema(DeltaTable(arrow_uri(file.path)).schema().to_arrow())
        if kind == "parquet" and file.folder:
            dataset = _dataset(file)
            schemas = [dataset.schema, *(each.physical_schema for each in dataset.get_fragments())]
            return pa.schema({field.name: field.type for schema in schemas for field in schema})
        with open_unpacked(file) as stream:
            if kind == "parquet":
                import pyarrow.parquet as pq

                return pq.ParquetFile(stream).schema_arrow
            return pa.schema(
                dict.fromkeys(pd.read_stata(stream, iterator=True).variable_labels(), pa.string())
            )


def spark_reads_alike(schema: pa.Schema) -> bool:
    """Spark refuses Parquet's nanoseconds and times of day, and forgets a column's time zone."""
    return not any(
        pa.types.is_time(type_) or (pa.types.is_timestamp(type_) and (type_.unit == "ns" or type_.tz))
        for type_ in schema.types
    )


def has_one_schema(folder: InputFile) -> bool:
    """Whether a Parquet folder's files agree on their columns. Spark reads them all as it does the first."""
    with _explained(folder, "parquet"):
        first, *others = (each.physical_schema for each in _dataset(folder).get_fragments())
        return all(each.equals(first) for each in others)


def text_batches(file: InputFile, kind: str, names: Sequence[str]) -> Iterator[list[pa.Array]]:
    """The named columns as trimmed text, a batch at a time."""
    with _explained(file, kind):
        for batch in _batches(file, kind, list(names)):
            yield [as_text(batch[name]) for name in names]


def text_sql(name: str, type_: str) -> str:
    """What `text_batches` does to a column, in Spark SQL."""
    value = "`" + name.replace("`", "``") + "`"
    text = f"cast({value} AS string)"
    if type_ in ("double", "float"):
        whole = f"abs({value}) < {_WHOLE_BELOW} AND {value} = rint({value})"
        digits = f"cast(try_cast({value} AS bigint) AS string)"
        marked = f"IF(abs({value}) < {_EXACT_BELOW[type_]}, {digits}, concat({digits}, 'e+0'))"
        return f"IF({whole}, {marked}, {text})"
    if type_ == "binary":
        return f"IF(is_valid_utf8({value}), {text}, lower(hex({value})))"
    return text


def _batches(file: InputFile, kind: str, names: list[str]) -> Iterator[pa.RecordBatch]:
    if kind == "table":
        yield from catalog.batches(file.path, names)
    elif kind == "delta":
        from deltalake import DeltaTable, QueryBuilder

        listed = ", ".join('"' + name.replace('"', '""') + '"' for name in names)
        query = QueryBuilder().register("source", DeltaTable(arrow_uri(file.path)))
        yield from pa.RecordBatchReader.from_stream(query.execute(f"SELECT {listed} FROM source"))
    elif file.folder:
        yield from _folder_batches(file, names)
    else:
        with open_unpacked(file) as stream:
            if kind == "parquet":
                import pyarrow.parquet as pq

                yield from pq.ParquetFile(stream).iter_batches(_BATCH_ROWS, columns=names, use_threads=False)
            else:
                yield from _stata_batches(pd.read_stata(stream, columns=names, chunksize=_BATCH_ROWS))


def _folder_batches(folder: InputFile, names: list[str]) -> Iterator[pa.RecordBatch]:
    """Each file is read in its own types, since a cast to the first file's could fail or lose digits."""
    dataset = _dataset(folder)
    for fragment in dataset.get_fragments():
        fields = {field.name: field for field in [*dataset.schema, *fragment.physical_schema]}
        schema = pa.schema([fields.get(name, pa.field(name, pa.string())) for name in {*fields, *names}])
        yield from fragment.to_batches(schema=schema, columns=names, batch_size=_BATCH_ROWS)


def _stata_batches(chunks: Iterator[pd.DataFrame]) -> Iterator[pa.RecordBatch]:
    while True:
        with warnings.catch_warnings(action="ignore"):  # that partly labelled chunks differ in categories
            chunk = next(chunks, None)
        if chunk is None:
            return
        labelled = dict.fromkeys(chunk.select_dtypes("category").columns, "string")
        yield pa.RecordBatch.from_pandas(chunk.astype(labelled), preserve_index=False)


def _dataset(file: InputFile) -> "pa.dataset.Dataset":
    from pyarrow import dataset

    system, path = locate(file.path)
    return dataset.dataset(path, filesystem=system, format="parquet", partitioning="hive")


def as_text(values: pa.Array) -> pa.Array:
    """Values as the trimmed text that a file would hold."""
    try:
        text = values.cast(pa.string())
    except pa.ArrowInvalid:  # bytes that are not text, such as GeoParquet's geometry
        text = pa.array([each and each.hex() for each in values.to_pylist()], pa.string())
    if pa.types.is_floating(values.type):
        whole = pc.and_(pc.less(pc.abs(values), _WHOLE_BELOW), pc.equal(values, pc.round(values)))
        digits = values.cast(pa.int64(), safe=False).cast(pa.string())
        exact = pc.less(pc.abs(values), float(_EXACT_BELOW[str(values.type)]))
        marked = pc.if_else(exact, digits, pc.binary_join_element_wise(digits, "e+0", ""))
        text = pc.if_else(whole, marked, text)
    return pc.utf8_trim(pc.fill_null(text, ""), PADDING)


@contextmanager
def _explained(file: InputFile, kind: str) -> Iterator[None]:
    try:
        yield
    except HedonicError:
        raise
    except Exception as error:  # only the type is shown, since the text may quote a row
        cause = f"cannot be read as {kind.title()} ({type(error).__name__})."
        raise file.error(
            cause, "Check that it is whole and that the mapped columns hold plain values."
        ) from None
