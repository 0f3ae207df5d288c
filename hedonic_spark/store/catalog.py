"""A store of managed tables in `catalog.schema`."""

import re
from functools import cached_property
from typing import TYPE_CHECKING

from hedonic_spark.errors import StoreError
from hedonic_spark.store.delta import SCRATCH, Store, quoted
from hedonic_spark.store.tables.table import Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, DataFrameReader, DataFrameWriter

_NO_CATALOG = "CATALOG_NOT_FOUND|NO_SUCH_CATALOG|SCHEMA_NOT_FOUND|REQUIRES_SINGLE_PART_NAMESPACE"


class CatalogStore(Store):
    """The catalog decides where the files go, and keeps other people's apart from them."""

    def exists(self, table: Table) -> bool:
        return bool(self.spark.catalog.tableExists(self._sql(table)))

    def files(self, name: str) -> list[str]:
        return []

    def other_places_taken(self) -> list[str]:
        return self._scratch_tables()

    def prepare(self) -> None:
        if not self.spark.catalog.databaseExists(self._schema):
            self.spark.sql(f"CREATE SCHEMA IF NOT EXISTS {self._schema}").collect()

    def clear_scratch(self) -> None:
        for name in self._scratch_tables():
            self.spark.sql(f"DROP TABLE IF EXISTS {self._schema}.{name}").collect()

    @cached_property
    def _schema(self) -> str:
        from pyspark.errors import PySparkException

        catalog, schema = self.location.split(".")
        try:
            self.spark.sql(f"SHOW SCHEMAS IN {quoted(catalog)}").collect()
        except PySparkException as error:
            if not re.search(_NO_CATALOG, str(error)):
                raise
            cause = f"is read as catalog.schema, and this Spark has no catalog `{catalog}`."
            raise StoreError(cause, f"For a folder, write ./{self.location}", self.location) from None
        return f"{quoted(catalog)}.{quoted(schema)}"

    def _scratch_tables(self) -> list[str]:
        if not self.spark.catalog.databaseExists(self._schema):
            return []
        names = [row["tableName"] for row in self.spark.sql(f"SHOW TABLES IN {self._schema}").collect()]
        return [name for name in names if re.fullmatch(rf"{SCRATCH}_\d+", name)]

    def _through_scratch(self, number: int, frame: "DataFrame") -> "DataFrame":
        name = f"{SCRATCH}_{number}"
        self._save(frame.write.format("delta").mode("overwrite").option("overwriteSchema", True), name)
        return self._load(self.spark.read, name)

    def _sql(self, table: Table) -> str:
        return f"{self._schema}.{table.name}"

    def _load(self, reader: "DataFrameReader", name: str) -> "DataFrame":
        return reader.table(f"{self._schema}.{name}")

    def _save(self, writer: "DataFrameWriter", name: str) -> None:
        writer.saveAsTable(f"{self._schema}.{name}")
