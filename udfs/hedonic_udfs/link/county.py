"""What Spark calls for each county: deeds and loans in, purchases and their tallies out."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_udfs.link.arrays import NONE, distinct, grouped_order, mix, numbers
from hedonic_udfs.link.households import STATUSES, TRUSTED, HouseholdRules, Sales, follow_households
from hedonic_udfs.link.lender_names import named_lenders, standard_names
from hedonic_udfs.link.loans import (
    FIRST_BANDED_YEAR,
    NO_LOAN,
    Deeds,
    Links,
    Loans,
    match_loans,
    piggybacks,
    units,
)
from hedonic_udfs.link.person_names import parse_names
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


@dataclass(frozen=True)
class LinkJob:
    """What every county needs besides its own rows."""

    households: HouseholdRules | None
    max_false_share: float = 0.1
    lenders: pa.Table | None = None
    """`lender_id`, `name` and `is_parent`."""
    crosswalk: np.ndarray = field(default_factory=lambda: np.empty((0, 2), dtype=np.int64))
    """Pairs of tracts, as numbers: the deeds' and the loans'."""
    deflator: Mapping[int, float] | None = None
    """Base-year dollars for one dollar of each year."""

    def real(self, dollars: np.ndarray, year: np.ndarray) -> np.ndarray:
        if self.deflator is None:
            return dollars
        return dollars * pd.Series(self.deflator, dtype=float).reindex(year).to_numpy()


def link_county(deeds: pa.Table, others: pa.Table, job: LinkJob) -> pa.Table:
    """Link all the deeds, and return the kept ones.

    `others` holds the loans, and a row for each kept sale with only its `sale` key. Nothing but the choice
    of rows to return depends on which sales are kept, and nothing depends on the order of rows.
    """
    kept = pc.is_in(deeds["sale"], others["sale"].drop_null().combine_chunks())
    kept = np.flatnonzero(np.asarray(kept) & ~pd.Index(numbers(deeds["sale"])).duplicated())
    if not len(kept):
        return LINKED.empty_table()
    loans = others.filter(others["sale"].is_null())
    rows, copy_of = _distinct_deeds(deeds)
    day = numbers(deeds["date"].cast(pa.int32()), 0)[rows]
    dated = day.astype("datetime64[D]")
    year = dated.astype("datetime64[Y]").astype(np.int32) + 1970
    county, counties = distinct(deeds["county"])
    links = Links(np.full(len(rows), NONE), np.full(len(rows), NO_LOAN), *np.full((2, len(rows)), np.nan))
    january = dated.astype("datetime64[M]").astype(np.int32) % 12 == 0
    for code, name in enumerate(counties):
        here = np.flatnonzero(county[rows] == code)
        theirs = np.flatnonzero(np.asarray(pc.equal(loans["county"], name)))
        found = _link_loans(deeds, rows[here], year[here], january[here], loans, theirs, job)
        for column, values in vars(found).items():
            getattr(links, column)[here] = values
    pa.default_memory_pool().release_unused()  # NumPy cannot reuse what Arrow has freed
    first, previous, status = _households(deeds, rows, day, year, job.households)

    own = copy_of[kept]
    loan = pa.array(links.loan[own], mask=links.loan[own] == NONE)
    income = job.real(numbers(loans["income"].take(loan), np.nan), numbers(loans["year"].take(loan)))
    race, races = distinct(loans["race"])
    race = np.append(np.where(np.asarray(pc.equal(races, ""))[race], NONE, race), NONE)[links.loan]
    facts = {
        "county": pd.Categorical.from_codes(county[kept], counties.to_pylist()),
        "region": deeds["region"].take(kept).dictionary_encode().to_pandas(),
        "year": year[own],
        "outcome": links.outcome[own],
        "status": status[own],
        "false_share": links.false_share[own],
        "price": job.real(numbers(deeds["price"], np.nan)[kept], year[own]),
        "loan_amount": job.real(np.maximum(numbers(deeds["loan_amount"]), 0)[kept], year[own]),
        "income": income,
        "repeat": previous[own] != NONE,
        "race": race[own],
        "earlier_race": np.where((previous != NONE) & (status == TRUSTED), race[previous], NONE)[own],
    }
    columns = {
        **{name: deeds[name].take(kept) for name in ("region", "sale_id")},
        **{name: loans[name].take(loan) for name in ("mortgage_id", "race", "sex")},
        "household": pa.array(numbers(deeds["deed"])[rows[first[own]]], mask=first[own] == NONE),
        "status": status[own].astype(np.int8),
        "outcome": links.outcome[own].astype(np.int8),
        "link_score": pa.array(links.score[own], from_pandas=True),
        "income": pa.array(income, from_pandas=True),
        "tallies": pa.nulls(len(kept), pa.string()),
    }
    counts = tally(pd.DataFrame(facts, copy=False), loans).to_json(orient="records", double_precision=15)
    return pa.concat_tables([pa.table(columns, LINKED), pa.Table.from_pylist([{"tallies": counts}], LINKED)])


def _distinct_deeds(deeds: pa.Table) -> tuple[np.ndarray, np.ndarray]:
    """One row of each deed, in order of date; and for every row, its deed's place among those."""
    deed = numbers(deeds["deed"])
    copies = pd.Index(deed).duplicated(keep=False)
    repeated = np.flatnonzero(copies)
    # Nulls sort last, so the fullest copy stands for the deed.
    content = ("loan_amount", "tract", "lender", "buyer", "seller", "second_loan_amount")
    repeated = repeated[
        np.asarray(pc.sort_indices(deeds.take(repeated), [(c, "ascending") for c in content]))
    ]
    rows = np.concatenate((np.flatnonzero(~copies), repeated[~pd.Index(deed[repeated]).duplicated()]))
    rows = rows[np.argsort(deed[rows])]
    day = numbers(deeds["date"].cast(pa.int32()), 0)[rows]
    rows = rows[grouped_order(day - day.min())]
    return rows, pd.Index(deed[rows]).get_indexer(deed)


def _link_loans(
    deeds: pa.Table,
    rows: np.ndarray,
    year: np.ndarray,
    january: np.ndarray,
    loans: pa.Table,
    theirs: np.ndarray,
    job: LinkJob,
) -> Links:
    tract, amount, second_amount, price = (
        numbers(deeds[name])[rows] for name in ("tract", "loan_amount", "second_loan_amount", "price")
    )
    loan_tract, loan_year, lien, dollars, value, income = (
        numbers(loans[name])[theirs]
        for name in ("tract", "year", "lien", "loan_amount", "property_value", "income")
    )
    own = pd.unique(tract[tract != NONE])
    pairs = job.crosswalk[np.isin(job.crosswalk[:, 0], own)]
    tracts = pd.Index(np.unique(np.concatenate((own, pd.unique(loan_tract), pairs[:, 1]))))
    if len(pairs):
        pairs = np.concatenate((pairs, np.column_stack((own, own))))
        pairs = np.unique(np.searchsorted(tracts, pairs), axis=0)

    lender, ids = distinct(loans["lender_id"].take(theirs))
    loan_units = units(dollars, loan_year)
    race = distinct(loans["race"].take(theirs))[0]
    borrower = mix(
        loan_tract, loan_year, lender, np.where(income > 0, income, -1 - np.arange(len(race))), race
    )
    second = piggybacks(borrower, loan_units, lien == 2, lien == NONE)
    value = np.where(loan_year >= FIRST_BANDED_YEAR, units(value, loan_year), NONE)
    first = np.flatnonzero(lien != 2)
    offered = (tracts.get_indexer(loan_tract), loan_year, lender, loan_units, second, value)

    eras = [pd.unique(lender[(loan_year >= FIRST_BANDED_YEAR) == late]) for late in (False, True)]
    name, named = _lender_names(deeds["lender"].take(rows), ids, eras, job.lenders)
    claimed = Deeds(tracts.get_indexer(tract), year, january, name, amount, second_amount, price)
    links = match_loans(claimed, Loans(*(each[first] for each in offered)), named, pairs, job.max_false_share)
    links.loan[:] = np.append(theirs[first], NONE)[links.loan]
    return links


def _lender_names(
    written: pa.ChunkedArray, ids: pa.Array, eras: list[np.ndarray], lenders: pa.Table | None
) -> tuple[np.ndarray, pd.DataFrame]:
    """Each deed's code of its standard lender name, and the lenders that each code can mean."""
    spelling, spellings = distinct(written)
    standard = np.array([name or None for name in standard_names(spellings)], dtype=object)
    name, names = pd.factorize(standard)
    known = pd.DataFrame(columns=["lender", "name", "is_parent"])
    if lenders is not None:
        lenders = lenders.filter(pc.is_in(lenders["lender_id"], ids))
        known = pd.DataFrame(
            {
                "lender": np.asarray(pc.index_in(lenders["lender_id"], ids)),
                "name": pd.Series(standard_names(lenders["name"].combine_chunks()), dtype=object),
                "is_parent": numbers(lenders["is_parent"], False),
            }
        )
    # Ids changed in 2018, and a name's best fit in one era must not hide its fit in the other.
    named = [named_lenders(list(names), known[known["lender"].isin(era)]).astype(float) for era in eras]
    return name[spelling], pd.concat(named)


def _households(
    deeds: pa.Table, rows: np.ndarray, day: np.ndarray, year: np.ndarray, rules: HouseholdRules | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first, previous = np.full((2, len(rows)), NONE)
    status = np.full(len(rows), STATUSES.index("no_name"))
    priced = np.flatnonzero(numbers(deeds["price"])[rows] > 0)
    if rules is None or not len(priced):
        return first, previous, status
    names = parse_names(pa.chunked_array(deeds["buyer"].chunks + deeds["seller"].chunks, pa.string()))
    buyer, seller = names.take(rows[priced]), names.take(len(deeds) + rows[priced])
    sales = Sales(numbers(deeds["house"])[rows[priced]], day[priced] - day.min(), year[priced], buyer, seller)
    *found, status[priced] = follow_households(sales, rules)
    first[priced], previous[priced] = (np.append(priced, NONE)[each] for each in found)
    return first, previous, status
