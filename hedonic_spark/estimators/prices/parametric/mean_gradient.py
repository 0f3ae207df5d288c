"""The mean gradient over a region's priced sales, in base-year dollars a year for one unit of the level.

Each market is fitted alone, but a cluster or a neighbourhood lasts from one market to the next, so their
scores are added up before they are squared. The sales' prices and attributes are taken as given.
"""

from collections.abc import Sequence

import numpy as np

from hedonic_spark.estimators.few_clusters import CONFIDENCE, Estimate
from hedonic_spark.estimators.instruments.anderson_rubin import ConfidenceSet
from hedonic_spark.estimators.prices.parametric import sandwich
from hedonic_spark.estimators.prices.parametric.fitted import Fitted


def mean_gradient(fits: Sequence[Fitted]) -> Estimate:
    """With no error if any market has none."""
    sales = sum(fit.sales for fit in fits)
    totals = [fit.total.estimate for fit in fits]
    if len(fits) == 1:
        return Estimate(*(figure / sales for figure in totals[0]))
    mean = sum(total.value for total in totals) / sales
    if any(np.isnan(total.error) for total in totals):
        return Estimate(mean)
    scores = sandwich.joined([fit.total.scores for fit in fits])
    if isinstance(scores, sandwich.Spatial):
        scores = scores.coarsened()
    middle = scores.middle()
    return middle.clusters[0].estimate(mean, middle.products.item() / sales**2)


def anderson_rubin_set(fits: Sequence[Fitted]) -> ConfidenceSet:
    """Its set under instruments. Over several markets it adds up sets that all hold at once (Bonferroni)."""
    sales = sum(fit.sales for fit in fits)
    confidence = 1 - (1 - CONFIDENCE) / len(fits)
    sets = []
    for fit in fits:
        assert fit.instruments is not None
        endogenous = len(fit.instruments.stages.estimates)
        sets.append(fit.instruments.anderson_rubin(fit.total.weights[:endogenous] / sales, confidence))
    if len(sets) == 1:
        return sets[0]
    return ConfidenceSet(sum(each.low for each in sets), sum(each.high for each in sets))
