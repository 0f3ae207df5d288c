"""Put the bootstrap's intervals on the rows that earlier stages wrote."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hedonic_spark.estimators.bootstrap.figures import LABEL_COLUMNS
from hedonic_spark.estimators.bootstrap.intervals import normal_interval
from hedonic_spark.estimators.bootstrap.summary import INTERVAL_COLUMNS
from hedonic_spark.estimators.result import Note
from hedonic_spark.estimators.welfare.statistics import EVERYONE

_WELFARE = {"kind": "welfare", "stage": "welfare", "x": 0.0}
LABELS: dict[str, tuple[dict[str, str], dict[str, object]]] = {
    "estimates": ({"market": "group", "term": "name"}, {"kind": "estimate", "policy": "", "x": 0.0}),
    "curves": ({"series": "group", "curve": "name"}, {"kind": "curve", "policy": ""}),
    "welfare": ({"statistic": "name"}, _WELFARE | {"group": EVERYONE}),
    "group_welfare": ({"statistic": "name"}, _WELFARE),
}
"""For each table with intervals: what its columns are called in a label, and the rest of the label."""

_KEYS = ["region", *LABEL_COLUMNS]
_TOLERATED_GAP = 0.05  # standard errors


def filled(
    table: str, rows: pd.DataFrame, figures: pd.DataFrame, level: float
) -> tuple[pd.DataFrame, pd.Series]:
    """The rows with their intervals, and a mask of those whose estimate the draws' baseline does not equal.

    Those get no interval: it would belong to another number.
    """
    names, rest = LABELS[table]
    labels = rows.rename(columns=names).assign(**rest)
    labels["group"] = labels["group"].fillna("")
    found = labels[_KEYS].merge(figures, "left", _KEYS).set_axis(rows.index)
    numbers = found[["estimate", *INTERVAL_COLUMNS]].astype(float)
    if "households" in rows:  # draws give totals for each household of the group
        size = labels.groupby(["region", "model", "policy", "group"])["households"].transform("max")
        numbers = numbers.mul(size.where(labels["name"].str.startswith("total"), 1), axis=0)
    gap = (numbers["estimate"] - rows["estimate"]).abs()
    differs = gap > _TOLERATED_GAP * numbers["std_error"] + 1e-6 * rows["estimate"].abs()
    numbers[differs | rows["estimate"].isna()] = np.nan
    if table == "estimates":
        # Resampling people says nothing of what is estimated from the places, so those formulas stand.
        drawn = set(figures[["region", "model"]].itertuples(index=False, name=None))
        stands = found["draws"].isna() & (rows["stage"] == "migration")
        stands &= pd.MultiIndex.from_frame(rows[["region", "model"]]).isin(drawn)
        errors = rows["formula_std_error"].astype(float)
        formula = (errors, *normal_interval(rows["estimate"], errors, level))
        for name, values in zip(INTERVAL_COLUMNS, formula, strict=False):
            numbers[name] = numbers[name].mask(stands, values)
    return rows.assign(**{name: numbers[name] for name in INTERVAL_COLUMNS if name in rows}), differs


def difference_rows(figures: pd.DataFrame) -> pd.DataFrame:
    """Rows of `welfare_differences`."""
    rows = figures[figures["kind"] == "difference"]
    return rows.rename(columns={"group": "other_model", "name": "statistic"})


def mismatch_notes(rows: pd.DataFrame) -> Iterator[tuple[str, str, Note]]:
    """Region, model and note, from the rows that `filled` marked."""
    for (region, model), own in rows.groupby(["region", "model"]):
        message = (
            f"{len(own):,} figures have no interval, because a draw that counts every row once does not give "
            "their estimates back. The fit may have several solutions."
        )
        yield region, model, Note("draws_differ", message, len(own))
