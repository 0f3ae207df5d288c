"""Private. Every table's declared schema: each module of this package that has `TABLES` adds its own."""

from importlib import import_module
from pkgutil import iter_modules

from hedonic_spark.store.tables.table import Table

# The order of the manual's reference. Modules that are not named here follow.
_FIRST = ("ingest", "maps", "sample", "link", "results", "demand", "bootstrap", "migration", "runs")
_MODULES = dict.fromkeys([*_FIRST, *(module.name for module in iter_modules(__path__))])

TABLES: dict[str, Table] = {
    table.name: table
    for name in _MODULES
    for table in getattr(import_module(f"{__name__}.{name}"), "TABLES", ())
}
