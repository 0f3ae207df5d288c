"""Everyone who may buy or sell in a region."""

import numpy as np
import pandas as pd

from hedonic_spark.simulate.economy import TASTE_SD

HOUSEHOLD, INVESTOR, FIRM = range(3)
KINDS = ("household", "investor", "firm")

# Shares are those of Bishop and Timmins (2018, Table 2), as are the median income and its spread.
RACES = ("white", "asian", "hispanic", "black")
_RACE_SHARES = (0.61, 0.24, 0.12, 0.03)
_MEDIAN_INCOMES = np.array([102_000, 98_000, 74_000, 80_000])
INCOME_SPREAD = 0.55


def zipf_shares(count: int, offset: float = 0, power: float = 1) -> np.ndarray:
    """Shares that fall with rank as (rank + offset)^-power."""
    weights = (np.arange(1, count + 1) + offset) ** -float(power)
    return weights / weights.sum()


def draw_owners(random: np.random.Generator, sales: int, houses: int) -> pd.DataFrame:
    """A row an owner: first the buyer of each sale that no mover takes, then the first owner of each house.

    Firms and investors buy many times: their rows share an `identity`, which is otherwise the row's number.
    """
    count = sales + houses
    kind = random.choice(len(KINDS), count, p=(0.945, 0.005, 0.05)).astype(np.int8)
    identity = np.arange(count, dtype=np.int32)
    for each, purchases in ((INVESTOR, 15), (FIRM, 20)):
        rows = np.flatnonzero(kind == each)
        if rows.size:
            distinct = 1 + rows.size // purchases
            identity[rows] = rows[random.choice(distinct, rows.size, p=zipf_shares(distinct, 2))]
    race = random.choice(len(RACES), count, p=_RACE_SHARES).astype(np.int8)[identity]
    return pd.DataFrame(
        {
            "identity": identity,
            "kind": kind,
            "race": race,
            "female": (random.random(count) < 0.33)[identity],
            "income": _MEDIAN_INCOMES[race] * random.lognormal(0, INCOME_SPREAD, count)[identity],
            "taste": random.normal(0, TASTE_SD, count),
        },
        copy=False,
    )
