"""A table's declared schema."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa

_ARROW_TYPES = {
    "string": pa.string(),
    "int": pa.int32(),
    "bigint": pa.int64(),
    "double": pa.float64(),
    "boolean": pa.bool_(),
    "binary": pa.binary(),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us", tz="UTC"),
    "array<double>": pa.list_(pa.float64()),
    "array<string>": pa.list_(pa.string()),
    "map<string,string>": pa.map_(pa.string(), pa.string()),
    "map<string,double>": pa.map_(pa.string(), pa.float64()),
}


class Column(NamedTuple):
    """A name, a Spark SQL type, and the line that docs/tables.md shows."""

    name: str
    type: str
    meaning: str


@dataclass(frozen=True)
class Table:
    """One Delta table of a store."""

    name: str
    row: str
    """What one row is."""
    columns: tuple[Column, ...]
    unit: str | None = "region"
    """The column by which rows are rebuilt. A large table is partitioned by it."""
    small: bool = False
    """Does not grow with the number of sales, so the driver may hold it, as pandas."""
    public: bool = True
    """False for the product's own bookkeeping, whose columns may change."""
    lasting: bool = False
    """Rows are keyed by all that they depend on, so those of a failed or killed run stay to be reused."""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def partitioned(self) -> bool:
        return not self.small and self.unit is not None

    @property
    def by_region(self) -> bool:
        """Partitioned by names that users choose."""
        return self.partitioned and self.unit != "source"

    @property
    def ddl(self) -> str:
        return ", ".join(f"`{column.name}` {column.type}" for column in self.columns)

    @cached_property
    def arrow(self) -> pa.Schema:
        return pa.schema([(column.name, _ARROW_TYPES[column.type]) for column in self.columns])


REGION = Column("region", "string", "What is estimated on its own; `all` by default.")
STAGE = Column("stage", "string", "The stage that wrote the row.")
MODEL = Column("model", "string", "The NAME of the study's `[prices.NAME]` or `[demand.NAME]`.")
SALE_ID = Column("sale_id", "string", "The sale.")
SOURCE = Column("source", "string", "The input that the row came from; see `files`.")
INTERVAL = (
    Column("std_error", "double", "From the bootstrap. Without one, only `estimates` has it, from formulas."),
    Column("ci_low", "double", "The interval's lower end."),
    Column("ci_high", "double", "The interval's upper end."),
)
