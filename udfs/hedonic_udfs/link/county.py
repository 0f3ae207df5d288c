"""What Spark calls for each county: deeds and loans in, purchases and their tallies out."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_udfs.link.arrays import NONE, distinct, numbers
from hedonic_udfs.link.deed_loans import loans_of
from hedonic_udfs.link.deeds import DistinctDeeds, kept_rows
from hedonic_udfs.link.households import NAMELESS, TRUSTED, Buyers, follow_households
from hedonic_udfs.link.job import LinkJob
from hedonic_udfs.link.tallies import tally

LINKED = pa.schema(
    [
        ("region", pa.string()),
        ("sale_id", pa.string()),
        ("household", pa.int64()),
        ("status", pa.int8()),
        ("mortgage_id", pa.string()),
        ("outcome", pa.int8()),
        ("link_score", pa.float64()),
        ("income", pa.float64()),
        ("race", pa.string()),
        ("sex", pa.string()),
        ("tallies", pa.string()),
    ]
)
"""A row a kept sale (`status` and `outcome` index STATUSES and OUTCOMES), and one row of JSON tallies."""


def link_county(deeds: pa.Table, others: pa.Table, job: LinkJob) -> pa.Table:
    """Link all the deeds, and return the kept ones.

    `others` holds the loans, and a row for each kept sale with only its `sale` key. Nothing but the choice
    of rows to return depends on which sales are kept, and nothing depends on the order of rows.
    """
    kept = kept_rows(deeds, others["sale"])
    if not len(kept):
        return LINKED.empty_table()
    once = DistinctDeeds(deeds)
    buyers = None if job.households is None else once.buyers(job.households)
    pa.default_memory_pool().release_unused()  # NumPy cannot reuse what Arrow has freed
    loans = loans_of(once, others.filter(others["sale"].is_null()), job)
    pa.default_memory_pool().release_unused()
    return purchases(once, kept, loans, buyers, job)


def purchases(
    deeds: DistinctDeeds, kept: np.ndarray, loans: pa.Table, buyers: Buyers | None, job: LinkJob
) -> pa.Table:
    """Follow the buyers, and give LINKED for the rows `kept`. `loans` has a row for each distinct deed."""
    first = previous = np.full(len(deeds.rows), NONE)
    status = np.full(len(deeds.rows), NAMELESS)
    if buyers is not None and job.households is not None:
        first, previous, status = follow_households(buyers, job.households)
    table = deeds.table
    own = deeds.place[kept]
    own_loans = loans.take(own)
    year = deeds.year[own]
    race, races = distinct(loans["race"])
    race = np.where(np.asarray(pc.equal(races, ""))[race], NONE, race)
    facts = {
        **{name: table[name].take(kept).dictionary_encode().to_pandas() for name in ("region", "county")},
        **{name: numbers(own_loans[name]) for name in ("outcome", "loans")},
        **{name: numbers(own_loans[name], np.nan) for name in ("false_share", "income")},
        "year": year,
        "status": status[own],
        "price": job.real(numbers(table["price"], np.nan)[kept], year),
        "loan_amount": job.real(np.maximum(deeds.numbers("loan_amount"), 0)[own], year),
        "repeat": previous[own] != NONE,
        "race": race[own],
        "earlier_race": np.where((previous != NONE) & (status == TRUSTED), race[previous], NONE)[own],
    }
    columns = {
        **{name: table[name].take(kept) for name in ("region", "sale_id")},
        **{name: own_loans[name] for name in own_loans.column_names if name in LINKED.names},
        "household": pa.array(deeds.numbers("deed")[first[own]], mask=first[own] == NONE),
        "status": status[own].astype(np.int8),
        "tallies": pa.nulls(len(kept), pa.string()),
    }
    counts = tally(pd.DataFrame(facts, copy=False)).to_json(orient="records", double_precision=15)
    return pa.concat_tables([pa.table(columns, LINKED), pa.Table.from_pylist([{"tallies": counts}], LINKED)])
