"""Each deed's loan, from tables of deeds and loans: the columns that `loans.match_loans` needs, and back."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hedonic_udfs.link.arrays import NONE, distinct, mix, numbers
from hedonic_udfs.link.deeds import DistinctDeeds
from hedonic_udfs.link.job import LinkJob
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

LOAN_COLUMNS = pa.schema(
    [
        ("mortgage_id", pa.string()),
        ("outcome", pa.int8()),
        ("link_score", pa.float64()),
        ("income", pa.float64()),
        ("race", pa.string()),
        ("sex", pa.string()),
        ("false_share", pa.float64()),
        ("loans", pa.int32()),
    ]
)
"""`loans` is how many loans of the deed's county and year were on offer."""


def loans_of(deeds: DistinctDeeds, loans: pa.Table, job: LinkJob) -> pa.Table:
    """A row of LOAN_COLUMNS for each distinct deed. Each county is matched on its own."""
    count = len(deeds.rows)
    links = Links(np.full(count, NONE), np.full(count, NO_LOAN, np.int8), *np.full((2, count), np.nan))
    offered = np.zeros(count, dtype=np.int32)
    loan_year = numbers(loans["year"])
    county, counties = distinct(deeds.table["county"])
    for code, name in enumerate(counties):
        here = np.flatnonzero(county[deeds.rows] == code)
        theirs = np.flatnonzero(np.asarray(pc.equal(loans["county"], name)))
        year = deeds.year[here]
        found = _link_loans(deeds.table, deeds.rows[here], year, deeds.january[here], loans, theirs, job)
        for column, values in vars(found).items():
            getattr(links, column)[here] = values
        offered[here] = pd.Series(loan_year[theirs]).value_counts().reindex(year, fill_value=0)

    loan = pa.array(links.loan, mask=links.loan == NONE)
    income = job.real(numbers(loans["income"].take(loan), np.nan), numbers(loans["year"].take(loan)))
    columns = {
        **{name: loans[name].take(loan) for name in ("mortgage_id", "race", "sex")},
        "outcome": links.outcome,
        "link_score": pa.array(links.score, from_pandas=True),
        "income": pa.array(income, from_pandas=True),
        "false_share": pa.array(links.false_share, from_pandas=True),
        "loans": offered,
    }
    return pa.table(columns, LOAN_COLUMNS)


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
