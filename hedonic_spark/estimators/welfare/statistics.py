"""Summaries of households' welfare, for everyone and by group."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

WELFARE_COLUMNS = ["group", "statistic", "estimate", "households"]
EVERYONE = "all"

_QUARTILES = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}
_SHARES = np.array(list(_QUARTILES.values()))

Grouping = tuple[Sequence[str], np.ndarray]
"""The groups' names, and each household's place among them (-1 for none)."""


def _quartiles(ordered: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """As `weighted_quantile`, but on values that are already sorted and may be infinite."""
    if not len(ordered):
        return np.full(3, np.nan)
    reached = np.cumsum(weight)
    position = _SHARES * max(reached[-1] - 1, 0)
    ranks = np.searchsorted(reached, [np.floor(position), np.ceil(position)], side="right")
    below, above = ordered[np.minimum(ranks, len(ordered) - 1)]
    with np.errstate(invalid="ignore"):
        between = below + (position % 1) * (above - below)
    return np.where(np.isinf(below), below, between)


def welfare_rows(
    ends: Mapping[str, np.ndarray], weight: np.ndarray, groupings: Sequence[Grouping]
) -> pd.DataFrame:
    """Every statistic for every group. `ends` maps a suffix ("", or "_low" and "_high") to welfare."""
    values = list(ends.values())
    least, greatest = values[0], values[-1]
    side = ((least >= 0) & (greatest > 0)).astype(np.int8) - ((least < 0) & (greatest <= 0))
    found: dict[str, dict[str, tuple[float, float]]] = {}
    for suffix, welfare in ends.items():
        order = np.argsort(welfare)
        columns = welfare[order], weight[order], side[order]
        for group, members in _groups(groupings, order):
            for name, estimate, count in _statistics(suffix, *(column[members] for column in columns)):
                found.setdefault(group, {})[name] = estimate, round(count)
    rows = [(group, name, *pair) for group, named in found.items() for name, pair in named.items()]
    return pd.DataFrame(rows, columns=WELFARE_COLUMNS)


def _groups(groupings: Sequence[Grouping], order: np.ndarray) -> Iterator[tuple[str, slice | np.ndarray]]:
    yield EVERYONE, slice(None)
    for names, codes in groupings:
        ordered = codes.astype(np.int16)[order]
        for code, name in enumerate(names):
            yield name, np.flatnonzero(ordered == code)


def _statistics(
    suffix: str, ordered: np.ndarray, weight: np.ndarray, side: np.ndarray
) -> Iterator[tuple[str, float, float]]:
    weighted = ordered * weight
    count, total = float(weight.sum()), float(weighted.sum())
    yield f"mean{suffix}", _ratio(total, count), count
    for name, value in zip(_QUARTILES, _quartiles(ordered, weight), strict=True):
        yield name + suffix, value, count
    yield f"total{suffix}", total, count
    for name, members in (("gainers", side > 0), ("losers", side < 0)):
        some, their_total = float(weight[members].sum()), float(weighted[members].sum())
        yield f"share_{name}", _ratio(some, count), count
        yield f"mean_{name}{suffix}", _ratio(their_total, some), some
        yield f"total_{name}{suffix}", their_total, some


def _ratio(amount: float, count: float) -> float:
    return amount / count if count else np.nan
