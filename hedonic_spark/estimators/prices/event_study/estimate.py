"""One region's event study: its effects, their value in dollars, and what a reader must know."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from hedonic_spark.estimators.few_clusters import Estimate, interval_rows
from hedonic_spark.estimators.prices.event_study.areas import Areas
from hedonic_spark.estimators.prices.event_study.imputation import Effect, Imputation, joint_p_value
from hedonic_spark.estimators.prices.event_study.sample import Sample
from hedonic_spark.estimators.result import CURVE_COLUMNS, Result, curve_rows, stack

MARKET = "all"
_DISTANCE_BANDS = 4


@dataclass(frozen=True, slots=True, eq=False)
class Findings:
    """Effects in log points."""

    fit: Imputation
    overall: Effect
    before: dict[int, Effect]
    after: dict[int, Effect]
    """Both by years since the start."""
    by_distance: dict[tuple[float, float], Effect]
    edges_km: list[float]
    interval_withheld: bool

    @classmethod
    def of(cls, sample: Sample, areas: Areas, counts: np.ndarray, tuning: Mapping[str, Any]) -> Self:
        """`tuning` is empty outside the bootstrap. Raises EstimationError when nothing can be compared."""
        fit = Imputation.of(sample, areas.codes, counts)
        years_after = np.unique(sample.since[fit.imputed]).astype(int).tolist()
        years_before = tuning.get("years_before", range(-1, -sample.model.years_before - 1, -1))
        edges = tuning.get("edges_km") or _distance_edges(sample)
        overall = fit.mean_effect(sample.treated)
        return cls(
            fit=fit,
            overall=overall,
            before=fit.leads(years_before),
            after={year: fit.mean_effect(sample.since == year) for year in years_after},
            by_distance=dict(_by_distance(fit, edges)),
            edges_km=edges,
            interval_withheld=not overall.clusters.gives_error or may_be_one_place(sample, areas),
        )

    @property
    def pre_trend_p_value(self) -> float:
        if self.interval_withheld or not self.before:
            return np.nan
        return joint_p_value(list(self.before.values()))

    def result(self, rent_rate: float) -> Result:
        """Without notes."""
        by_year = dict(sorted((self.before | self.after).items()))
        parts = {f"effect:{year}": each for year, each in by_year.items()}
        parts |= {f"effect_km:{near:g}-{far:g}": each for (near, far), each in self.by_distance.items()}
        effect = self._estimate(self.overall)
        terms = {
            "effect": effect,
            "effect_dollars": self._in_dollars(effect, self.fit.counts * self.fit.imputed, rent_rate),
            "mean_gradient": self._in_dollars(effect, self.fit.counts, rent_rate),
            **{name: self._estimate(each) for name, each in parts.items()},
            "pre_trend_p_value": Estimate(self.pre_trend_p_value),
            "independent_areas": Estimate(
                np.nan if self.interval_withheld else self.overall.clusters.effective
            ),
            "sales": Estimate(self.fit.counts.sum()),
            "treated_sales": Estimate(self.overall.sales),
            **{f"sales:{name}": Estimate(each.sales) for name, each in parts.items()},
        }
        middles = {(near + far) / 2: each for (near, far), each in self.by_distance.items()}
        curves = [
            curve_rows(name, MARKET, list(points), [each.value for each in points.values()])
            for name, points in (("effect", by_year), ("effect_by_distance", middles))
        ]
        return Result(
            method=self.fit.sample.model.method,
            estimates=interval_rows(terms),
            curves=stack(curves, CURVE_COLUMNS),
            tuning={
                "years_before": list(self.before),
                "edges_km": self.edges_km,
                "interval_withheld": bool(self.interval_withheld),
            },
        )

    def _estimate(self, effect: Effect) -> Estimate:
        return Estimate(effect.value) if self.interval_withheld else effect.estimate()

    def _in_dollars(self, effect: Estimate, counts: np.ndarray, rent_rate: float) -> Estimate:
        """The mean gradient of the counted sales. It rises with the effect, so the ends carry over."""
        sample = self.fit.sample
        treated = np.array([False, True])
        rents = rent_rate * np.bincount(sample.treated, counts * sample.price, 2) / counts.sum()
        value, low, high = (
            rents @ share_of_price(each, treated) for each in (effect.value, effect.low, effect.high)
        )
        derivative = rents @ np.exp([effect.value, -effect.value])
        return Estimate(value, derivative * effect.error, low, high)


def share_of_price(effect: float, treated: np.ndarray) -> np.ndarray:
    """A house's price with the treatment less its price without, over the price at which it sold."""
    return np.where(treated, -np.expm1(-effect), np.expm1(effect))


def may_be_one_place(sample: Sample, areas: Areas) -> bool:
    """Whether all treated houses start together, and nothing says where they are."""
    only_houses_known = areas.source == "units" and sample.model.groupings()[0] == "property_id"
    return only_houses_known and np.ptp(sample.start[sample.treated]) == 0


def _distance_edges(sample: Sample) -> list[float]:
    """Equal bands out to the furthest treated sale, rounded up to two digits."""
    if sample.distance is None or (furthest := sample.distance[sample.treated].max()) <= 0:
        return []
    step = 10.0 ** (math.floor(math.log10(furthest)) - 1)
    reach = math.ceil(furthest / step) * step
    return np.linspace(0, reach, _DISTANCE_BANDS + 1).round(9).tolist()


def _by_distance(fit: Imputation, edges: list[float]) -> Iterator[tuple[tuple[float, float], Effect]]:
    if fit.sample.distance is None:
        return
    bands = np.searchsorted(edges[1:-1], fit.sample.distance)
    for band, ends in enumerate(pairwise(edges)):
        if (fit.imputed & (bands == band)).any():
            yield ends, fit.mean_effect(bands == band)
