"""Sums that add across counties, from which the driver reports the quality of the links."""

import numpy as np
import pandas as pd
import pyarrow as pa

from hedonic_udfs.link.arrays import NONE
from hedonic_udfs.link.households import STATUSES

KEYS = ["region", "county", "year", "outcome"]


def tally(sales: pd.DataFrame, loans: pa.Table) -> pd.DataFrame:
    """Sum kept sales by KEYS. `loans` counts the purchase loans of the whole county and year."""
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
    offered = loans.group_by(["county", "year"]).aggregate([([], "count_all")]).to_pandas()
    sums = sums.merge(offered.rename(columns={"count_all": "loans"}), on=["county", "year"], how="left")
    return sums.fillna({"loans": 0})
