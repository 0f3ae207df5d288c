"""Building a demands frame."""

from typing import Any

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.choices import numbers
from hedonic_spark.estimators.demand.protocol import FINE, SECOND_ORDER_VIOLATED

DEMAND_COLUMNS = [
    *("household_id", "sale_id", "market", "year", "level", "mwtp", "income", "race", "weight"),
    *("status", "form", "intercept", "slope", "shape", "slope_low", "slope_high"),
]

_CARRIED = ("household_id", "sale_id", "market", "year", "income", "race")
_TEXT = ("sale_id", "race")


def demands_frame(rows: pd.DataFrame, at: np.ndarray, form: str, **columns: Any) -> pd.DataFrame:
    """A curve through each purchase at the positions `at`, as a rule `latest_purchases(rows)`.

    `columns` are scalars, or arrays as long as `at`. Unless they say otherwise, `mwtp` is the gradient,
    `status` is fine, and a linear curve's `intercept` follows from its `slope`.
    """
    table: dict[str, Any] = {name: np.full(len(at), None) for name in _TEXT if name not in rows}
    table |= {name: rows[name].values.take(at) for name in _CARRIED if name in rows}
    table |= {name: numbers(rows, name)[at] for name in ("level", "weight")}
    table |= {"mwtp": numbers(rows, "gradient")[at], "status": FINE, "form": form, **columns}
    if form == "linear":
        table.setdefault("intercept", table["mwtp"] - table["slope"] * table["level"])
    return pd.DataFrame(dict.fromkeys(DEMAND_COLUMNS, np.nan) | table, copy=False)


def no_demands() -> pd.DataFrame:
    """The demands of a model that is not identified."""
    return pd.DataFrame(np.empty((0, len(DEMAND_COLUMNS)), dtype=object), columns=DEMAND_COLUMNS)


def statuses(violated: np.ndarray) -> np.ndarray:
    """Each household's status, from whether it breaks the second-order condition."""
    return np.array([FINE, SECOND_ORDER_VIOLATED], dtype=object)[violated.astype(np.intp)]
