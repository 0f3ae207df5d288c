"""Is a series the consumer price index? Rates of change and house prices come in files of the same shape."""

import re

import numpy as np
import pandas as pd

from hedonic_spark.errors import InputError
from hedonic_spark.estimators.result import Note

REMEDY = "Download series CPIAUCNS from FRED, with its units as an index, or CPI-U from the BLS."
# FRED's suffixes for changes and logarithms, and the words that people use.
_CHANGES = (
    r"_(chg|ch1|pch|pc1|pca|cch|cca|log)$|^fpcpitotlzg|inflation.?rate|^inflation$|(percent|pct|%).?ch|yoy"
)
_HOUSE_PRICES = (
    r"^(cs|spcs)(ushpi|\d\d)|sthpi$|^atnhpi|hpi|^[ma]spus$|xr(n)?sa$|^zhvi|case.?shiller|ho(use|me).?price"
)
_FIRST_YEAR = 1970
_US_INFLATION = (
    *(5.8, 4.3, 3.3, 6.2, 11.1, 9.1, 5.7, 6.5, 7.6, 11.3),
    *(13.5, 10.3, 6.1, 3.2, 4.3, 3.5, 1.9, 3.7, 4.1, 4.8),
    *(5.4, 4.2, 3.0, 3.0, 2.6, 2.8, 2.9, 2.3, 1.6, 2.2),
    *(3.4, 2.8, 1.6, 2.3, 2.7, 3.4, 3.2, 2.9, 3.8, -0.4),
    *(1.6, 3.2, 2.1, 1.5, 1.6, 0.1, 1.3, 2.1, 2.4, 1.8),
    *(1.2, 4.7, 8.0, 4.1, 2.9),
)
"""Percent a year from 1970: the change in the annual mean of CPI-U (Bureau of Labor Statistics)."""
_POSTWAR = 1950
_HIGHEST_RATE = 20
"""A series that stays below this may be percentages."""
_MOST_CHANGE_OF_SMALL_INDEX = (-0.03, 0.15)
_MOST_FALL_IN_A_YEAR = 0.15
_MOST_FALL_FROM_PEAK = 0.04
_YEARLY_ALLOWANCE = 0.02
"""Metro areas' indices have outrun the nation's by up to about this much a year."""
_MOST_EXCESS = 0.05


def misnamed(series: str) -> str | None:
    """What a series' name says that it is, if that is no price index."""
    if re.search(_CHANGES, series, re.IGNORECASE):
        return "changes or logarithms, not index levels"
    if re.search(_HOUSE_PRICES, series, re.IGNORECASE):
        return "house prices, not consumer prices"
    return None


def check_levels(index: pd.Series, path: str) -> None:
    """Refuse annual values, indexed by year, that no price index has."""
    recent = index[index.index >= _POSTWAR]
    change = (recent / recent.shift()) ** (1 / recent.index.to_series().diff()) - 1
    wild = change < -_MOST_FALL_IN_A_YEAR
    if recent.median() < _HIGHEST_RATE:
        wild |= change.notna() & ~change.between(*_MOST_CHANGE_OF_SMALL_INDEX)
    if wild.any():
        year = wild.idxmax()
        cause = (
            f"does not hold one index's levels: it goes from {recent.shift()[year]:.4g} to "
            f"{recent[year]:.4g} in {year}. They may be rates of inflation, or two bases joined."
        )
        raise InputError(cause, REMEDY, path)


def unlike_inflation(index: pd.Series) -> list[Note]:
    """Warn of an index that falls, or that outruns US consumer prices, over any span of years."""
    logs = np.log(index[index.index >= _POSTWAR])
    fall = logs.cummax() - logs
    if (fall > _MOST_FALL_FROM_PEAK).any():
        last = fall.idxmax()
        return [_doubt(index, logs.loc[:last].idxmax(), last, "")]
    years = np.arange(_FIRST_YEAR, _FIRST_YEAR + len(_US_INFLATION))
    national = pd.Series(np.cumsum(np.log1p(np.array(_US_INFLATION) / 100)), years)
    lead = (logs - national - _YEARLY_ALLOWANCE * (national.index.to_series() - _FIRST_YEAR)).dropna()
    excess = lead - lead.cummin()
    if not (excess > _MOST_EXCESS).any():
        return []
    last = excess.idxmax()
    first = lead.loc[:last].idxmin()
    beside = f", where CPI-U changed by {np.expm1(national[last] - national[first]):+.0%}"
    return [_doubt(index, first, last, beside)]


def _doubt(index: pd.Series, first: int, last: int, beside: str) -> Note:
    message = (
        f"The CPI changes by {index[last] / index[first] - 1:+.0%} from {first} to {last}{beside}. "
        "US consumer prices did not move so. If this is an index of house prices, every real price is wrong."
    )
    return Note("cpi_unlike_inflation", message)
