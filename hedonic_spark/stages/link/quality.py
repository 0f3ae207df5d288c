"""The `link_quality` table, from the counties' tallies."""

import numpy as np
import pandas as pd
from hedonic_udfs.link.loans import NO_LOAN, OUTCOMES, RULES
from hedonic_udfs.link.tallies import KEYS

_PLACES = (["region"], ["region", "year"], ["region", "county"], ["region", "county", "year"])


def link_quality(tallies: pd.DataFrame, has_buyers: bool, has_loans: bool) -> pd.DataFrame:
    """Each outcome's row for every county and year, and for all counties, all years, and both."""
    tallies = tallies.sort_values(KEYS)
    tallies = tallies.assign(financed=tallies["sales"].where(tallies["outcome"] != NO_LOAN, 0))
    views = [tallies.assign(outcome="all")]
    if has_loans:
        matched = tallies["outcome"] < len(RULES)
        nothing = tallies.assign(outcome="matched", **dict.fromkeys(tallies.columns.difference(KEYS), 0))
        views += [
            nothing,  # so that a year with no match still shows its rate
            tallies.assign(outcome=np.where(matched, "matched", "unmatched")),
            tallies.assign(outcome=np.array(OUTCOMES)[tallies["outcome"]]),
        ]
    stacked = pd.concat(views, ignore_index=True)
    table = pd.concat([_rates(stacked, place) for place in _PLACES], ignore_index=True)
    unknown = [] if has_buyers else ["repeat_share", "race_pairs"]
    unknown += [] if has_loans else ["share_of_financed", "mean_loan_amount", "race_pairs"]
    return table.assign(**dict.fromkeys(unknown, np.nan))


def _rates(stacked: pd.DataFrame, place: list[str]) -> pd.DataFrame:
    sums = stacked.groupby([*place, "outcome"], as_index=False)[list(stacked.columns.difference(KEYS))].sum()
    everyone = sums[place].merge(sums[sums["outcome"] == "all"], on=place, how="left")
    return sums[[*place, "outcome", "sales", "race_pairs"]].assign(
        share=sums["sales"] / everyone["sales"],
        share_of_financed=sums["financed"] / everyone["financed"],
        false_match_rate=sums["false_share"] / sums["with_false_share"],
        **{f"mean_{name}": sums[name] / sums[f"with_{name}"] for name in ("price", "loan_amount", "income")},
        repeat_share=sums["repeat"] / sums["sales"],
        race_agreement=sums["race_agrees"] / sums["race_pairs"],
    )
