"""Which rows of a panel are used: each person's first unbroken spell."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from hedonic_spark.estimators.result import Note

REASONS = {
    "outside_years": "are outside the study's `years`",
    "incomplete": "lack a person, period, place, age or group",
    "repeated": "share their person and period with another row",
    "unknown_place": "are in a place that the place table lacks",
    "gap": "are the first after a gap, which ends a person's spell",
    "after_gap": "follow such a row",
}
_PERSONAL = ("birthplace", "score", "group")


def mark_spells(people: pd.DataFrame, known: Collection[str] | None, period_years: int) -> pd.DataFrame:
    """The rows by person and period, with `dropped`: one of `REASONS`, or None for a row that is used.

    A person's earliest birthplace, score and group hold throughout. `known` is None without a place table.
    """
    rows = people.sort_values(["person", "period"], ignore_index=True)
    person = pd.factorize(rows["person"])[0]
    repeated = rows.assign(person=person).duplicated(["person", "period"], keep=False).to_numpy()
    for name in _PERSONAL:
        if name in rows:
            rows[name] = rows[name].mask(repeated).groupby(person).transform("first")
    needed = [name for name in ("person", "period", "place", "age", "group") if name in rows]
    dropped = np.full(len(rows), None, dtype=object)
    if known is not None:
        dropped[~rows["place"].isin(known).to_numpy()] = "unknown_place"
    dropped[repeated] = "repeated"
    dropped[rows[needed].isna().any(axis=1).to_numpy()] = "incomplete"

    usable = np.flatnonzero(pd.isna(dropped))
    person, period = person[usable], rows["period"].to_numpy(dtype=float, na_value=np.nan)[usable]
    gap = (np.diff(person, prepend=-1) == 0) & (np.diff(period, prepend=0) != period_years)
    gaps = pd.Series(gap).groupby(person).cumsum().to_numpy()
    dropped[usable[gaps > 0]] = "after_gap"
    dropped[usable[gap & (gaps == 1)]] = "gap"
    return rows.assign(dropped=dropped)


def spell_notes(counts: Mapping[str, int]) -> list[Note]:
    """A note for each reason, from the number of rows that it dropped."""
    return [
        Note(
            f"panel_{reason}",
            f"{counts[reason]:,} rows of the panel {words}, and are left out.",
            int(counts[reason]),
        )
        for reason, words in REASONS.items()
        if counts.get(reason)
    ]
