"""What a reader must know about one region's links."""

from collections.abc import Iterator

import pandas as pd
from hedonic_udfs.link.loans import OUTCOMES, RULES

from hedonic_spark.estimators.result import Note
from hedonic_spark.study.schema import Study

_LOW_MATCH_RATE = 0.2
_LEAST_SALES = 20
_HIGH_FALSE_RATE = 0.05
_LOW_RACE_AGREEMENT = 0.8

_UNMATCHED = {
    "no_loan": "show no loan on the deed",
    "no_tract": "have no tract",
    "no_candidate": "fit no reported loan",
    "tie": "fit several loans, or share one with another deed",
    "unreliable": "fit a loan only in a pass that its placebo discredits",
}
_UNTRUSTED = {
    "not_a_person": "were made by firms, banks, trusts or estates, and have no household",
    "no_name": "have a blank, placeholder or one-word buyer, and have no household",
    "own_transfer": "have the same buyer and seller, and join no panel",
    "common_name": "share a name too common to trust with another, and join no panel",
    "twice_in_a_year": "belong to households that bought twice in one year, which are not trusted",
    "too_many_purchases": "belong to households with over `link.max_purchases`, which are not trusted",
}
_CAUSES = {
    "no_loan": "Most deeds show no loan: check `loan_amount` in [sales.columns].",
    "no_tract": "Most deeds have no census tract: check `tract` in [sales.columns].",
    "tie": "Most deeds tie: the loan files may be listed twice or overlap, or the deeds lack lender names.",
    "unreliable": "The matches are no better than chance allows: check `lender` in [sales.columns].",
    "no_candidate": (
        "Likely causes: the deeds' tracts are from another census than the loans' (add [link.crosswalk]), "
        "loan amounts are not in dollars, the lender files lack these years, or the loan files are a sample."
    ),
}
_NO_LOANS = "The loan files have no purchase loans there and then: check their years and the county's code."


def loan_notes(tallies: pd.DataFrame, study: Study) -> Iterator[Note]:
    """The match rate, what was left unmatched and why, and warnings."""
    named = tallies.assign(outcome=[OUTCOMES[code] for code in tallies["outcome"]])
    matched = named[named["outcome"].isin(RULES)]
    count, total = int(matched["sales"].sum()), int(named["sales"].sum())
    yield Note("loans_matched", f"{count:,} of {total:,} sales ({count / total:.1%}) have a loan.", count)
    for reason, said in _UNMATCHED.items():
        if left := int(named.loc[named["outcome"] == reason, "sales"].sum()):
            yield Note(f"unmatched_{reason}", f"{left:,} unmatched sales {said}.", left)
    if tested := matched["with_false_share"].sum():
        rate = matched["false_share"].sum() / tested
        said = f"A placebo on other tracts puts {rate:.2%} of the loan matches down to chance."
        yield Note("false_match_rate", said, minor=rate <= _HIGH_FALSE_RATE)
    elif count:
        yield Note("no_placebo", "The loans lie in one tract, so false matches cannot be estimated.")
    if missing := count - int(matched["with_income"].sum()):
        why = ", or are of a year that the CPI lacks" if study.cpi else ""
        yield Note("no_income", f"{missing:,} matched loans report no income{why}.", missing, minor=True)
    for county, own in named.groupby("county"):
        yield from _low_rates(str(county), own)


def _low_rates(county: str, tallies: pd.DataFrame) -> Iterator[Note]:
    counts = tallies.pivot_table("sales", "year", "outcome", "sum").reindex(columns=OUTCOMES).fillna(0)
    sales, matched = counts.sum(axis=1), counts[list(RULES)].sum(axis=1)
    low = matched < _LOW_MATCH_RATE * sales
    if matched.sum() >= _LOW_MATCH_RATE * sales.sum():
        low &= sales >= _LEAST_SALES
    has_loans = tallies.groupby("year")["loans"].max() > 0
    reason = counts[list(_CAUSES)].idxmax(axis=1)
    causes = reason.map(_CAUSES).where(has_loans | reason.isin(["no_loan", "no_tract"]), _NO_LOANS)[low]
    for cause, years in causes.groupby(causes).groups.items():
        found, total = int(matched[years].sum()), int(sales[years].sum())
        where = f"In county {county} in {', '.join(map(str, years))}"
        said = f"{where}, only {found:,} of {total:,} sales match a loan. {cause}"
        yield Note("low_match_rate", said, total - found)


def household_notes(tallies: pd.DataFrame) -> Iterator[Note]:
    """How many purchases were followed, how many were set aside and why, and race agreement."""
    repeats = int(tallies["repeat"].sum())
    yield Note("repeat_purchases", f"{repeats:,} purchases are by households seen before.", repeats)
    for status, said in _UNTRUSTED.items():
        if count := int(tallies[status].sum()):
            unusable = status in ("not_a_person", "no_name") and count > tallies["sales"].sum() / 2
            advice = " Check `buyer` in [sales.columns]." if unusable else ""
            yield Note(status, f"{count:,} purchases {said}.{advice}", count, minor=not unusable)
    if pairs := int(tallies["race_pairs"].sum()):
        share = tallies["race_agrees"].sum() / pairs
        said = f"Race agrees in {share:.1%} of {pairs:,} pairs of a household's successive loans."
        if share < _LOW_RACE_AGREEMENT and pairs >= _LEAST_SALES:
            yield Note("race_agreement", f"{said} Many households or loans may be mismatched.", pairs)
        else:
            yield Note("race_agreement", said, pairs, minor=True)
