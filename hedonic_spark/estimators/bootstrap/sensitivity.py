"""Slopes and mean welfare again, with one of the study's choices changed at a time."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from hedonic_spark.estimators.bootstrap.chain import Chain
from hedonic_spark.estimators.bootstrap.figures import Figures, Fit, Results
from hedonic_spark.estimators.prices.protocol import PriceResult
from hedonic_spark.estimators.welfare.statistics import EVERYONE
from hedonic_spark.study.schema import Study
from hedonic_spark.study.variations import variations

_COLUMNS = ["setting", "value", "model", "policy", "term", "estimate", "reason"]


def sensitivity(study: Study, chain_of: Callable[[Study], Chain]) -> pd.DataFrame:
    """One region's figures under each variation. `chain_of` gives its inputs under a changed study."""
    rows, unchanged = [], dict[str, PriceResult | str]()
    for variation in variations(study):
        chain = chain_of(variation.study)
        prices = unchanged if variation.setting in ("trim", "prices") else {}
        prices |= {name: chain.fit_prices(name) for name in chain.sales if name not in prices}
        rows += [(variation.setting, variation.value, *row) for row in _headlines(chain.fit(prices), study)]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _headlines(results: Results, study: Study) -> Iterator[tuple[str, str | None, str, float, str | None]]:
    figures = Figures.of(results)
    for fit in (fit for fit in results if fit.stage != "prices"):
        kind, group = ("welfare", EVERYONE) if fit.policy else ("estimate", "")
        for term in _terms(fit, study.demand[fit.model].method):
            value = figures.values.get((kind, *fit, group, term, 0.0), np.nan)
            reason = figures.failures.get(fit, "The data do not give it.") if np.isnan(value) else None
            yield fit.model, fit.policy or None, term, value, reason


def _terms(fit: Fit, method: str) -> tuple[str, ...]:
    if method == "bounds":
        return ("mean_low", "mean_high") if fit.policy else ("slope_low", "slope_high")
    if fit.policy:
        return ("mean",)
    return ("mwtp_mean",) if method in ("flat", "horizontal") else ("slope", "mwtp_mean")
