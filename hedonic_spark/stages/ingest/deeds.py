"""From typed records to the `sales` table: ids, and deeds of several parcels."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.expressions import Expr, coalesce, column, concat, literal, when
from hedonic_spark.stages.ingest.loading import LOCATION
from hedonic_spark.stages.ingest.rows import (
    Rows,
    among_repeats,
    content_id,
    counts_by_source,
    names_of,
    with_attributes,
    with_columns,
    with_copy,
    with_varies,
)
from hedonic_spark.study.sources import Sales, SalesColumns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_SAME_ID, _SAME_DEED = ["sale_id"], ["deed", "region", "county", "date"]
_PLACEHOLDER = (
    "(?i)^(?:(?:current|property|record) )?(?:owner|resident|occupant)|^(?:unknown|confidential|not avail)"
)
_FLAGS = {
    "repeated_sale_id": "share a `sale_id` with an earlier row of their file, and got a suffix such as #2",
    "no_house": "have no row in the file of houses",
    "house_conflict": "are of a house whose rows in the file of houses disagree; those values are left blank",
    "no_tract": "lie in no tract of the boundaries for their year",
}


def with_ids(rows: Rows, columns: SalesColumns, keep: "Callable[[DataFrame], DataFrame]") -> Rows:
    """Make `sale_id` unique in each file, and flag the parcels that one deed sold on one day."""
    identity = [column("region"), column("property_id"), column("date").cast("string")]
    identity += [column(name).scaled_text(1e6) for name in ("price", "latitude", "longitude")]
    order = list(dict.fromkeys(["date", *(name for name in names_of(rows) if name not in LOCATION)]))
    sale_id = column("sale_id")
    by_deed = bool(columns.deed or columns.has("buyer"))
    added = {"has_id": sale_id.present(), "sale_id": coalesce(sale_id, content_id(identity))}
    added["document"] = column("deed")
    if by_deed:
        added["deed"] = _deed()
    rows = with_columns(rows, added)

    def compared(rows: Rows) -> Rows:
        rows = _by_sale_id(rows, order)
        return _by_deed(rows) if by_deed else rows

    alone = dict.fromkeys(("repeated_sale_id", "multi_parcel"), literal(False))
    keys = [_SAME_ID, _SAME_DEED] if by_deed else [_SAME_ID]
    return among_repeats(rows, keys, compared, alone, keep)


def _deed() -> Expr:
    """The document, or else the parties and price; null with no evidence."""
    buyer, seller, price = column("buyer"), column("seller"), column("price")
    parties = concat(buyer.upper(), "|", coalesce(seller.upper(), ""), "|", price.scaled_text(100.0))
    telling = (seller.present() | ~buyer.matches(_PLACEHOLDER)) & (price > 0)
    return coalesce(column("deed"), parties.where(telling))


def _by_sale_id(rows: Rows, order: list[str]) -> Rows:
    """Parcels that share an id on one day are of one deed."""
    sale_id, copy = column("sale_id"), column("copy")
    rows = with_varies(with_copy(rows, _SAME_ID, order), _SAME_ID, "date", "several_days")
    added = {
        "sale_id": when((copy > 1, concat(sale_id, "#", copy.cast("string"))), otherwise=sale_id),
        "repeated_sale_id": (copy > 1) & column("has_id"),
        "multi_parcel": column("several_houses") & ~column("several_days"),
    }
    return with_columns(with_varies(rows, _SAME_ID, "property_id", "several_houses"), added)


def _by_deed(rows: Rows) -> Rows:
    rows = with_varies(rows, _SAME_DEED, "property_id", "one_deed")
    one_deed = column("one_deed") & column("deed").present()
    return with_columns(rows, {"multi_parcel": column("multi_parcel") | one_deed})


def finished(rows: Rows, sales: Sales) -> Rows:
    """The table's columns, and the flags that `notes_by_source` counts."""
    county = coalesce(column("county"), column("tract").left(5))
    return with_attributes(with_columns(rows, {"county": county}), sales.attributes)


def notes_by_source(rows: Rows) -> dict[str, list[Note]]:
    flags = [flag for flag in _FLAGS if flag in names_of(rows)]
    return {
        each["source"]: [
            Note(flag, f"{each[flag]:,} sales {_FLAGS[flag]}.", each[flag]) for flag in flags if each[flag]
        ]
        for each in counts_by_source(rows, flags)
    }
