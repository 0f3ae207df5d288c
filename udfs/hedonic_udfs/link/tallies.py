"""Sums that add across counties, from which the driver reports the quality of the links."""

import numpy as np
import pandas as pd

from hedonic_udfs.link.arrays import NONE
from hedonic_udfs.link.households import STATUSES

KEYS = ["region", "county", "year", "outcome"]


def tally(sales: pd.DataFrame) -> pd.DataFrame:
    """Sum kept sales by KEYS. `loans` is how many purchase loans of the county and year were on offer."""
    groups = sales.groupby(KEYS, observed=True)
    group = groups.ngroup().to_numpy()
    sums = groups.size().rename("sales").reset_index()

    def total(values: "pd.Series[float] | pd.Series[bool]") -> np.ndarray:
        return np.bincount(group, np.nan_to_num(values.to_numpy(float)), minlength=len(sums))

    for name in ("false_share", "price", "loan_amount", "income"):
        sums[name], sums[f"with_{name}"] = total(sales[name]), total(sales[name].notna())
    compared = (sales["race"] != NONE) & (sales["earlier_race"] != NONE)
    sums["race_pairs"] = total(compared)
    sums["race_agrees"] = total(compared & (sales["race"] == sales["earlier_race"]))
    sums["repeat"] = total(sales["repeat"])
    by_status = np.bincount(group * len(STATUSES) + sales["status"], minlength=len(sums) * len(STATUSES))
    sums[list(STATUSES)] = by_status.reshape(len(sums), -1)
    sums["loans"] = groups["loans"].max().to_numpy()
    return sums
