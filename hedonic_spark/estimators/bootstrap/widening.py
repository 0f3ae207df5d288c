"""Widen intervals that rest on few independent areas or sites.

The draws' quantiles treat the spread of G clusters as known. So each interval is stretched by

    t(min(areas, sites) - 1) / z * sqrt(areas / (areas - 1)) / placed_share,

or by more where that would leave the mean gradient's interval narrower than the price model's own. A
model that counts its own areas has allowed for them already, and its draws tend to scatter more than its
estimates. Its factor is only what makes that interval as wide as its own would be with these counts.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from hedonic_spark.estimators.result import Note

_VERY_FEW_AREAS = 10
_FORMULA_LEVEL = 0.95


@dataclass(frozen=True, slots=True)
class Support:
    """How much independent evidence one price model has. NaN stands for not known."""

    areas: float = math.nan
    """The effective number of clusters."""
    sites: float = math.nan
    """The effective number of its amenity's sites."""
    own_interval: tuple[float, float] = (math.nan, math.nan)
    """The 95% interval that the model's formula gives its mean gradient."""
    own_areas: float = math.nan
    """The independent areas that the formula allows for."""
    clusters: float = math.inf
    """How many clusters hold any of the evidence."""
    placed_share: float = 1.0
    """The share of the evidence that has a cluster. The draws miss the correlation of the rest."""

    @classmethod
    def of_fit(cls, estimates: pd.DataFrame, sites: float = math.nan) -> "Support":
        """From a price model's estimates, with the intervals of its formulas."""
        pooled = estimates[estimates["market"].isna()].drop_duplicates("term").set_index("term")
        found = pooled.reindex(["independent_areas", "mean_gradient"])
        areas, mean = found.iloc[0], found.iloc[1]
        interval = (float(mean["ci_low"]), float(mean["ci_high"]))
        return cls(float(areas["estimate"]), sites, interval, float(areas["estimate"]))

    def stretch(self, level: float, drawn_width: float) -> float:
        """The factor, given the width of the mean gradient's interval from the draws. NaN for no interval."""
        if self.clusters < 2:
            return math.nan
        areas = max(self.areas, 2.0)
        quantile = _t_quantile(float(np.fmin(areas, self.sites)), level) / self.placed_share
        low, high = self.own_at(level)
        to_own = (high - low) / drawn_width
        if math.isfinite(self.own_areas) and math.isfinite(to_own):
            return max(to_own * max(quantile / _t_quantile(self.own_areas, level), 1.0), 1.0)
        for_few = quantile / ndtri((1 + level) / 2) * math.sqrt(areas / (areas - 1))
        return float(np.fmax(for_few, to_own))

    def own_at(self, level: float) -> tuple[float, float]:
        """The model's own interval at another level."""
        low, high = self.own_interval
        if math.isinf(low) or math.isinf(high):  # as with a weak instrument
            return low, high
        areas = self.own_areas if math.isfinite(self.own_areas) else self.areas
        reach = (high - low) / 2 * _t_quantile(areas, level) / _t_quantile(areas, _FORMULA_LEVEL)
        return (low + high) / 2 - reach, (low + high) / 2 + reach


Supports = Mapping[tuple[str, str], Support]
"""By stage and model. Demand and welfare have the very object of the price model under them."""


def widen(figures: pd.DataFrame, supports: Supports, level: float) -> Iterator[tuple[str, Note]]:
    """Stretch the intervals and bands of `figures` in place, and yield each price model's notes."""
    factors = pd.Series(1.0, figures.index)
    floors = []
    for (stage, model), support in supports.items():
        if stage != "prices":
            continue
        is_mean = (
            _rows_of(figures, stage, model) & figures["name"].eq("mean_gradient") & figures["group"].eq("")
        )
        low, high = support.own_at(level)
        drawn = (figures.loc[is_mean, "ci_high"] - figures.loc[is_mean, "ci_low"]).max()
        factor = support.stretch(level, drawn)
        for key in (key for key, each in supports.items() if each is support):
            rows = _rows_of(figures, *key)
            factors[rows] = np.maximum(factors[rows], factor)
        floors.append((is_mean, low, high))
        for note in _notes(support, factor):
            yield model, note
    _stretch(figures, factors, level)
    for is_mean, low, high in floors:
        figures.loc[is_mean, "ci_low"] = figures.loc[is_mean, "ci_low"].clip(upper=low)
        figures.loc[is_mean, "ci_high"] = figures.loc[is_mean, "ci_high"].clip(lower=high)


def _rows_of(figures: pd.DataFrame, stage: str, model: str) -> pd.Series:
    """A difference belongs to both of its models."""
    is_other = figures["kind"].eq("difference") & figures["group"].eq(model)
    return figures["stage"].eq(stage) & (figures["model"].eq(model) | is_other)


def _stretch(figures: pd.DataFrame, factors: pd.Series, level: float) -> None:
    normal_reach = ndtri((1 + level) / 2) * figures["std_error"]
    for low, high in (("ci_low", "ci_high"), ("band_low", "band_high")):
        reach = (figures[high] - figures[low]) / 2
        # With one end open, the other's distance from the estimate is all that is known of the spread.
        closed_end = figures[low].where(np.isfinite(figures[low]), figures[high])
        open_reach = normal_reach.fillna((closed_end - figures["estimate"]).abs())
        reach = reach.where(np.isfinite(reach), open_reach.where(np.isfinite(open_reach), 0.0))
        padding = ((factors - 1) * reach).mask(np.isinf(factors), np.inf)
        figures[low] -= padding
        figures[high] += padding
    figures.loc[factors.isna(), "std_error"] = np.nan


def _t_quantile(count: float, level: float) -> float:
    return float(stdtrit(max(count - 1, 1.0), (1 + level) / 2))


def _notes(support: Support, factor: float) -> Iterator[Note]:
    if math.isnan(factor):
        message = (
            "The sales that tell anything of the gradient lie in one cluster, so there are no intervals."
        )
        yield Note("no_interval", message, int(support.clusters))
        return
    sites = f" and {support.sites:,.0f} sites" if math.isfinite(support.sites) else ""
    width = f"{factor:.2f} times as wide as the draws alone would make them"
    if math.isinf(factor):
        width = "unbounded, like the price model's own"
    areas = f"{support.areas:,.1f} independent areas"
    message = f"The intervals rest on the equivalent of {areas}{sites}, and are {width}."
    yield Note("independent_areas", message, round(support.areas))
    if support.areas < _VERY_FEW_AREAS:
        message = (
            f"With the equivalent of only {support.areas:.1f} independent areas, even the widened intervals "
            "are rough."
        )
        yield Note("few_clusters", message, round(support.areas))
