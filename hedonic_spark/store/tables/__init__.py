"""Private. Every table's declared schema."""

from hedonic_spark.store.tables import bootstrap, demand, ingest, link, migration, results, runs, sample
from hedonic_spark.store.tables.table import Table

TABLES: dict[str, Table] = {
    table.name: table
    for module in (ingest, sample, link, results, demand, bootstrap, migration, runs)
    for table in module.TABLES
}
