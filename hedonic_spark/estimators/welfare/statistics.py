"""Summaries of households' welfare, for everyone and by group. Amounts are in dollars a year."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from hedonic_spark.estimators.demand.frequencies import PERCENTILES, common_factor
from hedonic_spark.estimators.demand.summary import Line

WELFARE_COLUMNS = ["group", "statistic", "estimate", "households"]
EVERYONE = "all"
DISTRIBUTION = "welfare_quantiles"

_QUARTILES = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}
_SHARES = np.array(list(_QUARTILES.values()))

Grouping = tuple[Sequence[str], np.ndarray]
"""The groups' names, and each household's place among them (-1 for none)."""


def summarise_welfare(
    ends: Mapping[str, np.ndarray], weight: np.ndarray, groupings: Sequence[Grouping]
) -> tuple[pd.DataFrame, list[Line]]:
    """Every statistic for every group, and everyone's percentiles.

    `ends` maps a suffix ("", or "_low" and "_high") to each household's welfare.
    """
    values = list(ends.values())
    least, greatest = values[0], values[-1]
    gains = (least >= 0) & (greatest > 0)
    loses = (least < 0) & (greatest <= 0)
    side = gains.astype(np.int8) - loses
    found: dict[str, dict[str, tuple[float, float]]] = {}
    lines = []
    for suffix, welfare in ends.items():
        order = np.argsort(welfare)
        columns = welfare[order], weight[order], side[order]
        lines.append((DISTRIBUTION + suffix, EVERYONE, PERCENTILES, _quantiles(*columns[:2], PERCENTILES)))
        for group, members in _groups(groupings, order):
            for name, estimate, count in _statistics(suffix, *(column[members] for column in columns)):
                found.setdefault(group, {})[name] = estimate, round(count)
    rows = [(group, name, *pair) for group, named in found.items() for name, pair in named.items()]
    return pd.DataFrame(rows, columns=WELFARE_COLUMNS), lines


def _quantiles(ordered: np.ndarray, weight: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """As `frequencies.quantiles`, but on values that are already sorted and may be infinite."""
    if not len(ordered):
        return np.full(len(shares), np.nan)
    reached = np.cumsum(weight) / common_factor(weight)
    position = shares * max(reached[-1] - 1, 0)
    ranks = np.searchsorted(reached, [np.floor(position), np.ceil(position)], side="right")
    below, above = ordered[np.minimum(ranks, len(ordered) - 1)]
    with np.errstate(invalid="ignore"):
        between = below + (position % 1) * (above - below)
    return np.where(np.isinf(below), below, between)


def _groups(groupings: Sequence[Grouping], order: np.ndarray) -> Iterator[tuple[str, slice | np.ndarray]]:
    yield EVERYONE, slice(None)
    for names, codes in groupings:
        ordered = codes.astype(np.int16)[order]
        for code, name in enumerate(names):
            yield name, np.flatnonzero(ordered == code)


def _statistics(
    suffix: str, ordered: np.ndarray, weight: np.ndarray, side: np.ndarray
) -> Iterator[tuple[str, float, float]]:
    """Each statistic's name, its value, and the number of households that it describes."""
    weighted = ordered * weight
    count = float(weight.sum())
    total = float(weighted.sum())
    yield f"mean{suffix}", _ratio(total, count), count
    for name, value in zip(_QUARTILES, _quantiles(ordered, weight, _SHARES), strict=True):
        yield name + suffix, value, count
    yield f"total{suffix}", total, count
    for who, members in (("gainers", side > 0), ("losers", side < 0)):
        their_weight = weight[members]
        their_count = float(their_weight.sum())
        their_total = float(weighted[members].sum())
        yield f"share_{who}", _ratio(their_count, count), count
        yield f"mean_{who}{suffix}", _ratio(their_total, their_count), their_count
        yield f"total_{who}{suffix}", their_total, their_count
        for name, value in zip(_QUARTILES, _quantiles(ordered[members], their_weight, _SHARES), strict=True):
            yield f"{name}_{who}{suffix}", value, their_count


def _ratio(amount: float, count: float) -> float:
    return amount / count if count else np.nan
