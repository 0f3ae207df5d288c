"""A store writes to, and vacuums, only places that it made."""

import re
from collections.abc import Iterable, Mapping

from hedonic_spark.errors import StoreError
from hedonic_spark.store.delta import Store
from hedonic_spark.store.properties import HALLMARKS
from hedonic_spark.store.tables import TABLES
from hedonic_spark.store.tables.runs import CLAIMS
from hedonic_spark.store.tables.table import Table

NEW_PLACE = "Name a new or empty place, so that nothing is lost."
_DATA_FILE = r"part-\d+-[0-9a-f-]{36}[^/]*"


def refuse_unless_vacant(store: Store) -> None:
    """Before a store is founded: nothing may be where it would write."""
    taken = [table.name for table in TABLES.values() if _is_taken(store, table)]
    taken += store.other_places_taken()
    if taken:
        raise StoreError(f"is not a store, yet already has {', '.join(taken)}.", NEW_PLACE, store.location)


def take(store: Store, table: Table) -> None:
    """Before the first write to a table. It is made empty first, so that a killed write leaves it ours."""
    if _is_taken(store, table):
        raise not_ours(store, table)
    if not store.exists(table):
        store.create(table)


def not_ours(store: Store, table: Table) -> StoreError:
    cause = f"has a `{table.name}` that it did not make, where one of its own tables goes."
    return StoreError(cause, "Move that elsewhere, or use another store. It is untouched.", store.location)


def hallmarks_among(properties: Mapping[str, str]) -> int:
    return sum(properties.get(key) == value for key, value in HALLMARKS.items())


def refuse_other_files(store: Store, tables: Iterable[Table]) -> None:
    """Before a vacuum, which deletes every old file that a table's log does not name."""
    found = [f"{table.name}/{path}" for table in tables for path in _other_files(store, table)]
    if found:
        cause = f"has {len(found):,} files among its tables' own that it did not write, such as {found[0]}."
        raise StoreError(cause, "Move them elsewhere, since a vacuum would delete them.", store.location)


def _is_taken(store: Store, table: Table) -> bool:
    """By something other than a table that a store made."""
    if not store.exists(table):
        return bool(_other_files(store, table) if store.begun(table) else store.files(table.name))
    if table is CLAIMS:  # no row of `runs` vouches for it, and its properties may have been changed
        return store.columns(table) != table.names
    return hallmarks_among(store.properties(table)) < len(HALLMARKS)


def _other_files(store: Store, table: Table) -> list[str]:
    prefix = "[A-Za-z0-9]{2}/"  # Delta's random folders
    folder = f"(?:{prefix}|{table.unit}=[^/]*/)" if table.partitioned else f"(?:{prefix})?"
    own = re.compile(rf"{folder}{_DATA_FILE}|(?:{prefix})?deletion_vector_[^/]*\.bin")
    return sorted(path for path in store.files(table.name) if not own.fullmatch(path))
