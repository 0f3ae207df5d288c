"""Where the real map stands among the made-up ones.

A map's statistic is its mean gradient over its standard error. A model that gives no error has its mean
gradient times the map's spread instead, since a flat map gives large estimates by noise alone. With k of n
made-up maps at least as strong as the real one, of either sign, the p-value is (k + 1) / (n + 1).
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hedonic_spark.estimators.placebo.refits import Finding
from hedonic_spark.estimators.result import Note, estimate_rows

P_VALUE = "placebo_p_value"
STATISTIC = "placebo_statistic"

_TIE = 1e-9  # a copy of the real map must count as just as strong, whatever the rounding
_FEW_DRAWS = 20  # the fewest at which the p-value can be under 0.05
_NEAR_COPY = 0.9
_TOLERATED_SHARE = 0.05
_TOLERATED_COPIES = 0.05


@dataclass(frozen=True, eq=False)
class Placebos:
    """One model's placebos in one region."""

    draws: pd.DataFrame
    """`draw`, `estimate`, `std_error`, `statistic`, `as_strong`, `likeness` and `reason`."""
    estimates: pd.DataFrame
    """The p-value, and the real map's statistic."""
    notes: list[Note]


def summarise(real: Finding, made_up: Sequence[Finding | str]) -> Placebos:
    """From draws 1, 2, ... in order. Text is why a draw failed."""
    unknown = Finding(np.nan, np.nan, np.nan, np.nan)
    findings = [unknown if isinstance(each, str) else each for each in made_up]
    rows = pd.DataFrame([real, *findings], columns=Finding._fields)
    statistic = (
        rows["estimate"] / rows["std_error"] if real.std_error > 0 else rows["estimate"] * rows["spread"]
    )
    rows["statistic"] = statistic.where(np.isfinite(statistic))
    real_statistic = rows["statistic"].iloc[0]
    draws = rows.iloc[1:].rename_axis("draw").reset_index()
    fitted = draws["statistic"].notna()
    as_strong = draws["statistic"].abs() >= (1 - _TIE) * abs(real_statistic)
    reasons = [
        each if isinstance(each, str) else "The map gives no estimate or no error." for each in made_up
    ]
    draws["as_strong"] = as_strong.astype(object).where(fitted, None)
    draws["reason"] = pd.Series(reasons, dtype=object).where(~fitted, None)
    known = fitted.any() and np.isfinite(real_statistic)
    p_value = (as_strong.sum() + 1) / (fitted.sum() + 1) if known else np.nan
    estimates = estimate_rows({P_VALUE: p_value, STATISTIC: real_statistic})
    return Placebos(draws.drop(columns="spread"), estimates, list(_notes(draws)))


def _notes(draws: pd.DataFrame) -> Iterator[Note]:
    fitted = draws[draws["statistic"].notna()]
    if failed := len(draws) - len(fitted):
        ((reason, _),) = Counter(draws["reason"].dropna()).most_common(1)
        message = f"{failed:,} of {len(draws):,} made-up maps could not be fitted. Most often: {reason}"
        yield Note("failed_placebos", message, failed, minor=failed <= _TOLERATED_SHARE * len(draws))
    if len(fitted) < _FEW_DRAWS:
        message = f"With {len(fitted):,} made-up maps, the p-value cannot be under 1 in {len(fitted) + 1}."
        yield Note("few_placebos", message, len(fitted))
    copies = int((fitted["likeness"].abs() > _NEAR_COPY).sum())
    if copies > _TOLERATED_COPIES * len(fitted):
        message = (
            f"{copies:,} of {len(fitted):,} made-up maps are near copies of the real one. So simple a map "
            "has too few distinct placebos, and even a true effect may not stand out from them."
        )
        yield Note("few_distinct_maps", message, copies)
