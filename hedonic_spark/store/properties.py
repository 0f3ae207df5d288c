"""The Delta properties of a store's tables."""

import re
from collections.abc import Mapping

from hedonic_spark.store.tables.table import Table

LOG_RETENTION = "delta.logRetentionDuration"
RETENTION = "delta.deletedFileRetentionDuration"
RETENTION_AT_REST = "hedonic.retentionAtRest"
"""Holds RETENTION's value while a vacuum has lowered it, in case that vacuum is killed."""

HALLMARKS = {
    LOG_RETENTION: "interval 3650 days",
    "delta.dataSkippingNumIndexedCols": "0",  # statistics would put people's names in that long log
}
"""What every release has given its tables, and so what tells them from other people's."""

_DAYS_IN = {"week": 7, "day": 1, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86_400}


def days_of(interval: str) -> float:
    """The length of Delta's `interval 2 weeks 3 days`."""
    parts = re.findall(r"(\d+)\s*([a-z]+?)s?\b", interval.lower())
    return sum(int(count) * _DAYS_IN.get(unit, 0) for count, unit in parts)


def log_retention(held: Mapping[str, str]) -> str:
    return held.get(LOG_RETENTION, "interval 30 days")


def properties_of(table: Table) -> dict[str, str]:
    """What a new table is given."""
    properties = {
        **HALLMARKS,
        "delta.enableDeletionVectors": "false",  # they shut out other readers
        # Spark refuses to read or restore a version older than this, even if all its files are there.
        # So only `maintain` decides when files go.
        RETENTION: "interval 3650 days",
    }
    if table.by_region:
        properties["delta.randomizeFilePrefixes"] = "true"  # keeps regions' names out of paths: doubling.py
    return properties


def lacking(table: Table, held: Mapping[str, str]) -> dict[str, str]:
    """What to set on a table that an earlier release, or a killed vacuum, left. A user's own values stay."""
    needed = {key: value for key, value in properties_of(table).items() if key not in held}
    if held.get(RETENTION_AT_REST):
        needed |= {RETENTION: held[RETENTION_AT_REST], RETENTION_AT_REST: ""}
    return needed
