"""The match rate of every join among the files that `hedonic check` has read."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.result import Note
from hedonic_spark.readers.hmda.lenders import LENDERS
from hedonic_spark.readers.hmda.loans import LOANS
from hedonic_spark.stages.ingest.checking import Checking, Seen

_FEW = 0.5
_ORIGINATED = _HOME_PURCHASE = 1
_HOUSES = "sales.houses"


def check_joins(checking: Checking) -> None:
    """After every role has read its files."""
    _match_houses(checking)
    if checking.thorough:
        _match_loans(checking)
        _match_lenders(checking)
        _match_policies(checking)
        _match_places(checking)


def match_boundaries(
    checking: Checking, census: str, tracts_at: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> None:
    if not checking.thorough or (sales := _priced_sales(checking)) is None:
        return
    placed = sales.rows.dropna(subset="latitude")
    found = pd.notna(tracts_at(placed["latitude"].to_numpy(), placed["longitude"].to_numpy()))
    remedy = "Check the coordinates, and that the boundaries cover the area."
    _say(checking, f"sales.tracts {census}".strip(), found, sales, "sales", "lie in a tract", remedy)


def _match_houses(checking: Checking) -> None:
    settings = checking.study.sales
    sales = _priced_sales(checking)
    if settings is None or sales is None or (houses := _partner(checking, _HOUSES)) is None:
        return
    found = sales.rows["property_id"].isin(houses["property_id"])
    remedy = "Check that both files spell property ids alike."
    _say(checking, _HOUSES, found, sales, "sales", "have a house", remedy)
    needs_houses = settings.maps("latitude") and not settings.columns.located
    if needs_houses and sales.whole and len(found) and not found.any():
        assert settings.houses is not None
        cause = f"matches no sale: 0 of {len(found):,} sales have a house, so none has coordinates."
        raise InputError(cause, remedy, settings.houses.path)


def _match_loans(checking: Checking) -> None:
    """Only whether a deed has loans to be compared with. The link stage does the matching."""
    sales = _priced_sales(checking)
    if sales is None or (loans := _partner(checking, LOANS.key)) is None:
        return
    bought = loans[(loans["action"] == _ORIGINATED) & (loans["purpose"] == _HOME_PURCHASE)]
    deeds = sales.rows[sales.rows["loan_amount"] > 0]
    remedy = "Check `sales.columns.loan_amount`."
    _say(checking, LOANS.key, sales.rows["loan_amount"] > 0, sales, "sales", "show a loan", remedy)
    if checking.study.sales is not None and checking.study.sales.tracts:
        deeds = deeds.dropna(subset="tract")  # the others get theirs from the boundaries in a run
    places = bought[["tract", "year"]].dropna().drop_duplicates()
    if (crosswalk := _partner(checking, "link.crosswalk")) is not None:
        listed = deeds["tract"].isin(crosswalk["from_tract"].dropna())
        remedy = "Check that `from_tract` is the deeds' tract."
        _say(checking, "link.crosswalk", listed, sales, "sales with a loan", "have a tract in it", remedy)
        others = places.merge(crosswalk.dropna(subset="from_tract"), left_on="tract", right_on="to_tract")
        places = pd.concat([places, others.assign(tract=others["from_tract"])[["tract", "year"]]])
    found = pd.MultiIndex.from_frame(deeds[["tract", "year"]]).isin(pd.MultiIndex.from_frame(places))
    remedy = "Check that the loans cover the sales' years and area, with tracts of the same census."
    _say(checking, LOANS.key, found, sales, "sales with a loan", "have loans in their tract and year", remedy)


def _match_lenders(checking: Checking) -> None:
    loans = checking.seen.get(LOANS.key)
    if loans is not None and (lenders := _partner(checking, LENDERS.key)) is not None:
        named = lenders.filter(regex=r"^id\d").stack().dropna()
        remedy = "Add the transmittal sheets or panels of the loans' years."
        _say(
            checking,
            LENDERS.key,
            loans.rows["lender_id"].isin(named),
            loans,
            "loans",
            "have a named lender",
            remedy,
        )


def _match_policies(checking: Checking) -> None:
    sales = _priced_sales(checking)
    buyers = sales or checking.seen.get("choices")
    for name, policy in checking.study.policies.items():
        key = f"policies.{name}.levels"
        if policy.levels and buyers and (levels := _partner(checking, key)) is not None:
            found = buyers.rows[policy.levels.columns.key].isin(levels["key"])
            remedy = "Check that both files spell the ids alike."
            _say(checking, key, found, buyers, "sales" if sales else "purchases", "have a new level", remedy)


def _match_places(checking: Checking) -> None:
    people = checking.seen.get("migration.people")
    if people is None:
        return
    lived = people.rows.dropna(subset=["place", "period"])
    remedy = "Check that both files spell the places alike, and cover the same years."
    for key in ("migration.places", "migration.wages"):
        if (others := _partner(checking, key)) is None:
            continue
        pairs = pd.MultiIndex.from_frame(others[["place", "period"]])
        found = pd.MultiIndex.from_frame(lived[["place", "period"]]).isin(pairs)
        _say(checking, key, found, people, "rows of the panel", "find their place and period", remedy)
        if key == "migration.places":
            born = people.rows["birthplace"].dropna().isin(others["place"])
            _say(checking, key, born, people, "birthplaces", "are among the places", remedy)


def _priced_sales(checking: Checking) -> Seen | None:
    if (sales := checking.sales) is None:
        return None
    wanted = (sales.rows["price"] > 0) & sales.rows["year"].between(*checking.study.year_span())
    return Seen(sales.rows[wanted], sales.whole)


def _partner(checking: Checking, key: str) -> pd.DataFrame | None:
    """The rows to be matched against. From only the heads of its files, a miss would prove nothing."""
    seen = checking.seen.get(key)
    if seen is not None and not seen.whole:
        checking.note(key, [Note("match_rate", "It is too large to match now. A run counts the matches.")])
    return seen.rows if seen is not None and seen.whole else None


def _say(
    checking: Checking,
    label: str,
    found: pd.Series | np.ndarray,
    among: Seen,
    rows: str,
    does: str,
    remedy: str,
) -> None:
    if not len(found):
        return
    count = int(found.sum())
    total = f"{len(found):,} {rows}" if among.whole else f"the {len(found):,} {rows} that were read"
    message = f"{count:,} of {total} {does} ({count / len(found):.1%})."
    few = count < _FEW * len(found)
    note = Note("few_matches", f"{message} {remedy}", count) if few else Note("match_rate", message, count)
    checking.note(label, [note])
