"""Leaving out each market's lowest and highest levels, and carrying buyers to those limits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hedonic_spark.estimators.demand.pooled.buyers import Buyers, market_spans
from hedonic_spark.estimators.result import Note

Limits = tuple[float | None, float | None]
"""A market's lowest and highest level; None for no limit."""

_TAIL = 0.1
_FENCE = 3.0
_PROBES = (np.arange(50) + 0.5) / 50
_SCATTER = 0.05


@dataclass(frozen=True, slots=True, eq=False)
class Trimmed:
    """The buyers that a fit uses, in order of market, and of level where there are limits."""

    buyers: Buyers
    limits: dict[int, Limits]
    """By market code: the limits in force."""
    quantiles: dict[str, Limits]
    """By market name: the limits that `trim` alone gives, which draws hold fixed."""
    trimmed: int
    wild: int
    """How many more were left out for wild curvatures."""

    def notes(self) -> list[Note]:
        """The purchases left out of the fit."""
        said = {
            "trimmed": (self.trimmed, "purchases at the ends of their market's levels"),
            "wild_curvature": (self.wild, "further purchases, in tails where the curvature goes wild"),
        }
        return [
            Note(code, f"The fit leaves out {count:,} {what}. They still get a curve.", count)
            for code, (count, what) in said.items()
            if count
        ]


def trim_tails(
    buyers: Buyers, markets: list[str], trim: float, held: Mapping[str, Limits], drop_wild: bool
) -> Trimmed:
    """Cut `trim` of each market at each end. With `drop_wild`, also any tail whose curvature goes wild."""
    if not trim:
        return Trimmed(buyers.by_market(), {}, {}, 0, 0)
    order = np.argsort(buyers.market, kind="stable")
    kept = []
    limits: dict[int, Limits] = {}
    quantiles: dict[str, Limits] = {}
    trimmed = wild = 0
    for code, span in market_spans(buyers.market):
        rows = order[span][np.argsort(buyers.level[order[span]])]
        level, ends = buyers.level[rows], np.cumsum(buyers.weight[rows])
        low, high = held.get(markets[code]) or _between(level, *_inner(ends, trim))
        quantiles[markets[code]] = low, high
        start, stop = _within(level, (low, high))
        trimmed += len(rows) - (stop - start)
        if drop_wild and stop > start:
            tame = _tame(buyers.curvature[rows] / buyers.scale[rows], ends, start, stop)
            if tame != (start, stop) and on_one_curve(buyers.take(rows[start:stop]).per_unit_of_scale()):
                inner = _between(level, *tame, inward=True)
                low, high = (inner[0] if tame[0] > start else low), (inner[1] if tame[1] < stop else high)
                before = stop - start
                start, stop = _within(level, (low, high))
                wild += before - max(stop - start, 0)
        limits[code] = low, high
        kept.append(rows[start:stop])
    return Trimmed(buyers.take(np.concatenate(kept)), limits, quantiles, trimmed, wild)


def at_limits(market: Buyers, limits: Limits) -> list[Buyers]:
    """One market's buyers, in order of level, as if each had bought at the lower and then the upper limit.

    The gradient there continues from the nearest purchase, in proportion to each house's scale. Where
    houses' curves differ in other ways, each continues from its own. With no limit, buyers stay as they are.
    """
    curve = market.per_unit_of_scale()
    level, gradient, curvature = curve.level, curve.gradient, curve.curvature
    shared = on_one_curve(curve)
    steps = np.diff(level)
    areas = steps * ((gradient[1:] + gradient[:-1]) / 2 - steps * np.diff(curvature) / 12)
    rent = np.concatenate([[0], np.cumsum(areas)])
    moved = []
    for limit, edge in zip(limits, (0, -1), strict=True):
        if limit is None:
            moved.append(market)
            continue
        if shared:
            tied = level == level[edge]
            start = level[edge]
            at_start = np.average(gradient[tied], weights=market.weight[tied])
            at_limit = at_start + np.average(curvature[tied], weights=market.weight[tied]) * (limit - start)
            rent_to_start = rent[edge] - rent
        else:
            start = level
            at_start = gradient
            at_limit = gradient + curvature * (limit - start)
            rent_to_start = 0.0
        more_rent = rent_to_start + (at_start + at_limit) / 2 * (limit - start)
        moved.append(
            replace(
                market,
                level=np.full(len(level), limit),
                gradient=market.scale * at_limit,
                spending=market.spending - market.scale * more_rent,
            )
        )
    return moved


def _inner(ends: np.ndarray, share: float) -> tuple[int, int]:
    """The rows left when at most `share` of the weight goes from each end."""
    cut = share * ends[-1] * (1 + 1e-12)
    return int(np.searchsorted(ends, cut, side="right")), int(np.searchsorted(ends, ends[-1] - cut)) + 1


def _between(level: np.ndarray, start: int, stop: int, inward: bool = False) -> Limits:
    """Limits halfway between distinct levels. Ties with a row left out stay, or with `inward` go too."""
    if inward:
        start = int(np.searchsorted(level, level[start - 1], side="right")) if start else start
        stop = int(np.searchsorted(level, level[stop])) if stop < len(level) else stop
    else:
        start = int(np.searchsorted(level, level[start]))
        stop = int(np.searchsorted(level, level[stop - 1], side="right"))
    low, high = (
        float(level[at - 1] + level[at]) / 2 if 0 < at < len(level) else None for at in (start, stop)
    )
    return low, high


def _within(level: np.ndarray, limits: Limits) -> tuple[int, int]:
    low, high = limits
    start = 0 if low is None else int(np.searchsorted(level, low))
    return start, len(level) if high is None else int(np.searchsorted(level, high, side="right"))


def _tame(curvature: np.ndarray, ends: np.ndarray, start: int, stop: int) -> tuple[int, int]:
    """Move `start` and `stop` past curvatures outside Tukey's far fences, within the outer tenths."""
    lower, middle, upper = np.quantile(
        curvature[np.searchsorted(ends, _PROBES * ends[-1])], [0.25, 0.5, 0.75]
    )
    reach = _FENCE * max(upper - lower, 0.1 * abs(middle))
    wild = start + np.flatnonzero(
        np.abs(curvature[start:stop] - (lower + upper) / 2) > reach + (upper - lower) / 2
    )
    first, last = _inner(ends, _TAIL)
    return int(wild[wild < first].max(initial=start - 1)) + 1, int(wild[wild >= last].min(initial=stop))


def roughness(market: Buyers) -> float:
    """For buyers in order of level: how far the gradient's steps are from the curvature's, summed."""
    expected = (market.curvature[1:] + market.curvature[:-1]) / 2 * np.diff(market.level)
    return float(np.abs(np.diff(market.gradient) - expected).sum())


def on_one_curve(market: Buyers) -> bool:
    """Whether buyers in order of level all face the same gradient curve."""
    return bool(roughness(market) <= _SCATTER * (len(market.level) - 1) * market.gradient.std())
