"""Linking a county that is too large for one worker: three steps, each on pieces cut another way.

1. By house: copies of a deed, the buyer's name, and when the buyer sold.
2. By tract: the loan.
3. By the surname's first letters: the household.

Namesakes are weighed by how many earlier buyers share the surname, and all of those are in one piece.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_udfs.link.arrays import distinct, numbers, text_keys
from hedonic_udfs.link.county import LINKED, purchases
from hedonic_udfs.link.deed_loans import LOAN_COLUMNS, loans_of
from hedonic_udfs.link.deeds import DistinctDeeds, kept_rows
from hedonic_udfs.link.households import TRUSTED, Buyers
from hedonic_udfs.link.job import LinkJob
from hedonic_udfs.link.person_names import NAME_COLUMNS, Names

_LETTERS = 2  # more would part more mistyped surnames; the commonest two begin about one in twenty

_OF_ROW = pa.schema([("region", pa.string()), ("sale_id", pa.string())])
_OF_DEED = pa.schema(
    [
        ("group", pa.int32()),
        ("pieces", pa.int32()),
        ("county", pa.string()),
        ("deed", pa.int64()),
        ("date", pa.date32()),
        ("price", pa.float64()),
        ("loan_amount", pa.float64()),
    ]
)
_FOR_LOANS = pa.schema([("tract", pa.int64()), ("second_loan_amount", pa.float64()), ("lender", pa.string())])
_FOR_HOUSEHOLDS = pa.schema(
    [
        ("kept", pa.bool_()),
        ("surname_key", pa.int64()),
        ("status", pa.int8()),
        ("sold", pa.int32()),
        *NAME_COLUMNS,
    ]
)

WITH_BUYERS = pa.schema([*_OF_ROW, *_OF_DEED, *_FOR_HOUSEHOLDS, *_FOR_LOANS])
"""A row for each kept sale, and for each deed that has none. A copy holds the facts of the fullest one."""

WITH_LOANS = pa.schema([*_OF_ROW, *_OF_DEED, *_FOR_HOUSEHOLDS, *LOAN_COLUMNS])


def read_buyers(deeds: pa.Table, kept_sales: pa.Table, job: LinkJob) -> pa.Table:
    """Step 1, on all the deeds of some houses and the `sale` keys of those that are kept."""
    if not len(deeds):
        return WITH_BUYERS.empty_table()
    once = DistinctDeeds(deeds)
    kept = kept_rows(deeds, kept_sales["sale"])
    rows = np.concatenate((kept, np.delete(once.rows, once.place[kept])))
    place = once.place[rows]
    columns = {name: deeds[name].take(rows) for name in _OF_ROW.names}
    columns |= {name: deeds[name].take(once.rows[place]) for name in (*_OF_DEED.names, *_FOR_LOANS.names)}
    columns |= {"kept": pa.array(np.arange(len(rows)) < len(kept)), "surname_key": columns["deed"]}
    if job.households is not None:
        buyers = once.buyers(job.households)
        columns |= buyers.names.take(place).to_columns()
        beginning, beginnings = distinct(pc.utf8_slice_codeunits(columns["surname"], 0, _LETTERS))
        is_followed = buyers.status[place] == TRUSTED
        # Firms have no household to keep together, so even the busiest is spread over all pieces.
        key = np.where(is_followed, text_keys(beginnings)[beginning], numbers(columns["deed"]))
        columns |= {"surname_key": key, "status": buyers.status[place], "sold": buyers.sold[place]}
    nulls = {
        field.name: pa.nulls(len(rows), field.type) for field in WITH_BUYERS if field.name not in columns
    }
    return pa.table(columns | nulls, WITH_BUYERS)


def find_loans(deeds: pa.Table, loans: pa.Table, job: LinkJob) -> pa.Table:
    """Step 2, on all the deeds and loans of some tracts."""
    if not len(deeds):
        return WITH_LOANS.empty_table()
    once = DistinctDeeds(deeds)
    found = loans_of(once, loans, job).take(once.place)
    return pa.table(
        {name: (found if name in found.column_names else deeds)[name] for name in WITH_LOANS.names},
        WITH_LOANS,
    )


def find_households(deeds: pa.Table, job: LinkJob) -> pa.Table:
    """Step 3, on all the deeds of some surnames. Returns LINKED."""
    kept = np.flatnonzero(numbers(deeds["kept"], False))
    if not len(kept):
        return LINKED.empty_table()
    once = DistinctDeeds(deeds)
    buyers = None
    if job.households is not None:
        names = Names.from_columns(deeds).take(once.rows)
        buyers = Buyers(names, once.numbers("status"), once.day, once.numbers("sold"))
    return purchases(once, kept, deeds.select(LOAN_COLUMNS.names).take(once.rows), buyers, job)
