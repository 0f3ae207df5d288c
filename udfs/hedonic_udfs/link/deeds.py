"""A task's deeds, with each one's copies counted once."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_udfs.link.arrays import grouped_order, numbers
from hedonic_udfs.link.households import Buyers, HouseholdRules, Sales, buyers_of
from hedonic_udfs.link.person_names import parse_names

_CONTENT = ("loan_amount", "tract", "lender", "buyer", "seller", "second_loan_amount")


class DistinctDeeds:
    """One of the `rows` of `table` for each deed, in order of date; and each row's place among them."""

    def __init__(self, table: pa.Table) -> None:
        self.table = table
        deed = numbers(table["deed"])
        day = numbers(table["date"].cast(pa.int32()), 0)
        has_copies = pd.Index(deed).duplicated(keep=False)
        copies = np.flatnonzero(has_copies)
        # Nulls sort last, so the fullest copy stands for the deed.
        content = [(name, "ascending") for name in _CONTENT if name in table.column_names]
        copies = copies[np.asarray(pc.sort_indices(table.take(copies), content))]
        rows = np.concatenate((np.flatnonzero(~has_copies), copies[~pd.Index(deed[copies]).duplicated()]))
        rows = rows[np.argsort(deed[rows])]
        self.rows = rows[grouped_order(day[rows] - day.min())]
        self.place = pd.Index(deed[self.rows]).get_indexer(deed)
        self.day = day[self.rows]
        months = self.day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int32)
        self.year = months // 12 + 1970
        self.january = months % 12 == 0

    def numbers(self, column: str) -> np.ndarray:
        return numbers(self.table[column])[self.rows]

    def buyers(self, rules: HouseholdRules) -> Buyers:
        """Needs all the deeds of each house."""
        table = self.table
        names = parse_names(pa.chunked_array(table["buyer"].chunks + table["seller"].chunks, pa.string()))
        buyer = names.take(self.rows)
        seller = names.take(len(table) + self.rows)
        return buyers_of(
            Sales(self.numbers("house"), self.day, self.numbers("price") > 0, buyer, seller), rules
        )


def kept_rows(deeds: pa.Table, sales: pa.ChunkedArray) -> np.ndarray:
    """One row of `deeds` for each of these `sale` keys."""
    is_kept = np.asarray(pc.is_in(deeds["sale"], sales.drop_null().combine_chunks()))
    return np.flatnonzero(is_kept & ~pd.Index(numbers(deeds["sale"])).duplicated())
