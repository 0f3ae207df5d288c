"""What is known of the price model under a figure, in one region or over several."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtr, ndtri

from hedonic_spark.report import values, wording
from hedonic_spark.report.results import Results
from hedonic_spark.report.values import Value

_ONE_AREA = "All the evidence lies in one area, so its precision cannot be judged."
_OBSTACLES = {
    "several_solutions": "Rival solutions fit the prices equally well.",
    "no_interval": _ONE_AREA,
    "one_area": _ONE_AREA,
    "one_treated_area": _ONE_AREA,
    "pre_trend": "Treated houses' prices were already moving apart from the others' before the start.",
}


@dataclass(frozen=True)
class Evidence:
    """Its mean gradient, its placebo test, and whatever else casts doubt on it."""

    prices: str | None = None
    gradient: Value | None = None
    p_value: float = math.nan
    placebo_reach: float = math.nan
    """How far from zero the made-up maps reach, as a multiple of the real map's distance."""
    obstacles: tuple[str, ...] = ()
    """Findings that no interval allows for."""
    weak_instrument: bool = False

    @classmethod
    def of(cls, results: Results, prices: str | None) -> "Evidence":
        if prices is None:
            return cls()
        known = _EVIDENCE.setdefault(results, {})
        if prices not in known:
            known[prices] = cls._read(results, prices)
        return known[prices]

    @classmethod
    def _read(cls, results: Results, prices: str) -> "Evidence":
        notes = results.rows("notes", model=prices, severity="warning")
        codes = set(notes.loc[notes["stage"].isin(["prices", "bootstrap"]), "code"])
        obstacles = tuple(dict.fromkeys(said for code, said in _OBSTACLES.items() if code in codes))
        gradient = Value.of(results.term("prices", prices, "mean_gradient"))
        if gradient and math.isnan(gradient.interval[0]) and wording.bootstrapped(results.study):
            obstacles = obstacles or ("The bootstrap could give the implicit price no interval.",)
        strength = Value.of(results.term("prices", prices, "effective_f"))
        needed = Value.of(results.term("prices", prices, "effective_f_critical"))
        found = cls(
            prices,
            gradient,
            obstacles=obstacles,
            weak_instrument=bool(strength and needed and strength.low < needed.low),
        )
        p_value = Value.of(results.term("placebo", prices, "placebo_p_value"))
        real = Value.of(results.term("placebo", prices, "placebo_statistic"))
        placebos = results.rows("placebos", model=prices)
        # With few draws the p-value is large although no made-up map does as well.
        if p_value is None or real is None or not placebos["as_strong"].eq(True).any():
            return found
        reach = placebos["statistic"].abs().quantile(wording.level(results.study))
        return replace(
            found, p_value=p_value.low, placebo_reach=reach / abs(real.low) if real.low else math.inf
        )

    @classmethod
    def pooled(cls, regions: Sequence[Results], prices: str | None, weights: Sequence[float]) -> "Evidence":
        """Of a weighted mean over regions, which are taken to be independent."""
        if prices is None:
            return cls()
        gradients = [Value.of(each.term("prices", prices, "mean_gradient")) for each in regions]
        known = [each for each in gradients if each]
        gradient = values.pooled(known, weights) if len(known) == len(regions) else None
        # Stouffer's method, with each region's score signed like its estimate.
        scores, used = [], []
        for each, weight in zip(regions, weights, strict=True):
            p_value = Value.of(each.term("placebo", prices, "placebo_p_value"))
            real = Value.of(each.term("placebo", prices, "placebo_statistic"))
            if p_value and real:
                scores.append(math.copysign(ndtri(1 - p_value.low / 2), real.low))
                used.append(weight)
        if not any(each.rows("placebos", model=prices)["as_strong"].eq(True).any() for each in regions):
            return cls(prices, gradient)
        score = abs(np.dot(scores, used) / np.linalg.norm(used))
        reach = ndtri((1 + wording.level(regions[0].study)) / 2) / score if score else math.inf
        return cls(prices, gradient, 2 * ndtr(-score), reach)


# Several sections ask about every policy and model, in each of what may be hundreds of regions.
_EVIDENCE: WeakKeyDictionary[Results, dict[str, Evidence]] = WeakKeyDictionary()
